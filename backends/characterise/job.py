"""The sampling job behind every command here: draw shots of a circuit, decode them, count."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from qcir import registry
from qcir.decoding import BASES, Bits, DecodingProblem, InnerDecoder, compile_all, decoding_problems
from qcir.errors import QcirError, suggest
from qcir.runner import Job, Sampler, Tally

from .fault_counts import fixed_weight_shots
from .forced_gap import FORCED_SETS, forced_gaps

if TYPE_CHECKING:
    import stim

_VERSION = 1
DEFAULT_DECODER = "relay-lanes"
# The gross code takes about 15 kB for each detector while its model is read.
MAX_DETECTORS = 1_000_000


@attrs.frozen(kw_only=True)
class Decoding:
    """How shots are decoded.

    Attributes:
        decoder: The name of an inner decoder.
        settings: Changes to its settings, such as `{"preset": "wills-half", "stop_nconv": 20}`.
        basis: One of `qcir.decoding.BASES`.
        batch: Shots decoded at once. The default suits the circuit's size. The shots that a seed
            gives depend on it, and never on the decoder.
    """

    decoder: str = DEFAULT_DECODER
    settings: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    basis: str = "both"
    batch: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.basis not in BASES:
            raise QcirError(f"unknown basis '{self.basis}'", suggest(self.basis, BASES))
        if self.batch is not None and self.batch < 1:
            raise QcirError(f"a batch cannot have {self.batch} shots", "give 1 or more")
        self.configured()

    def configured(self) -> InnerDecoder:
        """The decoder with its settings."""
        decoder: InnerDecoder = registry.get("decoders", self.decoder).with_settings(self.settings)
        return decoder

    def to_json(self) -> dict[str, Any]:
        """The decoder, all of its settings and the basis."""
        settings = dict(self.configured().settings)
        return {"decoder": self.decoder, "settings": settings, "basis": self.basis}


@attrs.frozen(kw_only=True)
class ForcedGap:
    """Which shots get a forced gap, and how it is found.

    Attributes:
        shots: Of each batch, every failure gets one, and then successes up to this many shots in
            all. A quarter as many successes get one in any case.
        settings: Changes to the decoder's settings for the forced runs.
    """

    shots: int = 128
    settings: Mapping[str, Any] = attrs.field(factory=lambda: {"num_sets": FORCED_SETS}, hash=False)

    def __attrs_post_init__(self) -> None:
        if self.shots < 1:
            raise QcirError(f"{self.shots} shots cannot give a curve", "give 1 or more")


@lru_cache(maxsize=2)
def error_model(circuit: str) -> stim.DetectorErrorModel:
    """The undecomposed error model of a circuit's text."""
    import stim

    try:
        # stim reads an unclosed tag on an unfinished last line until memory runs out.
        parsed = stim.Circuit(circuit + "\n")
        if max(parsed.num_detectors, parsed.num_observables) > MAX_DETECTORS:
            raise QcirError(
                f"the circuit has more than {MAX_DETECTORS:,} detectors or observables",
                "use fewer rounds",
            )
        return parsed.detector_error_model(approximate_disjoint_errors=True)
    except (ValueError, IndexError) as error:
        raise QcirError(
            f"stim cannot analyse the circuit: {str(error).strip().splitlines()[0]}",
            "it must be a stim circuit whose detectors and observables are fixed without noise",
        ) from None


@lru_cache(maxsize=2)
def problems_of(circuit: str, basis: str) -> list[DecodingProblem]:
    """The decoding problems of a circuit's text."""
    return decoding_problems(error_model(circuit), basis)


