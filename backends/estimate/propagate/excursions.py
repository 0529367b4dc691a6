"""What becomes of a run that starts a turn of a loop at rest.

A state is *at rest* if a turn without faults leaves it as it is. An *excursion* starts with one
turn from such a state, its *home*, and follows the runs until they are back there or at rest in
another state. Excursions from one home are independent. So in the steady state, whatever happens
in a turn happens at the rate (its mean count in an excursion) / (an excursion's mean length).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..particles.ensemble import VARIANTS, Ensemble, hashed
from ..particles.rows import Floats, Words
from ..policy import Census
from .batch import Findings, Visit
from .lifetimes import sums_by
from .tables import AT_ONCE, Distribution, binned

MOST_TURNS = 400
"""An excursion is cut off after so many turns."""
_MIXED = 0.01
"""If this share of the runs is still away by then, they have long forgotten their start."""
_CENSUS = 3e4
"""The work that may go to following homes whole, so that each has its own exact lifetime."""
_LONGEST_CYCLE = 64

Turn = Callable[[Ensemble], tuple[Ensemble, dict[int, Ensemble]]]
"""One turn: the particles at its end, and by node those that jumped out of the loop."""
Exits = list[tuple[int, Ensemble]]
"""Particles, with the node at which each ensemble goes on."""
_Ending = tuple[int, Floats, Floats]
"""The count of turns after which some excursions ended, with their weights and times."""


class Excursion(NamedTuple):
    """The sums over the turns of the excursions from some homes.

    Attributes:
        findings, exits: What left the loop.
        moved: The particles that came to rest in another state.
        visited: All of them, as they stood at the end of each turn.
        turns, time: In each variant, the weight that began a turn, and that times the turn's time.
        pace: A turn's mean time.
        growing: Whether it was cut off with its errors still growing.
        cut: Whether a few runs were still away then.
        ages: For each that moved, the turns after which it was found at rest.
        lengths: By home and variant, the mean turns of an excursion, if one that does not come back
            counts as one turn.
        delays: How much longer than their turns' mean the excursions took that came back.
        paces: That of each home, as far as its likeliest turn tells it from the others'.
        longest_move: The greatest such delay of an excursion that moved.
        imbalance: For each home, the weight that sampling has added or lost.
    """

    findings: Findings
    exits: Exits
    moved: Ensemble
    visited: Ensemble
    turns: Floats
    pace: float
    time: Floats
    growing: bool
    cut: bool
    ages: Words
    lengths: Floats
    delays: Distribution
    paces: Floats
    longest_move: float
    imbalance: Floats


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


class _Rests:
    """Finds the states at rest, turn after turn.

    Most errors are soon gone, so a state is tested only if the turn before ended in it too.
    """

    def __init__(self, visit: Visit, turn: Turn) -> None:
        self._visit, self._turn = visit, turn
        self._last, self._known = set[int](), dict[int, bool]()

    def among(self, ensemble: Ensemble) -> np.ndarray:
        """Whether each of the particles at the end of the next turn is known to be at rest."""
        names = (hashed(ensemble) + ensemble.particles["signs"]).tolist()
        again = self._last.difference(self._known)
        if new := {name: i for i, name in enumerate(names) if name in again}:
            found = at_rest(self._visit, self._turn, ensemble.take(list(new.values())))
            self._known.update(zip(new, found.tolist(), strict=True))
        self._last = set(names)
        return np.array([self._known.get(name, False) for name in names], bool)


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


def as_homes(visit: Visit, ensemble: Ensemble) -> tuple[Ensemble, Words]:
    """Particles at rest, merged and each with its number as its `home`; and the homes they had."""
    homes = visit.merged(restarted(ensemble))
    origins = homes.particles["home"].copy()
    homes.particles["home"] = np.arange(homes.size)
    return homes, origins


def _imbalance(visit: Visit, size: int, before: Any, after: Any) -> Floats:
    """By home, how far the particles and findings of a turn are from the weight that began it."""
    # In a memory, a run goes on after it has failed.
    after = after if visit.model.plan.loop else np.concatenate([after, visit.findings.particles])
    began, ended = (np.bincount(p["home"], p["weight"], size) for p in (before, after))
    restarts = sum(weights[:, 0].sum() for weights, _ in visit.findings.restarts)
    return abs(began * (1 - restarts / began.sum()) - ended)  # type: ignore[no-any-return]


def _mean_times(ensemble: Ensemble) -> Floats:
    weights = ensemble.variant_weights + 1e-300
    return ensemble.times @ weights / weights.sum(axis=0)  # type: ignore[no-any-return]


def _going_on(ensemble: Ensemble) -> tuple[Ensemble, float]:
    """The particles at the start of their next turn, and the time that is taken off their clocks.

    They keep their delays, so that those of one excursion add up.
    """
    least, fresh = float(ensemble.times.min()), restarted(ensemble)
    clocks = ensemble.own_clocks + ensemble.particles["elapsed"][:, None] - least
    return fresh.timed(np.maximum(clocks, 0)), least


def excursion(
    visit: Visit, turn: Turn, homes: Ensemble,
    by_age: tuple[Floats, Floats] | None = None, ending: int | None = None,
) -> Excursion:  # fmt: skip
    """Follow the excursions from some particles, each of which has its number as its `home`.

    A loop that ends gives two factors for each turn: that of what it finds, and that of the
    particles that are `visited` after it. The state `ending` is known to be at rest.
    """
    outer, found, exits = visit.findings, Findings(), Exits()
    states, signs = hashed(homes).copy(), homes.particles["signs"]
    away, moved, visited = restarted(homes), [homes.take([])], [homes.take([])]
    (turns, time), past, errors = np.zeros((2, VARIANTS)), 0.0, list[float]()
    rests, imbalance = _Rests(visit, turn), np.zeros(homes.size)
    later, census = np.zeros((homes.size, VARIANTS)), visit.census
    visit.census = Census(_CENSUS) if by_age or homes.size > 1 else None
    returns, moves, paces = list[_Ending](), list[tuple[int, float]](), np.full(homes.size, np.inf)
    for count, factor in enumerate(np.ones(MOST_TURNS) if by_age is None else by_age[0], 1):
        weight, visit.findings = factor * away.variant_weights.sum(axis=0), Findings()
        began, before = _mean_times(away), away.particles.copy()
        away, left = turn(away)
        after = np.concatenate([each.particles for each in (away, *left.values())])
        imbalance += _imbalance(visit, homes.size, before, after)
        found.add(visit.findings, factor)
        exits += [(to, each.scaled(factor)) for to, each in left.items()]
        turns += weight
        if not away.size:
            break
        time += weight * (_mean_times(away) - began)
        own, times = away.particles["home"], past + away.times
        back = (hashed(away) == states[own]) & (away.particles["signs"] == signs[own])
        calm = (away.particles["aside"] == 0) | (not visit.batch.policy.whole_memory)
        back, other = back & calm, ~back & calm
        resting = other & (away.particles["state"] == ending)
        resting[other] |= rests.among(away.take(other))
        moved.append(away.take(resting).compact())
        later += (count - 1) * sums_by(own[back], away.variant_weights[back], homes.size)
        returns.append((count, away.variant_weights[back], times[back]))
        moves += [(count, times[resting].max())] if resting.any() else []
        if count == 1:
            likeliest = back & (away.weights > homes.weights[own] / 2)
            paces[own[likeliest]] = times[likeliest]
        visited += [] if by_age is None else [away.scaled(by_age[1][count - 1]).compact()]
        if not (away := away.take(~back & ~resting)).size:
            break
        errors.append(float(away.weights @ away.particles["faults"]))
        away, taken = (restarted(away), 0.0) if by_age is None else _going_on(away)
        past += taken
    half, visit.findings, pace = len(errors) // 2, outer, float(time[0] / turns[0])
    weights = np.concatenate([1e-300 * AT_ONCE[0], *(weights for _, weights, _ in returns)])
    delays = np.concatenate([[0], *(times - age * pace for age, _, times in returns)])
    paces = paces[paces < np.inf]
    visit.census = census
    return Excursion(
        *(found, exits, Ensemble.joined(moved), Ensemble.joined(visited), turns, pace),
        time=time,
        growing=bool(away.size) and sum(errors[half:]) > 1.5 * sum(errors[:half]),
        cut=0 < away.weights.sum() < _MIXED * homes.weights.sum(),
        ages=np.repeat(np.arange(len(moved)), [each.size for each in moved]),
        lengths=1 + later / (homes.variant_weights + 1e-300),
        delays=binned(weights, delays),
        paces=pace + paces - paces[:1],
        longest_move=max((latest - age * pace for age, latest in moves), default=0),
        imbalance=imbalance,
    )
