"""One independent estimate of the failure rate, and the pilot that sizes it."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qcir.analysis.faults.slices import Slice

from .ensemble import Budget, Key
from .modes import struck_in
from .problem import Problem
from .sources import Name
from .visit import Batch, Failure, Visit
from .walk import alone, start, walk

LOWEST_RATE = 1e-40
"""Runs less likely than this are not looked for."""
_FLOOR_OF_RATE = 0.05
_FEWEST_TRIALS, _MOST_TRIALS = 3, 16
_PILOT_WORK, _BATCH_WORK = 12_000, 2_500
_MOST_EFFORT = 12
_COUNTED_ROUNDS = 2
_LONGEST_WARM_UP = 12


class Tuning(NamedTuple):
    """What the pilot decides.

    Attributes:
        floor: The rate under which a bin of particles is sampled only now and then.
        warm_up: The rounds of a memory that are not counted.
        steady: Whether its errors had stopped growing by then.
        found: Whether the pilot saw any failure.
        shares: How much of the failure rate passes through each bin.
        effort: A factor on the size of every bin, which is larger where a batch is quick.
    """

    floor: float
    warm_up: int = 1
    steady: bool = True
    found: bool = True
    shares: tuple[tuple[Key, float], ...] = ()
    effort: float = 1.0
    work: int = 0


class Sample(NamedTuple):
    """One batch: failures whose weights add up to its estimate, and a turn's mean time."""

    failures: list[Failure]
    timesteps: float
    work: int

    @property
    def rate(self) -> float:
        """The estimate."""
        return sum(failure.particle.weight for failure in self.failures)


class _Turn(NamedTuple):
    failures: list[Failure]
    timesteps: float
    damage: float


def _turns(batch: Batch, own: Slice) -> Iterator[_Turn]:
    """One run of a slice; or the rounds of a memory, without end."""
    problem = batch.problem
    prepared = problem.of_slice(own)
    visit = Visit(batch, prepared, batch.budget, judged=True)
    offset = prepared.model.written(range(len(problem.marks.start)), problem.marks.start)
    particles = start(visit, offset)
    while True:
        visit.failures = []
        particles = walk(visit, particles)
        total = sum(particle.weight for particle in particles) or math.inf
        timesteps = sum(p.weight * p.clock.max() for p in particles) / total
        yield _Turn(
            visit.failures,
            timesteps,
            sum(p.weight * (p.key.damage + p.key.values) for p in particles) / total,
        )
        visit.round += 1
        for particle in particles:
            particle.weight, particle.failed = particle.weight / total, frozenset()
            particle.clock = 0 * particle.clock
        # The pilot tries each fault once, and then follows what it left behind.
        batch.spawns = not batch.singles
        particles = particles or start(visit, offset)


def _budget(problem: Problem, tuning: Tuning) -> Budget:
    shots = max(1, len(problem.plan.blocks)) / max(map(len, problem.shapes), default=1)
    return Budget(
        tuning.effort * (2 if problem.plan.random else 1), tuning.floor * shots, dict(tuning.shares)
    )


def sample(problem: Problem, tuning: Tuning, seed: int) -> Sample:
    """One batch. Of the slices that differ only in their rows, one stands for all."""
    batch = Batch(problem, _budget(problem, tuning), seed, alone)
    memory, failures, times, passes = problem.plan.loop is not None, [], [], 0.0
    for alike in problem.shapes:
        turns = _turns(batch, batch.rng.choice(alike))
        for _ in range(tuning.warm_up * memory):
            next(turns)
        counted = [next(turns) for _ in range(_COUNTED_ROUNDS if memory else 1)]
        scale = len(alike) / len(counted) / max(1, len(problem.plan.blocks))
        found = [failure for turn in counted for failure in turn.failures]
        passes += len(alike) * math.log1p(-min(sum(f.particle.weight for f in found), 1 - 1e-12))
        failures += [f._replace(particle=f.particle.part(f.particle.weight * scale)) for f in found]
        times += [turn.timesteps for turn in counted if turn.timesteps]
    result = Sample(failures, sum(times) / len(times) if times else problem.duration, batch.work)
    if not memory and (total := result.rate):
        # A run fails once, however many of its slices do.
        for failure in failures:
            failure.particle.weight *= -math.expm1(passes) / total
    return result


