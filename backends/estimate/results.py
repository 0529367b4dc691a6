"""What an estimate returns."""

from __future__ import annotations

import math
from typing import Any

import attrs

from qcir.io.tables import Table

from ..bound import MemoryBound
from ..experiment.results import WorstCase, at_least, between, filled, noise_of
from ..experiment.scan import Scan
from ..figures import Destination, Figure
from ..simulate import Simulation
from .modes import KINDS, FailingSet, Line, Mode
from .sensitivity import Sensitivity
from .statistics import DOUBT, Summary

_MODES_SHOWN = 8
_LINES_SHOWN = 3
_LEAST_SHARE_SHOWN = 0.002


def short(line: Line) -> str:
    """The line, with its file's name alone, and its definition."""
    if not line.where:
        return str(line)
    return f"{line.where.file.rpartition('/')[2]}:{line.where.line} ({line.routine})"


def replay(mode: Mode | FailingSet) -> str:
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
        not_covered: What may be missing from the rate, so that it is not `complete`.
        bounded: Whether the summary's allowances cover all of that.
        lightest: The fewest faults that were found to fail, if they were sought and replayed.
        sensitivity: How the rate depends on each instruction's, unless it is withheld or 0.
    """

    failure_rate: float | None
    withheld: str | None
    summary: Summary
    modes: tuple[Mode, ...]
    seconds: float
    timesteps: float
    physical_qubits: int
    not_covered: tuple[str, ...]
    steady: bool = True
    bounded: bool = True
    lightest: FailingSet | None = None
    sensitivity: Sensitivity | None = None

    @property
    def complete(self) -> bool:
        """False if something may be missing from the rate, which is then only a lower estimate.

        Another noise model counts too, unless all that it may miss would leave it under this one.
        """
        others = (each for name, each in self.by_noise.items() if name != self.noise)
        return not (self.withheld or self.not_covered) and all(
            each.complete or each.ceiling < self.summary.rate for each in others
        )

    @property
    def ceiling(self) -> float:
        """A rate that it is under with all that it may miss, or infinity if none is known."""
        return self.summary.ceiling if self.bounded and self.steady else math.inf

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of `failure_rate`. Unless that is `complete`, its top is no limit."""
        if self.failure_rate is None:
            return None
        low, high = self.summary.interval
        return low, self.summary._replace(allowances={}).interval[1] if self.not_covered else high

    @property
    def _mean_timesteps(self) -> float:
        return self.timesteps

    @property
    def overhead(self) -> float | None:
        """For a memory, the physical qubits of the whole grid for each logical qubit."""
        return self.physical_qubits / self.logical_qubits if self.logical_qubits else None

    @property
    def severity(self) -> float:
        """A withheld rate counts as ten times what was seen, so it leads unless it is far lower."""
        rate = self.summary.rate * (DOUBT if self.withheld else 1)
        return (self._per_qubit_round(rate) or rate) if self.steady else 1.0

    @property
    def _quoted(self) -> float:
        return self.logical_error_rate or self.failure_rate or 0.0

    def _summary(self) -> dict[str, object]:
        rate = self.logical_error_rate if self.blocks else self.failure_rate
        return {
            "per logical qubit-round" if self.blocks else "per shot": self.shown(rate),
            "95% interval": self.between(
                self.logical_error_interval if self.blocks else self.interval
            ),
            "likeliest mode": None if self.withheld else self.likeliest,
        }

    def shown(self, rate: float | None) -> object:
        """One of its rates, as a table shows it."""
        return "withheld" if self.withheld else rate and at_least(rate, self.complete)

    def between(self, interval: tuple[float, float] | None) -> str | None:
        """One of its intervals, as a table shows it."""
        return between(interval, self.complete)

    def _own_json(self) -> dict[str, Any]:
        plain = (
            "failure_rate",
            "interval",
            "complete",
            "withheld",
            "seconds",
            "logical_error_rate",
        )
        more = ("logical_error_interval", "overhead", "physical_qubits", "timesteps", "severity")
        noise, lightest = self.lightest_of_all or (None, None)
        return {
            **{name: getattr(self, name) for name in (*plain, *more)},
            "modes": [mode.to_json() for mode in self.modes],
            "fault_distance": lightest and lightest.faults,
            "lightest": lightest and lightest.to_json() | {"noise": noise},
            "sensitivity": self.sensitivity and self.sensitivity.to_json(self._quoted),
            "allowances": dict(self.summary.allowances),
            "batches": self.summary.batches,
            "effective_sample_size": self.summary.effective_batches,
            "largest_share": self.summary.largest_share,
            **self._shot_json(),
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
            *self._bound_notes(),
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
        notes = [f"These are the modes under {self.noise} noise."] * (len(self.by_noise) > 1)
        notes += [f"{kind}: {KINDS[kind]}." for kind in dict.fromkeys(m.kind for m in shown)]
        if examples := [f"  {n}: {replay(m)}" for n, m in enumerate(shown, 1) if m.example]:
            notes += [
                "To replay a mode, give `qcir inject` the same file and compiler flags, and:",
                *examples,
            ]
        header = ("mode", "share", "faults", "kind", "where the faults fall, on average")
        title = "Failure modes" + " seen so far (the shares are unreliable)" * bool(self.withheld)
        return Table(title, header, rows, notes)

    @property
    def lightest_of_all(self) -> tuple[str, FailingSet] | None:
        """The lightest failing set under any of the noise models, and that model."""
        found = [(name, each.lightest) for name, each in self.by_noise.items() if each.lightest]
        return min(found, key=lambda pair: pair[1].faults, default=None)

    def _lightest_tables(self) -> list[Table]:
        if not (found := self.lightest_of_all):
            return []
        noise, lightest = found
        plural = "s" * (lightest.faults != 1)
        title = f"The lightest failing set found has {lightest.faults} fault{plural}"
        notes = [
            f"So the fault distance is at most {lightest.faults}. The set is under {noise} noise, "
            "and `qcir inject` replays it with:",
            f"  {replay(lightest)}",
        ]
        rows = [(round(line.faults), short(line)) for line in lightest.lines]
        return [Table(title, ("faults", "where they fall"), rows, notes)]

    def tables(self) -> list[Table]:
        bound, summary = self.bound, self.summary
        memory = bound if isinstance(bound, MemoryBound) else None
        per_shot = self.shown(self.failure_rate), self.between(self.interval)
        rows: list[list[object]] = [["failures per shot", *per_shot, bound and bound.block_failure]]
        if self.blocks:
            logical = self.shown(self.logical_error_rate), self.between(self.logical_error_interval)
            each_second = (
                self.shown(self.logical_errors_per_second),
                self.between(self.per_second_interval),
            )
            rows += [
                ["per logical qubit-round", *logical, memory and memory.logical_error_rate],
                ["per logical qubit and second", *each_second, None],
                ["outer round, syndrome cycles", round(self._round_cycles), None, None],
                ["physical qubits per logical qubit", self.overhead, None, None],
            ]
        rows.append([self._duration_label, self.duration_seconds, None, None])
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
        modes = [self.modes_table()] * bool(self.modes)
        given = self._quoted, self.conditions.rates, self.complete
        moved = [self.sensitivity.table(*given)] if self.sensitivity else []
        return [*modes, *self._lightest_tables(), *moved, *self._noise_tables(), totals]


@attrs.frozen
class EstimateScan(Scan[Estimate]):
    """Estimates of one program at several noise scales.

    Attributes:
        simulations: For each of the `points`, a direct simulation, or None if none was made.
    """

    simulations: tuple[Simulation | None, ...]

    def to_json(self) -> dict[str, Any]:
        """The first point, with all of them under "scan"."""
        scan = [
            point.to_json() | {"simulation": direct and direct.to_json()}
            for point, direct in zip(self.points, self.simulations, strict=True)
        ]
        return scan[0] | {"scan": scan}

    def tables(self) -> list[Table]:
        header = ["scale", "per shot", "95% interval", "bound", "per logical qubit-round"]
        header += ["simulated", "95% interval", "worst noise", "likeliest mode"]
        rows, withheld = [], []
        for point, direct in zip(self.points, self.simulations, strict=True):
            scale = point.labels["scale"]
            row: list[object] = [scale, point.shown(point.failure_rate)]
            row += [point.between(point.interval), point.bound and point.bound.block_failure]
            row += [point.logical_error_rate and point.shown(point.logical_error_rate)]
            row += [direct and direct.failure_rate, direct and between(direct.interval)]
            row += [point.noise if len(point.by_noise) > 1 else None]
            rows.append([*row, None if point.withheld else point.likeliest])
            withheld += [f"Withheld at scale {scale:g}: {point.withheld}."] * bool(point.withheld)
        notes = dict.fromkeys(note for point in self.points for note in point.caveats)
        shot = self.points[0].shot_under(noise_of(self.points))
        return [filled(f"Estimates ({self.title})", header, rows, [*withheld, shot, *notes])]

    def plot(self, path: Destination = None, *, ax: Any = None) -> Figure:
        """Draw estimate, simulation and bound against the noise scale: .png, .svg or .pdf."""
        return self._draw(path, ax, self.simulations, self.points)
