"""Writing a fault that flips both types of check as the sum of two that each flip one type."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.decoding import DecodingProblem
from qcir.detectors.problem import X_TYPE, Z_TYPE


class Halves(NamedTuple):
    """A problem's faults as *halves*, and the faults that are two of those at once.

    Attributes:
        problem: Has a column for each half. Its prior counts every fault that contains the half.
        alone: The odds of each half as a fault of its own.
        together: A symmetric `csr_matrix` of the odds of the fault that is both of two halves.
    """

    problem: DecodingProblem
    alone: NDArray[np.float64]
    together: Any


def halves_of(problem: DecodingProblem, types: NDArray[np.int64]) -> Halves:
    """Divide every fault that can be divided. Any other is a half by itself.

    A division is exact, in observables too, so wrong `types` cost only speed and accuracy.
    """
    from scipy.sparse import coo_matrix

    generator = np.random.default_rng(0)
    labels = generator.integers(1, 1 << 63, size=len(types))
    on_x, on_z = (_sums(problem.checks, labels * (types == t)) for t in (X_TYPE, Z_TYPE))
    observed = _sums(problem.observables, generator.integers(1 << 63, size=len(problem.observed)))
    whole = _sums(problem.checks, labels) ^ observed

    likeliest = np.argsort(-problem.priors, kind="stable")
    firsts = defaultdict(list)
    for fault in likeliest[((on_x != 0) & (on_z == 0))[likeliest]].tolist():
        firsts[int(on_x[fault])].append((fault, int(whole[fault])))
    seconds = {int(whole[f]): f for f in np.flatnonzero((on_x == 0) & (on_z != 0)).tolist()}
    both = np.flatnonzero((on_x != 0) & (on_z != 0))
    found = []
    for fault, x_part, total in zip(
        both.tolist(), on_x[both].tolist(), whole[both].tolist(), strict=True
    ):
        for first, own in firsts.get(x_part, ()):
            if (second := seconds.get(total ^ own)) is not None:
                found.append((fault, first, second))
                break

    divided, *parts = np.array(found, np.int64).reshape(-1, 3).T
    kept = np.ones(len(whole), np.bool_)
    kept[divided] = False
    odds, numbers = np.exp(-np.abs(problem.weights)), np.cumsum(kept) - 1
    size = int(kept.sum())
    together = coo_matrix((odds[divided], tuple(numbers[part] for part in parts)), (size, size))
    together = (together + together.T).tocsr()
    # More than even odds would make a weight negative.
    total = np.minimum(odds[kept] + together @ np.ones(size), 1)
    columns = {"checks": problem.checks[:, kept], "observables": problem.observables[:, kept]}
    return Halves(
        attrs.evolve(problem, **columns, priors=total / (1 + total)), odds[kept], together
    )


def _sums(matrix: Any, labels: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each column, the exclusive or of its rows' labels."""
    running = np.concatenate([[0], np.bitwise_xor.accumulate(labels[matrix.indices])])
    sums: NDArray[np.int64] = running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]
    return sums
