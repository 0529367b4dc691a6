"""Every error of a given weight behind a Reed-Solomon syndrome, at any radius.

A syndrome is the r power sums S_a = Σ_b y_b α_b^a. Replacing them by S_{a+1} + α S_a erases the
point α and leaves r − 1 power sums. An error of weight w > r/2 is found by erasing the first
2w − r points of its support, which leaves r − w errors and twice as many sums: enough for
Berlekamp-Massey. Trying every such guess finds each error exactly once. (Guruswami-Sudan stops at
n − √(n(n − d)), short of the weights that the bound counts on.)

`search` does just that. For most weights `supports` uses `pencils`, which is faster.

The locator is Π(x − α_b), not its reciprocal, so 0 is a point like any other.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field
from qcir.algebra.supports import log_tables
from qcir.execution.jit import compiler

from . import pencils

Integers = NDArray[np.int64]
_Lookups = tuple[Integers, Integers, Integers, Integers, Integers]
"""The points, their `indices`, and the field's three `tables`."""
_kernel = compiler("the outer decoder")


@cache
def tables(field: Field) -> tuple[Integers, Integers, Integers]:
    """Powers, logs, and for each c a solution of y² + y = c, or −1 if there is none.

    log 0 is set so far out that any product with 0 reads a 0.
    """
    powers, logs = log_tables(field)
    elements = np.arange(field.order, dtype=np.int64)
    solutions = np.full(field.order, -1, np.int64)
    solutions[powers[2 * logs] ^ elements] = elements
    return powers, logs, solutions


def indices(field: Field, points: Integers) -> Integers:
    """For each element, its index among the points, or −1."""
    index_of = np.full(field.order, -1, np.int64)
    index_of[points] = np.arange(len(points))
    return index_of


@_kernel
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


@_kernel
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


@_kernel
def _pairs(sums: Integers, start: int, lookups: _Lookups, out: Integers) -> int:
    """The pairs of points from `start` on whose erasure three sums leave 0, as rows of `out`.

    Those are the b and c with (b + h)(c + h) = S₂/S₀ + h² for h = S₁/S₀. Returns their number.
    """
    points, index_of, powers, logs, _ = lookups
    period, found = len(logs) - 1, 0
    s0, s1, s2 = logs[sums[0]], logs[sums[1]], logs[sums[2]]
    if s0 < period:
        h = powers[s1 + period - s0]
        product = logs[powers[s2 + period - s0] ^ powers[2 * logs[h]]] + period
        for b in range(start, len(points)):
            if points[b] != h:
                c = index_of[powers[product - logs[points[b] ^ h]] ^ h]
                if c > b:
                    out[found, 0], out[found, 1] = b, c
                    found += 1
    elif s1 < period:
        for b in range(start, len(points)):
            c = index_of[powers[s2 + period - s1] ^ points[b]]
            if c > b:
                out[found, 0], out[found, 1] = b, c
                found += 1
    return found


@_kernel
def _triples(sums: Integers, start: int, lookups: _Lookups, out: Integers) -> int:
    """As `_pairs`, for triples and five sums: guess one point, and solve a quadratic."""
    points, index_of, powers, logs, solutions = lookups
    period, found = len(logs) - 1, 0
    t0, t1, t2, t3, t4 = sums[0], sums[1], sums[2], sums[3], sums[4]
    l0, l1, l2, l3 = logs[t0], logs[t1], logs[t2], logs[t3]
    for b in range(start, len(points)):
        x = logs[points[b]]
        s0, s1 = logs[t1 ^ powers[x + l0]], logs[t2 ^ powers[x + l1]]
        s2, s3 = logs[t3 ^ powers[x + l2]], logs[t4 ^ powers[x + l3]]
        top = logs[powers[s0 + s2] ^ powers[s1 + s1]]
        middle = logs[powers[s0 + s3] ^ powers[s1 + s2]]
        if top < period and middle < period:
            # The roots of x² + tx + p are ty and ty + t, where y² + y = p/t².
            t = powers[middle + period - top]
            p = logs[powers[logs[powers[s1 + s3] ^ powers[s2 + s2]] + period - top]]
            y = solutions[powers[p + period - logs[powers[2 * logs[t]]]]]
            root = powers[logs[t] + logs[max(y, 0)]]
            c, e = index_of[root], index_of[root ^ t]
            if min(c, e) > b and y >= 0:
                out[found, 0], out[found, 1], out[found, 2] = b, min(c, e), max(c, e)
                found += 1
    return found


