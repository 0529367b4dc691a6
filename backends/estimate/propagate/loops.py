"""A `repeat`, turn by turn or, if it is long and its runs are at rest, as a rate times a count.

The homes at the loop's start are those of *order* 0, and the states that a run moves to from one
order are the homes of the next. Each home gains runs as they arrive, and loses them at its own rate
of leaving. That gives the turns that are spent there.

Excursions are independent, so the time of the loop has the distribution of a sum of theirs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from qcir.errors import QcirError

from ..model import graph as g
from ..particles.ensemble import Ensemble
from ..particles.rows import Floats, Words
from .batch import Visit
from .excursions import (
    MOST_TURNS,
    Excursion,
    Exits,
    Turn,
    as_homes,
    at_rest,
    by_home,
    excursion,
    mean_ratios,
)
from .tables import Distribution, convolved, summed

MOST_FOLLOWED_TURNS = 100
MOST_UNSTEADY_TURNS = 20_000
_MOST_ORDERS = 400
_EARLY = 0.005
_MOST_SPANS = 4096
"""The loop's turns are cut into so many equal spans, or else each is one."""
_OTHER_PACE = 0.04
"""A state that changes the loop's time by more than this part is not covered."""


def _unsteady(loop: g.LoopEnd, what: str) -> QcirError:
    where = loop.place.op.where if loop.place.op else None
    return QcirError(f"this long loop {what}", "use `qcir simulate`, or fewer turns", where)


