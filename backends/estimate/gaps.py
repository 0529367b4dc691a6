"""What may be missing from an estimate.

Wherever runs are only sampled, a few of them could fail unseen. A batch notes the weight at stake
as a *gap*, and the gaps of one cause add up to its *allowance*. That goes into the top of the
interval, and if it is more than the rate itself, the estimate is not complete.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from .model.model import Model
from .pilot import Pilot
from .propagate.excursions import MOST_TURNS
from .statistics import DOUBT, TWO_SIDED, Summary

_CAUSES = {
    "function": "rare values inside a Python function, whose arguments are only sampled",
    "decoder": "rare syndromes on which a plugin's decoder errs, since they are only sampled",
    "words": "errors along light logical operators that a search of the code may have missed",
    "branch": "a side of a decision that no sampled run took, though a rare set of faults might",
    "rivals": "the few sets of faults with fixed values whose error has a rival",
    "pace": "runs whose state changes how long a long loop takes, while other modules wait for it",
    "haste": "runs whose state cuts a long loop short, while other modules wait for it",
    "stays": "states of a long loop that too few runs were seen to leave",
    "pairs": "the few pairs of heavy errors that cancel in all the checks of a verified state",
}
LIGHTER = "a likelier way to fail with fewer faults, which only the search for the lightest set met"
_SLIGHT = 0.05
_DRAWS_A_SLICE = 3


def gaps_past(summary: Summary) -> Iterator[str]:
    """The causes whose allowance is more than the rate."""
    return (_CAUSES[cause] for cause, size in summary.allowances.items() if size > summary.rate)


def undecided(summary: Summary) -> str | None:
    """A cause that could take away the whole rate, so that it is not even a lower estimate."""
    causes = (cause for cause in TWO_SIDED if summary.allowances.get(cause, 0) > summary.rate)
    return next((_CAUSES[cause] for cause in causes), None)


def allowed_for(summary: Summary, noise: object) -> Iterator[str]:
    """A sentence for each other allowance that is not slight."""
    for cause, size in summary.allowances.items():
        if _SLIGHT * summary.rate < size <= summary.rate:
            yield (
                f"Under {noise} noise, the interval's top includes {size:.1e} a shot for "
                f"{_CAUSES[cause]}."
            )


def fewest_for_slices(model: Model, pilot: Pilot) -> float:
    """The batches that it takes to meet nearly every part of a run. A memory's are alike."""
    if model.most_alike <= pilot.slices or model.plan.loop:
        return 0
    return _DRAWS_A_SLICE * model.most_alike / pilot.slices


def missing(
    model: Model, pilot: Pilot, summary: Summary, unsteady: Collection[str]
) -> Iterator[str]:
    """What has no allowance."""
    if kinds := model.sites.drawn:
        yield (
            f"coincidences of values, since this noise has no `spaces` for {', '.join(kinds)} and "
            "its values are only sampled"
        )
    if "lingering" in unsteady:
        yield (
            "errors or changed values that no round removes. Unless they are harmless, as gauge "
            "operators are, later rounds fail more often than this; --shot run counts them"
        )
    if "unsettled" in unsteady:
        yield f"errors that keep changing for over {MOST_TURNS} turns of a long loop"
    if summary.batches < fewest_for_slices(model, pilot):
        yield "parts of the run that no batch drew, among many that run the same statements"
    if max(pilot.exact, (pilot.chained or 0) / DOUBT) > summary.interval[1]:
        yield "failures that the pilot met in its census, and that the batches could not afford to"
