"""The error that bad input raises, and the place in a file that it points to."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

_SHOWN_WIDTH = 120
_SHOWN_CALLERS = 8


class Location(NamedTuple):
    """A place in a text file. Lines and columns count from 1; `text` is that line."""

    file: str
    line: int
    column: int
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The source line, cut to a readable width, with a caret under the column."""
        start = max(0, self.column - _SHOWN_WIDTH + 20)
        shown = self.text[start : start + _SHOWN_WIDTH]
        shown = "".join(c if c.isprintable() else " " for c in shown).rstrip()
        return f"    {shown}\n    {' ' * (self.column - 1 - start)}^"


class QcirError(Exception):
    """Bad input or a failed check: what is wrong, where, and what to do about it."""

    def __init__(self, message: str, hint: str = "", where: Location | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.where = where
        self.callers: list[Location] = []

    def __str__(self) -> str:
        lines = [f"{self.where}: error: {self.message}" if self.where else f"error: {self.message}"]
        if self.where and self.where.text:
            lines.append(self.where.excerpt())
        callers = list(dict.fromkeys(self.callers))[-_SHOWN_CALLERS:]
        lines += [f"  from {caller}" for caller in callers]
        if self.hint:
            lines.append(f"hint: {self.hint}")
        return "\n".join(lines)


@contextmanager
def located(where: Location | None, *, caller: bool = False) -> Iterator[None]:
    """Give an error raised inside this place, or with `caller` add it to the chain of calls."""
    try:
        yield
    except QcirError as error:
        if error.where is None:
            error.where = where
        elif caller and where is not None:
            error.callers.append(where)
        raise


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for a misspelt name: the nearest known one, or else the choices."""
    choices = sorted(known)
    same_letters = [choice for choice in choices if choice.lower() == name.lower()]
    if close := same_letters or difflib.get_close_matches(name, choices, n=1):
        return f"did you mean '{close[0]}'?"
    if not choices:
        return "none is defined"
    return "choose from: " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