@_kernel
def search(
    sums: Integers,
    weight: int,
    points: Integers,
    index_of: Integers,
    powers: Integers,
    logs: Integers,
    solutions: Integers,
    out: Integers,
) -> int:
    """How many errors have exactly this weight, below r.

    Each one's indices into `points` become a row of `out`, for as long as there is room.
    """
    r, n = len(sums), len(points)
    lookups = points, index_of, powers, logs, solutions
    rest = min(weight, r - weight)
    # Nearly all the time goes into the last guess, so it is written out if few errors are left.
    written_out = rest < weight and rest <= 2
    guesses = weight - rest - written_out
    work = np.empty((3, r + 1), np.int64)
    lighter_may_exist = locator(sums, r, work, powers, logs) < weight
    # Row k holds the sums once the first k guesses are erased.
    erased = np.empty((guesses + 1, r), np.int64)
    for a in range(r):
        erased[0, a] = sums[a]
    chosen, located = np.empty(weight, np.int64), np.empty(weight, np.int64)
    for k in range(weight):
        chosen[k] = k
    endings = np.empty((n + 1, weight), np.int64)
    last, changed, found = erased[guesses], 0, 0
    while changed >= 0:
        for k in range(changed, guesses):
            x = logs[points[chosen[k]]]
            for a in range(r - k - 1):
                erased[k + 1, a] = erased[k, a + 1] ^ powers[x + logs[erased[k, a]]]
        start, count = chosen[guesses - 1] + 1 if guesses else 0, 0
        if written_out and rest == 1:
            count = _pairs(last, start, lookups, endings)
        elif written_out:
            count = _triples(last, start, lookups, endings)
        elif locator(last, r - guesses, work, powers, logs) == rest:
            for b in range(start, n):
                value = 1
                for j in range(1, rest + 1):
                    value = powers[logs[points[b]] + logs[value]] ^ work[0, j]
                if value == 0:
                    endings[0, count] = b
                    count += 1
            count //= rest
        for row in range(count):
            for k in range(guesses, weight):
                chosen[k] = endings[row, k - guesses]
            zeros = 0
            if lighter_may_exist:
                for k in range(weight):
                    located[k] = points[chosen[k]]
                for value in values(sums, located, powers, logs):
                    zeros += value == 0
            if not zeros:
                for k in range(weight if found < len(out) else 0):
                    out[found, k] = chosen[k]
                found += 1
        changed = guesses - 1
        while changed >= 0 and chosen[changed] >= n - weight + changed:
            changed -= 1
        if changed >= 0:
            chosen[changed] += 1
            for k in range(changed + 1, guesses):
                chosen[k] = chosen[k - 1] + 1
    return found


@_kernel
def error_counts(
    syndromes: Integers,
    weight: int,
    points: Integers,
    index_of: Integers,
    powers: Integers,
    logs: Integers,
    solutions: Integers,
) -> Integers:
    """How many errors of this weight each row of `syndromes` has."""
    counts = np.empty(len(syndromes), np.int64)
    nowhere = np.empty((0, weight), np.int64)
    for i in range(len(syndromes)):
        counts[i] = search(syndromes[i], weight, points, index_of, powers, logs, solutions, nowhere)
    return counts


@_kernel
def _exact(
    sums: Integers, rows: Integers, points: Integers, powers: Integers, logs: Integers
) -> NDArray[np.bool_]:
    """Which of these supports hold an error with no zero, and not a lighter one."""
    exact, located = np.ones(len(rows), np.bool_), np.empty(rows.shape[1], np.int64)
    for i in range(len(rows)):
        for k in range(len(located)):
            located[k] = points[rows[i, k]]
        for value in values(sums, located, powers, logs):
            if value == 0:
                exact[i] = False
    return exact


def supports(field: Field, sums: Integers, weight: int, points: Integers) -> Integers:
    """For each error of exactly this weight, below r, a row of its indices into `points`.

    Each row rises, and the rows are in lexicographic order, on which seeded choices depend.
    """
    excess, found = 2 * weight - len(sums), 4096
    groups = (weight - 1) // (excess - 2) if excess > 2 else 1
    # `search` solves for the last one or two points, which is faster unless groups save guesses.
    voting = excess > 0 and (len(sums) - weight > 2 or groups > 1)
    powers, logs, _ = tables(field)
    while True:
        out = np.empty((found, weight), np.int64)
        if voting:
            found = pencils.vote(sums, weight, points, groups, pencils.unsigned_tables(field), out)
        else:
            found = search(sums, weight, points, indices(field, points), *tables(field), out)
        if found <= len(out):
            break
    out = out[:found]
    if voting:
        out = np.sort(out[_exact(sums, out, points, powers, logs)])
        return out[np.lexsort(out.T[::-1])]
    return out
