"""The plot of overhead against logical error rate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle, groupby
from typing import Any

from qcir import registry

from ...figures import (
    COLOURS,
    Curve,
    Destination,
    Figure,
    check_rates,
    draw_curves,
    draw_steps,
    drawing,
    legend,
    pareto,
)
from . import baselines
from .frontier import Frontier, Point

_SURFACE_CODES = {"surface code": "-", "1D yoked surface code": "--", "2D yoked surface code": ":"}


def draw(
    sweeps: Sequence[Frontier], path: Destination, curves: Sequence[Curve] = (), ax: Any = None
) -> Figure:
    """Write one panel for each physical error rate. The first sweep in each has its d marked."""
    check_rates(sweep.frontier[-1].logical_error_rate for sweep in sweeps)
    check_rates(mark.rate for curve in curves for mark in curve.marks)
    panels: dict[float | None, tuple[list[Frontier], list[Curve]]] = defaultdict(lambda: ([], []))
    for sweep in sweeps:
        panels[sweep.options.rates.physical_error_rate][0].append(sweep)
    for curve in curves:
        panels[curve.options.rates.physical_error_rate][1].append(curve)
    colours = dict(zip(dict.fromkeys(map(_compiler, sweeps)), cycle(COLOURS)))
    with drawing(path, ax, (7 * len(panels), 6), 120, len(panels)) as (figure, row):
        for axes, (noise, members) in zip(row, panels.items(), strict=True):
            _panel(axes, noise, *members, colours)
    return figure


def _leading(sweep: Frontier) -> list[Point]:
    by_point = {(p.logical_error_rate, p.overhead): p for p in sweep.frontier}
    return [by_point[point] for point in pareto(by_point)]


def _compiler(sweep: Frontier) -> str:
    options = sweep.options
    if not sweep.space.costs.sample:
        return "published costs"
    source = f"{options.passes or options.strategy} on {options.target.name}"
    return f"{source}, {options.accounting} accounting"


def _panel(
    axes: Any,
    noise: float | None,
    sweeps: Sequence[Frontier],
    curves: Sequence[Curve],
    colours: Mapping[str, str],
) -> None:
    profiles = dict.fromkeys(sweep.options.rates.name for sweep in sweeps)
    lines = dict(zip(profiles, cycle(("-", "--", ":", "-."))))
    ours, others = [], []
    for sweep in sweeps:
        profile, colour = sweep.options.rates.name, colours[_compiler(sweep)]
        label = f"{_compiler(sweep)}, {profile}"
        if sweep.crossover:
            label += f": {'crossover' if sweep.crosses else 'ends at'} {sweep.crossover:.1e}"
        points = [(p.logical_error_rate, p.overhead) for p in _leading(sweep)]
        ours += draw_steps(
            axes, points, label, color=colour, linestyle=lines[profile], linewidth=1.8
        )
        if crossing := sweep.crossover_design:
            axes.plot(crossing.logical_error_rate, crossing.overhead, "o", color=colour, zorder=4)
    ours += draw_curves(axes, curves, len(colours))

    marks = [mark for curve in curves for mark in curve.marks]
    sizes = [mark.size for mark in marks]
    if sweeps:
        first = sweeps[0]
        _mark_distances(axes, _leading(first), colours[_compiler(first)])
        limit, rates = first.space.max_qubits, first.options.rates
        sizes.append(_leading(first)[0].overhead)
    else:
        limit, rates = curves[0].max_qubits, curves[0].options.rates
    ends = [sweep.frontier[end].logical_error_rate for sweep in sweeps for end in (0, -1)]
    ends += [mark.rate for mark in marks]
    high, low = max(ends), min(ends)
    bare = []
    for name, dashes in (("gross", "-."), ("two-gross", "-")):
        if (target := registry.get("targets", name)).inner_code in rates.codes:
            bare.append((name, dashes, *baselines.bare(target, rates, limit)))
    high = 30 * max(high, *(rate for _, _, rate, _ in bare), low)
    for name, dashes, rate, overhead in bare:
        style = {"color": "black", "linestyle": dashes, "linewidth": 1.1}
        level = [(high, overhead), (max(rate, low / 1e3), overhead)]
        others += draw_steps(axes, level, f"bare {name}", **style)
        axes.plot(rate, overhead, "s", color="black", markersize=4)
    top = 300.0
    if noise == baselines.SURFACE_CODE_NOISE:
        top = 3000.0
        for yokes, (name, dashes) in enumerate(_SURFACE_CODES.items()):
            style = {"color": "0.5", "linestyle": dashes, "linewidth": 1.1}
            others += draw_steps(axes, baselines.surface_code(limit, yokes), name, **style)

    top = max(top, 3 * max(sizes))
    ticks = [tick * 10**power for power in range(1, 6) for tick in (1, 2, 3, 5)]
    axes.set(xscale="log", yscale="log", xlabel="logical error rate per logical qubit-round")
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_yticks([], minor=True)
    bottom = min([30, *(mark.size / 1.5 for mark in marks)])
    axes.set(xlim=(high, low / 10), ylim=(bottom, top), ylabel="physical qubits per logical qubit")
    title = "Physical error rate " + ("not stated" if noise is None else f"{noise:g}")
    axes.set_title(f"{title}, at most {limit:,} qubits")
    axes.grid(color="0.92")
    if others:
        axes.add_artist(legend(axes, others, loc="upper left", fontsize=9))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11), "frameon": False}
    legend(axes, ours, fontsize=9, **below)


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
