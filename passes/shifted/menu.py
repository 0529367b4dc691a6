"""What each phase can read, and the cheapest sets of phases that read enough.

In a phase each module has measured a hub x and then a leaf m, and its side j reads j + (j·x)m. So
whichever the hubs are, the members of V that leaves (m1, m2) can read are among the matches of j1
or j1 + m1 with j2 or j2 + m2. One join lists all matches, and the hubs only select among them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .kernels import Bools, Ints
from .menu_kernels import link_phases, match_readings, read_chains, search_beam
from .moves import NO_LEAF, Moves, Words
from .walk import Chain, Pair

PRICE_UNIT = 1 << 28
"""A leaf's price is at most this. Half as much again is added at random, to break ties."""


class Choice(NamedTuple):
    """The hubs that one module may use, and whether its pivot has a known value under them."""

    hubs: tuple[int, ...]
    rooted: bool = False


class Menu:
    """The chains of phases that two modules can make, and what each reads.

    `words` must be reduced by all that can be read with no leaf.
    """

    def __init__(self, moves: Moves, words: Words, choices: Sequence[Choice]) -> None:
        self._moves, self._rank = moves, words.rank
        rooted = [int(choice.rooted) for choice in choices]
        self._leaves = [words.leaves[k, rooted[k]] for k in range(2)]
        self._choices = choices
        self._linked: dict[Pair, tuple[Ints, Ints]] = {}
        first, second = (moves.readings(k, c.hubs) for k, c in enumerate(choices))
        both = (
            words.sides[0, rooted[0]],
            self._leaves[0],
            words.sides[1, rooted[1]],
            self._leaves[1],
        )
        table = np.empty((2, 4 << len(second).bit_length()), np.int64)
        self._cells = np.empty(moves.opens.shape[1] ** 2 + 1, np.int64)
        given = both, first, second, moves.allowed, words.rank, table, self._cells
        matches = np.empty((len(first), 5), np.int64)
        while (count := match_readings(*given, matches)) > len(matches):
            matches = np.empty((count, 5), np.int64)
        self._matches = matches[:count]

    def _usable(self, module: int, hubs: Sequence[int]) -> Bools:
        """Whether each hub lets this module read each match."""
        leaves, sides = self._matches[:, 3 + module], self._matches[:, module]
        fits: Bools = self._moves.flips[list(hubs)][:, sides] == (leaves != NO_LEAF)
        return fits & self._moves.opens[list(hubs)][:, leaves]

    def reach(self, hubs: Pair) -> list[int]:
        """The members that some phase reads under these hubs."""
        members = self._matches[:, 2]
        for module, choice in enumerate(self._choices):
            # The matches are those of the choices, so with no other choice all are usable.
            if choice.hubs != (hubs[module],):
                members = members * self._usable(module, [hubs[module]])[0]
        found: list[int] = members[members > 0].tolist()
        return found

    def richest(self, firsts: Sequence[int], seconds: Sequence[int], count: int) -> list[Pair]:
        """The pairs of hubs under which the most matches can be read."""
        a, b = (self._usable(k, h) for k, h in enumerate((firsts, seconds)))
        sizes = np.einsum("ik,jk->ij", a, b, dtype=np.int32)
        best = np.argsort(-sizes, axis=None, kind="stable")[: min(count, np.count_nonzero(sizes))]
        return [(firsts[k // len(seconds)], seconds[k % len(seconds)]) for k in best.tolist()]

    def _chains(self, hubs: Pair, links: bool) -> tuple[Ints, Ints]:
        """The arrays `chains` and `phases`: each single phase, and then any that can be linked."""
        alone, singles, linkable = _phases(self._moves, hubs)
        if links and hubs not in self._linked:
            count = len(singles)
            chains, phases = np.empty((5 * count, 2), int), np.empty((8 * count, 3), int)
            chains[:count], phases[:count] = alone, singles
            sums = self._leaves[0][singles[:, 0]] ^ self._leaves[1][singles[:, 1]]
            order = linkable[_sorted(sums[linkable] >> self._rank)]
            basis = np.empty(self._rank + 1, np.int64)
            count = link_phases(sums, order, self._rank, chains, phases, count, basis)
            self._linked[hubs] = chains[:count].copy(), phases[: chains[:count, 1].max()].copy()
        return self._linked[hubs] if links else (alone, singles)

    def covers(
        self,
        hubs: Pair,
        goal: int,
        prices: Ints,
        *,
        slack: int,
        width: int,
        most: int,
        links: bool,
        bare_start: bool,
        generator: np.random.Generator,
    ) -> list[list[Chain]]:
        """Sets of chains that read `goal` dimensions, by a beam search over the steps spent.

        A chain of k phases takes k + 1 steps, or with `bare_start` k if it comes first and starts
        on the bare pivots. The answer has the `most` cheapest sets of the fewest steps, if that is
        at most two for each dimension, and of each number up to `slack` more. `prices[leaf]`
        breaks ties.
        """
        moves, (chains, phases) = self._moves, self._chains(hubs, links)
        menu, bases = (np.empty((len(chains), size), np.int64) for size in (4, self._rank + 1))
        menu[:, 2] = generator.integers(PRICE_UNIT // 2, size=len(chains))
        tables = self._cells, self._matches, moves.flips
        bare = moves.pivot_leaf if bare_start else -1
        read_chains(*tables, *hubs, chains, phases, prices, bare, menu, bases)
        beam = np.empty((2 * goal + 1, width, 4), np.int64)
        spans = np.empty((len(beam), width, self._rank), np.int64)
        work = np.empty((8, max(len(chains), len(beam), 2 << self._rank // 2) + 1), np.int64)
        limit = search_beam(menu, bases, goal, slack, beam, spans, work)

        def unwind(spent: int, state: int) -> list[Chain]:
            taken: list[Chain] = []
            while spent:
                chain, state = beam[spent, state, 2:].tolist()
                rows = phases[chains[chain, 0] : chains[chain, 1]].tolist()
                taken.append(tuple((a, b) for a, b, _ in rows))
                spent -= menu[chain, 0]
            return taken[::-1]

        found: list[list[Chain]] = []
        for spent in range(max(limit - slack, 0), limit + 1):
            rows = enumerate(beam[spent].tolist())
            done = sorted((row[0], state) for state, row in rows if row[1] == goal)
            found += [unwind(spent, state) for _, state in done[:most]]
        return found


@lru_cache(maxsize=64)
def _phases(moves: Moves, hubs: Pair) -> tuple[Ints, Ints, Ints]:
    """Each phase under these hubs as a chain, and as a row (m1, m2, 0); and those with two leaves.

    The phase on the bare pivots leads these, since it saves a step only at the start of a chain.
    """
    leaves = np.meshgrid(*(moves.opened[hub] for hub in hubs), 0, indexing="ij")
    rows = np.stack([column.ravel() for column in leaves], axis=1)
    linkable = np.flatnonzero((rows[:, :2] != NO_LEAF).all(axis=1))
    later = (rows[linkable, :2] != moves.pivot_leaf).any(axis=1)
    return np.arange(len(rows))[:, None] + (0, 1), rows, linkable[later.argsort(kind="stable")]


def _sorted(keys: Ints) -> Ints:
    """A stable order. numpy sorts narrow keys by radix, which is many times quicker."""
    narrow = keys.astype(np.uint16) if keys.max(initial=0) >> 16 == 0 else keys
    return narrow.argsort(kind="stable")
