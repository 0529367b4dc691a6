"""The search for Relay-BP's interval of memory strengths (Wills et al., on improved rates)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np

from qcir.errors import QcirError
from qcir.io.tables import Result, Table
from qcir.runner import Sampling, Tally, run

from ..figures import Destination, Figure, drawing
from .decode import Source, circuit_job, finding_notes, findings, read_circuit, tally_json
from .fits.curve import span
from .shots.job import Decoding

LOWS = (-0.35, -0.25, -0.15, -0.05)
HIGHS = (0.5, 0.65, 0.8, 0.95)


@attrs.frozen
class GammaSearch(Result):
    """The tally of each interval (low, high), and that of the best one on fresh shots.

    The least of many noisy rates is too low, so `confirmed` is the one to quote.
    """

    cells: Mapping[tuple[float, float], Tally]
    best: tuple[float, float]
    confirmed: Tally
    decoding: Decoding
    seed: int
    found: Mapping[str, Any] = attrs.field(factory=dict, hash=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "best": list(self.best),
            "confirmed": tally_json(self.confirmed),
            "cells": [
                {"low": low, "high": high, **tally_json(tally)}
                for (low, high), tally in self.cells.items()
            ],
            **self.decoding.to_json(),
            "seed": self.seed,
            **self.found,
        }

    def tables(self) -> Sequence[Table]:
        rows = [
            (
                *interval,
                t.shots,
                t.failures,
                t.counts["unconverged"],
                span(*t.interval),
                t.counts["iterations"] / t.shots,
            )
            for interval, t in self.cells.items()
        ]
        note = (
            f"Best: --set gamma_dist_interval={self.best[0]:g},{self.best[1]:g}. On fresh shots it "
            f"has {self.confirmed.failures:,} errors in {self.confirmed.shots:,}, a rate of "
            f"{span(*self.confirmed.interval)}."
        )
        header = ("low", "high", "shots", "errors", "unconverged", "95%", "iterations a shot")
        notes = [note, *finding_notes(self.found, self.decoding)]
        return [Table(f"Memory strengths, seed {self.seed}", header, rows, notes)]

    def plot(self, path: Destination = None, *, ax: Any = None) -> Figure:
        """Write heat maps of the error rate and of the iterations, as PNG, SVG or PDF.

        The best cell is outlined. `ax` is a pair of axes.
        """
        from matplotlib.colors import LogNorm
        from matplotlib.patches import Rectangle

        lows, highs = (sorted({interval[end] for interval in self.cells}) for end in (0, 1))
        titles = "Error rate (cells: errors / shots)", "Iterations a shot"
        with drawing(path, ax, (max(10, 2 * len(lows)), 4), 110, panels=2) as (figure, row):
            for axes, title in zip(row, titles, strict=True):
                values = np.full((len(highs), len(lows)), np.nan)
                for (low, high), tally in self.cells.items():
                    # A logarithmic scale has no zero, so no errors is drawn as half of one.
                    value, text = max(0.5, tally.failures), f"{tally.failures} / {tally.shots}"
                    if title == titles[1]:
                        value = max(1, tally.counts["iterations"])
                        text = f"{value / tally.shots:.0f}"
                    x, y = lows.index(low), highs.index(high)
                    values[y, x] = value / tally.shots
                    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
                    axes.text(x, y, text, ha="center", va="center", size=8, bbox=box)
                figure.colorbar(axes.imshow(values, norm=LogNorm(), origin="lower", aspect="auto"))
                corner = lows.index(self.best[0]) - 0.5, highs.index(self.best[1]) - 0.5
                axes.add_patch(Rectangle(corner, 1, 1, fill=False, color="red", linewidth=2))
                axes.set_xticks(range(len(lows)), [f"{low:g}" for low in lows])
                axes.set_yticks(range(len(highs)), [f"{high:g}" for high in highs])
                axes.set(title=title, xlabel="lowest γ", ylabel="highest γ")
        return figure


def search_gammas(
    circuit: Source,
    sampling: Sampling,
    decoding: Decoding | None = None,
    *,
    lows: Sequence[float] = LOWS,
    highs: Sequence[float] = HIGHS,
) -> GammaSearch:
    """Decode the same shots with every interval from one of `lows` to one of `highs`.

    The best has the lowest error rate, and among equals the fewest iterations.
    """
    sampling.check_file()
    base = circuit_job(*read_circuit(circuit), decoding or Decoding())
    jobs = {}
    for interval in product(sorted(set(map(float, lows))), sorted(set(map(float, highs)))):
        if not interval[0] > interval[1]:
            settings = {**base.decoding.settings, "gamma_dist_interval": interval}
            jobs[interval] = attrs.evolve(
                base, decoding=attrs.evolve(base.decoding, settings=settings)
            )
    if not jobs:
        raise QcirError("no lower end is below an upper end", "check the lows and the highs")
    cells = {interval: run(job, sampling) for interval, job in jobs.items()}
    best = min(cells, key=lambda i: (cells[i].rate, cells[i].counts["iterations"] / cells[i].shots))
    confirmed = run(jobs[best], attrs.evolve(sampling, seed=sampling.seed + 1))
    return GammaSearch(
        cells, best, confirmed, jobs[best].decoding, sampling.seed, findings(base, sampling.seed)
    )
