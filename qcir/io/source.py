"""Text with its places."""

from __future__ import annotations

import bisect
from collections.abc import Iterable
from itertools import accumulate

from qcir.errors import Location, QcirError


class Source:
    """The text of one file."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.text = text
        self._lines = text.split("\n")
        self._starts = [0, *accumulate([len(line) + 1 for line in self._lines[:-1]])]

    def at(self, position: int) -> Location:
        """The place of a character."""
        line = bisect.bisect_right(self._starts, position) - 1
        return Location(self.file, line + 1, position - self._starts[line] + 1, self._lines[line])

    def unexpected(self, position: int, found: str, expected: Iterable[str]) -> QcirError:
        """A syntax error: what was found here, and what could stand in its place."""
        names = sorted(expected)
        hint = "expected " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
        if not self.text[position : position + 1].isascii():
            hint += "; if this is not what you typed, save the file as UTF-8"
        return QcirError(f"syntax error: did not expect {found}", hint, self.at(position))
