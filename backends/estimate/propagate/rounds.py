"""The steady rate of a memory's round.

Most errors are gone within a few rounds, so excursions from the state without errors cover them.
Some may come to rest instead, until a later fault sets off the correction that removes them. A run
that comes to such a state stays for 1 / (its chance to leave) excursions from there.
"""

from __future__ import annotations

import numpy as np

from ..particles.ensemble import Ensemble, hashed
from .batch import Findings, Visit
from .excursions import Turn, as_homes, by_home, excursion, kinds_of

_MOST_RESTS = 6
_NEGLIGIBLE = 0.003


def _resting(
    visit: Visit, turn: Turn, arrivals: Ensemble, clean: int, first: bool
) -> tuple[Findings, float, Ensemble] | None:
    """All that comes of some arrivals at rest: findings, rounds, and arrivals in other states.

    None if some fail and never leave, or if the `first` do not mostly go back to the `clean` state.
    """
    arrivals.particles["home"] = 0
    homes, _ = as_homes(visit, arrivals)
    kinds, found = kinds_of(visit, homes), excursion(visit, turn, homes, ending=clean)
    moved, failed = found.moved, found.findings.particles
    healed = hashed(moved) == clean
    other = kinds_of(visit, moved) != kinds[moved.particles["home"]]
    leaving = by_home(visit, homes, moved.particles[healed | other])
    stays = 1 / np.where(leaving > 0, leaving, np.inf)
    onward = moved.scaled(stays[moved.particles["home"]]).take(other & ~healed)
    lost = homes.weights @ (stays == 0) + onward.weights.sum()
    lost += failed["weight"] @ stays[failed["home"]]
    if found.cut or not stays[failed["home"]].all() or (first and lost > homes.weights.sum() / 2):
        return None
    for failure in found.findings.failures:
        failure.particles["sampled"] = 1
    rounds = float(np.average(stays, weights=homes.weights)) * found.turns
    return found.findings.by_home(stays, homes.weights), rounds, onward


def steady_round(visit: Visit, turn: Turn, home: Ensemble) -> tuple[Findings, float]:
    """The findings for each round, and its mean time. Rounds without faults keep the `home`."""
    found = excursion(visit, turn, home)
    total, turns, time = found.findings, found.turns, found.pace
    unsteady, clean = visit.batch.unsteady, int(hashed(home)[0])
    unsteady |= {"growing"} if found.growing else set()
    # A fault is what ends a stay, so what is found in one counts about that many times over.
    homes, visit.floor = found.moved, visit.floor * max(turns - 1, found.moved.weights.sum())
    for order in range(_MOST_RESTS):
        if not (homes.size and (rested := _resting(visit, turn, homes, clean, not order))):
            break
        findings, more, homes = rested
        total.add(findings, 1)
        # However few have failed so far, every run that goes on could.
        homes = homes.take([]) if homes.weights.sum() < _NEGLIGIBLE * total.rate else homes
        turns += more
    unsteady |= {"lingering"} if homes.size or found.cut else set()
    findings = Findings()
    findings.add(total, 1 / turns)
    return findings, time
