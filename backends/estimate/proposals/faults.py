"""Drawing each particle's next fault.

A particle is offered the sources that are due by its next test, with one offer for each kind of
source. Those that first reach that test are apart, and so are the segment's quarters. It is also
offered the wait that gave it its last fault, and the atoms that cancel its error at that test.

Offers can overlap. By the balance heuristic, a child's weight is its true probability over the
number of times that all of its parent's offers together were expected to draw it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qcir.execution.jit import by_reference
from qcir.execution.records import Rows

from ..model.segment import Segment
from ..model.sites import WAIT, Sites, Tables
from ..particles import bins
from ..particles.cosets import PASSED, START, STOP
from ..particles.ensemble import Ensemble, Particle
from ..particles.rows import REAL, Floats, Words, entry, first_at_least, last_at_most, part
from ..resampling import Draws, Offer
from .cancelling import Cancelling, only_entry
from .hazards import Hazards, fails_again, hazard_before, hazard_of, survives

_BY_HAZARD, _AT_THE_TEST, _CANCELLING, _AGAIN = range(4)
_MARKS = 8
_FEWEST_FOR_PIECES = 2
_MOST_TILTED = 0.5
"""The hazard that tilts may add to a segment."""


class Listing(NamedTuple):
    """A segment's sources by kind, each kind closed by one that does not exist.

    Attributes:
        places: Each source's place in that `order`.
        atoms: How many the sources before each place have.
        costs: By kind, the work of giving a particle such a fault.
    """

    order: Words
    places: Words
    starts: Words
    atoms: Words
    kinds: Words
    costs: Floats

    @classmethod
    def of(cls, segment: Segment, sites: Sites) -> Listing:
        """That of one segment."""
        sources, count = segment.sources, len(segment.kinds)
        kinds = np.append(sources["kind"], np.arange(count))
        order, noises = np.argsort(kinds, kind="stable"), np.asarray(sites.tables.noises)
        own = noises[sites.gadgets.sites["noise"][sources["site"]]]
        # Values that are drawn are never all tried.
        sizes = np.append(np.where(own["drawn"], 1 << 20, own["count"]), 0 * np.arange(count))
        dimensions = np.asarray(sites.tables.families)["dimension"][own["families"]]
        mean = np.bincount(kinds[: len(own)], dimensions, count) / np.bincount(kinds)
        return cls(
            np.minimum(order, len(sources)),
            np.argsort(order),
            np.searchsorted(kinds[order], np.arange(count + 1)),
            np.append(0, np.cumsum(sizes[order])),
            segment.kinds,
            2.5 + mean * (0.15 + 0.1 * segment.kinds[:, 0]),
        )


class Densities(NamedTuple):
    """How the sources are drawn: as if each wait had its usual length, and by their tilts.

    Attributes:
        before: The mean hazard of all the sources before each.
        masses: For each, its tilt times its chance to be the segment's first to fail.
        after: By place in the listing, the sum of those from there to the end of its kind.
        cuts: The sources at which the pieces end.
    """

    tilts: Floats
    before: Floats
    masses: Floats
    after: Floats
    cuts: Words

    @classmethod
    def of(cls, listing: Listing, sources: Any, waits: Floats, tilts: Floats) -> Densities:
        """For waits of these lengths. `tilts` has one for each module."""
        mean = np.append(sources["rate"] * waits[sources["wait"]], 0)
        before, own = np.cumsum(mean) - mean, tilts[sources["module"]]
        # If tilts made a fault likelier than none, ever more of them would be drawn.
        own = 1 + (own - 1) / max(1, float((own - 1) @ mean[:-1]) / _MOST_TILTED)
        masses = -np.expm1(-mean) * np.exp(-before) * np.append(own, 0)
        after = masses[listing.order]
        for low, high in zip(listing.starts, listing.starts[1:], strict=False):
            after[low:high] = np.cumsum(after[low:high][::-1])[::-1]
        cuts = before.searchsorted(before[-1] * np.array([0.25, 0.5, 0.75]))
        return cls(own, before, masses, after, np.append(cuts, len(sources)))


class Proposal(NamedTuple):
    """All that the kernels need for one segment. An error on `most` qudits is heavy."""

    listing: Listing
    densities: Densities
    hazards: Hazards
    cancelling: Cancelling
    tables: Tables
    most: int


@part
def _offer(
    offer: Offer, parent: int, particle: Particle, kind: int, low: int, high: int, chance: float
) -> None:
    offer.parent, offer.kind, offer.low, offer.high = parent, kind, low, high
    offer.mass, offer.size, offer.cost = particle.weight * particle.tilt * chance, high - low, 2.0
    offer.key = bins.put(
        bins.with_faults(particle.key, particle.faults + 1), bins.KIND, kind * _MARKS
    )


@part
def _harmed(key: int, damage: int, most: int) -> int:
    """A particle's key, if a new error adds to the one that it has."""
    old, lacks = bins.get(key, bins.DAMAGE), bins.get(key, bins.NEAR)
    key = bins.put(key, bins.DAMAGE, max(old, min(old + damage, most)))
    return bins.put(key, bins.NEAR, max(lacks - damage, min(lacks, 1)))


