"""The hot loops of `climb`.

The readings of the module that is waiting go into a hash table. `heads` has the first entry of each
bucket. For each entry, `table` has its word in row 0, a mask of the moving module's phases that
overlap it in row 1, and the next entry in row 2.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .kernels import Bools, extend, kernel
from .moves import SPARE_BIT, Ints
from .plans import BARE, JOINT, LOCAL

Shorts = NDArray[np.int16]
"""The buckets are narrow so that they stay in the processor's cache."""

BUCKETS = 1 << 13
PORT_SHIFT = SPARE_BIT.bit_length() + 1
"""From here up, a side's word has two bits for each module that say which ports it measures."""
_UNSET = SPARE_BIT >> 2
"""With the next bit for module 1, a leaf that reads nothing."""
_PATIENCE = (3, 4, 1)
"""The turns without progress that end a climb, by how many dimensions are missing."""
_CROWDED = 3
"""A joint leaf is tried if this many pairs of sides share its syndrome."""


@kernel
def _gather(
    sides: Ints,
    leaf: int,
    phases: int,
    heads: Shorts,
    table: Ints,
    low: int,
    ports: int,
    basis: Ints,
    rank: int,
) -> int:
    """Extend the basis by what these sides read with this leaf, in any of these phases."""
    syndrome = SPARE_BIT - (1 << low)
    for side in sides:
        entry = heads[(side ^ leaf) >> low & BUCKETS - 1]
        while entry:
            word = side ^ leaf ^ table[0, entry]
            if (
                table[1, entry] & phases
                and not word & syndrome
                and ports >> (word >> PORT_SHIFT) & 1
            ):
                rank = extend(basis, rank, word & (1 << PORT_SHIFT) - 1)
            entry = table[2, entry]
    return rank


@kernel
def _crowded(
    sides: Ints, phases: int, table: Ints, last: int, low: int, counts: Shorts, found: Ints
) -> int:
    """List the syndromes that many readings share, and return how many there are."""
    count = 0
    for bucket in range(BUCKETS):
        counts[bucket] = 0
    for entry in range(1, last + 1):
        if table[1, entry] & phases:
            other = table[0, entry]
            for side in sides:
                bucket = (side ^ other) >> low & BUCKETS - 1
                counts[bucket] = min(counts[bucket] + 1, 1 << 8)
                found[count] = (side ^ other) & SPARE_BIT - (1 << low)
                count += counts[bucket] == _CROWDED
    return count


@kernel
def climb(
    sides: Ints,
    leaves: Ints,
    flips: Bools,
    opens: Bools,
    prices: Ints,
    plan: Ints,
    hubs: Ints,
    settings: tuple[int, int, int, int, int, int],
    buckets: Shorts,
    table: Ints,
    work: Ints,
) -> int:
    """Climb from each row of hubs in turn, until the rank of what is read meets the goal.

    `plan[module, phase]` is (kind, mask of the other module's phases that overlap it, the word of
    its leaf, the leaf's index), of which the last two are filled here. The settings are V's rank,
    the goal, a mask of the pairs of ports that go together, the lead, the leaf on the pivot, and a
    seed. The last three arrays are scratch space, and `buckets` must start as zeros.

    Returns:
        The row that succeeded, or else minus the fewest dimensions that were missing.
    """
    low, goal, ports, lead, pivot_leaf, random = settings
    options, basis, counts = work[2], work[3], work[4]
    heads, crowds = buckets[0], buckets[1]
    closest, phases = -goal, plan.shape[1]
    for row in range(len(hubs)):
        for module in range(2):
            first, last = 0, sides.shape[1] - 1
            for side in range(sides.shape[1]):
                flipped = flips[hubs[row, module], side]
                work[module, first if flipped else last] = sides[module, side]
                first, last = first + flipped, last - 1 + flipped
            counts[module] = first
            for phase in range(phases):
                leaf = pivot_leaf * (plan[module, phase, 0] == BARE)
                unset = (_UNSET << module) * (plan[module, phase, 0] >= LOCAL)
                plan[module, phase, 2], plan[module, phase, 3] = leaves[module, leaf] | unset, leaf

        # The follower has the fewest choices, so it moves first.
        module, best, stale = 1 - lead, 0, -1
        while stale < _PATIENCE[min(max(goal - best, 0), len(_PATIENCE) - 1)]:
            waiting, own, last = 1 - module, plan[module], 0
            for phase in range(phases):
                # The sides that the hub leaves alone read the same in every phase.
                for k in range(counts[waiting] if phase else sides.shape[1]):
                    last, flipped = last + 1, k < counts[waiting]
                    table[0, last] = word = work[waiting, k] ^ plan[waiting, phase, 2] * flipped
                    table[1, last] = plan[waiting, phase, 1] if flipped else -1
                    bucket = word >> low & BUCKETS - 1
                    table[2, last], heads[bucket] = heads[bucket], last

            moving, still = (
                work[module, : counts[module]],
                work[module, counts[module] : sides.shape[1]],
            )
            fixed = rank = _gather(
                still, 0 * low, 0 * low - 1, heads, table, low, ports, basis, 0 * low
            )
            spare, count = SPARE_BIT, -1
            for phase in range(phases):
                kind, old, others, top = own[phase, 0], own[phase, 2], fixed, -1
                if kind < LOCAL:
                    continue
                for k in range(phases):
                    if k != phase:
                        others = _gather(
                            moving, own[k, 2], 1 << k, heads, table, low, ports, basis, others
                        )
                if kind == JOINT:
                    if count < 0 or own[phase, 1] != own[phase - 1, 1]:
                        count = _crowded(moving, 1 << phase, table, last, low, crowds, options)
                    options[count] = old
                for k in range(count + 1 if kind == JOINT else leaves.shape[1]):
                    if kind == JOINT:
                        leaf, word = 0, options[k] | spare
                        most = others + crowds[word >> low & BUCKETS - 1]
                    else:
                        leaf, word, most = k, leaves[module, k], goal
                        if not (k and opens[hubs[row, module], k]):
                            continue
                    random = random * 6364136223846793005 + 1442695040888963407
                    tie = (random >> 33 & 0x7FFFFFFF) * (word != old)
                    if most >= goal or most << 32 | tie > top:
                        new = _gather(
                            moving, word, 1 << phase, heads, table, low, ports, basis, others
                        )
                        score = new << 32 | (0x7FFFFFFF - prices[leaf] if new == goal else tie)
                        if score > top:
                            top, rank, own[phase, 2], own[phase, 3] = score, new, word, leaf
                spare <<= kind == JOINT

            for entry in range(1, last + 1):
                heads[table[0, entry] >> low & BUCKETS - 1] = 0
            module, best, stale = waiting, max(best, rank), (stale + 1) * (rank <= best)
        if best >= goal:
            return row
        closest = max(closest, best - goal)
    return closest
