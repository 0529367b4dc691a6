"""One independent estimate of the failure rate, and the pilot that sizes it."""

from __future__ import annotations

import gc
import math
import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import attrs

from qcir.analysis.faults.slices import Slice
from qcir.noise import noise_model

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
_WORK_A_FOCUS, _MOST_FOCUS = 28_000, 3
_FEW_FACTORIES = 8
_SLIGHT_LUCK = 4
_COUNTED_ROUNDS = 2
_LONGEST_WARM_UP = 12
_LONGEST_CYCLE = 40
_LONGEST_ERROR = 5
_SHAPES_A_FLOOR = 16
_SCARCE = 0.02


class Tuning(NamedTuple):
    """What the pilot decides.

    Attributes:
        floor: The rate under which a bin of particles is sampled only now and then.
        warm_up: The rounds of a memory that are not counted.
        steady: Whether its errors had stopped growing by then.
        found: Whether the pilot saw any failure.
        shares: How much of the failure rate passes through each bin.
        effort: A factor on the size of every bin, which is larger where a batch is quick.
        focus: A factor on the bins that have shares. Where a batch is slow, most of its work goes
            on looking through the other bins, so more particles in these cost little.
        rounds: The rounds of a memory that are counted: a whole cycle of its carried values.
        faults: Roughly how many a shot has on average, outside factories.
        lingers: Whether a single fault can leave an error that no round of a memory removes.
        pairs: The allowance, for each shot, for pairs of faults that batches seldom meet.
    """

    floor: float
    warm_up: int = 1
    steady: bool = True
    found: bool = True
    shares: tuple[tuple[Key, float], ...] = ()
    effort: float = 1.0
    focus: float = 1.0
    rounds: int = _COUNTED_ROUNDS
    faults: float = 0.0
    lingers: bool = False
    pairs: float = 0.0
    work: int = 0


class Sample(NamedTuple):
    """One batch: failures whose weights add up to its estimate, and a turn's mean time."""

    failures: list[Failure]
    timesteps: float
    work: int
    pairs: float

    @property
    def rate(self) -> float:
        """The estimate."""
        return sum(failure.particle.weight for failure in self.failures)


class _Turn(NamedTuple):
    failures: list[Failure]
    timesteps: float
    damage: float
    values: float
    carried: tuple[int, ...]
    wrong: bool


