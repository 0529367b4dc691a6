"""Estimating as a job for the runner, in which a shot is one batch, and what its counts say."""

from __future__ import annotations

import math
import random
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs

from qcir.runner import Job, Sampler, Tally

from .batches import Tuning, sample
from .examples import Recipes
from .modes import mode_counts, mode_of
from .particles import Particle
from .problem import Problem

VERSION = 4
"""Of the estimator's draws and definitions. Results of different versions are never added."""
FEWEST_BATCHES = 10
LEAST_EFFECTIVE_BATCHES = 7
DOUBT = 10
"""How many times its mean so far a rate that is not trusted is taken to be."""
_UNITS_A_FLOOR = 2**20
# The time model and the Poisson faults differ from the simulator's at second order.
_LEAST_SPREAD = 0.01
# A run stops when its spread happens to look small, so the usual 0.975 would cover only 9 in 10.
_QUANTILE = 0.99
_MINUTE = 300_000
"""Roughly the work of a CPU minute. Stopping depends on work, so it is the same on any machine."""


class Summary(NamedTuple):
    """The batches together.

    Attributes:
        spread: The 95% interval is `rate` times e to the power of plus or minus this.
        effective_batches: (Σx)² / Σx² over the batches' estimates x.
        largest_share: The largest of those over their sum.
    """

    batches: int
    rate: float
    spread: float
    effective_batches: float
    largest_share: float

    @property
    def trusted(self) -> bool:
        """Whether enough batches agree for the spread to mean anything."""
        return self.effective_batches >= LEAST_EFFECTIVE_BATCHES and self.largest_share < 1 / 3

    def is_under(self, rate: float) -> bool:
        """Whether more batches are unlikely to raise it to that rate."""
        if self.trusted:
            return self.batches >= FEWEST_BATCHES and self.rate * math.exp(self.spread) < rate
        return self.batches >= 2 * FEWEST_BATCHES and self.rate * DOUBT < rate


@attrs.frozen(slots=False, eq=False)
class EstimateJob(Job):
    """A problem, sized by its pilot. It stops at the spread `precision`, if one is given.

    `leading` is the highest rate under other noise models. A slow job stops once it is under that.
    """

    problem: Problem
    tuning: Tuning
    precision: float | None
    described: str
    leading: float = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), attrs.astuple(self, recurse=False)

    @property
    def name(self) -> str:
        return "qcir-estimate"

    def __str__(self) -> str:
        return f"{self.name} under {self.problem.noise} noise"

    def metadata(self) -> Mapping[str, Any]:
        return {**self.problem.settings, "unit": self.unit}

    def labels(self) -> Mapping[str, Any]:
        return self.problem.names

    def identity(self) -> str:
        return f"{VERSION} {self.tuning[:-1]} {self.described}"

    def outside_code(self) -> list[object]:
        return self.problem.outside_code()

    def batch_shots(self, index: int) -> int:
        return 1

    def start(self) -> Sampler:
        return self._sample

    @property
    def unit(self) -> float:
        """The rate that 1 stands for in the counts."""
        return self.tuning.floor / _UNITS_A_FLOOR

    @cached_property
    def _recipes(self) -> Recipes:
        return Recipes(self.problem)

    def _sample(self, shots: int, seed: int) -> Tally:
        began, numbers = time.thread_time(), self.problem.numbers
        found = sample(self.problem, self.tuning, seed)
        counts = mode_counts(found.failures, numbers, self.unit)
        counts.update({f"batch {round(found.rate / self.unit)}": 1})
        counts.update(work=found.work, timesteps=round(found.timesteps))
        by_mode: dict[str, list[Particle]] = defaultdict(list)
        for failure in found.failures:
            by_mode[mode_of(failure, numbers)].append(failure.particle)
        rng = random.Random(seed)
        for mode, particles in by_mode.items():
            if sum(particle.weight for particle in particles) > found.rate / 100:
                for recipe in self._recipes.drawn(particles, rng):
                    counts[f"recipe {mode} {recipe}"] = 1
        return Tally(1, 0, time.thread_time() - began, counts)

    def summary(self, counts: Counter[str]) -> Summary:
        """The estimate from these counts, with Student's interval on the scale of its logarithm."""
        from scipy.special import stdtrit

        listed = [(int(key[6:]), n) for key, n in counts.items() if key.startswith("batch ")]
        count, total = sum(n for _, n in listed), sum(x * n for x, n in listed)
        if not total or count < 2:
            return Summary(count, total * self.unit, math.inf, float(bool(total)), 1.0)
        squares = sum(x * x * n for x, n in listed)
        error = math.sqrt((count * squares - total**2) / total**2 / (count - 1))
        # A mean of skewed batches is most often low just when its spread looks small.
        cubes = sum((x * count - total) ** 3 * n for x, n in listed) / total**3 / count**3
        skew = max(0.0, cubes) / error**3 if error else 0.0
        quantile = float(stdtrit(count - 1, _QUANTILE))
        spread = math.hypot(quantile * error * (1 + skew), _LEAST_SPREAD)
        largest = max(x for x, _ in listed) / total
        return Summary(count, total / count * self.unit, spread, total**2 / squares, largest)

    def done(self, total: Tally) -> float:
        minutes = (total.counts["work"] + self.tuning.work) / _MINUTE
        fewest = FEWEST_BATCHES if minutes > 0.05 else 3 * FEWEST_BATCHES
        summary = self.summary(total.counts)
        if not summary.rate and not self.tuning.found:
            return total.shots / 3
        if fewest == FEWEST_BATCHES and summary.is_under(self.leading):
            return 1.0
        # Without a stated precision, a slow estimate settles for less: ±5% at first, at most ±25%.
        wanted = self.precision or min(0.22, 0.05 * math.sqrt(1 + 20 * minutes))
        reached = min(total.shots / fewest, (wanted / summary.spread) ** 2)
        reached = reached if summary.trusted else min(reached, 0.99)
        return reached if self.precision else max(reached, minutes / 15)
