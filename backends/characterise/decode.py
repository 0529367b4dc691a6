"""Sampling and decoding any stim circuit or detector error model."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import attrs
import stim

from qcir.compiler.recipe import circuit_recipe
from qcir.detectors.error_models import MAX_MODEL_BYTES
from qcir.detectors.windows import rounds_of
from qcir.errors import QcirError
from qcir.io.files import read_text
from qcir.io.progress import log
from qcir.io.tables import Result, Table
from qcir.io.waiting import doing
from qcir.runner import Sampling, Tally, run

from ..logical import OuterJob, OuterResult, says_how_it_decodes
from .fits.confidences import calibration, levels_of
from .fits.curve import Curve, span
from .shots.job import (
    DecodeJob,
    Decoding,
    ForcedGap,
    analysis_of,
    problems_of,
    types_of,
)

Source: TypeAlias = stim.Circuit | stim.DetectorErrorModel | str | os.PathLike[str]

APPROXIMATED = "disjoint errors were approximated as independent in the error model"
_PROTOCOLS_OWN = re.compile(r"detector\[(require|branch|syndrome)", re.I)
_SLOW_FLIPS = 2_000_000
_TYPE_SOURCES = {"gates": "the circuit's gates", "faults": "the faults of the error model"}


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


def findings(job: DecodeJob, seed: int) -> dict[str, Any]:
    """What was found out or assumed in reading a job's circuit, and its recipe, as JSON."""
    analysis, basis = analysis_of(job.circuit), job.decoding.basis
    problems = problems_of(job.circuit, basis)
    rounds = [int(rounds_of(p).max(initial=0)) + 1 for p in problems if job.decoding.window]
    return {
        **({"rounds": min(rounds)} if rounds else {}),
        "input": "error model" if analysis.circuit is None else "circuit",
        "approximated_disjoint_errors": analysis.approximated,
        "reads_requirements": basis == "both" and bool(_PROTOCOLS_OWN.search(job.circuit)),
        "check_types": None if basis == "both" else types_of(job.circuit).source,
        "detectors": analysis.model.num_detectors,
        "detectors_read": len({row for p in problems for row in p.detectors.tolist()}),
        "recipe": circuit_recipe(job.circuit, job.file, seed),
    }


def finding_notes(found: Mapping[str, Any], decoding: Decoding) -> list[str]:
    """Those of the `findings` that a reader of the result must know."""
    basis, notes = decoding.basis, []
    if found.get("input") == "error model":
        notes.append("The shots are drawn from the error model, whose faults are independent.")
    if found.get("approximated_disjoint_errors"):
        notes.append(f"For the decoder, {APPROXIMATED}. The shots are those of the exact circuit.")
    if found.get("reads_requirements"):
        notes.append(
            "The decoder corrects by detectors on which the protocol would restart or branch. "
            "This is not the protocol's failure rate: `qcir simulate` gives that."
        )
    if source := _TYPE_SOURCES.get(found.get("check_types", "")):
        notes.append(
            f"Check types were found from {source}; the decoder reads "
            f"{found['detectors_read']:,} of {found['detectors']:,} detectors."
        )
    if found.get("check_types") == "faults" and basis != "separate":
        notes.append(f"Faults do not tell X from Z: {basis} is the type that protects observables.")
    if rounds := found.get("rounds"):
        whole = ", so one window holds them all" * (rounds <= (decoding.window or 0))
        notes.append(f"The detectors fall into {rounds:,} rounds that no fault skips{whole}.")
    if version := decoding.configured().settings.get("version"):
        notes.append(f"The decoder's package has version {version}.")
    return notes


@attrs.frozen
class DecodeResult(Result):
    """The tally of a circuit, of whose `observables` the decoder was judged on `judged`."""

    tally: Tally
    decoding: Decoding
    seed: int
    judged: int
    observables: int
    curve: Curve | None = None
    found: Mapping[str, Any] = attrs.field(factory=dict, hash=False)

    def to_json(self) -> dict[str, Any]:
        curve = {"postselection": self.curve.to_json()} if self.curve else {}
        described = {**self.decoding.to_json(), "seed": self.seed, "observables": self.judged}
        if levels := levels_of(self.tally):
            described["confidences"] = [list(level) for level in levels]
        return {**tally_json(self.tally), **described, **self.found, **curve}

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
        title += f", windows of {self.decoding.window} rounds" * bool(self.decoding.window)
        partly = f"Only the {self.judged} of {self.observables} observables in this basis count."
        notes = finding_notes(self.found, self.decoding)
        table = Table(title, ("", ""), rows, [partly] * (self.judged < self.observables) + notes)
        doubts = [calibration(levels)] if (levels := levels_of(tally)) else []
        return [table, *doubts, *([self.curve.table()] if self.curve else [])]


def read_circuit(circuit: Source) -> tuple[str, str | None]:
    """The text of a circuit, an error model or its file, and the name of any file."""
    file = os.fspath(circuit) if isinstance(circuit, str | os.PathLike) else None
    return str(circuit) if file is None else read_text(file, MAX_MODEL_BYTES), file


@contextmanager
def _checking(file: str | None) -> Iterator[None]:
    try:
        with doing("building the decoder's matrices"):
            yield
    except QcirError as error:
        raise QcirError(f"{file}: " * bool(file) + error.message, error.hint) from None


def _observables(model: stim.DetectorErrorModel) -> int:
    if not model.num_observables:
        raise QcirError(
            "there is no observable, so no shot could fail",
            "add OBSERVABLE_INCLUDE to a circuit, or targets such as L0 to an error model",
        )
    return int(model.num_observables)


def circuit_job(
    text: str, file: str | None, decoding: Decoding, gap: ForcedGap | None = None
) -> DecodeJob:
    """The job for what `read_circuit` gave, checked before any worker starts."""
    with _checking(file):
        _observables(analysis_of(text).model)
        flips = sum(problem.checks.nnz for problem in problems_of(text, decoding.basis))
    if flips > _SLOW_FLIPS and not decoding.window:
        log.warning(
            "%sthe decoder's graph has %s edges, so a batch may take hours; try few --shots "
            "first, with --window or with --basis separate",
            f"{file}: " * bool(file),
            f"{flips:,}",
        )
    return DecodeJob(text, decoding, gap=gap, file=file)


def decode_circuit(
    circuit: Source,
    sampling: Sampling,
    decoding: Decoding | None = None,
    *,
    gap: ForcedGap | None = None,
) -> DecodeResult | OuterResult:
    """Sample a stim circuit or error model, or the one in a file, and count the wrong answers.

    Without `decoding`, a protocol's logical circuit gets that protocol's own outer decoding.
    With `gap`, also measure a post-selection curve. The counts stay those of plain decoding.
    """
    sampling.check_file()
    text, file = read_circuit(circuit)
    if not (decoding or gap) and says_how_it_decodes(text):
        with _checking(file):
            outer = OuterJob(text, file)
            observables, _ = _observables(outer.analysis.model), outer.decoder
        source = circuit_recipe(text, file, sampling.seed)
        return OuterResult(run(outer, sampling), sampling.seed, observables, source)
    job = circuit_job(text, file, decoding or Decoding(), gap)
    tally = run(job, sampling)
    return DecodeResult(
        tally,
        job.decoding,
        sampling.seed,
        sum(len(problem.observed) for problem in problems_of(job.circuit, job.decoding.basis)),
        analysis_of(job.circuit).model.num_observables,
        Curve.of(tally) if gap else None,
        findings(job, sampling.seed),
    )
