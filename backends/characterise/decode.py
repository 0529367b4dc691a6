"""Sampling and decoding any stim circuit."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs

from qcir.errors import QcirError
from qcir.files import read_text
from qcir.runner import Sampling, Tally, run
from qcir.tables import Result, Table

from .curve import Curve, span
from .job import DecodeJob, Decoding, ForcedGap, error_model, problems_of

if TYPE_CHECKING:
    import stim


def tally_json(tally: Tally) -> dict[str, Any]:
    """The counts of a `DecodeJob` as JSON data."""
    return {
        "shots": tally.shots,
        "errors": tally.failures,
        "unconverged": tally.counts["unconverged"],
        "error_rate": tally.rate,
        "interval": list(tally.interval),
        "mean_iterations": tally.counts["iterations"] / tally.shots,
        "seconds": tally.seconds,
    }


@attrs.frozen
class DecodeResult(Result):
    """The tally of a circuit, of whose `observables` the decoder was judged on `judged`."""

    tally: Tally
    decoding: Decoding
    seed: int
    judged: int
    observables: int
    curve: Curve | None = None

    def to_json(self) -> dict[str, Any]:
        curve = {"postselection": self.curve.to_json()} if self.curve else {}
        described = {**self.decoding.to_json(), "seed": self.seed, "observables": self.judged}
        return {**tally_json(self.tally), **described, **curve}

    def tables(self) -> Sequence[Table]:
        tally = self.tally
        rows = [
            ("shots", tally.shots),
            ("errors", tally.failures),
            ("unconverged", tally.counts["unconverged"]),
            ("error rate", tally.rate),
            ("95% interval", span(*tally.interval)),
            ("iterations a shot", tally.counts["iterations"] / tally.shots),
            ("seconds decoding", tally.seconds),
        ]
        title = f"{self.decoding.decoder}, basis {self.decoding.basis}, seed {self.seed}"
        partly = f"Only the {self.judged} of {self.observables} observables in this basis count."
        table = Table(title, ("", ""), rows, [partly] * (self.judged < self.observables))
        return [table, self.curve.table()] if self.curve else [table]


def circuit_job(
    circuit: stim.Circuit | str | os.PathLike[str], decoding: Decoding, gap: ForcedGap | None = None
) -> DecodeJob:
    """The job for a circuit or its file, checked before any worker starts."""
    is_file = isinstance(circuit, str | os.PathLike)
    text, name = (read_text(circuit), f"{circuit}: ") if is_file else (str(circuit), "")
    try:
        if not error_model(text).num_observables:
            raise QcirError(
                "the circuit has no observable, so no shot could fail", "add OBSERVABLE_INCLUDE"
            )
        problems_of(text, decoding.basis)
    except QcirError as error:
        raise QcirError(name + error.message, error.hint) from None
    return DecodeJob(text, decoding, gap=gap)


def decode_circuit(
    circuit: stim.Circuit | str | os.PathLike[str],
    sampling: Sampling,
    decoding: Decoding | None = None,
    *,
    gap: ForcedGap | None = None,
) -> DecodeResult:
    """Sample a stim circuit, or the one in a file, and count the decoder's wrong answers.

    With `gap`, also measure a post-selection curve. The counts stay those of plain decoding.
    """
    job = circuit_job(circuit, decoding or Decoding(), gap)
    tally = run(job, sampling)
    return DecodeResult(
        tally,
        job.decoding,
        sampling.seed,
        sum(len(problem.observed) for problem in problems_of(job.circuit, job.decoding.basis)),
        error_model(job.circuit).num_observables,
        Curve.of(tally) if gap else None,
    )
