"""What a reader must know before quoting the bound on a design."""

from __future__ import annotations

import attrs

from qcir.hardware.rates import unused_parts

from .formula import postselection
from .formula.collisions import MAX_GUESSES
from .formula.terms import Designs, Integers, Model

_NOTABLE = 1.01
_FREQUENT_RETRIES = 0.5


def caveats(
    model: Model, designs: Designs, corrected: Designs, choice: Integers
) -> list[tuple[str, ...]]:
    """The remarks on each design. `corrected` is the same designs, with every rival counted."""
    found = model.evaluate(designs, choice)
    with_rivals = model.evaluate(corrected, choice).logical_error_rate
    with_idling = attrs.evolve(model, idling_passes_checks=True).evaluate(designs, choice)
    unused = list(unused_parts(model.rates))
    unselected = model.evaluate(designs, postselection.none(designs)).valid_rate
    delayed = attrs.evolve(model, rejections_help=False).evaluate(designs, choice).valid_rate

    def of(i: int) -> tuple[str, ...]:
        notes = list(unused)
        if postselection.has_curves(model) and not choice[..., i].any():
            notes.append("No point of the post-selection curves was found to lower the rate.")
        if weight := int(designs.refused_weight[i]):
            notes.append(
                f"Errors of weight {weight} and up count as failures: they need more than the "
                f"outer decoder's limit of {MAX_GUESSES:,} guesses."
            )
        if with_idling.logical_error_rate[i] > _NOTABLE * found.logical_error_rate[i]:
            notes.append(
                "The paper's time-like case 1 leaves out the data's idling between checks. With "
                f"it the rate is {with_idling.logical_error_rate[i]:.4g}."
            )
        if with_rivals[i] > _NOTABLE * found.logical_error_rate[i]:
            notes.append(
                "The paper's closed form leaves out rival errors that overlap the true one. With "
                f"them the rate is {with_rivals[i]:.4g}."
            )
        if unselected[i] > _NOTABLE * delayed[i]:
            notes.append(
                "Some or all of the gain from rejections is that they make rounds rarer. The rate "
                f"is {unselected[i]:.3g} with none, and {delayed[i]:.3g} if they removed no errors."
            )
        if found.round_fault[i] > _FREQUENT_RETRIES:
            notes.append(
                f"A round of checks may take {1 / (1 - found.round_fault[i]):.2g} attempts on "
                "average. The paper's terms leave out most errors of repeated attempts, so the "
                "true rate may be higher. `qcir estimate` counts them."
            )
        return tuple(notes)

    return [of(i) for i in range(len(designs))]
