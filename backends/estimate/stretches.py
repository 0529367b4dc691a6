"""Taking an ensemble across one stretch: its time, its linear map, its faults and its tests."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from qcir.analysis.faults import graph as g
from qcir.errors import QcirError

from .clocks import Floats, Timed
from .ensemble import (
    MOST_FAULTS,
    MOST_LUCK,
    MOST_SCARCE,
    Key,
    binned,
    multiplied,
    resampled,
    spaced,
)
from .particles import Particle, Trail, separated, union
from .sources import Escaped, Hit, Source, Stratum, strata
from .visit import Failure, Visit

_GOLDEN = (math.sqrt(5) - 1) / 2
_WAVE_DISCOUNT = 8
_TIME_SAMPLES = 8
_BY_CHANCE = 32
_MOST_TRIALS = 8000
_FATAL = 4
_HAZARD_A_PIECE = 2.0
_MOST_HAZARD = 500


class Added(NamedTuple):
    """An entry of `Particle.struck`: what it was, its first tag bit, and the path up to it."""

    hit: object
    top: int
    path: Trail


class Crossing:
    """One pass of some particles over the stretch that is node `index` of a visit's graph."""

    def __init__(self, visit: Visit, index: int) -> None:
        self._visit, self._index, prepared = visit, index, visit.prepared
        self._model, self._sources = prepared.model.stretch(index), prepared.sources(index)
        self._bins, self._algebra, self._rng = prepared.bins, visit.algebra, visit.batch.rng
        self._budget, self._degree = visit.budget, prepared.model.degree
        self._earlier = visit.seen.setdefault(index, Counter())
        self._quiet = 0
        self._timed: Timed

    def run(self, particles: list[Particle]) -> list[Particle]:
        """The particles that reach the stretch's end."""
        particles = self._mapped(self._with_times(particles))
        groups = [self._strata(test) for test in range(len(self._model.tests) + 1)]
        hazards = [self._hazards(group) for group, _ in groups]
        shares = self._shares([group for group, _ in groups], hazards)
        crowded = 2 * len(particles) + 64
        for number, ((group, none), hazard) in enumerate(zip(groups, hazards, strict=True)):
            last = number == len(self._model.tests)
            mask = 0 if last else self._visit.prepared.model.slot_mask(number)
            if group:
                share = 1.0 if last else shares[number]
                particles = self._in_pieces(particles, group, hazard, none, mask, share)
            if not last:
                particles = self._tested(particles, self._model.tests[number], mask)
            if len(particles) > crowded and not self._visit.batch.singles:
                particles = resampled(particles, self._budget, self._rng)
                crowded = 2 * len(particles) + 64
        return self._finished(particles)

    def _with_times(self, particles: list[Particle]) -> list[Particle]:
        visit, stretch = self._visit, self._visit.prepared.graph.nodes[self._index]
        assert isinstance(stretch, g.Stretch)
        durations = visit.batch.durations
        if any(meeting.part and not durations(meeting.part).fixed for meeting in stretch.meetings):
            # Most faults fall on the few particles that have none, so those draw many times.
            clean = [particle for particle in particles if not particle.faults]
            if clean and not visit.batch.singles:
                particles = multiplied(clean, _TIME_SAMPLES) + [p for p in particles if p.faults]
        clocks = np.array([particle.clock for particle in particles])
        began, weights = clocks.min(axis=1), np.array([particle.weight for particle in particles])
        tested = {test.meetings for test in self._model.tests}
        worth = (weights > self._budget.floor) & (not visit.batch.singles)
        self._timed = timed = visit.prepared.timetable.run(
            stretch, clocks, self._sources.columns, tested, durations, worth
        )
        weights, spans = (
            weights[timed.origins] * timed.shares,
            timed.clocks.max(axis=1) - began[timed.origins],
        )
        order = np.argsort(spans)
        usual = spans[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
        usual = max(usual, 1.0)
        excess = np.maximum(0, spans - usual) / max(usual, visit.batch.problem.duration / 4)
        lates = np.minimum(12, 2 * np.log2(1 + excess)).astype(int).tolist()
        timed_particles = []
        for row, (origin, weight) in enumerate(
            zip(timed.origins.tolist(), weights.tolist(), strict=True)
        ):
            particle = particles[origin].part(weight)
            particle.row, particle.clock, particle.late = row, timed.clocks[row], lates[row]
            particle.path = Trail((visit.prepared.graph, self._index, visit.round), particle.path)
            timed_particles.append(particle)
        return timed_particles

    def _mapped(self, particles: list[Particle]) -> list[Particle]:
        model, state = self._model, self._algebra.state
        kept, moved, image = model.kept | ~state, model.moved, cache(model.image)
        kicks = tuple(separated(model.kicks, state, 0)[0].values())
        expected = self._visit.expected(model.tests)
        quiet = not (model.constant or expected or kicks or model.signed or self._visit.batch.real)
        changing, changed = state & ~model.kept, []
        for particle in particles:
            if quiet and not particle.support & changing:
                particle.key = (
                    particle.key._replace(late=particle.late)
                    if particle.late != particle.key.late
                    else particle.key
                )
                continue
            changed.append(particle)
            useful = state | union(particle.conditions)
            mapped = [
                v & kept ^ image(v & moved) if v & changing else v for v in particle.generators
            ]
            particle.generators = tuple([v for v in mapped if v & useful])
            particle.offset = particle.offset & kept ^ image(particle.offset & moved)
            particle.offset ^= model.constant ^ expected
            if kicks:
                # The kicks come first, so that a fault that is one of them drops out.
                pivots, _ = separated((*kicks, *particle.generators), useful, 0)
                particle.generators = tuple(pivots.values())
            if model.signed:
                particle.signs, constant = self._visit.batch.signed(model, particle.signs)
                particle.offset ^= constant
        self._quiet = next((p.offset & state for p in particles if p.struck is None), 0)
        for particle in changed:
            self._bins.sort(particle, self._quiet)
        return particles

    def _strata(self, test: int) -> tuple[list[Stratum], float]:
        """The strata that a test sees first, and the chance that their factories are perfect."""
        batch, members, none = self._visit.batch, [], 1.0
        key = (self._visit.prepared, self._index, test)
        if not self._sources.factories[test]:
            return self._sources.strata[test], none
        if key not in batch.strata:
            for effects in self._sources.factories[test]:
                assert isinstance(effects.step, g.Escapes)
                made = batch.output(effects.step.part)
                none *= made.perfect
                for particle in made.escapes:
                    adds = particle.key._replace(late=0, pending=int(test < len(self._model.tests)))
                    escaped = Escaped(effects, particle, made.model)
                    members.append((adds, 0, escaped, particle.weight / made.perfect))
            batch.strata[key] = strata(members), none
        escapes, none = batch.strata[key]
        return self._sources.strata[test] + escapes, none

    def _shares(self, groups: list[list[Stratum]], hazards: list[Floats]) -> list[float]:
        """Each group's part of the samples. A small one may hold all the faults that matter."""
        sizes = np.array([hazard[0].sum() for hazard in hazards])
        fatal = np.array(
            [
                hazard[0] @ [stratum.adds.danger == _FATAL for stratum in group]
                for group, hazard in zip(groups, hazards, strict=True)
            ]
        )
        least = (1.0 if self._visit.judged else 0.25) / max(1, sum(map(bool, groups)))
        shares = np.maximum(sizes / (sizes.sum() or 1), fatal / (fatal.sum() or 1))
        return list(map(float, np.maximum(shares, least)))

    def _hazards(self, group: list[Stratum]) -> Floats:
        """By row of waits and by stratum."""
        columns = [self._timed.waits[:, stratum.columns] @ stratum.rates for stratum in group]
        return np.array(columns).T.reshape(len(self._timed.waits), len(group))

    def _in_pieces(
        self,
        particles: list[Particle],
        group: list[Stratum],
        hazards: Floats,
        none: float,
        mask: int,
        share: float,
    ) -> list[Particle]:
        """As `_with_faults`, a little of the hazard at a time.

        Where many faults are usual, the runs with few are under the floor. They would be dropped
        before the runs with many had been made from them.
        """
        poisson = np.array([isinstance(next(iter(stratum)), Source) for stratum in group])
        largest = float(hazards[:, poisson].sum(axis=1).max())
        if largest <= _HAZARD_A_PIECE:
            return self._with_faults(particles, group, hazards, none, mask, share)
        if self._visit.batch.singles:
            hazards = hazards / largest
            return self._with_faults(particles, group, hazards, none, mask, share)
        rows = sorted({p.row for p in particles})
        if (largest := hazards[rows][:, poisson].sum(axis=1).max(initial=0)) > _MOST_HAZARD:
            raise QcirError(
                f"a run can have about {largest:.3g} faults between two checks, and an estimate "
                f"follows at most {_MOST_HAZARD}",
                "use `qcir simulate`, or lower the noise",
            )
        pieces = max(1, math.ceil(largest / _HAZARD_A_PIECE))
        piece = np.where(poisson, hazards / pieces, 0)
        particles = self._with_faults(
            particles, group, np.where(poisson, piece, hazards), none, mask, share
        )
        for _ in range(pieces - 1):
            particles = resampled(particles, self._budget, self._rng)
            particles = self._with_faults(particles, group, piece, 1.0, mask, share)
        return particles

    def _with_faults(
        self,
        particles: list[Particle],
        group: list[Stratum],
        hazards: Floats,
        none: float,
        mask: int,
        share: float,
    ) -> list[Particle]:
        """The particles with no more faults of this group, with one, with two, and so on.

        k faults from hazards λ_i have the probability e^-Σλ · Πλ_i / k! in each order. `share` is
        this group's part of the stretch's hazard, and so of its samples.
        """
        poisson = [isinstance(next(iter(stratum)), Source) for stratum in group]
        factors = (none * np.exp(-hazards[:, poisson].sum(axis=1))).tolist()
        for particle in particles:
            particle.weight *= factors[particle.row]
        if self._visit.batch.singles:
            return particles + list(self._singles(particles, group, mask))
        # A small group would give most bins a small chance of a child, so it is mostly passed over.
        often = min(1.0, share * 6 * self._budget.effort)
        chance = often if self._rng.random() < often else 0.0
        found, parents, level = list(particles), particles, 1
        present: dict[Key, float] = defaultdict(float)
        for particle in particles if chance else ():
            present[particle.key] += particle.weight
        while parents:
            # A fault here may hide an error that this test would see, so those particles get more.
            seen = [p for p in parents if p.support & mask] if mask else []
            children = list(self._children(seen, group, hazards / level, None, 1.0))
            if chance:
                unseen = [p for p in parents if not p.support & mask] if seen else parents
                children += self._children(
                    unseen, group, hazards / level / chance, present, share / chance
                )
            for child in children:
                present[child.key] += child.weight
            found, parents, level = found + children, children, level + 1
        return found

    def _children(
        self,
        particles: list[Particle],
        group: list[Stratum],
        hazards: Floats,
        present: Mapping[Key, float] | None,
        share: float,
    ) -> Iterator[Particle]:
        """A sample of the particles with one fault more, spread over the bins they may reach."""
        offers: dict[Key, list[tuple[list[Particle], Floats, Stratum, float]]] = defaultdict(list)
        most, budget = self._bins.most_damage, self._budget
        for key, parents in binned(particles).items():
            weights = np.array([p.weight for p in parents])
            masses = (weights[:, None] * hazards[[p.row for p in parents]]).cumsum(axis=0).T
            totals = masses[:, -1].tolist()
            # Far under the floor, it is quicker to decide for the whole bin at once.
            if (chance := sum(totals) * _BY_CHANCE / budget.floor) < 1:
                if self._rng.random() >= chance:
                    continue
                masses, totals = masses / chance, [total / chance for total in totals]
            for stratum, summed, total in zip(group, masses, totals, strict=True):
                if total:
                    offers[_sum(key, stratum.adds, most)].append((parents, summed, stratum, total))
        where = self._rng.random()
        for key, listed in offers.items():
            weight, earlier = (
                sum([offer[3] for offer in listed]),
                self._earlier[key] / _WAVE_DISCOUNT,
            )
            count = budget.count(key, weight, earlier + (present.get(key, 0) if present else 0))
            if present is None:
                count = min(
                    count, 2 * sum(len(offer[0]) for offer in listed) + budget.most(key) / 2
                )
            else:
                count = min(count, share * budget.most(key))
            points, step = spaced(weight, count, self._rng)
            remaining, start, end = iter(listed), 0.0, 0.0
            parents, summed, stratum, _ = listed[0]
            for point in points:
                while end <= point and (offer := next(remaining, None)):
                    (parents, summed, stratum, total), start = offer, end
                    end += total
                parent = parents[
                    min(int(summed.searchsorted(point - start, "right")), len(parents) - 1)
                ]
                where = (where + _GOLDEN) % 1
                source, inside = stratum.pick(self._timed.waits[parent.row], where)
                if not _has_escaped(parent, source):
                    child = self._added(parent, source, inside, step)
                    child.lineage = Trail(key, child.lineage)
                    yield child

    def _singles(
        self, particles: list[Particle], group: list[Stratum], mask: int
    ) -> Iterator[Particle]:
        """For the pilot: each source on its own, somewhere in it, and at its start or its end."""
        parent = next((particle for particle in particles if particle.struck is None), None)
        sources = (
            [source for stratum in group for source in stratum]
            if parent and self._visit.batch.spawns
            else []
        )
        for source in sources:
            if parent and isinstance(source, Source) and source.module is not None:
                wait = self._timed.waits[parent.row, source.column]
                self._visit.batch.hazards[source.module] += source.rate * wait
        for source in self._rng.sample(sources, min(len(sources), _MOST_TRIALS)):
            assert parent
            is_gadget = isinstance(source.effects.step, g.GadgetFaults)
            if isinstance(source, Escaped) or self._timed.waits[parent.row, source.column]:
                edge = 0.999 if isinstance(source, Source) and source.start else 0.0
                for where in (self._rng.random(), edge, 0.999)[: 1 + is_gadget * (1 + (not mask))]:
                    yield self._added(parent, source, where, parent.weight * 1e-9)

    def _added(
        self, parent: Particle, source: Source | Escaped, where: float, weight: float
    ) -> Particle:
        batch, top = self._visit.batch, parent.top
        hit: Hit = source.hit(batch.problem.values, self._degree, where)
        child = parent.part(weight)
        child.offset ^= hit.offset | hit.offset_tags << top
        child.generators += tuple(vector | tags << top for vector, tags in hit.generators if vector)
        assert parent.path
        child.top, child.struck = (
            top + hit.tags,
            Trail(Added(hit.what, top, parent.path), parent.struck),
        )
        if isinstance(source, Escaped):
            inner = source.particle
            child.faults, child.luck = child.faults + inner.faults, child.luck + inner.luck
            child.danger = max(child.danger, inner.danger)
            for key in inner.lineage.listed() if inner.lineage else ():
                child.lineage = Trail(key, child.lineage)
        else:
            # A second fault in one wait adds no error, so it must not crowd out those that do.
            child.faults += not (
                isinstance(source.effects.step, g.IdleFaults) and _has_struck(parent, source)
            )
            child.scarce += source.module in batch.problem.scarce
            child.danger = max(child.danger, batch.problem.dangers.get(source.name, 0))
        batch.work += 1
        support = parent.support | hit.offset | union(vector for vector, _ in hit.generators)
        return self._bins.sort(child, support=support)

    def _tested(self, particles: list[Particle], test: g.Test, mask: int) -> list[Particle]:
        visit, algebra, passed = self._visit, self._algebra, []
        reached = self._timed.reached[test.meetings]
        chance = visit.batch.problem.values.rejection(test.rejection) if test.rejection else 0.0
        judged, random = visit.judges(test), visit.batch.problem.marks.reference.random
        for particle in particles:
            if chance:
                visit.restarts.append((particle.weight * chance, reached[particle.row]))
                particle.weight *= 1 - chance
            if not (particle.support | particle.offset) & mask and not random:
                passed.append(particle)
                continue
            if not judged:
                passed.append(self._bins.sort(visit.without(particle, mask), self._quiet))
                continue
            parts = algebra.separated(particle, mask)
            if test.kind == "restart" and not particle.conditions:
                share = algebra.nonzero_share(particle, mask, parts[0])
                visit.restarts.append((particle.weight * share, reached[particle.row]))
            elif (wrong := algebra.nonzero(particle, mask, parts, draw=True)) and (
                wrong := algebra.settled(wrong)
            ):
                if test.kind == "restart":
                    visit.restarts.append((wrong.weight, reached[particle.row]))
                else:
                    visit.fail(Failure(wrong, test.kind, test.place))
            if right := algebra.zero(particle, mask, parts):
                passed.append(self._bins.sort(right, self._quiet & ~mask))
        self._quiet &= ~mask
        return passed

    def _finished(self, particles: list[Particle]) -> list[Particle]:
        """Forget the faults of the particles that have no error left, and thin the bins."""
        untouched = next((particle for particle in particles if particle.struck is None), None)
        random, kept = self._visit.batch.problem.marks.reference.random, []
        for particle in particles:
            healed = particle.faults or (particle.struck and untouched)
            if healed and not particle.support and not random:
                if not (settled := self._algebra.settled(particle)):
                    continue
                particle = settled
                particle.faults = particle.luck = particle.danger = particle.scarce = 0
                particle.collided, particle.lineage = False, None
                if untouched and not particle.late and particle.signs == untouched.signs:
                    particle.offset, particle.top = untouched.offset, untouched.top
                    particle.generators, particle.struck, particle.path = (), None, untouched.path
                elif self._visit.batch.singles:
                    continue
                self._bins.sort(particle, self._quiet)
            kept.append(particle)
        if self._visit.batch.singles:
            return [p for p in kept if p.struck] + [untouched] * (untouched is not None)  # type: ignore[list-item]
        earlier = {key: weight / _WAVE_DISCOUNT for key, weight in self._earlier.items()}
        for particle in kept:
            self._earlier[particle.key] += particle.weight  # type: ignore[assignment]
            if particle.faults and (not particle.lineage or particle.lineage.last != particle.key):
                particle.lineage = Trail(particle.key, particle.lineage)
        return resampled(kept, self._budget, self._rng, earlier)


def _has_struck(particle: Particle, source: Source) -> bool:
    """Whether the particle has had a fault from this source in this pass over its stretch."""
    trail = particle.struck
    while trail and trail.last.path is particle.path:
        if getattr(trail.last.hit, "source", None) is source:
            return True
        trail = trail.earlier
    return False


def _has_escaped(particle: Particle, source: Source | Escaped) -> bool:
    """A factory gives one output, so two of its escapes never come together."""
    trail = particle.struck if isinstance(source, Escaped) else None
    while trail and trail.last.path is particle.path:
        if getattr(trail.last.hit, "effects", None) is source.effects:
            return True
        trail = trail.earlier
    return False


@lru_cache(maxsize=1 << 16)
def _sum(key: Key, adds: Key, most_damage: int) -> Key:
    """The bin that a particle is likely to reach with one more fault or escape."""
    return key._replace(
        damage=max(min(most_damage, key.damage + adds.damage), key.damage, adds.damage),
        faults=min(MOST_FAULTS, key.faults + adds.faults),
        luck=min(MOST_LUCK, key.luck + adds.luck),
        danger=max(key.danger, adds.danger),
        pending=max(key.pending, adds.pending),
        values=key.values or adds.values,
        untouched=False,
        scarce=min(MOST_SCARCE, key.scarce + adds.scarce),
    )
