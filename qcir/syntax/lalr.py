"""Building lark's parser, and turning its errors into located ones."""

from __future__ import annotations

import io
import re
import sys
from pathlib import Path
from typing import Any

import lark

from qcir.errors import QcirError, suggest
from qcir.io.cache import install_folders, read_entry, write_entry
from qcir.io.source import Source

_TERMINALS = {
    "NAME": "a name",
    "CALLEE": "a name",
    "INT": "a number",
    "NUMBER": "a number",
    "STRING": "quoted text",
    "_END": "the end of the line",
    "$END": "the end of the file",
    "COMPARE": "an operator",
    "PLUS": "an operator",
    "TIMES": "an operator",
}


def grammar(path: Path, **options: Any) -> lark.Lark:
    """The LALR parser of a grammar file. Its tables are cached, since they are slow to build."""
    text = path.read_text("utf-8")
    stamp = repr((text, options, lark.__version__, sys.implementation.cache_tag))
    entries = [folder / f"{path.parent.name}.lalr" for folder in install_folders(path, "grammars")]
    for entry in entries:
        if stored := read_entry(entry, stamp):
            return lark.Lark.load(io.BytesIO(stored))
    parser, stream = lark.Lark(text, parser="lalr", lexer="contextual", **options), io.BytesIO()
    parser.save(stream)
    any(write_entry(entry, stamp, stream.getvalue()) for entry in entries)
    return parser


def syntax_error(source: Source, error: lark.UnexpectedInput, parser: lark.Lark) -> QcirError:
    """What lark found, where, and what could stand there."""
    position = error.pos_in_stream or 0
    if isinstance(error, lark.UnexpectedToken):
        token = error.token
        found = _TERMINALS[token.type] if token.type in ("_END", "$END") else repr(token[:40])
        position = len(source.text.rstrip()) if token.type == "$END" else position
    else:
        found = f"the character {source.text[position]!r}"
    if source.text[position : position + 1] == ";":
        found = "';'"
    state = getattr(error, "interactive_parser", None)
    names = state.accepts() if state else getattr(error, "allowed", ())
    spelt = {t.name: f"'{t.pattern.value}'" for t in parser.terminals if t.pattern.type == "str"}
    expected = {_TERMINALS.get(n) or spelt.get(n) or n.lower() for n in names}
    located = source.unexpected(position, found, expected)
    where = source.at(position)
    keywords = [word[1:-1] for word in spelt.values() if len(word) > 4]
    # A misspelt keyword reads as a name, so the error comes at the word after it.
    word = re.search(r"(\w{3,})\s+$", where.text[: where.column - 1])
    if word and word[1] not in keywords and "mean" in (near := suggest(word[1], keywords)):
        located.hint += f"; for '{word[1]}', {near}"
    return located
