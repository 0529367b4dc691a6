"""The tokens of IR text, and a cursor that reads them or says what could have stood there.

Spaces are free between tokens and may be left out, and a comment may end any line.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from qcir.errors import QcirError, suggest
from qcir.io.files import plain_punctuation
from qcir.io.limits import MAX_LIST_LENGTH
from qcir.io.source import Source

HINT = "docs/reference/ir.md gives the format; or compile it again from its source"
DIGITS = "[0-9]{1,80}"
BLANK = r"(?:\s++|#[^\n]*+)*+"
"""Blank lines and comments."""


class Token:
    """A piece of a line. In its pattern, a space stands for any spacing.

    Modules and sums are single tokens, whose values are cached, since they are most of a file.
    """

    def __init__(self, name: str, pattern: str, value: Callable[[str], Any] | None = str) -> None:
        self.name = name
        self.pattern = f"((?>{pattern})) ".replace(" ", r"[^\S\n]*+") + r"(?:#[^\n]*+)?+"
        self.value = value and lru_cache(maxsize=1 << 14)(value)


def unspaced(text: str) -> str:
    """A token without its spacing."""
    return "".join(text.split())


def bounded(digits: str) -> int:
    """A number that sets the length of something."""
    if int(digits) > MAX_LIST_LENGTH:
        raise QcirError(f"{digits} is past the limit of {MAX_LIST_LENGTH:,}", HINT)
    return int(digits)


def quoted(value: object) -> str:
    """Text, a number or a list of those, as IR text spells it."""
    return json.dumps(value, ensure_ascii=False)


def _unquoted(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        raise QcirError("this text has a bad escape", "write it as in JSON") from None


END = Token("the end of the line", r"\n" + BLANK, None)
NAME = Token("a name", r"[^\W\d][\w.]*")
NUMBER = Token("a number", DIGITS, int)
SIGNED = Token("a number", f"-? {DIGITS}", lambda text: int(unspaced(text)))
STRING = Token("quoted text", r'"(?:\\.|[^"\\\n])*"', _unquoted)
TYPE = Token("'X' or 'Z' or 'XZ'", "XZ|X|Z")


@cache
def _token(part: Token | str) -> Token:
    if isinstance(part, Token):
        return part
    return Token(f"'{part}'", re.escape(part), None)


@cache
def _sequence(*parts: Token | str) -> tuple[Any, list[tuple[int, Any]]]:
    """How to match these parts in a row, and the group and the value of each that has one."""
    tokens = list(map(_token, parts))
    values = [(group, token.value) for group, token in enumerate(tokens, 1) if token.value]
    return re.compile("".join(token.pattern for token in tokens)).match, values


class Scanner:
    """A place in IR text. A part to be read is a token, or a string that must stand there."""

    def __init__(self, file: str, text: str) -> None:
        self.source = Source(file, text + "\n")
        # Printed text has plain quotes, and keeps whatever stands between them.
        self.text = self.source.text if '"' in text else plain_punctuation(self.source.text)
        self.position = 0
        self._missed: dict[tuple[Token | str, ...], int] = {}

    def accept(self, *parts: Token | str) -> list[Any] | None:
        """If these parts come next, pass them and give the values of their tokens."""
        match, values = _sequence(*parts)
        if not (found := match(self.text, self.position)):
            self._missed[parts] = self.position
            return None
        result = []
        try:
            for group, value in values:
                result.append(value(found[group]))
        except QcirError as error:
            error.where = self.source.at(found.start(group))
            raise
        self.position = found.end()
        return result

    def skip(self, *parts: Token | str) -> bool:
        """Whether these parts came next."""
        return self.accept(*parts) is not None

    def optional(self, *parts: Token | str) -> Any:
        """The value of the one token among these parts, or None if they do not come next."""
        return (self.accept(*parts) or [None])[0]

    def read(self, *parts: Token | str) -> list[Any]:
        """The values of these parts, which must come next."""
        if (values := self.accept(*parts)) is None:
            raise self.unexpected()
        return values

    def several(self, *parts: Token | str) -> list[list[Any]]:
        """The values of these parts, for each of the one or more times that they come next."""
        found = [self.read(*parts)]
        while values := self.accept(*parts):
            found.append(values)
        return found

    def listed(self, item: Token | Callable[..., Any], brackets: str = "()") -> tuple[Any, ...]:
        """A list in brackets, with commas between its items."""
        self.read(brackets[0])
        items: list[Any] = []
        while not self.skip(brackets[1]):
            if items:
                self.read(",")
            items.append(self.read(item)[0] if isinstance(item, Token) else item(self))
        return tuple(items)

    def error(self, message: str, position: int, hint: str = HINT) -> QcirError:
        """An error at this position."""
        return QcirError(message, hint, self.source.at(position))

    def unexpected(self) -> QcirError:
        """The syntax error at the furthest place that any attempt to read has reached."""
        stops: dict[int, set[str]] = {}
        for parts, position in self._missed.items():
            for part in parts:
                if not (found := _sequence(part)[0](self.text, position)):
                    stops.setdefault(position, set()).update(_token(part).name.split(" or "))
                    break
                position = found.end()
        position = max(stops)
        word = re.compile(r"\w{1,40}|.{1,40}").match(self.text, position)
        what = repr(word[0]) if word else END.name
        expected = stops[position]
        if position == len(self.text):
            what, position = "the end of the file", len(self.text.rstrip())
        error = self.source.unexpected(position, what, expected)
        keywords = [name[1:-1] for name in expected if name[1:-1].isalpha()]
        if word and "mean" in (near := suggest(word[0], keywords)):
            error.hint += f"; {near}"
        return error
