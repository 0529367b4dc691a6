"""Matrices with one row to a line, perhaps under a title and with labelled rows and columns."""

from __future__ import annotations

import re
from itertools import pairwise, takewhile

from qcir.errors import QcirError
from qcir.io.matrices.cells import Cell, Check, Rows, values
from qcir.io.source import Source

# A row that was typed in the wrong notation, or that a spreadsheet failed to compute, is no title.
_MEANT_AS_VALUE = re.compile(
    r"(?i)#.*|nan|n/a|0x[0-9a-f]+|(t|α|alpha|ω)(\s*[+^*].*)?|\w+\^[0-9]+|[^\w]?[0-9].*"
)
_BIT = re.compile(r"(?i)[01](\.0*)?|true|false")
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})\W?")
_PANDAS_INDEX = re.compile(r"Unnamed: [0-9.]+|level_[0-9]+")


def split(source: Source, lines: list[str]) -> list[list[Cell]]:
    """The cells of each line that has any, split by semicolons, commas, tabs or spaces."""
    bare = [re.sub(r'"[^"\n]*"', "", line) for line in lines]
    # A title's punctuation says nothing of the rows below it.
    numeric = [line for line in bare if line.strip() and not re.search(r"[^\W\deE]", line)]
    sample = "\n".join(numeric or bare)
    mark = next((mark for mark in ";," if mark in sample), None)
    # A spreadsheet's tabs keep an empty cell's place, unlike those that indent or mix with spaces.
    tabbed = [line for line in numeric if "\t" in line and not re.search(r"\S +\S", line)]
    if not mark and tabbed == numeric and not all(line[0] == "\t" for line in tabbed):
        mark = "\t"
    cell = re.compile(rf'(?:^|(?<={mark}))(?: *"[^"]*" *|[^{mark}]*)' if mark else r'"[^"]*"|\S+')
    rows, start = [], 0
    for line in lines:
        cells = [
            Cell(found[0].strip().strip("\"'").strip(), source, start + found.start())
            for found in cell.finditer(line)
        ]
        start += len(line) + 1
        while cells and not cells[-1].text:
            cells.pop()
        if cells:
            rows.append(cells)
    return rows


def read(rows: list[list[Cell]], check: Check, header: bool | None, index: bool | None) -> Rows:
    """The matrix in these rows.

    `header` says whether a row of column labels comes first, and `index` whether each row starts
    with its label. With None, that is found from the file, or it is an error if the file could mean
    either.
    """
    width = len(rows[-1])
    top = next((i for i, row in enumerate(rows) if not _is_title(row, width)), 0)
    fitting = [row for row in rows[:top] if len(row) in (width, width - 1)]
    # An empty corner marks the header, even with a line of units under it.
    names = next((row for row in fitting if not row[0].text), fitting[-1] if fitting else None)
    if header is False or not names or any(cell.is_number for cell in names):
        names = None
    if top and header is None and len(above := rows[top - 1]) > width and _are_series(above):
        raise QcirError(
            f"this header names {len(above)} columns, but the rows have {width} entries",
            "write 0 for an absent entry, or pass header = false to read_matrix if it is a title",
            above[0].where,
        )
    rows = rows[top:]
    if index is None and _lists_places(rows):
        raise QcirError(
            "this table is ambiguous: each line may be a row, or give the place of one entry",
            "save a sparse matrix with scipy.io.mmwrite; if these are the rows, pass index = false "
            "to read_matrix",
            rows[0][0].where,
        )
    if names:
        if names[0].text and len(rows) > 1 and _are_labels(rows[0], rows[1:]):
            raise QcirError(
                "this row is ambiguous: it may hold entries, or be a second header",
                "delete it, or pass header = false to read_matrix to keep it",
                rows[0][0].where,
            )
    elif len(rows) > 1 and _are_sizes(rows, header):
        rows = rows[1:]
    elif len(rows) > 1 and (header or (header is None and _is_header(rows, check))):
        names, rows = rows[0], rows[1:]
    labelled = _has_index(rows, names) if index is None else index
    if names and index is not False:
        _check_names(names[labelled and len(names) == len(rows[0]) :])
    if names and not header:
        _check_order(names)
    return values([row[1:] or row for row in rows] if labelled else rows, check)


def _is_title(row: list[Cell], width: int) -> bool:
    """Whether a line above the matrix is words, and not a row with a mistake in it."""
    filled = [cell for cell in row if cell.text]
    if len(list(takewhile(lambda cell: cell.is_number, reversed(row)))) >= max(2, width - 1):
        return False
    if re.match(r"(?!Unnamed: \d)[^\W\d]{2,}:", filled[0].text):
        return True
    if len(row) == width:
        return not any(c.is_number or _MEANT_AS_VALUE.fullmatch(c.text) for c in filled)
    words = sum(not cell.is_number for cell in filled)
    return not filled[0].is_number and 2 * words >= len(filled) and filled[0].text[0] != "#"


def _counts(cells: list[Cell], start: int) -> bool:
    return all(cell.whole == number for number, cell in enumerate(cells, start))


def _counts_up(cells: list[Cell]) -> bool:
    return _counts(cells, 0) or _counts(cells, 1)


def _are_labels(cells: list[Cell], others: list[list[Cell]]) -> bool:
    """Whether a row or column may number the others: it counts from 0, or climbs beside bits."""
    numbers = [cell.whole for cell in cells]
    # Any binary matrix may have 0 and 1 there.
    if len(numbers) < 2 or numbers[0] < 0 or numbers[-1] < 2:
        return False
    climbs = all(a < b for a, b in pairwise(numbers))
    return _counts(cells, 0) or (climbs and _is_binary(others))


