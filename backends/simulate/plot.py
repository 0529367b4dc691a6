"""The plot of failures against the noise scale."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np

from qcir.errors import QcirError

from ..figures import image_format, save_figure

_SIMULATED, _BOUND = "#0072b2", "#d55e00"


Point = tuple[float, float, tuple[float, float], float]
"""A noise scale, the failure rate, its interval, and the bound, which is 0 if there is none."""


def draw(points: Iterable[Point], title: str, shot: str, path: str | os.PathLike[str]) -> None:
    """A point with no failure is drawn as the top of its interval."""
    import matplotlib
    from matplotlib.figure import Figure

    image_format(path)
    if not (points := sorted((p for p in points if p[0] > 0), key=lambda p: p[0])):
        raise QcirError("a noise scale of 0 cannot be plotted", "give scales above 0")
    seen = [(scale, rate, *interval) for scale, rate, interval, _ in points if rate]
    unseen = [(scale, interval[1]) for scale, rate, interval, _ in points if not rate]
    bounds = [(scale, bound) for scale, _, _, bound in points if bound]
    with matplotlib.rc_context({"font.size": 10}):
        figure = Figure(figsize=(6.4, 4.6), dpi=130, layout="constrained")
        axes = figure.subplots()
        if bounds:
            axes.plot(*zip(*bounds, strict=True), "s--", color=_BOUND, markersize=4, label="bound")
        if seen:
            scales, rates, lows, tops = np.transpose(seen)
            bars = [rates - lows, tops - rates]
            label = "simulated, with 95% interval"
            axes.errorbar(scales, rates, bars, fmt="o-", color=_SIMULATED, capsize=3, label=label)
        if unseen:
            label = "no failure seen: upper limit"
            axes.plot(*zip(*unseen, strict=True), "v", color=_SIMULATED, label=label)
        axes.set(xscale="log", yscale="log", ylabel=f"failures per {shot}")
        axes.set_xlabel("factor on every instruction's failure rate")
        axes.set_xticks([s for s, *_ in points], [f"{s:g}" for s, *_ in points])
        axes.set_xticks([], minor=True)
        axes.set_title(title, parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend()
        save_figure(figure, path, dpi=130)
