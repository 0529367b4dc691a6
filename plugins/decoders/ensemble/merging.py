"""Keeping the best part of each leg's guess.

Two guesses differ in some clusters of halves, which share no check. Each cluster can be taken from
either guess. It is taken from the new one if that explains more checks, or as many with less
weight. So one leg may settle one corner of a long circuit, and the next another. And a cluster that
flips an observable shows a rival answer, and by how much it is heavier.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qcir.execution.jit import compiler

part = compiler(allocates=False, inner=True)

UNEXPLAINED, WEIGHT, GAP = range(3)
"""What is kept of a shot's best guess: how many checks it leaves unexplained, its weight, and how
much heavier the lightest rival is that has been seen."""
NO_RIVAL = 1 << 40


class Scales(NamedTuple):
    """What weighs a guess.

    Attributes:
        edges, checks: The checks of half j are checks[edges[j] : edges[j + 1]].
        alone: The weight of each half as a fault of its own.
        starts, partners, gains: Likewise the halves that can come with j, and the weight saved.
        effects: The packed observables of each half.
    """

    edges: Any
    checks: Any
    alone: Any
    starts: Any
    partners: Any
    gains: Any
    effects: Any


class Guesses(NamedTuple):
    """A bit for each lane: the halves of its latest guess and of its best, and the checks that the
    best leaves unexplained. The rest is scratch space, in which `owners` is left 0."""

    latest: Any
    best: Any
    unexplained: Any
    owners: Any
    free: Any
    lists: Any
    pairs: Any


@part
def merge(scales: Scales, guesses: Guesses, lane: int, shot: Any, flips: Any) -> None:
    """Improve a lane's best guess by its latest, and keep `shot` and its `flips` up to date."""
    bit, best = 1 << lane, guesses.best
    # The rows of `lists`: the halves of either guess, those of just one, and three for clusters.
    pool, differing, heads = guesses.lists[0], guesses.lists[1], guesses.lists[3]
    size = count = 0
    for half in range(len(best)):
        if (guesses.latest[half] | best[half]) & bit:
            pool[size], differing[count] = half, half
            size += 1
            count += (guesses.latest[half] ^ best[half]) & bit != 0
    if not count:
        return
    _cluster(scales, guesses, count)
    for root in range(count):
        change = _toggle(scales, guesses, bit, heads[root])
        if change < 0:
            shot[UNEXPLAINED] += change
            _flip(scales, guesses, heads[root], flips)
        else:
            _toggle(scales, guesses, bit, heads[root])
        if change:
            heads[root] = -1

    pairs = _list_pairs(scales, guesses, bit, size)
    weight, again = _weigh(scales, guesses, bit, size, pairs), True
    # Taking a cluster can make one of the other type worth taking.
    while again:
        again = False
        for root in range(count):
            if heads[root] < 0:
                continue
            _toggle(scales, guesses, bit, heads[root])
            more = _weigh(scales, guesses, bit, size, pairs) - weight
            if more < shot[GAP] and _is_logical(scales, guesses, heads[root]):
                shot[GAP] = abs(more)
            if more < 0:
                _flip(scales, guesses, heads[root], flips)
                weight, heads[root], again = weight + more, -1, True
            else:
                _toggle(scales, guesses, bit, heads[root])
    shot[WEIGHT] = weight


@part
def _cluster(scales: Scales, guesses: Guesses, count: int) -> None:
    """Chain the differing halves by cluster. `heads` has each chain's start, or else -1."""
    differing, roots, heads, later = (
        guesses.lists[1],
        guesses.lists[2],
        guesses.lists[3],
        guesses.lists[4],
    )
    for k in range(count):
        roots[k], heads[k] = k, -1
        for edge in range(scales.edges[differing[k]], scales.edges[differing[k] + 1]):
            owner = guesses.owners[scales.checks[edge]]
            if owner:
                roots[_root(roots, owner - 1)] = k
            guesses.owners[scales.checks[edge]] = k + 1
    for k in range(count):
        root = _root(roots, k)
        later[k], heads[root] = heads[root], k
        for edge in range(scales.edges[differing[k]], scales.edges[differing[k] + 1]):
            guesses.owners[scales.checks[edge]] = 0


@part
def _root(roots: Any, k: int) -> int:
    while roots[k] != k:
        roots[k] = roots[roots[k]]
        k = roots[k]
    return k


@part
def _list_pairs(scales: Scales, guesses: Guesses, bit: int, size: int) -> int:
    """List the pairs among the halves of either guess, those that save most first."""
    pairs, count = guesses.pairs, 0
    for half in guesses.lists[0, :size]:
        for pair in range(scales.starts[half], scales.starts[half + 1]):
            other = scales.partners[pair]
            if (
                (guesses.latest[other] | guesses.best[other]) & bit
                and other > half
                and count < len(pairs)
            ):
                place, count = count, count + 1
                while place and pairs[place - 1, 2] < scales.gains[pair]:
                    for k in range(3):
                        pairs[place, k] = pairs[place - 1, k]
                    place -= 1
                pairs[place, 0], pairs[place, 1], pairs[place, 2] = half, other, scales.gains[pair]
    return count


@part
def _weigh(scales: Scales, guesses: Guesses, bit: int, size: int, count: int) -> int:
    """The weight of the best guess, with its halves paired greedily into faults."""
    free, pairs, total = guesses.free, guesses.pairs, 0
    for half in guesses.lists[0, :size]:
        free[half] = present = guesses.best[half] & bit != 0
        total += scales.alone[half] * present
    for k in range(count):
        both = free[pairs[k, 0]] & free[pairs[k, 1]]
        free[pairs[k, 0]] ^= both
        free[pairs[k, 1]] ^= both
        total -= pairs[k, 2] * both
    return total


@part
def _toggle(scales: Scales, guesses: Guesses, bit: int, k: int) -> int:
    """Change the best guess by a cluster, and say how many more checks are unexplained."""
    change = 0
    while k >= 0:
        half, k = guesses.lists[1, k], guesses.lists[4, k]
        guesses.best[half] ^= bit
        for check in scales.checks[scales.edges[half] : scales.edges[half + 1]]:
            guesses.unexplained[check] ^= bit
            change += 1 if guesses.unexplained[check] & bit else -1
    return change


@part
def _flip(scales: Scales, guesses: Guesses, k: int, flips: Any) -> None:
    """Add a cluster's observables."""
    while k >= 0:
        half, k = guesses.lists[1, k], guesses.lists[4, k]
        for word in range(len(flips)):
            flips[word] ^= scales.effects[half, word]


@part
def _is_logical(scales: Scales, guesses: Guesses, head: int) -> bool:
    for word in range(scales.effects.shape[1]):
        k, total = head, np.uint64(0)
        while k >= 0:
            total, k = total ^ scales.effects[guesses.lists[1, k], word], guesses.lists[4, k]
        if total:
            return True
    return False
