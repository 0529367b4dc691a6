"""What the plots share: frontiers of size against rate, and files whose bytes are repeatable."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from qcir.cli.flags import Command, output_flag
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.files import atomic_write

FORMATS = ("png", "svg", "pdf")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MOST_LABELS = 12

Destination: TypeAlias = str | os.PathLike[str] | None
"""A plot's file, if it is to be saved."""
Figure: TypeAlias = Any
"""One of matplotlib's, which is imported only to draw."""
Point = tuple[float, float]
"""A design's rate and size."""


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    if (suffix := Path(path).suffix.lower().removeprefix(".")) not in FORMATS:
        raise QcirError(f"cannot plot to {path}", "end its name with ." + ", .".join(FORMATS))
    return suffix


def plot_flag(text: str, name: str = "plot") -> Callable[[Command], Command]:
    """Add --plot OUT with this help. Its path and its format are checked before any work."""

    def check(_context: object, _flag: object, path: str | None) -> str | None:
        if path is not None:
            image_format(path)
        return path

    return output_flag("--plot", name, callback=check, help=text)


def legend(axes: Any, handles: Sequence[Any], **style: Any) -> Any:
    """A legend that shows each handle's label as it is, since users choose some of them.

    matplotlib would hide a label that starts with an underscore, and read `$` as mathematics.
    """
    made = axes.legend(handles, ["label"] * len(handles), **style)
    for text, handle in zip(made.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=False)
    return made


class Mark(NamedTuple):
    """One design on a curve. `size` is a memory's overhead, or else its physical qubits.

    The rate of one that is not `complete` may be higher, so it is no step of the frontier.
    """

    rate: float
    size: float
    interval: tuple[float, float] | None = None
    label: str = ""
    complete: bool = True


class Curve(NamedTuple):
    """Designs under one name, with the rates and the limit that choose their baselines.

    A curve with no intervals is dashed, in the colour of the one before it. Its incomplete marks
    have their own name in the legend.
    """

    name: str
    marks: Sequence[Mark]
    options: Options
    max_qubits: int
    incomplete_name: str = "at least"


def check_rates(rates: Iterable[float]) -> None:
    """A logarithmic axis has no place for a rate of 0."""
    if not all(rates):
        raise QcirError("a logical error rate of 0 cannot be plotted", "use rates that are not 0")


def draw_curves(axes: Any, curves: Sequence[Curve], used_colours: int = 0) -> list[Any]:
    """Draw each curve's frontier with its intervals and labels, and give the legend's handles."""
    palette = islice(cycle(COLOURS), used_colours, None)
    colour, drawn = None, []
    for name, marks, *_, incomplete_name in curves:
        sampled = any(mark.interval for mark in marks)
        colour = next(palette) if sampled or not colour else colour
        style = {"linewidth": 1.8} if sampled else {"linewidth": 1.0, "linestyle": "--"}
        points = pareto((mark.rate, mark.size) for mark in marks if mark.complete)
        marker = "o" if sampled else "x"
        drawn += draw_steps(axes, points, name, color=colour, marker=marker, ms=4, **style)
        # Rates fall to the right, so this marker points to higher ones.
        incomplete = [(mark.rate, mark.size) for mark in marks if not mark.complete]
        drawn += draw_at_least(axes, incomplete, "<", incomplete_name, colour)
        for index, (rate, size, interval, label, complete) in enumerate(marks):
            if interval and complete:
                bar = [[rate - interval[0]], [interval[1] - rate]]
                axes.errorbar(rate, size, xerr=bar, fmt="none", color=colour, capsize=3)
            if label and index % -(-len(marks) // _MOST_LABELS) == 0:
                where = {"xytext": (4, -11), "textcoords": "offset points", "parse_math": False}
                axes.annotate(label, (rate, size), fontsize=7, color=colour, **where)
    return drawn


def draw_at_least(
    axes: Any, points: Sequence[tuple[float, float]], marker: str, label: str, colour: str
) -> list[Any]:
    """Rates that may be higher, as hollow markers with no line and no bar to suggest a limit."""
    if not points:
        return []
    return list(axes.plot(*zip(*points, strict=True), marker, color=colour, mfc="w", label=label))


def draw_steps(axes: Any, points: Sequence[Point], label: str, **style: Any) -> list[Any]:
    """The least overhead at each rate: a point serves every rate above its own."""
    if not points:
        return []
    return list(axes.step(*zip(*points, strict=True), where="pre", label=label, **style))


def pareto(points: Iterable[Point]) -> list[Point]:
    """The points that none beats in both respects, by rising overhead."""
    kept: list[Point] = []
    for rate, overhead in sorted(points, key=lambda point: point[::-1]):
        if not kept or rate < kept[-1][0]:
            kept.append((rate, overhead))
    return kept


@contextmanager
def drawing(
    path: Destination, ax: Any, size: tuple[float, float], dpi: int, panels: int = 1
) -> Iterator[tuple[Figure, Sequence[Any]]]:
    """A figure and its axes: the caller's `ax`, or else new ones of this size in inches.

    With a `path` it is saved once it is drawn. The file has no date, and an SVG's identifiers have
    a fixed salt.
    """
    import numpy as np
    from matplotlib import figure as figures, rc_context

    suffix = None if path is None else image_format(path)
    with rc_context({"svg.hashsalt": "qcir", **({"font.size": 10} if ax is None else {})}):
        if ax is None:
            ax = figures.Figure(figsize=size, dpi=dpi, layout="constrained").subplots(1, panels)
        if len(row := list(np.ravel(ax))) != panels or not hasattr(row[0], "get_figure"):
            raise QcirError(f"this plot needs {panels} of matplotlib's axes", "give those as `ax`")
        # That of a subfigure is the whole one.
        yield (figure := row[0].figure.figure), row
        if path is not None:
            undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(str(suffix))
            with atomic_write(path, binary=True) as stream:
                figure.savefig(stream, format=suffix, dpi=dpi, metadata=undated)
