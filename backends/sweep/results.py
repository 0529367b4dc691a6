"""What a sweep of a protocol returns."""

from __future__ import annotations

import csv
import io
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.compiler.recipe import Recipe, recipe
from qcir.errors import QcirError
from qcir.hardware.rates import reservations
from qcir.io.tables import Result, Table

from ..bound import Frontier, draw
from ..experiment.conditions import Conditions, scaled_options
from ..experiment.results import at_least, between
from ..figures import (
    Curve,
    Destination,
    Figure,
    Mark,
    check_rates,
    draw_curves,
    drawing,
    legend,
    pareto,
)
from .lines import Line, draw_lines
from .machines import PREFIX, options_at
from .stored import Stored, is_complete, worst_of

_COLUMNS = ("status", "physical_qubits", "logical_qubits", "overhead", "failure_rate")


@attrs.frozen(kw_only=True)
class Design:
    """One choice of the parameters, and what became of it.

    Attributes:
        status: "estimated"; "at least" if its rate is not `complete`; or else "withheld" or
            "skipped", with a `reason`.
        estimates: What `Estimate.to_json` gives under each noise model, by the model's name.
    """

    parameters: Mapping[str, Any]
    estimates: Mapping[str, Stored] = attrs.field(factory=dict)
    skipped: str | None = None

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.parameters.items())

    def values(self, names: Iterable[str]) -> tuple[Any, ...]:
        """Its values of these parameters."""
        return tuple(self.parameters[name] for name in names)

    @property
    def status(self) -> str:
        """Whether it has a rate. It has none if the worst model's is withheld."""
        if self.reason:
            return "skipped" if self.skipped else "withheld"
        return "estimated" if self.complete else "at least"

    @property
    def complete(self) -> bool:
        """Whether it has a rate from which nothing is known to be missing."""
        return is_complete(self.estimates.values())

    @property
    def reason(self) -> str | None:
        """Why it has none."""
        why = self.worst.get("withheld")
        return self.skipped or (why and f"{why} ({self.worst['noise']})")

    @property
    def is_memory(self) -> bool:
        """Whether its `rate` is per logical qubit-round, and not per run."""
        return any(found["overhead"] for found in self.estimates.values())

    @property
    def noise(self) -> str | None:
        """The noise model with the highest rate."""
        return None if self.reason else str(self.worst["noise"])

    @property
    def worst(self) -> Stored:
        """The estimate under that model, as `estimate` chooses it."""
        return worst_of(self.estimates.values())

    def _quoted(self, memory: str, run: str) -> Any:
        return None if self.reason else self.worst[memory if self.is_memory else run]

    @property
    def rate(self) -> float | None:
        """Failures per logical qubit-round of a memory, or else per run, under the worst model."""
        rate: float | None = self._quoted("logical_error_rate", "failure_rate")
        return rate

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of `rate`. Unless that is `complete`, its top is no limit."""
        ends = self._quoted("logical_error_interval", "interval")
        return (ends[0], ends[1]) if ends else None

    @property
    def size(self) -> float:
        """The overhead of a memory, or else the physical qubits."""
        return float(self.worst["overhead"] or self.worst["physical_qubits"])

    @property
    def bound(self) -> float | None:
        """The bound on `rate`, if there is one."""
        bound = self.worst.get("bound") or {}
        return bound.get("logical_error_rate" if self.is_memory else "block_failure")

    def to_json(self) -> dict[str, Any]:
        """The design as `--json` prints it."""
        sizes = ("physical_qubits", "logical_qubits", "overhead")
        rates = ("failure_rate", "interval", "logical_error_rate", "logical_error_interval")
        estimates = {
            name: {key: value for key, value in found.items() if key != "ceiling"}
            for name, found in self.estimates.items()
        }
        return {
            "parameters": dict(self.parameters),
            "complete": self.complete,
            **{name: getattr(self, name) for name in ("status", "reason", "noise", "bound")},
            **{name: self.worst.get(name) for name in sizes},
            **{name: None if self.reason else self.worst[name] for name in rates},
            **dict.fromkeys(("estimates", "by_noise"), estimates),
        }


def _caveats(points: Sequence[Design]) -> list[str]:
    """What to know before quoting their rates, in sentences."""
    estimates = [(point, found) for point in points for found in point.estimates.values()]
    withheld = (
        f"At {point}, the rate under {found['noise']} noise is withheld: {found['withheld']}."
        for point, found in estimates
        if found["withheld"]
    )
    missed = (
        f"Not covered under {found['noise']} noise: {text}."
        for _, found in estimates
        for text in found["not_covered"]
    )
    notes = (note for _, found in estimates for note in found["notes"])
    return list(dict.fromkeys([*withheld, *missed, *notes]))


def _text(value: object) -> object:
    """A cell that a spreadsheet will not take for a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


