"""Matrices over GF(2^s), as tuples of rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import compress
from typing import Any

import attrs

from qcir.algebra import packed
from qcir.algebra.binary import combine
from qcir.algebra.field import Element, Field, as_field, is_galois
from qcir.io.integers import listed

Vector = tuple[int, ...]
Matrix = tuple[Vector, ...]
Rows = Sequence[Sequence[int]]


def plain(value: Any) -> Any:
    """Nested lists and arrays as tuples, with each whole number in them as a plain `int`.

    The entries of a galois array become `Element`s, so that a `Field` can still refuse them.
    """
    if type(value) is int:
        return value
    if is_galois(value):
        return _marked(value.tolist(), as_field(type(value)))
    value = listed(value)
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _marked(entries: Any, field: Field) -> Any:
    if isinstance(entries, list):
        return tuple(_marked(entry, field) for entry in entries)
    element = Element(entries)
    element.field = field
    return element


def plain_fields(record: Any) -> None:
    """Make every field of a frozen attrs object `plain`, as it is being built."""
    for field in attrs.fields(type(record)):
        object.__setattr__(record, field.name, plain(getattr(record, field.name)))


def transpose(rows: Rows) -> Matrix:
    """The columns."""
    return tuple(zip(*rows, strict=True))


def added(field: Field, vector: Sequence[int], scale: int, other: Sequence[int]) -> list[int]:
    """vector + scale · other."""
    return [a ^ field.multiply(scale, b) for a, b in zip(vector, other, strict=True)]


def product(field: Field, left: Rows, right: Rows) -> Matrix:
    """The matrix product."""
    return tuple(product_rows(field, left, right))


def product_rows(field: Field, left: Rows, right: Rows) -> Iterator[Vector]:
    """The rows of the matrix product, each worked out when it is asked for."""
    width = len(right[0]) if right else 0
    vectors = list(map(packed.pack, right))
    multiples = cache(lambda j: packed.multiples(field, vectors[j], width))
    for row in left:
        total = 0
        for j in compress(range(len(vectors)), row):
            total ^= vectors[j] if row[j] == 1 else combine(multiples(j), row[j])
        yield packed.unpack(total, width)


def first_overlap(field: Field, rows: Rows, others: Rows) -> tuple[int, int, int] | None:
    """The first i and j for which `rows[i] · others[j]` is not 0, and that product."""
    for i, overlaps in enumerate(product_rows(field, rows, transpose(others))):
        if any(overlaps):
            return next((i, j, overlap) for j, overlap in enumerate(overlaps) if overlap)
    return None


def echelon(field: Field, rows: Rows) -> dict[int, Vector]:
    """The reduced row echelon form, as the row that leads in each column."""
    width = len(rows[0]) if rows else 0
    vectors, leads = list(map(packed.pack, rows)), {}
    for i, vector in enumerate(vectors):
        if not vector:
            continue
        leads[column := packed.lead(vector)] = i
        scale = field.power(packed.entry(vector, column), -1)
        unit = combine(packed.multiples(field, vector, width), scale)
        multiples = packed.multiples(field, unit, width)
        for j, other in enumerate(vectors):
            if factor := packed.entry(other, column):
                vectors[j] ^= combine(multiples, factor)
        vectors[i] = unit
    return {column: packed.unpack(vectors[i], width) for column, i in sorted(leads.items())}


def null_space(field: Field, rows: Rows, width: int) -> dict[int, Vector]:
    """A basis of the vectors orthogonal to every row, keyed by a position that it alone has."""
    reduced = echelon(field, rows)
    return {
        free: tuple(reduced[i][free] if i in reduced else int(i == free) for i in range(width))
        for free in range(width)
        if free not in reduced
    }


def solve(field: Field, rows: Rows, right: Sequence[int], width: int) -> Vector | None:
    """One x with `rows · x = right`, or None."""
    reduced = echelon(field, [(*row, entry) for row, entry in zip(rows, right, strict=True)])
    if width in reduced:
        return None
    return tuple(reduced[i][width] if i in reduced else 0 for i in range(width))


def right_inverse(field: Field, rows: Rows, width: int) -> Matrix:
    """A matrix G with H·G·y = y for every y = H·x, even if the rows of H are dependent."""
    count = len(rows)
    extended = [(*row, *(int(i == j) for j in range(count))) for i, row in enumerate(rows)]
    reduced = echelon(field, extended)
    return tuple(reduced[i][width:] if i in reduced else (0,) * count for i in range(width))
