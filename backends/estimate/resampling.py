"""Choosing which of many weighted candidates to follow, without changing the mean.

An *offer* is a set of `size` candidates whose priorities add up to `mass`. Each bin has a
*threshold* τ, and an offer in it gets mass / τ draws on average, or all of its candidates if that
is more than it has. Whoever made the offer divides a drawn candidate's weight by the number of
times that it was expected to be drawn, so any thresholds leave the estimate unbiased.

The threshold is the lowest at which the bin's draws are within its budget (Fearnhead and Clifford,
2003). A bin with few candidates is therefore followed whole, and exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from qcir.execution.records import Int64, Record, Rows

from .particles.ensemble import hash_table
from .particles.rows import Floats, Words, entry, mixed

_MOST_REFINEMENTS = 12
_FEW_DRAWS = 2


class Offer(Record):
    """Some candidates, which all descend from one particle."""

    mass: float
    size: float
    cost: float  # The work of following one.
    draws: float  # How many draws it was given on average. That is its size if it is taken whole.
    key: Int64
    parent: int
    bin: int
    kind: int  # These three are for its maker, to find the candidates by.
    low: int
    high: int


class Bin(Record):
    """The offers of one key."""

    key: Int64
    name: Int64  # Its key as a policy knows it.
    mass: float
    size: float
    cost: float  # The mean of its offers', by mass.
    budget: float  # Its draws on average, which may be fewer than one.
    given: float  # If not 0, the draws of its family in place of those that a policy starts from.
    least: float  # A threshold that it may not go under.
    threshold: float
    open_mass: float  # Of the offers that are not taken whole.
    whole_size: float  # Of those that are.
    phase: float  # How far it is to the next of its evenly spaced draws.
    rest: float  # The same for the bins of few draws that it leads, so that not all have none.
    leader: int
    ahead: int  # Whether no bin of fewer faults has been far likelier to do the same damage.


class Draws(NamedTuple):
    """What was chosen.

    Attributes:
        offers: The offer of each draw, by its index.
        points: How far through that offer's mass it falls; or, if the offer is taken whole, the
            number of its candidate.
        whole: Whether it is.
        masses: That of its bin.
    """

    offers: Words
    points: Floats
    whole: Any
    masses: Floats


@entry
def _sort(offers: Rows[Offer], table: Words, bins: Rows[Bin]) -> int:
    count = 0
    for i in range(len(offers)):
        offer = offers[i]
        place = mixed(offer.key) & len(table) - 1
        while table[place] and bins[table[place] - 1].key != offer.key:
            place = place + 1 & len(table) - 1
        if not table[place]:
            bins[count].key, count = offer.key, count + 1
            table[place] = count
        offer.bin = table[place] - 1
        own = bins[offer.bin]
        own.mass, own.size = own.mass + offer.mass, own.size + offer.size
        own.cost += (offer.cost - own.cost) * (offer.mass / own.mass if own.mass else 0.0)
    return count


@entry
def _draw(
    offers: Rows[Offer], bins: Rows[Bin], floor: float, chosen: Words, out: Floats
) -> int:  # fmt: skip
    for k in range(len(bins)):
        own = bins[k]
        own.threshold = 0.0 if own.size <= own.budget else own.mass / max(own.budget, 1e-300)
    # Offers that are taken whole leave some of the budget to the others.
    for _ in range(_MOST_REFINEMENTS):
        for k in range(len(bins)):
            bins[k].open_mass = bins[k].whole_size = 0.0
        for i in range(len(offers)):
            own = bins[offers[i].bin]
            if offers[i].mass >= offers[i].size * own.threshold:
                own.whole_size += offers[i].size
            else:
                own.open_mass += offers[i].mass
        lowered = False
        for k in range(len(bins)):
            own = bins[k]
            if own.open_mass and own.whole_size < own.budget:
                threshold = own.open_mass / (own.budget - own.whole_size)
                lowered |= threshold < 0.9 * own.threshold
                own.threshold = threshold
        if not lowered:
            break
    count = 0
    for i in range(len(offers)):
        offer = offers[i]
        own = bins[offer.bin]
        threshold = max(own.threshold, own.least, floor)
        if offer.mass >= offer.size * threshold:
            offer.draws = offer.size
            for k in range(int(offer.size)):
                chosen[count], out[0, count], out[1, count] = i, k, 1.0
                out[2, count], count = own.mass, count + 1
            continue
        offer.draws = offer.mass / threshold
        few = own.budget < _FEW_DRAWS
        phase = bins[own.leader].rest if few else own.phase
        while phase < offer.draws:
            chosen[count], out[0, count], out[1, count] = i, phase / offer.draws, 0.0
            out[2, count], count, phase = own.mass, count + 1, phase + 1
        if few:
            bins[own.leader].rest = phase - offer.draws
        else:
            own.phase = phase - offer.draws
    return count


def resample(
    offers: Any, budget: Callable[[Any], None], floor: float, rng: Generator
) -> tuple[Draws, Any]:
    """Draw from the offers, and set their `draws`. Also gives the bins.

    `budget` sets each bin's `budget`, `leader` and `least`. No threshold goes under the `floor`.
    """
    bins = np.zeros(len(offers), Bin.dtype)
    bins = bins[: _sort(offers, hash_table(len(offers)), bins)]
    budget(bins)
    bins["phase"], bins["rest"] = rng.random((2, len(bins)))
    most = int(np.minimum(bins["size"], bins["budget"]).sum()) + 2 * len(bins) + 1
    chosen, out = np.empty(most, np.int64), np.empty((3, most))
    count = _draw(offers, bins, floor, chosen, out)
    return Draws(chosen[:count], out[0, :count], out[1, :count] > 0, out[2, :count]), bins


def offers_of(particles: Any, sizes: Any = 1, costs: Any = 1.0) -> Any:
    """An offer of each particle as it stands. One of a size over 1 may be drawn several times."""
    offers = np.zeros(len(particles), Offer.dtype)
    offers["mass"], offers["key"] = particles["weight"] * particles["tilt"], particles["key"]
    offers["size"], offers["cost"], offers["parent"] = sizes, costs, np.arange(len(particles))
    return offers
