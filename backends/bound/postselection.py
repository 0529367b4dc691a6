"""Choosing the nine rejection rates: one for each condition and kind of measurement.

Only the points of a profile's curves are used. Nothing is interpolated or extrapolated, so every
reduction in a result is one that the profile states.
"""

from __future__ import annotations

from itertools import combinations, product

import numpy as np

from .model import MEASUREMENTS, Designs, Integers, Model

_MOST_CANDIDATES = 30_000
_SLOTS = tuple(product(range(3), range(3)))


def none(designs: Designs) -> Integers:
    """The choice of no post-selection."""
    return np.zeros((3, 3, len(designs)), np.int64)


def has_curves(model: Model) -> bool:
    """Whether there is anything to choose."""
    return any(model.rates[kind].postselection for kind in MEASUREMENTS)


def descend(model: Model, designs: Designs) -> Integers:
    """For each design, a choice that no change of a single rate improves."""
    choice, active = none(designs), np.arange(len(designs))
    while has_curves(model) and len(active):
        some, current = designs.take(active), choice[..., active]
        best = before = model.evaluate(some, current).valid_rate
        for condition, kind in _SLOTS:
            for point in range(len(model.curve(MEASUREMENTS[kind]))):
                trial = current.copy()
                trial[condition, kind] = point
                rate = model.evaluate(some, trial).valid_rate
                current[condition, kind, rate < best] = point
                best = np.minimum(best, rate)
        choice[..., active] = current
        active = active[best < before]
    return choice


def refine(model: Model, design: Designs, start: Integers) -> Integers:
    """For one design, the best choice of all if they are few enough to try.

    Otherwise it is one, no worse than `start`, that no change of two rates together improves.
    """
    if not has_curves(model):
        return start
    sizes = [len(model.curve(MEASUREMENTS[kind])) for _, kind in _SLOTS]
    exhaustive = np.prod(sizes, dtype=float) <= _MOST_CANDIDATES
    groups = [tuple(range(9))] if exhaustive else list(combinations(range(9), 2))
    moves = []
    for group in groups:
        grid = np.indices([sizes[slot] for slot in group]).reshape(len(group), -1)
        moves.append(np.full((9, grid.shape[1]), -1))
        moves[-1][list(group)] = grid
    # The first move changes nothing, so that it wins any tie.
    changes = np.hstack([np.full((9, 1), -1), *moves]).reshape(3, 3, -1)
    copies = design.take(np.zeros(changes.shape[-1], np.int64))
    choice = start
    while True:
        trials = np.where(changes < 0, choice, changes)
        best = int(np.argmin(model.evaluate(copies, trials).valid_rate))
        choice = trials[..., [best]]
        if exhaustive or not best:
            return choice


def optimise(model: Model, design: Designs) -> Integers:
    """The best choice found for one design."""
    return refine(model, design, descend(model, design))


def rejection_rates(model: Model, choice: Integers) -> dict[str, dict[str, float]]:
    """One design's choice, of shape (3, 3), as rates by condition and kind; empty if none."""
    return {
        f"C{condition + 1}": {
            kind: float(model.curve(kind)[point, 0])
            for kind, point in zip(MEASUREMENTS, points, strict=True)
        }
        for condition, points in enumerate(choice)
        if choice.any()
    }
