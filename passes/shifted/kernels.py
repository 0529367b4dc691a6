"""The hot loops of the walks, the beam search and routing. Each fills arrays that its caller made.

They allocate nothing and call no numpy functions, which keeps their first compilation short.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.execution.jit import compiler

from .moves import Ints

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]

RANK = 1 << 40
"""What one more dimension is worth in a score. It exceeds any sum of prices."""

kernel = compiler(allocates=False)


@kernel
def extend(basis: Ints, rank: int, vector: int) -> int:
    """Add a vector to `basis[:rank]`, which has room for it, and return the new rank."""
    for k in range(rank):
        reduced = vector ^ basis[k]
        vector = reduced if reduced < vector else vector
    basis[rank] = vector
    return rank + (vector != 0)


@kernel
def join_sides(
    firsts: Ints,
    flips1: Bools,
    leaf1: int,
    seconds: Ints,
    flips2: Bools,
    leaf2: int,
    allowed: Bools,
    syndrome: int,
    found: Ints,
) -> int:
    """Fill columns of `found` with each (j1, j2, member) that is read, and return their count.

    A flipped side reads its word plus the leaf's. With a leaf of -1 it reads nothing.
    """
    count = 0
    for a in range(len(firsts)):
        first = firsts[a] ^ leaf1 * flips1[a]
        for b in range(allowed.shape[1] * (first >= 0)):
            member = first ^ seconds[b] ^ leaf2 * flips2[b]
            if not member & syndrome and member > 0 and allowed[a, b]:
                found[0, count], found[1, count], found[2, count] = a, b, member
                count += 1
    return count


@kernel
def link_phases(
    sums: Ints, order: Ints, low: int, chains: Ints, phases: Ints, singles: int, basis: Ints
) -> int:
    """Append chains of linked phases to the first `singles`, and return how many there are in all.

    Chain c is the rows chains[c, 0] to chains[c, 1] of `phases`, each (m1, m2, member given by the
    link). `sums` has the word of each single phase's two leaves. Phases can be linked if these have
    one syndrome, and `order` puts such phases side by side.
    """
    count = row = singles
    for first in range(len(order)):
        start, rank, size = sums[order[first]], 0 * low, 1
        while first + size < len(order) and (sums[order[first + size]] ^ start) >> low == 0:
            size += 1
        leads = first == 0 or (sums[order[first - 1]] ^ start) >> low != 0
        # Each of the next three makes a pair. A large class also gives ever longer chains.
        for gap in range(1, min(size, 4) + (leads and size > 4)):
            begin = row
            for k in range(size if gap == 4 else gap + 1):
                member = sums[order[first + k]] ^ start
                grown = extend(basis, rank, member) if gap == 4 else rank + (k == gap)
                if k == 0 or grown > rank:
                    phases[row, 0] = phases[order[first + k], 0]
                    phases[row, 1], phases[row, 2] = phases[order[first + k], 1], member
                    row, rank = row + 1, grown * (gap == 4)
                    chains[count, 0], chains[count, 1] = begin, row
                    count += row - begin >= (3 if gap == 4 else 2)
    return count


@kernel
def read_chains(
    cells: Ints,
    matches: Ints,
    flips: Bools,
    x1: int,
    x2: int,
    chains: Ints,
    phases: Ints,
    prices: Ints,
    bare: int,
    menu: Ints,
    bases: Ints,
) -> None:
    """Fill `bases` with what each chain reads under the hubs x1 and x2, and `menu` with its row.

    `cells` divides `matches`, rows of (j1, j2, member), by pair of leaves. A row of `menu` is
    (steps, rank, price, 1 if it can only come first), and the price is added to what is there. A
    linked chain saves a step by coming first if both its first leaves are `bare`.
    """
    width = len(prices)
    for chain in range(len(chains)):
        start, end, rank = chains[chain, 0], chains[chain, 1], 0 * x1
        for phase in range(start, end):
            m1, m2, basis = phases[phase, 0], phases[phase, 1], bases[chain]
            menu[chain, 2] += prices[m1] + prices[m2]
            rank = extend(basis, rank, phases[phase, 2])
            for used in range(1, 4):
                a, b = used & 1, used >> 1
                cell = a * m1 * width + b * m2
                if (m1 or not a) and (m2 or not b):
                    for k in range(cells[cell], cells[cell + 1]):
                        if flips[x1, matches[k, 0]] == a and flips[x2, matches[k, 1]] == b:
                            rank = extend(basis, rank, matches[k, 2])
        first = end > start + 1 and phases[start, 0] == bare and phases[start, 1] == bare
        menu[chain, 0], menu[chain, 1], menu[chain, 3] = end - start + 1 - first, rank, first


@kernel
def widen_beam(
    menu: Ints,
    order: Ints,
    bases: Ints,
    goal: int,
    spent: int,
    beam: Ints,
    spans: Ints,
    worst: Ints,
    basis: Ints,
) -> None:
    """Add each chain to each set of chains that takes `spent` steps, and keep the best results.

    The sets that take s steps are beam[s], each (score, rank, last chain, index of the set before
    it), with their bases in spans[s] and the index of the highest score in worst[s].
    """
    for state in range(beam.shape[1]):
        score, rank = beam[spent, state, 0], beam[spent, state, 1]
        if rank < 0 or rank == goal:
            continue
        for k in range(rank):
            basis[k] = spans[spent, state, k]
        for chain in order:
            level, most = spent + menu[chain, 0], menu[chain, 1]
            if level >= len(beam) or (spent and menu[chain, 3]):
                continue
            slot = worst[level]
            if score + menu[chain, 2] - RANK * most >= beam[level, slot, 0]:
                continue
            grown = rank
            for k in range(most):
                grown = extend(basis, grown, bases[chain, k])
            new = score + menu[chain, 2] - RANK * (grown - rank)
            keep = grown > rank and new < beam[level, slot, 0]
            # Prices have random low bits, so an equal score is the same set in another order.
            for k in range(beam.shape[1] * keep):
                keep &= beam[level, k, 0] != new
            if keep:
                beam[level, slot, 0], beam[level, slot, 1] = new, grown
                beam[level, slot, 2], beam[level, slot, 3] = chain, state
                for k in range(grown):
                    spans[level, slot, k] = basis[k]
                for k in range(beam.shape[1]):
                    slot = k if beam[level, k, 0] > beam[level, slot, 0] else slot
                worst[level] = slot


@kernel
def anneal_route(
    stops: Ints,
    prices: Floats,
    distances: Ints,
    weights: Floats,
    draws: Ints,
    tolerances: Floats,
    routes: Ints,
    basis: Ints,
) -> None:
    """Anneal routes[0], a list of rows of `stops`. Leave the best in routes[2].

    A stop is (offset of module 0, of module 1, 1 if joint, turn, member). An offset of -1 leaves
    the module out. Turns must not fall along the route. Stops on odd turns are fixed; the others
    are exchanged freely so long as the members keep their span. `weights` holds the cost of the
    time of a measurement, of the time of a basic shift, and of one basic shift itself.
    """
    length = routes.shape[1]
    current = best = np.inf
    for step in range(len(draws)):
        gone = draws[step, 0] % length
        new = routes[0, gone]
        if stops[new, 3] & 1 == 0:
            rank = 0 * length
            for k in range(length):
                rank = extend(basis, rank, stops[routes[0, k], 4] * (k != gone))
            for k in range(len(stops)):
                new = (draws[step, 1] + k) % len(stops)
                if stops[new, 3] & 1 == 0 and extend(basis, rank, stops[new, 4]) > rank:
                    break

        earliest = ties = 0
        for k in range(length):
            earliest += k != gone and stops[routes[0, k], 3] < stops[new, 3]
            ties += k != gone and stops[routes[0, k], 3] == stops[new, 3]
        place = earliest + draws[step, 2] % (ties + 1)

        cost = first = second = 0.0
        at1 = at2 = 0
        for k in range(length):
            old = k - (k > place)
            stop = new if k == place else routes[0, old + (old >= gone)]
            routes[1, k] = stop
            to1, to2 = stops[stop, 0], stops[stop, 1]
            if to1 >= 0:
                first += weights[0] + weights[1] * distances[at1, to1]
                cost += weights[2] * distances[at1, to1]
                at1 = to1
            if to2 >= 0:
                second += weights[0] + weights[1] * distances[at2, to2]
                cost += weights[2] * distances[at2, to2]
                at2 = to2
            if stops[stop, 2]:
                first = second = first if first > second else second
            cost += prices[stop]
        first += weights[1] * distances[at1, 0]
        second += weights[1] * distances[at2, 0]
        cost += weights[2] * (distances[at1, 0] + distances[at2, 0])
        cost += first if first > second else second

        if cost <= current + tolerances[step]:
            for k in range(length):
                routes[0, k] = routes[1, k]
                routes[2, k] = routes[1, k] if cost < best else routes[2, k]
            current, best = cost, cost if cost < best else best
