"""The plot of overhead against logical error rate."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from itertools import cycle, groupby
from typing import Any

from qcir import registry
from qcir.errors import QcirError

from ...figures import save_figure
from . import baselines
from .frontier import Frontier, Point

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_SURFACE_CODES = (
    ("surface code", baselines.surface_code, "-"),
    ("1D yoked surface code", baselines.yoked_1d, "--"),
    ("2D yoked surface code", baselines.yoked_2d, ":"),
)


def draw(sweeps: Sequence[Frontier], path: str | os.PathLike[str]) -> None:
    """Write one panel for each physical error rate. The first sweep in each has its d marked."""
    import matplotlib
    from matplotlib.figure import Figure

    if not all(sweep.frontier[-1].logical_error_rate for sweep in sweeps):
        raise QcirError("a logical error rate of 0 cannot be plotted", "use rates that are not 0")
    panels: dict[float | None, list[Frontier]] = {}
    for sweep in sweeps:
        panels.setdefault(sweep.options.rates.physical_error_rate, []).append(sweep)
    colours = dict(zip(dict.fromkeys(map(_compiler, sweeps)), cycle(_COLOURS)))
    with matplotlib.rc_context({"font.size": 10}):
        figure = Figure(figsize=(7 * len(panels), 6), dpi=120, layout="constrained")
        row = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (noise, members) in zip(row, panels.items(), strict=True):
            _panel(axes, noise, members, colours)
        save_figure(figure, path, dpi=120)


def _steps(axes: Any, points: Sequence[baselines.Point], label: str, **style: Any) -> None:
    """The least overhead at each rate: a point serves every rate above its own."""
    if points:
        rates, overheads = zip(*points, strict=True)
        # A dollar sign in a profile's name must not start mathematics.
        axes.step(rates, overheads, where="pre", label=label.replace("$", r"\$"), **style)


def _leading(sweep: Frontier) -> list[Point]:
    by_point = {(p.logical_error_rate, p.overhead): p for p in sweep.frontier}
    return [by_point[point] for point in baselines.pareto(by_point)]


def _compiler(sweep: Frontier) -> str:
    options = sweep.options
    if not sweep.space.costs.sample:
        return "published costs"
    source = f"{options.passes or options.strategy} on {options.target.name}"
    return f"{source}, {options.accounting} accounting"


def _panel(
    axes: Any, noise: float | None, sweeps: Sequence[Frontier], colours: Mapping[str, str]
) -> None:
    first = sweeps[0]
    profiles = dict.fromkeys(sweep.options.rates.name for sweep in sweeps)
    lines = dict(zip(profiles, cycle(("-", "--", ":", "-."))))
    for sweep in sweeps:
        profile, colour = sweep.options.rates.name, colours[_compiler(sweep)]
        label = f"{_compiler(sweep)}, {profile}"
        if sweep.crossover:
            label += f": {'crossover' if sweep.crosses else 'ends at'} {sweep.crossover:.1e}"
        points = [(p.logical_error_rate, p.overhead) for p in _leading(sweep)]
        _steps(axes, points, label, color=colour, linestyle=lines[profile], linewidth=1.8)
        if crossing := sweep.crossover_design:
            axes.plot(crossing.logical_error_rate, crossing.overhead, "o", color=colour, zorder=4)
    _mark_distances(axes, _leading(first), colours[_compiler(first)])

    limit, rates = first.space.max_qubits, first.options.rates
    high = max(sweep.frontier[0].logical_error_rate for sweep in sweeps)
    low = min(sweep.frontier[-1].logical_error_rate for sweep in sweeps)
    bare = []
    for name, dashes in (("gross", "-."), ("two-gross", "-")):
        if (target := registry.get("targets", name)).inner_code in rates.codes:
            bare.append((name, dashes, *baselines.bare(target, rates, limit)))
    high = 30 * max(high, *(rate for _, _, rate, _ in bare), low)
    for name, dashes, rate, overhead in bare:
        style = {"color": "black", "linestyle": dashes, "linewidth": 1.1}
        _steps(axes, [(high, overhead), (max(rate, low / 1e3), overhead)], f"bare {name}", **style)
        axes.plot(rate, overhead, "s", color="black", markersize=4)
    top = 300.0
    if noise == baselines.SURFACE_CODE_NOISE:
        top = 3000.0
        for name, layouts, dashes in _SURFACE_CODES:
            _steps(axes, layouts(limit), name, color="0.5", linestyle=dashes, linewidth=1.1)

    top = max(top, 3 * _leading(first)[0].overhead)
    ticks = [tick * 10**power for power in range(1, 6) for tick in (1, 2, 3, 5)]
    axes.set(xscale="log", yscale="log", xlabel="logical error rate per logical qubit-round")
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_yticks([], minor=True)
    axes.set(xlim=(high, low / 10), ylim=(30, top), ylabel="physical qubits per logical qubit")
    title = "Physical error rate " + ("not stated" if noise is None else f"{noise:g}")
    axes.set_title(f"{title}, at most {limit:,} qubits")
    axes.grid(color="0.92")
    drawn, split = axes.get_legend_handles_labels()[0], len(sweeps)
    if drawn[split:]:
        axes.add_artist(axes.legend(handles=drawn[split:], loc="upper left", fontsize=9))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11), "frameon": False}
    axes.legend(handles=drawn[:split], fontsize=9, **below)


def _mark_distances(axes: Any, points: Sequence[Point], colour: str) -> None:
    """Label each distance once, in the longest stretch over which it is the best."""
    runs = [list(run) for _, run in groupby(points, lambda point: point.design.d)]
    runs.sort(key=lambda run: run[0].logical_error_rate / run[-1].logical_error_rate)
    for d, run in {run[0].design.d: run for run in runs}.items():
        middle = run[len(run) // 3]
        axes.annotate(
            f"d={d}",
            (middle.logical_error_rate, middle.overhead),
            xytext=(0, -17 if d % 2 else -26),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            color=colour,
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.6, "shrinkB": 0},
        )
