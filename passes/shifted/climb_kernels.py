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
_PATIENCE = (3, 4, 1, 0)
"""The turns without progress that end a climb, by how many dimensions are missing."""
_CROWDED = 3
"""A joint leaf is tried if this many pairs of sides share its syndrome."""


_Lookup = tuple[Shorts, Ints, int, int, Ints]
"""`heads`, `table`, V's rank, a mask of the pairs of ports that go together, and a basis."""


@kernel
def _gather(sides: Ints, leaf: int, phases: int, lookup: _Lookup, rank: int) -> int:
    """Extend the basis by what these sides read with this leaf, in any of these phases."""
    heads, table, low, ports, basis = lookup
    for side in sides:
        entry = heads[(side ^ leaf) >> low & BUCKETS - 1]
        while entry:
            word = side ^ leaf ^ table[0, entry]
            member = not word & SPARE_BIT - (1 << low)
            if member and table[1, entry] & phases and ports >> (word >> PORT_SHIFT) & 1:
                rank = extend(basis, rank, word & (1 << PORT_SHIFT) - 1)
            entry = table[2, entry]
    return rank


@kernel
def _tabulate(sides: Ints, flipped: int, plan: Ints, lookup: _Lookup) -> int:
    """Hash all that a module reads, and return the last entry. The flipped sides come first."""
    heads, table, low, _, _ = lookup
    last = 0
    for phase in range(len(plan)):
        # The sides that the hub leaves alone read the same in every phase.
        for k in range(flipped if phase else len(sides)):
            last += 1
            table[0, last] = word = sides[k] ^ plan[phase, 2] * (k < flipped)
            table[1, last] = plan[phase, 1] if k < flipped else -1
            bucket = word >> low & BUCKETS - 1
            table[2, last], heads[bucket] = heads[bucket], last
    return last


@kernel
def _crowded(sides: Ints, phase: int, lookup: _Lookup, last: int, counts: Shorts, out: Ints) -> int:
    """List the syndromes that many readings share, and return how many there are."""
    _, table, low, _, _ = lookup
    count = 0
    for bucket in range(BUCKETS):
        counts[bucket] = 0
    for entry in range(1, last + 1):
        if table[1, entry] >> phase & 1:
            other = table[0, entry]
            for side in sides:
                bucket = (side ^ other) >> low & BUCKETS - 1
                counts[bucket] = min(counts[bucket] + 1, 1 << 8)
                out[count] = (side ^ other) & SPARE_BIT - (1 << low)
                count += counts[bucket] == _CROWDED
    return count


@kernel
def _start(
    sides: Ints, flips: Bools, bare: int, leaf: int, unset: int, plan: Ints, out: Ints
) -> int:
    """Unset a module's leaves, and copy its sides with the flipped ones first. Returns their count.

    A phase on the bare pivot keeps that leaf, whose word is `bare`.
    """
    first, last = 0, len(sides) - 1
    for k in range(len(sides)):
        out[first if flips[k] else last] = sides[k]
        first, last = first + flips[k], last - 1 + flips[k]
    for phase in range(len(plan)):
        kind = plan[phase, 0]
        plan[phase, 2] = bare if kind == BARE else unset * (kind >= LOCAL)
        plan[phase, 3] = leaf * (kind == BARE)
    return first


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
    low, goal, ports, lead, bare, random = settings
    options, flipped, crowds, size = work[2], work[3], buckets[1], sides.shape[1]
    lookup = buckets[0], table, low, ports, work[4]
    # Constants would make numba compile `_gather` again for each.
    closest, zero = -goal, 0 * low
    for row in range(len(hubs)):
        for k in range(2):
            hub, unset = flips[hubs[row, k]], _UNSET << k
            flipped[k] = _start(sides[k], hub, leaves[k, bare], bare, unset, plan[k], work[k])
        # The follower has the fewest choices, so it moves first.
        module, best, stale, turns = 1 - lead, 0, 0, 0
        while turns < 2 or stale < _PATIENCE[min(max(goal - best, 0), len(_PATIENCE) - 1)]:
            waiting, own, moving = 1 - module, plan[module], work[module, : flipped[module]]
            last = _tabulate(work[waiting, :size], flipped[waiting], plan[waiting], lookup)
            fixed = rank = _gather(work[module, len(moving) : size], zero, zero - 1, lookup, zero)
            spare, count = SPARE_BIT, -1
            for phase in range(len(own)):
                joint, old, others, top = own[phase, 0] == JOINT, own[phase, 2], fixed, -1
                if own[phase, 0] < LOCAL:
                    continue
                for k in range(len(own)):
                    others = _gather(moving, own[k, 2], int(k != phase) << k, lookup, others)
                if joint:
                    if count < 0 or own[phase, 1] != own[phase - 1, 1]:
                        count = _crowded(moving, phase, lookup, last, crowds, options)
                    options[count] = old
                for k in range(count + 1 if joint else leaves.shape[1]):
                    if not (joint or (k and opens[hubs[row, module], k])):
                        continue
                    leaf, word = (0, options[k] | spare) if joint else (k, leaves[module, k])
                    most = others + crowds[word >> low & BUCKETS - 1] if joint else goal
                    random = random * 6364136223846793005 + 1442695040888963407
                    tie = (random >> 33 & 0x7FFFFFFF) * (word != old)
                    if most >= goal or most << 32 | tie > top:
                        new = _gather(moving, word, 1 << phase, lookup, others)
                        score = new << 32 | (0x7FFFFFFF - prices[leaf] if new == goal else tie)
                        if score > top:
                            top, rank, own[phase, 2], own[phase, 3] = score, new, word, leaf
                spare <<= joint

            for entry in range(1, last + 1):
                buckets[0, table[0, entry] >> low & BUCKETS - 1] = 0
            module, best, stale = waiting, max(best, rank), (stale + 1) * (rank <= best)
            turns += 1
        if best >= goal:
            return row
        closest = max(closest, best - goal)
    return closest
