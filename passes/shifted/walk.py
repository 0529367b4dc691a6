"""A gadget's walk: the measurements that move its gauge, and what can be read between them.

Each module goes out from a hub to a leaf and back, so whatever a leaf does to the data is undone.
The proof is in docs/shifted.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qcir.target import Native

from .moves import NO_HUB, NO_LEAF, Ints, Moves, Words

Pair = tuple[int, int]
"""An index for each module."""
Chain = tuple[Pair, ...]
"""The leaves of consecutive phases, with a link from each to the next."""


class Stance(NamedTuple):
    """A module's gauge. It is rooted if the pivot had a known value before the hub."""

    rooted: bool = False
    hub: int = NO_HUB
    leaf: int = NO_LEAF


Stances = tuple[Stance, Stance]
AT_REST: Stances = (Stance(), Stance())


class Step(NamedTuple):
    """One measurement step of a walk.

    Attributes:
        natives: What each module measures, if anything.
        joint: Whether that is one inter-module measurement.
        member: The member of V that the step itself gives, or 0.
        stances: The gauge afterwards, or None if nothing is to be read there.
    """

    natives: tuple[Native | None, ...]
    joint: bool = False
    member: int = 0
    stances: Stances | None = None


def readable(moves: Moves, words: Words, stances: Stances) -> tuple[Ints, Ints, Ints]:
    """Each pair of sides that reads a member of V in this gauge, as arrays (j1, j2, member)."""
    reads, usable = [], moves.allowed
    for module, (rooted, hub, leaf) in enumerate(stances):
        flips = moves.flips[hub, : usable.shape[module]]
        sides = words.sides[module, int(rooted), : len(flips)]
        reads.append(sides ^ flips * words.leaves[module, int(rooted), leaf])
        if leaf == NO_LEAF and hub != NO_HUB:
            usable = usable & np.expand_dims(~flips, 1 - module)
    sums = reads[0][:, None] ^ reads[1]
    first, second = np.divmod(np.flatnonzero(sums < 1 << words.rank), sums.shape[1])
    members = sums[first, second]
    kept = usable[first, second] & (members != 0)
    return first[kept], second[kept], members[kept]


def members_read(moves: Moves, words: Words, walk: Iterable[Step]) -> set[int]:
    """Every member of V that a walk gives or lets one read."""
    members, gauges = set(), {AT_REST}
    for step in walk:
        members.add(step.member)
        gauges.add(step.stances or AT_REST)
    return members.union(*(readable(moves, words, g)[2].tolist() for g in gauges)) - {0}


def rooting(moves: Moves) -> Step:
    """The step that gives every pivot a known value."""
    natives = (moves.leaves[moves.pivot_leaf],) * moves.modules
    return Step(natives, stances=(Stance(True), Stance(True)))


def excursion(
    moves: Moves,
    words: Words,
    hubs: Pair,
    chains: Sequence[Chain],
    *,
    rooted: bool = False,
    borrowed: Step | None = None,
) -> list[Step]:
    """The walk through these chains of phases, from any state of the pivots.

    A hub other than the pivot's needs a root, which is a known operator that it anticommutes
    with. That is the pivot if `rooted`, or else the member of V that the step `borrowed` reads.
    """
    modules = range(moves.modules)
    walk = [rooting(moves)] if rooted else [borrowed] if borrowed else []
    now = [Stance(rooted), Stance(rooted)]

    def layer(natives: dict[int, Native], member: int = 0) -> None:
        if natives:
            walk.append(Step(tuple(map(natives.get, modules)), False, member, (now[0], now[1])))

    def to_hubs(wanted: Sequence[int]) -> None:
        moved = [k for k in modules if now[k].leaf or (wanted[k] and now[k].hub == NO_HUB)]
        for k in moved:
            now[k] = Stance(rooted, hubs[k])
        layer({k: moves.hubs[hubs[k]] for k in moved})

    for index, chain in enumerate(chains):
        bare = all(hubs[k] == moves.pivot_hub and chain[0][k] == moves.pivot_leaf for k in modules)
        if index or not bare:
            to_hubs(chain[0])
        for place, leaves in enumerate(chain):
            member = 0
            if place:
                walk.append(Step(tuple(moves.hubs[hub] for hub in hubs), joint=True))
                for k in modules:
                    member ^= int(words.leaves[k, 0, now[k].leaf] ^ words.leaves[k, 0, leaves[k]])
            moved = [k for k in modules if leaves[k] != NO_LEAF]
            for k in moved:
                now[k] = Stance(rooted, hubs[k], leaves[k])
            layer({k: moves.leaves[leaves[k]] for k in moved}, member)
    to_hubs((NO_LEAF, NO_LEAF))

    away = [k for k in modules if now[k].hub not in (NO_HUB, moves.pivot_hub)]
    if away and borrowed:
        walk.append(borrowed._replace(member=0))
    elif away:
        for k in away:
            now[k] = Stance(True)
        layer(dict.fromkeys(away, moves.leaves[moves.pivot_leaf]))
    return walk
