"""Sampling a logical circuit, and counting the failures of its protocol's own decoding."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from qcir.compiler.recipe import Recipe, circuit_recipe
from qcir.detectors.error_models import Analysis, analyse_text
from qcir.execution.fingerprint import is_outside
from qcir.io.tables import Result, Table
from qcir.runner import Job, Sampler, Tally

from ..experiment.results import at_least, between
from . import tags
from .decoder import ProtocolDecoder

NAME = "outer"
_VERSION = 1
_FEW_RESTARTS = 0.05
_BATCH_BITS, _LONGEST_BATCH = 1 << 28, 1 << 14


def says_how_it_decodes(text: str) -> bool:
    """Whether this is a logical circuit with its protocol's decodes, or the error model of one."""
    return bool(re.search(rf"^\s*shift_\w+\[{tags.DECODES} ", text, re.I | re.M))


@attrs.frozen(slots=False)
class OuterJob(Job):
    """Shots of such a text. One that would restart is discarded."""

    circuit: str
    file: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.circuit, self.file)

    @cached_property
    def analysis(self) -> Analysis:
        """The circuit and its error model."""
        return analyse_text(self.circuit)

    @cached_property
    def decoder(self) -> ProtocolDecoder:
        """Its decoder."""
        return ProtocolDecoder(self.analysis.model)

    @property
    def name(self) -> str:
        return NAME

    def metadata(self) -> Mapping[str, Any]:
        return {"decoder": NAME}

    def labels(self) -> Mapping[str, Any]:
        return {"file": self.file, "recipe": circuit_recipe(self.circuit, self.file)}

    def identity(self) -> str:
        return f"{_VERSION}\n{self.circuit}"

    def outside_code(self) -> list[object]:
        return list(filter(is_outside, self.decoder.codes))

    def batch_shots(self, index: int) -> int:
        return max(1, min(_LONGEST_BATCH, _BATCH_BITS // (1 + self.analysis.model.num_detectors)))

    def start(self) -> Sampler:
        model, circuit, _ = self.analysis

        def sample(shots: int, seed: int) -> Tally:
            if circuit is None:
                events, actual, _ = model.compile_sampler(seed=seed).sample(shots, bit_packed=True)
            else:
                sampler = circuit.compile_detector_sampler(seed=seed)
                events, actual = sampler.sample(shots, separate_observables=True, bit_packed=True)
            began = time.thread_time()
            flips, restarted, aborted = self.decoder.decode(events)
            failed = (aborted | (flips != actual).any(axis=1)) & ~restarted
            counts = Counter(aborted=(aborted & ~restarted).sum(), seen=events.any(axis=1).sum())
            return Tally(shots, failed.sum(), time.thread_time() - began, counts, restarted.sum())

        return sample


@attrs.frozen
class OuterResult(Result):
    """The tally of an `OuterJob`."""

    tally: Tally
    seed: int
    observables: int
    recipe: Recipe

    @property
    def complete(self) -> bool:
        """Whether few of the faults cause a restart. Those can leave errors too, and are lost."""
        return self.tally.discards <= _FEW_RESTARTS * self.tally.counts["seen"]

    @property
    def error_rate(self) -> float:
        """That of the kept shots. Unless it is `complete`, it is of all, and a lower estimate."""
        return self._counted.rate

    @property
    def _counted(self) -> Tally:
        return self.tally if self.complete else attrs.evolve(self.tally, discards=0)

    def to_json(self) -> dict[str, Any]:
        tally = self.tally
        return {
            "shots": tally.shots,
            "errors": tally.failures,
            "discards": tally.discards,
            "aborted": tally.counts["aborted"],
            "error_rate": self.error_rate,
            "interval": list(self._counted.interval),
            "complete": self.complete,
            "seconds": tally.seconds,
            "decoder": NAME,
            **{name: getattr(self, name) for name in ("seed", "observables", "recipe")},
        }

    def tables(self) -> list[Table]:
        tally = self.tally
        rows = [
            ("shots", tally.shots),
            ("discarded for a restart", tally.discards),
            ("errors", tally.failures),
            ("error rate", at_least(self.error_rate, self.complete)),
            ("95% interval", between(self._counted.interval, self.complete)),
        ]
        share = tally.discards / (tally.counts["seen"] or 1)
        note = (
            f"Of the shots with a detection, {share:.0%} would restart, which a circuit cannot. "
            "`qcir simulate --shot run` counts their failures too."
        )
        title = f"The protocol's own outer decoding, seed {self.seed}"
        return [Table(title, ("", ""), rows, [note] * (not self.complete))]
