"""The search for short walks that read all of V.

A walk's length, less the members that its steps give, is what it adds to the floor of one step
for each operator. That overhead is 1 for the pivots' own hubs, 2 with a borrowed root and 3 with
the pivots as roots, plus the steps of its chains. The last two have many hubs to choose from.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from qcir.algebra.binary import Span, echelon
from qcir.target import PIVOT

from .menu import Choice, Menu
from .moves import NO_HUB, NO_LEAF, Ints, Moves, Words, support
from .walk import AT_REST, Chain, Pair, Step, excursion, members_read, readable, rooting

Walk = list[Step]


@attrs.frozen(kw_only=True)
class Scope:
    """How widely to search.

    Attributes:
        effort: Scales the width of the beam and the number of hubs tried.
        slack: Walks up to this many steps longer than the shortest are offered too.
        links, borrowing, rooting: Whether each of these devices may be used.
    """

    effort: int = 1
    slack: int = 0
    links: bool = True
    borrowing: bool = True
    rooting: bool = True


class Search:
    """The search for one gadget. `prices[leaf]` breaks ties between leaves."""

    def __init__(
        self, moves: Moves, words: Words, scope: Scope, prices: Ints, generator: np.random.Generator
    ) -> None:
        self._moves, self._words, self._scope = moves, words, scope
        self._prices, self._generator = prices, generator
        self._pivots = (moves.pivot_hub, moves.pivot_hub if moves.modules == 2 else NO_HUB)
        self._own = [Choice((hub,)) for hub in self._pivots]
        self._free = readable(moves, words, AT_REST)
        self._can_root = moves.pivot_leaf != NO_LEAF
        self._found: dict[int, list[Walk]] = {}

    def walks(self) -> tuple[list[Walk], list[int]]:
        """Walks that each read as much of V as the search can reach, and a basis of that."""
        known = echelon(set(self._free[2].tolist()))
        if len(known) == self._words.rank or not self._moves.sides:
            return [[]], list(known)
        menu = self._menu(known, self._own)
        reach = echelon([*known, *menu.reach(self._pivots)])
        start: Walk = []
        while len(reach) < self._words.rank and (more := self._beyond(reach)):
            start += more
            known = echelon(members_read(self._moves, self._words, start))
            reach = echelon([*known, *reach])
        if len(known) == len(reach):
            return [start], list(reach)

        self._by_pivots(self._menu(known, self._own) if start else menu, known, len(reach))
        # Other hubs might read outside `reach`, and then a rank would not tell a cover.
        if len(reach) == self._words.rank:
            self._by_borrowing(known)
            self._by_rooting(known)
        near = sorted(steps for steps in self._found if steps <= self._limit(self._scope.slack))
        most = self._scope.effort + bool(self._scope.slack)
        return [start + walk for steps in near for walk in self._found[steps][:most]], list(reach)

    def _menu(self, known: Iterable[int], choices: Sequence[Choice]) -> Menu:
        return Menu(self._moves, self._words.modulo(known), choices, self._prices)

    def _limit(self, beyond_best: int) -> int:
        return min(self._found, default=2 * self._words.rank + 3) + beyond_best

    def _covers(
        self, menu: Menu, hubs: Pair, goal: int, limit: int, width: int, floor: int = 1
    ) -> list[list[Chain]]:
        return menu.covers(
            hubs,
            goal,
            limit=limit,
            slack=self._scope.slack,
            width=width * self._scope.effort,
            floor=max(floor, 1),
            generator=self._generator,
        )

    def _offer(self, walk: Walk) -> None:
        overhead = len(walk) - len(Span(step.member for step in walk if step.member))
        self._found.setdefault(overhead, []).append(walk)

    def _by_pivots(self, menu: Menu, known: Sequence[int], rank: int) -> None:
        moves, words = self._moves, self._words
        if self._can_root:
            read = members_read(moves, words, [rooting(moves)])
            if len(echelon([*known, *read])) == rank:
                return self._offer([rooting(moves)])
        if moves.linkable and self._scope.links:
            menu.add_links(self._pivots)
        goal = rank - len(known)
        for chains in self._covers(menu, self._pivots, goal, 2 * goal, 16):
            self._offer(excursion(moves, words, self._pivots, chains))

    def _strongest(self, hubs: Sequence[int]) -> tuple[int, ...]:
        """The hubs that change the most sides, or at a higher effort all of them."""
        sizes = self._moves.strengths
        most = max((sizes[hub] for hub in hubs), default=0) if self._scope.effort == 1 else 0
        return tuple(hub for hub in hubs if sizes[hub] >= most)

    def _promising(
        self, menu: Menu, hubs: Sequence[Sequence[int]], goal: int, overhead: int, count: int
    ) -> Iterator[tuple[Pair, list[Chain]]]:
        """Covers that beat the best so far, under the likeliest pairs of these hubs."""

        def limit() -> int:
            return self._limit(self._scope.slack or -1) - overhead

        for pair in menu.likeliest(hubs[0], hubs[1], limit() // 2, count * self._scope.effort):
            phases = limit() // 2
            most = menu.most(pair, goal // phases) if phases else 0
            if most * phases >= goal:
                covers = self._covers(menu, pair, goal, limit(), 8, goal - most * (phases - 1))
                yield from ((pair, chains) for chains in covers)

    def _worthwhile(self, overhead: int) -> bool:
        """One phase seldom reads what took several, so only a higher effort looks for it."""
        phases = (self._limit(self._scope.slack or -1) - overhead) // 2
        return phases > (self._scope.effort == 1)

    def _by_borrowing(self, known: Sequence[int]) -> None:
        moves, (*sides, members) = self._moves, self._free
        goal = self._words.rank - len(known)
        if not (self._scope.borrowing and len(members) and self._worthwhile(2)):
            return
        hubs = self._strongest(range(len(moves.hubs)))
        for module in range(moves.modules):
            roots = moves.flips[:, sides[module]]
            choices = list(self._own)
            choices[module] = Choice(hubs)
            usable = [choice.hubs for choice in choices]
            usable[module] = tuple(np.intersect1d(hubs, np.nonzero(roots)[0]).tolist())
            for pair, chains in self._promising(self._menu(known, choices), usable, goal, 2, 2):
                root = roots[pair[module]].argmax()
                natives = tuple(moves.sides[side[root]] for side in sides[: moves.modules])
                step = Step(natives, moves.modules == 2, int(members[root]), AT_REST)
                self._offer(excursion(moves, self._words, pair, chains, borrowed=step))

    def _rooted(self, known: Sequence[int], every: bool) -> tuple[list[Choice], tuple[int, ...]]:
        """The choices when the pivots are roots, and what is known once they are measured."""
        moves = self._moves
        hubs = tuple(x for x, hub in enumerate(moves.hubs) if support(hub) & PIVOT)
        choice = Choice(hubs if every else self._strongest(hubs), True)
        choices = [choice, choice if moves.modules == 2 else Choice((NO_HUB,))]
        return choices, echelon([*known, *members_read(moves, self._words, [rooting(moves)])])

    def _by_rooting(self, known: Sequence[int]) -> None:
        if not (self._scope.rooting and self._can_root and self._worthwhile(3)):
            return
        choices, known = self._rooted(known, every=False)
        menu, goal = self._menu(known, choices), self._words.rank - len(known)
        for hubs, chains in self._promising(menu, [choice.hubs for choice in choices], goal, 3, 4):
            self._offer(excursion(self._moves, self._words, hubs, chains, rooted=True))

    def _beyond(self, reach: Sequence[int]) -> Walk:
        """A rooted excursion that reads as much as it can outside `reach`, or none."""
        if not (self._scope.rooting and self._can_root):
            return []
        choices, known = self._rooted(reach, every=True)
        if len(known) > len(reach):
            return [rooting(self._moves)]
        menu = self._menu(known, choices)
        goals = {
            hubs: len(echelon(menu.reach(hubs)))
            for hubs in menu.richest(choices[0].hubs, choices[1].hubs, 32)
        }
        goal = max(goals.values(), default=0)
        best = [hubs for hubs in goals if goals[hubs] == goal][: 8 * self._scope.effort]
        covers = ((hubs, self._covers(menu, hubs, goal, 2 * goal, 8)[0]) for hubs in best)
        walks = (excursion(self._moves, self._words, *cover, rooted=True) for cover in covers)
        return min(walks, key=len, default=[])
