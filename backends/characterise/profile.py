"""Measuring instructions, and making a rate profile of the results."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import attrs

from qcir.compiler.options import duration, own_target
from qcir.compiler.recipe import recipe
from qcir.errors import QcirError
from qcir.execution.cached import cached_json
from qcir.execution.fingerprint import outside_fingerprint
from qcir.hardware.rates import ALL_KINDS, BORROWED, ENDS, KINDS, OTHER_NOISE, Rate, RateProfile
from qcir.hardware.target import Target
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
            "recipe": recipe(shots=self.measurements[0].rate.provenance.get("seed"))
            | {"target": self._first.target.name},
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
                m.rate.status,
            )
            for m in self.measurements
        ]
        notes = {
            "A shot holds several idle cycles or shifts, and the rate is for one.": any(
                m.experiment.repeats > 1 for m in self.measurements
            ),
            "A preparation or a readout is charged with all failures of the rounds beside it.": any(
                m.experiment.kind in ENDS for m in self.measurements
            ),
            **{
                f"Gates across the link fail with {factor:g} times p.": True
                for m in self.measurements
                if (factor := m.experiment.link_factor) is not None
            },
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

    def _rates(self) -> dict[str, Rate]:
        """The worst rate of each kind, on the worst curve, with the duration that it holds for."""
        # The circuits are those of the code, however long a variant of its target says they take.
        target = own_target(self._first.target.inner_code) or self._first.target
        rates = {}
        for kind, rate in self._worst().items():
            curves = [m.rate.curve for m in self.measurements if m.experiment.kind == kind]
            alike = len({tuple(point.p for point in curve) for curve in curves}) == 1
            levels = zip(*curves, strict=True) if alike else ()
            curve = [max(points, key=lambda point: point.rate) for points in levels]
            rates[kind] = attrs.evolve(rate, curve=curve, timesteps=duration(target, kind) or None)
        return rates

    def profile(self, name: str, base: RateProfile | None = None) -> RateProfile:
        """These rates, and those that `base` has for the kinds that were not measured.

        Of two instructions of one kind, the worse stands. `base` is read at this p if its curves
        reach it. Otherwise a rate that it has for another p or noise model gets the status "other
        noise". A kind that has no rate is left out, and unless that is a preparation or a readout,
        the profile then serves only as the base of another.
        """
        p, noise, code = self._first.p, self._first.noise, self._first.target.inner_code
        table, base = self._rates(), base or RateProfile("", {})
        if noise == "uniform":
            with suppress(QcirError):
                base = base.at(p, code)
        same_p = base.physical_error_rate == p
        taken = {kind: rate for kind, rate in base.known(code).items() if kind not in table}
        for kind, rate in taken.items():
            if not same_p or rate.provenance.get("noise", "uniform") != noise:
                source = f"{BORROWED} {base.name}: {rate.source}"
                rate = attrs.evolve(rate, status=OTHER_NOISE, source=source, curve=())
            table[kind] = rate
        description = ", ".join(m.experiment.instruction for m in self.measurements)
        description += f" by qcir at {noise} p = {p:g}"
        description += f"; {', '.join(taken)} from {base.name}" * bool(taken)
        if any(rate.status == OTHER_NOISE for rate in table.values()):
            log.warning("the profile mixes noise levels: %s", description)
        if missing := ", ".join(kind for kind in KINDS if kind not in table):
            log.warning(
                "the profile has no rate at this noise for %s, so it cannot be used yet: "
                "measure those too, with this profile as --rates",
                missing,
            )
        elif free := " and ".join(kind for kind in ENDS if kind not in table):
            log.warning("the profile has no rate for %s, and so counts 0 there", free)
        others = base.codes if same_p and noise == "uniform" else {}
        table = {kind: table[kind] for kind in ALL_KINDS if kind in table}
        return RateProfile(name, {**others, code: table}, description, p)

    def curves_on(self, name: str, base: RateProfile) -> RateProfile:
        """The rates of `base`, with these post-selection curves.

        This assumes, as Wills et al. do, that a rejection rate gains at least as much at lower p.
        """
        p, code = self._first.p, self._first.target.inner_code
        check_carrying(base, code, p)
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


def check_carrying(base: RateProfile, code: str, p: float) -> None:
    """Refuse rates to which curves that are measured at p cannot be carried."""
    base.table(code)
    if (base.physical_error_rate or 0) > p:
        raise QcirError(
            f"a gain measured at p = {p:g} does not carry to the higher p of {base.name}",
            "measure at that p or above",
        )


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
            "of the shifts it takes only basic ones; run others without a profile",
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
    link_factor: float | None = None,
) -> Characterisation:
    """Measure how often each instruction fails at noise p.

    `sampling` applies to each instruction, and with a `spectrum` to each weight and each check.
    With `gap`, a post-selection curve is measured too. "prepare" and "readout" stand for both of
    their bases. `link_factor` is that of `instruction_circuit`, for inter-module measurements.
    """
    sampling.check_file()
    given = [instructions] if isinstance(instructions, str) else map(str, instructions)
    bases = ([f"{name}X", f"{name}Z"] if name in ENDS else [name] for name in given)
    names = list(dict.fromkeys(chain(*bases)))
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
    if link_factor is not None:
        if not any(e.kind == "inter" for e in experiments):
            raise QcirError("none of these instructions uses a link", "name one, such as X1:X1")
        experiments = [
            attrs.evolve(e, link_factor=link_factor) if e.kind == "inter" else e
            for e in experiments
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
        key.append(outside_fingerprint(experiment.job(weight).outside_code()))
        return Tally(shots, cached_json("pilots", key, failures))

    sample = partial(run, sampling=sampling)
    tallies = spectrum.sample(mean_faults(experiment), pilot, lambda w: sample(experiment.job(w)))
    checks = {p: sample(attrs.evolve(experiment, p=p).job()) for p in spectrum.checks}
    return extrapolated(experiment, tallies, sampling.seed, spectrum.onset, checks)
