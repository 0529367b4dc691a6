"""What each phase can read, and the cheapest sets of phases that read enough.

In a phase each module has measured a hub x and then a leaf m, and its side j reads j + (j·x)m. So
whichever the hubs are, the members of V that leaves (m1, m2) can read are among the matches of j1
or j1 + m1 with j2 or j2 + m2. One join lists all matches, and the hubs only select among them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from .kernels import RANK, Bools, link_phases, read_chains, widen_beam
from .moves import NO_LEAF, Ints, Moves, Words
from .walk import Chain, Pair

PRICE_UNIT = 1 << 28
"""A leaf's price is at most this. Half as much again is added at random, to break ties."""
_BUCKETS = 8191


class Choice(NamedTuple):
    """The hubs that one module may use, and whether its pivot has a known value under them."""

    hubs: tuple[int, ...]
    rooted: bool = False


class Menu:
    """The chains of phases that two modules can make, and what each reads.

    `words` must be reduced by all that can be read with no leaf. `prices[leaf]` breaks ties.
    """

    def __init__(self, moves: Moves, words: Words, choices: Sequence[Choice], prices: Ints) -> None:
        self._prices = prices
        self._moves, self._rank = moves, words.rank
        rooted = [int(choice.rooted) for choice in choices]
        self._leaves = [words.leaves[k, rooted[k]] for k in range(2)]
        (m1, j1), (m2, j2) = (moves.readings(k, c.hubs) for k, c in enumerate(choices))
        first = words.sides[0, rooted[0]][j1] ^ self._leaves[0][m1]
        second = words.sides[1, rooted[1]][j2] ^ self._leaves[1][m2]
        a, b = _candidates(first >> words.rank, second >> words.rank)
        members = first[a] ^ second[b]
        useful = (members > 0) & (members < 1 << words.rank) & moves.allowed[j1[a], j2[b]]

        width = moves.opens.shape[1]
        cell, (kept,) = m1[a] * width + m2[b], useful.nonzero()
        kept = kept[_sorted(cell[kept])]
        a, b = a[kept], b[kept]
        self._matches = np.stack([j1[a], j2[b], members[kept]], axis=1)
        self._with_leaf = m1[a], m2[b]
        self._cells = np.bincount(cell[kept] + 1, minlength=width**2 + 1).cumsum()

    def _usable(self, module: int, hubs: Sequence[int]) -> Bools:
        """Whether each hub lets this module read each match."""
        leaves, sides = self._with_leaf[module], self._matches[:, module]
        fits: Bools = self._moves.flips[list(hubs)][:, sides] == (leaves != NO_LEAF)
        return fits & self._moves.opens[list(hubs)][:, leaves]

    def reach(self, hubs: Pair) -> list[int]:
        """The members that some phase reads under these hubs."""
        first, second = (self._usable(k, [hubs[k]])[0] for k in range(2))
        members: list[int] = self._matches[first & second, 2].tolist()
        return members

    def richest(self, firsts: Sequence[int], seconds: Sequence[int], count: int) -> list[Pair]:
        """The pairs of hubs under which the most matches can be read."""
        a, b = (self._usable(k, h) for k, h in enumerate((firsts, seconds)))
        sizes = np.einsum("ik,jk->ij", a, b, dtype=np.int32)
        best = np.argsort(-sizes, axis=None, kind="stable")[: min(count, np.count_nonzero(sizes))]
        return [(firsts[k // len(seconds)], seconds[k % len(seconds)]) for k in best.tolist()]

    def _chains(self, hubs: Pair, links: bool) -> tuple[Ints, Ints]:
        """The arrays `chains` and `phases`: each single phase, and then any that can be linked."""
        singles, linkable = _phases(self._moves, hubs)
        chains, phases = np.empty((5 * len(singles), 2), int), np.empty((8 * len(singles), 3), int)
        count = len(singles)
        chains[:count], phases[:count] = singles[:, 3:], singles[:, :3]
        if links:
            sums = self._leaves[0][singles[:, 0]] ^ self._leaves[1][singles[:, 1]]
            order = linkable[_sorted(sums[linkable] >> self._rank)]
            basis = np.empty(self._rank + 1, np.int64)
            count = link_phases(sums, order, self._rank, chains, phases, count, basis)
        return chains[:count], phases

    def covers(
        self,
        hubs: Pair,
        goal: int,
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
        at most two for each dimension, and of each number up to `slack` more.
        """
        moves, (chains, phases) = self._moves, self._chains(hubs, links)
        menu, bases = (np.empty((len(chains), size), np.int64) for size in (4, self._rank + 1))
        menu[:, 2] = generator.integers(PRICE_UNIT // 2, size=len(chains))
        tables = self._cells, self._matches, moves.flips
        bare = moves.pivot_leaf if bare_start else -1
        read_chains(*tables, *hubs, chains, phases, self._prices, bare, menu, bases)
        order = _sorted(self._rank - menu[:, 1])[: np.count_nonzero(menu[:, 1])]

        # By submodularity no later steps read more than they would as the first.
        limit = 2 * goal
        gains, best = [0] * (limit + 1), np.zeros(menu[:, 0].max(initial=0) + 1, np.int64)
        np.maximum.at(best, menu[:, 0], menu[:, 1])
        for steps, gain in enumerate(best.tolist()):
            for total in range(steps, limit + 1 if gain else 0):
                gains[total] = max(gains[total], gains[total - steps] + gain)
        if gains[limit] < goal:
            return []
        beam = np.full((limit + 1, width, 4), -1, np.int64)
        beam[:, :, 0] = (np.array(gains[::-1])[:, None] - goal + 1) * RANK - 1
        beam[0, 0] = 0
        spans = np.empty((limit + 1, width, self._rank), np.int64)
        worst, scratch = np.zeros(limit + 1, np.int64), np.empty(self._rank + 1, np.int64)

        def unwind(spent: int, state: int) -> list[Chain]:
            taken: list[Chain] = []
            while spent:
                chain, state = beam[spent, state, 2:]
                rows = phases[chains[chain, 0] : chains[chain, 1]].tolist()
                taken.append(tuple((a, b) for a, b, _ in rows))
                spent -= menu[chain, 0]
            return taken[::-1]

        found: list[list[Chain]] = []
        for spent in range(limit + 1):
            if goal in beam[spent, :, 1].tolist():
                rows = enumerate(beam[spent].tolist())
                done = sorted((row[0], state) for state, row in rows if row[1] == goal)
                found += [unwind(spent, state) for _, state in done[:most]]
                limit = min(limit, spent + slack)
            if spent >= limit:
                break
            widen_beam(menu, order, bases, goal, spent, beam[: limit + 1], spans, worst, scratch)
        return found


@lru_cache(maxsize=64)
def _phases(moves: Moves, hubs: Pair) -> tuple[Ints, Ints]:
    """A row (m1, m2, 0, k, k + 1) for each phase k under these hubs, and those with two leaves.

    The phase on the bare pivots leads these, since it saves a step only at the start of a chain.
    """
    pairs = list(product(*(moves.opened[hub].tolist() for hub in hubs)))
    linkable = [k for k, pair in enumerate(pairs) if NO_LEAF not in pair]
    linkable.sort(key=lambda k: set(pairs[k]) != {moves.pivot_leaf})
    rows = [(*pair, 0, k, k + 1) for k, pair in enumerate(pairs)]
    return np.array(rows, np.int64), np.array(linkable, np.int64)


def _sorted(keys: Ints) -> Ints:
    """A stable order. numpy sorts narrow keys by radix, which is many times quicker."""
    narrow = keys.astype(np.uint16) if keys.max(initial=0) >> 16 == 0 else keys
    return narrow.argsort(kind="stable")


def _candidates(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """A hash join: index pairs that include every (a, b) with first[a] == second[b]."""
    first, second = first % _BUCKETS, second % _BUCKETS
    order = _sorted(second)
    sizes = np.bincount(second, minlength=_BUCKETS)
    a = np.arange(len(first)).repeat(sizes[first])
    return a, order[np.arange(len(a)) - (sizes[first].cumsum() - sizes.cumsum()[first])[a]]
