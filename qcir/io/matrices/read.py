"""Telling a matrix file's format from its contents."""

from __future__ import annotations

import re
from pathlib import Path

from qcir.errors import QcirError
from qcir.io.files import decode_text, plain_punctuation, read_bytes
from qcir.io.limits import MAX_ARRAY_BYTES
from qcir.io.matrices import cells, printed, sparse_text, table
from qcir.io.matrices.cells import Check, Rows
from qcir.io.source import Source

# A spreadsheet writes a failed cell as #N/A, #DIV/0! or ###, which must not pass for a comment.
_COMMENT = re.compile(r"(?<!#)#(?!N/[A-Z]|NV\b|[A-Z/0]+[!?]|#+\s*[,;0-9]).*|^\s*(\"?sep=|```).*")
_NUMPY_MARKS = (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")


def read_matrix(
    path: Path,
    check: Check,
    *,
    modulus: int = 0b11,
    header: bool | None = None,
    index: bool | None = None,
    name: str | None = None,
    rows_first: bool | None = None,
) -> Rows:
    """The matrix in a file, with each entry passed through `check`.

    A file that names its field must name GF(2), or the field that has this `modulus`.

    The other arguments settle what a file cannot say itself: whether a table has a `header` row
    or an `index` column, the `name` of an array in an .npz file, and whether an alist has its
    `rows_first`.
    """
    given = {"header": header, "index": index, "name": name, "rows_first": rows_first}

    def taking(kind: str, *arguments: str) -> None:
        for argument, value in given.items():
            if value and argument not in arguments:
                raise QcirError(f"{path} is {kind}, so it takes no '{argument}'", "leave it out")

    data, file = read_bytes(path, MAX_ARRAY_BYTES), str(path)
    if data.startswith(_NUMPY_MARKS):
        from qcir.io.matrices import arrays

        taking("a numpy file", *["name"] * data.startswith(b"PK"))
        return arrays.values(arrays.load(data, file, name), file, check)
    if re.match(rb"\x80[\x02-\x05]", data):
        raise QcirError(
            f"{path} is a pickle, which could run code when loaded", "save it with numpy.save"
        )
    source = Source(file, decode_text(data, path))
    plain = plain_punctuation(source.text)
    if re.search(r"(?im)^[^#%\n]*%+[ \t]*matrixmarket", plain):
        taking("a MatrixMarket file")
        return sparse_text.matrix_market(source, plain, check)
    lines = [_COMMENT.sub(lambda found: " " * len(found[0]), line) for line in plain.split("\n")]
    cells.check_count(text := "\n".join(lines), file)
    opening = printed.START.search(text)
    if opening and re.search(r"(?m)^\s*[\[({]|[\])}]\s*;?\s*\Z", text[opening.start() :]):
        if re.search(r"(?m)^[\s\"']*[0-9]+[\"']?(?:[\s,;]|$)", text[: opening.start()]):
            hint = "keep one matrix in each file, and start a title with #"
            raise QcirError("numbers stand above this matrix", hint, source.at(opening.end()))
        taking("a printed array")
        rows = printed.split(source, text, opening)
        if rows:
            printed.check_field(source, text, modulus)
            return cells.values(rows, check)
    elif rows := table.split(source, lines):
        if path.suffix.lower() == ".alist" or sparse_text.is_alist(rows):
            taking("an alist", "rows_first")
            return sparse_text.alist(rows, rows_first)
        taking("a table", "header", "index")
        return table.read(rows, check, header, index)
    raise QcirError(f"{path} holds no matrix", "write one row of integers on each line")
