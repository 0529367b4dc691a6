"""Choosing the policy, from batches that are not counted.

The pilot first lowers the floor until runs fail. It then takes a census, as far as it can afford
one. From then on it gives more draws to the bins that failures pass through.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .lessons import FAILURES_WANTED, as_table, budgets_of, combined, discounted, lessons_of
from .model.model import Model
from .policy import Census, Policy
from .propagate.batch import Batch, Findings
from .sampling import contagion, sample
from .statistics import counts_of, gaps_in

LOWEST_FLOOR = 1e-100
_FIRST_FLOOR, _FLOOR_OF_RATE, _LEAST_FLOOR_OF_RATE = 1e-10, 3e-2, 3e-3
_LEAST_EFFORT, _MOST_EFFORT = 2.0, 2000.0
_COUNTING = 1 / 4
"""The part of the pilot's effort that a batch that counts is given, but at least 1."""
_SPENDING = 1.3
"""The work that goes to the bins that failures pass through, over that which explores."""
_MOST_LESSONS = 8
_SURPRISE = 100
"""A batch that finds this many times the rate so far starts the count of lessons again."""
_RESOLUTION = 1 / 8
"""The part of the rate that one failure weighs at most, in a whole census."""
_SCARCE = 100
"""A module that fails this many times less often than another has its faults favoured."""
_CONTAGIOUS = 0.2
_CENSUS_SETTLES = "rivals", "branch"
# Work is in microseconds.
_QUICK_BATCH, _SLOW_BATCH, _LONGEST_BATCH = 1e5, 5e5, 4e6
_QUICK_PILOT, _LONGEST_PILOT = 1e6, 2e8
_CENSUS, _DEEP_CENSUS, _WHOLE_CENSUS, _LONGEST_CENSUS = 2e5, 1.5e6, 5e6, 3e7
_DEEPER, _AMPLE_EFFORT = 16, 3
"""A deep census has this factor on its effort. One large batch finds a chain of rare faults far
more often than many small ones do. It is taken where nothing has failed, or effort is cheap."""


