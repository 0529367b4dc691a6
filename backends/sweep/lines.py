"""The plot of a sweep that varies the machine, in which a design's size does not change."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

from qcir.errors import QcirError

from ..figures import (
    COLOURS,
    Destination,
    Figure,
    Mark,
    check_rates,
    draw_at_least,
    drawing,
    legend,
)


class Line(NamedTuple):
    """One design on several machines. A mark's `size` is the varied quantity."""

    name: str
    marks: Sequence[Mark]


def draw_lines(
    lines: Sequence[Line], quantity: str, memory: bool, title: str, path: Destination, ax: Any
) -> Figure:
    """Write each design's rate, with its 95% intervals, against p or one instruction's rate."""
    if not (everything := [mark for line in lines for mark in line.marks]):
        raise QcirError("there is nothing to plot", "no design has an estimate")
    check_rates(mark.rate for mark in everything)
    with drawing(path, ax, (7, 5), 120) as (figure, [axes]):
        drawn = []
        for (name, marks), colour in zip(lines, cycle(COLOURS)):
            if whole := sorted((m.size, m.rate, m.interval) for m in marks if m.complete):
                values, rates, intervals = zip(*whole, strict=True)
                drawn += axes.plot(values, rates, "o-", color=colour, ms=4, label=name)
                lows, highs = zip(*intervals, strict=True)
                axes.vlines(values, lows, highs, color=colour)
            partial = [(mark.size, mark.rate) for mark in marks if not mark.complete]
            drawn += draw_at_least(axes, partial, "^", f"{name}: at least", colour)
        axes.set(
            xscale="log" if all(mark.size for mark in everything) else "linear",
            yscale="log",
            xlabel="physical error rate" if quantity == "p" else f"failure rate of '{quantity}'",
            ylabel="failures per logical qubit-round" if memory else "failures per run",
        )
        axes.set_title(title, parse_math=False)
        axes.grid(color="0.92")
        legend(axes, drawn, fontsize=9)
    return figure
