"""One program's results at several noise scales, and their plot."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.tables import Result

from ..figures import Destination, Figure, draw_at_least, drawing
from .conditions import scaled_options
from .results import WorstCase, noise_of

_SIMULATED, _BOUND, _ESTIMATED = "#0072b2", "#d55e00", "#009e73"

Point = TypeVar("Point", bound=WorstCase)


def checked_scales(options: Options, scales: Iterable[float], verb: str) -> list[float]:
    """The distinct scales, once all are known to suit the rates."""
    if not (distinct := list(dict.fromkeys(map(float, scales)))):
        raise QcirError(f"there is no noise scale to {verb}", "give one or more, such as 1,2,4")
    for scale in distinct:
        scaled_options(options, scale)
    return distinct


@attrs.frozen
class Scan(Result, Generic[Point]):
    """A result at each scale."""

    points: tuple[Point, ...]

    @property
    def title(self) -> str:
        """The settings that the points share."""
        labels = self.points[0].labels
        text = "{strategy}, {target}, {rates}, {accounting} accounting".format_map(labels)
        return text + ", soft information" * bool(labels.get("soft"))

    def _draw(
        self,
        path: Destination,
        ax: Any,
        simulations: Iterable[WorstCase | None],
        estimates: Sequence[WorstCase] = (),
    ) -> Figure:
        """A simulation with no failure is drawn as the top of its interval. An estimate is not."""
        simulated, estimated = _rates(simulations), _rates(estimates)
        complete = _rates(each for each in estimates if each.complete)
        incomplete = [(p[0], p[1]) for p in estimated if p not in complete and all(p[:2])]
        if not (ticks := sorted({scale for scale, *_ in (*simulated, *estimated) if scale > 0})):
            raise QcirError("a noise scale of 0 cannot be plotted", "give scales above 0")
        unseen = [(scale, top) for scale, rate, _, top in simulated if scale and not rate]
        bounds = [(p.labels["scale"], p.bound.block_failure) for p in self.points if p.bound]
        bounds = sorted(point for point in bounds if all(point))
        if not (simulated or bounds or any(rate for _, rate, *_ in estimated)):
            raise QcirError("there is no rate to plot", "every estimate is 0 or withheld")
        series = (
            (complete, "estimated", "D-", _ESTIMATED, 4),
            (simulated, "simulated", "o" if estimated else "o-", _SIMULATED, 6),
        )
        shot = "block and outer round" if self.points[0].blocks else "run"
        with drawing(path, ax, (6.4, 4.6), 130) as (figure, [axes]):
            if bounds:
                axes.plot(
                    *zip(*bounds, strict=True), "s--", color=_BOUND, markersize=4, label="bound"
                )
            for points, name, line, colour, size in series:
                if seen := sorted(point for point in points if all(point[:2])):
                    scales, rates, lows, tops = np.transpose(seen)
                    bars, label = [rates - lows, tops - rates], f"{name}, with 95% interval"
                    axes.errorbar(
                        scales, rates, bars, fmt=line, color=colour, ms=size, capsize=3, label=label
                    )
            draw_at_least(axes, incomplete, "^", "estimated: at least", _ESTIMATED)
            if unseen:
                label = "simulated, no failure seen: upper limit"
                axes.plot(*zip(*unseen, strict=True), "v", color=_SIMULATED, label=label)
            axes.set(xscale="log", yscale="log", ylabel=f"failures per {shot}")
            axes.set_xlabel("factor on every instruction's failure rate")
            axes.set_xticks(ticks, [f"{scale:g}" for scale in ticks])
            axes.set_xticks([], minor=True)
            axes.set_title(f"{self.title}\nnoise: {noise_of(self.points)}", parse_math=False)
            axes.grid(alpha=0.3)
            axes.legend()
        return figure


def _rates(results: Iterable[WorstCase | None]) -> list[tuple[float, ...]]:
    """Each one's scale, its failure rate and the ends of that rate's interval."""
    found = filter(None, results)
    return [(r.labels["scale"], r.failure_rate or 0, *(r.interval or (0, 0))) for r in found]
