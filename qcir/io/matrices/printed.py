"""Matrices in brackets, as Python, numpy, galois, Sage, MATLAB and Mathematica print them."""

from __future__ import annotations

import re

from qcir.errors import QcirError
from qcir.io.matrices.cells import Cell
from qcir.io.source import Source

START = re.compile(
    r"(?m)^(?:[^\n=:\[({]*[=:])?[^\S\n]*(?:[A-Za-z_][\w.]*\(\s*)?"
    r"(?=[\[({][\s\[({]*(?:[-+]?[0-9.]+(?![\w^])|True|False|np\.|numpy\.))"
)
"""What may stand before the opening bracket: a name, and a call such as `array(`."""

_SCALAR = r"(?:np|numpy)\.\w+\(([^()]*)\)"
_TOKEN = re.compile(rf"{_SCALAR}|[][(){{}};]|[^][(){{}};,\s]+")
_END = re.compile(r"(?:\s*,\s*\w+\s*=\s*(?:\([^()]*\)|[^,()]*))*[\s);]*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def split(source: Source, text: str, start: int) -> list[list[Cell]]:
    """The cells of each row: either one list of lists, or a list on each line."""
    rows: list[list[Cell]] = []
    row: list[Cell] = []
    opened: list[str] = []
    depths: set[int] = set()
    for token in _TOKEN.finditer(text, start):
        word, where = token[0], source.at(token.start())
        if word in _CLOSERS:
            opened.append(word)
        elif opened and word in (";", _CLOSERS[opened[-1]]):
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
                    where,
                )
        else:
            depths.add(len(opened))
            row.append(Cell(token[1] or word, where))
            if depths not in ({1}, {2}):
                row[-1].integer()
                hint = "write the matrix as a list of rows, such as [[1, 0], [0, 1]]"
                raise QcirError("this entry is not in a row of the matrix", hint, where)
    hint = "the file may be cut short"
    raise QcirError("this bracket is never closed", hint, source.at(start))
