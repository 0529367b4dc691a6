"""What every compiled part of the search shares: bases, words, and the join of two modules' sides.

Kernels fill arrays that their callers made. They allocate nothing and call no numpy functions,
which keeps their first compilation short.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.execution.jit import compiler

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]

kernel = compiler("the search for gadgets", allocates=False)
inner = compiler(allocates=False, inner=True)


@inner
def extend(basis: Ints, rank: int, vector: int) -> int:
    """Add a vector to `basis[:rank]`, which has room for it, and return the new rank."""
    for k in range(rank):
        reduced = vector ^ basis[k]
        vector = reduced if reduced < vector else vector
    basis[rank] = vector
    return rank + (vector != 0)


@kernel
def map_masks(images: Ints, masks: Ints, words: Ints) -> None:
    """Fill `words[module, rooted]` with the sum of `images[module]` over each mask's qubits."""
    for module in range(2):
        for k in range(len(masks)):
            word = 0
            for qubit in range(1, images.shape[1]):
                word ^= images[module, qubit] * (masks[k] >> qubit & 1)
            words[module, 0, k] = word ^ images[module, 0] * (masks[k] & 1)
            words[module, 1, k] = word


@kernel
def members_spanned(sides: Ints, bases: Ints, pairs: Ints, syndrome: int, work: Ints) -> int:
    """The rank of the members that are sums of rooted sides, on one pair of ports at a time.

    Row p of `bases` lists the sides that are a basis of those with ports p, and then -1s.
    """
    basis, members, found = work[0], work[1], 0
    for pair in range(len(pairs)):
        rank = 0
        for module in range(2):
            for side in bases[pairs[pair, module]]:
                rank = extend(basis, rank, sides[module, 1, side] * (side >= 0))
        # No two of the basis lead with the same bit, so no sum of the others is a member.
        for k in range(rank):
            found = extend(members, found, basis[k] * (not basis[k] & syndrome))
    return found


@kernel
def join_sides(
    sides: Ints, flips: Bools, allowed: Bools, syndrome: int, gauges: Ints, found: Ints, words: Ints
) -> int:
    """Fill rows of `found` with each (gauge, j1, j2, member) that is read, and count them all.

    A gauge has (rooted, hub, the leaf's word) for each module. A flipped side reads its word plus
    the leaf's, or with a leaf of -1 reads nothing. `words` is scratch space.
    """
    count, size = 0, allowed.shape[1]
    for gauge in range(len(gauges)):
        for k in range(2):
            own, flipped = sides[k, gauges[gauge, 3 * k]], flips[gauges[gauge, 3 * k + 1]]
            for side in range(len(own)):
                words[k, side] = own[side] ^ gauges[gauge, 3 * k + 2] * flipped[side]
        for a in range(sides.shape[2]):
            first, matches = words[0, a], 0
            # Few sides have a match, and this loop is the one that vectorises.
            for b in range(size):
                matches += not (first ^ words[1, b]) & syndrome
            for b in range(size * (first >= 0 and matches > 0)):
                member = first ^ words[1, b]
                if not member & syndrome and member > 0 and allowed[a, b]:
                    if count < len(found):
                        found[count, 0], found[count, 1] = gauge, a
                        found[count, 2], found[count, 3] = b, member
                    count += 1
    return count
