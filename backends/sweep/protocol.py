"""A protocol that is read again for each choice of its parameters."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from qcir.compiler.pipeline import loads
from qcir.io.files import read_text
from qcir.io.limits import MAX_IR_BYTES
from qcir.ir.program import Program
from qcir.ir.text.parser import is_ir
from qcir.syntax.parse import Node, parse_file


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

    def program(self, defines: Mapping[str, Any], seed: int) -> Program:
        """One design."""
        return loads(self.text, defines, seed=seed, file=self.file)
