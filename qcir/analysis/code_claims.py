"""Testing what a code declares about itself against its checks."""

from __future__ import annotations

import math
from functools import lru_cache

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix
from qcir.codes import MAX_SUPPORTS, OuterCode
from qcir.ir.program import dual

_UNPROMPTED_SUPPORTS = 3000


@lru_cache(maxsize=256)
def _first_unseen(
    field: Field, checks: Matrix, seen_by: Matrix, n: int, below: int, most_supports: int
) -> tuple[int, bool]:
    """The weight at which an exhaustive search stops, and whether it found a vector there."""
    from qcir.algebra.supports import has_unseen

    weight = tried = 0
    while (weight := weight + 1) < below:
        tried += math.comb(n, weight)
        if math.comb(n, weight) > most_supports or tried >= MAX_SUPPORTS:
            break
        if has_unseen(field, checks, seen_by, n, weight):
            return weight, True
    return weight, False


def _plain(rows: Matrix) -> Matrix:
    return tuple(tuple(map(int, row)) for row in rows)


def sure_distance(code: OuterCode, pauli: str) -> int:
    """A weight below which the `pauli` checks are proved to see every error, stabilisers included.

    An error of less than half of it is the only lightest one with its syndrome. The declared
    distance only says how far to look.
    """
    below = min(code.distance or code.length + 1, code.length + 1)
    trusted = not code.overrides("distance_by_construction")
    if trusted and (known := code.distance_by_construction(pauli)):
        return min(known, below)
    most = MAX_SUPPORTS if code.distance else _UNPROMPTED_SUPPORTS
    return _first_unseen(code.field, _plain(code.checks(pauli)), (), code.length, below, most)[0]


def lighter_logical(code: OuterCode) -> int | None:
    """The weight of a logical operator that is lighter than the declared distance, if one is found.

    The search is exhaustive up to `MAX_SUPPORTS` supports, and a seeded sample beyond.
    """
    from qcir.algebra.supports import sampled_unseen

    weights = []
    for pauli in "XZ":
        if not code.distance or sure_distance(code, pauli) >= code.distance:
            continue
        problem = (code.field, _plain(code.checks(pauli)), _plain(code.logicals(pauli)))
        if not problem[2]:
            continue
        weight, found = _first_unseen(*problem, code.length, code.distance, MAX_SUPPORTS)
        if not found and weight < code.distance:
            weight = sampled_unseen(*problem, code.length) or code.distance
        weights += [weight] * (weight < code.distance)
    return min(weights, default=None)


def flaw_in_logicals(code: OuterCode, pairs: int) -> str | None:
    """Why the code's logical operators are not so many conjugate pairs of its own, or None."""
    pairing = [[code.field.dot(x, z) for z in code.logicals("Z")] for x in code.logicals("X")]
    if pairing != [[int(i == j) for j in range(pairs)] for i in range(pairs)]:
        return f"its logical operators are not {pairs} conjugate pairs"
    for pauli in "XZ":
        if any(any(code.syndrome(pauli, logical)) for logical in code.logicals(dual(pauli))):
            return f"a logical {dual(pauli)} does not commute with its {pauli} checks"
    return None
