"""Check types from an error model alone.

A fault that flips detectors of both types is an X error times a Z error. Under depolarising noise
each of those is a fault too, and at least as likely. So two detectors are of one type if a fault
flips both, and cannot be divided into two such faults between them. That settles the bulk of a
code. At its boundaries, where a fault may divide in several ways, those detectors are joined that
most divisions keep together.
"""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcir.detectors.problem import DecodingProblem

# Faults with up to this many detectors are tried in every division.
_SMALL = 4
_PASSES = 100
# "At least as likely", with room for rounding.
_LIKELIER = 0.99
_LEAST_VOTE = 0.01
_TWO_QUBIT_PAULIS = 16


def components(size: int, first: Any, second: Any) -> NDArray[np.int64]:
    """The number of each vertex's connected component, in the graph with these edges."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(first), np.bool_), (first, second)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _evidence(tables: list[tuple[Any, Any]], groups: NDArray[np.int64]) -> tuple[Any, Any]:
    """The pairs of groups that must be joined, and a matrix of the votes to join two groups.

    A fault votes from +1, if all of its divisions keep the two together, to −1, if none does.
    One with just two detectors abstains, as it is divisible all along a boundary.
    """
    from scipy.sparse import coo_matrix

    certain, links, votes = [], [], []
    for members, possible in tables:
        divisions = np.arange(1, len(possible) + 1)
        pairs = [
            (groups[members[[i, j]]], (divisions >> i ^ divisions >> j) & 1 == 1)
            for i, j in combinations(range(len(members)), 2)
        ]
        for ends, parting in pairs:
            possible[parting] &= ends[0] != ends[1]
        for ends, parting in pairs:
            apart = ends[0] != ends[1]
            ways = possible[:, apart]
            parted = ways[parting].sum(axis=0) / np.maximum(1, ways.sum(axis=0))
            links.append(np.sort(ends[:, apart], axis=0))
            certain.append(parted == 0)
            votes.append((1 - 2 * parted) * (len(members) > 2))
    ends = np.hstack(links)
    matrix = coo_matrix((np.concatenate(votes), tuple(ends)), shape=(len(groups),) * 2)
    return ends[:, np.concatenate(certain)], matrix.tocsr().tocoo()


class FaultTable:
    """The detectable faults, each known by the sum of its detectors' random 64-bit keys."""

    def __init__(self, problem: DecodingProblem) -> None:
        self._checks = checks = problem.checks
        seen = np.diff(checks.indptr) > 0
        self._starts, self._sizes = checks.indptr[:-1][seen], np.diff(checks.indptr)[seen]
        self._priors = problem.priors[seen]
        random, observables = np.random.default_rng(0), problem.observables
        self._keys = random.integers(2**64, size=checks.shape[0], dtype=np.uint64)
        marks = random.integers(2**64, size=observables.shape[0], dtype=np.uint64)
        running = np.bitwise_xor.accumulate(np.append(np.uint64(0), marks[observables.indices]))
        self._effects = (running[observables.indptr[1:]] ^ running[observables.indptr[:-1]])[seen]
        self._sums = self._part(True)
        self._order = np.argsort(self._sums, kind="stable")
        self._known = self._sums[self._order]

    def _part(self, chosen: Any) -> Any:
        """Each fault's key on the chosen detectors. It is 0 if the fault flips none of them."""
        return np.add.reduceat((self._keys * chosen)[self._checks.indices], self._starts)

    def _divides(self, faults: Any, part: Any) -> Any:
        """Whether each fault is the product of one with this key and of one with the rest."""
        divides, effects = np.ones(len(part), np.bool_), self._effects[faults]
        for keys in (part, self._sums[faults] - part):
            found = self._order[np.searchsorted(self._known, keys) % max(1, len(self._known))]
            divides &= self._sums[found] == keys
            divides &= self._priors[found] >= _LIKELIER * self._priors[faults]
            effects = effects ^ self._effects[found]
        return divides & (effects == 0)

    def _crossing(self, types: NDArray[np.int64]) -> tuple[Any, Any]:
        """Which faults flip types 0 and 1 and no other, and which of them are products."""
        one, other = self._part(types == 0), self._part(types == 1)
        crossing = (one != 0) & (other != 0) & (one + other == self._sums)
        products = crossing.copy()
        products[crossing] = self._divides(crossing, one[crossing])
        return crossing, products

    def joins(self, types: NDArray[np.int64]) -> bool:
        """Whether any fault flips both of these types."""
        return bool(self._crossing(types)[0].any())

    def bears_out(self, types: NDArray[np.int64]) -> bool:
        """Whether the faults that flip both of these types look like Y errors.

        Most must be products, not all, as a mixed check spreads one fault into both types. Some
        must flip three detectors or more: otherwise they are edges of one matching graph.
        """
        crossing, products = self._crossing(types)
        large = (self._sizes[products] > 2).any()
        return bool(not crossing.any() or (large and 2 * products.sum() > crossing.sum()))

    def heralds(self, types: NDArray[np.int64], kind: int, strict: bool) -> NDArray[np.bool_]:
        """The detectors that are filed under the other type, but announce faults of this kind.

        Such a detector is the only one of its type in some fault of this kind. So is a check at a
        boundary, in a Y error. But a herald announces something that never happens without it, or
        else just the Paulis on a qubit or two, which form a group. So may a check on two qubits,
        which `strict` excludes by demanding that each of those Paulis happens without it too.
        """
        size, members = self._checks.shape[0], self._checks.indices
        faults = np.repeat(np.arange(len(self._sizes)), self._sizes)
        theirs = self._part(types == 1 - kind)
        alone = (theirs[faults] == self._keys[members]) & (self._part(types == kind) != 0)[faults]
        found = np.zeros(size, np.bool_)
        found[members[alone & ~np.isin(self._sums - theirs, self._known)[faults]]] = True

        whole = np.bitwise_xor.reduceat(self._keys[members], self._starts) ^ self._effects
        rests = whole[faults] ^ self._keys[members]
        few = np.bincount(members, minlength=size) <= _TWO_QUBIT_PAULIS
        suspect = np.isin(members, members[alone]) & few[members]
        members, rests = members[suspect], rests[suspect]
        unusual = np.bincount(members, (rests != 0) & ~np.isin(rests, whole), size) > 0
        announced: dict[int, set[int]] = {}
        for detector, rest in zip(members.tolist(), rests.tolist(), strict=True):
            announced.setdefault(detector, {0}).add(rest)
        for detector, group in announced.items():
            if not (strict and unusual[detector]):
                found[detector] |= all(a ^ b in group for a, b in combinations(group, 2))
        return found

    def _divisions(self, size: int) -> tuple[Any, Any]:
        """The detectors of the faults of one size, and which divisions of each give two faults.

        Division d, from 1, puts the detectors at d's set bits on one side.
        """
        faults = np.flatnonzero(self._sizes == size)
        members = self._checks.indices[self._starts[faults] + np.arange(size)[:, None]]
        possible = []
        for division in range(1, 2 ** (size - 1)):
            part = self._keys[members[[k for k in range(size) if division >> k & 1]]].sum(axis=0)
            possible.append(self._divides(faults, part))
        return members, np.array(possible)

    def _groups(self) -> tuple[NDArray[np.int64], Any]:
        """Groups of detectors of one type, and the votes that keep two groups apart."""
        tables = [self._divisions(size) for size in range(2, _SMALL + 1)]
        groups = np.arange(size := self._checks.shape[0])
        random = np.random.default_rng(0)
        # Each link that is made rules out more divisions.
        for _ in range(_PASSES):
            links, votes = _evidence(tables, groups)
            if not links.size:
                # The likeliest links first. Noise breaks ties, so that a pass makes many.
                ends = np.array([votes.row, votes.col])
                strength = votes.data * (1 + 1e-6 * random.random(votes.nnz))
                best = np.full(size, _LEAST_VOTE)
                np.maximum.at(best, ends.ravel(), np.tile(strength, 2))
                links = ends[:, (best[ends] == strength).all(axis=0)]
            if not links.size:
                break
            groups = components(size, *links)[groups]
        return groups, _evidence(tables, groups)[1]

    def _halves(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each detector's connected block, and its side in that block."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import minimum_spanning_tree

        groups, votes = self._groups()
        size, others = len(groups), self._checks.indices
        firsts = np.repeat(others[self._starts], self._sizes)
        blocks = components(size, firsts, others)
        # A larger fault that spans two groups is most likely a product.
        spans = np.repeat(self._sizes > _SMALL, self._sizes) & (groups[firsts] != groups[others])
        ends = np.sort(groups[[firsts[spans], others[spans]]], axis=0)
        votes = votes - coo_matrix((np.ones(spans.sum()), tuple(ends)), shape=votes.shape)
        votes.data = np.where(votes.data < -_LEAST_VOTE, votes.data, 0)
        votes.eliminate_zeros()
        # Group g is vertex 2g on side 0 and 2g + 1 on side 1. The tree's edges change sides.
        tree = minimum_spanning_tree(votes).tocoo()
        ends = np.array([2 * tree.row, 2 * tree.col + 1])
        halves = components(2 * size, *np.hstack([ends, ends ^ 1]))
        return blocks, (halves[2 * groups] > halves[2 * groups + 1]).astype(np.int64)

    def types(self) -> NDArray[np.int64]:
        """Type 0 or 1 for each detector. Where one type protects all observables, it is type 0.

        A block of detectors is divided only if every fault on both sides is a product.
        """
        if not len(self._sizes):
            return np.zeros(self._checks.shape[0], np.int64)
        blocks, sides = self._halves()
        of_fault = blocks[self._checks.indices[self._starts]]

        def in_block_with(faults: Any) -> Any:
            return np.isin(blocks, of_fault[faults])

        crossing, products = self._crossing(sides)
        logical = self._effects != 0
        sides *= in_block_with(products & (self._sizes > 2)) & ~in_block_with(crossing & ~products)
        first, second = (in_block_with(logical & (self._part(sides == k) == 0)) for k in (0, 1))
        return np.where(in_block_with(logical), sides ^ (first & ~second), 1)
