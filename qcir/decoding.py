"""Inner decoders: the matrices of an error model, and what hook `qcir_decoders` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
import stim
from numpy.typing import NDArray

from qcir.detectors.check_types import CheckTypes, check_types
from qcir.detectors.problem import Bits as Bits
from qcir.detectors.problem import DecodingProblem
from qcir.detectors.types_from_gates import X_TYPE, Z_TYPE
from qcir.errors import QcirError, suggest

__all__ = ["Decoded", "DecodingProblem", "InnerDecoder"]

_CHECK_TYPES = {"X": X_TYPE, "Z": Z_TYPE}
BASES = ("both", "separate", *_CHECK_TYPES)
"""All detectors together; X and Z detectors each on their own; or one of those two."""


class InseparableError(QcirError):
    """An observable needs detectors of more than one type."""


def decoding_problems(model: stim.DetectorErrorModel, basis: str) -> list[DecodingProblem]:
    """The problems to solve for one of `BASES`. They share no detector and no observable.

    "X" and "Z" leave out the observables that their detectors do not protect. The others keep all.
    """
    if basis not in BASES:
        raise QcirError(f"unknown basis '{basis}'", suggest(basis, BASES))
    whole = DecodingProblem.from_error_model(model)
    return [whole] if basis == "both" else in_basis(whole, check_types(whole, model), basis)


def in_basis(whole: DecodingProblem, found: CheckTypes, basis: str) -> list[DecodingProblem]:
    """The problems for basis "separate", "X" or "Z", given the type of each detector.

    If the types have no names, "X" and "Z" both mean the one type that protects the observables.
    """
    both = basis == "separate" or not found.named
    left = np.ones(len(whole.observed), np.bool_)
    problems = []
    for name in _CHECK_TYPES if both else [basis]:
        problem = whole.restricted(found.types == _CHECK_TYPES[name], left)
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
    """

    flips: Bits
    weights: NDArray[np.float64]
    iterations: NDArray[np.int64]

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
    decoder: InnerDecoder, problems: Sequence[DecodingProblem], observables: int
) -> Callable[[Bits], Decoded]:
    """A function from all of a model's detectors to all of its observables.

    Weights and iterations add over the problems. An observable in none is predicted not to flip.
    """
    compiled = [(problem, decoder.compile(problem)) for problem in problems]

    def decode(events: Bits) -> Decoded:
        flips = np.zeros((len(events), observables), np.bool_)
        weights, iterations = np.zeros(len(events)), np.zeros(len(events), np.int64)
        for problem, run in compiled:
            part = run(events[:, problem.detectors])
            flips[:, problem.observed] = part.flips
            weights += part.weights
            iterations += part.iterations
        return Decoded(flips, weights, iterations)

    return decode
