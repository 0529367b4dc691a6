"""Loops of many turns, as a rate times a count.

A state is *at rest* if a turn without faults leaves it as it is. An *excursion* starts with one
turn from such a state, its *home*, and follows the runs until they are back there or at rest in
another state. Excursions from one home are independent. So in the steady state, whatever happens
in a turn happens at the rate (its mean count in an excursion) / (an excursion's mean length).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qcir.errors import QcirError

from ..model import graph as g
from ..particles.ensemble import Ensemble, hashed
from ..particles.rows import Floats
from .batch import Findings, Visit

MOST_TURNS = 400
"""An excursion is cut off after so many turns. That is right if it has long forgotten its start."""
_LONGEST_CYCLE = 64
_MOST_MOVES = 400
_TIMES_OF_LEAVING = 64

Turn = Callable[[Ensemble], tuple[Ensemble, dict[int, Ensemble]]]
"""One turn: the particles at its end, and by node those that jumped out of the loop."""
Exits = list[tuple[int, Ensemble]]
"""Particles, with the node at which each ensemble goes on."""


class Excursion(NamedTuple):
    """The sums over the turns of the excursions from some homes.

    Attributes:
        findings, exits: What left the loop.
        moved: The particles that came to rest in another state.
        visited: The others, as they stood at the end of each turn.
        turns, time: The weight that began a turn, and that times the turn's mean time.
        growing: Whether it was cut off with its errors still growing.
    """

    findings: Findings
    exits: Exits
    moved: Ensemble
    visited: Ensemble
    turns: float
    time: float
    growing: bool

    @property
    def moving(self) -> float:
        """The chance in a turn to come to rest in another state."""
        return float(self.moved.weights.sum()) / self.turns

    @property
    def leaving(self) -> float:
        """The chance in a turn to do that, to fail, to restart or to jump out."""
        restarts = sum(weights.sum() for weights, _ in self.findings.restarts)
        exits = sum(ensemble.weights.sum() for _, ensemble in self.exits)
        return self.moving + float(self.findings.rate + restarts + exits) / self.turns


def restarted(ensemble: Ensemble) -> Ensemble:
    """The particles at the start of a turn, with their clocks at 0."""
    fresh = ensemble.scaled(1.0)
    for name in ("elapsed", "row", "failed"):
        fresh.particles[name] = 0
    return fresh._replace(
        clocks=0 * ensemble.clocks[:1] if len(ensemble.clocks) else ensemble.clocks
    )


def _quietly(visit: Visit, turn: Turn, ensemble: Ensemble) -> Ensemble:
    """What a turn without faults makes of each particle, which is their `home` and has weight 1."""
    probe, was = restarted(ensemble), (visit.batch.quiet, visit.findings)
    probe.particles["weight"], probe.particles["home"] = 1, np.arange(probe.size)
    visit.batch.quiet, visit.findings = True, Findings()
    after = turn(probe)[0]
    visit.batch.quiet, visit.findings = was
    return after


def at_rest(visit: Visit, turn: Turn, ensemble: Ensemble) -> np.ndarray:
    """Whether a turn without faults leaves each particle as it is."""
    after = _quietly(visit, turn, ensemble)
    homes = after.particles["home"]
    same = hashed(after) == hashed(ensemble)[homes]
    same &= after.particles["signs"] == ensemble.particles["signs"][homes]
    return np.bincount(homes, after.weights * same, ensemble.size) > 1 - 1e-9


def recurring(visit: Visit, turn: Turn, start: Ensemble) -> Ensemble | None:
    """The first state that a memory without faults comes back to, if it soon does."""
    seen: set[tuple[int, int]] = set()
    while len(seen) < _LONGEST_CYCLE and start.size:
        if (state := (int(hashed(start)[0]), int(start.particles["signs"][0]))) in seen:
            return start
        seen.add(state)
        after = _quietly(visit, turn, start)
        start = restarted(after.take(np.argsort(-after.weights)[:1]))
        start.particles["weight"], start.particles["history"] = 1, 0
    return None


def excursion(
    visit: Visit, turn: Turn, homes: Ensemble, steady: bool = False, ending: int | None = None
) -> Excursion:
    """Follow the excursions from some particles, each of which has its number as its `home`.

    If only the `steady` rates are wanted, no particles are `visited`. The state `ending` is known
    to be at rest.
    """
    outer, visit.findings = visit.findings, Findings()
    states, signs = hashed(homes).copy(), homes.particles["signs"]
    away, moved, visited = homes, [homes.take([])], [homes.take([])]
    exits: Exits = []
    weights, time, errors = list[float](), 0.0, list[float]()
    while away.size and len(weights) < MOST_TURNS:
        weights.append(float(away.weights.sum()))
        after, left = turn(restarted(away))
        exits += left.items()
        if not after.size:
            break
        time += weights[-1] * np.average(after.times, weights=after.weights)
        own = after.particles["home"]
        back = (hashed(after) == states[own]) & (after.particles["signs"] == signs[own])
        away = after.take(~back)
        resting = away.particles["state"] == ending
        # Most errors are soon gone, so the test for those that stay is not made at every turn.
        if away.size and (count := len(weights)) > 2 and count & count - 1 == 0:
            resting = at_rest(visit, turn, away)
        moved.append(away.take(resting).compact())
        away = away.take(~resting)
        visited += [] if steady else [after.take(back).compact(), away.compact()]
        errors.append(float(away.weights @ away.particles["faults"]))
    half = len(errors) // 2
    growing = bool(away.size) and sum(errors[half:]) > 1.5 * sum(errors[:half])
    found, visit.findings = visit.findings, outer
    return Excursion(
        found, exits, Ensemble.joined(moved), Ensemble.joined(visited), sum(weights), time, growing
    )


def _chain(leaving: list[float], moving: list[float], count: int) -> Floats:
    """By time and by the number of moves from home to home, the chance to be there.

    After k moves, a turn has the chance `leaving[k]` to leave that home, and `moving[k]` to find
    the next. Row i is for the end of part i of the turns, and the rows after those are their means.
    """
    from scipy.linalg import expm

    size = len(leaving)
    step = (
        np.diag(np.log1p(-np.minimum(leaving, 1 - 1e-12))) + np.diag(np.ones(size - 1), 1) / count
    )
    # The chain runs with each move at the rate 1 / count, which keeps its tiny chances accurate.
    both = np.block(
        [[step * count / _TIMES_OF_LEAVING, np.eye(size)], [np.zeros((size, 2 * size))]]
    )
    power, here, found = expm(both)[:size], np.eye(size)[0], []
    for _ in range(_TIMES_OF_LEAVING):
        found.append(here @ power)
        here = found[-1][:size]
    scales = np.cumprod([1.0, *(count * rate for rate in moving[:-1])])
    chances: Floats = np.maximum(np.array(found), 0).reshape(-1, 2, size) * scales
    return chances.transpose(1, 0, 2)


def _orders(
    visit: Visit, turn: Turn, homes: Ensemble, count: int, place: g.Place
) -> Iterator[tuple[Excursion, np.ndarray]]:
    """The excursions from the first homes, then from those that they move to, and so on.

    Each comes with the particle at the loop's start from which each of its homes descends.
    """
    origins, floor, reach = np.arange(homes.size), visit.floor, float(homes.weights.sum())
    for number in range(1, _MOST_MOVES):
        homes = homes.scaled(1 / homes.weights.sum())
        homes.particles["home"] = np.arange(homes.size)
        visit.floor = floor / count / min(reach, 1.0)
        visit.points.clear()
        found = excursion(visit, turn, homes)
        visit.floor = floor
        yield found, origins
        reach *= count * found.moving / number
        if reach < floor / 100:
            return
        homes = restarted(found.moved)
        homes.particles["home"] = origins[homes.particles["home"]]
        homes = visit.merged(homes)
        origins = homes.particles["home"].copy()
    raise _unsteady(place)


def _unsteady(place: g.Place) -> QcirError:
    where = place.op.where if place.op else None
    return QcirError(
        "this long loop gathers errors that nothing removes, so it has no steady rate",
        "use `qcir simulate`, or fewer turns",
        where,
    )


def steadily(
    visit: Visit, turn: Turn, start: Ensemble, loop: g.LoopEnd, count: int, exits: Exits
) -> Ensemble:
    """Particles at rest, after so many turns. Those that jump out are added to the `exits`."""
    groups, points = visit.circuit.timetable.members(loop.modules), dict(visit.points)
    orders = list(_orders(visit, turn, start, count, loop.place))
    visit.points.update(points)
    if any(found.growing for found, _ in orders):
        raise _unsteady(loop.place)
    leaving, moving = [found.leaving for found, _ in orders], [found.moving for found, _ in orders]
    ends, means = _chain(leaving, moving, count) * start.weights.sum()
    duration, ended = count * orders[0][0].time / orders[0][0].turns, [start.take([])]

    def restored(
        ensemble: Ensemble, origins: np.ndarray, factor: float, times: Floats | float
    ) -> Ensemble:
        """With the clocks and the home that they had before the loop, and the loop's time added."""
        before = start.take(origins[ensemble.particles["home"]])
        clocks, ensemble = before.own_clocks, ensemble.scaled(factor)
        clocks[:, groups] += np.reshape(times, (-1, 1))
        for name in ("home", "elapsed"):
            ensemble.particles[name] = before.particles[name]
        ensemble.particles["failed"] |= before.particles["failed"]
        return ensemble.timed(clocks)

    for (found, origins), end, mean in zip(orders, ends[-1], means.T, strict=True):

        def when(size: int, mean: Floats = mean) -> Floats:
            parts = visit.rng.choice(_TIMES_OF_LEAVING, size, p=mean / mean.sum())
            return (parts + visit.rng.random(size)) * duration / _TIMES_OF_LEAVING

        if factor := mean.mean() * count / found.turns:
            began = np.average(start.times, weights=start.weights)
            found.findings.restarts = [
                (w, began + when(len(w))) for w, _ in found.findings.restarts
            ]
            visit.findings.add(found.findings, factor)
            exits += [
                (to, restored(left, origins, factor, when(left.size))) for to, left in found.exits
            ]
        if found.visited.size:
            ended.append(
                restored(found.visited, origins, end / found.visited.weights.sum(), duration)
            )
    return visit.merged(Ensemble.joined(ended))