class _Steady:
    """The last `count` turns of a loop, for particles that are at rest at their `start`."""

    def __init__(
        self, visit: Visit, turn: Turn, loop: g.LoopEnd, start: Ensemble, count: int
    ) -> None:
        self._visit, self._turn, self._loop = visit, turn, loop
        self._start, self._count, self._floor = start, count, visit.floor
        self._spans = min(count, _MOST_SPANS)
        # The chance that a run reaches the present order at the start of each span, or at the end.
        self._arrivals: Floats = np.append(1.0, np.zeros(self._spans))
        self._leaving, self._first = 0.0, list[Excursion]()
        timetable = visit.circuit.timetable
        self._members = timetable.members(loop.modules)
        self._awaited = bool(visit.circuit.part) or len(self._members) < timetable.groups
        self.ended, self.exits = [start.take([])], Exits()

    def run(self) -> None:
        """Find what has `ended` the loop and its `exits`."""
        visit, homes = self._visit, self._start.scaled(1.0)
        homes.particles["home"] = np.arange(homes.size)
        for _ in range(_MOST_ORDERS):
            with visit.apart(self._floor / self._count):
                homes = self._order(*as_homes(visit, homes))
            if homes.weights.sum() < self._floor / 100:
                return
        raise _unsteady(self._loop, "gathers errors that nothing removes")

    def _stay(self, leaving: float) -> tuple[Floats, float]:
        """For one run that comes to a home: the turns that it begins there in each span, and its
        chance to begin the last."""
        from scipy.signal import lfilter

        leaving, span = min(max(leaving, 1e-200), 1 - 1e-12), self._count / self._spans
        hazard = -math.log1p(-leaving) * span
        stock = lfilter([1], [1, -math.exp(-hazard)], self._arrivals[:-1])
        return stock * -math.expm1(-hazard) / leaving, stock[-1] * math.exp(-hazard) / (1 - leaving)

    def _by_age(self) -> tuple[Floats, Floats]:
        """By its turn in an excursion: the chance that something happens before the loop ends, and
        that of the loop's ending with that turn, over that of its ending with the first."""
        turns, spans = self._stay(self._leaving)[0], np.arange(self._spans + 1)
        starts = (1 - np.arange(min(self._count, MOST_TURNS)) / self._count) * self._spans
        before = np.interp(starts, spans, np.append(0, turns.cumsum())) / (turns.sum() or 1)
        return before, np.interp(starts, spans[1:], turns) / (turns[-1] or 1)

    def _order(self, homes: Ensemble, origins: Words) -> Ensemble:
        """Count what comes of some homes, and give the next. Their `origins` are in the start."""
        visit, count = self._visit, self._count
        if not self._arrivals[:-1].any():
            return homes.take([])
        found = excursion(visit, self._turn, homes, self._by_age())
        if found.growing and count > MOST_TURNS:
            raise _unsteady(self._loop, "gathers errors that nothing removes")
        visit.batch.unsteady |= {"unsettled"} if found.cut and count > MOST_TURNS else set()
        self._first = self._first or [found]
        length, total = found.length, homes.weights.sum()

        # A run has left even if the loop ends before it is found at rest.
        moved = found.moved.scaled(sum(found.moved_at.values()) / (found.moved.weights.sum() or 1))
        gone = [found.findings.particles, moved.particles]
        gone += [left.particles for _, left in found.exits]
        restarts = sum(weights[:, 0].sum() for weights, _ in found.findings.restarts)
        leaving = by_home(visit, homes, np.concatenate(gone), found.imbalance)
        leaving = (leaving + restarts / total) / length
        self._leaving = float(np.average(leaving, weights=homes.weights))
        # Homes that are left at nearly the same rate share the work.
        steps, which = np.unique(np.round(1e3 * np.log1p(count * leaving)), return_inverse=True)
        turns, lasts = zip(*(self._stay(math.expm1(s / 1e3) / count) for s in steps), strict=True)
        spent = np.array(turns) / length
        factors = spent.sum(axis=1)[which]

        staying, ending = self._in_variants(homes, np.concatenate(gone))
        exits = [(to, left.reweighted(staying)) for to, left in found.exits]
        chances = np.bincount(which, homes.weights) @ spent
        self._leave(found._replace(exits=exits), origins, factors, chances)
        visit.findings.add(found.findings.by_home(factors, homes.weights), staying)
        self._end(found.visited.reweighted(ending), origins, np.array(lasts)[which] / length)
        own = found.moved.particles["home"]
        self._arrive(found, np.bincount(which[own], found.moved.weights, len(steps)) @ spent)
        onward = found.moved.reweighted(np.outer(factors[own], staying))
        onward.particles["home"] = origins[own]
        self._note_pace(found, homes.weights, onward.weights.sum())
        return onward

    def _in_variants(self, homes: Ensemble, gone: Any) -> tuple[Floats, Floats]:
        """The factors of each variant on the turns at some homes, and on being there at the end."""
        changes = mean_ratios(gone) / mean_ratios(homes.particles).clip(1e-300)
        stays = [self._stay(self._leaving * change) for change in changes]
        sums = np.array([(turns.sum(), last) for turns, last in stays]) + 1e-300
        return sums[:, 0] / sums[0, 0], sums[:, 1] / sums[0, 1]

    def _arrive(self, found: Excursion, starts: Floats) -> None:
        """Set the next arrivals, from the spans in which the excursions that move begin."""
        span, arrivals = self._count / self._spans, np.zeros(self._spans + 1)
        for age, weight in found.moved_at.items():
            whole, part = divmod((age + (span - 1) / 2) / span, 1)
            for shift, share in (int(whole), 1 - part), (int(whole) + 1, part):
                arrivals[shift:] += weight * share * np.append(starts, 0)[: len(arrivals[shift:])]
        self._arrivals = arrivals / (arrivals.sum() or 1)

    def _note_pace(self, found: Excursion, weights: Floats, moving: float) -> None:
        """Every run is given the times of order 0, so those that have others leave a gap."""
        first = self._first[0]
        changes = [abs(pace - first.pace) * self._count for pace in (found.pace, *found.paces)]
        changes += [found.delays[1].max() - first.delays[1].max()]
        limit = _OTHER_PACE * first.pace * self._count
        for weight, change in (weights.sum(), max(changes)), (moving, found.longest_move):
            if self._awaited and change > limit:
                self._visit.may_miss("pace", np.array([weight]), np.array([weight]))

    def _delays(self, turns: float) -> Distribution:
        """How much longer than their mean so many turns take."""
        first = self._first[0]
        excursions = round(turns / first.length) * self._awaited
        chances, times = summed(first.delays, excursions, self._floor / 1000)
        return chances, times - chances[:, 0] @ times

    def _end(self, ensemble: Ensemble, origins: Words, factors: Floats) -> None:
        if ensemble.size:
            times = np.full(ensemble.size, self._count * self._first[0].pace)
            delays = self._delays(self._count)
            self.ended.append(self._restored(ensemble, origins, factors, times, delays))

    def _leave(self, found: Excursion, origins: Words, factors: Floats, chances: Floats) -> None:
        """Time the restarts and the exits, by the chance that each span has one."""
        if not (found.exits or found.findings.restarts):
            return
        rng, chances = self._visit.rng, chances / chances.sum()
        span = self._count / self._spans

        def when(size: int) -> Floats:
            spans = rng.choice(self._spans, size, p=chances) + rng.random(size)
            return spans * span * self._first[0].pace

        delays = self._delays(chances @ (np.arange(self._spans) + 0.5) * span)
        began = np.average(self._start.times, weights=self._start.weights)
        found.findings.restarts = [
            convolved((w, began + when(len(w))), delays)
            for w, _ in found.findings.restarts
            if len(w)
        ]
        for to, left in found.exits:
            self.exits.append((to, self._restored(left, origins, factors, when(left.size), delays)))

    def _restored(
        self, ensemble: Ensemble, origins: Words, factors: Floats, times: Floats,
        delays: Distribution,
    ) -> Ensemble:  # fmt: skip
        """With the clocks and the home that they had before the loop, and the loop's time added."""
        copies = np.repeat(np.arange(ensemble.size), len(delays[0]))
        own = ensemble.particles["home"][copies]
        before = self._start.take(origins[own])
        chances = factors[own, None] * np.tile(delays[0], (ensemble.size, 1))
        ensemble = ensemble.take(copies).reweighted(chances)
        clocks = before.own_clocks
        clocks[:, self._members] += np.add.outer(times, delays[1]).reshape(-1, 1).clip(0)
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
