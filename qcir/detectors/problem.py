"""The matrices of an error model, which an inner decoder is given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import attrs
import numpy as np
import stim
from numpy.typing import NDArray

from qcir.detectors.error_models import check_model, model_texts
from qcir.errors import QcirError

Bits = NDArray[np.bool_]
X_TYPE, Z_TYPE, MIXED = 0, 1, 2


@attrs.frozen(eq=False)
class DecodingProblem:
    """Independent faults, each of which flips some detectors and some observables.

    `checks` (H) and `observables` (A) are 0/1 `scipy.sparse.csc_matrix` objects of uint8 with a
    column for each fault, and `priors` holds the faults' probabilities. Given the syndrome He of
    an unknown set of faults e, a decoder predicts Ae. Row i of H is the error model's detector
    `detectors[i]`, and row k of A is its observable `observed[k]`.

    Where the detectors' coordinates seem to give them, `declared_types` has each row's check type,
    which may be wrong. `times` has a column for each coordinate that may be the row's time.
    """

    checks: Any
    observables: Any
    priors: NDArray[np.float64]
    detectors: NDArray[np.int64]
    observed: NDArray[np.int64]
    declared_types: NDArray[np.int64] | None = None
    times: NDArray[np.float64] | None = None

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

        coordinates = list(map(model.get_detector_coordinates().get, range(len(detectors))))
        problem = cls._merging(faults(), detectors, observed)
        return attrs.evolve(problem, declared_types=_types(coordinates), times=_times(coordinates))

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

    def restricted(self, rows: Bits, allowed: Bits, beside: Bits | bool = False) -> DecodingProblem:
        """The problem on some rows of H, and on the allowed observables that those protect.

        They protect an observable if they see every detectable fault that flips it. The rows
        `beside` them are in the problem too, but are not counted on for that.
        """
        missed = (np.diff(self.checks[rows].indptr) == 0) & (np.diff(self.checks.indptr) > 0)
        protected = allowed & (self.observables[:, missed].getnnz(axis=1) == 0)
        rows = rows | beside
        types = None if self.declared_types is None else self.declared_types[rows]
        times = None if self.times is None else self.times[rows]
        matrices = self.checks[rows], self.observables[protected], self.priors
        names = self.detectors[rows], self.observed[protected]
        return type(self)(*matrices, *names, types, times).merged()

    def merged(self) -> DecodingProblem:
        """The problem with faults that agree on both checks and observables as one."""
        from scipy.sparse import vstack

        both = vstack([self.checks, self.observables]).tocsc()
        columns = (both.indices[a:b].tolist() for a, b in pairwise(both.indptr.tolist()))
        faults = zip(columns, self.priors.tolist(), strict=False)
        problem = self._merging(faults, self.detectors, self.observed)
        return attrs.evolve(problem, declared_types=self.declared_types, times=self.times)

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


def _types(coordinates: list[Any]) -> Any:
    """The last coordinates, if they could be types: 0, 1 or 2, with both 0 and 1 among them."""
    last = [(own or [None])[-1] for own in coordinates]
    return np.array(last, np.int64) if set(last) - {MIXED} == {X_TYPE, Z_TYPE} else None


def _times(coordinates: list[Any]) -> Any:
    """The coordinates that every detector has, and that rise and never fall."""
    width = min(map(len, coordinates), default=0)
    columns = np.array([own[:width] for own in coordinates]).T
    rising = [column for column in columns if (np.diff(column) >= 0).all() and np.ptp(column)]
    return np.column_stack(rising) if rising else None