def _dangers(problem: Problem, seed: int) -> tuple[dict[Name, int], int]:
    """How near each source comes to a failure on its own: 1 for a long coincidence, 4 for none."""
    batch = Batch(problem, Budget(1, LOWEST_RATE), seed, alone, singles=True)
    found: dict[Name, int] = {}
    for alike in problem.shapes:
        batch.spawns = True
        turns = _turns(batch, alike[0])
        for _ in range(2 if problem.plan.loop else 1):
            for particle, *_ in next(turns).failures:
                for struck in struck_in(particle):
                    danger = max(1, 4 - -(-particle.luck // 12))
                    found[struck.source.name] = max(danger, found.get(struck.source.name, 0))
    return found, batch.work


def _warm_up(problem: Problem, seed: int) -> tuple[int, bool]:
    """How many rounds a memory's errors take to stop growing, and whether they do."""
    rounds, steady = 1, True
    for alike in problem.shapes if problem.plan.loop else ():
        batch = Batch(problem, Budget(1, 1e-12), seed, alone)
        batch.budget = Budget(1, 1e-3 * (next(_turns(batch, alike[0])).damage or 1e-9))
        turns = _turns(batch, alike[0])
        damage = [next(turns).damage, next(turns).damage]
        while (
            damage[-1] > 1.2 * damage[len(damage) // 2 - 1] and len(damage) < 2 * _LONGEST_WARM_UP
        ):
            damage += [next(turns).damage, next(turns).damage]
        rounds, steady = (
            max(rounds, len(damage) // 2),
            steady and len(damage) < 2 * _LONGEST_WARM_UP,
        )
    return rounds, steady


def pilot(problem: Problem, seed: int) -> Tuning:
    """Find which faults are dangerous alone, and roughly the rate. None of this is counted."""
    dangers, work = _dangers(problem, seed)
    problem.learn(dangers)
    tuning = Tuning(1e-8, *_warm_up(problem, seed + 1))
    trials: list[Sample] = []
    for attempt in range(_MOST_TRIALS):
        trial = sample(problem, tuning, seed + 2 + attempt)
        work += trial.work
        effort = min(_MOST_EFFORT, max(1, round(tuning.effort * _BATCH_WORK / (trial.work + 1), 1)))
        if trial.rate * _FLOOR_OF_RATE < tuning.floor / 10 and not trials:
            if not trial.rate and tuning.floor <= LOWEST_RATE:
                break
            floor = trial.rate * _FLOOR_OF_RATE or tuning.floor * 1e-4
            tuning = tuning._replace(
                floor=max(floor, LOWEST_RATE), shares=_shares([trial]), effort=effort
            )
            continue
        trials.append(trial)
        rate = statistics.median_low([trial.rate for trial in trials if trial.rate])
        tuning = tuning._replace(floor=rate * _FLOOR_OF_RATE, shares=_shares(trials), effort=effort)
        if len(trials) >= _FEWEST_TRIALS and (work > _PILOT_WORK or effort == _MOST_EFFORT):
            break
    return tuning._replace(found=bool(trials), work=work)


def _shares(trials: list[Sample]) -> tuple[tuple[Key, float], ...]:
    """The mean share of a batch's failures whose ancestors were sampled in each bin."""
    shares: dict[Key, float] = defaultdict(float)
    for trial in trials:
        for particle, *_ in trial.failures if (total := trial.rate * len(trials)) else ():
            for key in {particle.key, *(particle.lineage.listed() if particle.lineage else ())}:
                shares[key] += particle.weight / total
    # A bin that was seen to matter a little may matter more than it was seen to.
    return tuple(
        sorted((key, round(share**0.75, 3)) for key, share in shares.items() if share > 1e-3)
    )
