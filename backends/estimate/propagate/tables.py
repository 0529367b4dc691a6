"""What a factory or another part gives, as a table from which each use of it draws.

An attempt of a factory starts from nothing, so attempts are independent. The time of the failed
ones is one table. The attempt that passes is another, whose rows have its time and its errors
together.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qcir.execution.records import Rows

from ..model.segment import Inlet
from ..particles import bins, cosets, rows
from ..particles.cosets import Cosets, LinearMap
from ..particles.ensemble import VARIANTS, Ensemble, Particle
from ..particles.history import MADE
from ..particles.rows import Floats, Words, entry
from ..resampling import Draws, Offer
from .batch import Gap, Visit

_ADDED = bins.FAULTS, bins.DAMAGE, bins.HERALDS, bins.VALUES
"""The fields of a row's key, which add to those of the particle that takes it."""
_TIME_STEPS = 32
"""Times share a row, at their mean, if their excess over the least differs by under a part in this
many. It is the excess that counts, since another module may wait for just that."""

Distribution = tuple[Floats, Floats]
"""Rows of probabilities, with one for each variant, and the times that they are of."""
AT_ONCE: Distribution = np.ones((1, VARIANTS)), np.zeros(1)


def binned(weights: Floats, times: Floats) -> Distribution:
    """The same distribution in fewer rows."""
    steps = (_TIME_STEPS * np.log1p(times - times.min())).astype(np.int64)
    places = (steps[:, None] * VARIANTS + np.arange(VARIANTS)).ravel()
    totals: Any = np.bincount(places, weights.ravel()).reshape(-1, VARIANTS)
    used = totals[:, 0] > 0
    return totals[used], np.bincount(steps, weights[:, 0] * times)[used] / totals[used, 0]


def convolved(first: Distribution, second: Distribution) -> Distribution:
    """That of the sum of two independent times."""
    weights, times = first[0][:, None] * second[0], np.add.outer(first[1], second[1])
    return binned(weights.reshape(-1, VARIANTS), times.ravel())


def summed(one: Distribution, count: int, floor: float) -> Distribution:
    """That of the sum of so many independent times, without the rows that are under the floor."""

    def trimmed(found: Distribution, least: float) -> Distribution:
        chances = found[0][:, 0] / found[0][:, 0].sum()
        kept = chances >= min(least, chances.max())
        return found[0][kept] / found[0][kept].sum(axis=0), found[1][kept]

    total = AT_ONCE
    while count:
        one = trimmed(one, floor / count)
        total = trimmed(convolved(total, one), floor) if count & 1 else total
        one, count = convolved(one, one), count >> 1
    return total


def delays(failed: Distribution, floor: float) -> Distribution:
    """The time of all the attempts before one passes. The `failed` add up to the chance of one.

    That is (1 - f)(1 + F + F² + ...), where the series is (1 + F)(1 + F²)(1 + F⁴)...
    """
    total = AT_ONCE[0] - failed[0].sum(axis=0), AT_ONCE[1]
    while failed[0][:, 0].sum() > floor:
        failed = binned(*failed)
        total = convolved(total, (np.vstack([AT_ONCE[0], failed[0]]), np.append(0, failed[1])))
        failed = convolved(failed, failed)
    return total


class Table(NamedTuple):
    """Weighted rows, each a time and some errors. A *stratum* has one key and similar times.

    Attributes:
        strata: For each, its first row and its key. One more closes the list.
        after: For each row, the priority of those from there on that have the same key.
    """

    rows: Ensemble
    times: Floats
    strata: Words
    mean_times: Floats
    priorities: Floats
    after: Floats

    @classmethod
    def of(cls, made: Ensemble, times: Floats, beside: float = 0.0) -> Table:
        """From particles that have their keys, and times that are added to one of `beside`."""
        keys = made.particles["key"] & sum(map(bins.mask, (*_ADDED, bins.TYPES, bins.NEAR)))
        order = np.lexsort((times, keys))
        made, times, keys = made.take(order), times[order], keys[order]
        priorities = made.weights * made.particles["tilt"]
        late = 2 * np.log2(1 + times + beside) // 1
        begins = np.append(True, keys[1:] != keys[:-1])
        groups = np.split(priorities, np.flatnonzero(begins)[1:])
        after = np.concatenate([np.cumsum(group[::-1])[::-1] for group in groups])
        starts = np.flatnonzero(begins | (np.diff(late, prepend=0) != 0))
        means = np.add.reduceat(priorities * times, starts) / np.add.reduceat(priorities, starts)
        strata = np.stack([np.append(starts, made.size), np.append(keys[starts], -1)], axis=1)
        return cls(made, times, strata, means, priorities, after)

    def coarse(self) -> Table:
        """The same rows, told apart only by their times and by having no fault, one or more."""
        made = self.rows.scaled(1.0)
        made.particles["key"] = bins.with_field(0, bins.FAULTS, made.particles["faults"].clip(0, 2))
        return self.of(made, self.times)

    @classmethod
    def of_times(cls, distribution: Distribution, beside: float = 0.0) -> Table:
        """One with no errors."""
        made = Ensemble.fresh(Cosets.zeros(len(distribution[0]))).reweighted(distribution[0])
        return cls.of(made, distribution[1], beside)


class Output(NamedTuple):
    """What a part gives. A factory has the `waits` for its failed attempts and then its `passes`.

    Attributes:
        whole: The time alone, of all its attempts.
        coarse: The `passes` in fewer strata, for a memory's background.
        outputs: The indices of a factory's outputs among its variables.
        gaps: What its sample may have missed, for each use.
    """

    whole: Table
    waits: Table | None = None
    passes: Table | None = None
    coarse: Table | None = None
    outputs: Words = np.zeros(0, np.int64)
    gaps: tuple[Gap, ...] = ()
    work: float = 0.0


