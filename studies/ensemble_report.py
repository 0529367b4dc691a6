"""Print what decoder_campaign.py found with `ensemble`, and with --write, `ensemble-1e-3`.

It samples nothing. A kind of instruction keeps its published rate unless all its fits hold, and a
direct measurement with enough failures replaces its fit.
"""

import argparse

import attrs
import numpy as np
from decoder_campaign import ENSEMBLE_SPECTRA
from decoder_report import (
    counts,
    estimate,
    name_the_missing,
    number,
    ship,
    spectrum,
    stored,
    table,
    tasks,
)
from scipy.stats import binomtest

from qcir import registry
from qcir.backends.characterise.fits.confidences import levels_of
from qcir.backends.characterise.measurement import Measurement
from qcir.backends.characterise.profile import Characterisation
from qcir.hardware.rate_curves import CurvePoint
from qcir.hardware.rates import KINDS, Rate, RateProfile
from qcir.plugins.rates.carried import with_observations
from qcir.runner import Tally

LEAST_P_VALUE = 0.01
ENOUGH_FAILURES = 5
DOUBTFUL = 9
"""The tables count the shots whose confidence is below this."""


def surprise(check: dict) -> float:
    """The p-value of a direct measurement, at the nearest rate in the fit's interval."""
    nearest = float(np.clip(check["error_rate"], *check["fit_interval"]))
    return binomtest(check["errors"], check["shots"], nearest).pvalue


def holds(result: Measurement) -> bool:
    about = result.rate.provenance["spectrum"]
    return min(about["fit_quality"], *map(surprise, about["checks"])) >= LEAST_P_VALUE


def fit_row(result: Measurement) -> tuple:
    about = result.rate.provenance["spectrum"]
    return (
        result.experiment.instruction,
        ", ".join(f"{w['weight']}: {w['errors']} / {w['shots']:,}" for w in about["weights"]),
        f"{about['gamma']:.1f}",
        f"{about['fit_quality']:.2f}",
        ", ".join(
            f"{c['p']}: {c['errors']} / {c['fit'] * c['shots']:.1f}" for c in about["checks"]
        ),
        "yes" if holds(result) else "no",
    )


def error_row(result: Measurement) -> tuple:
    seen, inter = result.rate.errors, result.experiment.kind == "inter"
    half = len(seen[0][0]) // 2
    both = sum(n for text, _, n in seen if text[:half].strip("I") and text[half:].strip("I"))
    return (
        result.experiment.instruction,
        result.tally.failures,
        sum(n for text, _, n in seen if not text.strip("I")),
        sum(n for text, _, n in seen if set(text) - {"I"} in ({"X"}, {"Z"})),
        both if inter else "",
    )


def doubtful(levels: tuple, column: int) -> str:
    low = sum(row[column] for row in levels if row[0] < DOUBTFUL)
    return f"{low} / {sum(row[column] for row in levels):,}"


def confidence_row(result: Measurement) -> tuple:
    """If failures grew surer as their faults grew fewer, the profile would flatter the decoder."""
    name = result.experiment.instruction
    *lighter, heaviest = sorted(tasks("spectrum", name, "ensemble"), key=lambda task: task.weight)
    groups = [heaviest], lighter, [t for t in tasks("direct", name, "ensemble") if t.p < 0.003]
    failures = (doubtful(levels_of(sum(map(stored, group), Tally())), 1) for group in groups)
    return name, doubtful(result.rate.confidences, 2), *failures


def directly(fitted: Rate) -> Rate:
    """The rate sampled at the fit's own noise, if enough shots failed there.

    The whole curve is then scaled to pass through it.
    """
    name, p = fitted.provenance["instruction"], fitted.provenance["p"]
    (task,) = (task for task in tasks("direct", name, "ensemble") if task.p == p)
    tally, each = stored(task), task.experiment().per_instruction
    if tally.failures < ENOUGH_FAILURES:
        return fitted
    seen = CurvePoint(p, each(tally.rate), "measured", tuple(map(each, tally.interval)))
    factor = seen.rate / fitted.rate
    return attrs.evolve(
        fitted,
        rate=seen.rate,
        interval=seen.interval,
        curve=[seen if point.p == p else point.times(factor) for point in fitted.curve],
        status="measured",
        source=f"qcir characterise {name} at p = {p}: {tally.failures} of {tally.shots} shots "
        f"failed, seed {task.seed}; errors and failures' confidences from shots with many faults",
    )


def profile_of(spectra: list[Measurement], published: RateProfile) -> RateProfile:
    """To drop only the instruction whose fit fails would leave its kind the better one's rate."""
    profile = Characterisation(tuple(spectra)).profile("ensemble-1e-3", published)
    rates = {kind: directly(profile.codes["gross"][kind]) for kind in KINDS}
    description = profile.description
    for kind in dict.fromkeys(m.experiment.kind for m in spectra if not holds(m)):
        seen = rates[kind]
        origin = f"qcir's shots of {seen.provenance['instruction']} with many faults"
        rate = with_observations(published.codes["gross"][kind], seen, origin)
        rates[kind] = attrs.evolve(rate, provenance=seen.provenance)
        description += f"; the {kind} rate is that of {published.name}"
    return attrs.evolve(profile, codes={**profile.codes, "gross": rates}, description=description)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="replace the profile")
    write, own = parser.parse_args().write, name_the_missing("ensemble")
    rows = []
    for task in tasks("direct", decoder="ensemble"):
        tally, each = stored(task), task.experiment().per_instruction
        rate = estimate(each(tally.rate), tuple(map(each, tally.interval)))
        rows.append((task.instruction, task.p, *counts(task), rate))
    table("Instruction | p | Failures | Unconverged | Rate", rows)

    spectra = [spectrum(name, "ensemble") for name in ENSEMBLE_SPECTRA]
    wills = registry.get("rate_profiles", "wills-1e-3")
    rows = [
        (
            result.experiment.instruction,
            estimate(result.rate.rate, result.rate.interval),
            number(wills.table("gross")[result.experiment.kind].rate),
        )
        for result in spectra
    ]
    table("Instruction | By the spectrum | Published", rows)
    header = "Instruction | Faults: failures | γ | p-value | p: direct failures / fitted | Holds"
    table(header, list(map(fit_row, spectra)))
    header = "Instruction | Failures | Outcome alone | All X or all Z | On both modules"
    table(header, list(map(error_row, spectra)))
    header = "Instruction | Doubtful successes | Doubtful failures, most faults | Fewer | Direct"
    table(header, list(map(confidence_row, spectra)))
    print(f"\n{sum(stored(task).seconds for task in own) / 60:.0f} CPU-minutes of decoding")
    if write:
        ship(profile_of(spectra, wills))


if __name__ == "__main__":
    main()
