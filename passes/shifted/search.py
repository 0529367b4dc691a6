"""The search for short walks that read all of V.

A walk's *overhead* is what it adds to the floor of one step for each operator. A beam search under
the pivots' own hubs gives a first walk. Plans with other hubs then try to take a step off it, again
and again.

The floor holds because measuring V makes a Bell pair for each operator, and a step makes at most
one. Under the pivots' own hubs, k phases add 2k + 1 steps. Four devices can do better:

- A *link* measures X1:X1 in place of both modules' hubs, where the four leaves around it sum to a
  member of V. The second pair of leaves then reads that member.
- *Borrowing* takes a hub that anticommutes with a member already read, which is measured again at
  the end: 2k + 2 steps. A hub such as a shifted X1X7 changes twice as many sides as the pivot's.
- *Rooting* measures Z on a pivot first and last, which allows any hub on that pivot: 2k + 3 steps.
- A *joint leaf* is an inter-module measurement under such a hub. It takes a step of both modules,
  but a hub has thousands of them and only a few dozen native leaves.

Pairs of sides fall into four blocks, by their ports, and a leaf adds at most one dimension to each
block that it changes. So over GF(2^11), 15 steps without links reach at most 6 further dimensions,
where a typical gadget needs 7 or 8. That limits this construction, and not every circuit.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, cached_property, lru_cache
from itertools import islice

import numpy as np

from qcir.algebra.binary import Span, echelon
from qcir.hardware.target import PIVOT, Native
from qcir.ir.gadget import Gadget

from .climb import Climber
from .kernels import Bools, Ints
from .menu import Choice, Menu
from .moves import NO_HUB, NO_LEAF, Moves, Words, support
from .plans import Plan, plans
from .scope import Scope
from .walk import AT_REST, Chain, Pair, Step, excursion, following, members_read, readable, rooting

Walk = list[Step]
_WIDTH = 8
"""The width of the beam at effort 1."""
_MOST_CLIMBING = 1 << 22
"""At effort 1, no plan is tried if overhead × sides × leaves is more. It would take seconds."""


def _basis(members: Iterable[int], rank: int) -> tuple[int, ...]:
    """A basis from these members, of which the first few usually span all `rank` dimensions."""
    span = Span()
    return tuple(islice(filter(span.add, members), rank))


class Groundwork:
    """All that the search finds out about some operators before it asks how the pivots start.

    A program often measures the same operators with prepared pivots and without.

    Attributes:
        pivots: The pivots' own hubs.
        free, known: The readings that need no leaf, and a basis of their members.
    """

    def __init__(self, moves: Moves, gadget: Gadget) -> None:
        self.moves, self.words = moves, Words(gadget, moves)
        self.pivots = (moves.pivot_hub, moves.pivot_hub if moves.modules == 2 else NO_HUB)
        self.free = readable(moves, self.words, AT_REST)
        self.known = echelon(set(self.free[2].tolist()))
        self._made: dict[tuple[int, ...], tuple[Menu, Climber]] = {}
        self._hubs: dict[tuple[int, bool], Ints] = {}

    def given(self, known: tuple[int, ...]) -> tuple[Menu, Climber]:
        """The phases under the pivots' own hubs, and the climbs, once these members are read."""
        if known not in self._made:
            moves, reduced = self.moves, self.words.modulo(known)
            menu = Menu(moves, reduced, [Choice((hub,)) for hub in self.pivots])
            self._made[known] = menu, Climber(moves, reduced, reduced.rank - len(known))
        return self._made[known]

    @cached_property
    def reach(self) -> tuple[int, ...]:
        """A basis of all that can be read under the pivots' own hubs."""
        members = self.given(self.known)[0].reach(self.pivots)
        return _basis([*self.known, *members], self.words.rank)

    @cached_property
    def rooted(self) -> set[int]:
        """The members that can be read once the pivots are measured."""
        return members_read(self.moves, self.words, [rooting(self.moves)])

    def hubs(self, lead: int, rooted: bool, strongest: bool) -> Ints:
        """The possible hubs of a plan's lead, or only the strongest of them."""
        if rooted:
            return _rooted_hubs(self.moves, strongest)
        if (lead, strongest) not in self._hubs:
            roots = np.logical_or.reduce(self.moves.flips[:-1, self.free[lead]], axis=1)
            self._hubs[lead, strongest] = _among(self.moves, roots, strongest)
        return self._hubs[lead, strongest]


groundwork_for = lru_cache(maxsize=2)(Groundwork)


def _among(moves: Moves, have_roots: Bools, strongest: bool) -> Ints:
    strengths = moves.strengths * have_roots
    return np.flatnonzero(strengths >= max(strongest and strengths.max(initial=0), 1))


@cache
def _rooted_hubs(moves: Moves, strongest: bool) -> Ints:
    return _among(moves, moves.opens[:-1, moves.pivot_leaf], strongest)


@cache
def _permitted(moves: Moves, scope: Scope, overhead: int, prepared: str) -> list[tuple[Plan, bool]]:
    """The plans that the scope and the target allow, each with whether it is `full`."""
    letters, pair = "".join(_letters(moves)), moves.modules == 2
    return [
        (plan, plan.full)
        for plan in plans(overhead, prepared, letters * pair)
        if (scope.rooting and "z" in letters if plan.rooted else scope.borrowing)
        and (not plan.joint or (scope.joint_leaves and pair))
    ]


