"""A gadget's walk: the measurements that move its gauge, and what can be read between them.

Each module goes out from a hub to a leaf and back, so whatever a leaf does to the data is undone.

Take a Z-type gadget that measures the space V, and let j·x be 1 if j and x anticommute. With hub x
and leaf m, the side j *reads* j + (j·x)m, and any pair of readings in V may be measured. The
*plain* hub is X on the pivot. Every other hub anticommutes with a *root* r, a Z-type operator whose
value is known. So the outcomes of hubs and leaves are random, and the gadget is correct:

- Z-type data operators are kept. For each such u, one of u and u + r commutes with x, and with
  every leaf and side. Measuring r again at the end recovers u, up to a known sign.
- A side reads what is claimed, since m is known and j + (j·x)m commutes with x.
- Nothing more leaks. An X-type data operator w that commutes with V is carried by w + (w·m)x. Its
  product with a pair of sides is that of w with their reading, which is 0. Measuring x again
  recovers w, up to a known sign.
- A joint leaf has one side that anticommutes with the hub. It takes the place of m, with its other
  side replaced by that side's reading.
- A link leaves the sum of the two leaves known. The next leaf is random, and the one after it reads
  the sum of all four, which is in V.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qcir.hardware.target import Native

from .kernels import Ints, join_sides
from .moves import NO_HUB, NO_LEAF, Moves, Words
from .plans import REST, Plan

_USUAL_ROWS = 256

Pair = tuple[int, int]
"""An index for each module."""
Chain = tuple[Pair, ...]
"""The leaves of consecutive phases, with a link from each to the next."""


class Stance(NamedTuple):
    """A module's gauge: its hub, and the word of its leaf if it is in a phase.

    It is rooted if the pivot had a known value before the hub.
    """

    rooted: bool = False
    hub: int = NO_HUB
    leaf: int | None = None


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


def readings(moves: Moves, words: Words, gauges: Iterable[Stances]) -> Ints:
    """A row (index of a gauge, j1, j2, member) for each pair of sides that reads a member of V.

    A member that is read through a joint leaf has that leaf's spare bit too.
    """
    flat = [-1 if part is None else part for first, second in gauges for part in first + second]
    given = words.sides, moves.flips, moves.allowed, words.syndrome, np.array(flat).reshape(-1, 6)
    found, scratch = np.empty((_USUAL_ROWS, 4), np.int64), np.zeros((2, len(moves.sides) + 1), int)
    while (count := join_sides(*given, found, scratch)) > len(found):
        found = np.empty((count, 4), np.int64)
    return found[:count]


def readable(moves: Moves, words: Words, stances: Stances) -> tuple[Ints, Ints, Ints]:
    """The same for one gauge, as arrays (j1, j2, member)."""
    found = readings(moves, words, [stances])
    return found[:, 1], found[:, 2], found[:, 3]


def members_read(moves: Moves, words: Words, walk: Sequence[Step]) -> set[int]:
    """Every member of V that a walk gives or lets one read."""
    gauges = {AT_REST, *(step.stances for step in walk if step.stances)}
    return {*(step.member for step in walk), *readings(moves, words, gauges)[:, 3].tolist()} - {0}


def rooting(moves: Moves) -> Step:
    """The step that gives every pivot a known value."""
    natives = (moves.leaves[moves.pivot_leaf],) * moves.modules
    return Step(natives, stances=(Stance(True), Stance(True)))


def excursion(
    moves: Moves, words: Words, hubs: Pair, chains: Sequence[Chain], *, rooted: bool = False
) -> list[Step]:
    """The walk through these chains of phases, from any state of the pivots.

    A hub other than the pivot's needs a root, which is a known operator that it anticommutes
    with. If `rooted`, the pivots are measured first and last to serve as roots.
    """
    modules = range(moves.modules)
    walk = [rooting(moves)] if rooted else []
    now = [Stance(rooted), Stance(rooted)]

    def layer(natives: dict[int, Native], member: int = 0) -> None:
        if natives:
            walk.append(Step(tuple(map(natives.get, modules)), False, member, (now[0], now[1])))

    def to_hubs(wanted: Sequence[int]) -> None:
        moved = [
            k for k in modules if now[k].leaf is not None or (wanted[k] and now[k].hub == NO_HUB)
        ]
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
                    member ^= (now[k].leaf or 0) ^ int(words.leaves[k, 0, leaves[k]])
            moved = [k for k in modules if leaves[k] != NO_LEAF]
            for k in moved:
                now[k] = Stance(rooted, hubs[k], int(words.leaves[k, int(rooted), leaves[k]]))
            layer({k: moves.leaves[leaves[k]] for k in moved}, member)
    to_hubs((NO_LEAF, NO_LEAF))

    away = [k for k in modules if now[k].hub not in (NO_HUB, moves.pivot_hub)]
    for k in away:
        now[k] = Stance(True)
    layer(dict.fromkeys(away, moves.leaves[moves.pivot_leaf]))
    return walk


def following(
    moves: Moves,
    words: Words,
    plan: Plan,
    hubs: Sequence[int],
    chosen: Sequence[Sequence[Sequence[int]]],
) -> list[Step]:
    """The walk of a plan, with the (word, index) of its leaves at `chosen[module][phase]`."""

    def native(module: int, step: int) -> Native | None:
        track = plan.tracks[module]
        if (letter := track.letters[step]) == "x":
            return moves.hubs[hubs[module]]
        leaf = chosen[module][track.after[step]][1] if letter == "m" else moves.pivot_leaf
        return None if letter == "." else moves.leaves[leaf]

    def stance(module: int, step: int) -> Stance:
        track, rooted = plan.tracks[module], int(plan.rooted and module == plan.lead)
        if track.kinds[phase := track.after[step]] == REST:
            return Stance(bool(rooted))
        word, leaf = chosen[module][phase]
        # A climb's words are reduced by what was read before, so a leaf is looked up again.
        word = int(words.leaves[module, rooted, leaf]) if leaf else word
        return Stance(bool(rooted), hubs[module], word)

    walk = [
        Step(
            tuple(native(module, step) for module in range(moves.modules)),
            stances=(stance(0, step), stance(1, step)),
        )
        for step in range(len(plan.tracks[0].letters))
    ]
    if plan.rooted:
        return walk
    *sides, members = readable(moves, words, AT_REST)
    root = moves.flips[hubs[plan.lead], sides[plan.lead]].argmax()
    natives = tuple(moves.sides[side[root]] for side in sides[: moves.modules])
    borrowed = Step(natives, moves.modules == 2)
    return [borrowed._replace(member=int(members[root])), *walk, borrowed]
