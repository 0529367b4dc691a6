"""The sampling job behind every command here: draw shots of a circuit, decode them, count."""

from __future__ import annotations

import hashlib
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from qcir import registry
from qcir.compiler.recipe import circuit_recipe
from qcir.decoding import BASES, InnerDecoder, InseparableError, compile_all, in_basis
from qcir.detectors.check_types import CheckTypes, check_types
from qcir.detectors.error_models import Analysis, analyse_text
from qcir.detectors.problem import Bits, DecodingProblem
from qcir.detectors.windows import rounds_of
from qcir.errors import QcirError, suggest
from qcir.execution.fingerprint import is_outside
from qcir.io.integers import as_integer
from qcir.runner import Job, Sampler, Tally

from ..fits.confidences import counted
from .fault_counts import fixed_weight_shots
from .forced_gap import FORCED_SETS, forced_gaps

_VERSION = 1
DEFAULT_DECODER = "ensemble"
MAX_BATCH_BYTES = 1 << 31


def _batch(shots: int | None) -> int | None:
    return None if shots is None else as_integer(shots, "a batch")


def _window(rounds: int | None) -> int | None:
    if rounds is not None and as_integer(rounds, "a window") < 2:
        raise QcirError(f"the number of rounds in a window cannot be {rounds}", "give 2 or more")
    return rounds and int(rounds)


def _gap_shots(shots: int) -> int:
    return as_integer(shots, "the shots with a gap")


