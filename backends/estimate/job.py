"""Estimating as a job for the runner, in which a shot is one batch."""

from __future__ import annotations

import json
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs

from qcir.runner import Job, Sampler, Tally

from .gaps import fewest_for_slices, gaps_past, missing, undecided
from .model.model import Model
from .modes import mode_counts
from .pilot import Pilot
from .policy import Policy
from .propagate.batch import Batch
from .sampling import sample
from .sensitivity import variant_key
from .statistics import DOUBT, FEWEST_BATCHES, Summary, counts_of, summary_of

VERSION = 6
"""Of the estimator's draws and definitions. Results of different versions are never added."""
_UNITS_A_FLOOR = 2**20
_SECOND = 1e6
"""Roughly the work of a CPU second. Stopping depends on work, so it is the same on any machine."""
_MOST_SECONDS = 600


@attrs.frozen(slots=False, eq=False)
class EstimateJob(Job):
    """A model, with what its pilot learnt. It stops at the spread `precision`, if one is given.

    `leading` is the highest rate under other noise models. A slow job stops once it is under that.
    """

    model: Model
    pilot: Pilot
    precision: float | None
    described: str
    leading: float = 0.0

    counted = "batches"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), attrs.astuple(self, recurse=False)

    @property
    def name(self) -> str:
        return "qcir-estimate"

    def __str__(self) -> str:
        return f"{self.name} under {self.model.noise} noise"

    def metadata(self) -> Mapping[str, Any]:
        return {**self.model.settings, "unit": self.unit}

    def labels(self) -> Mapping[str, Any]:
        return self.model.names

    def identity(self) -> str:
        return f"{VERSION} {json.dumps(attrs.asdict(self.policy))} {self.described}"

    def outside_code(self) -> list[object]:
        return self.model.outside_code()

    def batch_shots(self, index: int) -> int:
        return 1

    def start(self) -> Sampler:
        return self._sample

    @cached_property
    def policy(self) -> Policy:
        """That of every batch."""
        return self.pilot.policy()

    @property
    def unit(self) -> float:
        """The rate that 1 stands for in the counts."""
        return self.pilot.floor / _UNITS_A_FLOOR

    def _sample(self, shots: int, seed: int) -> Tally:
        began, batch = time.thread_time(), Batch(self.model, self.policy, seed)
        found = sample(batch)
        counts = counts_of(found.findings, self.unit)
        counts += mode_counts(batch, found.findings, self.unit)
        counts.update(work=round(batch.work), timesteps=round(found.timesteps))
        counts.update(f"took {side}" for side in batch.taken if side not in self.pilot.taken)
        counts.update([*batch.unsteady, variant_key(found.findings.variant_rates, self.unit)])
        return Tally(1, 0, time.thread_time() - began, counts)

    def summary(self, counts: Counter[str]) -> Summary:
        """The estimate from these counts."""
        summary = summary_of(counts, self.unit, self.pilot.taken)
        if not summary.rate:
            summary = summary._replace(rate=self.pilot.rate)
        # What the census followed exactly is no longer in doubt, though the batches only sample it.
        allowances = dict(summary.allowances)
        for cause, rate in self.pilot.doubts.items():
            if rate < allowances.get(cause, 0) / DOUBT:
                allowances[cause] = rate
        return summary._replace(allowances=allowances)

    def progress(self, total: Tally) -> str:
        summary = self.summary(total.counts)
        batches = f"{total.shots:,} batch{'es' * (total.shots != 1)}"
        if not summary.rate:
            return f"no failure found in {batches}"
        if not summary.trusted or undecided(summary):
            return f"about {summary.rate:.1g} a shot, with no interval yet, from {batches}"
        low, high = summary.interval
        if any(self.missing(summary, total.counts)) or any(gaps_past(summary)):
            return f"at least {summary.rate:.3g} a shot ({low:.3g} or more) from {batches}"
        return f"{summary.rate:.3g} a shot ({low:.3g} to {high:.3g}) from {batches}"

    def missing(self, summary: Summary, counts: Counter[str]) -> Iterator[str]:
        """What may be missing from the rate, and has no allowance."""
        return missing(self.model, self.pilot, summary, {*self.pilot.unsteady, *counts})

    def done(self, total: Tally) -> float:
        seconds = (total.counts["work"] + self.pilot.work) / _SECOND
        summary = self.summary(total.counts)
        for_slices = fewest_for_slices(self.model, self.pilot)
        fewest = max(FEWEST_BATCHES * (1 if seconds > 1 else 4), for_slices)
        if not summary.rate:
            return total.shots / max(3, for_slices)
        if seconds > 1 and total.shots >= fewest and summary.ceiling < self.leading:
            return 1.0
        # Without a stated precision, a slow estimate settles for less: ±5% at first, at most ±25%.
        wanted = self.precision or min(0.22, 0.05 * math.sqrt(1 + 8 * seconds))
        reached = min(total.shots / fewest, (wanted / summary.spread) ** 2)
        reached = reached if summary.trusted else min(reached, 0.99)
        return reached if self.precision else max(reached, seconds / _MOST_SECONDS)
