"""Giving particles the faults of one group of sources, a few for each bin that they may reach."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from qcir.analysis.faults import graph as g
from qcir.errors import QcirError

from .clocks import Floats, Timed
from .doubts import Carried
from .ensemble import HIDDEN, Key, resampled, spaced
from .hiding import hides, hiding
from .offers import Offers
from .particles import Particle, Trail
from .problem import Problem
from .sources import Escaped, Hit, Source, Stratum, Struck, within
from .visit import Visit

WAVE_DISCOUNT = 8
"""How much less the samples of an earlier attempt count than those of this one."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_BY_CHANCE = 32
_A_SOURCE = 1.5
_MOST_TRIALS = 8000
_HAZARD_A_PIECE = 2.0
_MOST_HAZARD = 500


class Added(NamedTuple):
    """An entry of `Particle.struck`: what it was, its first tag bit, and the path up to it."""

    hit: object
    top: int
    path: Trail


class Striker:
    """For one pass over a stretch. `earlier` is each bin's weight in earlier attempts."""

    def __init__(self, visit: Visit, timed: Timed, earlier: Counter[Key]) -> None:
        self._visit, self._timed, self._earlier = visit, timed, earlier
        self._bins, self._rng, self._budget = visit.prepared.bins, visit.batch.rng, visit.budget
        self._degree, self._values = visit.prepared.model.degree, visit.batch.problem.values

    def strike(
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
        taken, share = self._rng.random() < often, share / often
        present: dict[Key, float] = defaultdict(float)
        for particle in particles if taken else ():
            present[particle.key] += particle.weight
        clean = [] if self._visit.judged else [p for p in particles if _is_clean(p, mask)]
        found = particles + list(self._passing(clean, group, hazards))
        # One draw decides for all of a particle's faults, so its weight pays for it only once.
        owing: list[Particle] = [p for p in particles if not (clean and _is_clean(p, mask))]
        paid: list[Particle] = []
        for level in itertools.count(1):
            if often == 1:
                owing, paid = [], owing + paid
            rates = hazards / level
            # A fault here may hide an error that this test would see, so those particles get more.
            seen, unseen = _seen_and_unseen(paid, mask)
            paid = self._hiding(paid, group, rates)
            paid += self._children(seen, group, rates, None, 1.0)
            paid += self._children(unseen, group, rates, present, share)
            seen, unseen = _seen_and_unseen(owing, mask)
            owing = self._hiding(owing, group, rates)
            owing += self._children(seen, group, rates, None, 1.0)
            if taken:
                paid += self._children(unseen, group, rates / often, present, share)
            found += owing + paid
            if level == 1 and taken:
                first = list(self._children(clean, group, rates / often, present, share))
                # Those that `_passing` has sampled better serve only as parents.
                found += [child for child in first if not child.key.scarce]
                paid += first
            if not owing and not paid:
                break
            for child in owing + paid:
                present[child.key] += child.weight
        return found

    def _hiding(
        self, particles: list[Particle], group: list[Stratum], hazards: Floats
    ) -> list[Particle]:
        """The children whose new fault can hide their error from a test."""
        if not self._values.uneven:
            return []
        found = hiding(self._visit, particles, group, hazards, self._timed.waits)
        children = [self._added(*each) for each in found]
        for child in children:
            # In bins of their own, they are not lost among the errors that the next test stops.
            child.luck, child.danger = child.luck + self._degree, HIDDEN
            self._bins.sort(child, support=child.support)
        return children

    def _passing(
        self, clean: list[Particle], group: list[Stratum], hazards: Floats
    ) -> Iterator[Particle]:
        """A factory's first faults from the sources that can escape it, a sample or two of each.

        Every use of the factory shares these, and one failure may need several of them.
        """
        for number, stratum in enumerate(group if clean else ()):
            if not stratum.adds.scarce:
                continue
            summed = list(
                itertools.accumulate(p.weight * hazards.item(p.row, number) for p in clean)
            )
            wanted = _A_SOURCE * len(stratum) * min(1.0, summed[-1] / self._budget.floor)
            fractions, step = spaced(wanted, self._rng)
            for fraction in fractions:
                parent = clean[within(summed, self._rng.random())[0]]
                source, inside = stratum.pick(self._timed.waits[parent.row], fraction)
                if not _has_escaped(parent, source):
                    yield self._added(parent, source, self._hit(source, inside), step * summed[-1])

    def _children(
        self,
        particles: list[Particle],
        group: list[Stratum],
        hazards: Floats,
        present: Mapping[Key, float] | None,
        share: float,
    ) -> Iterator[Particle]:
        """A sample of the particles with one fault more, spread over the bins they may reach."""
        if not particles:
            return
        budget, adds = self._budget, np.array([stratum.adds for stratum in group], np.int64)
        offers, where = Offers(particles, hazards, adds, self._bins.most_damage), self._rng.random()
        # Far under the floor, it is quicker to decide for all bins at once.
        for offer in offers.above(budget.floor / _BY_CHANCE, self._visit.batch.generator):
            key, earlier = offer.key, self._earlier.get(offer.key, 0) / WAVE_DISCOUNT
            if present is None:
                most = 2 * offer.ways + budget.most(key) / 2
            else:
                most, earlier = share * budget.most(key), earlier + present.get(key, 0)
            count = min(most, budget.count(key, offer.weight, earlier))
            fractions, step = spaced(count, self._rng)
            for parent, stratum in offers.taken(offer, fractions) if fractions else ():
                where = (where + _GOLDEN) % 1
                source, inside = group[stratum].pick(self._timed.waits[parent.row], where)
                if _has_escaped(parent, source):
                    continue
                hit = self._hit(source, inside)
                if not (self._values.uneven and hides(parent, hit, self._visit.prepared.model)):
                    child = self._added(parent, source, hit, step * offer.weight)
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
            weight = parent.weight * 1e-9
            is_gadget = isinstance(source.effects.step, g.GadgetFaults)
            if isinstance(source, Escaped) or self._timed.waits[parent.row, source.column]:
                edge = 0.999 if isinstance(source, Source) and source.start else 0.0
                ends = {edge, 0.999} if not (mask and self._visit.judged) else {edge}
                for where in (self._rng.random(), *sorted(ends if is_gadget else ())):
                    yield self._added(parent, source, self._hit(source, where), weight)

    def _hit(self, source: Source | Escaped, where: float) -> Hit:
        return source.hit(self._values, self._degree, where)

    def _added(
        self, parent: Particle, source: Source | Escaped, hit: Hit, weight: float
    ) -> Particle:
        batch, top = self._visit.batch, parent.top
        child = parent.part(weight)
        child.offset ^= hit.offset | hit.offset_tags << top
        child.generators = parent.generators.joined(hit.generators, hit.effect, hit.width, top)
        assert parent.path
        child.top, child.struck = (
            top + hit.tags,
            Trail(Added(hit.what, top, parent.path), parent.struck),
        )
        if isinstance(source, Escaped):
            inner = source.particle
            child.faults, child.luck = child.faults + inner.faults, child.luck + inner.luck
            child.danger = max(child.danger, inner.danger)
            child.scarce += 0 if self._visit.judged else inner.scarce
            for key in inner.lineage.listed() if inner.lineage else ():
                child.lineage = Trail(key, child.lineage)
        else:
            # A second fault in one wait adds no error, so it must not crowd out those that do.
            child.faults += not (
                isinstance(source.effects.step, g.IdleFaults) and _has_struck(parent, source)
            )
            child.scarce += (
                source.module in batch.problem.scarce or source.name in batch.problem.passing
            )
            child.danger = max(child.danger, batch.problem.dangers.get(source.name, 0))
            if batch.problem.soft:
                assert isinstance(hit.what, Struck)
                child.doubts += _doubts(batch.problem, hit.what, self._degree)
        batch.work += 1
        support = parent.support | hit.offset | child.generators.support & self._visit.algebra.state
        return self._bins.sort(child, support=support)


def _doubts(problem: Problem, struck: Struck, degree: int) -> tuple[Carried, ...]:
    """That of a fault, if it has one, on each symbol that it can make wrong."""
    step, coset = struck.source.effects.step, struck.coset
    assert problem.soft and not isinstance(step, g.Escapes)
    key = getattr(step, "condition", None), coset.site.kind
    chances = problem.soft.doubts.get(key if key in problem.channels else (None, key[1]))
    if chances is None or step.remade:
        return ()
    wrong, symbols = coset.symbols | coset.span.support, enumerate(struck.source.effects.symbols)
    vectors = (bits[0] for k, bits in symbols if bits and wrong >> k * degree & ~(-1 << degree))
    return (Carried(chances, tuple(vectors)),)


def _is_clean(particle: Particle, mask: int) -> bool:
    return not particle.faults and not particle.support & mask


def _seen_and_unseen(particles: list[Particle], mask: int) -> tuple[list[Particle], list[Particle]]:
    """By whether a test is likely to stop them, which in a factory passing faults are not."""
    if not mask:
        return [], particles
    seen: list[Particle] = []
    unseen: list[Particle] = []
    for p in particles:
        stopped = p.support & mask and not (p.key.in_part and p.key.scarce)
        (seen if stopped else unseen).append(p)
    return seen, unseen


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
