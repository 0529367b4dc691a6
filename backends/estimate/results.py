"""What an estimate returns."""

from __future__ import annotations

import math
from typing import Any

import attrs

from qcir.io.tables import Table

from ..bound import MemoryBound
from ..experiment.conditions import Conditions
from ..experiment.results import Bound, WorstCase, between, filled
from .job import DOUBT, Summary
from .modes import KINDS, Line, Mode

_MODES_SHOWN = 8
_LINES_SHOWN = 3
_LEAST_SHARE_SHOWN = 0.002


def short(line: Line) -> str:
    """The line, with its file's name alone, and its definition."""
    if not line.where:
        return str(line)
    return f"{line.where.file.rpartition('/')[2]}:{line.where.line} ({line.routine})"


def replay(mode: Mode) -> str:
    """The flags with which `qcir inject` runs the mode's example."""
    return " ".join(f"--fault '{fault}'" for fault in mode.example)


@attrs.frozen(kw_only=True)
class Estimate(WorstCase):
    """An estimated failure rate, and the ways in which the program fails.

    Attributes:
        failure_rate: For each shot, as `simulate` counts them. None if it is `withheld`.
        withheld: Why there is no number, if there is none.
        modes: The ways to fail, the likeliest first.
        seconds: The CPU time of the pilot and of all the batches.
        timesteps: The mean time of a run, or of a memory's outer round.
        steady: Whether a round has a steady rate at all, if a shot is one.
        not_covered: What the estimate may miss.
    """

    failure_rate: float | None
    withheld: str | None
    summary: Summary
    modes: tuple[Mode, ...]
    seconds: float
    timesteps: float
    cycle_timesteps: int
    physical_qubits: int
    conditions: Conditions
    bound: Bound | None
    not_covered: tuple[str, ...]
    notes: tuple[str, ...]
    steady: bool = True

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

    @property
    def severity(self) -> float:
        """A withheld rate counts as ten times what was seen, so it leads unless it is far lower."""
        rate = self.summary.rate * (DOUBT if self.withheld else 1)
        return (self._per_qubit_round(rate) or rate) if self.steady else 1.0

    def _summary(self) -> dict[str, object]:
        rate = self.logical_error_rate if self.blocks else self.failure_rate
        return {
            "per logical qubit-round" if self.blocks else "per shot": self._shown(rate),
            "95% interval": between(self.logical_error_interval if self.blocks else self.interval),
            "likeliest mode": None if self.withheld else self.likeliest,
        }

    def _shown(self, rate: float | None) -> object:
        return "withheld" if self.withheld else rate and f"{rate:.3g}"

    def _own_json(self) -> dict[str, Any]:
        plain = ("failure_rate", "interval", "withheld", "seconds", "logical_error_rate")
        more = ("logical_error_interval", "overhead", "physical_qubits", "timesteps", "severity")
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

    @property
    def likeliest(self) -> str | None:
        """The largest mode in a few words."""
        if not self.modes:
            return None
        mode = self.modes[0]
        return f"{mode.kind}, {mode.faults} fault{'s' * (mode.faults != 1)} ({mode.share:.0%})"

    @property
    def caveats(self) -> list[str]:
        """What to know before quoting the rate, in sentences. They cover every noise model."""
        models = self.by_noise
        missed: dict[str, list[str]] = {}
        for name, found in models.items():
            for text in found.not_covered:
                missed.setdefault(text, []).append(name)

        def under(names: list[str]) -> str:
            return f" under {' or '.join(names)} noise" * (len(names) < len(models))

        return [
            *["The bound is the first-order chance of any fault."]
            * bool(self.bound and not self.blocks),
            *(
                f"The rate under {name} noise is withheld: {found.withheld}."
                for name, found in models.items()
                if found.withheld and name != self.noise
            ),
            *(f"Not covered{under(names)}: {text}." for text, names in missed.items()),
            *dict.fromkeys(note for found in models.values() for note in found.notes),
        ]

    @property
    def main_modes(self) -> list[Mode]:
        """The modes that are worth showing."""
        return [m for m in self.modes[:_MODES_SHOWN] if m.share >= _LEAST_SHARE_SHOWN]

    def modes_table(self) -> Table:
        """The likeliest modes, each with its lines, and the examples under them."""
        shown = self.main_modes
        rows: list[list[object]] = []
        for number, mode in enumerate(shown, 1):
            lines = [f"{line.faults:.2f} at {short(line)}" for line in mode.lines[:_LINES_SHOWN]]
            share = f"{mode.share:6.1%}"
            rows.append([number, share, mode.faults, mode.kind, *(lines or [""])[:1]])
            rows += [[None, None, None, None, line] for line in lines[1:]]
        notes = [f"{kind}: {KINDS[kind]}." for kind in dict.fromkeys(m.kind for m in shown)]
        if examples := [f"  {n}: {replay(m)}" for n, m in enumerate(shown, 1) if m.example]:
            notes += [
                "To replay a mode, give `qcir inject` the same file and compiler flags, and:",
                *examples,
            ]
        header = ("mode", "share", "faults", "kind", "where the faults fall, on average")
        title = "Failure modes" + f" under {self.noise} noise" * (len(self.by_noise) > 1)
        title += " seen so far (the shares are unreliable)" * bool(self.withheld)
        return Table(title, header, rows, notes)

    def tables(self) -> list[Table]:
        bound, summary = self.bound, self.summary
        memory = bound if isinstance(bound, MemoryBound) else None
        rates = [("failures per shot", self.failure_rate, self.interval)]
        bounds = [bound and bound.block_failure]
        if self.blocks:
            logical = self.logical_error_rate, self.logical_error_interval
            rates.append(("per logical qubit-round", *logical))
            bounds.append(memory and memory.logical_error_rate)
        rows: list[list[object]] = [
            [name, self._shown(rate), between(interval), top]
            for (name, rate, interval), top in zip(rates, bounds, strict=True)
        ]
        if self.blocks:
            cycles = round(self.timesteps / self.cycle_timesteps)
            rows += [
                ["outer round, syndrome cycles", cycles, None, None],
                ["physical qubits per logical qubit", self.overhead, None, None],
            ]
        work = f"{summary.batches:,} batch{'es' * (summary.batches != 1)}"
        work += f" and the pilot took {self.seconds:.3g} CPU seconds."
        if summary.rate:
            work += (
                f" The effective sample size is {summary.effective_batches:.1f}, and the largest "
                f"batch is {summary.largest_share:.0%} of the sum."
            )
        withheld = [f"The rate is withheld: {self.withheld}."] * bool(self.withheld)
        totals = filled(
            f"Estimate ({self.labels['strategy']}, {self.conditions})",
            ("", "estimate", "95% interval", "bound"),
            rows,
            [*withheld, self.shot, work, *self.caveats],
        )
        return [*[self.modes_table()] * bool(self.modes), *self._noise_tables(), totals]
