"""Measuring instructions, and making a rate profile of the results."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs

from qcir.errors import QcirError
from qcir.hardware.rates import KINDS, Rate, RateProfile
from qcir.hardware.target import Target
from qcir.io.cache import cached_json
from qcir.io.progress import log
from qcir.io.tables import Result, Table
from qcir.runner import Sampling, Tally, run

from .experiment import Experiment
from .fits.curve import span
from .fits.spectrum import Spectrum
from .measurement import Measurement, extrapolated, mean_faults, measured
from .shots.job import Decoding, ForcedGap


@attrs.frozen
class Characterisation(Result):
    """Measurements of some instructions on one target at one noise level."""

    measurements: tuple[Measurement, ...]

    @property
    def _first(self) -> Experiment:
        return self.measurements[0].experiment

    def to_json(self) -> dict[str, Any]:
        return {
            "p": self._first.p,
            "instructions": [
                {
                    "instruction": m.experiment.instruction,
                    "kind": m.experiment.kind,
                    "shots": m.tally.shots,
                    "failures": m.tally.failures,
                    "unconverged": m.tally.counts["unconverged"],
                    "seconds": m.tally.seconds,
                    **attrs.asdict(m.rate),
                }
                for m in self.measurements
            ],
        }

    def tables(self) -> Sequence[Table]:
        rows = [
            (
                m.experiment.instruction,
                m.tally.shots,
                m.tally.failures,
                m.tally.counts["unconverged"],
                m.rate.rate,
                span(*m.rate.interval) if m.rate.interval else None,
                m.rate.status if m.tally.failures else "upper limit",
            )
            for m in self.measurements
        ]
        notes = {
            "A shot holds several idle cycles or shifts, and the rate is for one.": any(
                m.experiment.repeats > 1 for m in self.measurements
            ),
            "One basis shows only about half of the failures.": not self._first.sees_every_error,
            "An extrapolation's interval leaves out the error of its formula.": any(
                m.rate.status == "extrapolated" for m in self.measurements
            ),
        }
        seed = self.measurements[0].rate.provenance["seed"]
        table = Table(
            f"Failure rates on {self._first.target.name} at p = {self._first.p:g}, seed {seed}",
            ("instruction", "shots", "failures", "unconverged", "rate", "95%", "status"),
            rows,
            [note for note, applies in notes.items() if applies],
        )
        return [table, *(detail for m in self.measurements for detail in m.details)]

    def _worst(self) -> dict[str, Rate]:
        worst = {}
        for m in sorted(self.measurements, key=lambda m: m.rate.rate):
            worst[profile_kind(m.experiment)] = m.rate
        return worst

    def profile(self, name: str, base: RateProfile) -> RateProfile:
        """These rates, and those of `base` for the kinds of instruction that were not measured.

        Of two instructions of one kind, the worse stands. Rates that `base` has for another noise
        level are marked as assumed.
        """
        p, code = self._first.p, self._first.target.inner_code
        table = self._worst()
        missing = [kind for kind in KINDS if kind not in table]
        same_noise = base.physical_error_rate == p and self._first.noise == "uniform"
        for kind in missing:
            table[kind] = rate = base.table(code)[kind]
            if not same_noise:
                source = f"not measured at this noise; taken from {base.name}: {rate.source}"
                table[kind] = attrs.evolve(rate, status="assumed", source=source)
        description = ", ".join(m.experiment.instruction for m in self.measurements)
        description += f" by qcir at {self._first.noise} p = {p:g}"
        if missing:
            description += f"; {', '.join(missing)} from {base.name}"
        if missing and not same_noise:
            description += ", which is for other noise"
            log.warning("the profile mixes noise levels: %s", description)
        others = base.codes if same_noise else {}
        return RateProfile(name, {**others, code: {k: table[k] for k in KINDS}}, description, p)

    def curves_on(self, name: str, base: RateProfile) -> RateProfile:
        """The rates of `base`, with these post-selection curves.

        This assumes, as Wills et al. do, that a rejection rate gains at least as much at lower p.
        """
        p, code = self._first.p, self._first.target.inner_code
        if (base.physical_error_rate or 0) > p:
            raise QcirError(
                f"a gain measured at p = {p:g} does not carry to the higher p of {base.name}",
                "measure at that p or above",
            )
        table = dict(base.table(code))
        curves = {kind: rate for kind, rate in self._worst().items() if rate.postselection}
        if not curves:
            raise QcirError(
                "no post-selection curve shows a gain at 95% confidence",
                "measure with forced gaps, and take enough shots to see tens of failures",
            )
        for kind, rate in curves.items():
            table[kind] = attrs.evolve(
                table[kind],
                source=f"{table[kind].source}. Post-selection assumed as in {rate.source}",
                postselection=rate.postselection,
                provenance={**table[kind].provenance, "postselection": rate.provenance},
            )
        description = (
            f"{base.name}, with forced-gap curves for {' and '.join(curves)} that were measured "
            f"at p = {p:g} and are assumed to carry over"
        )
        return RateProfile(name, {**base.codes, code: table}, description, base.physical_error_rate)


def profile_kind(experiment: Experiment) -> str:
    """The entry of a rate profile that an experiment fills. Raises if it can fill none."""
    if not experiment.sees_every_error:
        raise QcirError(
            "a rate profile counts every logical error, and one basis shows only half of them",
            "use basis separate or both",
        )
    if experiment.kind is None:
        raise QcirError(
            f"a rate profile has no entry for '{experiment.instruction}'",
            "it takes an idle, a basic shift and measurements; run others without a profile",
        )
    return experiment.kind


def characterise(
    instructions: str | Sequence[str],
    p: float,
    sampling: Sampling,
    decoding: Decoding | None = None,
    *,
    target: str | Target = "gross",
    noise: str = "uniform",
    rounds: int | None = None,
    gap: ForcedGap | None = None,
    spectrum: Spectrum | None = None,
) -> Characterisation:
    """Measure how often each instruction fails at noise p.

    `sampling` applies to each instruction, and with a `spectrum` to each weight and each check.
    With `gap`, a post-selection curve is measured too.
    """
    names = (
        [instructions]
        if isinstance(instructions, str)
        else list(dict.fromkeys(map(str, instructions)))
    )
    if not names:
        raise QcirError("there is no instruction to measure", "name one, such as idle or X1")
    if gap and spectrum:
        raise QcirError("forced gaps need direct sampling", "measure the spectrum in another run")
    experiments = [
        Experiment(
            name, p, decoding=decoding or Decoding(), rounds=rounds, noise=noise, target=target
        )
        for name in names
    ]
    # A bad name or noise level is reported before hours go into the instructions ahead of it.
    for experiment in experiments:
        for level in (p, *(spectrum.checks if spectrum else ())):
            _ = attrs.evolve(experiment, p=level).circuit
    if spectrum:
        return Characterisation(tuple(_extrapolate(e, sampling, spectrum) for e in experiments))
    return Characterisation(
        tuple(measured(e, run(e.job(gap=gap), sampling), sampling.seed, gap) for e in experiments)
    )


def _extrapolate(experiment: Experiment, sampling: Sampling, spectrum: Spectrum) -> Measurement:
    def pilot(weight: int, shots: int) -> Tally:
        def failures() -> int:
            return run(experiment.job(weight), Sampling(shots, seed=sampling.seed + 1)).failures

        # A pilot's shots are no results, but a resumed run should not have to repeat them.
        key = [experiment.labels, experiment.used_decoding.to_json(), weight, shots, sampling.seed]
        return Tally(shots, cached_json("pilots", key, failures))

    sample = partial(run, sampling=sampling)
    tallies = spectrum.sample(mean_faults(experiment), pilot, lambda w: sample(experiment.job(w)))
    checks = {p: sample(attrs.evolve(experiment, p=p).job()) for p in spectrum.checks}
    return extrapolated(experiment, tallies, sampling.seed, spectrum.onset, checks)
