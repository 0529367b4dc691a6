"""The steady rate of a memory's round.

Most errors are gone within a few rounds, so excursions from the state without errors cover them.
Some may come to rest instead, until a later fault sets off the correction that removes them. A run
that comes to such a state stays for 1 / (its chance to leave) excursions from there.
"""

from __future__ import annotations

import numpy as np

from ..particles.ensemble import Ensemble, hashed
from ..particles.rows import Floats
from .batch import Findings, Visit
from .excursions import Turn, as_homes, excursion, restarted
from .lifetimes import kinds_of, leaving

_MOST_RESTS = 6
_NEGLIGIBLE = 0.003
_RESOLUTION, _DEEPER = 100, 1e-3
"""A chance to leave is known once it is this many times the floor, which falls by such steps."""


def _leaving(
    visit: Visit, turn: Turn, homes: Ensemble, clean: int, guess: float
) -> tuple[Floats, Floats] | None:
    """By home and variant, the chance to leave its kind in one excursion, and to do so unhealed.

    These are of likely events, so they are found apart from failures, with all kinds made equally
    heavy. That needs no deep floor, and keeps the rare kinds from being lost.
    """
    kinds = kinds_of(visit, homes)
    which = np.unique(kinds, return_inverse=True)[1]
    even = homes.scaled(1 / np.bincount(which, homes.weights)[which])
    even.particles["ratios"] = 1
    floor, lowest = guess / _RESOLUTION / 10, visit.floor * guess / homes.weights.sum()
    while True:
        with visit.apart(floor):
            found = excursion(visit, turn, even, ending=clean)
        moved = found.moved
        healed = hashed(moved) == clean
        other = ~healed & (kinds_of(visit, moved) != kinds[moved.particles["home"]])
        chances = leaving(visit, even, moved.particles[healed | other], found.imbalance).chances
        if found.cut:
            return None
        if chances[:, 0].min() > _RESOLUTION * floor or floor <= lowest:
            lost = np.concatenate([moved.particles[other], found.findings.particles])
            return chances, leaving(visit, even, lost, found.imbalance).chances
        floor = max(lowest, floor * _DEEPER)


def _resting(
    visit: Visit, turn: Turn, arrivals: Ensemble, clean: int, guess: float, first: bool
) -> tuple[Findings, Floats, Ensemble] | None:
    """All that comes of some arrivals at rest: findings, rounds, and arrivals in other states.

    None if some never leave. So too if the `first` do not mostly go back to the `clean` state, and
    hold the memory for a fair part of its time: its errors then build up.
    """
    arrivals.particles["home"] = 0
    homes, _ = as_homes(visit, arrivals)
    if not (chances := _leaving(visit, turn, homes, clean, guess)) or not chances[0][:, 0].all():
        return None
    unhealed = np.average(chances[1][:, 0] / chances[0][:, 0], weights=homes.weights)
    homes = homes.reweighted(1 / chances[0].clip(1e-300))
    if first and unhealed > 0.5 and homes.weights.sum() > _NEGLIGIBLE:
        return None
    homes.particles["sampled"] = 1
    kinds, found = kinds_of(visit, homes), excursion(visit, turn, homes, ending=clean)
    moved = found.moved
    other = kinds_of(visit, moved) != kinds[moved.particles["home"]]
    return found.findings, found.turns, moved.take(other & (hashed(moved) != clean))


def _in_background(visit: Visit, turn: Turn, start: Ensemble) -> Ensemble:
    """The particles after a round in which the focus has no faults."""
    with visit.apart(visit.floor):
        visit.warming = visit.batch.quiet = True
        after = visit.merged(restarted(turn(start.scaled(1.0))[0]))
        visit.warming = visit.batch.quiet = False
    return after


def handed_on(visit: Visit, turn: Turn, home: Ensemble) -> float:
    """How much likelier a round is to end with errors in the background, if it began with some."""

    def erring(ensemble: Ensemble) -> tuple[Ensemble, float]:
        some = ensemble.take(ensemble.particles["aside"] != 0)
        return some, float(some.weights.sum() / (ensemble.weights.sum() or 1))

    some, usual = erring(_in_background(visit, turn, home))
    return usual and erring(_in_background(visit, turn, some.scaled(1 / usual)))[1] - usual


def _warmed(visit: Visit, turn: Turn, home: Ensemble) -> Ensemble:
    """The home, with the errors that a round leaves in the background.

    An excursion ends once the focus is back, so the next starts beside such errors too.
    """
    warm = _in_background(visit, turn, home)
    warm = warm.take(hashed(warm) == hashed(home)[0])
    # A replay starts with the excursion's first round.
    warm.particles["history"] = warm.particles["since"] = 0
    return warm.reweighted(1 / warm.variant_weights.sum(axis=0)) if warm.size else home


def steady_round(visit: Visit, turn: Turn, home: Ensemble) -> tuple[Findings, float]:
    """The findings for each round, and its mean time. Rounds without faults keep the `home`."""
    whole = visit.focus is None or visit.batch.policy.whole_memory
    found = excursion(visit, turn, home if whole else _warmed(visit, turn, home))
    total, turns, homes = found.findings, found.turns, found.moved
    unsteady, clean = visit.batch.unsteady, int(hashed(home)[0])
    unsteady |= {"growing"} if found.growing else set()
    # A fault is what ends a stay, so its chance is a first guess at that of leaving.
    guess = min(1.0, max(turns[0] - 1, homes.weights.sum()))

    def matter(homes: Ensemble) -> bool:
        """However few have failed so far, every run that goes on could."""
        return bool(homes.weights.sum() > _NEGLIGIBLE * total.rate)

    for order in range(_MOST_RESTS):
        rested = matter(homes) and _resting(visit, turn, homes, clean, guess, not order)
        if not rested:
            break
        findings, more, homes = rested
        total.add(findings, 1)
        turns = turns + more
    unsteady |= {"lingering"} if matter(homes) or found.cut else set()
    findings = Findings()
    # A variant's rate is quoted for the same time, and not for its own round.
    paces = (found.time + 1e-300) / found.turns
    findings.add(total, paces[0] / paces / turns)
    return findings, found.pace
