"""What `size` returns."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.compiler.pipeline import loads
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.errors import QcirError
from qcir.hardware.rates import ERROR_BAR
from qcir.io.durations import duration_text
from qcir.io.files import atomic_write
from qcir.io.tables import Result, Table

from ..experiment.conditions import Conditions
from ..experiment.results import at_least
from ..figures import Destination, Figure
from .plot import Scaling

_FIGURES = (
    *("physical_qubits", "failure", "interval", "over_budget", "expected_failures", "copies"),
    *("access_seconds", "status", "rests_on", "complete", "provisional", "recipe"),
)
_SETTINGS = (
    *("target", "rate_profile", "p", "inner_latency", "outer_latency", "cycle_time"),
    *("strategy", "accounting", "seeds", "qcir_version"),
)


def meeting(found: Mapping[str, Machine | str], job: Storage) -> dict[str, Machine]:
    """The machines that meet the job, the smallest first."""
    known = {name: each for name, each in found.items() if isinstance(each, Machine)}
    names = sorted(known, key=lambda name: known[name].physical_qubits)
    return {name: known[name] for name in names if known[name].meets(job)}


def _chances(machine: Machine) -> list[float] | None:
    return [-math.expm1(-end) for end in machine.interval] if machine.interval else None


def _design(machine: Machine) -> str:
    text = ", ".join(f"{name}={value}" for name, value in machine.parameters.items())
    return f"{machine.copies:,} of: " * (machine.copies > 1) + text


@attrs.frozen(eq=False)
class Sizing(Result):
    """The smallest machine of each kind for one job.

    Attributes:
        machines: By the name of its kind, each `Machine`, or the reason why there is none.
    """

    job: Storage
    options: Options
    kinds: Mapping[str, MachineKind] = attrs.field(repr=False)
    machines: Mapping[str, Machine | str]
    quick: bool
    notes: tuple[str, ...]

    @property
    def best(self) -> str | None:
        """The name of the smallest that meets the job, if any does."""
        return next(iter(meeting(self.machines, self.job)), None)

    def _entry(self, name: str) -> dict[str, Any]:
        machine, job = self.machines[name], self.job
        entry = {"name": name, "feasible": False, "seconds": job.seconds, "parameters": {}}
        if isinstance(machine, str):
            return entry | dict.fromkeys(_FIGURES) | {"reason": machine}
        return entry | {
            **{key: getattr(machine, key, None) for key in _FIGURES},
            "feasible": machine.meets(job),
            "parameters": dict(machine.parameters),
            "interval": _chances(machine),
            "over_budget": machine.most_failures / job.allowed,
            "reason": None,
        }

    def to_json(self) -> dict[str, Any]:
        return {
            "best": self.best,
            "machines": list(map(self._entry, self.machines)),
            "job": attrs.asdict(self.job),
            "quick": self.quick,
            "notes": [*self.notes, *self._exceptions(), *self._caveats()],
            **Conditions.of(self.options).to_json(),
        }

    def _caveats(self) -> list[str]:
        idle = self.options.rate_table["idle"]
        fitted = (
            "The published idle rates of bicycle codes are fits, extrapolated from higher noise."
        )
        return [
            *[fitted] * (ERROR_BAR in idle.provenance),
            "Writing the qubits in and reading them out are not counted.",
            "No memory pauses between its rounds. Where gadgets fail more often than idling does, "
            "a pause could make it smaller, the paper's most of all.",
        ]

    def _exceptions(self) -> Iterator[str]:
        """A sentence for each machine that is not at the rates or the cycle that were asked for."""
        rates, cycle = self.options.rates.origin.name, self.options.cycle_time
        for name, machine in self.machines.items():
            own = machine.recipe if isinstance(machine, Machine) else {}
            if own.get("rate_profile", rates) != rates:
                yield f"{name} is at the rates {own['rate_profile']}, since {rates} lacks it."
            if own.get("cycle_time", cycle) != cycle:
                yield f"{name} is at {duration_text(own['cycle_time'])} a cycle."

    def _row(self, name: str, machine: Machine) -> list[object]:
        failure, verdict = at_least(machine.failure, machine.complete), "yes"
        if machine.complete and (ends := _chances(machine)):
            failure += f" ({ends[0]:.2g} to {ends[1]:.2g})"
        if not machine.meets(self.job):
            over = machine.most_failures / self.job.allowed
            # A bound or an interval that is over the budget leaves the truth open.
            least = machine.interval[0] if machine.interval else machine.expected_failures
            sure = least > self.job.allowed and machine.status != "bound"
            verdict = ("no" if sure else "not shown") + f": {over:.3g} times over" * (over > 1)
        access = machine.access_seconds and duration_text(machine.access_seconds)
        return [name, machine.physical_qubits, failure, verdict, access, _design(machine)]

    def _verdict(self) -> str:
        if not (ranked := list(meeting(self.machines, self.job).items())):
            return "No machine meets this budget."
        (name, best), *others = ranked
        text = f"The smallest is {name}, with {best.physical_qubits:,} physical qubits"
        text += f", by its {best.status} alone." if best.provisional else "."
        for other, machine in others[:1]:
            ratio = machine.physical_qubits / best.physical_qubits
            more = f"{ratio - 1:.0%} more" if ratio < 2 else f"{ratio:,.1f} times as many"
            more = more if ratio > 1.005 else "about as many"
            text += f" The next, {other}, needs {more}."
        unknown = [name for name, each in self.machines.items() if isinstance(each, str)]
        return text + f" There is no figure for {', '.join(unknown)}." * bool(unknown)

    def tables(self) -> list[Table]:
        job, options = self.job, self.options
        names = dict.fromkeys([*meeting(self.machines, job), *self.machines])
        rows, bases = list[list[object]](), []
        for name in names:
            if isinstance(machine := self.machines[name], str):
                rows.append([name, None, None, "unknown", None, None])
                bases.append((name, "no figure", machine))
            else:
                rows.append(self._row(name, machine))
                bases.append((name, machine.status, machine.rests_on))
        title = (
            f"Storing {job.qubits:,} logical qubit{'s' * (job.qubits != 1)} for "
            f"{duration_text(job.seconds)}, with failure at most {job.failure:g} "
            f"({options.rates.name}, {duration_text(options.cycle_time)} a cycle)"
        )
        header = "machine", "physical qubits", "failure", "within budget", "to reach a qubit"
        return [
            Table("What each figure rests on", ("", "", ""), bases, self._caveats()),
            Table(
                title,
                (*header, "parameters"),
                rows,
                [*self.notes, *self._exceptions(), self._verdict()],
            ),
        ]

    def save(self, path: str | os.PathLike[str]) -> str:
        """Write one copy of the smallest machine that has a protocol, and give its kind's name."""
        ranked = meeting(self.machines, self.job)
        if (name := next((name for name in ranked if ranked[name].protocol), None)) is None:
            raise QcirError(f"no machine with a protocol meets the job, so {path} is not written")
        machine, job = ranked[name], self.job
        settings = {key: machine.recipe.get(key) for key in _SETTINGS}
        text = (
            f"# Chosen by `qcir size` to store {job.qubits:,} qubits for "
            f"{duration_text(job.seconds)}, with failure at most {job.failure:g}.\n"
            f"# The machine has {machine.physical_qubits:,} physical qubits"
            + f", in {machine.copies:,} copies of this" * (machine.copies > 1)
            + ". No estimate has confirmed it" * machine.provisional
            + f".\n# Settings: {json.dumps(settings)}\n{machine.protocol}"
        )
        # What it imports must be found from its new place too.
        loads(text, seed=self.options.seed, file=os.fspath(path))
        with atomic_write(path) as stream:
            stream.write(text)
        return name

    def plot(self, path: Destination = None, *, ax: Any = None) -> Figure:
        """Draw physical against logical qubits, for the same time and budget, as PNG, SVG or PDF.

        The curves are those of the quick models, and their crossovers are marked.
        """
        scaling = Scaling.of(self.job, self.options, self.kinds)
        return scaling.draw(meeting(self.machines, self.job), path, ax)
