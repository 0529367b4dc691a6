"""Qudit Paulis as vectors (X exponents | Z exponents), and the groups that they generate."""

from __future__ import annotations

from collections.abc import Sequence

from qcir.algebra import matrix
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, Rows, Vector
from qcir.algebra.weyl import product_offset


def swapped(operators: Rows) -> Matrix:
    """The rows (z | x), whose dot product with an error is its commutator with each operator."""
    return tuple((*row[len(row) // 2 :], *row[: len(row) // 2]) for row in operators)


def embedded(xs: Rows, zs: Rows) -> Matrix:
    """Some X operators and then some Z operators, as vectors of twice the width."""
    return (*((*x, *(0,) * len(x)) for x in xs), *((*(0,) * len(z), *z) for z in zs))


def commutators(field: Field, operator: Sequence[int], others: Rows) -> list[int]:
    """x · z' + z · x' for each of the others, which is 0 just where the two commute."""
    places = [(i, entry) for i, entry in enumerate(swapped([operator])[0]) if entry]
    entries = [entry for _, entry in places]
    return [field.dot(entries, [other[i] for i, _ in places]) for other in others]


def _added(field: Field, row: Vector, factor: int, other: Sequence[int]) -> Vector:
    if not factor:
        return row
    return tuple(a ^ field.multiply(factor, b) for a, b in zip(row, other, strict=True))


def conjugate_pairs(field: Field, operators: Rows) -> tuple[Matrix, Matrix]:
    """As many pairs (X_i, Z_i) as these operators span, by symplectic Gram-Schmidt.

    Each Z_i comes from the earliest operator left, and X_i from the earliest that it does not
    commute with.
    """
    left, xs, zs = [tuple(row) for row in operators], [], []
    while left:
        z = left.pop(0)
        with_z = commutators(field, z, left)
        if (at := next((i for i, overlap in enumerate(with_z) if overlap), None)) is None:
            continue
        x = _added(field, (0,) * len(z), field.power(with_z[at], -1), left[at])
        overlaps = zip(left, with_z, commutators(field, x, left), strict=True)
        cleared = (_added(field, _added(field, row, a, x), b, z) for row, a, b in overlaps)
        left = [row for row in cleared if any(row)]
        xs.append(x)
        zs.append(z)
    return tuple(xs), tuple(zs)


def bare_logicals(field: Field, group: Rows, n: int) -> tuple[Matrix, Matrix]:
    """The conjugate pairs that commute with a group. Where it can, Z_i is all Z and X_i all X."""
    xs = list(matrix.null_space(field, [row[n:] for row in group], n).values())
    zs = list(matrix.null_space(field, [row[:n] for row in group], n).values())
    found = [*embedded((), zs), *embedded(xs, ())]
    if any(any(row[:n]) and any(row[n:]) for row in group):
        found += matrix.null_space(field, swapped(group), 2 * n).values()
    return conjugate_pairs(field, found)


def commuting(field: Field, operators: Rows, others: Rows) -> Matrix:
    """Generators of the products of these operators that commute with all the others."""
    overlaps = [commutators(field, other, operators) for other in others]
    found = []
    for factors in matrix.null_space(field, overlaps, len(operators)).values():
        total = (0,) * len(operators[0])
        for factor, operator in zip(factors, operators, strict=True):
            total = _added(field, total, factor, operator)
        found.append(total)
    return tuple(found)


def contradiction(field: Field, operators: Rows) -> list[int]:
    """Some of these commuting operators whose outcomes cannot all be 0, or else none."""
    n = len(operators[0]) // 2
    for relation in matrix.null_space(field, matrix.transpose(operators), len(operators)).values():
        total, offset = (0,) * (2 * n), 0
        for factor, operator in zip(relation, operators, strict=True):
            term = _added(field, (0,) * (2 * n), factor, operator)
            pairs = (((total[i], total[n + i]), (term[i], term[n + i])) for i in range(n))
            offset ^= product_offset(field, (pair for pair in pairs if all(map(any, pair))))
            total = _added(field, total, 1, term)
        if offset:
            return [i for i, factor in enumerate(relation) if factor]
    return []
