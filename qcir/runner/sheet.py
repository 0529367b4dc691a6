"""A CSV file of results as a spreadsheet may have saved it, and new rows in that same form."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from qcir.errors import QcirError
from qcir.io.files import decode

NUMBERS = ("shots", "errors", "discards", "seconds")
COLUMNS = (*NUMBERS, "decoder", "strong_id", "json_metadata", "custom_counts", "batch")
HEADER = ",".join(COLUMNS)

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 100
_PADDING = " \t\r\u00a0\u200b\ufeff\x1a"


class Row(NamedTuple):
    """A row's first line, counted from 1, its cells, and its text with its line ending."""

    line: int
    cells: list[str]
    text: str


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    form: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    start = 0
    while (first := start) < len(lines):
        reader = csv.reader(map(lines.__getitem__, range(first, len(lines))), strict=True, **form)
        try:
            for cells in reader:
                yield Row(start + 1, cells, "".join(lines[start : first + reader.line_num]))
                start = first + reader.line_num
        except csv.Error:
            # A stray quote, in a note or a torn row, must not swallow the rows below it.
            yield Row(start + 1, next(csv.reader([lines[start]], **form)), lines[start])
            start += 1


def _column(cell: str) -> str:
    return re.sub("[ -]", "_", cell.strip(_PADDING).lower())


class Sheet:
    """A file's rows, whose texts add up to all of it, and how it is laid out."""

    def __init__(self, data: bytes, name: object) -> None:
        text, encoding = decode(data, name, rewritten=True)
        self.encoding = "utf-8" if encoding == "ascii" else encoding
        lines = io.StringIO(text, newline="").readlines()
        # The limit is global, and a stored file may have longer cells than it allows.
        limit = csv.field_size_limit(2**31 - 1)
        try:
            self._delimiter, self._header = self._find_header(lines, name)
            self._all = list(_rows(lines, self._delimiter))
        finally:
            csv.field_size_limit(limit)
        self.rows = self._all[self._all.index(self._header) + 1 :]
        self.columns = [_column(cell) for cell in self._header.cells]
        self._places = {column: self.columns.index(column) for column in COLUMNS}
        self.newline = self._header.text[len(self._header.text.rstrip("\r\n")) :] or "\n"
        times = "".join(self.cell(row, "seconds") for row in self.rows[:100])
        self._point = "," if "," in times and "." not in times else "."

    def _find_header(self, lines: list[str], name: object) -> tuple[str, Row]:
        cause = ""
        for delimiter in _DELIMITERS:
            for row in islice(_rows(lines, delimiter), _ROWS_ABOVE_HEADER):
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
        plain = (self.encoding, self._delimiter, self._point) == ("utf-8", ",", ".")
        return plain and self._header.line == 1 and names >= set(COLUMNS)

    def encode(self, text: str) -> bytes:
        """Text to append to the file, so with no byte-order mark."""
        return text.encode(self.encoding, "surrogateescape")[len("".encode(self.encoding)) :]

    def contents(self, changes: Mapping[int, str]) -> bytes:
        """The whole file with its last line ended, and new text for the rows on these lines."""
        text = "".join(changes.get(row.line, row.text) for row in self._all)
        text += "" if text.endswith(("\n", "\r")) else self.newline
        return text.encode(self.encoding, "surrogateescape")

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
        # A code page may lack a letter of the job's name.
        name = values["decoder"].encode(self.encoding, "backslashreplace")
        cells[self._places["decoder"]] = name.decode(self.encoding, "replace")
        cells[self._places["seconds"]] = values["seconds"].replace(".", self._point)
        # A count that ends the row is quoted, so that a write cut inside it shows.
        quoted = self.columns[-1] in NUMBERS or self._header.text.startswith('"')
        quoting: Any = csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
        # The writer quotes only the line breaks that its own line ending has, so that stays \r\n.
        writer = csv.writer(stream := io.StringIO(), delimiter=self._delimiter, quoting=quoting)
        writer.writerow(cells.get(k, "") for k in range(max(len(self.columns), max(cells) + 1)))
        return stream.getvalue().removesuffix("\r\n") + self.newline
