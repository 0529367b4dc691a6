"""Drawing the soft information that a decode is given.

A doubt changes nothing until a decode reads it, so until then a particle keeps only where it is.
A rival beats the real error only if that error's faults look sure and the rival's qudits look
doubtful, which is rare. So beside a rival the doubts are drawn *tilted* towards that, and the
weight pays for it. Each tilt multiplies a chance by e^(±θ · reliability).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...experiment.registers import DOUBTS, Floats, Ints
from ...experiment.soft.watches import Watch
from .rivals import Support

_THETAS = np.array([0, 0.3, 0.6])
"""A tie is turned at θ = 1/2 if the reliabilities are calibrated. A lighter rival needs no tilt."""
_STEEPEST = 25
_PLAIN, _SURER, _LESS_SURE = 0, 1, -1


class Carried(NamedTuple):
    """One fault's doubt: a name for the fault, the `chances` of each level, and where it is."""

    fault: int
    chances: Floats
    qudits: Support


class _Tilts(NamedTuple):
    """By θ, sign and the doubt that a qudit carries: its tilted backgrounds, and their divisor."""

    exponents: Floats
    cumulative: Floats
    log_totals: Floats


@lru_cache(64)
def _tilts(watch: Watch) -> _Tilts:
    usual = watch.reliability[watch.background.argmax()]
    centred = np.clip(watch.reliability - usual, -_STEEPEST, _STEEPEST)
    exponents = _THETAS[:, None, None] * np.array([_PLAIN, _SURER, _LESS_SURE])[:, None] * centred
    greater = np.maximum.outer(np.arange(DOUBTS), np.arange(DOUBTS))
    summed = np.cumsum(watch.background * np.exp(exponents[:, :, greater]), axis=-1)
    return _Tilts(exponents, summed / summed[..., -1:], np.log(summed[..., -1]))


class Reading:
    """One draw of the doubts of a block, some of whose qudits are `damaged`.

    Args:
        levels: The doubts that have been drawn, by fault. It gains those that are drawn here.
        rival: The support towards which the draw is tilted, if any.
    """

    def __init__(
        self,
        watch: Watch,
        length: int,
        damaged: Support,
        carried: Sequence[Carried],
        levels: dict[int, int],
        rival: Support | None,
        rng: Generator,
    ) -> None:
        self._tilts, self._length, self._damaged = _tilts(watch), length, damaged
        theta, signs = 0 if rival is None else rng.integers(len(_THETAS)), self._signs(rival)
        self._drawn: list[tuple[Carried, int]] = []
        self._brought = np.zeros(length, np.int64)
        for each in carried:
            if each.fault not in levels:
                summed = np.cumsum(each.chances * np.exp(self._lift(each.qudits, signs)[theta]))
                levels[each.fault] = int(summed.searchsorted(rng.random() * summed[-1], "right"))
                self._drawn.append((each, levels[each.fault]))
            for qudit in each.qudits:
                self._brought[qudit] = max(int(self._brought[qudit]), levels[each.fault])
        cumulative = self._tilts.cumulative[theta, signs, self._brought]
        backgrounds = (cumulative <= rng.random((length, 1))).sum(axis=1)
        self._doubts = np.maximum(self._brought, backgrounds)
        self.reliabilities: list[float] = watch.reliability[self._doubts].tolist()

    def _signs(self, rival: Support | None) -> Ints:
        signs = np.zeros(self._length, np.int64)
        if rival is not None:
            signs[list(self._damaged - rival)] = _SURER
            signs[list(rival - self._damaged)] = _LESS_SURE
        return signs

    def _lift(self, qudits: Support, signs: Ints) -> Floats:
        """By θ and by a fault's doubt, the log of the tilt that its qudits give it."""
        surer = sum(int(signs[qudit] == _SURER) for qudit in qudits)
        lift = min(surer, 2) * self._tilts.log_totals[:, _SURER]
        return lift - lift.max(axis=1, keepdims=True)  # type: ignore[no-any-return]

    def boost(self, rival: Support) -> float:
        """How much likelier this draw is under the tilts towards a rival than it truly is."""
        tilts, signs = self._tilts, self._signs(rival)
        own = tilts.exponents[:, signs, self._doubts] - tilts.log_totals[:, signs, self._brought]
        logs = own.sum(axis=1)
        for each, level in self._drawn:
            lift = self._lift(each.qudits, signs)
            logs += lift[:, level] - np.log(np.exp(lift) @ each.chances)
        return sum(math.exp(min(log, 300)) for log in logs.tolist()) / len(_THETAS)
