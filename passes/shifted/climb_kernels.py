"""The hot loops of `climb`.

The readings of the module that is waiting go into a hash table. `heads` has the first entry of each
bucket. For each entry, `table` has its word in row 0, a mask of the moving module's phases that
overlap it in row 1, and the next entry in row 2. Row 3 is scratch space. An index is made unsigned
where that spares numba's test for a negative one.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64 as uint
from numpy.typing import NDArray

from .kernels import Bools, Ints, extend, inner, kernel
from .moves import SPARE_BIT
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


@inner
def _gather(sides: Ints, leaf: int, phases: int, lookup: _Lookup, rank: int) -> int:
    """Extend the basis by what these sides read with this leaf, in any of these phases."""
    heads, table, low, ports, basis = lookup
    # Hits are few and scattered, so they are first listed without a branch.
    hits, count = table[3], 0
    for side in sides:
        hits[uint(count)] = side ^ leaf
        count += heads[(side ^ leaf) >> low & BUCKETS - 1] != 0
    for k in range(count):
        entry = heads[hits[k] >> low & BUCKETS - 1]
        while entry:
            word = hits[k] ^ table[0, uint(entry)]
            member = word & SPARE_BIT - (1 << low) == 0
            read = member & (table[1, uint(entry)] & phases != 0) & ports >> (word >> PORT_SHIFT)
            rank = extend(basis, rank, word & (read << PORT_SHIFT) - read)
            entry = table[2, uint(entry)]
    return rank


@inner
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


@inner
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
                counts[bucket] = seen = counts[bucket] + 1
                out[uint(count)] = side ^ other
                count += seen == _CROWDED
    for k in range(count):
        out[k] &= SPARE_BIT - (1 << low)
    return count


@inner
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
    start: int,
    stop: int,
    settings: tuple[int, int, int, int, int, int, int],
    random: int,
    buckets: Shorts,
    table: Ints,
    work: Ints,
) -> int:
    """Make climbs `start` to `stop`, with the lead's hubs in turn, until one meets the goal.

    `plan[module, phase]` is (kind, mask of the other module's phases that overlap it, the word of
    its leaf, the leaf's index), of which the last two are filled here. The settings are V's rank,
    the goal, a mask of the pairs of ports that go together, the leaf on the pivot, the lead, 1 if
    it is rooted, and the other module's hub. The last three arrays are scratch space, and `buckets`
    must start as zeros.

    Returns:
        The lead's hub that succeeded, or else minus the fewest dimensions that were missing.
    """
    low, goal, ports, bare, lead, rooted, follower = settings
    options, flipped, crowds, size = work[2], work[3], buckets[1], sides.shape[2]
    lookup = buckets[0], table, low, ports, work[4]
    closest = -goal
    for row in range(start, stop):
        for k in range(2):
            hub, root = hubs[row % len(hubs)] if k == lead else follower, rooted * (k == lead)
            word, flipped[2 + k] = leaves[k, root, bare], hub
            flipped[k] = _start(
                sides[k, root], flips[hub], word, bare, _UNSET << k, plan[k], work[k]
            )
        # The follower has the fewest choices, so it moves first.
        module, best, stale, turns = 1 - lead, 0, 0, 0
        while turns < 2 or stale < _PATIENCE[min(max(goal - best, 0), len(_PATIENCE) - 1)]:
            waiting, own, moving = 1 - module, plan[module], work[module, : flipped[module]]
            last = _tabulate(work[waiting, :size], flipped[waiting], plan[waiting], lookup)
            fixed = rank = _gather(work[module, len(moving) : size], 0, -1, lookup, 0)
            spare, count, opened = SPARE_BIT, -1, opens[flipped[2 + module]]
            words = leaves[module, rooted * (module == lead)]
            for phase in range(len(own)):
                joint, old, others, top = own[phase, 0] == JOINT, own[phase, 2], fixed, -1
                if own[phase, 0] < LOCAL:
                    continue
                for k in range(len(own)):
                    if k != phase:
                        others = _gather(moving, own[k, 2], 1 << k, lookup, others)
                if joint:
                    if count < 0 or own[phase, 1] != own[phase - 1, 1]:
                        count = _crowded(moving, phase, lookup, last, crowds, options)
                    options[count] = old
                for k in range(count + 1 if joint else len(words)):
                    if not (joint or (k and opened[k])):
                        continue
                    leaf, word = (0, options[k] | spare) if joint else (k, words[k])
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
            winner: int = flipped[2 + lead]
            return winner
        closest = max(closest, best - goal)
    return closest
