"""The source files line by line, each line with what it lowers to over the whole run."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any
from xml.etree.ElementTree import Element

import attrs

from qcir.analysis.schedule.decisions import sides_of
from qcir.errors import Location
from qcir.ir import program as ir

from ..cost import COUNTED, weighted
from .markup import tag
from .tally import Tally, listed

MAX_TEXT = 300
MAX_WHOLE_FILE = 2000

_Place = tuple[str, int]
Blame = Mapping[_Place, tuple[float, float]]
"""For each line, its share of the failures, and the mean faults there in a run that fails."""


def shortened(text: str) -> str:
    """Text cut to `MAX_TEXT` characters, with a note of how much is missing."""
    if len(text) <= MAX_TEXT:
        return text
    return f"{text[:MAX_TEXT]} … ({len(text) - MAX_TEXT:,} more characters left out)"


def file_names(paths: Collection[str]) -> dict[str, str]:
    """Each file's name on the page. A page is for sharing, so it names few folders."""
    uses = Counter(map(os.path.basename, paths))
    return {
        path: os.path.join(os.path.basename(folder) * (uses[name] > 1), name)
        for path in paths
        for folder, name in [os.path.split(path)]
    }


def without_folders(text: str, program: ir.Program) -> str:
    """The text with each place's file named as it is on the page."""
    for path, name in sorted(file_names(program.sources).items(), key=lambda p: -len(p[0])):
        text = text.replace(f"{path}:", f"{name}:")
    return text


@attrs.define
class _Line:
    """`own` counts the instructions of its measurements, and `called` those under its calls.

    `skips` is how often a decision on it passes over an arm.
    """

    index: int
    text: str
    runs: Counter[str] = attrs.Factory(Counter)
    own: Counter[str] = attrs.Factory(Counter)
    called: Counter[str] = attrs.Factory(Counter)
    recursive: bool = False
    skips: int = 0


class Listing:
    """The lines of one bicycle-level program that give operations."""

    def __init__(self, program: ir.Program, tally: Tally) -> None:
        self._sources = program.sources
        self._lines: dict[_Place, _Line] = {}
        self.unplaced = 0
        # For each routine, a bit for every line whose calls or measurements run within it.
        within: dict[str, int] = defaultdict(int)
        for name, routine in program.routines.items():
            for op, times in weighted(routine.body, tally.rows[name].total()):
                if isinstance(op, ir.Call):
                    within[name] |= within[op.routine]
                if (line := self._line(op)) is None:
                    continue
                line.runs[type(op).__name__.lower()] += times
                line.skips += times * any(not side.turns for side in sides_of(op))
                if op.gadget:
                    line.own.update({k: tally.gadgets[op.gadget][k] * times for k in COUNTED})
                    within[name] |= 1 << line.index
                elif isinstance(op, ir.Call):
                    line.called.update({k: tally.routines[op.routine][k] * times for k in COUNTED})
                    line.recursive |= bool(within[op.routine] >> line.index & 1)
                    within[name] |= 1 << line.index

    def _line(self, op: ir.Operation) -> _Line | None:
        # A wait carries the place of what it waits for, and is no part of that line.
        if isinstance(op, ir.Wait):
            return None
        if op.where is None:
            self.unplaced += 1
            return None
        if (place := (op.where.file, op.where.line)) not in self._lines:
            self._lines[place] = _Line(len(self._lines), op.where.text)
        return self._lines[place]

    def index(self, op: ir.Operation) -> int | None:
        """The place of an operation's line among the "lines" of `data`."""
        return self._lines[op.where.file, op.where.line].index if op.where else None

    def link(self, where: Location) -> Element:
        """A link to a line, which the page's script follows."""
        names = file_names(paths := self._paths())
        address = f"#line-{paths.index(where.file)}-{where.line}"
        return tag("a", f"{names[where.file]}:{where.line}", href=address)

    def _paths(self) -> list[str]:
        return list(dict.fromkeys([*self._sources, *(path for path, _ in self._lines)]))

    def data(self, rates: Mapping[str, float], blame: Blame) -> dict[str, Any]:
        """The "files" as numbered text, and the "lines" of them that give operations."""
        active: dict[str, dict[int, str]] = {path: {} for path in self._paths()}
        for (path, number), line in self._lines.items():
            active[path][number] = line.text
        order = {path: index for index, path in enumerate(active)}
        lines = []
        for (path, number), line in self._lines.items():
            # A line that its own calls come back to would count some things twice.
            counts = line.own if line.recursive else line.own + line.called
            lines.append(
                {
                    "file": order[path],
                    "number": number,
                    "runs": +line.runs,
                    "skips": line.skips,
                    "counts": listed(counts),
                    "faults": sum(counts[kind] * rates[kind] for kind in COUNTED),
                    "recursive": line.recursive,
                }
            )
        files = [
            self._file(path, name, active[path])
            | {"blame": [(n, *found) for (file, n), found in blame.items() if file == path]}
            for path, name in file_names(active).items()
        ]
        return {"files": files, "lines": lines}

    def _file(self, path: str, name: str, active: dict[int, str]) -> dict[str, Any]:
        whole = self._sources.get(path, "").rstrip().split("\n")
        shown, note = dict(enumerate(whole, 1)), ""
        if path not in self._sources:
            shown, note = active, "The text is not at hand; lines with no operation are left out."
        elif len(whole) > MAX_WHOLE_FILE:
            missing = len(whole) - len(active)
            shown, note = active, f"Its {missing:,} lines with no operation are left out."
        text = [(number, shortened(line.rstrip())) for number, line in sorted(shown.items())]
        return {"name": name, "note": note, "text": text}
