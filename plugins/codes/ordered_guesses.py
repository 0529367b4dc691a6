"""Finding a likely error behind a Reed-Solomon syndrome, where listing them all takes too long.

An error on the points T has the probability Π_T e^−cost / (q − 1), up to a common factor, where a
point's cost is its reliability. The cheapest points are the likeliest to be wrong. So the first few
guesses of `list_decoder` are made here, on those, and it finds the rest among the later points.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field

from . import list_decoder
from .list_decoder import Integers

Floats = NDArray[np.float64]

GUESSES_A_WEIGHT = 50_000_000
"""The search of one weight stops after about this many guesses."""
_GUESSES_A_START = 3_000_000
_MOST_STARTS = 300
_CONVINCING = math.log(1000)
"""An error this much likelier than all the others are expected to be together ends the search."""
_ROUNDING = 1e-9


def cheapest(supports: Integers, costs: Floats) -> Integers:
    """Those rows of point indices whose total cost is least."""
    totals = costs[supports].sum(axis=1)
    tied: Integers = supports[totals <= totals.min() + _ROUNDING]
    return tied


def _starts(size: int, points: int) -> Iterator[tuple[int, ...]]:
    """The sets of this size, with all those among the first k points before any that has more."""
    if not size:
        yield ()
        return
    for last in range(size - 1, points):
        yield from ((*earlier, last) for earlier in combinations(range(last), size - 1))


def _found(field: Field, sums: Integers, weight: int, points: Integers) -> Iterator[Integers]:
    """Supports of this weight, a few at a time, starting with those on the earliest points."""
    powers, logs, _ = list_decoder.tables(field)
    guessed, spare = max(0, 2 * weight - len(sums)), len(points) - weight
    size = 0
    while (each := math.comb(spare + guessed - size, guessed - size)) > _GUESSES_A_START:
        size += 1
    for start in islice(_starts(size, spare + size), min(_MOST_STARTS, GUESSES_A_WEIGHT // each)):
        left, later = sums, max(start, default=-1) + 1
        for point in points[list(start)]:
            left = left[1:] ^ powers[logs[point] + logs[left[:-1]]]
        rest = list_decoder.supports(field, left, weight - size, points[later:])
        if len(rest):
            yield np.hstack([np.tile(np.array(start, np.int64), (len(rest), 1)), rest + later])


def _cost_of_all(field: Field, checks: int, lightest: int, costs: Floats) -> float:
    """−ln of the expected probability of all the errors from this weight up with one syndrome."""
    by_weight = np.full(checks + 1, -np.inf)
    by_weight[0] = 0
    for cost in costs.tolist():
        by_weight[1:] = np.logaddexp(by_weight[1:], by_weight[:-1] - cost)
    return checks * math.log(field.order) - float(np.logaddexp.reduce(by_weight[lightest:]))


def likeliest(
    field: Field, sums: Integers, lightest: int, points: Integers, costs: Floats
) -> Integers:
    """The likeliest supports that are found, as rows of indices into `points`. There may be none.

    No error is lighter than `lightest`.
    """
    order = np.argsort(costs, kind="stable")
    bar = _cost_of_all(field, len(sums), lightest, costs)
    points, costs = points[order], costs[order] + math.log(field.order - 1)
    best, least = np.empty((0, lightest), np.int64), math.inf
    for weight in range(lightest, len(sums)):
        # An error that is less likely than the others together is probably not the true one.
        if costs[:weight].sum() >= (least if weight == lightest else min(least, bar)):
            continue
        for supports in _found(field, sums, weight, points):
            supports = cheapest(supports, costs)
            if (cost := float(costs[supports[0]].sum())) < least:
                best, least = supports, cost
            if least < bar - _CONVINCING:
                return order[best]
    return order[best]
