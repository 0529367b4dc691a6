"""The particles at one point of a program, as arrays."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.random import Generator

from qcir.execution.records import Int64, Record, Rows
from qcir.hardware.rates import ALL_KINDS

from . import cosets, rows
from .cosets import PASSED, START, STOP, Cosets, Store
from .rows import END, Floats, Words, Work, entry

VARIANTS = len(ALL_KINDS) + 3
"""How many models a particle is weighed under. The first is the true one."""
_MOST_POINTS_RANK = 3
_NO_GROUPS = np.zeros(0, np.int64)
_CLOCK_STEPS = 24.0
"""Clocks are merged if their excess over the least differs by under a part in this many."""


class Particle(Record):
    """Runs whose probability together is `weight`. Only that field bears on the estimate's mean."""

    weight: float
    ratios: Annotated[Any, f"{VARIANTS}f8"]  # Its weight in each variant, over that.
    tilt: float  # A factor of 1 or more on its chance to be sampled.
    sampled: float  # The share of its weight that is a sample's, and not exact.
    elapsed: float  # The time at which its clocks read 0.
    state: Int64  # A hash of its coset, without what cannot change the run.
    aside: Int64  # That of a second coset, which is on a shelf.
    key: Int64  # Its bin.
    failed: Int64  # A bit for each block of a memory that has failed in this round.
    row: int  # Its row of the ensemble's clocks.
    cursor: int  # The first source of the segment that can still fail.
    repeats: int  # How often the source before that has failed, if it is a wait.
    test: int  # The first slot of the front that sees its error.
    faults: int  # How many its errors come from, as far as is known.
    struck: int  # How many it has had in all.
    settled: int  # How many it had had when its qudits were last free of errors.
    luck: int  # The bits of coincidence that it has needed since it was last free of errors.
    hidden: int  # How many of its faults since then have hidden an error from a test.
    collided: int  # Whether a decoder has chosen a rare rival since then.
    strained: int  # Whether a decoder has been unsure of its error since then.
    history: int  # Its latest event.
    since: int  # Its latest event when it was last free of errors.
    memo: int  # Its latest memo, or 0.
    signs: int  # Its tableau of signs, by number.
    shelved: int  # Where on the shelf its second coset is.
    home: int  # In a long loop, the particle from which its excursion began.


def variant_weights(particles: Any) -> Floats:
    """A row for each, with its weight in each variant."""
    return particles["weight"][:, None] * particles["ratios"]  # type: ignore[no-any-return]


def reweigh(particles: Any, factors: Floats) -> None:
    """Multiply their weights by a factor for each variant, or by a row of those for each."""
    particles["weight"] *= factors[..., 0]
    particles["ratios"] *= factors / np.where(factors[..., :1] > 0, factors[..., :1], 1)


