"""A `repeat`, turn by turn or, if it is long and its runs are at rest, as a rate times a count.

The homes at the loop's start are those of *order* 0, and the states that a run moves to from one
order are the homes of the next. Each home gains runs at the rate at which they arrive, and loses
them at its own rate of leaving. That gives the turns that are spent there.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qcir.errors import QcirError

from ..model import graph as g
from ..particles.ensemble import Ensemble
from ..particles.rows import Floats, Words
from .batch import Visit
from .excursions import MOST_TURNS, Exits, Turn, as_homes, at_rest, by_home, excursion

MOST_FOLLOWED_TURNS = 100
MOST_UNSTEADY_TURNS = 20_000
_MOST_ORDERS = 400
_EARLY = 0.005
_SPANS = 1024
"""The loop's turns are cut into so many equal spans, in each of which arrivals are even."""


class _Stay(NamedTuple):
    """For one run that is at a home or comes to it: the turns there by span, and its chance to be
    there at the end."""

    turns: Floats
    end: float


def _stay(arrivals: Floats | None, leaving: float, count: int) -> _Stay:
    """`arrivals` has the chance of each span, unless the run is there from the start."""
    from scipy.signal import lfilter

    leaving = min(max(leaving, 1e-200), 1 - 1e-12)
    rate, span = -math.log1p(-leaving), count / _SPANS
    hazard = rate * span
    # The mean share that is left within a span, of the runs that it starts with and that arrive.
    kept = -math.expm1(-hazard) / hazard
    new = (1 - kept) / hazard if hazard > 1e-4 else 0.5
    first, arriving = (1.0, np.zeros(_SPANS)) if arrivals is None else (0.0, arrivals)
    stock = lfilter([1], [1, -math.exp(-hazard)], np.append(first, kept * arriving))
    return _Stay((kept * stock[:-1] + new * arriving) * span * rate / leaving, stock[-1])


def _unsteady(loop: g.LoopEnd, what: str) -> QcirError:
    where = loop.place.op.where if loop.place.op else None
    return QcirError(f"this long loop {what}", "use `qcir simulate`, or fewer turns", where)


