"""What one decode is told of its qudits.

A qudit *watches* the instructions whose faults could have left an error on it, and has the greatest
of their doubts. The doubts of those that left one came with the error. The greatest of the others
is the qudit's *background*. Its reliability is the log-odds that a qudit of that doubt is right.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.random import Generator

from ..registers import Floats, Ints
from .doubts import Doubts

_TINY = 1e-300


def _of_greatest(log_cumulative: Floats) -> Floats:
    """The chance of each doubt, from ln P(doubt ≤ it), with no cancellation near 1."""
    below = np.append(-np.inf, log_cumulative[:-1])
    with np.errstate(invalid="ignore"):
        chances: Floats = np.nan_to_num(np.exp(log_cumulative) * -np.expm1(below - log_cumulative))
    return chances


def _log_cumulative(chances: Floats) -> Floats:
    above = np.append(np.cumsum(chances[:0:-1])[::-1], 0)
    with np.errstate(divide="ignore"):
        logs: Floats = np.where(np.cumsum(chances) > 0, np.log1p(-np.minimum(above, 1)), -np.inf)
    return logs


@attrs.frozen(slots=False, eq=False)
class Watch:
    """By doubt: its chance as a qudit's `background`, and the `reliability` of a qudit with it."""

    background: Floats
    reliability: Floats

    @classmethod
    def of(
        cls,
        doubts: Mapping[str, Doubts],
        windows: Mapping[str, float],
        harmless: Mapping[str, float],
        errors: Mapping[str | None, float],
    ) -> Watch:
        """For qudits that each watch so many decoded `windows` of each kind of instruction.

        A `harmless` share of their failures leave no error there. `errors` gives the chance that a
        qudit needs correcting, by the kind of instruction whose doubt it then has. The key None is
        for errors that bring no doubt.
        """
        logs = np.zeros_like(next(iter(doubts.values())).fails)
        for kind, count in windows.items():
            if count:
                logs += count * _log_cumulative(doubts[kind].without_error(harmless[kind]))
        background = _of_greatest(logs)
        wrong = sum(
            chance * _of_greatest(logs + (_log_cumulative(doubts[kind].fails) if kind else 0))
            for kind, chance in errors.items()
        )
        right = background * max(_TINY, 1 - sum(errors.values()))
        return cls(background, np.log(right + _TINY) - np.log(wrong + _TINY))

    @cached_property
    def overlap(self) -> float:
        """A bound on the chance that a right qudit looks at least as doubtful as a wrong one."""
        wrong = self.background * np.exp(-self.reliability)
        return float(np.sqrt(self.background * wrong / wrong.sum()).sum() ** 2)

    @cached_property
    def _cumulative(self) -> Floats:
        summed: Floats = np.cumsum(self.background)
        return summed / float(summed[-1])

    def backgrounds(self, count: int, rng: Generator) -> Ints:
        """A background for each of so many qudits."""
        return np.searchsorted(self._cumulative, rng.random(count), side="right")

    def reliabilities(self, carried: Ints, rng: Generator) -> list[float]:
        """Those of qudits whose errors carry these doubts."""
        doubts = np.maximum(carried, self.backgrounds(len(carried), rng))
        return list(self.reliability[doubts].tolist())


@attrs.frozen(eq=False)
class Soft:
    """The soft information of one program under one noise.

    Attributes:
        doubts: By (post-selection condition, kind), the chance of each doubt for a fault.
        watches: By mark, that of each decode.
    """

    doubts: Mapping[tuple[str | None, str], Floats]
    watches: Sequence[Watch | None] = ()

    def identity(self) -> str:
        """All that it holds, with the digits that every machine agrees on."""
        watches = [watch for watch in dict.fromkeys(self.watches) if watch]
        rows = [*self.doubts.values(), *(w.background for w in watches)]
        rows += [w.reliability * (w.background > 0) for w in watches]
        return repr([list(self.doubts), [f"{entry:.6g}" for row in rows for entry in row]])
