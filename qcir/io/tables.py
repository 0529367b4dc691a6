"""Results as tables, for the terminal and for notebooks."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs


class Share(float):
    """A part of a whole, which a table shows as a percentage."""

    def __str__(self) -> str:
        return "<0.1%" if 0 < self < 0.0005 else f"{self:.1%}"


def _cell(value: object) -> str:
    if isinstance(value, float) and not isinstance(value, Share):
        return f"{value:.4g}"
    return f"{value:,}" if type(value) is int else "" if value is None else str(value)


@attrs.frozen
class Table:
    """Rows of values under a title. Columns of numbers are set to the right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    def _numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | float) for row in self.rows)

    def __str__(self) -> str:
        lines = [list(self.header)] * any(self.header) + [list(map(_cell, r)) for r in self.rows]
        for column in range(len(self.header)):
            width = max((len(line[column]) for line in lines), default=0)
            pad = str.rjust if self._numeric(column) else str.ljust
            for line in lines:
                line[column] = pad(line[column], width)
        body = [f"  {'  '.join(line)}".rstrip() for line in lines]
        return "\n".join(filter(None, [self.title, *body, *self.notes]))

    def _repr_html_(self) -> str:
        sides = ["right" if self._numeric(c) else "left" for c in range(len(self.header))]

        def row(tag: str, values: Sequence[object]) -> str:
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(_cell(value))}</{tag}>'
                for side, value in zip(sides, values, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head = f"<thead>{row('th', self.header)}</thead>" if any(self.header) else ""
        body = "".join(row("td", values) for values in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return f"<table>{caption}{head}<tbody>{body}</tbody></table>{notes}"


class Result(ABC):
    """What a command returns. It prints as tables, and shows as tables in a notebook."""

    @abstractmethod
    def tables(self) -> Sequence[Table]:
        """The result for people."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """The result for programs, as `--json` prints it."""

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self.tables())
