"""Estimating as a job for the runner, in which a shot is one batch."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from qcir.runner import Job, Sampler, Tally

from .model.model import Model
from .modes import mode_counts
from .pilot import Pilot
from .policy import Policy
from .propagate.batch import Batch
from .sampling import sample
from .statistics import DOUBT, FEWEST_BATCHES, Summary, counts_of, summary_of

VERSION = 5
"""Of the estimator's draws and definitions. Results of different versions are never added."""
_UNITS_A_FLOOR = 2**20
_SECOND = 1e6
"""Roughly the work of a CPU second. Stopping depends on work, so it is the same on any machine."""
_MOST_SECONDS = 600
_DRAWS_A_SLICE = 3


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
        return f"{VERSION} {self.policy} {self.described}"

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

    @property
    def fewest_for_slices(self) -> float:
        """The batches that it takes to meet nearly every part of a run. A memory's are alike."""
        most = max(map(len, self.model.shapes), default=0)
        sampled = most > self.pilot.slices and not self.model.plan.loop
        return sampled * _DRAWS_A_SLICE * most / self.pilot.slices

    def _sample(self, shots: int, seed: int) -> Tally:
        began, batch = time.thread_time(), Batch(self.model, self.policy, seed)
        found = sample(batch)
        counts = counts_of(found.findings, self.unit) + mode_counts(
            batch, found.findings, self.unit
        )
        counts.update(work=round(batch.work), timesteps=round(found.timesteps))
        counts.update(f"took {side}" for side in batch.taken if side not in self.pilot.taken)
        counts.update(batch.unsteady)
        return Tally(1, 0, time.thread_time() - began, counts)

    def summary(self, counts: Counter[str]) -> Summary:
        """The estimate from these counts."""
        summary = summary_of(counts, self.unit, self.pilot.taken)
        # What the census followed exactly is no longer in doubt, though the batches only sample it.
        settled = {
            c: rate
            for c, rate in self.pilot.doubts.items()
            if rate < summary.allowances.get(c, 0) / DOUBT
        }
        return summary._replace(allowances={**summary.allowances, **settled})

    def progress(self, total: Tally) -> str:
        summary = self.summary(total.counts)
        batches = f"{total.shots:,} batch{'es' * (total.shots != 1)}"
        if not summary.trusted:
            return f"about {summary.rate or self.pilot.rate:.1g} a shot, with no interval yet, from {batches}"
        return "{:.3g} a shot ({:.3g} to {:.3g}) from {}".format(
            summary.rate, *summary.interval, batches
        )

    def done(self, total: Tally) -> float:
        seconds, summary = (
            (total.counts["work"] + self.pilot.work) / _SECOND,
            self.summary(total.counts),
        )
        fewest = max(FEWEST_BATCHES * (1 if seconds > 1 else 3), self.fewest_for_slices)
        if not summary.rate and not self.pilot.rate:
            return total.shots / max(3, self.fewest_for_slices)
        if seconds > 1 and total.shots >= fewest and summary.is_under(self.leading):
            return 1.0
        # Without a stated precision, a slow estimate settles for less: ±5% at first, at most ±25%.
        wanted = self.precision or min(0.22, 0.05 * math.sqrt(1 + 8 * seconds))
        reached = min(total.shots / fewest, (wanted / summary.spread) ** 2)
        reached = reached if summary.trusted else min(reached, 0.99)
        return reached if self.precision else max(reached, seconds / _MOST_SECONDS)
