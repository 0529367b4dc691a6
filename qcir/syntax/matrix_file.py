"""Matrices over the field, from CSV or whitespace-separated files."""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix
from qcir.errors import Location, QcirError, located
from qcir.files import plain_punctuation, read_text
from qcir.syntax.values import as_element

_NUMBER = re.compile(r"[+-]?[0-9]{1,20}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
# A spreadsheet writes a failed cell as #N/A, #DIV/0! or ###, which must not pass for a comment.
_COMMENT = re.compile(r"(?<!#)#(?!N/[A-Z]|NV\b|[A-Z/0]+[!?]|#+\s*[,;0-9]).*|^\s*\"?sep=.*")
_GROUPED = re.compile(r"[0-9]{1,3}[.,' ][0-9]{3}")


def read_matrix(path: Path, field: Field) -> Matrix:
    """One row to a line, split by semicolons, commas or white space. `#` starts a comment."""
    lines = read_text(path).split("\n")
    plain = [_COMMENT.sub("", plain_punctuation(line)) for line in lines]
    unquoted = re.sub(r'"[^"\n]*"', "", "\n".join(plain))
    separator = next((mark for mark in ";," if mark in unquoted), None)
    cell = (
        rf'(?:^|(?<={separator}))(?:\s*"[^"]*"\s*|[^{separator}]*)' if separator else r'"[^"]*"|\S+'
    )
    rows: list[tuple[int, ...]] = []
    for number, line in enumerate(plain):
        cells = [
            (found.start(), found[0].strip().strip("\"'").strip())
            for found in re.finditer(cell, line)
        ]
        while cells and not cells[-1][1]:
            cells.pop()
        row = []
        for start, text in cells:
            with located(Location(str(path), number + 1, start + 1, lines[number])):
                row.append(as_element(field, _integer(text)))
        if row and rows and len(row) != len(rows[0]):
            raise QcirError(
                f"this row has {len(row)} entries, but the first has {len(rows[0])}",
                "give every row the same length, with 0 for an absent entry",
                Location(str(path), number + 1, 1, lines[number]),
            )
        if row:
            rows.append(tuple(row))
    if not rows:
        raise QcirError(f"{path} holds no matrix", "write one row of integers on each line")
    return tuple(rows)


def _integer(text: str) -> int:
    if not text:
        raise QcirError("this entry is empty", "write 0 for an absent entry")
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
            "write field elements as integers, with one kind of separator; start a title with #",
        )
    return int(Decimal(text))