@attrs.define
class Pilot:
    """All that the pilot has learnt, as JSON data. It goes on from there after an interruption.

    Attributes:
        rates: Of its batches since the floor was last lowered by much.
        lessons: The rows of `Lesson` from those batches.
        tilts: Pairs of a module and its tilt.
        spending: The work of a batch that goes to the bins that failures pass through.
        exact: The greatest weight of failures that one batch followed with no sampling.
        census: The work of the next census, or 0.
        chained: The rate of the failures by faults that come one at a time, once it is known.
        contagious: Whether errors in one block of a memory bring on errors in the others.
        doubts: By cause, the rate that the last census may have passed over.
        taken: The sides of decisions that have been taken.
    """

    steps: int = 0
    floor: float = _FIRST_FLOOR
    effort: float = _LEAST_EFFORT
    slices: int = 1
    work: float = 0.0
    spending: float = 0.0
    rates: list[float] = attrs.field(factory=list)
    lessons: list[Any] = attrs.field(factory=list)
    tilts: list[Any] = attrs.field(factory=list)
    exact: float = 0.0
    taken: list[str] = attrs.field(factory=list)
    unsteady: list[str] = attrs.field(factory=list)
    census: float = _CENSUS
    chained: float | None = None
    contagious: bool = False
    doubts: dict[str, float] = attrs.field(factory=dict)
    done: bool = False

    @property
    def rate(self) -> float:
        """A rough one."""
        return sum(self.rates) / max(1, len(self.rates))

    def policy(self) -> Policy:
        """The best so far, for the batches that count."""
        return self._policy(discounted(as_table(self.lessons)), max(1.0, self.effort * _COUNTING))

    def _exploring(self) -> Policy:
        return self._policy(as_table(self.lessons), self.effort)

    def _policy(self, lessons: Any, effort: float) -> Policy:
        budgets = budgets_of(lessons, len(self.rates), self.spending, _LONGEST_BATCH)
        return Policy(self.floor, effort, budgets, dict(self.tilts), self.slices, self.contagious)

    def step(self, model: Model, seed: int) -> None:
        """Run one more batch, or a few."""
        if not self.steps:
            self.contagious = contagion(Batch(model, Policy(_FIRST_FLOOR), seed)) > _CONTAGIOUS
        if not self.rates:
            self._descend(model, seed)
        elif self.chained is None and not (self.census or model.plan.loop):
            self._seek_chains(model, seed)
        else:
            self._refine(model, seed)

    def _run(
        self, model: Model, seed: int, policy: Policy, census: Census | None = None, **kind: Any
    ) -> tuple[Batch, Findings]:
        batch = Batch(model, policy, seed + self.steps, learning=True, census=census, **kind)
        findings = sample(batch).findings
        self.steps += 1
        self.work += float(batch.work)
        self.taken = sorted({*self.taken, *batch.taken})
        self.unsteady = sorted({*self.unsteady, *batch.unsteady})
        if model.most_alike <= policy.slices:
            failed = findings.particles
            self.exact = max(self.exact, float(failed["weight"] @ (1 - failed["sampled"])))
        return batch, findings

    def _learn(self, batch: Batch, findings: Findings) -> None:
        new = lessons_of(batch, findings.particles, self.rate)
        self.lessons = combined(as_table(self.lessons), new).tolist()
        self.rates.append(findings.rate)

    def _floor_for(self, rate: float) -> float:
        return max(LOWEST_FLOOR, rate * max(_FLOOR_OF_RATE / self.effort, _LEAST_FLOOR_OF_RATE))

    def _descend(self, model: Model, seed: int) -> None:
        """One batch on the way down to the floor."""
        batch, findings = self._run(model, seed, self._exploring())
        if self.steps == 1:
            exposure = batch.exposure
            scarce = np.flatnonzero((exposure > 0) & (exposure * _SCARCE < exposure.max()))
            self.tilts = [(int(m), math.sqrt(exposure.max() / exposure[m])) for m in scarce]
            if not model.plan.loop:
                self.slices = max(1, min(model.most_alike, int(_QUICK_PILOT / batch.work)))
        self.spending = _SPENDING * batch.work * min(1, batch.work / _SLOW_BATCH)
        # A long round has many alike places to fail, so each can do with fewer draws.
        self.spending *= min(1, _LONGEST_BATCH / batch.work) ** 0.5
        effort = self.effort * min(8, _QUICK_BATCH / batch.work)
        self.effort = min(max(effort, _LEAST_EFFORT), _MOST_EFFORT)
        if findings.rate >= 3 * self.floor:
            self._learn(batch, findings)
        elif self.floor <= LOWEST_FLOOR or "changing" in self.unsteady:
            self.rates.append(0.0)
        self.floor = (
            self._floor_for(findings.rate) if findings.rate else max(LOWEST_FLOOR, self.floor**1.5)
        )

    def _refine(self, model: Model, seed: int) -> None:
        """One batch under the budgets so far, with a census while anything is in doubt."""
        expected, census = self.rate, None
        if self.census:
            census = Census(self.census, max(1, _RESOLUTION * expected / self.floor))
        policy = self._exploring()
        if self.census == _DEEP_CENSUS:
            policy = attrs.evolve(policy, effort=_DEEPER * policy.effort)
        batch, findings = self._run(model, seed, policy, census)
        if census and census.whole and findings.rate:
            self.lessons, self.rates = [], []
        elif findings.rate > _SURPRISE * expected:
            self.rates = []
        self._learn(batch, findings)
        if self.census == _CENSUS:
            self._seek_sides(model, seed, batch)
        self.floor = self._floor_for(self.rate)
        if census:
            self.doubts = self._doubts(findings)
            self.census = self._next_census(census, expected)
        count, quick = _effective_count(findings.particles), self.work < _QUICK_PILOT
        # While it has cost little, it can afford to be particular.
        factor = 1.25 if quick else 2
        agrees = self.rate / factor < findings.rate < self.rate * factor
        settled = agrees and count >= FAILURES_WANTED and findings.rate <= _SURPRISE * expected
        if count < FAILURES_WANTED or (quick and not agrees):
            self.spending = max(self.spending, min(_LONGEST_BATCH, 2 * self.spending))
        self.done = (
            not self.census
            and (self.chained is not None or bool(model.plan.loop))
            and (
                settled
                or len(self.rates) > (_MOST_LESSONS if self.rate else 2)
                or self.work > _LONGEST_PILOT
                or "changing" in self.unsteady
            )
        )

    def _seek_chains(self, model: Model, seed: int) -> None:
        """A census of single faults, each of which leaves only wrong values for the next to add to.

        Such runs are few. But among all those with as many faults, they are too rare to be drawn.
        """
        policy, census = attrs.evolve(self._exploring(), budgets={}), Census(_CENSUS)
        batch, findings = self._run(model, seed, policy, census, singly=True)
        if not census.whole and census.wanted < _WHOLE_CENSUS:
            batch, findings = self._run(model, seed, policy, Census(_WHOLE_CENSUS), singly=True)
        self.chained = findings.rate
        if findings.rate > 2 * self.rate:
            self.lessons, self.rates = [], []
            self._learn(batch, findings)
            self.floor = self._floor_for(self.rate)

    def _next_census(self, last: Census, expected: float) -> float:
        """The work of another, if that could be whole or could settle a doubt."""
        first = self.census == _CENSUS
        if not self.rate:
            return _DEEP_CENSUS if first else 0.0
        # If the rate is lower than was expected, a census must be so much finer.
        finer = max(1, expected / self.rate)
        short = finer > 3 or last.wanted > self.census
        if short and last.wanted * finer < _WHOLE_CENSUS:
            return max(2 * last.wanted * finer, 1.5 * self.census)
        if first and not last.whole and self.effort > _AMPLE_EFFORT:
            return _DEEP_CENSUS
        doubtful = max(self.doubts.values()) > self.rate / 2
        return 8 * self.census if doubtful and 8 * self.census <= _LONGEST_CENSUS else 0.0

    def _doubts(self, findings: Findings) -> dict[str, float]:
        unit, doubts = self.floor / 1e3, dict.fromkeys(_CENSUS_SETTLES, 0.0)
        for cause, total in gaps_in(counts_of(findings, unit), self.taken, self.rate / unit):
            if cause in doubts:
                doubts[cause] += total * unit
        return doubts

    def _seek_sides(self, model: Model, seed: int, batch: Batch) -> None:
        """While a side of a decision is untaken, favour the modules that the deepest ones need."""
        while 2 * len({side.split()[0] for side in self.taken}) > len(self.taken):
            tilts, known = dict(self.tilts), len(self.taken)
            for module in _needed(batch):
                even = batch.exposure.sum() / batch.exposure[module]
                tilts[module] = max(tilts.get(module, 1), float(even))
            batch, _ = self._run(model, seed, attrs.evolve(self._exploring(), tilts=tilts))
            if len(self.taken) == known:
                return
            self.tilts = list(tilts.items())


def _effective_count(failed: Any) -> float:
    """How many sampled failures of equal weight would have the variance of these."""
    if not (total := failed["weight"].sum()):
        return 0.0
    sampled = failed["weight"] * failed["sampled"] / total
    return 1 / max(float(sampled @ sampled), 1e-9)


def _needed(batch: Batch) -> Iterator[int]:
    """The modules on which most of the runs that take some side have one of several faults."""
    segments = list(batch.segments)
    for listed in batch.taken.values():
        particles, shares = np.concatenate(listed), defaultdict[int, float](float)
        if particles["faults"].min() < 2:
            continue
        for particle in particles[np.argsort(-particles["weight"])[:32]]:
            faults = batch.history.faults(particle["history"], particle["since"])
            for module in {int(segments[k].sources["module"][source]) for k, source in faults}:
                shares[module] += particle["weight"] / particles["weight"].sum()
        yield from (m for m, share in shares.items() if share > 0.5 and batch.exposure[m])