@attrs.frozen
class DecodeJob(Job):
    """Shots of a circuit, given as text; with a `weight`, shots with exactly that many faults.

    A shot fails if any decoded observable is predicted wrongly, converged or not. The tally's
    seconds are the CPU time of decoding alone. Its counts are "unconverged", "iterations",
    "wrong=HEX" for each set of wrong observables if `keep_errors` is set, and, with `gap`,
    "failed=G" and "passed=G" for the gaps, rounded down.
    """

    circuit: str
    decoding: Decoding
    labels: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    weight: int | None = None
    gap: ForcedGap | None = None
    keep_errors: bool = False

    def __attrs_post_init__(self) -> None:
        if self.gap:
            self.decoding.configured().with_settings(self.gap.settings)

    @property
    def name(self) -> str:
        return self.decoding.decoder

    def metadata(self) -> Mapping[str, Any]:
        extras = {"weight": self.weight, "forced_gap": self.gap and attrs.asdict(self.gap)}
        given = {key: value for key, value in extras.items() if value is not None}
        return {**self.labels, **self.decoding.to_json(), **given}

    def identity(self) -> str:
        return f"{_VERSION} {self.batch_shots(0)} {self.keep_errors}\n{self.circuit}"

    def batch_shots(self, index: int) -> int:
        # Lanes stand empty while a batch's slowest shot ends, so batches are long.
        if self.decoding.batch:
            return self.decoding.batch
        size = error_model(self.circuit).num_detectors * (8 if self.decoding.basis == "both" else 1)
        return max(1, min(2**14, max(256, 2**23 // max(1, size)), 2**27 // max(1, size // 8)))

    def start(self) -> Sampler:
        problems = problems_of(self.circuit, self.decoding.basis)
        model, decoder = error_model(self.circuit), self.decoding.configured()
        decode = compile_all(decoder, problems, model.num_observables)
        # Loading compiled code is no part of the time.
        decode(np.zeros((0, model.num_detectors), np.bool_))
        judged = np.zeros(model.num_observables, np.bool_)
        for problem in problems:
            judged[problem.observed] = True
        draw = self._source()

        def sample(shots: int, seed: int) -> Tally:
            events, actual = draw(shots, seed)
            began = time.process_time()
            decoded = decode(events)
            wrong = (decoded.flips ^ actual) & judged
            failed = np.asarray(wrong.any(axis=1))
            counts = Counter(
                unconverged=(~decoded.converged).sum(), iterations=decoded.iterations.sum()
            )
            if self.keep_errors:
                packed = np.packbits(wrong[failed], axis=1, bitorder="little")
                counts.update(f"wrong={int.from_bytes(row, 'little'):x}" for row in packed)
            if self.gap:
                counts.update(self._gaps(self.gap, events, failed))
            return Tally(shots, failed.sum(), time.process_time() - began, counts)

        return sample

    def _source(self) -> Callable[[int, int], tuple[Bits, Bits]]:
        import stim

        if (weight := self.weight) is not None:
            [whole] = problems_of(self.circuit, "both")
            return lambda shots, seed: fixed_weight_shots(whole, weight, shots, seed)
        circuit = stim.Circuit(self.circuit)
        return lambda shots, seed: circuit.compile_detector_sampler(seed=seed).sample(  # type: ignore[no-any-return, unused-ignore]
            shots, separate_observables=True
        )

    def _gaps(self, gap: ForcedGap, events: Bits, failed: Bits) -> list[str]:
        passes = max(gap.shots - int(failed.sum()), -(-gap.shots // 4))
        chosen = np.concatenate([np.flatnonzero(failed), np.flatnonzero(~failed)[:passes]])
        decoder = self.decoding.configured()
        found = forced_gaps(
            problems_of(self.circuit, self.decoding.basis),
            decoder,
            decoder.with_settings(gap.settings),
            events[chosen],
            error_model(self.circuit).num_observables,
        )
        # An overturned shot is rejected first, so every accepted shot keeps its first answer, and
        # the shots that get no gap can hide no failure.
        gaps = np.where(found.overturned, 0, found.gaps)
        return [
            f"{'failed' if fails else 'passed'}={size if math.isinf(size) else int(size)}"
            for fails, size in zip(failed[chosen], gaps, strict=True)
        ]
