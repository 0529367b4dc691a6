"""Taking an ensemble across one stretch: its time, its linear map, its faults and its tests."""

from __future__ import annotations

from collections import Counter
from functools import cache

import numpy as np

from qcir.analysis.faults import graph as g

from .clocks import Floats, Timed
from .doubts import moved
from .ensemble import HIDDEN, multiplied, resampled
from .particles import Particle, Trail
from .sources import Escaped, Stratum, strata
from .striking import WAVE_DISCOUNT, Striker
from .subspaces import ZERO
from .visit import Failure, Visit

_FATAL = 4


class Crossing:
    """One pass of some particles over the stretch that is node `index` of a visit's graph."""

    def __init__(self, visit: Visit, index: int) -> None:
        self._visit, self._index, prepared = visit, index, visit.prepared
        self._model, self._sources = prepared.model.stretch(index), prepared.sources(index)
        self._bins, self._algebra, self._rng = prepared.bins, visit.algebra, visit.batch.rng
        self._budget = visit.budget
        self._earlier = visit.seen.setdefault(index, Counter())
        self._quiet = 0
        self._timed: Timed

    def run(self, particles: list[Particle]) -> list[Particle]:
        """The particles that reach the stretch's end."""
        particles = self._with_times(particles)
        if self._visit.batch.problem.soft:
            self._carry_doubts(particles)
        particles = self._mapped(particles)
        groups = [self._strata(test) for test in range(len(self._model.tests) + 1)]
        hazards = [self._hazards(group) for group, _ in groups]
        shares = self._shares([group for group, _ in groups], hazards)
        striker = Striker(self._visit, self._timed, self._earlier)
        crowded = 2 * len(particles) + 64
        for number, ((group, none), hazard) in enumerate(zip(groups, hazards, strict=True)):
            last = number == len(self._model.tests)
            mask = 0 if last else self._visit.prepared.model.slot_mask(number)
            if group:
                share = 1.0 if last else shares[number]
                particles = striker.strike(particles, group, hazard, none, mask, share)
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
                faulty = [particle for particle in particles if particle.faults]
                particles = multiplied(clean, self._budget.times) + faulty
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

    def _carry_doubts(self, particles: list[Particle]) -> None:
        """Map the doubts across the stretch. An error that has been corrected has none."""
        model, linear = self._model, self._visit.prepared.linear(self._index)[0]
        changing = self._algebra.state & ~model.kept

        @cache
        def image(vector: int) -> int:
            return vector & ~changing ^ linear(vector & model.moved)

        for particle in particles:
            if particle.doubts:
                wrong = self._bins.whole_slots(particle.support)
                particle.doubts = moved(particle.doubts, wrong, image)

    def _mapped(self, particles: list[Particle]) -> list[Particle]:
        model, state = self._model, self._algebra.state
        linear, kicks = self._visit.prepared.linear(self._index)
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
            useful = self._algebra.useful(particle)
            particle.generators = particle.generators.mapped(changing, linear, useful)
            particle.offset = particle.offset & ~changing ^ linear(particle.offset & model.moved)
            particle.offset ^= model.constant ^ expected
            if kicks:
                # The kicks come first, so that a fault that is one of them drops out.
                particle.generators = kicks.stacked(particle.generators).separated(useful, 0).pivots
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
            for outlet in self._sources.factories[test]:
                assert isinstance(outlet.effects.step, g.Escapes)
                made = batch.output(outlet.effects.step.part)
                none *= made.perfect
                for particle in made.escapes:
                    scarce = 0 if self._visit.judged else particle.key.scarce
                    hidden = particle.danger == HIDDEN
                    seen = test < len(self._model.tests) and not scarce and not hidden
                    adds = particle.key._replace(late=0, pending=int(seen), scarce=scarce)
                    escaped = Escaped(outlet, particle)
                    members.append((adds, 0, escaped, particle.weight / made.perfect))
            batch.strata[key] = strata(members), none
        escapes, none = batch.strata[key]
        return self._sources.strata[test] + escapes, none

    def _shares(self, groups: list[list[Stratum]], hazards: list[Floats]) -> list[float]:
        """Each group's part of the samples. A small one may hold all the faults that matter."""
        sizes = np.array([hazard[0].sum() for hazard in hazards])
        fatal, passing, hidden = np.zeros((3, len(groups)))
        for number, (group, hazard) in enumerate(zip(groups, hazards, strict=True)):
            fatal[number] = hazard[0] @ [stratum.adds.danger == _FATAL for stratum in group]
            if not self._visit.judged:
                passing[number] = hazard[0] @ [not stratum.adds.pending for stratum in group]
            hidden[number] = hazard[0] @ [stratum.adds.danger == HIDDEN for stratum in group]
        least = (1.0 if self._visit.judged else 0.25) / max(1, sum(map(bool, groups)))
        parts = sizes, fatal, passing, hidden
        shares = np.max([part / (part.sum() or 1) for part in parts], axis=0)
        return list(map(float, np.maximum(shares, least)))

    def _hazards(self, group: list[Stratum]) -> Floats:
        """By row of waits and by stratum."""
        columns = [self._timed.waits[:, stratum.columns] @ stratum.rates for stratum in group]
        return np.array(columns).T.reshape(len(self._timed.waits), len(group))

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
            key = particle.key
            if (key.damage, key.faults, key.luck) == (self._bins.most_damage, 1, 0):
                visit.heavy[self._bins.tests_ahead(particle)] += particle.weight
            parts = algebra.separated(particle, mask)
            if test.kind == "restart" and not particle.conditions:
                share = algebra.nonzero_share(particle, parts)
                visit.restarts.append((particle.weight * share, reached[particle.row]))
            elif (wrong := algebra.nonzero(particle, parts, draw=True)) and (
                wrong := algebra.settled(wrong)
            ):
                if test.kind == "restart":
                    visit.restarts.append((wrong.weight, reached[particle.row]))
                else:
                    visit.fail(Failure(wrong, test.kind, test.place))
            if right := algebra.zero(particle, parts):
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
                particle.collided, particle.lineage, particle.doubts = False, None, ()
                if untouched and not particle.late and particle.signs == untouched.signs:
                    particle.offset, particle.top = untouched.offset, untouched.top
                    particle.generators, particle.struck, particle.path = ZERO, None, untouched.path
                elif self._visit.batch.singles:
                    continue
                self._bins.sort(particle, self._quiet)
            kept.append(particle)
        if self._visit.batch.singles:
            return [p for p in kept if p.struck] + [untouched] * (untouched is not None)  # type: ignore[list-item]
        earlier = {key: weight / WAVE_DISCOUNT for key, weight in self._earlier.items()}
        for particle in kept:
            self._earlier[particle.key] += particle.weight  # type: ignore[assignment]
            if particle.faults and (not particle.lineage or particle.lineage.last != particle.key):
                particle.lineage = Trail(particle.key, particle.lineage)
        return resampled(kept, self._budget, self._rng, earlier)
