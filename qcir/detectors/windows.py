"""Cutting a long decoding problem into overlapping windows of time.

A window has the detectors of some rounds, and the faults that first show in those rounds. Only the
faults of its first half are *committed*. What they flip beyond that half is handed on, so the next
window starts there with an exact syndrome. A decoder reports those flips as further observables,
so any decoder serves.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.detectors.problem import DecodingProblem


class Window(NamedTuple):
    """A `problem` on the whole problem's `rows`.

    Its observables are the whole problem's, and then the detectors `handed_on`. Windows with the
    same `key` have the same matrices and priors.
    """

    problem: DecodingProblem
    rows: NDArray[np.int64]
    handed_on: NDArray[np.int64]
    key: bytes


def rounds_of(problem: DecodingProblem) -> NDArray[np.int64]:
    """Each check's round, from 0. Without times, a round is as many as a typical fault spans."""
    if problem.times is not None and len(problem.times) == problem.checks.shape[0]:
        return np.unique(problem.times, return_inverse=True)[1]
    first, last = (_over_faults(problem, np.arange(problem.checks.shape[0]), f) for f in _ENDS)
    span = int(np.quantile(last - first, 0.9)) if len(first) else 0
    return np.arange(problem.checks.shape[0]) // max(span, 1)


_ENDS = np.minimum, np.maximum


def _over_faults(problem: DecodingProblem, values: Any, combine: Any) -> Any:
    """For each fault that has checks, their values combined."""
    starts = problem.checks.indptr[:-1][np.diff(problem.checks.indptr) > 0]
    return combine.reduceat(values[problem.checks.indices], starts) if len(starts) else starts


class Windows:
    """The windows of `length` rounds. Each is made when it is needed, and none is kept."""

    def __init__(self, problem: DecodingProblem, length: int) -> None:
        self._problem, self._length, self._rounds = problem, length, rounds_of(problem)
        first = _over_faults(problem, self._rounds, np.minimum)
        order = first.argsort(kind="stable")
        self._faults = np.flatnonzero(np.diff(problem.checks.indptr))[order]
        self._first = first[order]
        self._rows = self._rounds.argsort(kind="stable")
        self._sorted = self._rounds[self._rows]

    def __iter__(self) -> Iterator[Window]:
        count, step = int(self._rounds.max(initial=0)) + 1, (self._length + 1) // 2
        for start in range(0, count, step):
            last = start + self._length >= count
            yield self._window(start, count if last else start + step)
            if last:
                return

    def _window(self, start: int, committed: int) -> Window:
        from scipy.sparse import csc_matrix, diags, vstack

        whole, ends = self._problem, (start, start + self._length)
        rows = self._rows[slice(*self._sorted.searchsorted(ends))]
        inside = slice(*self._first.searchsorted(ends))
        faults, commits = self._faults[inside], self._first[inside] < committed
        columns = whole.checks[:, faults]
        touched = np.unique(columns[:, commits].indices)
        handed_on = touched[self._rounds[touched] >= committed]
        # Only these rows are numbered, so that the work does not grow with the whole problem.
        named, numbers = np.unique(np.concatenate([columns.indices, rows]), return_inverse=True)
        shape = len(named), len(faults)
        local = csc_matrix((columns.data, numbers[: columns.nnz], columns.indptr), shape).tocsr()
        effects = vstack([whole.observables[:, faults], local[named.searchsorted(handed_on)]])
        effects = (effects @ diags(commits, dtype=np.uint8)).tocsc()
        effects.eliminate_zeros()
        types = whole.declared_types
        problem = DecodingProblem(
            local[named.searchsorted(rows)].tocsc(),
            effects,
            whole.priors[faults],
            np.arange(len(rows)),
            np.arange(effects.shape[0]),
            None if types is None or len(types) != len(self._rounds) else types[rows],
        )
        checks = problem.checks
        parts = checks.indptr, checks.indices, effects.indptr, effects.indices, problem.priors
        described = repr((checks.shape, effects.shape)).encode() + b"".join(map(bytes, parts))
        return Window(problem, rows, handed_on, hashlib.sha256(described).digest())
