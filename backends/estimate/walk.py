"""Taking an ensemble through a graph, along every branch at once."""

from __future__ import annotations

from collections import defaultdict

import attrs
import numpy as np

from qcir.analysis.faults import graph as g
from qcir.errors import QcirError

from .clocks import Durations
from .decodes import decoded
from .ensemble import Budget, multiplied
from .loops import Turns
from .pairs import passing_pairs
from .particles import Particle
from .stretches import Crossing
from .visit import Batch, Failure, Output, Visit

_RANDOM_SAMPLES = 16
_RARELY_PASSED = 0.1
MAX_VISITS = 200_000
# Every use of a part draws from one sample of its times, and a rate grows as a high power of their
# sum. The error of a small sample would therefore raise the rate, and not only its variance.
_TIME_ONLY = Budget(1, 1e-4, times=256)


def start(visit: Visit, offset: int = 0) -> list[Particle]:
    """The one particle of a run that has not begun."""
    prepared, problem = visit.prepared, visit.batch.problem
    particle = Particle(
        1.0, offset, prepared.model.width, clock=np.zeros(prepared.timetable.groups)
    )
    particle.signs = problem.plan.signs
    return [prepared.bins.sort(particle, offset)]


def walk(visit: Visit, particles: list[Particle]) -> list[Particle]:
    """The particles that reach the end of the graph."""
    nodes = visit.prepared.graph.nodes
    waiting: dict[int, list[Particle]] = defaultdict(list, {0: particles})
    visit.seen.clear()
    for _ in range(MAX_VISITS):
        if not waiting or (index := min(waiting)) == len(nodes):
            return waiting[len(nodes)]
        here, to = waiting.pop(index), index + 1
        visit.batch.work += len(here) // 8
        match node := nodes[index]:
            case g.Stretch():
                here = Crossing(visit, index).run(here)
            case g.Branch():
                here, away = _branched(visit, node, here)
                if away:
                    waiting[node.to] += away
            case g.Nonlinear():
                here = decoded(visit, node, here)
            case g.LoopStart():
                visit.turns[node.end] = 0
                if isinstance(node.end, g.LoopEnd) and 2 * node.end.count > MAX_VISITS:
                    break
            case g.LoopEnd():
                visit.turns[node] += 1
                to = node.to if visit.turns[node] < node.count else to
                for inner in range(node.to, index):
                    visit.seen.pop(inner, None)
            case g.Jump():
                here, to = _again(visit, node, here) if node.again else here, node.to
        if here:
            waiting[to] += here
    raise QcirError(
        f"an estimate would follow more than the limit of {MAX_VISITS:,} stretches",
        "repeat its loops fewer times; a memory needs only one round",
    )


def _branched(
    visit: Visit, node: g.Branch, particles: list[Particle]
) -> tuple[list[Particle], list[Particle]]:
    """The particles that go on, and those that branch."""
    algebra, model, bins = visit.algebra, visit.prepared.model, visit.prepared.bins
    if node.rejection:
        chance = visit.batch.problem.values.rejection(node.rejection)
        stay, away = ([p.part(p.weight * c) for p in particles if c] for c in (1 - chance, chance))
        return stay, away
    mask, stay, away = model.mask(node.variables), [], []
    one = 0 if node.result is None else model.written([node.result], [1])
    random = visit.batch.problem.marks.reference.random
    if random and not visit.batch.singles:
        particles = _spread_out(visit, particles)
    for particle in particles:
        if not (particle.support | particle.offset) & mask and not random:
            stay.append(particle)
            continue
        parts = algebra.separated(particle, mask)
        if zero := algebra.zero(particle, parts):
            zero.luck = particle.luck if random else zero.luck
            stay.append(zero)
        if other := algebra.nonzero(particle, parts):
            other.support |= mask
            visit.without(other, mask).offset ^= one
            away.append(other)
    quiet = next((p.offset for p in stay + away if p.struck is None), 0)
    for particle in stay + away:
        bins.sort(particle, quiet)
    return stay, away


def _spread_out(visit: Visit, particles: list[Particle]) -> list[Particle]:
    """Several copies of the runs without faults, since each draws one value at a random branch."""
    clean = [particle for particle in particles if particle.struck is None]
    if not clean or len(clean) >= _RANDOM_SAMPLES:
        return particles
    return multiplied(clean, _RANDOM_SAMPLES) + [p for p in particles if p.struck]


def _again(visit: Visit, node: g.Jump, particles: list[Particle]) -> list[Particle]:
    """The particles that take another turn. Runs that faults keep in the loop count as failed."""
    assert node.again
    visit.turns[node] += 1
    if visit.turns[node] == 1:
        visit.loops[node] = Turns(visit.algebra.state)
    turns, at_limit = visit.loops[node], visit.turns[node] >= visit.batch.problem.max_attempts
    turns.add(particles)
    if any(particle.struck is None for particle in particles):
        # The pilot thins nothing, so a loop that ends by chance would never be empty there.
        if visit.batch.singles and turns.nearly_empty:
            return []
        if at_limit:
            raise _endless(visit.batch, node.again)
        return particles
    stuck = set(particles) if at_limit else turns.stuck(particles)
    for particle in particles if visit.judged else ():
        if particle in stuck and (settled := visit.algebra.settled(particle)):
            visit.fail(Failure(settled, "endless", node.again))
    return [particle for particle in particles if particle not in stuck]


def _endless(batch: Batch, place: g.Place) -> QcirError:
    return QcirError(
        f"this `{type(place.op).__name__.lower()}` would not end within the limit of "
        f"{batch.problem.max_attempts:,} attempts",
        "lower the noise, or check less in one attempt",
        place.op.where if place.op else None,
    )


def alone(batch: Batch, part: g.Part) -> Output:
    """Run a part from no errors, and keep what those around it need."""
    prepared = batch.problem.of_part(part)
    budget = attrs.evolve(batch.budget, floor=batch.floor(part)) if part.factory else _TIME_ONLY
    visit = Visit(batch, prepared, budget, judged=False)
    # A factory may first be met inside a part of which only the time is wanted.
    singles, batch.singles = batch.singles, batch.is_pilot and part.factory
    ended = [p for p in map(visit.algebra.settled, walk(visit, start(visit))) if p]
    passed = sum(particle.weight for particle in ended)
    if part.factory and 0 < passed < _RARELY_PASSED:
        # Escapes count relative to the attempts that pass, and so must the floor.
        visit = Visit(batch, prepared, attrs.evolve(budget, floor=budget.floor * passed), False)
        ended = [p for p in map(visit.algebra.settled, walk(visit, start(visit))) if p]
        passed = sum(particle.weight for particle in ended)
    batch.singles = singles
    perfect = sum(particle.weight for particle in ended if not particle.faults)
    if passed * batch.problem.max_attempts <= 1 or not perfect:
        raise _endless(batch, part.place)
    times = [(particle.weight, particle.clock.max()) for particle in ended]
    restarts = [restart for restart in visit.restarts if restart[0]]
    durations = Durations(restarts, times, batch.problem.duration, batch.generator)
    escapes = [p.part(p.weight / passed) for p in ended if p.faults]
    pairs = passing_pairs(visit.heavy, prepared.model.degree) / passed
    return Output(durations, perfect / passed, escapes, pairs)
