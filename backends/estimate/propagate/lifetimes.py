"""How likely a run is to leave each of the states at which it can rest.

A stay lasts for the inverse of that chance, so a noisy estimate of it would bias the rate. Homes
whose own samples are too thin are therefore pooled.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..particles import bins
from ..particles.ensemble import VARIANTS, Ensemble, hashed, variant_weights
from ..particles.rows import Floats, Words
from .batch import Visit

_FEWEST_DRAWS, _BALANCED = 5, 0.01
_KIND = sum(map(bins.mask, (bins.DAMAGE, bins.TYPES, bins.HERALDS)))


def kinds_of(visit: Visit, ensemble: Ensemble) -> Words:
    """A name for each particle's kind of state. A program can treat any two values differently, so
    a state with a wrong value is the only one of its kind."""
    keys = visit.sort(ensemble).particles["key"]
    return np.where(bins.field(keys, bins.VALUES), hashed(ensemble), keys & _KIND)


def sums_by(groups: Words, rows: Floats, count: int) -> Floats:
    """For each of so many groups, the sum of its rows of variants."""
    sums = np.zeros((count, VARIANTS))
    np.add.at(sums, groups, rows)
    return sums


class Leaving(NamedTuple):
    """By home and variant, the `chances` in one excursion. Some homes' are only `guessed`."""

    chances: Floats
    guessed: Any


def leaving(
    visit: Visit, homes: Ensemble, gone: Any, imbalance: Floats, slight: float = 0.0
) -> Leaving:
    """From the particles that have `gone` from some homes. An error of `slight` does not matter.

    A home keeps its own chance if its weight is all accounted for, or if it has enough draws.
    Otherwise it is pooled with the others of its kind. What is left is guessed from all the homes.
    """
    weights = homes.variant_weights + 1e-300
    flows = sums_by(gone["home"], variant_weights(gone), homes.size)
    variances = np.bincount(gone["home"], (gone["weight"] * gone["sampled"]) ** 2, homes.size)
    chances, mean = flows / weights, flows.sum(axis=0) / weights.sum(axis=0)
    thin = imbalance > max(_BALANCED * mean[0], slight) * homes.weights
    draw = variances.sum() / (flows[:, 0].sum() or 1)
    for groups in np.arange(homes.size), np.unique(kinds_of(visit, homes), return_inverse=True)[1]:
        flow, weight = (sums_by(groups[thin], a[thin], len(a))[groups] for a in (flows, weights))
        variance = np.bincount(groups, variances * thin)[groups]
        enough = mean[0] * weight[:, 0] > _FEWEST_DRAWS * draw
        enough = thin & (enough | (flow[:, 0] ** 2 > _FEWEST_DRAWS * variance))
        chances[enough], thin = flow[enough] / weight[enough], thin & ~enough
    if thin.any():
        # A lower chance than their own would have more weight leave them than came.
        chances[thin] = np.maximum(mean, flows[thin].sum(axis=0) / weights[thin].sum(axis=0))
    return Leaving(chances, thin)
