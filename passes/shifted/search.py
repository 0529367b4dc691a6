"""The search for short walks that read all of V.

A walk's *overhead* is what it adds to the floor of one step for each operator. A beam search under
the pivots' own hubs gives a first walk. Plans with other hubs then try to take a step off it, again
and again.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice

import attrs
import numpy as np

from qcir.algebra.binary import Span, echelon
from qcir.hardware.target import PIVOT, Native

from .climb import Climber
from .menu import Choice, Menu
from .moves import NO_HUB, NO_LEAF, Ints, Moves, Words, support
from .plans import Plan, plans
from .walk import AT_REST, Chain, Pair, Step, excursion, following, members_read, readable, rooting

Walk = list[Step]
_WIDTH = 8
"""The width of the beam at effort 1."""
_MOST_CLIMBING = 1 << 22
"""At effort 1, no plan is tried if overhead × sides × leaves is more. It would take seconds."""


@attrs.frozen(kw_only=True)
class Scope:
    """How widely to search.

    Attributes:
        effort: Scales the width of the beam and the number of climbs.
        slack: Walks up to this many steps longer than the shortest are offered too.
        links, borrowing, rooting, joint_leaves: Whether each of these devices may be used.
    """

    effort: int = 1
    slack: int = 0
    links: bool = True
    borrowing: bool = True
    rooting: bool = True
    joint_leaves: bool = True

    @property
    def offers(self) -> int:
        """How many walks of each length are offered."""
        return self.effort + bool(self.slack)


def _basis(members: Iterable[int], rank: int) -> tuple[int, ...]:
    """A basis from these members, of which the first few usually span all `rank` dimensions."""
    span = Span()
    return tuple(islice(filter(span.add, members), rank))


class Search:
    """The search for one gadget.

    `prepared` has a letter for each module: x if its pivot is prepared as by its own hub, z if as
    by its own leaf, and otherwise a dot. `prices[leaf]` breaks ties between leaves.
    """

    def __init__(
        self,
        moves: Moves,
        words: Words,
        prepared: str,
        scope: Scope,
        prices: Ints,
        generator: np.random.Generator,
    ) -> None:
        self._moves, self._words, self._scope = moves, words, scope
        self._prices, self._generator = prices, generator
        self._pivots = (moves.pivot_hub, moves.pivot_hub if moves.modules == 2 else NO_HUB)
        self._own = [Choice((hub,)) for hub in self._pivots]
        self._free = readable(moves, words, AT_REST)
        self._prepared = prepared
        self._letters: dict[str, Native] = {}
        if moves.pivot_hub != NO_HUB:
            self._letters["x"] = moves.hubs[moves.pivot_hub]
        if moves.pivot_leaf != NO_LEAF:
            self._letters["z"] = moves.leaves[moves.pivot_leaf]
        self._found: dict[int, list[Walk]] = {}

    def walks(self) -> tuple[list[Walk], list[int]]:
        """Walks that each read as much of V as the search can reach, and a basis of that."""
        known = echelon(set(self._free[2].tolist()))
        if len(known) == self._words.rank or not self._moves.sides:
            return [[]], list(known)
        reduced = self._words.modulo(known)
        menu = Menu(self._moves, reduced, self._own, self._prices)
        reach = _basis([*known, *menu.reach(self._pivots)], self._words.rank)
        start: Walk = []
        while len(reach) < self._words.rank and (more := self._beyond(reach)):
            start += more
            known = echelon(members_read(self._moves, self._words, start))
            reach = echelon([*known, *reach])
        if len(known) == len(reach):
            return [start], list(reach)

        if start:
            self._prepared, reduced = "." * self._moves.modules, self._words.modulo(known)
            menu = Menu(self._moves, reduced, self._own, self._prices)
        self._by_pivots(menu, known, len(reach))
        # Other hubs might read outside `reach`, and then a rank would not tell a cover.
        work = min(self._found) * len(self._moves.sides) * len(self._moves.leaves)
        if len(reach) == self._words.rank and work <= _MOST_CLIMBING * self._scope.effort:
            self._by_plans(reduced, len(reach) - len(known))
        near = [s for s in sorted(self._found) if s <= min(self._found) + self._scope.slack]
        most = self._scope.offers
        return [start + walk for steps in near for walk in self._found[steps][:most]], list(reach)

    def _covers(self, menu: Menu, hubs: Pair, goal: int, links: bool = False) -> list[list[Chain]]:
        return menu.covers(
            hubs,
            goal,
            slack=self._scope.slack,
            width=_WIDTH * self._scope.effort,
            most=self._scope.offers,
            links=links and self._moves.linkable,
            # Prepared hubs save the first step anyway.
            bare_start=set(self._prepared) != {"x"},
            generator=self._generator,
        )

    def _offer(self, walk: Walk, joint_leaves: int = 0) -> None:
        """File a walk under its overhead, less whatever of its start the preparation has done.

        `without_repeats` would drop that step from the finished body, but too late: walks are
        compared, and their shifts routed, without it.
        """
        first = next(k for k, step in enumerate(walk) if not step.member)
        natives = zip(walk[first].natives, self._prepared, strict=True)
        kept = tuple(
            None if native is self._letters.get(start) else native for native, start in natives
        )
        walk[first] = walk[first]._replace(natives=kept)
        steps = sum(any(step.natives) for step in walk) + joint_leaves
        overhead = steps - len(Span(step.member for step in walk if step.member))
        self._found.setdefault(overhead, []).append(walk)

    def _by_pivots(self, menu: Menu, known: Sequence[int], rank: int) -> None:
        moves, words = self._moves, self._words
        if "z" in self._letters:
            read = members_read(moves, words, [rooting(moves)])
            if len(echelon([*known, *read])) == rank:
                return self._offer([rooting(moves)])
        for chains in self._covers(menu, self._pivots, rank - len(known), self._scope.links):
            self._offer(excursion(moves, words, self._pivots, chains))

    def _by_plans(self, reduced: Words, goal: int) -> None:
        """Descend until two overheads running have failed, since they use different roots."""
        moves, words = self._moves, self._words
        climber = Climber(moves, reduced, goal, self._prices, self._scope.effort)
        follower, hubs = "".join(self._letters) * (moves.modules == 2), cache(self._hubs)
        # A program has many more gadgets for prepared pivots than others, and they gain less.
        patient = self._scope.effort > 1 or not self._prepared.strip(".")
        overhead = min(self._found)
        while (overhead := overhead - 1) >= min(self._found) - 2:
            choices = filter(self._permits, plans(overhead, self._prepared, follower))
            leads = {plan: found for plan in choices if len(found := hubs(plan.lead, plan.rooted))}
            leads = {plan: leads[plan] for plan in leads if patient or plan.full} or leads
            if success := climber.first_success(leads, patient, self._generator):
                self._offer(following(moves, words, *success), success.plan.joint)

    def _permits(self, plan: Plan) -> bool:
        scope = self._scope
        root = scope.rooting and "z" in self._letters if plan.rooted else scope.borrowing
        return root and (not plan.joint or (scope.joint_leaves and self._moves.modules == 2))

    def _hubs(self, lead: int, rooted: bool) -> Ints:
        """The lead's possible hubs. Only a higher effort tries any but the strongest."""
        moves = self._moves
        roots = moves.opens[:, [moves.pivot_leaf]] if rooted else moves.flips[:, self._free[lead]]
        strengths = moves.strengths * roots[:-1].any(axis=1)
        least = strengths.max(initial=0) if self._scope.effort == 1 else 0
        return np.flatnonzero(strengths >= max(least, 1))

    def _rooted(self, known: Sequence[int]) -> tuple[list[Choice], tuple[int, ...]]:
        """The choices when the pivots are roots, and what is known once they are measured."""
        moves = self._moves
        choice = Choice(tuple(x for x, hub in enumerate(moves.hubs) if support(hub) & PIVOT), True)
        choices = [choice, choice if moves.modules == 2 else Choice((NO_HUB,))]
        return choices, echelon([*known, *members_read(moves, self._words, [rooting(moves)])])

    def _beyond(self, reach: Sequence[int]) -> Walk:
        """A rooted excursion that reads as much as it can outside `reach`, or none."""
        if not (self._scope.rooting and "z" in self._letters):
            return []
        choices, known = self._rooted(reach)
        if len(known) > len(reach):
            return [rooting(self._moves)]
        menu = Menu(self._moves, self._words.modulo(known), choices, self._prices)
        goals = {
            hubs: len(echelon(menu.reach(hubs)))
            for hubs in menu.richest(choices[0].hubs, choices[1].hubs, 32)
        }
        goal = max(goals.values(), default=0)
        best = [hubs for hubs in goals if goals[hubs] == goal][: 8 * self._scope.effort]
        covers = ((hubs, self._covers(menu, hubs, goal)[0]) for hubs in best)
        walks = (excursion(self._moves, self._words, *cover, rooted=True) for cover in covers)
        return min(walks, key=len, default=[])