@cache
def _letters(moves: Moves) -> dict[str, Native]:
    """The pivot's own hub x and leaf z, where the target has them."""
    hub = {"x": moves.hubs[moves.pivot_hub]} if moves.pivot_hub != NO_HUB else {}
    return hub | ({"z": moves.leaves[moves.pivot_leaf]} if moves.pivot_leaf != NO_LEAF else {})


class Search:
    """The search for one gadget.

    `prepared` has a letter for each module: x if its pivot is prepared as by its own hub, z if as
    by its own leaf, and otherwise a dot. `prices[leaf]` breaks ties between leaves.
    """

    def __init__(
        self,
        groundwork: Groundwork,
        prepared: str,
        scope: Scope,
        prices: Ints,
        generator: np.random.Generator,
    ) -> None:
        self._groundwork, self._moves, self._words = groundwork, groundwork.moves, groundwork.words
        self._prepared, self._scope = prepared, scope
        self._prices, self._generator = prices, generator
        self._pivots, self._letters = groundwork.pivots, _letters(groundwork.moves)
        self._found: dict[int, list[Walk]] = {}

    def walks(self) -> tuple[list[Walk], list[int]]:
        """Walks that each read as much of V as the search can reach, and a basis of that."""
        known = self._groundwork.known
        if len(known) == self._words.rank or not self._moves.sides:
            return [[]], list(known)
        reach = self._groundwork.reach
        start: Walk = []
        while len(reach) < self._words.rank and (more := self._beyond(reach)):
            start += more
            known = echelon(members_read(self._moves, self._words, start))
            reach = echelon([*known, *reach])
        if len(known) == len(reach):
            return [start], list(reach)

        if start:
            self._prepared = "." * self._moves.modules
        menu, climber = self._groundwork.given(known)
        self._by_pivots(menu, known, len(reach))
        # Other hubs might read outside `reach`, and then a rank would not tell a cover.
        work = min(self._found) * len(self._moves.sides) * len(self._moves.leaves)
        if len(reach) == self._words.rank and work <= _MOST_CLIMBING * self._scope.effort:
            self._by_plans(climber)
        near = [s for s in sorted(self._found) if s <= min(self._found) + self._scope.slack]
        most = self._scope.offers
        return [start + walk for steps in near for walk in self._found[steps][:most]], list(reach)

    def _covers(self, menu: Menu, hubs: Pair, goal: int, links: bool = False) -> list[list[Chain]]:
        return menu.covers(
            hubs,
            goal,
            self._prices,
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
        if "z" in self._letters and len(echelon([*known, *self._groundwork.rooted])) == rank:
            return self._offer([rooting(moves)])
        for chains in self._covers(menu, self._pivots, rank - len(known), self._scope.links):
            self._offer(excursion(moves, words, self._pivots, chains))

    def _by_plans(self, climber: Climber) -> None:
        """Descend until two overheads running have failed, since they use different roots."""
        moves, effort, hubs = self._moves, self._scope.effort, self._groundwork.hubs
        # A program has many more gadgets for prepared pivots than others, and they gain less.
        patient = effort > 1 or not self._prepared.strip(".")
        overhead = min(self._found)
        while (overhead := overhead - 1) >= min(self._found) - 2:
            # Only a higher effort tries any hubs but the strongest.
            leads = [
                (full, (plan, found))
                for plan, full in _permitted(moves, self._scope, overhead, self._prepared)
                if len(found := hubs(plan.lead, plan.rooted, effort == 1))
            ]
            chosen = [lead for full, lead in leads if patient or full] or [
                lead for _, lead in leads
            ]
            if won := climber.first_success(chosen, patient, self._prices, effort, self._generator):
                self._offer(following(moves, self._words, *won), won.plan.joint)

    def _rooted(self, known: Sequence[int]) -> tuple[list[Choice], tuple[int, ...]]:
        """The choices when the pivots are roots, and what is known once they are measured."""
        moves = self._moves
        choice = Choice(tuple(x for x, hub in enumerate(moves.hubs) if support(hub) & PIVOT), True)
        choices = [choice, choice if moves.modules == 2 else Choice((NO_HUB,))]
        return choices, echelon([*known, *self._groundwork.rooted])

    def _beyond(self, reach: Sequence[int]) -> Walk:
        """A rooted excursion that reads as much as it can outside `reach`, or none."""
        if not (self._scope.rooting and "z" in self._letters):
            return []
        choices, known = self._rooted(reach)
        if len(known) > len(reach):
            return [rooting(self._moves)]
        menu = Menu(self._moves, self._words.modulo(known), choices)
        goals = {
            hubs: len(echelon(menu.reach(hubs)))
            for hubs in menu.richest(choices[0].hubs, choices[1].hubs, 32)
        }
        goal = max(goals.values(), default=0)
        best = [hubs for hubs in goals if goals[hubs] == goal][: 8 * self._scope.effort]
        covers = ((hubs, self._covers(menu, hubs, goal)[0]) for hubs in best)
        walks = (excursion(self._moves, self._words, *cover, rooted=True) for cover in covers)
        return min(walks, key=len, default=[])
