"""Inner decoders: the matrices of an error model, and what hook `qcir_decoders` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.errors import QcirError, suggest

if TYPE_CHECKING:
    import stim

Bits = NDArray[np.bool_]

# A detector's last coordinate is its check type: 0 for X, 1 for Z, and 2 for a mixed check.
_CHECK_TYPES = {"X": 0, "Z": 1}
_MIXED = 2
BASES = ("both", *_CHECK_TYPES)


@attrs.frozen(eq=False)
class DecodingProblem:
    """Independent faults, each of which flips some detectors and some observables.

    `checks` (H) and `observables` (A) are 0/1 `scipy.sparse.csc_matrix` objects of uint8 with a
    column for each fault, and `priors` holds the faults' probabilities. Given the syndrome He of
    an unknown set of faults e, a decoder predicts Ae. Row i of H is detector `detectors[i]` of
    the error model.
    """

    checks: Any
    observables: Any
    priors: NDArray[np.float64]
    detectors: NDArray[np.int64]

    @classmethod
    def from_error_model(
        cls, model: stim.DetectorErrorModel, basis: str = "both"
    ) -> DecodingProblem:
        """The problem on all detectors, or on those of one check type (`X` or `Z`).

        An error is one fault however many detectors it flips, and whether or not it is
        decomposed. Two merge only if they agree on both detectors and observables. Every
        observable is kept, so one basis suits only circuits that observe that basis alone.
        """
        kept = _detectors_of(model, basis)
        rows = {f"D{detector}": row for row, detector in enumerate(kept)}
        rows |= {f"L{k}": len(kept) + k for k in range(model.num_observables)}
        faults: dict[frozenset[int], float] = {}
        # Reading the text is several times faster than visiting stim's target objects.
        for line in str(model.without_tags().flattened()).splitlines():
            if not line.startswith("error("):
                continue
            probability, _, targets = line[len("error(") :].partition(")")
            flipped: set[int] = set()
            for target in targets.split():
                if target in rows:
                    flipped ^= {rows[target]}
            key, p = frozenset(flipped), float(probability)
            q = faults.get(key, 0.0)
            faults[key] = p * (1 - q) + q * (1 - p)
        faults = {key: p for key, p in faults.items() if key and p > 0}

        from scipy.sparse import csc_matrix

        entries = [row for key in faults for row in sorted(key)]
        both = csc_matrix(
            (np.ones(len(entries), np.uint8), entries, np.cumsum([0, *map(len, faults)])),
            shape=(len(rows), len(faults)),
        )
        priors = np.array(list(faults.values()), np.float64)
        return cls(both[: len(kept)], both[len(kept) :], priors, np.array(kept, np.int64))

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


def _detectors_of(model: stim.DetectorErrorModel, basis: str) -> list[int]:
    if basis not in BASES:
        raise QcirError(f"unknown basis '{basis}'", suggest(basis, BASES))
    if basis == "both":
        return list(range(model.num_detectors))
    kept = []
    for detector, coordinates in sorted(model.get_detector_coordinates().items()):
        if not coordinates or coordinates[-1] not in (*_CHECK_TYPES.values(), _MIXED):
            raise QcirError(
                f"detector {detector} has no check type, so basis {basis} cannot be picked out",
                "end each detector's coordinates with 0 (X), 1 (Z) or 2 (mixed), or decode both",
            )
        if coordinates[-1] == _CHECK_TYPES[basis]:
            kept.append(detector)
    return kept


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
