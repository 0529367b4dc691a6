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

from qcir.algebra.binary import Span

from .kernels import RANK, Bools, read_chains, widen_beam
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
        cell = (m1[a] * width + m2[b]).astype(np.min_scalar_type(width**2))
        kept = np.flatnonzero(useful)
        kept = kept[np.argsort(cell[kept], kind="stable")]
        a, b = a[kept], b[kept]
        self._matches = np.stack([j1[a], j2[b], members[kept]], axis=1)
        self._with_leaf = m1[a], m2[b]
        self._cells = np.bincount(cell[kept] + 1, minlength=width**2 + 1).cumsum()

        self._links: dict[Pair, tuple[Ints, Ints]] = {}

    def add_links(self, hubs: Pair) -> None:
        """Add chains of phases whose leaves sum to members of V, so that links can join them."""
        singles, phases = _singles(self._moves, hubs), _linkable(self._moves, hubs).copy()
        phases[:, 2] = self._leaves[0][phases[:, 0]] ^ self._leaves[1][phases[:, 1]]
        phases = phases.take(np.argsort(phases[:, 2] >> self._rank, kind="stable"), axis=0)
        classes = phases[:, 2] >> self._rank

        rows, lengths = [], []
        for gap in range(1, 4):
            starts = np.flatnonzero(classes[:-gap] == classes[gap:])
            rows.append(np.stack([starts, starts + gap], axis=1).ravel())
            lengths += [2] * len(starts)
        edges = np.flatnonzero(np.diff(classes, prepend=-1, append=-1))
        starts, sizes = edges[:-1], np.diff(edges)
        for start, size in zip(starts[sizes > 4].tolist(), sizes[sizes > 4].tolist(), strict=True):
            span, members = Span(), phases[start : start + size, 2].tolist()
            chain = [start, *(start + k for k, m in enumerate(members) if span.add(m ^ members[0]))]
            rows += [np.array(chain[:length]) for length in range(3, len(chain) + 1)]
            lengths += range(3, len(chain) + 1)

        ends = np.cumsum(lengths, dtype=np.int64)
        linked = phases.take(np.concatenate(rows), axis=0)
        linked[:, 2] ^= linked[ends - lengths, 2].repeat(lengths)
        chains = np.concatenate([np.arange(len(singles) + 1), len(singles) + ends])
        self._links[hubs] = chains, np.concatenate([singles, linked])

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

    def _read(self, hubs: Pair) -> tuple[Ints, Ints, Ints, Ints]:
        """The arrays `chains`, `phases`, `bases` and `ranks` of `read_chains`."""
        if hubs in self._links:
            chains, phases = self._links[hubs]
        else:
            phases = _singles(self._moves, hubs)
            chains = np.arange(len(phases) + 1)
        ranks = np.empty(len(chains) - 1, np.int64)
        bases = np.empty((len(ranks), self._rank + 1), np.int64)
        tables = self._cells, self._moves.opens.shape[1], self._matches, self._moves.flips
        read_chains(*tables, *hubs, chains, phases, bases, ranks)
        return chains, phases, bases, ranks

    def covers(
        self,
        hubs: Pair,
        goal: int,
        *,
        limit: int,
        slack: int,
        width: int,
        most: int,
        bare_start: bool,
        generator: np.random.Generator,
    ) -> list[list[Chain]]:
        """Sets of chains that read `goal` dimensions, by a beam search over the steps spent.

        A chain of k phases takes k + 1 steps, or with `bare_start` k if it comes first and starts
        on the bare pivots. The answer has the `most` cheapest sets of the fewest steps, if that is
        at most `limit`, and of each number up to `slack` more.
        """
        chains, phases, bases, ranks = self._read(hubs)
        kept = np.flatnonzero(ranks)
        kept = kept[np.argsort(-ranks[kept].astype(np.int8), kind="stable")]
        starts, ends = chains[kept], chains[kept + 1]
        bare = (ends > starts + 1) & bare_start
        price = generator.integers(PRICE_UNIT // 2, size=len(kept))
        for module in range(self._moves.modules):
            leaves = phases[:, module]
            bare &= leaves[starts] == self._moves.pivot_leaf
            paid = self._prices[leaves].cumsum()
            price += paid[ends - 1] - paid[starts] + self._prices[leaves[starts]]
        menu = np.stack([ends - starts + 1 - bare, ranks[kept], price, bare], axis=1)

        # By submodularity no later steps read more than they would as the first.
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
        bases = bases.take(kept, axis=0)

        def unwind(spent: int, state: int) -> list[Chain]:
            taken: list[Chain] = []
            while spent:
                chain, state = beam[spent, state, 2:]
                rows = phases[starts[chain] : ends[chain]].tolist()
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
            widen_beam(menu, bases, goal, spent, beam[: limit + 1], spans, worst, scratch)
        return found


@lru_cache(maxsize=64)
def _singles(moves: Moves, hubs: Pair) -> Ints:
    """A row (m1, m2, 0) for each phase under these hubs."""
    firsts, seconds = (moves.opened[hub] for hub in hubs)
    phases = np.zeros((len(firsts), len(seconds), 3), np.int64)
    phases[:, :, 0], phases[:, :, 1] = firsts[:, None], seconds
    return phases.reshape(-1, 3)


@lru_cache(maxsize=64)
def _linkable(moves: Moves, hubs: Pair) -> Ints:
    """The phases with two leaves. That on the bare pivots is first, where alone it saves a step."""
    phases = _singles(moves, hubs)
    phases = phases[(phases[:, :2] != NO_LEAF).all(axis=1)]
    later = (phases[:, :2] != moves.pivot_leaf).any(axis=1)
    ordered: Ints = phases[np.argsort(later, kind="stable")]
    return ordered


def _candidates(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """A hash join: index pairs that include every (a, b) with first[a] == second[b]."""
    first, second = first % _BUCKETS, second % _BUCKETS
    order = np.argsort(second.astype(np.uint16), kind="stable")
    sizes = np.bincount(second, minlength=_BUCKETS)
    a = np.arange(len(first)).repeat(sizes[first])
    return a, order[np.arange(len(a)) - (sizes[first].cumsum() - sizes.cumsum()[first])[a]]
