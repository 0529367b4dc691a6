"""Doubts: the confidences of every kind of instruction on one scale, by the odds of a failure."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qcir.hardware.rates import Rate

from ..registers import DOUBTS, Floats

LEAST_SEEN = 5
"""Confidences are pooled until each pool has so many failures and successes."""
_STEP = 3.0
"""Each doubt stands for this many times the odds of the one below it."""


class Doubts(NamedTuple):
    """Each doubt's chance in a window that `fails` or `succeeds`. It fails with this `chance`."""

    fails: Floats
    succeeds: Floats
    chance: float

    def without_error(self, harmless: float) -> Floats:
        """In a window that leaves no error on a qudit, as this share of its failures do not."""
        either = self.chance * harmless * self.fails + (1 - self.chance) * self.succeeds
        return either / float(either.sum())


def pooled(rate: Rate) -> list[tuple[int, int]]:
    """The failures and successes in runs of neighbouring confidences, lowest first.

    A confidence that was never seen on a success would otherwise be proof of a failure, and one
    never seen on a failure would rule it out. Pooling can only lose information. There are no
    pools if the counts cannot tell any confidences apart.
    """
    pools, wrong, right = [], 0, 0
    for _, failures, successes in sorted(rate.confidences):
        wrong, right = wrong + failures, right + successes
        if min(wrong, right) >= LEAST_SEEN:
            pools.append((wrong, right))
            wrong = right = 0
    if len(pools) < 2:
        return _halves(rate)
    pools[-1] = pools[-1][0] + wrong, pools[-1][1] + right
    return pools


def _halves(rate: Rate) -> list[tuple[int, int]]:
    """Two pools, cut where failures and successes part best, with short counts rounded up.

    Confidences that part them very well never fill two pools, and must not count as useless.
    """
    if len(rate.confidences) < 2:
        return []
    below = np.cumsum([row[1:] for row in sorted(rate.confidences)], axis=0, dtype=np.float64)
    if below[-1].min() < LEAST_SEEN:
        return []
    cut = below[(below[:-1] / below[-1] @ [1, -1]).argmax()]
    (a, b), (c, d) = np.maximum([cut, below[-1] - cut], LEAST_SEEN)
    # Only the counts that speak against the cut may be rounded up.
    parted = min(cut[0], below[-1, 1] - cut[1]) >= LEAST_SEEN and a * d > b * c
    return [(int(a), int(b)), (int(c), int(d))] if parted else []


def doubts_of(table: Mapping[str, Rate]) -> dict[str, Doubts]:
    """Those of each kind of instruction that can fail and has enough confidences.

    The highest doubt goes to the highest odds of any kind, and 0 to odds far below those.
    """
    found = {}
    for kind, rate in table.items():
        if 0 < rate.rate < 1 and (pools := pooled(rate)):
            counts = np.array(pools, np.float64).T
            fails, succeeds = counts / counts.sum(axis=1, keepdims=True)
            chance = -math.expm1((rate.window or 1) * math.log1p(-rate.rate))
            found[kind] = fails, succeeds, chance, np.log(fails / succeeds) + math.log(chance)
    highest = max((float(odds.max()) for *_, odds in found.values()), default=0.0)
    doubts = {}
    for kind, (fails, succeeds, chance, odds) in found.items():
        levels = np.maximum(0, DOUBTS - 1 - (highest - odds) // math.log(_STEP)).astype(int)
        onto = np.eye(DOUBTS)[levels]
        doubts[kind] = Doubts(fails @ onto, succeeds @ onto, chance)
    return doubts
