"""One entry of a matrix file, and the number that it spells."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from qcir.errors import Location, QcirError, located
from qcir.io.limits import MAX_LIST_LENGTH

Rows = tuple[tuple[int, ...], ...]
Check = Callable[[int], int]
"""Gives back an entry that is allowed, and raises on any other."""

_NUMBER = re.compile(r"[+-]?[0-9]{1,20}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}[.,' ][0-9]{3}")
_TRUTHS = {"false": 0, "true": 1}


class Cell(NamedTuple):
    """An entry as it is written, and its place."""

    text: str
    where: Location

    @property
    def is_number(self) -> bool:
        """Whether it is meant as a number, even if not as one that a matrix can hold."""
        spelt = _NUMBER.fullmatch(self.text) or _GROUPED.fullmatch(self.text)
        return bool(spelt) or self.text.lower() in _TRUTHS

    def integer(self, check: Check = int) -> int:
        """Its value."""
        with located(self.where):
            return check(_integer(self.text))


def _integer(text: str) -> int:
    if len(text) == 1 and "0" <= text <= "9":
        return int(text)
    if not text:
        raise QcirError("this entry is empty", "write 0 for an absent entry")
    if text.lower() in _TRUTHS:
        return _TRUTHS[text.lower()]
    if text in ("...", "…", ".."):
        raise QcirError(
            "this printout leaves out part of the matrix",
            "save the whole of it, with numpy.savetxt or numpy.save",
        )
    if _GROUPED.fullmatch(text):
        raise QcirError(
            f"{text!r} is ambiguous: it may have a thousands separator", "write plain integers"
        )
    if re.fullmatch("0[01]+", text):
        raise QcirError(
            f"{text[:40]!r} is ambiguous: it may be a row of bits", "put spaces between entries"
        )
    if not _NUMBER.fullmatch(text) or Decimal(text) != int(Decimal(text)):
        raise QcirError(
            f"{text[:40]!r} is not an integer",
            "write field elements as integers, with one kind of separator",
        )
    return int(Decimal(text))


def values(rows: Sequence[Sequence[Cell]], check: Check) -> Rows:
    """The matrix that these rows spell. They must be equally long."""
    found: list[tuple[int, ...]] = []
    for row in rows:
        found.append(tuple(cell.integer(check) for cell in row))
        if len(row) != len(rows[0]):
            raise QcirError(
                f"this row has {len(row)} entries, but the first has {len(rows[0])}",
                "give every row the same length, with 0 for an absent entry",
                row[0].where._replace(column=1),
            )
    return tuple(found)


def check_size(rows: int, columns: int, file: object) -> None:
    """Refuse a matrix by the size that its file states, before anything is built."""
    if min(rows, columns) < 1:
        raise QcirError(f"{file} holds no matrix", "it needs at least one row and one column")
    if rows * columns > MAX_LIST_LENGTH:
        raise QcirError(
            f"{file} holds a {rows:,} x {columns:,} matrix, past the limit of "
            f"{MAX_LIST_LENGTH:,} entries",
            "check that this is the right file",
        )