@part
def _doomed(key: int, hides: bool, most: int) -> int:
    """The key of a fault on top of an error that a test is about to see.

    Unless the fault can hide that error, little but the count of faults is worth telling apart.
    """
    damage = bins.get(key, bins.DAMAGE)
    coarse = bins.put(0, bins.FAULTS, bins.get(key, bins.FAULTS))
    if not hides:
        return bins.put(bins.put(coarse, bins.PENDING, 1), bins.KIND, bins.UNHIDDEN)
    coarse = bins.put(coarse, bins.DAMAGE, most if damage >= most // 2 else 0)
    for which in (bins.PENDING, bins.HIDDEN, bins.LUCK, bins.LATE, bins.KIND):
        coarse = bins.put(coarse, which, bins.get(key, which))
    return coarse


@entry
def _offers(
    given: Proposal, listed: Listing, drawn: Densities, true: Hazards, index: Cancelling,
    particles: Rows[Particle], words: Words, spans: Words, offers: Rows[Offer],
) -> int:  # fmt: skip
    hazards, tests, count, end = by_reference(true), len(true.ends) - 1, 0, len(true.sources)
    for i in range(len(spans)):
        particle, first = particles[i], count
        cursor, test, row = particle.cursor, min(particle.test, tests), particle.row
        due = true.ends[test] if test < tests else end
        # The sources of the test's own group run from `near` up to `far`.
        near, far = max(cursor, true.ends[test - 1] if test else 0), max(cursor, true.ends[test])
        near, far = (near, far) if particle.test < REAL else (end, end)
        mean = drawn.before[due] - drawn.before[cursor]
        own = hazard_before(hazards, row, due) - hazard_before(hazards, row, cursor)
        again = fails_again(hazards, particle)
        scale = (1 - again) * np.exp(drawn.before[cursor]) * (own / mean if own * mean > 0 else 1)
        for kind in range(len(listed.kinds)):
            stop, damage = listed.starts[kind + 1] - 1, listed.kinds[kind, 0]
            high, at = first_at_least(listed.order, listed.starts[kind], stop, cursor), cursor + 0
            piece = 0 if particle.faults >= _FEWEST_FOR_PIECES else len(drawn.cuts) - 1
            while at < due:
                while drawn.cuts[piece] <= at:
                    piece += 1
                side = near <= at < far
                at = min(near if at < near else far if side else due, drawn.cuts[piece])
                low, high = high, first_at_least(listed.order, high, stop, at)
                mass = drawn.after[low] - drawn.after[high]
                if mass > 0:
                    offer, count = offers[count], count + 1
                    _offer(offer, i, particle, side, low, high, scale * mass)
                    offer.size = listed.atoms[high] - listed.atoms[low]
                    offer.cost = listed.costs[kind]
                    key = bins.put(offer.key, bins.KIND, side * _MARKS + listed.kinds[kind, 1])
                    key = bins.put(key, bins.PIECE, len(drawn.cuts) - 1 - piece)
                    offer.key = _harmed(key, damage, given.most)
                    if test < tests:
                        offer.key = _doomed(offer.key, side, given.most)
        if again:
            _offer(offers[count], i, particle, _AGAIN, cursor - 1, cursor, again)
            noise = given.tables.noises[WAIT]
            offers[count].size, count = (1 << 20 if noise.drawn else noise.count), count + 1
        if len(index.entries) and particle.test < REAL:
            value = only_entry(words, spans[i, START], spans[i, STOP], spans[i, PASSED])
            low = first_at_least(index.entries, 0, len(index.entries), value)
            high = first_at_least(index.entries, low, len(index.entries), value + 1)
            low = first_at_least(index.sources, low, high, cursor)
            mass = index.before[high] - index.before[low]
            if mass > 0:
                _offer(offers[count], i, particle, _CANCELLING, low, high, mass)
                offers[count].key = _doomed(offers[count].key, True, given.most)
                count += 1
        for k in range(first, count):
            offers[k].cost += (spans[i, STOP] - spans[i, START]) / 300
    return count


def offers_to(proposal: Proposal, stops: Ensemble) -> Any:
    """The offers to some particles, with those of each side by side."""
    offers = np.empty(stops.size * (6 * len(proposal.listing.kinds) + 2), Offer.dtype)
    held = stops.particles, stops.cosets.store.words, stops.cosets.spans
    return offers[: _offers(proposal, *proposal[:4], *held, offers)]


@part
def _expected(proposal: Proposal, offer: Offer, source: int, family: int, again: bool) -> float:
    """How many times on average one offer draws an atom."""
    chance, low, high = proposal.tables.families[family].chance, offer.low, offer.high
    if again != (offer.kind == _AGAIN):
        return 0.0
    if offer.kind == _CANCELLING:
        index = proposal.cancelling
        place = first_at_least(index.sources, low, high, source)
        while place < high and index.sources[place] == source and index.families[place] != family:
            place += 1
        if place == high or index.sources[place] != source:
            return 0.0
        chance = (index.before[place + 1] - index.before[place]) / (
            index.before[high] - index.before[low]
        )
    elif not again:
        if not low <= proposal.listing.places[source] < high:
            return 0.0
        drawn = proposal.densities
        chance *= drawn.masses[source] / (drawn.after[low] - drawn.after[high])
    noise = proposal.tables.noises[
        proposal.tables.sites[proposal.hazards.sources[source].site].noise
    ]
    if noise.drawn:
        return offer.draws * chance
    # The draws are evenly spaced, so an atom that is due one is sure of it. More would be wasted.
    return 1.0 if offer.draws >= offer.size else min(1.0, offer.draws * chance)


@part
def _atom(proposal: Proposal, offer: Offer, point: float, whole: bool) -> tuple[int, int]:
    """The source and the family of one draw."""
    listed, after, low, high = proposal.listing, proposal.densities.after, offer.low, offer.high
    if offer.kind == _CANCELLING:
        before = proposal.cancelling.before
        wanted = before[low] + point * (before[high] - before[low])
        place = low + int(point) if whole else last_at_most(before, low, high, wanted, 1)
        return proposal.cancelling.sources[place], proposal.cancelling.families[place]
    source = low + 0
    if offer.kind != _AGAIN and whole:
        place = first_at_least(listed.atoms, low, high + 1, listed.atoms[low] + int(point) + 1) - 1
        source, point = listed.order[place], point + listed.atoms[low] - listed.atoms[place]
    elif offer.kind != _AGAIN:
        wanted = after[low] - point * (after[low] - after[high])
        place = last_at_most(after, low, high, -wanted, -1)
        source = listed.order[place]
        point = (after[place] - wanted) / max(after[place] - after[place + 1], 1e-300)
    tables = proposal.tables
    noise = tables.noises[tables.sites[proposal.hazards.sources[source].site].noise]
    family = noise.families + 0
    while family < noise.families + noise.count - 1 and (
        family - noise.families < point if whole else tables.families[family].summed <= point
    ):
        family += 1
    return source, family


@entry
def _choose(
    given: Proposal, true: Hazards, particles: Rows[Particle], offers: Rows[Offer],
    drawn: Words, points: Floats, whole: Any, atoms: Words, children: Rows[Particle],
) -> None:  # fmt: skip
    proposal, hazards = by_reference(given), by_reference(true)
    for i in range(len(drawn)):
        offer, child = offers[drawn[i]], children[i]
        parent, again = particles[offer.parent], offer.kind == _AGAIN
        source, family = _atom(proposal, offer, points[i], whole[i])
        atoms[0, i], atoms[1, i] = source, family
        whole[i] = _expected(proposal, offer, source, family, again) == 1
        twice = i and drawn[i - 1] == drawn[i] and atoms[0, i - 1] == source
        if whole[i] and twice and atoms[1, i - 1] == family:
            child.weight = 0.0
            continue
        first, expected = drawn[i], 0.0
        while first and offers[first - 1].parent == offer.parent:
            first -= 1
        while first < len(offers) and offers[first].parent == offer.parent:
            expected += _expected(proposal, offers[first], source, family, again)
            first += 1
        chance = -np.expm1(-hazard_of(hazards, parent.row, source))
        chance = (
            fails_again(hazards, parent) if again else chance * survives(hazards, parent, source)
        )
        own, site = given.tables.families[family], true.sources[source].site
        child.weight = parent.weight * chance * own.share / expected if expected else 0.0
        child.tilt *= given.densities.tilts[source] * max(1.0, own.chance / own.share)
        child.repeats = (parent.repeats * again + 1) * (
            site == WAIT and not given.tables.noises[WAIT].absorbs
        )
        child.cursor, child.faults = source + 1, parent.faults + 1
        child.hidden += offer.kind == _AT_THE_TEST or offer.kind == _CANCELLING


def children_of(
    proposal: Proposal, stops: Ensemble, offers: Any, draws: Draws
) -> tuple[Ensemble, Words]:
    """A weighted particle for each draw, still with its parent's coset; and the rows of their
    sources and their families. A draw that was certain becomes `whole`."""
    children = stops.take(offers["parent"][draws.offers])
    atoms = np.empty((2, children.size), np.int64)
    given = proposal, proposal.hazards, stops.particles, offers
    _choose(*given, *draws[:3], atoms, children.particles)
    return children, atoms
