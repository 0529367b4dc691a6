"""A CSV file of results as a spreadsheet may have saved it, and new rows in that same form."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from qcir.errors import QcirError

NUMBERS = ("shots", "errors", "discards", "seconds")
COLUMNS = (*NUMBERS, "decoder", "strong_id", "json_metadata", "custom_counts", "batch")
HEADER = ",".join(COLUMNS)

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 100
_PADDING = " \t\r\u00a0\u200b\ufeff\x1a"


class Row(NamedTuple):
    """A row's line number, its cells, and its place in the text with its line ending."""

    line: int
    cells: list[str]
    start: int
    end: int


def _encoding(data: bytes) -> str:
    head = data[:200]
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(name)):
            return name
    # UTF-16 without a mark has its zero bytes on one side.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    # The csv module gives no positions, limits a cell's size by a global setting, and lets one
    # stray quote in a note swallow the rows below it.
    mark = re.escape(delimiter)
    cell = re.compile(rf'(?: *"((?:[^"]++|"")*+)" *|([^{mark}\r\n]*+))({mark}|\r*\n|\r|\Z)')
    start, line = int(text.startswith("\ufeff")), 1
    cells: list[str] = []
    for found in cell.finditer(text, start):
        if start == len(text):
            return
        quoted, bare, ending = found.groups()
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        if ending != delimiter:
            yield Row(line, cells, start, found.end())
            line += max(1, text.count("\n", start, found.end()))
            start, cells = found.end(), []


def _column(cell: str) -> str:
    return re.sub("[ -]", "_", cell.strip(_PADDING).lower())


class Sheet:
    """A file's text, which `encode` turns back into the same bytes, and how it is laid out."""

    def __init__(self, data: bytes, name: object) -> None:
        self._encoding = _encoding(data)
        # Bytes of an unknown code page pass through untouched.
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "surrogatepass"
        whole = len(data) - len(data) % len(self.encode(" "))
        self.text = data[:whole].decode(self._encoding, self._errors)
        self.delimiter, self._header = self._find_header(name)
        self.columns = [_column(cell) for cell in self._header.cells]
        self._places = {column: self.columns.index(column) for column in COLUMNS}
        written = self.text[self._header.start : self._header.end]
        self.newline = written[len(written.rstrip("\r\n")) :] or "\n"
        self._quotes_all = written.count('"') >= 2 * len(self.columns)
        self.rows = [r for r in _rows(self.text, self.delimiter) if r.start >= self._header.end]
        times = "".join(self.cell(row, "seconds") for row in self.rows[:100])
        self._point = "," if "," in times and "." not in times else "."

    def _find_header(self, name: object) -> tuple[str, Row]:
        cause = ""
        for delimiter in _DELIMITERS:
            for row in islice(_rows(self.text, delimiter), _ROWS_ABOVE_HEADER):
                names = [_column(cell) for cell in row.cells]
                if "strong_id" not in names:
                    continue
                wrong = [column for column in COLUMNS if names.count(column) != 1]
                if not wrong:
                    return delimiter, row
                cause = f": it has {names.count(wrong[0]) or 'no'} columns named {wrong[0]}"
        raise QcirError(
            f"{name} is not a file of qcir's results, and is left as it is{cause}",
            f"name a new file, or one with the columns {HEADER}",
        )

    @property
    def suits_sinter(self) -> bool:
        """Whether sinter knows this encoding, delimiter and header."""
        names = {cell.strip() for cell in self._header.cells}
        plain = (self._encoding, self.delimiter, self._point) == ("utf-8", ",", ".")
        return plain and self._header.start == 0 and names >= set(COLUMNS)

    def encode(self, text: str) -> bytes:
        """Text in the file's encoding."""
        return text.encode(self._encoding, self._errors)

    def cell(self, row: Row, column: str) -> str:
        """A row's entry in one of `COLUMNS`, trimmed. It is empty if the row is too short."""
        place = self._places[column]
        return row.cells[place].strip(_PADDING) if place < len(row.cells) else ""

    def number(self, row: Row, column: str) -> Decimal:
        """A cell's number, however it is spelt. Raises ValueError if it is none, or in doubt."""
        given = self.cell(row, column)
        if given.isdecimal():
            return Decimal(given)
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", given)
        if column != "seconds" and re.fullmatch(r"\d{1,3}([.,]\d{3})+", text):
            # The time shows which mark is the decimal point, unless it is whole too.
            point = re.search(r"([.,])\d*$", self.cell(row, "seconds"))
            if text[-4:] in (".000", ",000") and len(text) <= 7 and not point:
                raise ValueError(f"{column} is {given}, which may be a decimal or thousands")
            if not point or point[1] != text[-4]:
                text = re.sub("[.,]", "", text)
        text = re.sub(r"[.,](?=\d{3}.*[.,])", "", text).replace(",", ".")
        if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
            raise ValueError(f"{column} is {given[:40]!r}, which is no number")
        return Decimal(text)

    def integer(self, row: Row, column: str) -> int:
        """As `number`, for a count, which must have kept all its digits."""
        number = self.number(row, column)
        if number != int(number) or int(number.as_tuple().exponent) > 0:
            raise ValueError(f"{column} is {self.cell(row, column)}, which is no exact count")
        return int(number)

    def added(self, row: Row) -> dict[int, str]:
        """What a user wrote in other columns than ours, by position."""
        ours = self._places.values()
        return {k: cell for k, cell in enumerate(row.cells) if cell and k not in ours}

    def format(self, values: Mapping[str, str], added: Mapping[int, str]) -> str:
        """One row, with its line ending."""
        cells = {**added, **{self._places[column]: value for column, value in values.items()}}
        cells[self._places["seconds"]] = values["seconds"].replace(".", self._point)
        width = max(len(self.columns), max(cells) + 1)
        return self._joined([cells.get(k, "") for k in range(width)])

    def _joined(self, cells: Sequence[str]) -> str:
        # A count that ends the row is quoted, so that a write cut inside it shows.
        last = len(cells) - 1 if self.columns[-1] in NUMBERS else None
        special = re.compile(f'["\r\n{re.escape(self.delimiter)}]')
        quoted = (
            '"' + cell.replace('"', '""') + '"'
            if self._quotes_all or k == last or special.search(cell)
            else cell
            for k, cell in enumerate(cells)
        )
        return self.delimiter.join(quoted) + self.newline
