"""Matrices with one row to a line, perhaps under a title and with labelled rows and columns."""

from __future__ import annotations

import re

from qcir.errors import Location, QcirError
from qcir.io.matrices.cells import Cell, Check, Rows, values
from qcir.io.progress import log
from qcir.io.source import Source

# A row that was typed in the wrong notation, or that a spreadsheet failed to compute, is no title.
_MEANT_AS_VALUE = re.compile(
    r"(?i)#.*|nan|n/a|0x[0-9a-f]+|(t|α|alpha|ω)(\s*[+^*].*)?|\w+\^[0-9]+|[^\w]?[0-9].*"
)


def split(source: Source, lines: list[str]) -> list[list[Cell]]:
    """The cells of each line that has any, split by semicolons, commas or white space."""
    bare = [re.sub(r'"[^"\n]*"', "", line) for line in lines]
    # A title's punctuation says nothing of the rows below it.
    numeric = [line for line in bare if line.strip() and not re.search(r"[^\W\deE]", line)]
    sample = "\n".join(numeric or bare)
    mark = next((mark for mark in ";," if mark in sample), None)
    cell = re.compile(rf'(?:^|(?<={mark}))(?:\s*"[^"]*"\s*|[^{mark}]*)' if mark else r'"[^"]*"|\S+')
    rows = []
    for number, (line, written) in enumerate(zip(lines, source.text.split("\n"), strict=True), 1):
        cells = [
            Cell(
                found[0].strip().strip("\"'").strip(),
                Location(source.file, number, found.start() + 1, written),
            )
            for found in cell.finditer(line)
        ]
        while cells and not cells[-1].text:
            cells.pop()
        if cells:
            rows.append(cells)
    return rows


def read(rows: list[list[Cell]], check: Check, header: bool | None, index: bool | None) -> Rows:
    """The matrix in these rows.

    `header` says whether a row of column labels comes first, and `index` whether each row starts
    with its label. With None, that is found from the file.
    """
    width = len(rows[-1])
    top = next((i for i, row in enumerate(rows) if not _is_title(row, width)), 0)
    fitting = [row for row in rows[:top] if len(row) in (width, width - 1)]
    # An empty corner marks the header, even with a line of units under it.
    names = next((row for row in fitting if not row[0].text), fitting[-1] if fitting else None)
    if names and not any(cell.is_number for cell in names) and header is not False:
        rows = rows[top:]
    else:
        rows, names = rows[top:], None
        if width != 2 and [c.text for c in rows[0]] == [str(len(rows) - 1), str(width)]:
            rows = rows[1:]
        elif len(rows) > 1 and (header or (header is None and _is_header(rows, check))):
            names, rows = rows[0], rows[1:]
    if unnamed := [cell for cell in (names or [])[1:] if not cell.text and index is None]:
        raise QcirError(
            "this column has no name, so it may number the rows",
            "name it or remove it, or pass index = false to read_matrix to keep every column",
            unnamed[0].where,
        )
    if index or (index is None and _has_index(rows, names)):
        rows = [row[1:] or row for row in rows]
    return values(rows, check)


def _is_title(row: list[Cell], width: int) -> bool:
    """Whether a line above the matrix is words, and not a row with a mistake in it."""
    filled = [cell for cell in row if cell.text]
    if re.match(r"(?!Unnamed: \d)[^\W\d]{2,}:", filled[0].text):
        return True
    if len(row) == width:
        return not any(c.is_number or _MEANT_AS_VALUE.fullmatch(c.text) for c in filled)
    words = sum(not cell.is_number for cell in filled)
    return not filled[0].is_number and 2 * words >= len(filled) and filled[0].text[0] != "#"


def _counts(cells: list[Cell], start: int) -> bool:
    return [cell.text for cell in cells] == [str(start + i) for i in range(len(cells))]


def _counts_up(cells: list[Cell]) -> bool:
    return _counts(cells, 0) or _counts(cells, 1)


def _is_header(rows: list[list[Cell]], check: Check) -> bool:
    """Whether the first row numbers the columns, as pandas does."""
    first, width = rows[0], len(rows[1])
    labels = [row[0] for row in rows[1:]]
    corner = not first[0].text or re.match(r"[^\W\d]{2}", first[0].text)
    if len(first) < 2:
        return False
    if len(first) == width and corner and _counts_up(first[1:]):
        return _counts_up(labels) or not any(label.is_number for label in labels)
    if len(first) == width - 1 and _counts_up(first):
        return len(rows) > 2 and (_counts_up(labels) or not any(c.is_number for c in labels))
    rest_is_binary = all(cell.text in ("0", "1") for row in rows[1:] for cell in row)
    if not (_counts(first, 0) or (_counts(first, 1) and rest_is_binary)):
        return False
    try:
        first[-1].integer(check)
    except QcirError:
        return rest_is_binary
    _warn_of_doubt(first[0], "row", "header")
    return False


def _has_index(rows: list[list[Cell]], names: list[Cell] | None) -> bool:
    """Whether the first column labels the rows, as pandas and R write it."""
    labels, width = [row[0] for row in rows], len(rows[0])
    if width < 2:
        return False
    if not any(c.is_number or _MEANT_AS_VALUE.fullmatch(c.text) for c in labels):
        return len({cell.text for cell in labels}) == len(labels) > 1 or names is not None
    if names and (len(names) == width - 1 or names[0].text in ("", "Unnamed: 0")):
        return len(names) == width or _counts_up(labels)
    if names and len(names) > 1 and not names[0].is_number and names[1].is_number:
        return True
    if names and _counts_up(labels) and (len(rows) > 2 or not _alike(names[0], names[1])):
        raise QcirError(
            "this first column is ambiguous: it may hold entries, or number the rows",
            "pass index = true to read_matrix to leave it out, or index = false to keep it",
            labels[0].where,
        )
    if len(rows) > 2 and _counts(labels, 0):
        _warn_of_doubt(labels[0], "column", "index")
    return False


def _alike(first: Cell, second: Cell) -> bool:
    """Whether two column names are of one series, such as q0 and q1, or a and b."""
    stems = {cell.text.rstrip("0123456789") for cell in (first, second)}
    return len(stems) == 1 or len(first.text) == len(second.text) == 1


def _warn_of_doubt(cell: Cell, part: str, argument: str) -> None:
    # Only a warning, because counting is also a real check: a row of a Reed-Solomon code.
    log.warning(
        "warning: %s: the first %s counts upwards, so it may be the %s that pandas writes; it is "
        "read as part of the matrix. Pass %s = true to read_matrix to leave it out, or %s = false "
        "to keep it",
        *(cell.where, part, argument, argument, argument),
    )
