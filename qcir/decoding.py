"""Inner decoders: the matrices of an error model, and what hook `qcir_decoders` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, Protocol

import attrs
import numpy as np
import stim
from numpy.typing import NDArray

from qcir.detectors.check_types import CheckTypes, check_types
from qcir.detectors.problem import X_TYPE, Z_TYPE, Bits as Bits, DecodingProblem
from qcir.detectors.types_from_faults import FaultTable
from qcir.detectors.windows import Windows
from qcir.errors import QcirError, suggest
from qcir.io.progress import every_so_often

__all__ = ["Decoded", "DecodingProblem", "InnerDecoder"]

_WINDOWS_KEPT = 8
_CHECK_TYPES = {"X": X_TYPE, "Z": Z_TYPE}
BASES = ("both", "separate", *_CHECK_TYPES)
"""All detectors together; X and Z detectors each on their own; or one of those two."""


class InseparableError(QcirError):
    """An observable needs detectors of more than one type."""


def decoding_problems(model: stim.DetectorErrorModel, basis: str) -> list[DecodingProblem]:
    """The problems to solve for one of `BASES`. They share no observable.

    "X" and "Z" leave out the observables that their detectors do not protect. The others keep all.
    """
    if basis not in BASES:
        raise QcirError(f"unknown basis '{basis}'", suggest(basis, BASES))
    whole = DecodingProblem.from_error_model(model)
    return [whole] if basis == "both" else in_basis(whole, check_types(whole), basis)


def in_basis(whole: DecodingProblem, found: CheckTypes, basis: str) -> list[DecodingProblem]:
    """The problems for basis "separate", "X" or "Z", given the type of each detector.

    Each has the detectors of one type, and with them any heralds and mixed detectors.
    If the types have no names, "X" and "Z" both mean the one type that protects the observables.
    """
    both = basis == "separate" or not found.named
    left = np.ones(len(whole.observed), np.bool_)
    problems, table = [], FaultTable(whole)
    for name in _CHECK_TYPES if both else [basis]:
        kind = _CHECK_TYPES[name]
        problem = whole.restricted(found.types == kind, left, found.read_with(kind, table))
        left[problem.observed] = False
        if len(problem.observed):
            problems.append(problem)
    if left.any() and (both or left.all()):
        alone = "X or by Z" if both else basis
        raise InseparableError(
            f"observable {left.argmax()} is not protected by {alone} detectors alone",
            "decode both bases together" + ", or try the other basis" * (not both),
        )
    if basis != "separate" and len(problems) > 1:
        raise QcirError(
            "each type of detector protects some observables, and nothing says which type is X",
            "use basis separate, or end each detector's coordinates with 0 (X) or 1 (Z)",
        )
    return problems


@attrs.frozen(eq=False)
class Decoded:
    """A decoder's answers, with an entry or a row for each shot.

    `flips` is the predicted flip of each observable. `weights` is the total weight of the faults
    found, and is infinite where no set of faults was found that explains the syndrome; `flips`
    is then a guess. `iterations` counts the decoder's work, in its own unit.

    A decoder may give `confidences`, from 0 up, which are higher where it is surer. They are no
    probabilities until they are compared with failures.
    """

    flips: Bits
    weights: NDArray[np.float64]
    iterations: NDArray[np.int64]
    confidences: NDArray[np.float64] | None = None

    @property
    def converged(self) -> Bits:
        """Whether each shot's answer explains its syndrome."""
        return np.isfinite(self.weights)


class InnerDecoder(Protocol):
    """A decoder for physical circuits, with its settings. It is immutable and can be pickled."""

    @property
    def settings(self) -> Mapping[str, Any]:
        """Every setting that affects the answers, as JSON data that `with_settings` accepts."""

    def with_settings(self, settings: Mapping[str, Any]) -> InnerDecoder:
        """A copy with these settings changed. A value may be text, as typed after `--set`."""

    def compile(self, problem: DecodingProblem) -> Callable[[Bits], Decoded]:
        """A function from syndromes (shots × rows of H) to answers.

        A shot's answer must not depend on the other shots.
        """


def compile_all(
    decoder: InnerDecoder,
    problems: Sequence[DecodingProblem],
    observables: int,
    window: int | None = None,
) -> Callable[[Bits], Decoded]:
    """A function from all of a model's detectors to all of its observables.

    An observable in no problem is predicted not to flip. With a `window`, each problem is decoded
    that many rounds at a time.
    """
    compile_one = partial(_in_windows, decoder, window) if window else decoder.compile
    compiled = [(problem, compile_one(problem)) for problem in problems]

    def decode(events: Bits) -> Decoded:
        total = _nothing(len(events), observables)
        for problem, run in compiled:
            part = run(events[:, problem.detectors])
            total.flips[:, problem.observed] = part.flips
            total = _with(total, part)
        return total

    return decode


def _nothing(shots: int, observables: int) -> Decoded:
    flips = np.zeros((shots, observables), np.bool_)
    return Decoded(flips, np.zeros(shots), np.zeros(shots, np.int64), np.full(shots, np.inf))


def _with(total: Decoded, part: Decoded) -> Decoded:
    """Weights and iterations add, and the least confidence stands."""
    ours, theirs = total.confidences, part.confidences
    least = None if ours is None or theirs is None else np.minimum(ours, theirs)
    weights, iterations = total.weights + part.weights, total.iterations + part.iterations
    return Decoded(total.flips, weights, iterations, least)


def _in_windows(
    decoder: InnerDecoder, length: int, problem: DecodingProblem
) -> Callable[[Bits], Decoded]:
    """The windows overlap, so their summed weight counts most faults twice."""
    windows, observables = Windows(problem, length), len(problem.observed)
    # In a repeating circuit, only the first and last few windows differ from the rest.
    compiled: dict[bytes, Callable[[Bits], Decoded]] = {}

    def decode(syndromes: Bits) -> Decoded:
        left, total = problem.checked(syndromes).copy(), _nothing(len(syndromes), observables)
        speak = every_so_often()
        # With no shots, the first window is enough to load the decoder's code.
        for number, window in enumerate(islice(windows, None if len(left) else 1)):
            speak(f"decoding window {number:,} of {len(windows):,}")
            run = compiled.pop(window.key, None) or decoder.compile(window.problem.merged())
            compiled[window.key] = run
            if len(compiled) > _WINDOWS_KEPT:
                del compiled[next(iter(compiled))]
            part = run(left[:, window.rows])
            total.flips[:] ^= part.flips[:, :observables]
            left[:, window.handed_on] ^= part.flips[:, observables:]
            total = _with(total, part)
        return total

    return decode
