"""The steady rate of a memory's round.

Most errors are gone within a few rounds, so excursions from the state without errors cover them.
Some may come to rest instead, until a later fault sets off the correction that removes them. A run
that comes to such a state stays for 1 / (its chance to leave) excursions from there. That chance is
taken to be the same for all the states of one bin.
"""

from __future__ import annotations

import numpy as np

from ..particles import bins
from ..particles.ensemble import Ensemble, hashed
from .batch import Findings, Visit
from .excursions import Excursion, Turn, excursion, restarted

_MOST_RESTS = 6
_NEGLIGIBLE = 0.003
_ALIKE = sum(map(bins.mask, (bins.DAMAGE, bins.TYPES, bins.VALUES, bins.HERALDS)))


def _stays(homes: Ensemble, found: Excursion) -> np.ndarray:
    """For each home, the mean count of excursions from it. That is 0 if none was seen to leave."""
    _, alike = np.unique(homes.particles["key"] & _ALIKE, return_inverse=True)
    leaving = np.bincount(
        alike[found.moved.particles["home"]], found.moved.weights, alike.max() + 1
    )
    return (np.bincount(alike, homes.weights) / np.where(leaving > 0, leaving, np.inf))[alike]


def steady_round(visit: Visit, turn: Turn, home: Ensemble) -> tuple[Findings, float]:
    """The findings for each round, and its mean time. Rounds without faults keep the `home`."""
    found = excursion(visit, turn, home, steady=True)
    total, turns, time = found.findings, found.turns, found.time / found.turns
    unsteady, clean = visit.batch.unsteady, int(hashed(home)[0])
    unsteady |= {"growing"} if found.growing else set()
    # A fault is what ends a stay, so what is found in one counts about that many times over.
    homes, visit.floor = found.moved, visit.floor * max(turns - 1, found.moving)
    for _ in range(_MOST_RESTS):
        if not homes.size:
            break
        homes = restarted(homes)
        homes.particles["home"] = 0
        homes = visit.sort(visit.merged(homes))
        homes.particles["home"], homes.particles["sampled"] = np.arange(homes.size), 1
        visit.points.clear()
        found = excursion(visit, turn, homes, steady=True, ending=clean)
        stays = _stays(homes, found)
        onward = found.moved.scaled(stays[found.moved.particles["home"]])
        onward = onward.take(hashed(onward) != clean)
        failing = found.findings.particles
        stuck = (
            not stays[failing["home"]].all()
            or homes.weights @ (stays == 0) > homes.weights.sum() / 2
        )
        if stuck or found.growing or onward.weights.sum() > homes.weights.sum() / 2:
            break
        mean, before = float(np.average(stays, weights=homes.weights)), total.rate
        for failure in found.findings.failures:
            failure.particles["weight"] *= stays[failure.particles["home"]] / mean
        total.add(found.findings, mean)
        turns += mean * found.turns
        homes = onward.take([]) if total.rate - before < _NEGLIGIBLE * before else onward
    unsteady |= {"lingering"} if homes.size else set()
    findings = Findings()
    findings.add(total, 1 / turns)
    return findings, time
