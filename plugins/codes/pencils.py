"""Finding the error locators of weight w > r/2 behind r power sums, by voting.

The locators of degree up to w that fit the sums form a space of dimension c + 1, where c = 2w − r,
and a root is a linear condition on it. Guessing c − 1 roots leaves a pencil, in which each other
point votes for the member that vanishes there. A member with w roots in all locates an error.
Among ⌊(w − 1)/(c − 2)⌋ groups of points, one holds c − 1 of the error's, so the guesses stay
within a group.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field
from qcir.algebra.supports import log_tables
from qcir.execution.jit import compiler

Integers = NDArray[np.int64]
_Unsigned = NDArray[np.uint32]
_Tables = tuple[_Unsigned, _Unsigned]
_kernel = compiler("the outer decoder")


@cache
def unsigned_tables(field: Field) -> _Tables:
    """Powers and logs that spare numba its test for a negative index."""
    powers, logs = log_tables(field)
    return powers.astype(np.uint32), logs.astype(np.uint32)


@compiler(allocates=False, inner=True)
def _impose(
    basis: _Unsigned, size: int, column: int, out: _Unsigned, powers: _Unsigned, logs: _Unsigned
) -> bool:
    """Write to `out` the size − 1 combinations of `size` rows that vanish at `column`.

    Entries are logs, and only later columns are written. False if all the rows vanish there.
    """
    period, last = len(logs) - 1, size - 1
    pivot = last
    while basis[pivot, column] >= period:
        if pivot == 0:
            return False
        pivot -= 1
    inverse, lead = period - basis[pivot, column], basis[pivot, column + 1 :]
    for i in range(last):
        # The rows past the pivot vanish already, and `out` may be `basis`.
        if i >= pivot:
            for j in range(column + 1, basis.shape[1]):
                out[i, j] = basis[i + 1, j]
            continue
        scale = logs[powers[basis[i, column] + inverse]]
        row, target = basis[i, column + 1 :], out[i, column + 1 :]
        for j in range(len(row)):
            target[j] = logs[powers[row[j]] ^ powers[scale + lead[j]]]
    return True


@compiler(allocates=False, inner=True)
def _ratio(top: int, bottom: int, period: int) -> int:
    """A number below period + 3 for the ratio of two elements, given as logs. 0/0 is the last."""
    if max(top, bottom) >= period:
        return period - 1 + (top >= period) + 2 * (bottom >= period)
    return top - bottom + (period if top < bottom else 0)


@compiler(allocates=False, inner=True)
def _is_new(chosen: Integers, guesses: int, first: int, groups: int, n: int) -> bool:
    """Whether no earlier group has enough of these points, which rise from `first` modulo n."""
    for k in range(guesses, len(chosen) - guesses + 1 if first else 0):
        low, high = first + chosen[k] - n, first + chosen[k + guesses - 1] - n
        if low >= 0 and low * groups // n == high * groups // n:
            return False
    return True


@_kernel
def _locators(sums: Integers, weight: int, points: Integers, tables: _Tables) -> _Unsigned:
    """The logs of a basis of the fitting locators at each point, or no rows if there are too many.

    An error of exactly this weight makes the conditions independent, and any c of its points too.
    """
    powers, logs = tables
    conditions, n = len(sums) - weight, len(points)
    basis = np.empty((weight + 1, conditions + n), np.uint32)
    for j in range(weight + 1):
        for a in range(conditions):
            basis[j, a] = logs[sums[a + j]]
        for b in range(n):
            column = conditions + b
            basis[j, column] = logs[powers[basis[j - 1, column] + logs[points[b]]]] if j else 0
    for a in range(conditions):
        if not _impose(basis, weight + 1 - a, a, basis, powers, logs):
            return basis[:0, conditions:]
    return basis[: weight + 1 - conditions, conditions:]


@_kernel
def vote(
    sums: Integers,
    weight: int,
    points: Integers,
    groups: int,
    tables: _Tables,
    out: Integers,
) -> int:
    """How many supports of this weight, past r/2, are found. They fill `out` in no fixed order.

    They are those of all errors of this weight, and perhaps some that hold a lighter error.
    An error is found from the first c − 1 of its points in the first group that has so many.
    """
    r, n, period = len(sums), len(points), len(tables[1]) - 1
    basis, guesses = _locators(sums, weight, points, tables), 2 * weight - r - 1
    if not len(basis):
        return 0
    # Level k holds the basis once k guesses are roots, with the group's points first.
    levels = np.empty((guesses + 1, guesses + 2, n), np.uint32)
    chosen = np.empty(weight, np.int64)
    # Votes count up from `floor`, which rises with each pencil, so the tally is never cleared.
    tally, floor, needed, found = np.zeros(period + 3, np.int64), 0, weight - guesses, 0
    for group in range(groups):
        # Point b is in group ⌊b · groups / n⌋.
        first = (group * n + groups - 1) // groups
        size = ((group + 1) * n + groups - 1) // groups - first
        for i in range(guesses + 2):
            for b in range(n):
                levels[0, i, b] = basis[i, (first + b) % n]
        depth, start = 0, 0
        while depth >= 0:
            if depth == guesses:
                tops, bottoms = levels[depth, 0, start:], levels[depth, 1, start:]
                floor += n
                for b in range(len(tops)):
                    ratio = _ratio(tops[b], bottoms[b], period)
                    votes = max(tally[ratio], floor) + 1
                    tally[ratio] = votes
                    if votes != floor + needed or ratio == period + 2:
                        continue
                    count = guesses
                    for voter in range(b + 1):
                        if _ratio(tops[voter], bottoms[voter], period) == ratio:
                            chosen[count] = start + voter
                            count += 1
                    if found < len(out):
                        for k in range(weight):
                            out[found, k] = (first + chosen[k]) % n
                    found += _is_new(chosen, guesses, first, groups, n)
            elif start < min(size - guesses, n - weight) + depth + 1:
                rows = guesses + 2 - depth
                if _impose(levels[depth], rows, start, levels[depth + 1], tables[0], tables[1]):
                    chosen[depth] = start
                    depth += 1
                start += 1
                continue
            depth -= 1
            start = chosen[max(depth, 0)] + 1
    return found
