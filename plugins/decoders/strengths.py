"""Relay-BP's random memory strengths γ, as a function of the seed, the leg and the fault.

In leg r, fault j has γ = centre + width · x/2^16, where x = a_j k_r + b_j modulo 2^16, read as
signed. The a_j and b_j are random, so within a leg the strengths are independent and uniform. The
k_r are distinct. A lane therefore needs one number to be in any leg, and no table.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .settings import RelaySettings

# γ = 1 in fixed point.
ONE = 1 << 14


def fault_keys(settings: RelaySettings, faults: int) -> NDArray[np.int16]:
    """(a_j, b_j) for each fault. An odd a_j takes distinct keys to distinct strengths."""
    random = np.random.default_rng([settings.seed, 0])
    keys = random.integers(-(1 << 15), 1 << 15, (faults, 2), np.int16)
    keys[:, 0] |= 1
    return keys


def leg_table(settings: RelaySettings) -> NDArray[np.int64]:
    """Each leg's key, centre, width and iteration limit. The first has γ = gamma0 throughout."""
    low, high = settings.gamma_dist_interval
    legs = np.empty((settings.num_sets + 1, 4), np.int64)
    legs[:] = 0, round((low + high) / 2 * ONE), round((high - low) * ONE), settings.set_max_iter
    legs[0] = 0, round(settings.gamma0 * ONE), 0, settings.pre_iter
    keys = np.random.default_rng([settings.seed, 1]).permutation(1 << 16) - (1 << 15)
    legs[:, 0] = keys[: len(legs)]
    return legs


def strength_table(settings: RelaySettings, faults: int) -> NDArray[np.float64]:
    """γ for each leg and fault, written out."""
    factor, offset = fault_keys(settings, faults).T
    legs = leg_table(settings)
    table = np.empty((len(legs), faults))
    for row, (key, centre, width, _) in zip(table, legs, strict=True):
        uniform = (factor * np.int16(key) + offset).astype(np.int64)
        row[:] = (centre + (uniform * width >> 16)) / ONE
    return table