def _is_binary(rows: list[list[Cell]]) -> bool:
    return all(_BIT.fullmatch(text) for text in {cell.text for row in rows for cell in row})


def _lists_places(rows: list[list[Cell]]) -> bool:
    """Whether the lines could be a sparse matrix's (row, column) or (row, column, value)."""
    if any(len(row) not in (2, 3) or min(row[0].whole, row[1].whole) < 0 for row in rows):
        return False
    places = [(row[0].whole, row[1].whole) for row in rows]
    if len(rows[0]) == 3 and rows[0][2].whole == len(rows) - 1 > 2:
        # MatrixMarket's line of sizes, without its banner.
        height, width = places[0]
        return all(0 < i <= height and 0 < j <= width for i, j in places)
    orders = places, [place[::-1] for place in places]
    return (
        len(places) > 3
        and any(order == sorted(set(order)) for order in orders)
        and all(1 < len(set(side)) < len(side) for side in zip(*places, strict=True))
        and max(map(max, places)) > 1
    )


def _are_sizes(rows: list[list[Cell]], header: bool | None) -> bool:
    """Whether the first line gives the numbers of rows and columns below it."""
    if [cell.whole for cell in rows[0]] != [len(rows) - 1, len(rows[-1])]:
        return False
    if len(rows[-1]) == 2 and header is None:
        raise _doubt(rows[0][0], "row", "give the sizes", "header")
    return len(rows[-1]) != 2 or bool(header)


def _is_header(rows: list[list[Cell]], check: Check) -> bool:
    """Whether the first row numbers the columns, as pandas does."""
    first, width = rows[0], len(rows[1])
    labels = [row[0] for row in rows[1:]]
    corner = not first[0].text or re.match(r"[^\W\d]{2}", first[0].text)
    if len(first) == width > 1 and corner and _counts_up(first[1:]):
        texts = not any(label.is_number for label in labels)
        return texts or _counts_up(labels) or _counts(first[1:], 0)
    if len(first) == width - 1 > 1 and _counts_up(first):
        return len(rows) > 2 and (_counts_up(labels) or not any(c.is_number for c in labels))
    if len(first) == width and not first[0].text:
        raise _doubt(first[0], "row", "label the columns beside an empty corner", "header")
    # pandas writes 0, 1, 2, ... above any matrix, and that is also a row of a Reed-Solomon code.
    if len(first) != width or not (_counts(first, 0) or _are_labels(first, rows[1:])):
        return False
    try:
        first[-1].integer(check)
    except QcirError:
        return _counts_up(first) and _is_binary(rows[1:])
    raise _doubt(first[0], "row", "number the columns, as pandas does", "header")


def _has_index(rows: list[list[Cell]], names: list[Cell] | None) -> bool:
    """Whether the first column labels the rows, as pandas and R write it."""
    labels, width = [row[0] for row in rows], len(rows[0])
    if width < 2:
        return False
    if not any(c.is_number or _MEANT_AS_VALUE.fullmatch(c.text) for c in labels):
        return len({cell.text for cell in labels}) == len(labels) > 1 or names is not None
    doubtful = _are_labels(labels, [row[1:] for row in rows])
    if names and len(names) == width:
        if names[0].text in ("", "Unnamed: 0") or (names[1].is_number and not names[0].is_number):
            return True
        alike = _stem(names[0]) is not None and _stem(names[0]) == _stem(names[1])
        doubtful |= _counts_up(labels) and (len(rows) > 2 or not alike)
    elif names:
        # One name too few is how an index is printed, but so many words may also be a title.
        series = _are_series(names)
        if series and _counts_up(labels):
            return True
        doubtful |= series or _counts_up(labels)
    if doubtful:
        raise _doubt(labels[0], "column", "number the rows", "index")
    return False


def _stem(name: Cell) -> str | None:
    """What a name shares with the others of its series, such as q0, q1 or a, b; or None."""
    if len(name.text) == 1:
        return ""
    found = _NUMBERED.fullmatch(name.text)
    return found[1] if found and not _PANDAS_INDEX.fullmatch(name.text) else None


def _are_series(names: list[Cell]) -> bool:
    return len(names) > 1 and None not in map(_stem, names)


def _check_order(names: list[Cell]) -> None:
    """Refuse numbered columns that are out of order, as sorting q0, q1, q10, q2 leaves them."""
    last: dict[str, int] = {}
    for name in names:
        if found := _NUMBERED.fullmatch(name.text):
            if int(found[2]) < last.get(found[1], 0):
                raise QcirError(
                    "this column is out of order: its name and its place give different qudits",
                    "sort the columns, or pass header = true to read_matrix to take them in place",
                    name.where,
                )
            last[found[1]] = int(found[2])


def _check_names(names: list[Cell]) -> None:
    """Refuse a column that its name sets apart from the matrix, such as a second index or a sum."""
    odd = [name for name in names if _stem(name) is None]
    for name in odd:
        if not name.text or _PANDAS_INDEX.fullmatch(name.text) or 2 * len(odd) < len(names):
            raise QcirError(
                f"this column has {'a name unlike the others' if name.text else 'no name'}, so it "
                "may be no part of the matrix",
                "rename it or remove it, or pass index = false to read_matrix to keep every column",
                name.where,
            )


def _doubt(cell: Cell, part: str, other: str, argument: str) -> QcirError:
    return QcirError(
        f"this first {part} is ambiguous: it may hold entries, or {other}",
        f"pass {argument} = true to read_matrix to leave it out, or {argument} = false to keep it",
        cell.where,
    )
