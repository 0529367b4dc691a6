"""A protocol that is read again for each choice of its parameters."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from qcir.compiler.pipeline import loads
from qcir.errors import QcirError
from qcir.io.files import read_text
from qcir.io.limits import MAX_IR_BYTES
from qcir.ir.program import Program
from qcir.ir.text.parser import is_ir
from qcir.syntax.parse import Node, parse_expression, parse_file


def _end_of_expression(text: str, start: int) -> int:
    for found in re.compile(r"[^\S\n]*[#;\n]").finditer(text, start):
        with suppress(QcirError):
            parse_expression(text[start : found.start()], "")
            return found.start()
    return len(text)


class Protocol(NamedTuple):
    """Its text, and the name of its file."""

    text: str
    file: str

    @classmethod
    def of(cls, source: str | os.PathLike[str]) -> Protocol:
        """From a path, or from the text itself, which has several lines."""
        if isinstance(source, str) and "\n" in source:
            return cls(source, "<text>")
        return cls(read_text(source, MAX_IR_BYTES), str(source))

    @property
    def params(self) -> dict[str, Node]:
        """Each `param` statement, by its name."""
        nodes = () if is_ir(self.text) else parse_file(self.text, self.file)
        return {node.parts[0]: node for node in nodes if node.kind == "param"}

    def with_defaults(self, values: Mapping[str, object]) -> str:
        """The text, with these values in place of the defaults of those `param`s."""
        text, lines = self.text, self.text.split("\n")
        for name, node in reversed(self.params.items()):
            if name in values:
                begins = sum(len(line) + 1 for line in lines[: node.where.line - 1])
                start = text.index("=", begins + node.where.column - 1) + 1
                text = f"{text[:start]} {values[name]}{text[_end_of_expression(text, start) :]}"
        return text

    def program(self, defines: Mapping[str, Any], seed: int) -> Program:
        """One design."""
        return loads(self.text, defines, seed=seed, file=self.file)