@attrs.frozen(kw_only=True)
class ProtocolSweep(Result):
    """Every design of one protocol file, in the order in which they were asked for.

    Attributes:
        machine: The varied names that are the physical error rate or an instruction's rate.
    """

    file: str
    points: tuple[Design, ...]
    options: Options
    noise: tuple[str, ...]
    scale: float
    max_qubits: int
    soft: bool = False
    machine: tuple[str, ...] = ()
    recipe: Recipe = attrs.field(factory=recipe, eq=False, repr=False)

    @property
    def is_memory(self) -> bool:
        """Whether overhead is set against the logical error rate, or qubits against a run's."""
        return any(point.is_memory for point in self.points)

    @property
    def frontier(self) -> list[Design]:
        """The `complete` designs that none beats in both size and rate, the smallest first.

        Only designs on the same machine compete, and the machines come in the order asked for.
        """
        found: dict[tuple[Any, ...], dict[tuple[float, float], Design]] = defaultdict(dict)
        for point in self.points:
            if point.complete:
                found[point.values(self.machine)].setdefault((point.rate or 0, point.size), point)
        return [rivals[pair] for rivals in found.values() for pair in pareto(rivals)]

    @property
    def _incomplete(self) -> list[Design]:
        return [point for point in self.points if not (point.reason or point.complete)]

    def to_json(self) -> dict[str, Any]:
        return {
            "points": [point.to_json() for point in self.points],
            "frontier": [point.to_json() for point in self.frontier],
            **{name: getattr(self, name) for name in ("file", "noise", "scale", "max_qubits")},
            "seed": self.options.seed,
            "soft": self.soft,
            "machine": list(self.machine),
            **Conditions.of(self.options, self.recipe).to_json(),
        }

    def to_csv(self) -> str:
        """Every design, one a row. The column `frontier` is 1 for those on it.

        A rate that is not `complete` has the status "at least", and no `high`.
        """
        stream, frontier = io.StringIO(), self.frontier
        writer = csv.writer(stream, lineterminator="\n")
        more = ("logical_error_rate", "bound", "noise", "reason")
        names = map(_text, self.points[0].parameters)
        last = ("low", "high", "seed", "soft", "complete", "recipe")
        writer.writerow([*names, "frontier", *_COLUMNS, *more, *last])
        for point in self.points:
            data = point.to_json()
            row = [*point.parameters.values(), int(point in frontier)]
            row += [data[name] for name in (*_COLUMNS, *more)]
            low, high = point.interval or (None, None)
            row += [low, high if point.complete else None]
            row += [self.options.seed, int(self.soft), int(point.complete)]
            row += [json.dumps(point.worst.get("recipe", self.recipe))]
            writer.writerow(map(_text, row))
        return stream.getvalue()

    def _table(self, title: str, points: Sequence[Design], notes: Sequence[str] = ()) -> Table:
        memory, several = self.is_memory, len(self.noise) > 1
        header = [*self.points[0].parameters, "physical qubits", *["overhead"] * memory]
        header += ["per logical qubit-round" if memory else "per run", "95% interval", "bound"]
        rows = [
            [
                *(*p.parameters.values(), p.worst["physical_qubits"], *[p.size] * memory),
                *(at_least(p.rate or 0, p.complete), between(p.interval, p.complete)),
                *(p.bound, *[p.noise] * several),
            ]
            for p in points
        ]
        return Table(title, header + ["worst noise"] * several, rows, notes)

    def _machine_notes(self) -> list[str]:
        """What the title's rates do not say of each machine."""
        notes = [f"Each value of {' and '.join(self.machine)} has a frontier of its own."]
        for values in dict.fromkeys(point.values(self.machine) for point in self.points):
            varied = options_at(self.options, dict(zip(self.machine, values, strict=True)))
            if said := reservations(varied.rate_table) if self.machine else "":
                notes.append(f"{varied.rates.name}: {said}.")
        return notes * bool(self.machine)

    def tables(self) -> list[Table]:
        frontier, incomplete, options = self.frontier, self._incomplete, self.options
        beaten = [p for p in self.points if p.complete and p not in frontier]
        absent = [(str(p), p.status, p.reason) for p in self.points if p.reason]
        doubts = ["Their rates may be higher, so none is on the frontier.", *_caveats(incomplete)]
        notes = [
            *["No design has a complete estimate."] * (not frontier),
            f"Noise: {', '.join(self.noise)}, at scale {self.scale:g}. Seed {options.seed}.",
            *self._machine_notes(),
            *_caveats(frontier),
        ]
        settings = f"{options.passes or options.strategy}, {Conditions.of(options)}"
        return [
            *[Table("Designs with no rate", ("design", "", "reason"), absent)] * bool(absent),
            *[self._table("Designs with an incomplete rate", incomplete, doubts)]
            * bool(incomplete),
            *[self._table("Designs off the frontier", beaten)] * bool(beaten),
            self._table(f"Frontier of {self.file} ({settings})", frontier, notes),
        ]

    def curves(self, name: str | None = None) -> list[Curve]:
        """The frontier as the plot takes it, and the bound on the same designs if there is one.

        Beside the frontier are the incomplete designs that it does not beat.
        """
        name = (name or os.path.basename(self.file)) + ", soft information" * self.soft
        frontier = self.frontier

        def marked(points: Sequence[Design]) -> list[Mark]:
            return [Mark(p.rate or 0, p.size, p.interval, str(p), p.complete) for p in points]

        best = marked(frontier)
        marks = best + [
            mark
            for mark in marked(self._incomplete)
            if not any(other.size <= mark.size and other.rate <= mark.rate for other in best)
        ]
        bounds = [Mark(p.bound, p.size) for p in frontier if p.bound]
        options = scaled_options(self.options, self.scale)
        return [
            Curve(f"{name}: {what}", points, options, self.max_qubits, f"{name}: at least")
            for what, points in (("estimate, with 95% interval", marks), ("bound", bounds))
            if points
        ]

    def lines(self, name: str | None = None) -> list[Line]:
        """The rate against the first quantity of `machine`, for each choice of all the others."""
        across, found = self.machine[0], defaultdict(list)
        for point in self.points:
            if not point.reason:
                others = [f"{k}={v}" for k, v in point.parameters.items() if k != across]
                label = ", ".join([name or os.path.basename(self.file), *others])
                value = point.parameters[across]
                mark = Mark(point.rate or 0, value, point.interval, complete=point.complete)
                found[label + ", soft information" * self.soft].append(mark)
        return [Line(label, marks) for label, marks in found.items()]

    def plot(
        self,
        path: Destination = None,
        others: Mapping[str, ProtocolSweep] | None = None,
        bounds: Sequence[Frontier] = (),
        name: str | None = None,
        *,
        ax: Any = None,
    ) -> Figure:
        """Draw the frontier, or the rate against a varied machine, as PNG, SVG or PDF.

        Args:
            others: More sweeps to draw, by their names in the legend.
            bounds: Results of `qcir.backends.bound.sweep` to draw beside a memory.
            name: This sweep's name in the legend; by default that of its file.
        """
        named = [(name, self), *(others or {}).items()]
        across = {
            sweep.machine[0].removeprefix(PREFIX) if sweep.machine else "" for _, sweep in named
        }
        if any(across):
            if len(across) > 1 or bounds or len({sweep.is_memory for _, sweep in named}) > 1:
                raise QcirError("only sweeps of the same quantity and kind can share a plot")
            lines = [line for label, sweep in named for line in sweep.lines(label)]
            title = self.options.rates.name
            return draw_lines(lines, across.pop(), self.is_memory, title, path, ax)
        curves = [curve for label, sweep in named for curve in sweep.curves(label)]
        kinds = {sweep.is_memory for _, sweep in named if sweep.curves()}
        if len(kinds | ({True} if bounds else set())) > 1:
            raise QcirError("a memory and a program that is none cannot share a plot")
        if not curves:
            raise QcirError("there is no frontier to plot", "no design has an estimate")
        return draw(bounds, path, curves, ax) if True in kinds else draw_runs(curves, path, ax)


def draw_runs(curves: Sequence[Curve], path: Destination, ax: Any = None) -> Figure:
    """Write physical qubits against the failure rate of a run, which has no baselines."""
    check_rates(mark.rate for curve in curves for mark in curve.marks)
    with drawing(path, ax, (7, 5), 120) as (figure, [axes]):
        drawn = draw_curves(axes, curves)
        axes.set(xscale="log", xlabel="failures per run", ylabel="physical qubits")
        axes.margins(0.15)
        axes.invert_xaxis()
        axes.set_title(curves[0].options.rates.name, parse_math=False)
        axes.grid(color="0.92")
        legend(axes, drawn, fontsize=9)
    return figure
