"""Cutting a long decoding problem into overlapping windows of time.

A window has the detectors of some rounds, and the faults that first show in those rounds. Only the
faults of its first half are *committed*. What they flip beyond that half is handed on, so the next
window starts there with an exact syndrome. A decoder reports those flips as further observables,
so any decoder serves.

No fault touches more than two rounds in a row, so a window sees the whole of each that it commits.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.detectors.problem import DecodingProblem


class Window(NamedTuple):
    """A problem on the whole problem's `rows`.

    Its observables are the whole problem's, and then the detectors `handed_on`. `entries` has the
    row and the column of each 1 in its check matrix, with its observable matrix below that.
    """

    rows: NDArray[np.int64]
    handed_on: NDArray[np.int64]
    observables: int
    entries: NDArray[np.int64]
    priors: NDArray[np.float64]
    types: NDArray[np.int64] | None

    @property
    def key(self) -> bytes:
        """Windows with the same key have the same matrices and priors."""
        sizes = repr((len(self.rows), len(self.handed_on), len(self.priors))).encode()
        return hashlib.sha256(sizes + self.entries.tobytes() + self.priors.tobytes()).digest()

    @property
    def problem(self) -> DecodingProblem:
        """The matrices, which take far longer to build than the key."""
        from scipy.sparse import csc_matrix

        checks, effects = len(self.rows), self.observables + len(self.handed_on)
        ones = np.ones(self.entries.shape[1], np.uint8)
        both = csc_matrix((ones, tuple(self.entries)), (checks + effects, len(self.priors)))
        names = np.arange(checks), np.arange(effects)
        return DecodingProblem(both[:checks], both[checks:], self.priors, *names, self.types)


def rounds_of(problem: DecodingProblem) -> NDArray[np.int64]:
    """Each check's round, from 0: values of its time, joined until no fault skips a round.

    The time is the coordinate that needs the least joining, and of those the finest. A serial
    number needs much. With no such coordinate, the order of the checks serves.
    """
    size, times = problem.checks.shape[0], problem.times
    clocks = times.T if times is not None and len(times) == size else [np.arange(size)]
    found = []
    for clock in clocks:
        values, ticks = np.unique(clock, return_inverse=True)
        rounds = _joined(problem, ticks, len(values))
        count = int(rounds.max(initial=0)) + 1
        found.append((count * count / max(1, len(values)), rounds[ticks]))
    return max(found, key=lambda candidate: candidate[0])[1]


def _joined(problem: DecodingProblem, ticks: Any, count: int) -> NDArray[np.int64]:
    """Each tick's round. A round lasts until the faults that began before it have ended."""
    first, last = (_over_faults(problem, ticks, end) for end in (np.minimum, np.maximum))
    reach = np.arange(count)
    np.maximum.at(reach, first, last)
    reached = np.maximum.accumulate(reach).tolist()
    starts, tick = np.zeros(count, np.int64), 1
    while tick < count:
        starts[tick] = 1
        tick = max(tick, reached[tick - 1]) + 1
    return starts.cumsum()


def _over_faults(problem: DecodingProblem, values: Any, combine: Any) -> Any:
    """For each fault that has checks, their values combined."""
    starts = problem.checks.indptr[:-1][np.diff(problem.checks.indptr) > 0]
    return combine.reduceat(values[problem.checks.indices], starts) if len(starts) else starts


def _entries(matrix: Any, start: int, stop: int) -> tuple[Any, Any]:
    """The rows, and the columns counted from `start`, of the 1s in some columns."""
    ends = matrix.indptr[start : stop + 1]
    return matrix.indices[ends[0] : ends[-1]], np.arange(stop - start).repeat(ends[1:] - ends[:-1])


class Windows:
    """The windows of `length` rounds. Each is made when it is needed, and none is kept."""

    def __init__(self, problem: DecodingProblem, length: int) -> None:
        rounds, types = rounds_of(problem), problem.declared_types
        self.rounds, self._length = int(rounds.max(initial=0)) + 1, length
        self._step = (length + 1) // 2
        # Rows and faults are put in order of time, so that a window is a range of each.
        self._rows = rounds.argsort(kind="stable")
        self._row_at = rounds[self._rows].searchsorted(np.arange(self.rounds + 1))
        first = _over_faults(problem, rounds, np.minimum)
        order = first.argsort(kind="stable")
        self._fault_at = first[order].searchsorted(np.arange(self.rounds + 1))
        faults = np.flatnonzero(np.diff(problem.checks.indptr))[order]
        self._checks = problem.checks[:, faults][self._rows].sorted_indices()
        self._observables, self._priors = problem.observables[:, faults], problem.priors[faults]
        self._types = types if types is not None and len(types) == len(rounds) else None

    def __len__(self) -> int:
        return 1 + max(0, -((self._length - self.rounds) // self._step))

    def __iter__(self) -> Iterator[Window]:
        for start in range(0, len(self) * self._step, self._step):
            stop = min(start + self._length, self.rounds)
            yield self._window([start, stop if stop == self.rounds else start + self._step, stop])

    def _window(self, rounds: list[int]) -> Window:
        """From the first round, the first that is not committed, and the first that is left out."""
        top, handed, bottom = self._row_at[rounds].tolist()
        first, uncommitted, last = self._fault_at[rounds].tolist()
        checks, faults = _entries(self._checks, first, last)
        effects, causes = _entries(self._observables, first, uncommitted)
        inside, onward = checks < bottom, (checks >= handed) & (faults < uncommitted - first)
        handed_on, numbers = np.unique(checks[onward], return_inverse=True)
        size, observables = bottom - top, self._observables.shape[0]
        entries = [
            np.concatenate([checks[inside] - top, size + effects, size + observables + numbers]),
            np.concatenate([faults[inside], causes, faults[onward]]),
        ]
        rows = self._rows[top:bottom]
        types = None if self._types is None else self._types[rows]
        priors = self._priors[first:last]
        return Window(rows, self._rows[handed_on], observables, np.array(entries), priors, types)
