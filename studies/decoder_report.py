"""Print what decoder_campaign.py found with `relay-lanes`, and with --write, its two profiles.

It samples nothing. Shots of an error model that has since changed are left out.
"""

import argparse
import math
from functools import cache
from pathlib import Path

import attrs
import numpy as np
from decoder_campaign import TASKS, Task

from qcir import registry
from qcir.backends.characterise.fits.curve import Curve
from qcir.backends.characterise.fits.spectrum import Spectrum
from qcir.backends.characterise.measurement import Measurement, extrapolated, measured
from qcir.backends.characterise.profile import Characterisation
from qcir.hardware.rates import KINDS, RateProfile

PROFILES = Path(__file__).parents[1] / "plugins" / "rates"
LOW_P = 0.001
# Failures and shots published with relay-bp, for 12 rounds of the gross memory in one basis.
PUBLISHED_MEMORY = {0.005: (421, 10_000), 0.004: (97, 20_000)}
stored = cache(Task.stored)


def tasks(group: str, instruction: str | None = None, decoder: str = "relay-lanes") -> list[Task]:
    groups = ("direct", "gap") if group == "direct" else (group,)
    own = [task for task in TASKS if task.decoder == decoder]
    chosen = [t for t in own if t.group in groups and instruction in (None, t.instruction)]
    names = [task.instruction for task in own]
    chosen.sort(key=lambda task: (names.index(task.instruction), -task.p))
    return [task for task in chosen if stored(task).shots]


def name_the_missing(decoder: str) -> list[Task]:
    """Say which of a decoder's tasks have no shots, and give them all."""
    own = [task for task in TASKS if task.decoder == decoder]
    for task in own:
        if not stored(task).shots:
            print("no shots of today's error model for", *task[:3], task.weight or "")
    return own


def number(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-")


def estimate(value: float, interval: tuple[float, float]) -> str:
    return f"{number(value)} ({number(interval[0])} to {number(interval[1])})"


def table(header: str, rows: list[tuple]) -> None:
    print(f"\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")


def counts(task: Task) -> tuple:
    tally = stored(task)
    return f"{tally.failures} / {tally.shots:,}", tally.counts["unconverged"]


def direct(task: Task) -> Measurement:
    return measured(task.experiment(), stored(task), task.seed, task.gap)


def spectrum(instruction: str, decoder: str = "relay-lanes") -> Measurement:
    weights, checks = (tasks(group, instruction, decoder) for group in ("spectrum", "direct"))
    result = extrapolated(
        weights[0].experiment(),
        {task.weight: stored(task) for task in weights},
        weights[0].seed,
        Spectrum().onset,
        {task.p: stored(task) for task in checks},
    )
    seeds = [task.seed for task in weights + checks]
    rate = attrs.evolve(result.rate, provenance={**result.rate.provenance, "seed": seeds})
    return attrs.evolve(result, rate=rate)


def ship(profile: RateProfile, kinds: tuple[str, ...] = KINDS) -> None:
    """Write these of the gross code's rates. qcir takes the rest from the published profiles."""
    table = {kind: profile.codes["gross"][kind] for kind in kinds}
    for kind, rate in table.items():
        table[kind] = attrs.evolve(rate, curve=()) if rate.status == "published" else rate
    attrs.evolve(profile, codes={"gross": table}).save(PROFILES / f"{profile.name}.json")


def power_law(instruction: str) -> tuple[float, str]:
    """The slope of the log-log line through the two lowest noise levels, and its rate at LOW_P."""
    low, high = sorted((t for t in tasks("direct", instruction) if t.p > LOW_P), key=lambda t: t.p)[
        :2
    ]
    reach = math.log(low.p / LOW_P) / math.log(high.p / low.p)
    random = np.random.default_rng(0)
    # Jeffreys posteriors of the two rates.
    a, b = (
        random.beta(t.failures + 0.5, t.shots - t.failures + 0.5, 100_000)
        for t in (stored(low), stored(high))
    )
    ends = np.quantile(a * (a / b) ** reach, [0.5, 0.025, 0.975])
    middle, *interval = map(low.experiment().per_instruction, ends)
    return math.log(stored(high).rate / stored(low).rate) / math.log(high.p / low.p), estimate(
        middle, interval
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--write", action="store_true", help="replace the profiles in plugins/rates"
    )
    write = parser.parse_args().write
    own = name_the_missing("relay-lanes")

    rows = []
    for task in tasks("reference"):
        tally, (failures, shots) = stored(task), PUBLISHED_MEMORY[task.p]
        ratio = f"{tally.rate * shots / failures:.2f}"
        rows.append(
            (
                task.p,
                *counts(task),
                estimate(tally.rate, tally.interval),
                f"{failures} / {shots:,}",
                ratio,
            )
        )
    table("p | Failures | Unconverged | A shot | Published | Ratio", rows)

    rows = []
    for task in tasks("direct"):
        rate = direct(task).rate
        rows.append(
            (
                task.instruction,
                task.p,
                *counts(task),
                estimate(rate.rate if stored(task).failures else 0, rate.interval),
            )
        )
    table("Instruction | p | Failures | Unconverged | Rate", rows)

    spectra = [spectrum(name) for name in dict.fromkeys(t.instruction for t in tasks("spectrum"))]
    wills = registry.get("rate_profiles", "wills-1e-3")
    rows, checks = [], []
    for result in spectra:
        name, about = result.experiment.instruction, result.rate.provenance["spectrum"]
        slope, line = power_law(name)
        published = wills.table("gross")[result.experiment.kind].rate
        rows.append(
            (
                name,
                estimate(result.rate.rate, result.rate.interval),
                line,
                f"{slope:.1f}",
                number(published),
            )
        )
        checks.append(
            (
                name,
                ", ".join(
                    f"{w['weight']}: {w['errors']} / {w['shots']:,}" for w in about["weights"]
                ),
                f"{about['gamma']:.1f}",
                f"{about['fit_quality']:.2f}",
                ", ".join(f"{c['p']}: {c['error_rate'] / c['fit']:.1f}" for c in about["checks"]),
            )
        )
    table("Instruction | By the spectrum | By a power law | Its exponent | Published", rows)
    table("Instruction | Faults: failures | γ | p-value of the fit | p: direct / fit", checks)

    for task in tasks("gap"):
        curve = Curve.of(stored(task))
        print(f"\n{curve.table(f'{task.instruction} at p = {task.p}')}\n{curve.cautious()}")
    print(f"\n{sum(stored(task).seconds for task in own) / 60:.0f} CPU-minutes of decoding")

    if write:
        # The formula fits Y1 poorly and errs low, so the profile keeps the published rate.
        trusted = tuple(result for result in spectra if result.experiment.instruction != "Y1")
        ship(Characterisation(trusted).profile("extrapolated-1e-3", wills))
        gaps = Characterisation(tuple(map(direct, tasks("gap"))))
        base = registry.get("rate_profiles", "wills-1e-4")
        ship(gaps.curves_on("wills-1e-4-forced-gap", base))


if __name__ == "__main__":
    main()
