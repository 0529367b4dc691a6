"""Deciding which runs go round a `retry` or `while` again, and which never leave it."""

from __future__ import annotations

from .particles import Particle

_WINDOW = 30
_LEAST_DRAIN = 0.01
_PILOT_LEFT = 0.01


class Turns:
    """What has gone round one loop since it was entered. `state` masks a particle's state."""

    def __init__(self, state: int) -> None:
        self._state = state
        self._weights: list[float] = []
        self._seen: set[int] = set()

    def add(self, particles: list[Particle]) -> None:
        """Note one more turn."""
        self._weights.append(sum(particle.weight for particle in particles))

    @property
    def nearly_empty(self) -> bool:
        """Whether nearly all that went round once has left."""
        return self._weights[-1] < _PILOT_LEFT * self._weights[0]

    def stuck(self, particles: list[Particle]) -> set[Particle]:
        """Those that are in a state of an earlier turn, once hardly any run leaves the loop."""
        weights, mask = self._weights, self._state
        if len(weights) < _WINDOW:
            return set()
        states = {
            p: hash((p.offset & mask, *(v & mask for v in p.generators if v & mask)))
            for p in particles
        }
        still = len(weights) >= 2 * _WINDOW and weights[-1] > (1 - _LEAST_DRAIN) * weights[-_WINDOW]
        found = {p for p, state in states.items() if still and state in self._seen}
        self._seen.update(states.values())
        if found:
            # Those that are taken out have not left the loop.
            left = sum(p.weight for p in particles if p not in found) / (weights[-1] or 1)
            weights[-_WINDOW:] = [weight * left for weight in weights[-_WINDOW:]]
        return found
