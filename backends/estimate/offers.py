"""The ways to give some particles one more fault, by the bin that each is likely to lead to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .clocks import Floats
from .ensemble import FEW_FAULTS, HIDDEN, MOST_FAULTS, MOST_LUCK, MOST_SCARCE, Key, binned
from .particles import Particle
from .sources import within

# A key as one number: its damage, which has no fixed limit, stands above five bits of each field.
_SHIFTS = 5 * np.arange(len(Key._fields))[::-1]
_ADDED = np.isin(Key._fields, ("damage", "faults", "luck", "scarce"))
_HISTORY = slice(Key._fields.index("luck"), Key._fields.index("danger") + 1)
_FAULTS, _DANGER, _UNTOUCHED, _IN_PART, _SCARCE = map(
    Key._fields.index, ("faults", "danger", "untouched", "in_part", "scarce")
)


class Offer(NamedTuple):
    """The `weight` that one more fault may bring to a bin, in so many `ways`."""

    number: int
    key: Key
    weight: float
    ways: int


def reached(
    keys: NDArray[np.int64], adds: NDArray[np.int64], most_damage: int
) -> NDArray[np.int64]:
    """For each bin and each stratum, the number of the bin that they are likely to make."""
    limits = Key(most_damage, MOST_FAULTS, MOST_LUCK, scarce=MOST_SCARCE)
    summed = np.minimum(keys[:, None] + adds, _ADDED * limits)
    fields = np.maximum(np.maximum(keys[:, None], adds), summed)
    fields[..., _UNTOUCHED] = 0
    few = FEW_FAULTS * (1 + (fields[..., _DANGER] == HIDDEN))
    apart = (keys[:, _IN_PART, None] > 0) | (fields[..., _FAULTS] <= few)
    fields[..., _HISTORY] *= apart[..., None]
    only_scarce = ((keys[:, _SCARCE] > 0) | (keys[:, _FAULTS] == 0))[:, None] & (
        adds[:, _SCARCE] > 0
    )
    fields[..., _SCARCE] = np.where(keys[:, _IN_PART, None], only_scarce, fields[..., _SCARCE])
    return np.asarray(fields @ (1 << _SHIFTS))


@lru_cache(1 << 14)
def _key(number: int) -> Key:
    damage, *others = (number >> _SHIFTS).tolist()
    fields = zip(Key(), (damage, *(field & 31 for field in others)), strict=True)
    return Key._make(type(default)(field) for default, field in fields)


class Offers:
    """`hazards` is by row of waits and by stratum. `adds` is what each stratum adds to a key."""

    def __init__(
        self, particles: list[Particle], hazards: Floats, adds: NDArray[np.int64], most_damage: int
    ) -> None:
        bins = binned(particles)
        self._parents = list(chain.from_iterable(bins.values()))
        self._starts = [0, *accumulate(map(len, bins.values()))]
        weights = np.array([particle.weight for particle in self._parents])
        self._masses = weights[:, None] * hazards[[particle.row for particle in self._parents]]
        totals = np.add.reduceat(self._masses, self._starts[:-1]).ravel()
        keys = np.fromiter(chain.from_iterable(bins), np.int64).reshape(len(bins), -1)
        numbers = reached(keys, adds, most_damage).ravel()
        # A cell is a bin with a stratum. Those that lead to one bin are brought together.
        cells = np.flatnonzero(totals)
        self._cells = cells = cells[np.argsort(numbers[cells], kind="stable")]
        self._numbers, self._totals = numbers[cells], totals[cells]
        self._firsts = np.flatnonzero(np.diff(self._numbers, prepend=-1, append=-1))

    def above(self, least: float, rng: np.random.Generator) -> Iterator[Offer]:
        """The offers. One under the weight `least` is dropped at random, or raised to it."""
        if not len(self._cells):
            return
        firsts = self._firsts[:-1]
        weights = np.add.reduceat(self._totals, firsts)
        ways = np.add.reduceat(np.diff(self._starts)[self._cells // self._masses.shape[1]], firsts)
        (kept,) = np.nonzero(weights > least * rng.random(len(weights)))
        columns = kept, self._numbers[firsts[kept]], np.maximum(weights[kept], least), ways[kept]
        for index, number, weight, count in zip(*(c.tolist() for c in columns), strict=True):
            yield Offer(index, _key(number), weight, count)

    def taken(self, offer: Offer, fractions: Sequence[float]) -> Iterator[tuple[Particle, int]]:
        """The particle and the stratum at each of these fractions of an offer's weight."""
        first, end = self._firsts[offer.number : offer.number + 2].tolist()
        summed = list(accumulate(self._totals[first:end].tolist()))
        for fraction in fractions:
            cell, inside = within(summed, fraction)
            own, stratum = divmod(int(self._cells[first + cell]), self._masses.shape[1])
            start, stop = self._starts[own : own + 2]
            masses = list(accumulate(self._masses[start:stop, stratum].tolist()))
            yield self._parents[start + within(masses, inside)[0]], stratum
