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
    """What the particles of one batch have put aside. Place 0 has no errors."""

    def __init__(self) -> None:
        self._store, self._spans = Store(), Cosets.zeros(1).spans
        self._particles = np.zeros(1, Particle.dtype)

    def swapped(self, ensemble: Ensemble) -> Ensemble:
        """The particles with the cosets and the counts that they had put aside."""
        ensemble = ensemble.scaled(1.0)
        particles, places = ensemble.particles, ensemble.particles["shelved"].copy()
        back, spans = self._particles[places], self._spans[places]
        particles["aside"] = hashed(ensemble)
        particles["shelved"] = len(self._particles) + np.arange(ensemble.size)
        self._particles = Particle.joined([self._particles, particles])
        self._spans = np.vstack([self._spans, cosets.moved_to(self._store, ensemble.cosets)])
        for name in _COUNTS:
            particles[name] = back[name]
        return ensemble.holding(Cosets(self._store, spans)).compact()

    def classes(self, particles: Any) -> Any:
        """For particles in the background, what their keys were in the focus."""
        return self._particles["key"][particles["shelved"]] & sum(map(bins.mask, _KEPT))


class Background:
    """The bins of one run of nodes in the background.

    Each *class* of key in the focus keeps as many particles as it came with. So the background adds
    little variance of its own, and changes nothing in how the focus spends its samples.
    """

    def __init__(self, shelf: Shelf, ensemble: Ensemble, effort: float) -> None:
        self._shelf, own = shelf, shelf.classes(ensemble.particles)
        self._classes, which, self._counts = np.unique(own, return_inverse=True, return_counts=True)
        self._masses = np.bincount(which, ensemble.weights * ensemble.particles["tilt"]) + 1e-300
        self._seeking = effort * _LIKELY_DRAWS * np.bincount(which, ensemble.weights)

    def mark(self, particles: Any) -> None:
        """Put each one's class in the field of its key that the proposals leave alone."""
        own = self._classes.searchsorted(self._shelf.classes(particles))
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