class _Steady:
    """The last `count` turns of a loop, for particles that are at rest at their `start`."""

    def __init__(
        self, visit: Visit, turn: Turn, loop: g.LoopEnd, start: Ensemble, count: int
    ) -> None:
        self._visit, self._turn, self._loop = visit, turn, loop
        self._start, self._count = start, count
        self._duration = self._leaving = 0.0
        self._arrivals: Floats | None = None
        self.ended, self.exits = [start.take([])], Exits()

    def run(self) -> None:
        """Find what has `ended` the loop and its `exits`."""
        visit, homes = self._visit, self._start.scaled(1.0)
        floor, points = visit.floor, dict(visit.points)
        homes.particles["home"], visit.floor = np.arange(homes.size), floor / self._count
        for _ in range(_MOST_ORDERS):
            homes = self._order(*as_homes(visit, homes))
            if homes.weights.sum() < floor / 100:
                visit.floor = floor
                return visit.points.update(points)
        raise _unsteady(self._loop, "gathers errors that nothing removes")

    def _in_time(self) -> Floats:
        """By its delay in an excursion, the chance that something happens before the loop ends."""
        turns = np.append(0, _stay(self._arrivals, self._leaving, self._count).turns.cumsum())
        starts = 1 - np.arange(min(self._count, MOST_TURNS)) / self._count
        return np.interp(starts * _SPANS, np.arange(_SPANS + 1), turns / turns[-1])  # type: ignore[no-any-return]

    def _order(self, homes: Ensemble, origins: Words) -> Ensemble:
        """Count what comes of some homes, and give the next. Their `origins` are in the start."""
        visit, count = self._visit, self._count
        found = excursion(visit, self._turn, homes, self._in_time())
        if found.growing and count > MOST_TURNS:
            raise _unsteady(self._loop, "gathers errors that nothing removes")
        visit.batch.unsteady |= {"unsettled"} if found.cut and count > MOST_TURNS else set()
        self._duration = self._duration or count * found.time / found.turns
        length = found.turns / homes.weights.sum()

        gone = [found.findings.particles, found.moved.particles]
        gone += [left.particles for _, left in found.exits]
        restarts = sum(weights.sum() for weights, _ in found.findings.restarts)
        leaving = by_home(visit, homes, np.concatenate(gone)) / length + restarts / found.turns
        self._leaving = float(np.average(leaving, weights=homes.weights))
        # Homes that are left at nearly the same rate share the work.
        steps, which = np.unique(np.round(200 * np.log1p(count * leaving)), return_inverse=True)
        stays = [_stay(self._arrivals, math.expm1(step / 200) / count, count) for step in steps]
        spent = np.array([stay.turns for stay in stays]) / length
        factors = spent.sum(axis=1)[which]

        when = self._times(np.bincount(which, homes.weights) @ spent)
        began = np.average(self._start.times, weights=self._start.weights)
        found.findings.restarts = [(w, began + when(len(w))) for w, _ in found.findings.restarts]
        visit.findings.add(found.findings.by_home(factors, homes.weights), 1)
        for to, left in found.exits:
            self.exits.append((to, self._restored(left, origins, factors, when(left.size))))
        if found.visited.size:
            staying = np.maximum(1 - leaving, 1e-12)
            ends = np.array([stay.end for stay in stays])[which] / staying
            ends *= homes.weights @ staying / found.visited.weights.sum()
            self.ended.append(self._restored(found.visited, origins, ends, self._duration))

        own = found.moved.particles["home"]
        arrivals = np.bincount(which[own], found.moved.weights, len(stays)) @ spent
        self._arrivals, onward = arrivals / (arrivals.sum() or 1), found.moved.scaled(factors[own])
        onward.particles["home"] = origins[own]
        return onward

    def _times(self, chances: Floats) -> Callable[[int], Floats]:
        """Draws times in the loop, by the chance of each span."""
        rng = self._visit.rng

        def when(size: int) -> Floats:
            spans = rng.choice(_SPANS, size, p=chances / chances.sum()) + rng.random(size)
            return spans * self._duration / _SPANS

        return when

    def _restored(
        self, ensemble: Ensemble, origins: Words, factors: Floats, times: Floats | float
    ) -> Ensemble:
        """With the clocks and the home that they had before the loop, and the loop's time added."""
        own = ensemble.particles["home"]
        before, ensemble = self._start.take(origins[own]), ensemble.scaled(factors[own])
        clocks = before.own_clocks
        clocks[:, self._visit.circuit.timetable.members(self._loop.modules)] += np.c_[times]
        for name in ("home", "elapsed"):
            ensemble.particles[name] = before.particles[name]
        ensemble.particles["failed"] |= before.particles["failed"]
        return ensemble.timed(clocks)


def _followed(
    visit: Visit, turn: Turn, loop: g.LoopEnd, ensemble: Ensemble, exits: Exits
) -> Ensemble:
    """The particles after one more turn."""
    # Each turn may bring as much weight as the last, and so needs as many particles.
    for inner in range(loop.to, visit.circuit.graph.nodes.index(loop, loop.to)):
        visit.points.pop(inner, None)
    ensemble, jumped = turn(ensemble)
    exits += jumped.items()
    return ensemble


def repeated(
    visit: Visit, turn: Turn, loop: g.LoopEnd, ensemble: Ensemble
) -> tuple[Ensemble, Exits]:
    """The particles at the loop's end, and those that jump out."""
    rested, exits = defaultdict[int, list[Ensemble]](list), Exits()
    for done in range(loop.count):
        # Those that come to rest in the first few turns are taken as if they had from the start.
        early, left = done < _EARLY * loop.count, loop.count - done
        if left > MOST_FOLLOWED_TURNS and (early or done & done - 1 == 0):
            if (resting := at_rest(visit, turn, ensemble)).any():
                rested[loop.count if early else left].append(ensemble.take(resting))
            ensemble = ensemble.take(~resting)
        if ensemble.size and done == MOST_UNSTEADY_TURNS:
            raise _unsteady(loop, f"is not steady after the limit of {done:,} turns")
        if (
            not ensemble.size
            or not (ensemble := _followed(visit, turn, loop, ensemble, exits)).size
        ):
            break
    ended = [ensemble]
    for left, listed in rested.items():
        if not visit.batch.quiet:
            steady = _Steady(visit, turn, loop, Ensemble.joined(listed), left)
            steady.run()
            listed, exits = steady.ended, exits + steady.exits
        ended += listed
    return visit.merged(Ensemble.joined(ended)), exits
