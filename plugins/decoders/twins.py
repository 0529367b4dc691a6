"""Twins: faults that meet the same checks, and differ in their observables.

Two twins cancel, so a lightest solution has at most the lighter. Message passing gives both the
same news, though, so they turn on together. It then finds no solution, or one that holds both; and
as each leg starts from the last one's marginals, that same solution ends every leg at once.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.decoding import DecodingProblem


def heavier_twins(problem: DecodingProblem) -> NDArray[np.bool_]:
    """Marks all but the lightest of each set of twins, once likely faults are assumed."""
    checks = problem.checks.sorted_indices()
    # Twins have equal sums of random labels, and few other faults do.
    sums = checks.T @ np.random.default_rng(0).integers(1 << 62, size=checks.shape[0])
    _, group, sizes = np.unique(sums, return_inverse=True, return_counts=True)
    suspects = np.flatnonzero((sizes[group] > 1) & (np.diff(checks.indptr) > 0))

    heavier = np.zeros(checks.shape[1], np.bool_)
    seen: set[bytes] = set()
    for fault in suspects[np.argsort(abs(problem.weights[suspects]), kind="stable")]:
        met = checks.indices[checks.indptr[fault] : checks.indptr[fault + 1]].tobytes()
        heavier[fault] = met in seen
        seen.add(met)
    return heavier
