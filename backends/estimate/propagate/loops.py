"""A `repeat`, turn by turn or, if it is long and its runs are at rest, as a rate times a count.

The homes at the loop's start are those of *order* 0, and the states that a run moves to from one
order are the homes of the next. Each home gains runs as they arrive, and loses them at its own rate
of leaving. That gives the turns that are spent there.

Excursions are independent, so the time of the loop has the distribution of a sum of theirs.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from qcir.errors import QcirError

from ..model import graph as g
from ..particles.ensemble import VARIANTS, Ensemble, hashed
from ..particles.rows import Floats, Words
from .batch import Visit
from .excursions import MOST_TURNS, Excursion, Exits, Turn, as_homes, at_rest, excursion
from .lifetimes import kinds_of, leaving
from .stays import Arrivals, Stays
from .tables import Distribution, convolved, summed

MOST_FOLLOWED_TURNS = 100
MOST_UNSTEADY_TURNS = 20_000
_MOST_ORDERS = 400
_EARLY = 0.005
_SLIGHT = 0.1
"""A lifetime is known well enough once the chance to leave in the whole loop is known to this."""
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
        # Each state of the present order has its kind's row of the arrivals.
        self._arrivals, self._kinds = Arrivals.at_start(count), dict[int, int]()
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
            with visit.apart(self._floor / self._count * _SLIGHT):
                homes = self._order(*as_homes(visit, homes))
            with visit.apart(self._floor):
                homes = visit.thinned(visit.sort(homes)) if homes.size else homes
            if not homes.size:
                return
        raise _unsteady(self._loop, "gathers errors that nothing removes")

    def _by_age(self, turns: Floats) -> tuple[Floats, Floats]:
        """By its turn in an excursion: the chance that something happens before the loop ends, and
        that of the loop's ending with that turn, over that of its ending with the first."""
        spans = np.arange(len(turns) + 1)
        starts = (1 - np.arange(min(self._count, MOST_TURNS)) / self._count) * len(turns)
        before = np.interp(starts, spans, np.append(0, turns.cumsum())) / (turns.sum() or 1)
        return before, np.interp(starts, spans[1:], turns) / (turns[-1] or 1)

    def _order(self, homes: Ensemble, origins: Words) -> Ensemble:
        """Count what comes of some homes, and give the next. Their `origins` are in the start."""
        visit, count = self._visit, self._count
        kinds = np.array([self._kinds.get(state, 0) for state in hashed(homes).tolist()])
        guess = self._arrivals.stays(kinds, np.full((homes.size, VARIANTS), self._leaving))
        found = excursion(visit, self._turn, homes, self._by_age(guess.by_span(homes.weights)))
        if found.growing and count > MOST_TURNS:
            raise _unsteady(self._loop, "gathers errors that nothing removes")
        visit.batch.unsteady |= {"unsettled"} if found.cut and count > MOST_TURNS else set()
        self._first = self._first or [found]
        stays = self._arrivals.stays(kinds, self._chances(homes, found) / found.lengths)
        begun = stays.total / found.lengths
        self._leave(found, origins, begun, stays.by_span(homes.weights))
        visit.findings.add(found.findings.by_home(begun, homes.weights), 1)
        self._end(found.visited, origins, stays.last / found.lengths)
        onward = self._moved(found, stays)
        onward.particles["home"] = origins[onward.particles["home"]]
        self._note_pace(found, homes.weights, onward.weights.sum())
        return onward

    def _chances(self, homes: Ensemble, found: Excursion) -> Floats:
        """By home and variant, that an excursion does not come back."""
        gone = [found.findings.particles, found.moved.particles]
        gone += [left.particles for _, left in found.exits]
        visit, slight = self._visit, _SLIGHT / self._count
        chances, guessed = leaving(visit, homes, np.concatenate(gone), found.imbalance, slight)
        guessed &= chances[:, 0] > slight
        visit.may_miss("stays", homes.weights[guessed], homes.weights[guessed])
        restarts = sum(weights.sum(axis=0) for weights, _ in found.findings.restarts)
        chances += restarts / homes.variant_weights.sum(axis=0).clip(1e-300)
        self._leaving = float(np.average(chances[:, 0], weights=homes.weights))
        return chances

    def _moved(self, found: Excursion, stays: Stays) -> Ensemble:
        """All the runs that come to rest in other states. Also sets when they arrive."""
        own = found.moved.particles["home"]
        moved = found.moved.reweighted(1 / found.lengths[own])
        kinds = np.unique(kinds_of(self._visit, moved), return_inverse=True)[1]
        self._kinds = dict(zip(hashed(moved).tolist(), kinds.tolist(), strict=True))
        turns, self._arrivals = stays.onward(own, found.ages, kinds, moved.variant_weights)
        return moved.reweighted(turns).take(turns[:, 0] > 0)

    def _note_pace(self, found: Excursion, weights: Floats, moving: float) -> None:
        """Every run is given the times of order 0, so those that have others leave a gap."""
        first = self._first[0]
        changes = [(pace - first.pace) * self._count for pace in (found.pace, *found.paces)]
        changes += [max(0, found.delays[1].max() - first.delays[1].max())]
        limit = _OTHER_PACE * first.pace * self._count
        for cause, weight, change in (
            ("pace", weights.sum(), max(changes)),
            ("haste", weights.sum(), -min(changes)),
            ("pace", moving, found.longest_move),
        ):
            if self._awaited and change > limit:
                self._visit.may_miss(cause, np.array([weight]), np.array([weight]))

    def _delays(self, turns: float) -> Distribution:
        """How much longer than their mean so many turns take."""
        first = self._first[0]
        excursions = round(turns / first.lengths[:, 0].mean()) * self._awaited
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
        span = self._arrivals.span

        def when(size: int) -> Floats:
            spans = rng.choice(len(chances), size, p=chances) + rng.random(size)
            return spans * span * self._first[0].pace

        delays = self._delays(chances @ (np.arange(len(chances)) + 0.5) * span)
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
        chances = factors[own] * np.tile(delays[0], (ensemble.size, 1))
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
