"""The slices of a memory that are not its focus, which matter only by the time that they take.

A particle's errors in the focus and in this *background* are independent, so they are two cosets.
The one that a node does not act on is on a *shelf*, with the counts that go with it. In the
background each fault is given one value, and a particle is binned by what it has on the shelf, its
other faults and its time.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..particles import bins, cosets
from ..particles.cosets import Cosets, Store
from ..particles.ensemble import Ensemble, Particle, hashed

_COUNTS = "faults", "luck", "hidden", "collided", "strained", "since", "memo"
_KEPT = (bins.FAULTS, bins.DAMAGE, bins.LUCK, bins.NEAR, bins.HERALDS, bins.TYPES, bins.FAILED)
_LIKELY_DRAWS, _RARER = 8.0, 0.4
"""The draws that seek rare delays, and the factor on them for each fault in the background."""


class Shelf:
    """Cosets that particles have put aside, with their counts. Place 0 has no errors."""

    def __init__(self) -> None:
        self._store, self._spans = Store(), Cosets.zeros(1).spans
        self.particles = np.zeros(1, Particle.dtype)

    def swapped(self, ensemble: Ensemble, other: Shelf) -> Ensemble:
        """The particles with what they had on this shelf, and with what they hold on the other."""
        ensemble = ensemble.scaled(1.0)
        particles, places = ensemble.particles, ensemble.particles["shelved"].copy()
        particles["aside"] = hashed(ensemble)
        particles["shelved"] = len(other.particles) + np.arange(ensemble.size)
        other.particles = Particle.joined([other.particles, particles])
        other._spans = np.vstack([other._spans, cosets.moved_to(other._store, ensemble.cosets)])
        for name in _COUNTS:
            particles[name] = self.particles[name][places]
        return ensemble.holding(Cosets(self._store, self._spans[places])).compact()


class Background:
    """One run of nodes in the background, whose particles have the focus's cosets on its `shelf`.

    Each *class* of key in the focus keeps as many particles as it came with. So the background adds
    little variance of its own, and changes nothing in how the focus spends its samples.
    """

    def __init__(self, ensemble: Ensemble, effort: float) -> None:
        self.shelf, own = Shelf(), ensemble.particles["key"] & sum(map(bins.mask, _KEPT))
        self._classes, which, self._counts = np.unique(own, return_inverse=True, return_counts=True)
        self._by_place = np.append(0, which)
        self._masses = np.bincount(which, ensemble.weights * ensemble.particles["tilt"]) + 1e-300
        self._seeking = effort * _LIKELY_DRAWS * np.bincount(which, ensemble.weights)

    def mark(self, particles: Any) -> None:
        """Put each one's class in the field of its key that the proposals leave alone."""
        own = self._by_place[particles["shelved"]]
        particles["key"] = bins.with_field(particles["key"], bins.PLACE, own)

    def keys(self, keys: Any) -> Any:
        """The bins of some offers, from those that they would have in the focus."""
        found = self._classes[bins.field(keys, bins.PLACE)] | keys & bins.mask(bins.LATE)
        found = bins.with_field(found, bins.PENDING, bins.field(keys, bins.FAULTS))
        return bins.with_field(found, bins.KIND, bins.BACKGROUND)

    def draws(self, keys: Any, masses: Any) -> Any:
        """Those of each bin's family. They go as the root of its share of its class."""
        own = self._classes.searchsorted(keys & sum(map(bins.mask, _KEPT)))
        families = np.unique(keys & ~bins.mask(bins.LATE), return_inverse=True)[1]
        shares = np.bincount(families, masses)[families] / self._masses[own]
        rare = self._seeking[own] * _RARER ** bins.field(keys, bins.PENDING)
        return self._counts[own] * np.minimum(1, 2 * shares) ** 0.5 + rare + 1e-300
