"""Every error of a given weight behind a Reed-Solomon syndrome, at any radius.

A syndrome is the r power sums S_a = Σ_b y_b α_b^a. Replacing them by S_{a+1} + α S_a erases the
point α and leaves r − 1 power sums. An error of weight w > r/2 is found by erasing the first
2w − r points of its support, which leaves r − w errors and twice as many sums: enough for
Berlekamp-Massey. Trying every such guess finds each error exactly once. (Guruswami-Sudan stops at
n − √(n(n − d)), short of the weights that the bound counts on.)

The locator is Π(x − α_b), not its reciprocal, so 0 is a point like any other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field

Integers = NDArray[np.int64]
_F = TypeVar("_F", bound=Callable[..., object])


def _compiled(function: _F) -> _F:
    return cast(_F, numba.njit(cache=True)(function))


@cache
def tables(field: Field) -> tuple[Integers, Integers]:
    """Powers and logs, with log 0 set so far out that any product with 0 reads a 0."""
    period = field.order - 1
    powers = np.zeros(4 * period + 1, np.int64)
    powers[: 2 * period] = field.powers
    logs = np.array(field.logs, np.int64)
    logs[0] = 2 * period
    return powers, logs


@_compiled
def locator(sums: Integers, count: int, work: Integers, powers: Integers, logs: Integers) -> int:
    """Berlekamp-Massey: the length L of the shortest recurrence of the first `count` sums.

    `work` has three rows of at least count + 1 entries. Row 0 is left holding the locator's L + 1
    coefficients, highest first.
    """
    period = len(logs) - 1
    for j in range(count + 1):
        work[0, j] = work[1, j] = 0
    work[0, 0] = work[1, 0] = 1
    length, gap, last = 0, 1, 1
    for i in range(count):
        miss = sums[i]
        for j in range(1, length + 1):
            miss ^= powers[logs[work[0, j]] + logs[sums[i - j]]]
        if miss:
            scale = logs[powers[logs[miss] + period - logs[last]]]
            for j in range(i + 2):
                work[2, j] = work[0, j]
            for j in range(gap, i + 2):
                work[0, j] ^= powers[scale + logs[work[1, j - gap]]]
            if 2 * length <= i:
                for j in range(i + 2):
                    work[1, j] = work[2, j]
                length, gap, last = i + 1 - length, 0, miss
        gap += 1
    return length


@_compiled
def values(sums: Integers, support: Integers, powers: Integers, logs: Integers) -> Integers:
    """The y_b on these points that give the first len(support) sums (Björck-Pereyra)."""
    period, size = len(logs) - 1, len(support)
    y = np.empty(size, np.int64)
    for i in range(size):
        y[i] = sums[i]
    for k in range(size - 1):
        for i in range(size - 1, k, -1):
            y[i] ^= powers[logs[support[k]] + logs[y[i - 1]]]
    for k in range(size - 2, -1, -1):
        for i in range(k + 1, size):
            y[i] = powers[logs[y[i]] + period - logs[support[i] ^ support[i - k - 1]]]
        for i in range(k, size - 1):
            y[i] ^= y[i + 1]
    return y


@_compiled
def supports(
    sums: Integers, points: Integers, weight: int, powers: Integers, logs: Integers
) -> Integers:
    """For each error of exactly this weight, below r, a row of its indices into `points`."""
    r, n = len(sums), len(points)
    guesses = max(0, 2 * weight - r)
    rest = weight - guesses
    found = []
    work = np.empty((3, r + 1), np.int64)
    # Row k holds the sums once the first k guesses are erased.
    erased = np.empty((guesses + 1, r), np.int64)
    last = erased[guesses]
    for a in range(r):
        erased[0, a] = sums[a]
    chosen = np.empty(weight, np.int64)
    located = np.empty(weight, np.int64)
    for k in range(weight):
        chosen[k] = k
    point_logs = np.empty(n, np.int64)
    for b in range(n):
        point_logs[b] = logs[points[b]]
    changed = 0
    while changed >= 0:
        for k in range(changed, guesses):
            scale = point_logs[chosen[k]]
            for a in range(r - k - 1):
                erased[k + 1, a] = erased[k, a + 1] ^ powers[scale + logs[erased[k, a]]]
        size = guesses
        start = chosen[guesses - 1] + 1 if guesses else 0
        # The many guesses at high weight leave one or two errors, whose locators are written out.
        if guesses and rest == 1:
            s0, s1 = logs[last[0]], last[1]
            for b in range(start, n if last[0] else 0):
                if powers[s0 + point_logs[b]] == s1:
                    chosen[size] = b
                    size += 1
        elif guesses and rest == 2:
            s0, s1, s2, s3 = logs[last[0]], logs[last[1]], logs[last[2]], logs[last[3]]
            top = powers[s0 + s2] ^ powers[s1 + s1]
            middle = powers[s0 + s3] ^ powers[s1 + s2]
            bottom = powers[s1 + s3] ^ powers[s2 + s2]
            for b in range(start, n if top else 0):
                x = point_logs[b]
                if powers[x + logs[powers[x + logs[top]] ^ middle]] == bottom:
                    chosen[size] = b
                    size += 1
        elif locator(last, r - guesses, work, powers, logs) == rest:
            for b in range(start, n):
                value = 1
                for j in range(1, rest + 1):
                    value = powers[point_logs[b] + logs[value]] ^ work[0, j]
                if value == 0:
                    chosen[size] = b
                    size += 1
        if size == weight:
            for k in range(weight):
                located[k] = points[chosen[k]]
            # A guess with the value 0 belongs to a lighter error.
            for value in values(sums, located, powers, logs):
                size -= value == 0
            if size == weight:
                for k in range(weight):
                    found.append(chosen[k])
        changed = guesses - 1
        while changed >= 0 and chosen[changed] >= n - weight + changed:
            changed -= 1
        if changed >= 0:
            chosen[changed] += 1
            for k in range(changed + 1, guesses):
                chosen[k] = chosen[k - 1] + 1
    rows = np.empty((len(found) // weight, weight), np.int64)
    for i, b in enumerate(found):
        rows[i // weight, i % weight] = b
    return rows
