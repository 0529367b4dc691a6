"""What `sweep` returns."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import attrs

from qcir.hardware.rates import MEASUREMENTS, RateProfile
from qcir.io.tables import Result, Table

from ...figures import Destination, Figure
from ..formula.sensitivity import sensitivity_table
from ..memory import Design
from ..results import cost_table, costs_json
from .frontier import Frontier, Point
from .plot import draw


@attrs.frozen(kw_only=True)
class Sweep(Frontier, Result):
    """The best designs of a search, with the attributes of `Frontier`.

    Attributes:
        best: The smallest design that reaches `target_rate`, if one was asked for.
    """

    target_rate: float | None = None
    best: Point | None = None

    def at_rates(self, rates: str | RateProfile) -> Sweep:
        """The same search, with the same compiled gadgets, under another rate profile."""
        return self.search(self.space, attrs.evolve(self.options, rates=rates))

    def plot(
        self, path: Destination = None, others: Sequence[Sweep] = (), *, ax: Any = None
    ) -> Figure:
        """Draw overhead against error rate, with `others` beside it, as PNG, SVG or PDF.

        Each physical error rate has a panel, and `ax` must have as many axes.
        """
        return draw([self, *others], path, ax=ax)

    def to_json(self) -> dict[str, Any]:
        return {
            "frontier": [point.to_json() for point in self.frontier],
            "crossover": self.crossover,
            "crosses": self.crosses,
            "crossover_interval": self.crossover_interval,
            "crossover_sensitivity": dict(self.crossover_sensitivity),
            "crossover_design": self.crossover_design and self.crossover_design.to_json(),
            "two_gross_overhead": self.rival_overhead,
            "target_rate": self.target_rate,
            "best": self.best and self.best.to_json(),
            "designs": len(self.space.designs),
            "valid_designs": self.valid_designs,
            "max_qubits": self.space.max_qubits,
            "needed_logical_qubits": self.space.capacity,
            "seed": self.options.seed,
            "costs": costs_json(self.space.costs),
            **self.conditions.to_json(),
        }

    def to_csv(self) -> str:
        """The frontier, one design a row, with its nine rejection rates, notes and recipe."""
        slots = [(f"C{i}", kind) for i in (1, 2, 3) for kind in MEASUREMENTS]
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        for index, point in enumerate(self.frontier):
            row = point.to_json()
            rates = row.pop("postselection")
            row |= {f"reject_{c}_{kind}": rates[c][kind] if rates else 0.0 for c, kind in slots}
            row["notes"] = " ".join(row.pop("notes"))
            row["recipe"] = json.dumps(self.conditions.recipe)
            writer.writerows([row, row.values()] if index == 0 else [row.values()])
        return stream.getvalue()

    def _table(self, title: str, points: Sequence[Point], notes: Sequence[str] = ()) -> Table:
        selects = any(point.postselection for point in self.frontier)
        header = (*Design._fields, "overhead", "error rate", "physical qubits", "logical qubits")
        rows = [
            (*p.design, p.overhead, p.logical_error_rate, p.physical_qubits, p.logical_qubits)
            + ("yes" if p.postselection else "no",) * selects
            for p in points
        ]
        return Table(title, header + ("post-selected",) * selects, rows, notes)

    def tables(self) -> list[Table]:
        def decade(point: Point) -> float:
            rate = point.logical_error_rate
            return math.ceil(math.log10(rate)) if rate else -math.inf

        shown = [next(points) for _, points in groupby(self.frontier, decade)]
        shown += [self.frontier[-1]] * (shown[-1] is not self.frontier[-1])
        refused = int((self.space.designs.refused_weight > 0).sum())
        note = f"In {refused:,} of the designs, errors too heavy for the decoder count as failures."
        size = "overhead" if self.space.capacity is None else "physical qubits"
        tables = [
            cost_table(self.conditions.rates, self.space.costs),
            self._table(
                f"Least {size} at each power of ten ({self.conditions})",
                shown,
                [
                    "This is the paper's memory alone. `qcir size` compares every kind of machine "
                    "for a job, and others are often smaller.",
                    "Error rates are bounds, per logical qubit-round. "
                    f"The bound holds for {self.valid_designs:,} of {len(self.space.designs):,} "
                    f"designs within {self.space.max_qubits:,} qubits.",
                    f"--json and --csv give all {len(self.frontier)} on the frontier, with notes.",
                    *[note] * bool(refused),
                ],
            ),
        ]
        rival = f"two-gross (overhead {self.rival_overhead:.1f})"
        if self.crossover_design is None:
            tables.append(Table(f"No crossover: no design is smaller than {rival}", (), []))
        else:
            ends = [self.crossover_interval] if self.crossover_interval else []
            notes = [f"95% interval over the sampled gadgets: {a:.3g} to {b:.3g}." for a, b in ends]
            if not self.crosses:
                notes.append("The frontier never reaches that overhead: this is its lowest rate.")
            rate, moved = self.crossover_design.logical_error_rate, self.crossover_sensitivity
            tables.append(sensitivity_table("crossover", rate, moved, self.conditions.rates))
            title = f"Crossover with {rival}: {self.crossover:.3g}"
            tables.append(
                self._table(title, [self.crossover_design], [*notes, *self.crossover_design.notes])
            )
        if self.best:
            title = f"Least {size} at {self.target_rate:g} or lower"
            tables.append(self._table(title, [self.best], self.best.notes))
        return tables
