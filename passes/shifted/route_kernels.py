"""The hot loops of `route`.

A *stop* is a row (offset of module 0, of module 1, 1 if joint, turn, member). An offset of -1
leaves the module out. A route lists stops whose turns do not fall. Those on odd turns are the
walk's own steps, and are fixed. The others are readings, and may be exchanged so long as the
members keep their span.
"""

from __future__ import annotations

from .kernels import Floats, Ints, inner, kernel


@kernel
def first_route(stops: Ints, cheapest: Ints, route: Ints, makers: Ints, work: Ints) -> int:
    """Fill `route` with the fixed stops and the cheapest basis of readings, and count them.

    Each reading in it gets a bit, and `makers[stop]` is the readings that go to make that stop's
    member. So a stop can replace just those. The fixed stops must lead `cheapest`.
    """
    basis, sums, length, rank = work[0], work[1], 0, 0
    for stop in cheapest:
        member, made_of, fixed = stops[stop, 4], 0, stops[stop, 3] & 1
        for k in range(rank):
            if member ^ basis[k] < member:
                member, made_of = member ^ basis[k], made_of ^ sums[k]
        if member:
            own = (1 - fixed) << rank
            basis[rank], sums[rank], made_of = member, made_of ^ own, own
            rank += 1
        makers[stop] = made_of * (1 - fixed)
        if member or fixed:
            place, length = length, length + 1
            while place and stops[route[place - 1], 3] > stops[stop, 3]:
                route[place], place = route[place - 1], place - 1
            route[place] = stop
    return length


@kernel
def anneal_route(
    stops: Ints,
    prices: Floats,
    distances: Ints,
    weights: Floats,
    draws: Ints,
    tolerances: Floats,
    routes: Ints,
    length: int,
    makers: Ints,
) -> None:
    """Anneal routes[0], as `first_route` left it and `makers`. Leave the best in routes[2].

    `weights` holds the cost of the time of a measurement, of the time of a basic shift, and of one
    basic shift itself.
    """
    route, trial = routes[0], routes[1]
    current = best = 1e300
    for step in range(len(draws)):
        gone = draws[step, 0] % length
        old = route[gone]
        own = makers[old]
        new = _next_made_with(makers, own, draws[step, 1] % len(stops)) if own else old

        turn, earliest, ties = stops[new, 3], 0, 0
        for k in range(length - 1):
            trial[k] = stop = route[k + (k >= gone)]
            earliest += stops[stop, 3] < turn
            ties += stops[stop, 3] == turn
        place = earliest + draws[step, 2] % (ties + 1)
        if step and new == old and place == gone:
            continue
        for k in range(length - 1, place, -1):
            trial[k] = trial[k - 1]
        trial[place] = new

        cost = _cost(stops, prices, distances, weights, trial, length)
        if cost <= current + tolerances[step]:
            for k in range(length):
                route[k] = trial[k]
                routes[2, k] = trial[k] if cost < best else routes[2, k]
            current, best = cost, cost if cost < best else best
            # The new reading takes over the bit of the old, which is now made of it and the rest.
            others = makers[new] ^ own
            for stop in range(len(stops) * (others != 0)):
                makers[stop] ^= others * (makers[stop] & own != 0)


@inner
def _next_made_with(makers: Ints, reading: int, stop: int) -> int:
    while not makers[stop] & reading:
        stop = (stop + 1) * (stop + 1 < len(makers))
    return stop


@inner
def _cost(
    stops: Ints, prices: Floats, distances: Ints, weights: Floats, route: Ints, length: int
) -> float:
    measuring, shifting, shift = weights[0], weights[1], weights[2]
    cost = first = second = 0.0
    at1 = at2 = 0
    for k in range(length):
        stop = route[k]
        to1, to2 = stops[stop, 0], stops[stop, 1]
        if to1 >= 0:
            first += measuring + shifting * distances[at1, to1]
            cost += shift * distances[at1, to1]
            at1 = to1
        if to2 >= 0:
            second += measuring + shifting * distances[at2, to2]
            cost += shift * distances[at2, to2]
            at2 = to2
        if stops[stop, 2]:
            first = second = first if first > second else second
        cost += prices[stop]
    first += shifting * distances[at1, 0]
    second += shifting * distances[at2, 0]
    cost += shift * (distances[at1, 0] + distances[at2, 0])
    total: float = cost + (first if first > second else second)
    return total
