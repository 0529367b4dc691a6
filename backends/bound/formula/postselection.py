"""Choosing the nine rejection rates: one for each condition and kind of measurement.

Only the points of a profile's curves are used. Nothing is interpolated or extrapolated, so every
reduction in a result is one that the profile states.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from qcir.hardware.rates import MEASUREMENTS

from .terms import Designs, Floats, Integers, Model

_MOST_CANDIDATES = 30_000
_WINDOW = 13
"""A step of `refine` looks at this many points of a curve, around the current one."""
_WORTHWHILE = 0.999
"""A local search stops once a step fails to bring the rate down to this fraction."""
_SLOTS = tuple(product(range(3), range(3)))


def none(designs: Designs) -> Integers:
    """The choice of no post-selection."""
    return np.zeros((3, 3, len(designs)), np.int64)


def has_curves(model: Model) -> bool:
    """Whether there is anything to choose."""
    return any(len(model.curves[kind]) > 1 for kind in MEASUREMENTS)


def descend(model: Model, designs: Designs, start: Integers | None = None) -> Integers:
    """For each design, a choice that no change of a single rate improves by much.

    From a `start`, which is taken to be close, a rate only moves to a neighbouring point.
    """
    choice, active = none(designs) if start is None else start.copy(), np.arange(len(designs))
    while has_curves(model) and len(active):
        some, current = designs.take(active), choice[..., active]
        best = before = model.evaluate(some, current).valid_rate
        for condition, kind in _SLOTS:
            size, here = len(model.curves[MEASUREMENTS[kind]]), current[condition, kind]
            nearby = np.clip([here - 1, here + 1], 0, size - 1)
            points = np.indices((size, len(some)))[0] if start is None else nearby
            for point, rate in _tried(model, some, current, (condition, kind), points):
                np.copyto(here, point, where=rate < best)
                best = np.minimum(best, rate)
        choice[..., active] = current
        active = active[best < _WORTHWHILE * before]
    return choice


def _tried(
    model: Model, designs: Designs, choice: Integers, slot: tuple[int, int], points: Integers
) -> Iterator[tuple[Integers, Floats]]:
    """Each row of `points`, with the designs' rates once it is put in one slot of their choice."""
    together = max(1, _MOST_CANDIDATES // len(designs))
    for first in range(0, len(points), together):
        rows = points[first : first + together]
        trial = np.tile(choice, len(rows))
        trial[slot] = rows.ravel()
        copies = (
            designs.take(np.tile(np.arange(len(designs)), len(rows))) if len(rows) > 1 else designs
        )
        yield from zip(
            rows, model.evaluate(copies, trial).valid_rate.reshape(rows.shape), strict=True
        )


def survey(model: Model, designs: Designs) -> Integers:
    """As `descend`, for many designs: each starts from the choice of one of similar size."""
    if not has_curves(model):
        return none(designs)
    alike = [
        designs.n // 4,
        designs.m // 4,
        designs.d,
        designs.redundant_checks,
        designs.check_rounds,
    ]
    _, first, group = np.unique(alike, axis=1, return_index=True, return_inverse=True)
    return descend(model, designs, descend(model, designs.take(first))[..., group.ravel()])


def refine(model: Model, design: Designs, start: Integers) -> Integers:
    """For one design, the best choice of all if they are few enough to try.

    Otherwise it is the end of a local search from `start` that changes two rates at a time.
    """
    if not has_curves(model):
        return start
    sizes = np.array([len(model.curves[MEASUREMENTS[kind]]) for _, kind in _SLOTS])
    exhaustive = np.prod(sizes, dtype=float) <= _MOST_CANDIDATES
    widths = sizes if exhaustive else np.minimum(sizes, _WINDOW)
    groups = [tuple(range(9))] if exhaustive else list(combinations(range(9), 2))
    moves = []
    for group in groups:
        grid = np.indices([widths[slot] for slot in group]).reshape(len(group), -1)
        moves.append(np.full((9, grid.shape[1]), -1))
        moves[-1][list(group)] = grid
    # The first move changes nothing, so that it wins any tie.
    changes = np.hstack([np.full((9, 1), -1), *moves]).reshape(3, 3, -1)
    copies = design.take(np.zeros(changes.shape[-1], np.int64))
    choice = start
    while True:
        lowest = np.clip(choice.ravel() - _WINDOW // 2, 0, sizes - widths).reshape(3, 3, 1)
        trials = np.where(changes < 0, choice, lowest + changes)
        rates = model.evaluate(copies, trials).valid_rate
        choice = trials[..., [int(rates.argmin())]]
        if exhaustive or not rates.min() < _WORTHWHILE * rates[0]:
            return choice


def optimise(model: Model, design: Designs) -> Integers:
    """The best choice found for one design."""
    return refine(model, design, descend(model, design))


def rejection_rates(model: Model, choice: Integers) -> dict[str, dict[str, float]]:
    """One design's choice, of shape (3, 3), as rates by condition and kind; empty if none."""
    return {
        f"C{condition + 1}": {
            kind: float(model.curves[kind][point, 0])
            for kind, point in zip(MEASUREMENTS, points, strict=True)
        }
        for condition, points in enumerate(choice)
        if choice.any()
    }
