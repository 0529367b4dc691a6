"""Choosing the hub and the leaves of a plan, by hill climbing.

With one module's leaves fixed, each leaf of the other is replaced by the one that brings the most
of V within reach. The modules take turns, and ties are broken at random, so that a climb wanders
along a plateau. A joint leaf is known only by its syndrome. It gets a spare bit as a further
dimension to read, which the first measurement of its phase supplies.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from itertools import chain, islice, zip_longest
from typing import NamedTuple, cast

import numpy as np

from .climb_kernels import BUCKETS, PORT_SHIFT, Shorts, climb
from .kernels import Ints
from .moves import NO_HUB, Moves, Words
from .plans import LOCAL, Plan

_STAGES = ((3, 0), (5, 3), (16, 2), (20, 1), (40, 1), (60, 1))
"""At effort 1: a number of climbs, and the most dimensions that may be missing to go on to them."""
_EARLY = 3
"""The stages that find nine in ten of the successes."""


class Success(NamedTuple):
    """A plan with a hub for each module, and the (word, index) of each leaf at [module][phase]."""

    plan: Plan
    hubs: list[int]
    leaves: list[list[list[int]]]


@cache
def _layout(plan: Plan) -> Ints:
    """The plan as `climb` takes it."""
    layout = np.zeros((2, max(len(track.kinds) for track in plan.tracks), 4), np.int64)
    for module, track in enumerate(plan.tracks):
        layout[module, : len(track.kinds), 0] = track.kinds
    for first, second in plan.overlaps:
        layout[0, first, 1] |= 1 << second
        layout[1, second, 1] |= 1 << first
    return layout


@lru_cache(maxsize=1)
def _scratch(size: int) -> tuple[Shorts, Ints, Ints]:
    """Arrays that `climb` leaves as it needs to find them. It holds the interpreter's lock."""
    buckets = np.zeros((2, BUCKETS), np.int16 if size < 1 << 15 else np.int32)
    return cast(Shorts, buckets), np.empty((4, size), np.int64), np.empty((5, size), np.int64)


@cache
def _ports(moves: Moves) -> tuple[int, Ints]:
    """A mask of the pairs of ports that go together, and the bits that a side's word gets."""
    own = np.array([moves.ports, moves.ports * 4 * (moves.modules == 2)]) << PORT_SHIFT
    return sum(1 << 4 * b + a for a, b in moves.port_pairs), own[:, None]


@cache
def _most_added(moves: Moves, plan: Plan) -> int:
    """The readings on one pair of ports lie in the span of those sides and the leaves that change
    them, so each leaf adds at most one dimension to a pair. A joint leaf adds none to its own."""
    lead, follower = (plan.tracks[k].kinds for k in (plan.lead, 1 - plan.lead))
    changed, pairs = set(moves.ports[moves.flips[moves.pivot_hub]].tolist()), moves.port_pairs
    pivoted = sum(pair[1 - plan.lead] in changed for pair in pairs)
    leading = len(pairs) * lead.count(LOCAL) + (len(pairs) - 1) * plan.joint
    return leading + pivoted * follower.count(LOCAL)


class Climber:
    """Climbs for one gadget. `words` must be reduced by all but `goal` dimensions of V."""

    def __init__(self, moves: Moves, words: Words, goal: int) -> None:
        self._moves, self._words, self._goal = moves, words, goal
        self._spanned = words.spanned(moves)
        self._ports, bits = _ports(moves)
        self._sides = words.sides | bits
        self._scratch = _scratch(max(2 * BUCKETS, len(moves.sides) * (2 * words.rank + 4) + 1))

    def ceiling(self, plan: Plan) -> int:
        """The most dimensions that a plan could read, whatever its hubs and leaves."""
        return self._spanned + _most_added(self._moves, plan)

    def first_success(
        self,
        plans: Iterable[tuple[Plan, Ints]],
        patient: bool,
        prices: Ints,
        effort: int,
        generator: np.random.Generator,
    ) -> Success | None:
        """Try these plans in order, each with its hubs for the lead, until one reads all of V.

        If none does so early, a `patient` search lets those that came close take further turns.
        """
        runs = [
            self._stages(plan, hubs, prices, effort, generator)
            for plan, hubs in plans
            if self.ceiling(plan) >= self._goal
        ]
        early = (islice(run, _EARLY) for run in runs)
        stages = chain.from_iterable(chain(early, zip_longest(*runs) if patient else ()))
        return next(filter(None, stages), None)

    def _stages(
        self, plan: Plan, hubs: Ints, prices: Ints, effort: int, generator: np.random.Generator
    ) -> Iterator[Success | None]:
        moves, words, layout, joint = self._moves, self._words, _layout(plan).copy(), plan.joint
        follower = moves.pivot_hub if moves.modules == 2 else NO_HUB
        tables = self._sides, words.leaves, moves.flips, moves.opens, prices, layout
        leading = plan.lead, int(plan.rooted), follower
        settings = words.rank, self._goal + joint, self._ports, moves.pivot_leaf, *leading
        hubs, seed = generator.permutation(hubs), int(generator.integers(1 << 62))
        made, missing = 0, self._goal
        # Each joint leaf multiplies the choices, so it takes longer to run through them.
        for climbs, most_missing in _STAGES[: _EARLY + 1 + joint]:
            if made and missing > most_missing:
                return
            first, made = made, made + climbs * effort
            hub = climb(*tables, hubs, first, made, settings, seed + made, *self._scratch)
            missing = min(missing, -hub)
            both = [follower, hub] if plan.lead else [hub, follower]
            yield None if hub < 0 else Success(plan, both, layout[..., 2:].tolist())
