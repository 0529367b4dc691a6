"""The definitions that a file makes and imports."""

from __future__ import annotations

import os
from pathlib import Path

from qcir import registry
from qcir.errors import QcirError, located
from qcir.io.files import read_text
from qcir.io.limits import MAX_IMPORT_DEPTH
from qcir.syntax.expressions import Definition, File
from qcir.syntax.parse import Node, parse_file, version_of


class Importer:
    """Reads each imported file once, and keeps its text in `sources`."""

    def __init__(self, file: str) -> None:
        self.sources: dict[str, str] = {}
        self._files: dict[str, File] = {}
        self._open = [os.path.realpath(file)]

    def define(self, file: File, statements: tuple[Node, ...]) -> list[Node]:
        """Give a file its definitions, and return its other statements.

        A file's own definition hides an imported one, but only from that file.
        """
        own: dict[str, Definition] = {}
        for node in statements:
            if node.kind == "def_":
                with located(node.where):
                    if node.parts[0] in own:
                        raise QcirError(f"'{node.parts[0]}' is defined twice", "rename one")
                    own[node.parts[0]] = _definition(node, file)
        for node in statements:
            if node.kind == "import_":
                with located(node.where, caller=True):
                    for name, definition in self._import(node).definitions.items():
                        first = file.definitions.setdefault(name, definition)
                        if first is not definition and name not in own:
                            raise QcirError(f"two imports define '{name}'", "rename one")
        file.definitions.update(own)
        return [node for node in statements if node.kind not in ("def_", "import_")]

    def _import(self, node: Node) -> File:
        name = node.parts[0]
        library = None if name[0] in "\"'" else name
        if library:
            path = Path(registry.get("libraries", name))
        else:
            path = Path(node.where.file).parent / name[1:-1]
        text = read_text(path)
        real = os.path.realpath(path)
        if real in self._open:
            cycle = [*self._open[self._open.index(real) :], real]
            raise QcirError(
                "imports form a cycle: " + " -> ".join(map(os.path.basename, cycle)),
                "move what they share into a file of its own",
            )
        if len(self._open) > MAX_IMPORT_DEPTH:
            raise QcirError(f"imports nest past the limit of {MAX_IMPORT_DEPTH}", "flatten them")
        if real not in self._files:
            self._open.append(real)
            self.sources[str(path)] = text
            file = self._files[real] = File(library, version_of(text, str(path)))
            if others := self.define(file, parse_file(text, str(path))):
                raise QcirError(
                    "an imported file may hold only `def` and `import`",
                    "move this into a def, or into the main file",
                    others[0].where,
                )
            self._open.pop()
        return self._files[real]


def _definition(node: Node, file: File) -> Definition:
    name, parameters, body = node.parts
    names: list[str] = []
    rows = []
    for parameter in parameters.parts:
        first, second = parameter.parts
        if (second and first != "row") or (second or first) in names:
            raise QcirError(
                "this parameter is repeated or has an unknown mark",
                "write each parameter once, as `name` or `row name`",
                parameter.where,
            )
        names.append(second or first)
        rows += [second] if second else []
    return Definition(name, tuple(names), tuple(rows), body, file)


def load_library(name: str) -> File:
    """The definitions of a registered library."""
    file = File()
    Importer("<library>").define(file, parse_file(f"qcir 1\nimport {name}", "<library>"))
    return file