class Ensemble(NamedTuple):
    """Particles, with the coset of each. A row of `clocks` says when each module is free.

    A row can be long, so particles share it.
    """

    particles: Any
    cosets: Cosets
    clocks: Floats

    @classmethod
    def fresh(cls, states: Cosets, groups: int = 1) -> Ensemble:
        """Particles of weight 1 that have had no faults."""
        particles = np.zeros(len(states.spans), Particle.dtype)
        particles["weight"] = particles["tilt"] = particles["ratios"] = 1
        return cls(particles, states, np.zeros((1, groups)))

    @classmethod
    def joined(cls, parts: Iterable[Ensemble]) -> Ensemble:
        """One or more ensembles together."""
        listed = list(parts)
        if len(listed := [each for each in listed if each.size] or listed[:1]) == 1:
            return listed[0]
        store = max((each.cosets.store for each in listed), key=lambda store: store.used)
        spans = np.concatenate([cosets.moved_to(store, each.cosets) for each in listed])
        particles, clocks = Particle.joined([each.particles for each in listed]), listed[0].clocks
        if len(tables := {id(each.clocks): each.clocks for each in listed}) > 1:
            firsts = dict(
                zip(tables, accumulate(map(len, tables.values()), initial=0), strict=False)
            )
            clocks, sizes = np.concatenate([*tables.values()]), [each.size for each in listed]
            particles["row"] += np.repeat([firsts[id(each.clocks)] for each in listed], sizes)
        return cls(particles, Cosets(store, spans), clocks)

    @property
    def size(self) -> int:
        """How many particles it has."""
        return len(self.particles)

    @property
    def weights(self) -> Floats:
        """Each one's probability."""
        return self.particles["weight"]  # type: ignore[no-any-return]

    @property
    def variant_weights(self) -> Floats:
        """A row for each particle, with its weight in each variant."""
        return variant_weights(self.particles)

    def reweighted(self, factors: Floats) -> Ensemble:
        """A copy with a factor for each variant, or a row of those for each particle."""
        copy = self.scaled(1.0)
        reweigh(copy.particles, factors)
        return copy

    @property
    def sampled_weights(self) -> Floats:
        """The part of each weight that is not exact."""
        return self.weights * self.particles["sampled"]  # type: ignore[no-any-return]

    @property
    def own_clocks(self) -> Floats:
        """A row for each particle."""
        return self.clocks.take(self.particles["row"], axis=0)  # type: ignore[no-any-return]

    @property
    def times(self) -> Floats:
        """When each particle's last module is free."""
        return self.particles["elapsed"] + self.clocks.max(axis=1)[self.particles["row"]]  # type: ignore[no-any-return]

    def take(self, which: Any, factors: Any = None) -> Ensemble:
        """Copies of some particles, by index or by mask, with their weights times the factors."""
        which = cosets.indices(which)
        particles = self.particles.take(which)
        if factors is not None:
            particles["weight"] *= factors
        return Ensemble(particles, self.cosets.take(which), self.clocks)

    def scaled(self, factors: Floats | float) -> Ensemble:
        """A copy with the weights times the factors."""
        return self.take(np.arange(self.size), factors)

    def holding(self, states: Cosets) -> Ensemble:
        """The same particles with other cosets."""
        return Ensemble(self.particles, states, self.clocks)

    def timed(self, clocks: Floats) -> Ensemble:
        """The same particles, with a new row of clocks for each."""
        self.particles["row"] = np.arange(self.size)
        return Ensemble(self.particles, self.cosets, clocks)

    def delayed(self, groups: Words, delays: Floats, width: int | None = None) -> Ensemble:
        """The same particles, each with its delay added to some clocks. Unused rows are dropped."""
        sources, table = np.empty((2, self.size), np.int64), hash_table(self.size)
        count = _share_rows(self.particles, delays.view(np.int64), table, sources)
        clocks = np.empty((count, width or self.clocks.shape[1]))
        _copy_rows(self.clocks, sources[0], groups, sources[1].view(np.float64), clocks)
        return Ensemble(self.particles, self.cosets, clocks)

    def narrowed(self, groups: int) -> Ensemble:
        """The same particles, with only the first so many clocks of the rows that they use."""
        return self.delayed(_NO_GROUPS, np.zeros(self.size), groups)

    def compact(self) -> Ensemble:
        """The same, in a store that holds nothing else."""
        return self.holding(Cosets(store := Store(), cosets.moved_to(store, self.cosets)))


def hash_table(count: int) -> Words:
    """Zeros that leave a kernel room to hash so many keys."""
    return np.zeros(2 << count.bit_length(), np.int64)


@entry
def _share_rows(particles: Rows[Particle], delays: Words, table: Words, sources: Words) -> int:
    """Give a new row to each different pair of a row and a delay, and list those as `sources`."""
    count = 0
    for i in range(len(particles)):
        row, delay = particles[i].row, delays[i]
        place = rows.mixed(rows.mixed(delay) + row) & len(table) - 1
        while table[place] and (
            sources[0, table[place] - 1] != row or sources[1, table[place] - 1] != delay
        ):
            place = place + 1 & len(table) - 1
        if not table[place]:
            sources[0, count], sources[1, count] = row, delay
            table[place] = count = count + 1
        particles[i].row = table[place] - 1
    return count


@entry
def _copy_rows(clocks: Floats, sources: Words, groups: Words, delays: Floats, out: Floats) -> None:
    for row in range(len(out)):
        old, new = clocks[sources[row]], out[row]
        for k in range(len(new)):
            new[k] = old[k]
        for group in groups:
            new[group] += delays[row]


@entry
def _hash_states(particles: Rows[Particle], words: Words, spans: Words) -> None:
    for i in range(len(spans)):
        at, total = spans[i, START], 0
        while at < spans[i, STOP]:
            offset, lead, row = at == spans[i, START], words[at] >> 32, 0
            while words[at] != END:
                slot = words[at] >> 32
                if slot < rows.MEMO or rows.HERALD <= slot < rows.DOUBT:
                    row += rows.mixed(words[at])
                at += 1
            at += 1
            if offset:
                total += row
            elif lead >= spans[i, PASSED]:
                total += rows.mixed(row)
        particles[i].state = total


def hashed(ensemble: Ensemble) -> Words:
    """Set each particle's `state`, and give them. That of the coset of zero is 0."""
    _hash_states(ensemble.particles, ensemble.cosets.store.words, ensemble.cosets.spans)
    return ensemble.particles["state"]  # type: ignore[no-any-return]


@entry
def _hash_clocks(clocks: Floats, least: Floats, hashes: Words) -> None:
    for row in range(len(clocks)):
        total, last, step = 0, 0.0, 0
        for group in range(len(least)):
            # Neighbouring groups are often late by just as much.
            excess = clocks[row, group] - least[group]
            if excess != last:
                last, step = excess, int(_CLOCK_STEPS * np.log1p(excess))
            total += rows.mixed(step << 32 | group) if excess else 0
        hashes[row] = total


