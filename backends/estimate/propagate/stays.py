"""When runs are at the homes of a long loop, whose turns are cut into equal *spans*.

A home gains runs as they arrive, and loses a fixed share of them in each turn. Every array here has
a row for each variant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..particles.ensemble import VARIANTS
from ..particles.rows import Floats, Words, entry
from .lifetimes import sums_by

_MOST_SPANS = 4096


@entry
def _gather(stocks: Floats, kept: Floats) -> None:
    for row in range(len(stocks)):
        for span in range(1, stocks.shape[1]):
            stocks[row, span] += kept[row] * stocks[row, span - 1]


class Arrivals(NamedTuple):
    """When runs come to some homes, in a loop of so many `turns`.

    Attributes:
        chances: By kind of home, that of arriving at the start of each span. They add up to 1.
    """

    turns: int
    chances: Floats

    @classmethod
    def at_start(cls, count: int) -> Arrivals:
        """Of one kind."""
        chances = np.zeros((1, VARIANTS, min(count, _MOST_SPANS)))
        chances[..., 0] = 1
        return cls(count, chances)

    @property
    def span(self) -> float:
        """The turns in one."""
        return float(self.turns / self.chances.shape[2])

    def stays(self, kinds: Words, leaving: Floats) -> Stays:
        """At homes of these kinds, each with its chance to be left in one turn."""
        leaving = leaving.clip(1e-200, 1 - 1e-12)
        alike = np.column_stack([kinds, np.log(leaving).round(6)])
        _, firsts, which = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        leaving, stocks = leaving[firsts], self.chances[kinds[firsts]]
        hazards = -np.log1p(-leaving) * self.span
        _gather(stocks.reshape(hazards.size, -1), np.exp(-hazards).ravel())
        last = stocks[..., -1] * np.exp(-hazards) / (1 - leaving)
        turns = stocks * (-np.expm1(-hazards) / leaving)[..., None]
        return Stays(self, which.ravel(), turns, last[which.ravel()])


class Stays(NamedTuple):
    """What follows for one run that comes to each home.

    Attributes:
        which: Each home's row of `turns`.
        turns: Those that the run begins there, in each span.
        last: By home, its chance to begin the loop's last turn there.
    """

    arrivals: Arrivals
    which: Words
    turns: Floats
    last: Floats

    @property
    def total(self) -> Floats:
        """By home, all the turns that it begins."""
        return self.turns.sum(axis=2)[self.which]  # type: ignore[no-any-return]

    def by_span(self, weights: Floats) -> Floats:
        """The turns of runs that have these weights, in the model itself."""
        return np.bincount(self.which, weights) @ self.turns[:, 0]

    def onward(
        self, homes: Words, ages: Words, kinds: Words, weights: Floats
    ) -> tuple[Floats, Arrivals]:
        """For moves that have these weights in each turn at their `homes`, and take `ages` turns:
        the turns from which each is over before the loop is, and the arrivals of their `kinds`."""
        count, span, spans = self.arrivals.turns, self.arrivals.span, self.turns.shape[2]
        moves = np.column_stack([self.which[homes], ages, kinds])
        moves, which = np.unique(moves, axis=0, return_inverse=True)
        flows, turns = sums_by(which.ravel(), weights, len(moves)), np.zeros((len(moves), VARIANTS))
        chances = np.zeros((kinds.max(initial=0) + 1, VARIANTS, spans))
        for k, (row, age, kind) in enumerate(moves.tolist()):
            whole, part = divmod((age + (span - 1) / 2) / span, 1)
            for shift, share in (int(whole), 1 - part), (int(whole) + 1, part):
                later = share * self.turns[row, :, : max(0, spans - shift)]
                chances[kind, :, shift:] += flows[k, :, None] * later
                turns[k] += later.sum(axis=1)
        chances /= chances.sum(axis=2, keepdims=True).clip(1e-300)
        return turns[which.ravel()], Arrivals(count, chances)
