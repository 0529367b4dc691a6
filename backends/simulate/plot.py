"""The plot of failures against the noise scale."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from qcir.errors import QcirError
from qcir.io.files import atomic_write

from ..bound.designs.plot import image_format

if TYPE_CHECKING:
    from .results import NoiseScan

_SIMULATED, _BOUND = "#0072b2", "#d55e00"


def draw(scan: NoiseScan, path: str | os.PathLike[str]) -> None:
    """A point with no failure is drawn as the top of its interval."""
    import matplotlib
    from matplotlib.figure import Figure

    suffix = image_format(path)
    points = sorted((p.labels["scale"], n, p) for n, p in enumerate(scan.points))
    if not (points := [point for point in points if point[0] > 0]):
        raise QcirError("a noise scale of 0 cannot be plotted", "give scales above 0")
    seen = [(scale, p.failure_rate, *p.interval) for scale, _, p in points if p.failures]
    unseen = [(scale, p.interval[1]) for scale, _, p in points if not p.failures]
    bounds = [(s, p.bound.block_failure) for s, _, p in points if p.bound and p.bound.block_failure]
    with matplotlib.rc_context({"svg.hashsalt": "qcir", "font.size": 10}):
        figure = Figure(figsize=(6.4, 4.6), dpi=130, layout="constrained")
        axes = figure.subplots()
        if bounds:
            axes.plot(*zip(*bounds, strict=True), "s--", color=_BOUND, markersize=4, label="bound")
        if seen:
            bars = [
                [rate - low for _, rate, low, _ in seen],
                [top - rate for _, rate, _, top in seen],
            ]
            scales, rates, _, _ = zip(*seen, strict=True)
            label = "simulated, with 95% interval"
            axes.errorbar(scales, rates, bars, fmt="o-", color=_SIMULATED, capsize=3, label=label)
        if unseen:
            label = "no failure seen: upper limit"
            axes.plot(*zip(*unseen, strict=True), "v", color=_SIMULATED, label=label)
        shot = "block and outer round" if scan.points[0].blocks else "run"
        axes.set(xscale="log", yscale="log", ylabel=f"failures per {shot}")
        axes.set_xlabel("factor on every instruction's failure rate")
        axes.set_xticks([s for s, _, _ in points], [f"{s:g}" for s, _, _ in points])
        axes.set_xticks([], minor=True)
        axes.set_title(scan.title, parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(suffix)
        with atomic_write(path, binary=True) as stream:
            figure.savefig(stream, format=suffix, metadata=undated)
