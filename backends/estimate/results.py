"""What an estimate returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

from qcir.io.tables import Result, Table

from ..bound.results import Bound, Conditions, MemoryBound
from .job import Summary
from .modes import KINDS, Line, Mode

_MODES_SHOWN = 8
_LINES_SHOWN = 3
_LEAST_SHARE_SHOWN = 0.002


def _between(interval: tuple[float, float] | None) -> str | None:
    return interval and f"{interval[0]:.3g} to {interval[1]:.3g}"


def _short(line: Line) -> str:
    """The line, with its file's name alone, and its definition."""
    if not line.where:
        return str(line)
    return f"{line.where.file.rpartition('/')[2]}:{line.where.line} ({line.routine})"


@attrs.frozen(kw_only=True)
class Estimate(Result):
    """An estimated failure rate, and the ways in which the program fails.

    Attributes:
        failure_rate: For each shot, as `simulate` counts them. None if it is `withheld`.
        withheld: Why there is no number, if there is none.
        modes: The ways to fail, the likeliest first.
        seconds: The CPU time of the pilot and of all the batches.
        timesteps: The mean time of a run, or of a memory's outer round.
        blocks, logical_qubits: Those of a memory; 0 if a shot is a whole run.
        not_covered: What the estimate may miss.
    """

    failure_rate: float | None
    withheld: str | None
    summary: Summary
    modes: tuple[Mode, ...]
    seconds: float
    timesteps: float
    cycle_timesteps: int
    blocks: int
    logical_qubits: int
    physical_qubits: int
    labels: Mapping[str, Any]
    conditions: Conditions
    bound: Bound | None
    not_covered: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of `failure_rate`."""
        if self.failure_rate is None:
            return None
        factor = math.exp(self.summary.spread) if self.failure_rate else 1
        return self.failure_rate / factor, min(1.0, self.failure_rate * factor)

    def _per_qubit_round(self, rate: float | None) -> float | None:
        qubit_rounds = self.logical_qubits * self.timesteps / self.cycle_timesteps
        return rate * self.blocks / qubit_rounds if qubit_rounds and rate is not None else None

    @property
    def logical_error_rate(self) -> float | None:
        """For a memory, failures per logical qubit and syndrome cycle of the inner code."""
        return self._per_qubit_round(self.failure_rate)

    @property
    def logical_error_interval(self) -> tuple[float, float] | None:
        """Its 95% interval."""
        low, high = map(self._per_qubit_round, self.interval or (None, None))
        return None if low is None or high is None else (low, high)

    @property
    def overhead(self) -> float | None:
        """For a memory, the physical qubits of the whole grid for each logical qubit."""
        return self.physical_qubits / self.logical_qubits if self.logical_qubits else None

    def to_json(self) -> dict[str, Any]:
        plain = ("failure_rate", "interval", "withheld", "seconds", "logical_error_rate")
        more = ("logical_error_interval", "overhead", "physical_qubits", "timesteps")
        return {
            **{name: getattr(self, name) for name in (*plain, *more)},
            "modes": [mode.to_json() for mode in self.modes],
            "batches": self.summary.batches,
            "effective_sample_size": self.summary.effective_batches,
            "largest_share": self.summary.largest_share,
            "outer_round_cycles": self.timesteps / self.cycle_timesteps if self.blocks else None,
            "blocks": self.blocks or None,
            "logical_qubits": self.logical_qubits or None,
            "bound": self.bound and self.bound.to_json(),
            **self.labels,
            **self.conditions.to_json(),
            "not_covered": self.not_covered,
            "notes": self.notes,
        }

    def modes_table(self) -> Table:
        """The likeliest modes, each with its lines, and the examples under them."""
        shown = [m for m in self.modes[:_MODES_SHOWN] if m.share >= _LEAST_SHARE_SHOWN]
        rows: list[list[object]] = []
        for number, mode in enumerate(shown, 1):
            lines = [f"{line.faults:.2f} at {_short(line)}" for line in mode.lines[:_LINES_SHOWN]]
            rows.append([number, f"{mode.share:.1%}", mode.faults, mode.kind, *(lines or [""])[:1]])
            rows += [[None, None, None, None, line] for line in lines[1:]]
        kinds = dict.fromkeys(mode.kind for mode in shown)
        notes = [f"{kind}: {KINDS[kind]}." for kind in kinds]
        examples = [(n, mode.example) for n, mode in enumerate(shown, 1) if mode.example]
        notes += ["To replay a mode, give `qcir inject` the same file and flags, and:"] * bool(
            examples
        )
        notes += [f"  {n}: " + " ".join(f"--fault '{f}'" for f in faults) for n, faults in examples]
        header = ("mode", "share", "faults", "kind", "where the faults fall, on average")
        return Table("Failure modes", header, rows, notes)

    def tables(self) -> list[Table]:
        bound, summary, labels = self.bound, self.summary, self.labels
        rate = "withheld" if self.failure_rate is None else self.failure_rate
        rows: list[list[object]] = [
            ["per shot", rate, _between(self.interval), bound and bound.block_failure]
        ]
        if self.blocks:
            memory = bound if isinstance(bound, MemoryBound) else None
            logical = (self.logical_error_rate, _between(self.logical_error_interval))
            cycles = round(self.timesteps / self.cycle_timesteps)
            rows += [
                ["per logical qubit-round", *logical, memory and memory.logical_error_rate],
                ["outer round, syndrome cycles", cycles, None, None],
                ["physical qubits per logical qubit", self.overhead, None, None],
            ]
        shot = "one block through one outer round" if self.blocks else "one whole run"
        notes = [
            *[f"The number is withheld: {self.withheld}."] * bool(self.withheld),
            f"A shot is {shot}. Noise: {labels['noise']}. Seed {labels['seed']}.",
            f"{summary.batches} batches took {self.seconds:.3g} CPU seconds. Their effective "
            f"number is {summary.effective_batches:.1f}, and the largest is "
            f"{summary.largest_share:.0%} of their sum.",
            *(f"Not covered: {text}." for text in self.not_covered),
            *self.notes,
        ]
        title = f"Estimate ({labels['strategy']}, {self.conditions})"
        totals = Table(title, ("", "estimate", "95% interval", "bound"), rows, notes)
        return [self.modes_table(), totals] if self.modes else [totals]
