"""Inner decoders: the matrices of an error model, and what hook `qcir_decoders` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.detectors.check_types import CheckTypes, check_types
from qcir.detectors.error_models import check_model, model_texts
from qcir.detectors.types_from_gates import X_TYPE, Z_TYPE
from qcir.errors import QcirError, suggest

if TYPE_CHECKING:
    import stim

__all__ = ["Decoded", "DecodingProblem", "InnerDecoder"]

Bits = NDArray[np.bool_]

_CHECK_TYPES = {"X": X_TYPE, "Z": Z_TYPE}
BASES = ("both", "separate", *_CHECK_TYPES)
"""All detectors together; X and Z detectors each on their own; or one of those two."""


@attrs.frozen(eq=False)
class DecodingProblem:
    """Independent faults, each of which flips some detectors and some observables.

    `checks` (H) and `observables` (A) are 0/1 `scipy.sparse.csc_matrix` objects of uint8 with a
    column for each fault, and `priors` holds the faults' probabilities. Given the syndrome He of
    an unknown set of faults e, a decoder predicts Ae. Row i of H is the error model's detector
    `detectors[i]`, and row k of A is its observable `observed[k]`.
    """

    checks: Any
    observables: Any
    priors: NDArray[np.float64]
    detectors: NDArray[np.int64]
    observed: NDArray[np.int64]

    @classmethod
    def from_error_model(cls, model: stim.DetectorErrorModel) -> DecodingProblem:
        """The problem on all detectors and observables.

        An error is one fault however many detectors it flips, and whether or not it is
        decomposed. Two merge only if they agree on both detectors and observables.

        Raises:
            QcirError: If the model is past a limit of `qcir.detectors.error_models`.
        """
        check_model(model)
        detectors, observed = np.arange(model.num_detectors), np.arange(model.num_observables)
        names = [f"D{i}" for i in detectors] + [f"L{k}" for k in observed]
        rows = {name: row for row, name in enumerate(names)}

        def faults() -> Iterator[tuple[set[int], float]]:
            # Reading the text is several times faster than visiting stim's target objects.
            for line in chain.from_iterable(map(str.splitlines, model_texts(model.flattened()))):
                if line.startswith("error("):
                    probability, _, targets = line.removeprefix("error(").partition(")")
                    flipped: set[int] = set()
                    for target in targets.replace("^", "").split():
                        flipped ^= {rows[target]}
                    yield flipped, float(probability)

        return cls._merging(faults(), detectors, observed)

    @classmethod
    def _merging(
        cls, faults: Iterable[tuple[Iterable[int], float]], detectors: Any, observed: Any
    ) -> DecodingProblem:
        from scipy.sparse import csc_matrix

        merged: dict[tuple[int, ...], float] = {}
        for rows, p in faults:
            q = merged.get(key := tuple(sorted(rows)), 0.0)
            merged[key] = p * (1 - q) + q * (1 - p)
        for key in [key for key, p in merged.items() if not key or p <= 0]:
            del merged[key]
        entries = np.fromiter(chain.from_iterable(merged), np.int32)
        split = len(detectors)
        both = csc_matrix(
            (np.ones(len(entries), np.uint8), entries, np.cumsum([0, *map(len, merged)])),
            shape=(split + len(observed), len(merged)),
        )
        return cls(both[:split], both[split:], np.array(list(merged.values())), detectors, observed)

    def restricted(self, rows: Bits, allowed: Bits) -> DecodingProblem:
        """The problem on some rows of H, and on the allowed observables that those protect.

        They protect an observable if they see every detectable fault that flips it.
        """
        from scipy.sparse import vstack

        checks = self.checks[rows]
        missed = (np.diff(checks.indptr) == 0) & (np.diff(self.checks.indptr) > 0)
        protected = allowed & (self.observables[:, missed].getnnz(axis=1) == 0)
        both = vstack([checks, self.observables[protected]]).tocsc()
        columns = (both.indices[a:b].tolist() for a, b in pairwise(both.indptr.tolist()))
        faults = zip(columns, self.priors.tolist(), strict=False)
        return self._merging(faults, self.detectors[rows], self.observed[protected])

    @property
    def weights(self) -> NDArray[np.float64]:
        """ln((1−p)/p) for each fault. The lighter of two sets of faults is the likelier."""
        p = np.minimum(self.priors, 1 - 1e-15)
        weights: NDArray[np.float64] = np.log1p(-p) - np.log(p)
        return weights

    def checked(self, syndromes: Any) -> Bits:
        """The syndromes as a contiguous array of bits, with a row for each shot."""
        array = np.asarray(syndromes)
        if array.ndim != 2 or array.shape[1] != self.checks.shape[0]:
            raise QcirError(
                f"the syndromes have shape {array.shape}, not (shots, {self.checks.shape[0]})",
                "pass unpacked bits, and select the columns in the problem's `detectors`",
            )
        return np.ascontiguousarray(array, np.bool_)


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
