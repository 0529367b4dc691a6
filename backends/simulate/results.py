"""What a simulation returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs

from qcir.io.tables import Table
from qcir.runner import Tally

from ..bound import MemoryBound
from ..experiment.channels import Rejections
from ..experiment.results import WorstCase, between, filled, noise_of
from ..experiment.scan import Scan
from ..figures import Destination, Figure


@attrs.frozen(kw_only=True)
class Simulation(WorstCase):
    """Sampled failures, restarts and times.

    A *turn* is a whole run, or one outer round of a memory, which has a shot for each block.

    Attributes:
        has_one_path: Whether it makes decisions, and every turn without faults makes the same.
    """

    tally: Tally
    fault_free_timesteps: float
    postselection: Rejections
    has_one_path: bool = False

    @property
    def shots(self) -> int:
        """How many were simulated."""
        return self.tally.shots

    @property
    def failures(self) -> int:
        """How many shots failed."""
        return self.tally.failures

    @property
    def failure_rate(self) -> float:
        """Failures per shot."""
        return self.tally.rate

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper–Pearson interval of `failure_rate`."""
        return self.tally.interval

    @property
    def causes(self) -> dict[str, int]:
        """The failures by cause. "undecoded" is listed only if it occurred."""
        names = ("time-like", "space-like", "require") if self.blocks else ("require", "observe")
        rare = ["undecoded"] * bool(self.tally.counts["failed: undecoded"])
        return {name: self.tally.counts[f"failed: {name}"] for name in (*names, *rare)}

    def _per_shot(self, count: int) -> float:
        return count / (self.tally.counts["turns"] * (self.blocks or 1))

    @property
    def restarts(self) -> dict[str, float]:
        """Restarts per shot, for each `retry` or `postselect` that had any."""
        return {
            name.removeprefix("restarts: "): self._per_shot(count)
            for name, count in sorted(self.tally.counts.items())
            if name.startswith("restarts: ")
        }

    @property
    def other_paths(self) -> float | None:
        """The fraction of turns that left the noiseless path at an `if` or a `while`.

        Abandoned attempts are not looked at. It is None without `has_one_path`.
        """
        counts = self.tally.counts
        return counts["other paths"] / counts["turns"] if self.has_one_path else None

    @property
    def timesteps(self) -> tuple[float, float]:
        """The mean time of a turn, and its standard deviation."""
        turns, delay, squared = (self.tally.counts[k] for k in ("turns", "delay", "delay squared"))
        deviation = math.sqrt(squared * turns - delay**2) / turns
        return self.fault_free_timesteps + delay / turns, deviation

    @property
    def _mean_timesteps(self) -> float:
        return self.timesteps[0]

    @property
    def severity(self) -> float:
        return self.logical_error_rate or self.failure_rate

    def _summary(self) -> dict[str, object]:
        row = {"shots": self.shots, "failures": self.failures, "per shot": self.failure_rate}
        logical = self.logical_error_rate
        return {**row, "95% interval": between(self.interval), "per logical qubit-round": logical}

    def _own_json(self) -> dict[str, Any]:
        counts, (mean, deviation) = self.tally.counts, self.timesteps
        times = {"mean": mean, "deviation": deviation, "fault_free": self.fault_free_timesteps}
        totals = ("shots", "failures", "failure_rate", "interval")
        rates = ("logical_error_rate", "logical_error_interval", "causes", "restarts")
        return {
            **{name: getattr(self, name) for name in totals},
            "seconds": self.tally.seconds,
            **{name: getattr(self, name) for name in rates},
            "faults_per_shot": self._per_shot(counts["faults"]),
            "rejections_per_shot": self._per_shot(counts["rejections"]),
            "timesteps": times,
            "other_paths": self.other_paths,
            **self._shot_json(postselection=self.postselection),
            "notes": self.notes,
        }

    def _totals(self) -> list[list[object]]:
        bound = self.bound
        memory = bound if isinstance(bound, MemoryBound) else None
        rows: list[list[object]] = [
            ["shots", self.shots, None, None],
            ["failures", self.failures, None, None],
            ["per shot", self.failure_rate, between(self.interval), bound and bound.block_failure],
        ]
        for cause, count in self.causes.items():
            part, share = Tally(self.shots, count), None
            if memory and cause in ("time-like", "space-like"):
                timed = sum(p for name, p in memory.terms.items() if name.startswith("time_like"))
                share = timed if cause == "time-like" else memory.block_failure - timed
            rows.append([f"  {cause} ({count:,})", part.rate, between(part.interval), share])
        if self.blocks:
            simulated = (self.logical_error_rate, between(self.logical_error_interval))
            rows.append(
                ["per logical qubit-round", *simulated, memory and memory.logical_error_rate]
            )
            each_second = self.logical_errors_per_second, between(self.per_second_interval)
            most = memory and memory.logical_errors_per_second
            rows.append(["per logical qubit and second", *each_second, most])
            bounded = memory and round(memory.outer_round_cycles)
            rows.append(["outer round, syndrome cycles", round(self._round_cycles), None, bounded])
        lasts = memory and memory.duration_seconds
        return [*rows, [self._duration_label, self.duration_seconds, None, lasts]]

    def tables(self) -> list[Table]:
        counts, labels, (mean, deviation) = self.tally.counts, self.labels, self.timesteps
        turn = "an outer round" if self.blocks else "a run"
        events: list[tuple[str, object]] = [
            ("faults per shot", self._per_shot(counts["faults"])),
            *((f"restarts per shot: {name}", rate) for name, rate in self.restarts.items()),
            *[(f"chance that {turn} leaves the noiseless path, restarts aside", self.other_paths)]
            * self.has_one_path,
            (f"timesteps of {turn}: without faults", round(self.fault_free_timesteps)),
            ("  mean", round(mean)),
            ("  standard deviation", round(deviation)),
        ]
        chosen = [
            f"{condition} rejects {rate:.3g} of '{kind}'"
            for condition, rates in self.postselection.items()
            for kind, rate in rates.items()
            if rate
        ]
        models = self.by_noise.values()
        notes = [
            self.shot,
            f"Sampling took {sum(each.tally.seconds for each in models):.3g} CPU seconds.",
            *self._bound_notes(),
            *dict.fromkeys(note for each in models for note in each.notes),
            *_too_few([self]),
        ]
        return [
            Table(
                "Restarts and time", ("", ""), events, ["; ".join(chosen) or "No post-selection."]
            ),
            *self._noise_tables(),
            filled(
                f"Simulation ({labels['strategy']}, {self.conditions})",
                ("", "simulated", "95% interval", "bound"),
                self._totals(),
                notes,
            ),
        ]


