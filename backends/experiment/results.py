"""A shot's failure rate under the worst of several noise models, and the bound beside it."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs

from qcir.io.tables import Result, Table

from .conditions import Conditions


def at_least(rate: float, complete: bool) -> str:
    """A rate as a table shows it. Something may be missing from one that is not `complete`."""
    return "at least " * (not complete) + f"{rate:.3g}"


def between(interval: tuple[float, float] | None, complete: bool = True) -> str | None:
    """The same for its interval."""
    return interval and f"{interval[0]:.3g} " + (f"to {interval[1]:.3g}" if complete else "or more")


@attrs.frozen(kw_only=True)
class Bound(Result):
    """A bound as the sum of its `terms`. `kind` is "memory" or "first-order union".

    `duration_seconds` is the time of the memory's outer round, or else of a run without faults.
    """

    kind: ClassVar[str]
    conditions: Conditions
    terms: Mapping[str, float]
    physical_qubits: int
    duration_seconds: float

    @property
    def block_failure(self) -> float:
        """The sum of the terms: per block and outer round for the memory, or else per run."""
        return sum(self.terms.values())

    @property
    def shares(self) -> dict[str, float]:
        """Each term as a fraction of the total."""
        return {name: term / (self.block_failure or 1) for name, term in self.terms.items()}

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "logical_error_rate": None,
            "block_failure": self.block_failure,
            "outer_round_cycles": None,
            "duration_seconds": self.duration_seconds,
            "logical_errors_per_second": None,
            "overhead": None,
            "physical_qubits": self.physical_qubits,
            "terms": dict(self.terms),
            "shares": self.shares,
            **self.conditions.to_json(),
        }


@attrs.frozen(kw_only=True)
class WorstCase(Result):
    """A result under the worst of the noise models that were run.

    Attributes:
        labels: The settings, with the seeds and the name of that model.
        blocks, logical_qubits: Those of a memory; 0 if a shot is a whole run.
        bound: The analytic bound on the same kind of shot, if there is one.
    """

    labels: Mapping[str, Any]
    blocks: int
    logical_qubits: int
    conditions: Conditions
    cycle_timesteps: int
    bound: Bound | None
    notes: tuple[str, ...]
    _models: tuple[Any, ...] = attrs.field(default=(), repr=False)

    @classmethod
    def worst(cls, results: Iterable[Self]) -> Self:
        """The one of the highest `severity`, or the first of equals, with all as its `by_noise`."""
        listed = tuple(results)
        return attrs.evolve(max(listed, key=lambda result: result.severity), models=listed)

    @property
    @abstractmethod
    def failure_rate(self) -> float | None:
        """Failures per shot."""

    @property
    @abstractmethod
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of `failure_rate`."""

    @property
    def complete(self) -> bool:
        """Whether nothing is known to be missing from the rate."""
        return True

    @property
    @abstractmethod
    def _mean_timesteps(self) -> float:
        """Of a run, or of a memory's outer round."""

    @property
    @abstractmethod
    def severity(self) -> float:
        """The rate by which noise models are compared: that of a qubit-round, or else of a run."""

    @abstractmethod
    def _own_json(self) -> dict[str, Any]:
        """What `to_json` gives, but for "by_noise"."""

    @abstractmethod
    def _summary(self) -> dict[str, object]:
        """Its row in the table of models, by heading."""

    def _per_qubit_round(self, rate: float | None) -> float | None:
        qubit_rounds = self.logical_qubits * self._mean_timesteps / self.cycle_timesteps
        if rate is None or not qubit_rounds:
            return None
        # A round counts one failure at most, so it is the hazard that is spread over its time.
        hazard = -math.log1p(-rate) if rate < 1 else math.inf
        return min(1.0, hazard * self.blocks / qubit_rounds)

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
    def _round_cycles(self) -> float:
        return self._mean_timesteps / self.cycle_timesteps

    @property
    def duration_seconds(self) -> float:
        """The mean time of a run, or of a memory's outer round."""
        return self._round_cycles * self.conditions.cycle_time

    @property
    def logical_errors_per_second(self) -> float | None:
        """For a memory, failures per logical qubit and second."""
        rate = self.logical_error_rate
        return rate and rate / self.conditions.cycle_time

    @property
    def per_second_interval(self) -> tuple[float, float] | None:
        """Its 95% interval."""
        ends, cycle = self.logical_error_interval, self.conditions.cycle_time
        return ends and (ends[0] / cycle, ends[1] / cycle)

    @property
    def _duration_label(self) -> str:
        return f"{'outer round' if self.blocks else 'a run'}, {self.conditions.seconds_label}"

    @property
    def noise(self) -> str:
        """The name of the worst model."""
        return str(self.labels["noise"])

    @property
    def by_noise(self) -> dict[str, Self]:
        """Each model's own result, by its name."""
        return {result.noise: result for result in self._models or [self]}

    @property
    def seeds(self) -> str:
        """A sentence with the compiler's seed, and each other seed that differs from it."""
        seeds = self.conditions.recipe["seeds"]
        own = seeds["compiler"]
        others = (f", and {seed} for the {name}" for name, seed in seeds.items() if seed != own)
        return f"Seed {own}{''.join(others)}."

    def shot_under(self, noise: str) -> str:
        """A sentence on what a shot is, with this noise and the seed."""
        shot = "one block through one outer round" if self.blocks else "one whole run"
        return f"A shot is {shot}. Noise: {noise}. {self.seeds}"

    @property
    def shot(self) -> str:
        """That sentence for its own noise."""
        return self.shot_under(self.noise + f", {noise_of([self])}" * (len(self.by_noise) > 1))

    def to_json(self) -> dict[str, Any]:
        models = {name: result._own_json() for name, result in self.by_noise.items()}
        return {**self._own_json(), "by_noise": models}

    def _shot_json(self, **own: Any) -> dict[str, Any]:
        """What a shot is, with the bound on it and the settings."""
        return {
            "outer_round_cycles": self._round_cycles if self.blocks else None,
            "duration_seconds": self.duration_seconds,
            "logical_errors_per_second": self.logical_errors_per_second,
            "blocks": self.blocks or None,
            "logical_qubits": self.logical_qubits or None,
            **own,
            "bound": self.bound and self.bound.to_json(),
            **self.labels,
            **self.conditions.to_json(),
        }

    def _bound_notes(self) -> list[str]:
        note = "The bound is the first-order chance of any fault."
        return [note] * bool(self.bound and not self.blocks)

    def _noise_tables(self) -> list[Table]:
        rows = [[name, *result._summary().values()] for name, result in self.by_noise.items()]
        return [filled("Noise models", ("", *self._summary()), rows, ())] * (len(rows) > 1)


def noise_of(points: Sequence[WorstCase]) -> str:
    """The models that the points of a scan were run under."""
    names = list(points[0].by_noise)
    return f"the worst of {', '.join(names)}" if len(names) > 1 else names[0]


def filled(
    title: str, header: Sequence[str], rows: Sequence[Sequence[object]], notes: Sequence[str]
) -> Table:
    """A table without its empty columns, such as that of a bound where there is none."""
    used = [c for c in range(len(header)) if any(row[c] is not None for row in rows)]
    return Table(title, [header[c] for c in used], [[row[c] for c in used] for row in rows], notes)
