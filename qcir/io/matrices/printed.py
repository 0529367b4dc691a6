"""Matrices in brackets, as Python, numpy, galois, Sage, MATLAB and Mathematica print them."""

from __future__ import annotations

import re
from collections import Counter

from qcir.errors import QcirError
from qcir.io.matrices.cells import Cell
from qcir.io.source import Source

START = re.compile(
    r"(?m)^(?:[^\n=:\[({]*[=:])?[^\S\n]*(?:(?P<call>[A-Za-z_][\w.]*)\(\s*)?"
    r"(?=[\[({][\s\[({]*(?:[-+]?[0-9.]+(?![\w^])|True|False|np\.|numpy\.))"
)
"""What may stand before the opening bracket: a name, and a call such as `array(`."""

_SCALAR = r"(?:np|numpy)\.\w+\(([^()]*)\)"
_CONSTRUCTOR = re.compile(r"(?i)(.*[._]|as|nd)?(array|matrix|mat|tensor|dataframe|gf\w*)")
_TOKEN = re.compile(rf"{_SCALAR}|[][(){{}};]|,(?=\s*,)|[^][(){{}};,\s]+")
_END = re.compile(r"(?:\s*,\s*\w+\s*=\s*(?:\([^()]*\)|[^,()]*))*[\s);]*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def split(source: Source, text: str, opening: re.Match[str]) -> list[list[Cell]]:
    """The cells of each row: either one list of lists, or a list on each line."""
    if opening["call"] and not _CONSTRUCTOR.fullmatch(opening["call"]):
        raise QcirError(
            f"'{opening['call']}' may change this matrix, and nothing in a matrix file is run",
            "save the result, or leave only the brackets",
            source.at(opening.start("call")),
        )
    start = opening.end()
    rows: list[list[Cell]] = []
    row: list[Cell] = []
    opened: list[str] = []
    depths: set[int] = set()
    for token in _TOKEN.finditer(text, start):
        word, cell = token[0], Cell(token[1] or token[0].strip(","), source, token.start())
        if word in _CLOSERS:
            opened.append(word)
        elif opened and word in (";", _CLOSERS[opened[-1]]):
            if row and depths == {1}:
                _check_breaks(row, text)
            rows += [row] if row else []
            row = []
            if word != ";":
                opened.pop()
            if not opened and _END.fullmatch(text, token.end()):
                return rows
            gap = text[token.end() : token.end() + 200].partition("[")[0].partition("(")[0]
            if not opened and (depths != {1} or "\n" not in gap):
                raise QcirError(
                    "more follows the end of this matrix",
                    "keep one dense matrix in each file; save a sparse one with save_npz",
                    cell.where,
                )
        else:
            depths.add(len(opened))
            row.append(cell)
            if depths not in ({1}, {2}):
                cell.integer()
                hint = "write the matrix as a list of rows, such as [[1, 0], [0, 1]]"
                raise QcirError("this entry is not in a row of the matrix", hint, cell.where)
    hint = "the file may be cut short"
    raise QcirError("this bracket is never closed", hint, source.at(start))


def _check_breaks(row: list[Cell], text: str) -> None:
    """In a bare list, a line break without a comma starts a row in MATLAB, but not in numpy."""
    if re.search(r"[^,\s][^\S\n]*\n", text[row[0].offset : row[-1].offset]):
        *lengths, last = Counter(cell.where.line for cell in row).values()
        if len(set(lengths)) > 1 or last >= lengths[0]:
            raise QcirError(
                "this list is ambiguous: its lines may be rows, or one row that is wrapped",
                "end each row with a semicolon, or put the list on one line",
                row[0].where,
            )


def check_field(source: Source, text: str, modulus: int) -> None:
    """Refuse galois's printout of another field's array. It gives the order, but no modulus."""
    if not (found := re.search(r"\border\s*=\s*([0-9]+(?:(?:\^|\*\*)[0-9]+)?)", text)):
        return
    order, degree = found[1].replace("**", "^"), modulus.bit_length() - 1
    if order == "2":
        return
    if order not in (f"2^{degree}", str(2**degree)):
        raise QcirError(
            f"this array is of GF({order}), but the field is GF(2^{degree})",
            "declare the array's field, or compute the array in this one",
            source.at(found.start()),
        )
    import galois

    if int(usual := galois.conway_poly(2, degree)) != modulus:
        declared = galois.Poly([int(bit) for bit in f"{modulus:b}"])
        theirs, ours = (str(p).replace("x", "t") for p in (usual, declared))
        raise QcirError(
            f"this array is ambiguous: galois's default modulus is {theirs}, not {ours}",
            f"declare `field GF(2^{degree}) modulus {theirs}`; or, if the array was computed with "
            f"the field's modulus, delete `, {found[0]}`",
            source.at(found.start()),
        )
