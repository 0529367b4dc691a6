"""An instruction's failure rate, by direct sampling or by its failure spectrum."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate, count, takewhile
from typing import Any

import attrs

from qcir.hardware.rate_curves import LEVELS, CurvePoint
from qcir.hardware.rates import ENDS, KINDS, UPPER_LIMIT, Rate
from qcir.io.tables import Table
from qcir.runner import Tally

from .decode import tally_json
from .experiment import Experiment
from .fits.confidences import Levels, levels_of
from .fits.curve import Curve, span
from .fits.spectrum import SpectrumFit
from .shots.fault_counts import strike_means
from .shots.job import ForcedGap, analysis_of, problems_of

_STEP = 1.1
"""The ratio of a curve's neighbouring p, past the usual `LEVELS`."""


@attrs.frozen
class Measurement:
    """One instruction's rate, the shots behind it, and tables of any curve or spectrum."""

    experiment: Experiment
    rate: Rate
    tally: Tally
    details: tuple[Table, ...] = ()


def _provenance(experiment: Experiment, seed: int) -> dict[str, Any]:
    return {**experiment.labels, **experiment.used_decoding.to_json(), "seed": seed}


def _counts(tally: Tally) -> dict[str, Any]:
    # Without the time, the same seed gives the same profile.
    return {key: value for key, value in tally_json(tally).items() if key != "seconds"}


def _errors(experiment: Experiment, tally: Tally) -> tuple[tuple[str, int, int], ...]:
    # The errors of one basis's preparation or readout would be harmless in the other.
    known = experiment.sees_every_error and experiment.kind in KINDS
    return experiment.logical_errors(tally) if known else ()


def _soft(experiment: Experiment, levels: Levels) -> dict[str, Any]:
    used = levels and experiment.kind not in ENDS
    return {"confidences": levels, "window": experiment.repeats} if used else {}


def measured(
    experiment: Experiment, tally: Tally, seed: int, gap: ForcedGap | None = None
) -> Measurement:
    """The rate of shots sampled directly. With no failure, it is the top of the interval."""
    low, high = map(experiment.per_instruction, tally.interval)
    source = (
        f"qcir characterise {experiment.instruction} at p = {experiment.p:g}: "
        f"{tally.failures} failures in {tally.shots} shots"
    )
    rate = Rate(
        experiment.per_instruction(tally.rate) if tally.failures else high,
        "measured" if tally.failures else UPPER_LIMIT,
        source + experiment.caveats,
        (low, high),
        errors=_errors(experiment, tally),
        provenance={**_provenance(experiment, seed), **_counts(tally)},
        **_soft(experiment, levels_of(tally)),
    )
    if gap is None:
        return Measurement(experiment, rate, tally)
    curve = Curve.of(tally)
    about = {**curve.to_json(), "forced_settings": dict(gap.settings)}
    rate = attrs.evolve(
        rate, postselection=curve.cautious(), provenance={**rate.provenance, "forced_gap": about}
    )
    title = f"Forced-gap post-selection of {experiment.instruction}"
    return Measurement(experiment, rate, tally, (curve.table(title),))


def mean_faults(experiment: Experiment) -> float:
    """The mean number of faults in a shot."""
    return float(strike_means(problems_of(experiment.circuit, "both")[0]).sum())


def _curve(experiment: Experiment, fit: SpectrumFit, mean: float) -> list[CurvePoint]:
    """The fit at each p, if the noise model's faults all grow in proportion to p."""
    own = experiment.p
    if experiment.noise != "uniform":
        halved = mean_faults(attrs.evolve(experiment, p=own / 2)) if own else 0.0
        if not math.isclose(2 * halved, mean, rel_tol=0.05):
            return []
    above = (LEVELS[-1] * _STEP**k for k in count(1))
    points, each = [], experiment.per_instruction
    for p in sorted({*LEVELS, *takewhile(lambda p: p < own, above), own}):
        rate, (low, high) = fit.rate(mean * (p / own))
        points.append(CurvePoint(p, each(rate), "extrapolated", (each(low), each(high))))
    # Rounding may dent the curve where every shot fails, and end it at 0 where none does.
    most = accumulate((point.rate for point in points), max)
    return [attrs.evolve(pt, rate=rate) for pt, rate in zip(points, most, strict=True) if rate]


def extrapolated(
    experiment: Experiment,
    tallies: Mapping[int, Tally],
    seed: int,
    onset: int,
    checks: Mapping[float, Tally],
) -> Measurement:
    """The rate from the tally of each weight, beside direct tallies at other noise levels."""
    fit = SpectrumFit.of(tallies, onset, analysis_of(experiment.circuit).model.num_observables)
    mean = mean_faults(experiment)
    rate, (low, high) = fit.rate(mean)
    compared = []
    for p, tally in checks.items():
        predicted, interval = fit.rate(mean_faults(attrs.evolve(experiment, p=p)))
        compared.append(
            {"p": p, **_counts(tally), "fit": predicted, "fit_interval": list(interval)}
        )
    about = {
        **fit.to_json(),
        "mean_faults": mean,
        "weights": [{"weight": weight, **_counts(tally)} for weight, tally in tallies.items()],
        "checks": compared,
    }
    total = sum(tallies.values(), Tally())
    # Successes with many faults are less sure than those at low noise.
    quietest = checks[min(checks)] if checks else tallies[min(tallies)]
    result = Rate(
        experiment.per_instruction(rate),
        "extrapolated",
        f"qcir characterise {experiment.instruction} at p = {experiment.p:g}: a failure spectrum "
        f"from weights {min(tallies)} to {max(tallies)}; the interval is the fit's alone"
        + experiment.caveats,
        (experiment.per_instruction(low), experiment.per_instruction(high)),
        errors=_errors(experiment, total),
        provenance={**_provenance(experiment, seed), "spectrum": about},
        curve=_curve(experiment, fit, mean),
        **_soft(experiment, levels_of(total, quietest)),
    )
    return Measurement(experiment, result, total, tuple(_spectrum_tables(experiment, about)))


def _spectrum_tables(experiment: Experiment, about: Mapping[str, Any]) -> Iterator[Table]:
    quality = about["fit_quality"]
    note = (
        f"f0 = {about['f0']:.3g} and gamma = {about['gamma']:.3g}, with "
        + ("no test of the fit" if quality is None else f"a p-value of {quality:.2g}")
        + f". A shot at p = {experiment.p:g} has {about['mean_faults']:.3g} faults on average."
    )
    yield Table(
        f"Failure spectrum of {experiment.instruction}",
        ("faults", "shots", "failures", "unconverged", "95%"),
        [
            (w["weight"], w["shots"], w["errors"], w["unconverged"], span(*w["interval"]))
            for w in about["weights"]
        ],
        [note],
    )
    if about["checks"]:
        yield Table(
            f"The fit for {experiment.instruction} against direct sampling, failures a shot",
            ("p", "direct", "95%", "fit", "95%"),
            [
                (c["p"], c["error_rate"], span(*c["interval"]), c["fit"], span(*c["fit_interval"]))
                for c in about["checks"]
            ],
        )