@entry
def _offers(
    particles: Rows[Particle], starts: Floats, latest: Floats, most: int, types: int,
    strata: Words, means: Floats, after: Floats, priorities: Floats, offers: Rows[Offer],
) -> int:  # fmt: skip
    """For each particle, the strata that would leave it in one bin.

    By row of clocks, the part `starts` at one time, and another is the `latest`.
    """
    count = 0
    for i in range(len(particles)):
        particle = particles[i]
        for k in range(len(means)):
            key, other = particle.key, strata[k, 1]
            for which in _ADDED:
                key = bins.put(key, which, bins.get(key, which) + bins.get(other, which))
            key |= other & types
            lacks, more = bins.get(key, bins.NEAR), bins.get(other, bins.NEAR)
            key = bins.put(key, bins.NEAR, min(lacks, more) or max(lacks, more))
            key = bins.put(key, bins.DAMAGE, min(bins.get(key, bins.DAMAGE), most + 1))
            time = max(latest[particle.row], starts[particle.row] + means[k])
            key = bins.put(key, bins.LATE, bins.lateness(time))
            key = bins.put(bins.with_faults(key, bins.get(key, bins.FAULTS)), bins.KIND, bins.DRAWN)
            if not k or other != strata[k - 1, 1] or key != offers[count - 1].key:
                offers[count].low, count = strata[k, 0], count + 1
            offer, last = offers[count - 1], strata[k + 1, 0] - 1
            offer.key, offer.parent, offer.high = key, i, last + 1
            offer.cost = 8.0 if other else 1.5
            priority = after[offer.low] - after[last] + priorities[last]
            offer.mass = particle.weight * particle.tilt * priority
            offer.size = offer.high - offer.low
    return count


@entry
def _choose(
    offers: Rows[Offer], drawn: Words, points: Floats, whole: Any,
    after: Floats, priorities: Floats, chosen: Words, expected: Floats,
) -> None:  # fmt: skip
    for i in range(len(drawn)):
        offer = offers[drawn[i]]
        chosen[i], expected[i] = offer.low + int(points[i]), 1.0
        if not whole[i]:
            mass = after[offer.low] - after[offer.high - 1] + priorities[offer.high - 1]
            chosen[i] = rows.last_at_most(
                after, offer.low, offer.high, points[i] * mass - after[offer.low], -1
            )
            expected[i] = offer.draws * priorities[chosen[i]] / mass
            # The draws are evenly spaced, so a row that is due one is sure of it.
            if expected[i] >= 1:
                twice = i and drawn[i - 1] == drawn[i] and chosen[i - 1] == chosen[i]
                whole[i], expected[i] = True, np.inf if twice else 1.0


def drawn(
    visit: Visit, ensemble: Ensemble, table: Table, meeting: int, inlet: LinearMap | None = None
) -> Ensemble:
    """The particles, each with one row of a table.

    The `inlet` takes a row's errors to the end of the visit's segment.
    """
    segment, times = visit.circuit.segment(visit.node), ensemble.clocks
    members = segment.times.members(meeting)
    if table.rows.size == 1 and not table.rows.particles["faults"][0]:
        times[:, members] += table.times[0]
        return ensemble
    offers: Any = np.empty(ensemble.size * len(table.mean_times), Offer.dtype)
    most = visit.circuit.bins.shape.most
    types = bins.mask(bins.TYPES) if visit.circuit.part else 0
    count = _offers(
        ensemble.particles, times[:, members[0]].copy(), visit.latest(ensemble), most, types,
        table.strata, table.mean_times, table.after, table.priorities, offers,
    )  # fmt: skip
    offers = offers[:count]
    draws, keys = visit.choose(offers, (meeting, inlet is None))
    chosen, expected = np.empty(len(keys), np.int64), np.empty(len(keys))
    _choose(offers, *draws[:3], table.after, table.priorities, chosen, expected)
    once = expected < np.inf
    draws, keys, chosen = Draws._make(each[once] for each in draws), keys[once], chosen[once]
    parents, made = offers["parent"][draws.offers], table.rows.take(chosen).particles
    found = ensemble.take(parents, made["weight"] / expected[once])
    found = found.delayed(members, table.times[chosen])
    particles, spoilt = found.particles, np.flatnonzero(made["faults"])
    particles["tilt"] *= made["tilt"]
    particles["ratios"] *= made["ratios"]
    visit.note(particles, draws, keys)
    if inlet and len(spoilt):
        some, made = particles[spoilt], made[spoilt]
        tags = some["struck"].astype(np.int64) * rows.TAGS_A_FAULT
        sides = found.cosets.take(spoilt), table.rows.cosets.take(chosen[spoilt])
        found.cosets.spans[spoilt] = cosets.summed(
            visit.work, *sides, inlet, tags=tags, into=found.cosets.store
        ).spans
        number, inner = visit.batch.number(segment), made["history"]
        visit.batch.history.record(some, source=MADE, segment=number, meeting=meeting, inner=inner)
        for name in ("faults", "struck", "luck", "hidden"):
            some[name] += made[name]
        some["sampled"] = np.maximum(some["sampled"], made["sampled"])
        particles[spoilt] = some
    return found


def inlet_of(output: Output, inlet: Inlet, effects: Words) -> LinearMap:
    """The map from a factory's variables to the end of the segment that runs it."""
    order = np.argsort(output.outputs)
    return LinearMap(output.outputs[order], inlet.images[inlet.images != 0][order][None], effects)
