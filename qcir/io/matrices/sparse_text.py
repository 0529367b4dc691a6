"""Two text formats for sparse matrices: NIST's MatrixMarket and MacKay's alist."""

from __future__ import annotations

import re

from qcir.errors import QcirError
from qcir.io.matrices.cells import Cell, Check, Rows, check_size
from qcir.io.source import Source

_BANNER = re.compile(
    r"(?i)\s*%+[ \t]*MatrixMarket[ \t]+matrix[ \t]+(?P<form>coordinate|array(?!\s+pattern))[ \t]+"
    r"(?P<kind>(unsigned-)?integer|real|double|pattern)[ \t]+(?P<symmetry>general|symmetric)\s*\n"
)


# scipy's reader is not used: it reads 0x3 as 0 and 1,5 as 1, and pads a file that is cut short.
def matrix_market(source: Source, text: str, check: Check) -> Rows:
    """The matrix in a MatrixMarket file."""
    file = source.file
    # GAP's QDistRnd names its field in a comment. Over GF(p^m) it writes exponents by default.
    for field in re.findall(r"(?im)^[ \t]*%[% \t]*Field:[ \t]*(\S+)", text):
        if not re.match(r"(?i)GF\(2(\^1)?\)", field):
            raise QcirError(
                f"{file} declares the field {field}, so its entries may be exponents or residues",
                "write each element as the integer whose bits are its coefficients, and leave out "
                "the `Field:` comment",
            )
    if not (banner := _BANNER.match(text)):
        raise QcirError(
            "this is not the banner of a MatrixMarket file of integers",
            "start with `%%MatrixMarket matrix`, coordinate or array, integer, real or pattern, "
            "and general or symmetric",
            source.at(len(text) - len(text.lstrip())),
        )
    dense, mirrored = banner["form"].lower() == "array", banner["symmetry"].lower() == "symmetric"
    word = re.compile(r"\S+")
    lines = (
        [Cell(found[0], source, found.start()) for found in word.finditer(text, *line.span())]
        for line in re.finditer(r"(?m)^[^\S\n]*[^%\s][^%\n]*", text)
    )
    if not (sizes := next(lines, None)):
        raise QcirError(f"{file} holds no matrix", "the file may be cut short")
    _expect(sizes, "rows", "columns", *["entries"] * (not dense))
    height, width = sizes[0].integer(), sizes[1].integer()
    check_size(height, width, file)
    if mirrored and height != width:
        raise _invalid("a symmetric matrix must be square", sizes[0])
    places = [(i, j) for j in range(width * dense) for i in range(j * mirrored, height)]
    stated, given = len(places) if dense else sizes[2].integer(), 0
    parts = ["row", "column"] * (not dense) + ["value"] * (banner["kind"].lower() != "pattern")
    entries: dict[tuple[int, int], int] = {}
    for given, line in enumerate(lines, 1):
        if given > stated:
            raise _invalid(f"it has more than the {stated:,} entries that it states", line[0])
        _expect(line, *parts)
        i, j = places[given - 1] if dense else (_place(line[0], height), _place(line[1], width))
        if (i, j) in entries:
            hint = "give each entry once, since integers do not add as field elements do"
            raise QcirError("this file gives one entry twice", hint, line[0].where)
        entries[i, j] = line[-1].integer(check) if "value" in parts else 1
        if mirrored:
            entries[j, i] = entries[i, j]
    if given != stated:
        raise _invalid(f"it ends after {given:,} of its {stated:,} entries", sizes[0])
    return tuple(tuple([entries.get((i, j), 0) for j in range(width)]) for i in range(height))


def _invalid(cause: str, cell: Cell) -> QcirError:
    hint = "write it again with scipy.io.mmwrite"
    return QcirError(f"this is not a valid MatrixMarket file: {cause}", hint, cell.where)


def _expect(line: list[Cell], *parts: str) -> None:
    if len(line) != len(parts):
        raise _invalid(f"this line must give just the {' and '.join(parts)}", line[0])


def _place(cell: Cell, size: int) -> int:
    """A row or column as the file counts it, from 1, turned into an index."""
    if not 1 <= (number := cell.integer()) <= size:
        hint = "this format counts rows and columns from 1, up to the sizes that the file states"
        raise QcirError(f"{cell.text} is not from 1 to {size}", hint, cell.where)
    return number - 1


def is_alist(lines: list[list[Cell]]) -> bool:
    """Whether the first four lines are an alist's: two sizes, two weights, and two lists."""
    try:
        if len(lines) < 5 or len(lines[0]) != 2 or len(lines[1]) != 2:
            return False
        if [cell.integer() for cell in lines[0]] != [len(lines[2]), len(lines[3])]:
            return False
        # A table of two columns can start like a 2 × 2 alist, so then the rest must fit too.
        return any(len(line) != 2 for line in lines) or bool(alist(lines, False))
    except QcirError:
        return False


def alist(lines: list[list[Cell]], rows_first: bool | None) -> Rows:
    """The binary matrix in an alist file.

    The format lists the columns first, but some libraries write the rows first, and nothing in
    the file tells which. The standard order is taken unless it gives more checks than qudits.
    """
    hint = "an alist has its sizes, its largest weights, two lines of weights, then the lists"
    if len(lines[0]) == 3:
        hint = "its values may be integers or logarithms; write it as CSV or MatrixMarket"
        raise QcirError("this is a non-binary alist, which is ambiguous", hint, lines[0][0].where)
    if len(lines) < 4 or len(lines[0]) != 2:
        raise QcirError("this is not the start of an alist", hint, lines[0][0].where)
    first, second = (cell.integer() for cell in lines[0])
    check_size(second, first, lines[0][0].where.file)
    for line, size in ((lines[2], first), (lines[3], second)):
        if len(line) != size:
            raise QcirError(f"there are {len(line)} weights, not {size}", hint, line[0].where)
    # Zeros only pad a list, and an empty list may be left out.
    places = iter([cell for line in lines[4:] for cell in line if cell.integer()])
    halves: list[set[tuple[int, int]]] = []
    for weights, size in ((lines[2], second), (lines[3], first)):
        halves.append(set())
        for i, weight in enumerate(weights):
            for _ in range(weight.integer()):
                if (cell := next(places, None)) is None:
                    raise QcirError("the lists end before this weight is met", hint, weight.where)
                if (place := (i, _place(cell, size))) in halves[-1]:
                    raise QcirError("this list gives one entry twice", hint, cell.where)
                halves[-1].add(place)
    ones = halves[0]
    if next(places, None) or ones != {(j, i) for i, j in halves[1]}:
        raise QcirError("the rows and columns of this alist disagree", hint, lines[0][0].where)
    if rows_first is None and first < second:
        raise QcirError(
            f"this alist is ambiguous: by the standard it has {second} rows and {first} columns, "
            f"but some libraries write {first} rows and {second} columns this way",
            f"pass rows_first = true to read_matrix for {first} rows, or rows_first = false",
            lines[0][0].where,
        )
    rows = tuple(tuple([int((i, j) in ones) for j in range(second)]) for i in range(first))
    return rows if rows_first else tuple(zip(*rows, strict=True))
