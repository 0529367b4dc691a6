"""Two text formats for sparse matrices: NIST's MatrixMarket and MacKay's alist."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import Any

from qcir.errors import QcirError
from qcir.io.matrices.cells import Cell, check_size


def matrix_market(text: str, file: str) -> Any:
    """The dense or sparse array in a MatrixMarket file."""
    import scipy.io

    # GAP's QDistRnd names its field in a comment. Over GF(p^m) it writes exponents by default.
    for field in re.findall(r"(?im)^[ \t]*%[% \t]*Field:[ \t]*(\S+)", text):
        if not re.match(r"(?i)GF\(2(\^1)?\)", field):
            raise QcirError(
                f"{file} declares the field {field}, so its entries may be exponents or residues",
                "write each element as the integer whose bits are its coefficients, and leave out "
                "the `Field:` comment",
            )
    data = "".join(f"{line.strip()}\n" for line in text.split("\n") if line.strip()).encode()
    try:
        rows, columns, entries = scipy.io.mminfo(io.BytesIO(data))[:3]
        check_size(rows, columns, file)
        if entries > rows * columns:
            raise ValueError(f"it states {entries:,} entries for {rows} x {columns}")
        # The reader would take 1.5 in an integer matrix as 1, so it is asked for real numbers.
        banner, _, rest = data.partition(b"\n")
        banner = banner.replace(b"unsigned-integer", b"real").replace(b"integer", b"real")
        return scipy.io.mmread(io.BytesIO(banner + b"\n" + rest))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise QcirError(
            f"{file} is not a valid MatrixMarket file: {error}", "write it again with mmwrite"
        ) from None


def is_alist(lines: list[list[Cell]]) -> bool:
    """Whether the first four lines are an alist's: two sizes, two weights, and two lists."""
    sizes = [cell.text for cell in lines[0]]
    shape = [str(len(line)) for line in lines[2:4]]
    return len(lines) > 4 and sizes == shape != ["2", "2"] and len(lines[1]) == 2


def alist(lines: list[list[Cell]], rows_first: bool | None) -> list[list[int]]:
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
    places = iter([cell for line in lines[4:] for cell in line if cell.text.strip("0")])
    halves: list[Counter[tuple[int, int]]] = []
    for weights, size in ((lines[2], second), (lines[3], first)):
        halves.append(Counter())
        for i, weight in enumerate(weights):
            for _ in range(weight.integer()):
                if (cell := next(places, None)) is None:
                    raise QcirError("the lists end before this weight is met", hint, weight.where)
                if not 1 <= cell.integer() <= size:
                    raise QcirError(f"{cell.text} is not from 1 to {size}", hint, cell.where)
                halves[-1][i, cell.integer() - 1] += 1
    ones = halves[0]
    if next(places, None) or ones != Counter({(j, i): 1 for i, j in halves[1].elements()}):
        raise QcirError("the rows and columns of this alist disagree", hint, lines[0][0].where)
    if rows_first is None and first < second:
        raise QcirError(
            f"this alist is ambiguous: by the standard it has {second} rows and {first} columns, "
            f"but some libraries write {first} rows and {second} columns this way",
            f"pass rows_first = true to read_matrix for {first} rows, or rows_first = false",
            lines[0][0].where,
        )
    if rows_first:
        return [[ones[i, j] for j in range(second)] for i in range(first)]
    return [[ones[i, j] for i in range(first)] for j in range(second)]
