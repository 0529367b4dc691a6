"""Choosing the policy, from batches that are not counted.

The pilot first lowers the floor until runs fail. It then takes a *census*, in which every bin that
it can afford is followed whole, so that a failure of a few sets among very many is seen. From then
on it gives more draws to the bins that failures pass through, by their share of the rate and their
cost. A failure that the census followed exactly gets the draws that make sure of it in every batch.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .model.model import Model
from .particles.ensemble import Particle
from .policy import Policy, family_of
from .propagate.batch import Batch
from .sampling import Sample, sample
from .statistics import counts_of, gaps_in

LOWEST_FLOOR = 1e-100
_FIRST_FLOOR, _FLOOR_OF_RATE = 1e-10, 3e-3
_EXPLORING, _COUNTING = 4.0, 1.0
"""The least effort of the pilot's batches, and of those that count."""
_MOST_EFFORT = 2000.0
# Work is in microseconds.
_QUICK_BATCH, _LONGEST_BATCH, _QUICK_PILOT, _LONGEST_PILOT = 3e4, 4e6, 1e6, 2e8
_CENSUS, _LONGEST_CENSUS = 4e5, 3e7
_FEWEST_LESSONS, _MOST_LESSONS = 1, 8
_FAILURES_WANTED = 8
"""A batch should have about this many failures of equal weight, or what is as good."""
_SURE = 1.3
"""A candidate is certain to be drawn if it is due one draw, and this leaves a margin."""
_FAMILY_SHARE = 0.5
_SCARCE = 100