def _plain(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings with numpy's numbers and arrays as Python's, so that JSON can hold them."""

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(plain, value)) if type(value) in (list, tuple) else value
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else value

    return {name: plain(value) for name, value in settings.items()}


@attrs.frozen(kw_only=True)
class Decoding:
    """How shots are decoded.

    Attributes:
        decoder: The name of an inner decoder.
        settings: Changes to its settings, such as `{"preset": "wills-half", "stop_nconv": 20}`.
        basis: One of `qcir.decoding.BASES`.
        batch: Shots decoded at once. The default suits the circuit's size. The shots that a seed
            gives depend on it, and never on the decoder.
        window: Decode this many rounds at a time, and keep the first half of each answer.
    """

    decoder: str = DEFAULT_DECODER
    settings: Mapping[str, Any] = attrs.field(factory=dict, converter=_plain, hash=False)
    basis: str = "both"
    batch: int | None = attrs.field(default=None, converter=_batch)
    window: int | None = attrs.field(default=None, converter=_window)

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
        """The decoder, all of its settings, the basis and any window."""
        settings = dict(self.configured().settings)
        window = {"window": self.window} if self.window else {}
        return {"decoder": self.decoder, "settings": settings, "basis": self.basis, **window}


@attrs.frozen(kw_only=True)
class ForcedGap:
    """Which shots get a forced gap, and how it is found.

    Attributes:
        shots: Of each batch, every failure gets one, and then successes up to this many shots in
            all. A quarter as many successes get one in any case.
        settings: Changes to the decoder's settings for the forced runs.
    """

    shots: int = attrs.field(default=128, converter=_gap_shots)
    settings: Mapping[str, Any] = attrs.field(
        factory=lambda: {"num_sets": FORCED_SETS}, converter=_plain, hash=False
    )

    def __attrs_post_init__(self) -> None:
        if self.shots < 1:
            raise QcirError(f"{self.shots} shots cannot give a curve", "give 1 or more")


@lru_cache(maxsize=2)
def analysis_of(circuit: str) -> Analysis:
    """The analysis of a circuit's text, or of an error model's."""
    return analyse_text(circuit)


@lru_cache(maxsize=2)
def _whole_problem(circuit: str) -> DecodingProblem:
    return DecodingProblem.from_error_model(analysis_of(circuit).model)


@lru_cache(maxsize=2)
def types_of(circuit: str) -> CheckTypes:
    """The check type of each of its detectors."""
    return check_types(_whole_problem(circuit), analysis_of(circuit).circuit)


@lru_cache(maxsize=2)
def problems_of(circuit: str, basis: str) -> list[DecodingProblem]:
    """Its decoding problems."""
    if basis == "both":
        return [_whole_problem(circuit)]
    found = types_of(circuit)
    if not found.named and analysis_of(circuit).circuit is not None and not found.types.any():
        raise InseparableError(
            "the circuit's gates mix X with Z, and its detectors are not of two check types",
            "decode both bases together",
        )
    return in_basis(_whole_problem(circuit), found, basis)


@lru_cache(maxsize=2)
def _sizes(circuit: str) -> tuple[int, int]:
    """The detectors, and the bytes of a shot: one for each result, and stim's own bits."""
    model, parsed, _ = analysis_of(circuit)
    bits = 0 if parsed is None else 2 * parsed.num_qubits + parsed.num_measurements
    return model.num_detectors, 1 + model.num_detectors + model.num_observables + bits // 8


def _digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


@attrs.frozen
class DecodeJob(Job):
    """Shots of a circuit, or of an error model, as text; with a `weight`, of that many faults.

    A shot fails if any decoded observable is predicted wrongly, converged or not. The tally's
    seconds are the CPU time of decoding alone, in the thread that runs it. Its counts are
    "unconverged", "iterations", "wrong=HEX" for each set of wrong observables if `keep_errors` is
    set, "wrong at C" and "right at C" for any confidences, and, with `gap`, "failed=G" and
    "passed=G" for the gaps. C and G are rounded down. `about` is part of the key of its results,
    and `file` only labels them.
    """

    circuit: str
    decoding: Decoding
    about: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    weight: int | None = None
    gap: ForcedGap | None = None
    keep_errors: bool = False
    file: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.gap and self.decoding.window:
            raise QcirError("a forced gap needs the whole circuit at once", "leave out the window")
        if self.gap:
            self.decoding.configured().with_settings(self.gap.settings)

    @property
    def name(self) -> str:
        return self.decoding.decoder

    def metadata(self) -> Mapping[str, Any]:
        extras = {"weight": self.weight, "forced_gap": self.gap and attrs.asdict(self.gap)}
        given = {key: value for key, value in extras.items() if value is not None}
        return {**self.about, **self.decoding.to_json(), **given}

    def labels(self) -> Mapping[str, Any]:
        named = {"file": self.file} if self.file else {}
        return {**named, "recipe": circuit_recipe(self.circuit, self.file)}

    def identity(self) -> str:
        head = f"{_VERSION} {self.batch_shots(0)} {self.keep_errors}"
        problems = problems_of(self.circuit, self.decoding.basis)
        # Where the coordinates do not say it all, what was found is part of the key.
        if self.decoding.basis != "both":
            types, source = types_of(self.circuit)
            head += f" {_digest(types.astype(np.uint8))}" * (source != "coordinates")
            head += "".join(
                f" {_digest(p.detectors)}" for p in problems if len(set(types[p.detectors])) > 1
            )
        for problem in problems if self.decoding.window else ():
            rounds, times = rounds_of(problem), problem.times
            if times is None or len(np.unique(times, axis=0)) != rounds.max(initial=0) + 1:
                head += f" {_digest(rounds)}"
        if revision := getattr(self.decoding.configured(), "revision", None):
            head += "".join(f" {text}" for text in map(revision, problems) if text)
        return f"{head}\n{self.circuit}"

    def outside_code(self) -> list[object]:
        return list(filter(is_outside, [self.decoding.configured()]))

    def batch_shots(self, index: int) -> int:
        # Lanes stand empty while a batch's slowest shot ends, so batches are long.
        if self.decoding.batch:
            return self.decoding.batch
        detectors, shot_bytes = _sizes(self.circuit)
        size = detectors * (8 if self.decoding.basis == "both" else 1)
        work = 2**23 * int(getattr(self.decoding.configured(), "batch_factor", 1))
        shots = min(2**14, max(256, work // max(1, size)), 2**27 // max(1, size // 8))
        return max(1, min(shots, MAX_BATCH_BYTES // 4 // shot_bytes))

    def start(self) -> Sampler:
        problems = problems_of(self.circuit, self.decoding.basis)
        model, decoder = analysis_of(self.circuit).model, self.decoding.configured()
        decode = compile_all(decoder, problems, model.num_observables, self.decoding.window)
        # Loading compiled code is no part of the time.
        decode(np.zeros((0, model.num_detectors), np.bool_))
        judged = np.zeros(model.num_observables, np.bool_)
        for problem in problems:
            judged[problem.observed] = True
        draw = self._source()

        def sample(shots: int, seed: int) -> Tally:
            if shots > (most := MAX_BATCH_BYTES // _sizes(self.circuit)[1]):
                raise QcirError(
                    f"a batch of {shots:,} shots is past the limit of {MAX_BATCH_BYTES >> 30} GiB",
                    f"use a batch of at most {most:,}",
                )
            events, actual = draw(shots, seed)
            # A Dask worker's other threads decode other batches.
            began = time.thread_time()
            decoded = decode(events)
            wrong = (decoded.flips ^ actual) & judged
            failed = np.asarray(wrong.any(axis=1))
            counts = Counter(
                unconverged=(~decoded.converged).sum(), iterations=decoded.iterations.sum()
            )
            if self.keep_errors:
                packed = np.packbits(wrong[failed], axis=1, bitorder="little")
                counts.update(f"wrong={int.from_bytes(row, 'little'):x}" for row in packed)
            if decoded.confidences is not None:
                counts.update(counted(decoded.confidences, failed))
            if self.gap:
                counts.update(self._gaps(self.gap, events, failed))
            return Tally(shots, failed.sum(), time.thread_time() - began, counts)

        return sample

    def _source(self) -> Callable[[int, int], tuple[Bits, Bits]]:
        if (weight := self.weight) is not None:
            [whole] = problems_of(self.circuit, "both")
            return lambda shots, seed: fixed_weight_shots(whole, weight, shots, seed)
        model, circuit, _ = analysis_of(self.circuit)
        if circuit is None:
            return lambda shots, seed: model.compile_sampler(seed=seed).sample(shots)[:2]
        return lambda shots, seed: circuit.compile_detector_sampler(seed=seed).sample(  # type: ignore[no-any-return, unused-ignore]
            shots, separate_observables=True
        )

    def _gaps(self, gap: ForcedGap, events: Bits, failed: Bits) -> list[str]:
        passes = max(gap.shots - int(failed.sum()), -(-gap.shots // 4))
        chosen = np.concatenate([np.flatnonzero(failed), np.flatnonzero(~failed)[:passes]])
        decoder = self.decoding.configured()
        problems = problems_of(self.circuit, self.decoding.basis)
        gaps = forced_gaps(problems, decoder, decoder.with_settings(gap.settings), events[chosen])
        return [
            f"{'failed' if fails else 'passed'}={size if math.isinf(size) else int(size)}"
            for fails, size in zip(failed[chosen], gaps, strict=True)
        ]