def _too_few(points: Sequence[Simulation]) -> list[str]:
    """Where to turn if there is noise, but too few failures to give a rate."""
    noisy = (p for p in points if any(rate.rate for rate in p.conditions.rates.values()))
    few = any(p.failures < min(10, p.shots / 100) for p in noisy)
    return ["For a rate too small to sample well, use `qcir estimate` with the same file."] * few


@attrs.frozen
class NoiseScan(Scan[Simulation]):
    """Simulations of one program at several noise scales."""

    def to_json(self) -> dict[str, Any]:
        """The first point, with all of them under "scan"."""
        return self.points[0].to_json() | {"scan": [point.to_json() for point in self.points]}

    def tables(self) -> list[Table]:
        rows = [
            [
                *(point.labels["scale"], point.shots, point.failures, point.failure_rate),
                *(between(point.interval), point.bound and point.bound.block_failure),
                *(point.causes.get("time-like"), point.logical_error_rate),
                point.noise if len(point.by_noise) > 1 else None,
            ]
            for point in self.points
        ]
        header = ["scale", "shots", "failures", "per shot", "95% interval", "bound"]
        header += ["time-like", "per logical qubit-round", "worst noise"]
        runs = (each for point in self.points for each in point.by_noise.values())
        notes = dict.fromkeys(note for each in runs for note in each.notes)
        seed = f"Noise: {noise_of(self.points)}. {self.points[0].seeds}"
        return [filled(self.title, header, rows, [seed, *notes, *_too_few(self.points)])]

    def plot(self, path: Destination = None, *, ax: Any = None) -> Figure:
        """Draw the failure rate against the noise scale, beside the bound: .png, .svg or .pdf."""
        return self._draw(path, ax, self.points)
