"""The plot of failures against the noise scale."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from qcir.errors import QcirError

from ..figures import image_format, save_figure
from .results import WorstCase

PLOTTED_SCALES = (1.0, 2.0, 4.0, 8.0)
_SIMULATED, _BOUND, _ESTIMATED = "#0072b2", "#d55e00", "#009e73"


Point = tuple[float, float, tuple[float, float]]
"""A noise scale, the failure rate and its interval."""


def draw(
    simulated: Sequence[Point],
    bounds: Sequence[tuple[float, float]],
    title: str,
    shot: str,
    path: str | os.PathLike[str],
    estimated: Sequence[Point] = (),
) -> None:
    """A simulation with no failure is drawn as the top of its interval. An estimate of 0 is not."""
    import matplotlib
    from matplotlib.figure import Figure

    image_format(path)
    if not (ticks := sorted({scale for scale, *_ in (*simulated, *estimated) if scale > 0})):
        raise QcirError("a noise scale of 0 cannot be plotted", "give scales above 0")
    unseen = [(scale, interval[1]) for scale, rate, interval in simulated if scale and not rate]
    bounds = sorted(point for point in bounds if all(point))
    if not (simulated or bounds or any(rate for _, rate, _ in estimated)):
        raise QcirError("there is no rate to plot", "every estimate is 0 or withheld")
    series = (
        (estimated, "estimated", "D-", _ESTIMATED, 4),
        (simulated, "simulated", "o" if estimated else "o-", _SIMULATED, 6),
    )
    with matplotlib.rc_context({"font.size": 10}):
        figure = Figure(figsize=(6.4, 4.6), dpi=130, layout="constrained")
        axes = figure.subplots()
        if bounds:
            axes.plot(*zip(*bounds, strict=True), "s--", color=_BOUND, markersize=4, label="bound")
        for points, name, line, colour, size in series:
            if seen := sorted((s, rate, *interval) for s, rate, interval in points if s and rate):
                scales, rates, lows, tops = np.transpose(seen)
                bars, label = [rates - lows, tops - rates], f"{name}, with 95% interval"
                axes.errorbar(
                    scales, rates, bars, fmt=line, color=colour, ms=size, capsize=3, label=label
                )
        if unseen:
            label = "no failure seen: upper limit"
            axes.plot(*zip(*unseen, strict=True), "v", color=_SIMULATED, label=label)
        axes.set(xscale="log", yscale="log", ylabel=f"failures per {shot}")
        axes.set_xlabel("factor on every instruction's failure rate")
        axes.set_xticks(ticks, [f"{scale:g}" for scale in ticks])
        axes.set_xticks([], minor=True)
        axes.set_title(title, parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend()
        save_figure(figure, path, dpi=130)


def settings_text(points: Sequence[WorstCase]) -> str:
    """The settings that the title of a scan names."""
    labels = points[0].labels
    text = "{strategy}, {target}, {rates}, {accounting} accounting".format_map(labels)
    return text + ", soft information" * bool(labels.get("soft"))
