"""Testing what a code declares about itself against its checks."""

from __future__ import annotations

import math
from functools import lru_cache

from qcir.algebra import matrix, symplectic
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix
from qcir.algebra.weyl import dual
from qcir.codes.outer import JOINT, MAX_SUPPORTS, OuterCode, check_types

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
    """A weight below which the `pauli` checks are proved to see every error.

    That includes stabilisers and gauge operators, so an error of less than half of it is the only
    lightest one with its syndrome. The declared distance only says how far to look.
    """
    below = min(code.distance or code.length + 1, code.length + 1)
    trusted = not code.overrides("distance_by_construction")
    if trusted and (known := code.distance_by_construction(pauli)):
        return min(known, below)
    if pauli not in check_types(code):
        # A CSS code's checks miss an error only if they miss both of its parts.
        return min(sure_distance(code, each) for each in "XZ")
    most = MAX_SUPPORTS if code.distance else _UNPROMPTED_SUPPORTS
    return _first_unseen(code.field, _plain(code.checks(pauli)), (), code.length, below, most)[0]


def lighter_logical(code: OuterCode) -> int | None:
    """The weight of a logical operator that is lighter than the declared distance, if one is found.

    It may be dressed with gauge operators: the checks miss it, and a bare logical operator sees it.
    The search is exhaustive up to `MAX_SUPPORTS` supports, and a seeded sample beyond.
    """
    from qcir.algebra.supports import sampled_unseen

    weights = []
    for pauli in check_types(code):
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


def logical_count(code: OuterCode) -> int:
    """How many logical qudits the checks and gauge operators leave."""
    field, types = code.field, check_types(code)
    if not (code.x_gauges or code.z_gauges):
        return code.length - sum(len(matrix.echelon(field, code.checks(p))) for p in types)
    gauges = code.gauges(JOINT)
    checks = code.checks(JOINT)
    # Two operators that do not commute take one qudit between them.
    overlaps = [symplectic.commutators(field, gauge, gauges) for gauge in gauges]
    rank = len(matrix.echelon(field, checks + gauges))
    return code.length - rank + len(matrix.echelon(field, overlaps)) // 2


def logical_pairs(code: OuterCode) -> tuple[Matrix, Matrix]:
    """The logical X and Z operators that a code lists, each as (X part | Z part)."""
    if JOINT in check_types(code):
        both = symplectic.swapped(code.logicals(JOINT))
        return both[: len(both) // 2], both[len(both) // 2 :]
    return symplectic.embedded(code.logicals("X"), ()), symplectic.embedded((), code.logicals("Z"))


def flaw_in_logicals(code: OuterCode, pairs: int) -> str | None:
    """Why the code's logical operators are not so many bare conjugate pairs of its own, or None."""
    field, (xs, zs) = code.field, logical_pairs(code)
    pairing = [symplectic.commutators(field, row, zs + xs) for row in xs + zs]
    unit = [[int(i == j) for j in range(2 * pairs)] for i in range(2 * pairs)]
    if pairing != unit or len(xs) != pairs:
        return f"its logical operators are not {pairs} conjugate pairs"
    for pauli in check_types(code):
        joint = pauli == JOINT
        for logical in xs + zs if joint else code.logicals(dual(pauli)):
            if any(code.syndrome(pauli, logical)):
                name, kind = ("operator", "") if joint else (dual(pauli), f"{pauli} ")
                return f"a logical {name} does not commute with its {kind}checks"
    gauges = code.gauges(JOINT) if code.x_gauges or code.z_gauges else ()
    if any(field.dot(gauge, logical) for gauge in gauges for logical in xs + zs):
        return "a logical operator does not commute with its gauge operators"
    return None


def protected_pairs(code: OuterCode, gauges: Matrix) -> tuple[Matrix, Matrix]:
    """The `logical_pairs` that are left if these rows (X part | Z part) are gauge operators too.

    Only the products of the rows that commute with the checks count.
    """
    field, (xs, zs) = code.field, logical_pairs(code)
    if JOINT in (types := check_types(code)):
        checks = symplectic.swapped(code.checks(JOINT))
    else:
        checks = symplectic.embedded(*map(code.checks, types))
    left = symplectic.commuting(field, zs + xs, symplectic.commuting(field, gauges, checks))
    return symplectic.conjugate_pairs(field, left)
