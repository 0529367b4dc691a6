"""Qudit Paulis as vectors (X exponents | Z exponents), and the groups that they generate."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

from qcir.algebra import matrix, packed
from qcir.algebra.binary import combine
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, Rows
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


def conjugate_pairs(field: Field, operators: Rows) -> tuple[Matrix, Matrix]:
    """As many pairs (X_i, Z_i) as these operators span, by symplectic Gram-Schmidt.

    Each Z_i comes from the earliest operator left, and X_i from the earliest that it does not
    commute with.
    """
    if not operators:
        return (), ()
    # Each row carries its commutators with the operators as given. They are also those with what
    # each has since become, which differs from it only by pairs that the row commutes with.
    overlaps = matrix.product_rows(field, operators, matrix.transpose(swapped(operators)))
    rows = ((*row, *own) for row, own in zip(operators, overlaps, strict=True))
    start, xs, zs = len(operators[0]), [], []
    left, width = dict(enumerate(map(packed.pack, rows), start)), start + len(operators)
    while left:
        z = left.pop(next(iter(left)))
        with_z = packed.unpack(z, width)
        if (j := next((j for j in left if with_z[j]), None)) is None:
            continue
        scale = field.power(with_z[j], -1)
        x = combine(packed.multiples(field, left.pop(j), width), scale)
        with_x = packed.unpack(x, width)
        of_x, of_z = (packed.multiples(field, vector, width) for vector in (x, z))
        for k in left:
            if with_z[k] or with_x[k]:
                left[k] ^= combine(of_x, with_z[k]) ^ combine(of_z, with_x[k])
        xs.append(with_x[:start])
        zs.append(with_z[:start])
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
    factors = matrix.null_space(field, overlaps, len(operators))
    return matrix.product(field, list(factors.values()), operators)


def contradiction(field: Field, operators: Rows) -> list[int]:
    """Some of these commuting operators whose outcomes cannot all be 0, or else none."""
    n = len(operators[0]) // 2
    for relation in matrix.null_space(field, matrix.transpose(operators), len(operators)).values():
        total, offset = [0] * (2 * n), 0
        for factor, operator in compress(zip(relation, operators, strict=True), relation):
            term = [field.multiply(factor, entry) for entry in operator]
            pairs = (((total[i], total[n + i]), (term[i], term[n + i])) for i in range(n))
            offset ^= product_offset(field, (pair for pair in pairs if all(map(any, pair))))
            total = matrix.added(field, total, 1, term)
        if offset:
            return [i for i, factor in enumerate(relation) if factor]
    return []
