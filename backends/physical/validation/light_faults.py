"""A random walk among undetected logical faults, by information-set decoding.

Each step takes the faults near the current solution, those that stay closest first, and solves
again by elimination. Matrices are pairs (starts, entries), compressed by column or by row.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.execution.jit import compiler

Indices = NDArray[np.int32]
Words = NDArray[np.uint64]
Sparse = tuple[Indices, Indices]

_SLACK = 2
"""How much heavier a step may leave the solution."""
_SHUFFLE = 2.0
_CANDIDATES = 1500
_kernel = compiler("the search for light faults")


@_kernel
def _weight(vector: Words, limit: int) -> int:
    count = 0
    for k in range(len(vector)):
        word = vector[k]
        while word and count < limit:
            word &= word - np.uint64(1)
            count += 1
    return count


@_kernel
def _add_column(vector: Words, images: Words, rows: Indices, first: int, end: int) -> None:
    for k in range(first, end):
        for word in range(len(vector)):
            vector[word] ^= images[rows[k], word]


@_kernel
def lightest_solution(starts: Indices, rows: Indices, height: int) -> Indices:
    """Few columns that sum to the first unit vector, or none if no columns do.

    The first independent columns make a basis. The answer is the lightest solution that has at
    most one column outside it.
    """
    words, one = (height + 63) // 64, np.uint64(1)
    # Row r of `images` is unit vector r after the row operations so far.
    images = np.zeros((height, words), np.uint64)
    for row in range(height):
        images[row, row >> 6] = one << np.uint64(row & 63)
    used, vector = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    pivots = np.zeros(height + 1, np.int32)
    for column in range(len(starts) - 1):
        vector[:] = 0
        _add_column(vector, images, rows, starts[column], starts[column + 1])
        for word in range(words):
            free = vector[word] & ~used[word]
            if free:
                place = 0
                while not free >> np.uint64(place) & one:
                    place += 1
                bit = one << np.uint64(place)
                pivots[64 * word + place] = column
                used[word] |= bit
                vector[word] ^= bit
                for row in range(height):
                    if images[row, word] & bit:
                        for other in range(words):
                            images[row, other] ^= vector[other]
                break
    for word in range(words):
        if images[0, word] & ~used[word]:
            return pivots[:0]
    best, extra = _weight(images[0], height), -1
    for column in range(len(starts) - 1):
        for word in range(words):
            vector[word] = images[0, word]
        _add_column(vector, images, rows, starts[column], starts[column + 1])
        weight = _weight(vector, best) + 1
        if weight < best:
            best, extra = weight, column
    if extra >= 0:
        for word in range(words):
            vector[word] = images[0, word]
        _add_column(vector, images, rows, starts[extra], starts[extra + 1])
    size = 0
    for row in range(height):
        if (vector[row >> 6] if extra >= 0 else images[0, row >> 6]) >> np.uint64(row & 63) & one:
            pivots[size] = pivots[row]
            size += 1
    pivots[size] = extra
    return pivots[: size + (extra >= 0)]


@_kernel
def _neighbours(columns: Sparse, rows: Sparse, faults: Indices, touches: Indices) -> Indices:
    """The faults that share a detector with these; `touches` counts how many each shares."""
    seen = np.zeros(len(rows[0]), np.bool_)
    near = np.empty(len(touches), np.int32)
    size = 0
    for fault in faults:
        for k in range(columns[0][fault], columns[0][fault + 1]):
            row = columns[1][k]
            if not seen[row]:
                seen[row] = True
                for entry in range(rows[0][row], rows[0][row + 1]):
                    other = rows[1][entry]
                    if not touches[other]:
                        near[size] = other
                        size += 1
                    touches[other] += 1
    return near[:size]


@_kernel
def _restricted(
    columns: Sparse, detectors: int, flips: NDArray[np.bool_], faults: Indices
) -> tuple[Indices, Indices, int]:
    """These columns with their rows renumbered from 1, and `flips` as row 0."""
    starts = np.zeros(len(faults) + 1, np.int32)
    entries = np.empty(len(columns[1]) + len(faults), np.int32)
    labels = np.zeros(detectors, np.int32)
    height, size = 1, 0
    for k in range(len(faults)):
        if flips[faults[k]]:
            entries[size] = 0
            size += 1
        for entry in range(columns[0][faults[k]], columns[0][faults[k] + 1]):
            row = columns[1][entry]
            if not labels[row]:
                labels[row] = height
                height += 1
            entries[size] = labels[row]
            size += 1
        starts[k + 1] = size
    return starts, entries, height


def walk(
    columns: Sparse,
    rows: Sparse,
    flips: NDArray[np.bool_],
    start: int,
    steps: int,
    rng: np.random.Generator,
) -> Indices:
    """The lightest set found with no detector and an odd number of `flips`, or an empty one.

    The walk begins in a ball round the fault `start`.
    """
    degrees = np.diff(columns[0])
    current = np.array([start], np.int32)
    best = current[:0]
    while steps:
        touches = np.zeros(len(flips), np.int32)
        near = _neighbours(columns, rows, current, touches)
        new_detectors = degrees[near] - touches[near]
        order = np.argsort(new_detectors + _SHUFFLE * rng.random(len(near)))
        if len(best):
            order = order[(np.arange(len(order)) < _CANDIDATES) | (new_detectors[order] == 0)]
        near = near[order]
        found = near[lightest_solution(*_restricted(columns, len(rows[0]), flips, near))]
        if not len(found):
            if len(near) <= len(current):
                break
            current = near
            continue
        if not len(best) or len(found) < len(best):
            best = found
        if len(found) <= len(best) + _SLACK:
            current = found
        steps -= 1
    return best
