"""One entry of a matrix file, and the number that it spells."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from qcir.errors import Location, QcirError
from qcir.io.limits import MAX_LIST_LENGTH
from qcir.io.source import Source

Rows = tuple[tuple[int, ...], ...]
Check = Callable[[int], int]
"""Gives back an entry that is allowed, and raises on any other."""

_NUMBER = re.compile(r"[+-]?[0-9]{1,20}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}[.,' ][0-9]{3}|0[0-9]{2}")
_SEPARATORS = str.maketrans(",;[]{}", " " * 6)
_TRUTHS = {"false": 0, "true": 1}


class Cell(NamedTuple):
    """An entry as it is written, and its offset in the file's text."""

    text: str
    source: Source
    offset: int

    @property
    def where(self) -> Location:
        """Its line and column."""
        return self.source.at(self.offset)

    @property
    def is_number(self) -> bool:
        """Whether it is meant as a number, even if not as one that a matrix can hold."""
        spelt = _NUMBER.fullmatch(self.text) or _GROUPED.fullmatch(self.text)
        return bool(spelt) or self.text.lower() in _TRUTHS

    @property
    def whole(self) -> int:
        """Its value if that is a whole number, however it is spelt, and otherwise -1."""
        try:
            return _integer(self.text)
        except QcirError:
            return -1

    def integer(self, check: Check = int) -> int:
        """Its value."""
        try:
            return check(_integer(self.text))
        except QcirError as error:
            error.where = self.where
            raise


def _integer(text: str) -> int:
    if text.isascii() and text.isdigit() and len(text) < 9 and (text == "0" or text[0] != "0"):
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
    if re.fullmatch("0[01]+", text):
        raise _bits(text)
    if _GROUPED.fullmatch(text):
        raise QcirError(
            f"{text!r} is ambiguous: a thousands separator may be in it or before it",
            "write plain integers",
        )
    if not _NUMBER.fullmatch(text) or Decimal(text) != int(Decimal(text)):
        raise QcirError(
            f"{text[:40]!r} is not an integer",
            "write field elements as integers, with one kind of separator",
        )
    return int(Decimal(text))


def _bits(text: str, where: Location | None = None) -> QcirError:
    hint = "put spaces between entries; if it is one entry, write it with .0 at the end"
    return QcirError(f"{text[:40]!r} is ambiguous: it may be a row of bits", hint, where)


def values(rows: Sequence[Sequence[Cell]], check: Check) -> Rows:
    """The matrix that these rows spell. They must be equally long."""
    # Each spelling is worked out once, at its first place.
    firsts = {cell.text: cell for row in reversed(rows) for cell in reversed(row)}
    bits = rf"[01]{{{len(rows[0][0].text)}}}(?<=..)"
    if len(rows[0]) == 1 and all(re.fullmatch(bits, text) for text in firsts):
        raise _bits(rows[0][0].text, rows[0][0].where)
    # If every entry has three decimals, they are not thousands.
    decimals = ".000" * (len(firsts) > 1 and all(text.endswith(".000") for text in firsts))
    known = {
        cell.text: cell._replace(text=cell.text.removesuffix(decimals)).integer(check)
        for cell in sorted(firsts.values(), key=lambda cell: cell.offset)
    }
    for row in rows:
        if len(row) != len(rows[0]):
            raise QcirError(
                f"this row has {len(row)} entries, but the first has {len(rows[0])}",
                "give every row the same length, with 0 for an absent entry",
                row[0].where._replace(column=1),
            )
    check_size(len(rows), len(rows[0]), rows[0][0].source.file)
    return tuple(tuple([known[cell.text] for cell in row]) for row in rows)


def check_size(rows: int, columns: int, file: object) -> None:
    """Refuse a matrix by the size that its file states, before anything is built."""
    if min(rows, columns) < 1:
        raise QcirError(f"{file} holds no matrix", "it needs at least one row and one column")
    # A list's size counts its rows too.
    if rows * (columns + 1) > MAX_LIST_LENGTH:
        raise _too_large(f"{file} holds a {rows:,} x {columns:,} matrix")


def check_count(text: str, file: object) -> None:
    """Refuse a text that states no size by the words in it, before any is read."""
    if (count := len(text.translate(_SEPARATORS).split())) > MAX_LIST_LENGTH:
        raise _too_large(f"{file} holds {count:,} entries")


def _too_large(found: str) -> QcirError:
    return QcirError(
        f"{found}, past the limit of {MAX_LIST_LENGTH:,} entries and rows together",
        "check that this is the right file",
    )