@entry
def _merge(
    particles: Rows[Particle], clocks: Words, chances: Floats, lightest: bool,
    table: Words, kept: Words,
) -> int:  # fmt: skip
    count = 0
    for i in range(len(particles)):
        new = particles[i]
        key = new.state + rows.mixed(rows.mixed(new.failed + 1) + (new.signs << 32) + new.home)
        key += rows.mixed(new.aside) + clocks[new.row]
        place = rows.mixed(key) & len(table) - 1
        while table[place, 0] and table[place, 1] != key:
            place = place + 1 & len(table) - 1
        if not table[place, 0]:
            kept[count], count = i, count + 1
            table[place, 0], table[place, 1] = count, key
            continue
        old = particles[kept[table[place, 0] - 1]]
        weight, faults = old.weight + new.weight, min(old.faults, new.faults)
        share = new.weight / weight
        elapsed = old.elapsed + share * (new.elapsed - old.elapsed)
        tilt = old.tilt + share * (new.tilt - old.tilt)
        sampled = old.sampled + share * (new.sampled - old.sampled)
        for k in range(VARIANTS):
            old.ratios[k] = new.ratios[k] = old.ratios[k] + share * (new.ratios[k] - old.ratios[k])
        if new.struck < old.struck if lightest else chances[i] < share:
            kept[table[place, 0] - 1], old = i, new
        old.weight, old.faults, old.elapsed = weight, faults, elapsed
        old.tilt, old.sampled = tilt, sampled
    return count


def merged(ensemble: Ensemble, rng: Generator, lightest: bool = False) -> Ensemble:
    """The ensemble with one particle for all that have the same `state` and much the same clocks.

    That one is drawn by weight, so the mean is kept whatever else they differ in. With `lightest`
    it is the one with the fewest faults, which suits a search and no estimate.
    """
    ensemble, hashes = ensemble.take(ensemble.weights > 0), np.empty(len(ensemble.clocks), np.int64)
    _hash_clocks(ensemble.clocks, ensemble.clocks.min(axis=0, initial=np.inf), hashes)
    kept = np.empty(size := ensemble.size, np.int64)
    table = np.zeros((2 << size.bit_length(), 2), np.int64)
    count = _merge(ensemble.particles, hashes, rng.random(size), lightest, table, kept)
    return ensemble if count == size else ensemble.take(kept[:count])


def random_choices(rng: Generator, count: int) -> Words:
    """A random choice of generators for each of so many cosets."""
    return rng.integers(1 << 62, size=count)


def each_value(work: Work, ensemble: Ensemble, ranks: Words, bounds: Any, first: int) -> Ensemble:
    """A particle for each value that the slots under the bound have, from the `first` choice on."""
    counts = (1 << ranks) - first
    parents = np.repeat(np.arange(ensemble.size), counts)
    choices = first + np.arange(len(parents)) - np.repeat(np.cumsum(counts) - counts, counts)
    parts = ensemble.take(parents, 0.5 ** ranks[parents])
    return parts.holding(cosets.pinned(work, parts.cosets, (bounds + 0 * ranks)[parents], choices))


def zero_part(ensemble: Ensemble, ranks: Words, possible: Any) -> Ensemble:
    """The runs whose front is zero, given how their cosets `split` on it."""
    zero = ensemble.take(possible, 0.5 ** ranks[possible])
    zero.cosets.spans[:, PASSED] = rows.REAL
    return zero


def nonzero_part(work: Work, ensemble: Ensemble, bounds: Any, rng: Generator) -> Ensemble:
    """The runs that are not zero in the slots under the bound.

    A coset without its zero is no coset. If it is small, it becomes its points. Otherwise it
    becomes the half on which a random form is 1, and that holds each point with the same chance.
    """
    ranks, possible = cosets.split(ensemble.cosets, bounds)
    parts, bounds = [ensemble.take(~possible)], bounds + 0 * ranks
    if (small := possible & (ranks > 0) & (ranks <= _MOST_POINTS_RANK)).any():
        parts.append(each_value(work, ensemble.take(small), ranks[small], bounds[small], 1))
    if (large := possible & (ranks > _MOST_POINTS_RANK)).any():
        halves = ensemble.take(large, 1 - 0.5 ** ranks[large])
        # The runs of one half are exact, and stand for those of the other.
        halves.particles["sampled"] = (1 + halves.particles["sampled"]) / 2
        forms = rng.integers(1, 1 << np.minimum(ranks[large], 62))
        parts.append(halves.holding(cosets.halved(work, halves.cosets, bounds[large], forms)))
    return Ensemble.joined(parts)