def _turns(batch: Batch, own: Slice) -> Iterator[_Turn]:
    """One run of a slice; or the rounds of a memory, without end."""
    problem = batch.problem
    prepared = problem.of_slice(own)
    visit = Visit(batch, prepared, batch.budget, judged=True)
    offset = prepared.model.written(range(len(problem.marks.start)), problem.marks.start)
    particles, carried = start(visit, offset), range(len(problem.marks.start))
    while True:
        visit.failures = []
        particles = walk(visit, particles)
        total = sum(particle.weight for particle in particles) or math.inf
        timesteps = sum(p.weight * p.clock.max() for p in particles) / total
        usual = max(particles, key=lambda p: (p.struck is None, p.weight), default=None)
        yield _Turn(
            visit.failures,
            timesteps,
            sum(p.weight * (p.key.damage + p.key.values) for p in particles) / total,
            sum(p.weight * p.key.values for p in particles) / total,
            tuple(prepared.model.read(usual.offset, carried)) if usual else (),
            any(p.struck and p.support for p in particles),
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
    shots /= max(1, len(problem.shapes) // _SHAPES_A_FLOOR)
    effort = tuning.effort * (2 if problem.plan.random else 1)
    return Budget(effort, tuning.floor * shots, dict(tuning.shares), tuning.focus)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Particles form no cycles, and looking through them for some takes an eighth of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_uncollected()
def sample(problem: Problem, tuning: Tuning, seed: int) -> Sample:
    """One batch. Of the slices that differ only in their rows, one stands for all."""
    batch = Batch(problem, _budget(problem, tuning), seed, alone)
    memory, failures, times, passes = problem.plan.loop is not None, [], [], 0.0
    pairs = 0.0
    for alike in problem.shapes:
        turns = _turns(batch, own := batch.rng.choice(alike))
        for _ in range(tuning.warm_up * memory):
            next(turns)
        counted = [next(turns) for _ in range(tuning.rounds if memory else 1)]
        scale = len(alike) / len(counted) / max(1, len(problem.plan.blocks))
        found = [failure for turn in counted for failure in turn.failures]
        passes += len(alike) * math.log1p(-min(sum(f.particle.weight for f in found), 1 - 1e-12))
        failures += [f._replace(particle=f.particle.part(f.particle.weight * scale)) for f in found]
        times += [turn.timesteps for turn in counted if turn.timesteps]
        uses = problem.of_slice(own).uses
        made = sum(uses[part] * output.pairs for part, output in batch.outputs.items())
        pairs += made * scale * len(counted)
    timesteps = sum(times) / len(times) if times else problem.duration
    result = Sample(failures, timesteps, batch.work, pairs)
    if not memory and (total := result.rate):
        # A run fails once, however many of its slices do.
        for failure in failures:
            failure.particle.weight *= -math.expm1(passes) / total
    return result


def _dangers(problem: Problem, seed: int) -> tuple[dict[Name, int], Batch, bool]:
    """How near each source comes to a failure on its own: 1 for a long coincidence, 4 for none.

    Also gives the batch, and whether some fault's error outlasts many rounds of a memory.
    """
    lingers = False
    if problem.values.sampled:
        # A few sampled values would miss a source that needs a coincidence; linear noise shows it.
        linear = attrs.evolve(problem, noise=noise_model("one-type"), dangers={}, passing=set())
        dangers, singles, lingers = _dangers(linear, seed)
        merged: dict[Name, int] = {}
        for name, danger in sorted(dangers.items(), key=lambda item: item[1]):
            assert isinstance(name, tuple)
            merged |= {(*name[:-1], family): danger for family in range(problem.values.families)}
        return merged, singles, lingers
    batch = Batch(problem, Budget(1, LOWEST_RATE), seed, alone, singles=True)
    found: dict[Name, int] = {}
    for alike in problem.shapes:
        batch.spawns = True
        turns = _turns(batch, alike[0])
        for number in range(_LONGEST_ERROR if problem.plan.loop else 1):
            turn = next(turns)
            for particle, *_ in turn.failures:
                for struck in struck_in(particle):
                    danger = max(1, 4 - -(-particle.luck // 12))
                    found[struck.source.name] = max(danger, found.get(struck.source.name, 0))
            if number and not turn.wrong:
                break
        lingers = lingers or bool(problem.plan.loop and turn.wrong)
    _note_escapes(problem, batch, found)
    return found, batch, lingers


def _note_escapes(problem: Problem, batch: Batch, dangers: dict[Name, int]) -> None:
    """Mark the few sources that pass a factory's tests, which would be lost among the others."""
    used = {part for alike in problem.shapes for part in problem.of_slice(alike[0]).uses}
    outputs = (output for part, output in batch.outputs.items() if part in used)
    for particle in (particle for output in outputs for particle in output.escapes):
        for name in (struck.source.name for struck in struck_in(particle)):
            # Among many factories, the errors of their samples average out.
            if len(used) <= _FEW_FACTORIES and particle.luck < problem.program.field.degree:
                problem.passing.add(name)
            # One fault that harms two qudits does the work of two.
            if particle.key.damage > 1 and particle.luck <= _SLIGHT_LUCK:
                dangers[name] = max(3, dangers.get(name, 0))


def _grew(earlier: _Turn, later: _Turn) -> bool:
    # Wrong values count apart, or the errors that come and go would hide their growth.
    return later.damage > 1.2 * earlier.damage or later.values > 1.2 * earlier.values


def _over_a_cycle(problem: Problem, tuning: Tuning, seed: int) -> Tuning:
    """Rounds differ if carried values change without faults, so count a whole cycle of them."""
    plan = problem.plan
    if not (plan.loop and plan.loop.carried and plan.real) or plan.random:
        return tuning
    seen: dict[tuple[int, ...], int] = {}
    turns = _turns(Batch(problem, Budget(1, 1e-2), seed, alone), problem.shapes[0][0])
    for number, turn in zip(range(_LONGEST_CYCLE), turns, strict=False):
        if (first := seen.setdefault(turn.carried, number)) < number:
            rounds = max(tuning.rounds, number - first)
            return tuning._replace(warm_up=tuning.warm_up + first, rounds=rounds)
    return tuning._replace(steady=False)


def _warm_up(problem: Problem, seed: int) -> tuple[int, bool]:
    """How many rounds a memory's errors take to stop growing, and whether they do."""
    rounds, steady = 1, True
    for alike in problem.shapes if problem.plan.loop else ():
        batch = Batch(problem, Budget(1, 1e-12), seed, alone)
        batch.budget = Budget(1, 1e-3 * (next(_turns(batch, alike[0])).damage or 1e-9))
        turns = _turns(batch, alike[0])
        damage = [next(turns), next(turns)]
        while (
            _grew(damage[len(damage) // 2 - 1], damage[-1]) and len(damage) < 2 * _LONGEST_WARM_UP
        ):
            damage += [next(turns), next(turns)]
        rounds, steady = (
            max(rounds, len(damage) // 2),
            steady and len(damage) < 2 * _LONGEST_WARM_UP,
        )
    return rounds, steady


def pilot(problem: Problem, seed: int) -> Tuning:
    """Find which faults are dangerous alone, and roughly the rate. None of this is counted."""
    dangers, singles, lingers = _dangers(problem, seed)
    work, hazards = singles.work, singles.hazards
    if problem.program.decides:
        # A decision can single out any module, so common faults must not crowd out the others.
        least = _SCARCE * max(hazards.values(), default=0)
        problem.scarce.update(module for module, hazard in hazards.items() if hazard < least)
    problem.learn(dangers)
    tuning = _over_a_cycle(problem, Tuning(1e-8, *_warm_up(problem, seed + 1)), seed)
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
    return tuning._replace(
        found=bool(trials),
        focus=min(_MOST_FOCUS, max(1, trial.work // _WORK_A_FOCUS)),
        faults=float(sum(hazards.values())),
        lingers=lingers,
        pairs=statistics.mean(each.pairs for each in trials or [trial]),
        work=work,
    )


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
