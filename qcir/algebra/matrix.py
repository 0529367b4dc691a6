"""Matrices over GF(2^s), as tuples of rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs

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


def product(field: Field, left: Rows, right: Rows) -> Matrix:
    """The matrix product."""
    columns = transpose(right)
    return tuple(tuple(field.dot(row, column) for column in columns) for row in left)


def echelon(field: Field, rows: Rows) -> dict[int, Vector]:
    """The reduced row echelon form, as the row that leads in each column."""
    reduced: dict[int, Vector] = {}
    for given in rows:
        row = tuple(given)
        for column, other in reduced.items():
            row = _cleared(field, row, other, column)
        lead = next((i for i, entry in enumerate(row) if entry), None)
        if lead is not None:
            scale = field.power(row[lead], -1)
            row = tuple(field.multiply(scale, entry) for entry in row)
            reduced = {c: _cleared(field, other, row, lead) for c, other in reduced.items()}
            reduced[lead] = row
    return dict(sorted(reduced.items()))


def _cleared(field: Field, row: Vector, unit_row: Vector, column: int) -> Vector:
    if not (factor := row[column]):
        return row
    return tuple(a ^ field.multiply(factor, b) for a, b in zip(row, unit_row, strict=True))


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
