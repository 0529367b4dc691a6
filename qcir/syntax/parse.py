"""From the text of a protocol file to a tree of located nodes."""

from __future__ import annotations

import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import lark

from qcir.errors import Location, QcirError
from qcir.io.files import plain_punctuation
from qcir.io.limits import MAX_FILE_BYTES, MAX_NESTING
from qcir.io.source import Source
from qcir.syntax.lalr import grammar, syntax_error

FORMAT_VERSION = 2

_LANDMARKS = re.compile(r"""#[^\n]*|"[^"\n]*"|'[^'\n]*'|[][(){}\n·]""")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Node(NamedTuple):
    """A rule of the grammar. `parts` holds nodes, the text of tokens, and None where left out."""

    kind: str
    parts: tuple[Any, ...]
    where: Location


def descendants(node: Node) -> list[Node]:
    """A node and every node inside it."""
    found, stack = [], [node]
    while stack:
        found.append(node := stack.pop())
        stack += [part for part in reversed(node.parts) if isinstance(part, Node)]
    return found


@cache
def _parser() -> lark.Lark:
    path = Path(__file__).with_name("grammar.lark")
    return grammar(path, start=["file", "expression"], propagate_positions=True)


def _flattened(source: Source) -> str:
    """The text without comments or the line breaks that end no statement, at the same positions."""
    opened: list[re.Match[str]] = []

    def replace(found: re.Match[str]) -> str:
        text = found[0]
        if text in _CLOSERS:
            opened.append(found)
            if len(opened) > MAX_NESTING:
                raise _too_deep(source.at(found.start()))
        elif text in _CLOSERS.values():
            if opened and _CLOSERS[opened[-1][0]] != text:
                raise unclosed()
            del opened[-1:]
        elif text[0] == "#" or (text == "\n" and opened and opened[-1][0] != "{"):
            return " " * len(text)
        return "*" if text == "·" else text

    def unclosed() -> QcirError:
        bracket = opened[-1][0]
        where = source.at(opened[-1].start())
        message = f"syntax error: this '{bracket}' is never closed"
        return QcirError(message, f"add the matching '{_CLOSERS[bracket]}'", where)

    text = _LANDMARKS.sub(replace, plain_punctuation(source.text))
    if opened:
        raise unclosed()
    return re.sub(r"(?<=})\s+(?=else\b)", lambda found: " " * len(found[0]), text)


def _too_deep(where: Location) -> QcirError:
    return QcirError(
        f"this is nested past the limit of {MAX_NESTING} levels",
        "name the inner parts, or move them into a def",
        where,
    )


def _node(tree: lark.Tree[lark.Token], source: Source, depth: int = 0) -> Node:
    where = source.at(getattr(tree.meta, "start_pos", 0))
    # A block, its arm and their `if` are one level, but three nodes.
    if depth > 3 * MAX_NESTING + 8:
        raise _too_deep(where)
    parts: list[Any] = []
    for child in tree.children:
        if isinstance(child, lark.Tree):
            parts.append(_node(child, source, depth + 1))
        elif isinstance(child, lark.Token):
            # Look-alike spellings of a name, such as µ and μ, are one name, as in Python.
            parts.append(
                unicodedata.normalize("NFKC", str(child))
                if child.type in ("NAME", "CALLEE")
                else str(child)
            )
        else:
            parts.append(None)
    return Node(str(tree.data), tuple(parts), where)


def _parse(text: str, file: str, start: str) -> Node:
    if len(text) > MAX_FILE_BYTES:
        raise QcirError(
            f"{file} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB",
            "use loops and definitions, and keep matrices in their own files",
        )
    source = Source(file, text)
    try:
        return _node(_parser().parse(_flattened(source), start), source)
    except lark.UnexpectedInput as error:
        raise _explained(syntax_error(source, error, _parser())) from None


def outcome_in_expression(word: str, where: Location) -> QcirError:
    """The error for a `measure` or `readout` that does not stand alone."""
    return QcirError(
        f"`{word}` cannot stand inside a list or an expression",
        f"give its outcome a name first, as in m = {word} ...; to fill a list, start from "
        f"v = zeros(n) and assign v[i] = {word} ... in a `for` loop",
        where,
    )


def _explained(error: QcirError) -> QcirError:
    """A syntax error, with its real cause where that lies in the word before."""
    assert error.where
    before = error.where.text[: error.where.column - 1]
    if re.search(r"(^|[;{])\s*while\s+$", before):
        error.hint = "write `while condition {`, with the brace on the same line"
    found = re.search(r"\b(measure|readout|prepare)\s*$", before)
    if not found:
        return error
    starts_value = re.search(
        r"(^|[;{}]|(?<![=!<>])=|\bobserve|\breturn)\s*$", before[: found.start()]
    )
    enclosed = "the end of the line" not in error.hint and "an operator" in error.hint
    if found[1] != "prepare" and (enclosed or not starts_value):
        return outcome_in_expression(found[1], error.where._replace(column=found.start() + 1))
    if found[1] != "measure":
        error.hint = f"give X or Z, then the modules, as in {found[1]} Z [0,0]"
    return error


def parse_expression(text: str, name: str) -> Node:
    """One expression, such as the value of a -D flag."""
    expression: Node = _parse(text, name, "expression").parts[0]
    return expression


@lru_cache(maxsize=32)
def version_of(text: str, file: str) -> int:
    """The format version of a protocol file."""
    first = re.search(r"^[^\S\n]*([^#\s].*)", plain_punctuation(text), re.MULTILINE)
    version = first and re.match(r"qcir\s+([0-9]+)", first[1])
    if not version or version[1] not in map(str, range(1, FORMAT_VERSION + 1)):
        raise QcirError(
            f"format version {version[1][:20]} is not known" if version else "no version line",
            f"this qcir reads files that start with `qcir 1` or `qcir {FORMAT_VERSION}`",
            Source(file, text).at(first.start(1) if first else 0),
        )
    return int(version[1])


@lru_cache(maxsize=32)
def parse_file(text: str, file: str) -> tuple[Node, ...]:
    """The statements of a protocol file, after its version line."""
    # Before the rest, since another version may have another grammar.
    version_of(text, file)
    return _parse(text, file, "file").parts[1:]