@attrs.define
class Pilot:
    """All that the pilot has learnt, as JSON data. It goes on from there after an interruption.

    Attributes:
        rates: Of its batches since the floor was last lowered by much.
        bins: For each bin that they saw: its name, and the sums of its part of the rate and of its
            visits; then its greatest size and cost, and the draws that its exact failures need.
        spending: The work of a batch that goes to the bins that failures pass through.
        exact: The greatest weight of failures that one batch followed with no sampling.
        census: The work of the next census, or 0.
        doubts: By cause, the rate that the last census may have passed over.
        taken: The sides of decisions that have been taken.
    """

    steps: int = 0
    floor: float = _FIRST_FLOOR
    effort: float = _EXPLORING
    slices: int = 1
    work: float = 0.0
    spending: float = 0.0
    rates: list[float] = attrs.field(factory=list)
    bins: list[list[Any]] = attrs.field(factory=list)
    tilts: list[list[Any]] = attrs.field(factory=list)
    exact: float = 0.0
    taken: list[str] = attrs.field(factory=list)
    unsteady: list[str] = attrs.field(factory=list)
    census: float = _CENSUS
    doubts: dict[str, float] = attrs.field(factory=dict)
    done: bool = False

    @property
    def rate(self) -> float:
        """A rough one."""
        return sum(self.rates) / max(1, len(self.rates))

    def policy(self, counting: bool = True) -> Policy:
        """The best so far."""
        effort = self.effort * (_COUNTING / _EXPLORING if counting else 1)
        return Policy(
            self.floor, effort, self._budgets(), dict(map(tuple, self.tilts)), self.slices
        )

    def _budgets(self) -> dict[int, float]:
        if not (listed := [row for row in self.bins if row[1]]):
            return {}
        names, count = np.array([row[0] for row in listed]), len(self.rates)
        parts, visits, sizes, costs, needs = np.array([row[1:] for row in listed]).T
        shares, costs = (parts / visits) ** 0.75 / np.sqrt(costs), costs * visits / count
        even = np.minimum(sizes, shares * self.spending / (shares @ costs))
        needs = np.minimum(sizes, needs)
        draws = np.maximum(even, needs * min(1.0, _LONGEST_BATCH / (needs @ costs + 1)))
        draws = np.maximum(np.where(draws > sizes / 2, 2 * sizes, draws), 1)
        families: Counter[int] = Counter()
        for family, own in zip(family_of(names).tolist(), even.tolist(), strict=True):
            families[family] += _FAMILY_SHARE * own  # type: ignore[assignment]
        return dict(zip(names.tolist(), draws.tolist(), strict=True)) | families

    def _learn(self, batch: Batch, found: Sample) -> float:
        """Add a batch's failures to the bins. Gives its effective number of failures."""
        failed = np.concatenate(
            [np.zeros(0, Particle.dtype), *(f.particles for f in found.findings.failures)]
        )
        latest, weights, inexact = (
            failed["history"],
            failed["weight"],
            failed["weight"] * failed["sampled"],
        )
        events, seen = batch.history.events, np.concatenate(batch.seen)
        totals, exact = (batch.history.below(latest, own) for own in (weights, weights - inexact))
        drawn, known = (events["share"] > 0) & (totals > 0), {name: row for name, *row in self.bins}
        names, which = np.unique(seen["name"], return_inverse=True)
        own, shares = names.searchsorted(events["key"][drawn]), events["share"][drawn]
        sums = np.bincount(own, totals[drawn], len(names)), np.bincount(which)
        sizes, costs = np.zeros(len(names)), np.bincount(which, seen["cost"]) / sums[1]
        np.maximum.at(sizes, which, seen["size"])
        # With N draws, candidates of shares ρ that lead to the rates c add the variance Σ c²/ρN.
        parts, sure = exact[drawn] / max(self.rate, weights.sum(), 1e-150), np.zeros(len(names))
        np.maximum.at(sure, own, _SURE * (parts > 0) / shares)
        needs = np.minimum(sure, _FAILURES_WANTED * np.bincount(own, parts**2 / shares, len(names)))
        for name, *new in zip(
            *(a.tolist() for a in (names, *sums, sizes, costs, needs)), strict=True
        ):
            old = known.get(name, [0.0] * 5)
            known[name] = [
                *(a + b for a, b in zip(old[:2], new, strict=False)),
                *map(max, old[2:], new[2:]),
            ]
        self.bins = [[name, *row] for name, row in known.items()]
        self.rates.append(found.findings.rate)
        return float(
            weights.sum() ** 2 / max(inexact @ inexact, 1e-300 + 1e-9 * weights.sum() ** 2)
        )

    def _run(
        self, model: Model, seed: int, policy: Policy, census: float = 0.0
    ) -> tuple[Batch, Sample]:
        batch = Batch(model, policy, seed + self.steps, learning=True, census=census)
        found, self.steps = sample(batch), self.steps + 1
        self.work += batch.work
        self.taken, self.unsteady = (
            sorted({*self.taken, *batch.taken}),
            sorted({*self.unsteady, *batch.unsteady}),
        )
        if max(map(len, model.shapes), default=0) <= policy.slices:
            failed = (failure.particles for failure in found.findings.failures)
            self.exact = max(
                self.exact, float(sum(p["weight"] @ (1 - p["sampled"]) for p in failed))
            )
        return batch, found

    def _descend(self, model: Model, seed: int) -> None:
        """One batch on the way down to the floor."""
        batch, found = self._run(model, seed, self.policy(False))
        if self.steps == 1:
            exposure = batch.exposure
            scarce = np.flatnonzero((exposure > 0) & (exposure * _SCARCE < exposure.max()))
            self.tilts = [[int(m), math.sqrt(exposure.max() / exposure[m])] for m in scarce]
            most = max(map(len, model.shapes), default=1)
            self.slices = (
                1 if model.plan.loop else max(1, min(most, int(_QUICK_PILOT / batch.work)))
            )
        self.spending, rate = batch.work / 3, found.findings.rate
        growth = min(
            _MOST_EFFORT / self.effort,
            max(_EXPLORING / self.effort, min(8, _QUICK_BATCH * 3 / batch.work)),
        )
        self.effort *= growth
        if rate >= 3 * self.floor:
            self._learn(batch, found)
        elif self.floor <= LOWEST_FLOOR or "changing" in self.unsteady:
            self.rates.append(0.0)
        self.floor = max(LOWEST_FLOOR, rate * _FLOOR_OF_RATE or self.floor**1.5)

    def _seek_sides(self, model: Model, seed: int, batch: Batch) -> None:
        """While some side of a decision is untaken, favour the modules that the deepest ones need."""
        while len({side.split()[0] for side in self.taken}) * 2 > len(self.taken):
            tilts, known = dict(map(tuple, self.tilts)), len(self.taken)
            for module in _needed(batch):
                tilts[module] = max(
                    tilts.get(module, 1), batch.exposure.sum() / batch.exposure[module]
                )
            policy = attrs.evolve(
                self.policy(False), tilts=tilts, floor=max(self.floor, LOWEST_FLOOR)
            )
            batch = self._run(model, seed, policy)[0]
            if len(self.taken) == known:
                return
            self.tilts = [[*pair] for pair in tilts.items()]

    def step(self, model: Model, seed: int) -> None:
        """Run one more batch, or a few."""
        if not self.rates:
            return self._descend(model, seed)
        batch, found = self._run(model, seed, self.policy(False), self.census)
        failures = self._learn(batch, found)
        if self.census == _CENSUS:
            self._seek_sides(model, seed, batch)
        self.floor = max(LOWEST_FLOOR, self.rate * _FLOOR_OF_RATE)
        # A larger census may settle what this one has left in doubt.
        unit = self.floor / 1e3
        doubts = Counter[str]()
        for cause, total in gaps_in(counts_of(found.findings, unit), self.taken, self.rate / unit):
            doubts[cause] += total * unit
        self.doubts = {c: doubts[c] for c in ("rivals", "branch")} if self.census else self.doubts
        doubtful = not self.rate or max(doubts["rivals"], doubts["branch"]) > self.rate / 2
        self.census *= 8 * (doubtful and 8 * self.census <= _LONGEST_CENSUS)
        self.spending = min(
            _LONGEST_BATCH, self.spending * (2 if failures < _FAILURES_WANTED else 1)
        )
        lessons = len(self.rates) - 1
        settled = failures >= _FAILURES_WANTED and 0.5 < self.rates[-1] / (self.rate or 1) < 2
        self.done = not self.census and (
            (settled and lessons >= _FEWEST_LESSONS)
            or lessons >= (_MOST_LESSONS if self.rate else 2)
            or self.work > _LONGEST_PILOT
            or "changing" in self.unsteady
        )
        return None


def _needed(batch: Batch) -> Iterator[int]:
    """The modules on which most of the runs that take some side have one of several faults."""
    segments = list(batch.segments)
    for listed in batch.taken.values():
        particles, shares = np.concatenate(listed), Counter[int]()
        if particles["faults"].min() < 2:
            continue
        for particle in particles[np.argsort(-particles["weight"])[:32]]:
            faults = batch.history.faults(particle["history"], particle["since"])
            for module in {
                int(segments[number].sources["module"][source]) for number, source in faults
            }:
                shares[module] += particle["weight"] / particles["weight"].sum()
        yield from (
            module for module, share in shares.items() if share > 0.5 and batch.exposure[module]
        )
