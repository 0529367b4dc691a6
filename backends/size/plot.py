"""How each kind of machine grows with the job, and where another becomes the smallest."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from qcir.compiler.options import Options
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.errors import QcirError
from qcir.io.durations import duration_text
from qcir.io.progress import bar

from ..figures import COLOURS, Destination, Figure, drawing, legend

_FEWEST, _MOST, _POINTS = 10, 100_000, 49


def _sizes(job: Storage, options: Options, kinds: Mapping[str, MachineKind]) -> dict[str, float]:
    """The physical qubits of each quick kind that meets the job."""
    found: dict[str, float] = {}
    for name, kind in kinds.items():
        with suppress(QcirError):
            if kind.quick and (machine := kind.smallest(job, options)).meets(job):
                found[name] = machine.physical_qubits
    return found


class Scaling(NamedTuple):
    """For each kind and each count of logical qubits, the physical qubits, or nan."""

    job: Storage
    options: Options
    kinds: Mapping[str, MachineKind]
    counts: list[int]
    sizes: dict[str, list[float]]

    @classmethod
    def of(cls, job: Storage, options: Options, kinds: Mapping[str, MachineKind]) -> Scaling:
        """By the quick models, for this job with other numbers of qubits."""
        spaced = np.geomspace(min(_FEWEST, job.qubits), max(_MOST, job.qubits), _POINTS)
        counts = sorted({job.qubits, *(round(float(f"{count:.2g}")) for count in spaced)})
        rows: list[dict[str, float]] = []
        with bar("plotting") as show:
            for count in counts:
                show(f"{count:,} qubits", len(rows) / len(counts))
                rows.append(_sizes(attrs.evolve(job, qubits=count), options, kinds))
        sizes = {name: [row.get(name, math.nan) for row in rows] for name in kinds}
        return cls(job, options, kinds, counts, sizes)

    def _winner(self, count: int) -> str | None:
        sizes = _sizes(attrs.evolve(self.job, qubits=count), self.options, self.kinds)
        return min(sizes, key=sizes.__getitem__, default=None)

    def crossovers(self) -> Iterator[tuple[int, str]]:
        """To 1%, where the smallest machine changes its kind, and that kind from there on."""
        table, names = np.array(list(self.sizes.values())), list(self.sizes)
        met = np.flatnonzero(~np.isnan(table).all(axis=0))
        winners = [(self.counts[k], names[np.nanargmin(table[:, k])]) for k in met]
        for (low, old), (high, new) in pairwise(winners):
            while old != new and high - low > max(1, low / 100):
                middle = (low + high) // 2
                low, high = (low, middle) if self._winner(middle) == new else (middle, high)
            if old != new:
                yield high, new

    def draw(self, chosen: Mapping[str, Machine], path: Destination, ax: Any) -> Figure:
        """With a marker for each machine that was `chosen` for the job itself."""
        curves = [name for name, sizes in self.sizes.items() if not np.isnan(sizes).all()]
        if not (colours := dict(zip(dict.fromkeys([*curves, *chosen]), cycle(COLOURS)))):
            raise QcirError("there is nothing to plot", "no machine meets the budget at any size")
        job, options = self.job, self.options
        with drawing(path, ax, (7.5, 5.5), 120) as (figure, [axes]):
            drawn = []
            for name, colour in colours.items():
                lines = axes.plot(self.counts, self.sizes[name], color=colour, label=name)
                if name in chosen:
                    point = job.qubits, chosen[name].physical_qubits
                    lines += axes.plot(*point, "o", ms=5, color=colour, label=name)
                drawn.append(lines[0 if name in curves else -1])
            for name in (name for name in self.sizes if name not in colours):
                drawn += axes.plot([], [], " ", label=f"{name}: none meets the budget")
            for count, name in self.crossovers():
                axes.axvline(count, color=colours[name], linestyle=":", linewidth=1)
                text = f" {name} is smallest from about {float(f'{count:.2g}'):,.0f}"
                where = {"transform": axes.get_xaxis_transform(), "parse_math": False}
                axes.text(count, 0.01, text, rotation=90, size=8, ha="right", va="bottom", **where)
            axes.set(xscale="log", yscale="log", xlabel="logical qubits", ylabel="physical qubits")
            axes.set_title(
                f"{duration_text(job.seconds)}, failure {job.failure:g}, {options.rates.name}\n"
                "lines: quick models; dots: this job",
                parse_math=False,
                size=10,
            )
            axes.grid(color="0.92")
            legend(axes, drawn, fontsize=9, loc="upper left")
        return figure
