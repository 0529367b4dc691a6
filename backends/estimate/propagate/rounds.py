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
from ..particles.rows import Floats, Words
from .batch import Findings, Visit
from .excursions import Turn, excursion, restarted

_MOST_RESTS = 6
_NEGLIGIBLE = 0.003
_ALIKE = sum(map(bins.mask, (bins.DAMAGE, bins.TYPES, bins.VALUES, bins.HERALDS)))


def _alike(visit: Visit, ensemble: Ensemble) -> Words:
    """A name for each particle's kind of state."""
    return visit.sort(ensemble).particles["key"] & _ALIKE  # type: ignore[no-any-return]


def _stays(kinds: Words, homes: Ensemble, left: Ensemble) -> Floats:
    """For each home, the mean count of excursions from it. That is 0 if none was seen to leave."""
    names, which = np.unique(kinds, return_inverse=True)
    leaving = np.bincount(which[left.particles["home"]], left.weights, len(names))
    stays: Floats = np.bincount(which, homes.weights) / np.where(leaving > 0, leaving, np.inf)
    return stays[which]


def _resting(
    visit: Visit, turn: Turn, homes: Ensemble, clean: int
) -> tuple[Findings, float, Ensemble] | None:
    """All that comes of some arrivals at rest: findings, rounds, and arrivals in other states.

    None if they do not mostly go back to the `clean` state before they fail.
    """
    homes = restarted(homes)
    homes.particles["home"] = 0
    homes = visit.merged(homes)
    homes.particles["home"], homes.particles["sampled"] = np.arange(homes.size), 1
    visit.points.clear()
    kinds, found = _alike(visit, homes), excursion(visit, turn, homes, steady=True, ending=clean)
    healed = hashed(found.moved) == clean
    other = _alike(visit, found.moved) != kinds[found.moved.particles["home"]]
    stays = _stays(kinds, homes, found.moved.take(healed | other))
    onward = found.moved.take(other & ~healed)
    onward = onward.scaled(stays[onward.particles["home"]])
    failed = found.findings.particles
    lost = homes.weights @ (stays == 0) + onward.weights.sum()
    lost += failed["weight"] @ stays[failed["home"]]
    if found.growing or not stays[failed["home"]].all() or lost > homes.weights.sum() / 2:
        return None
    mean, findings = float(np.average(stays, weights=homes.weights)), Findings()
    for failure in found.findings.failures:
        failure.particles["weight"] *= stays[failure.particles["home"]] / mean
    findings.add(found.findings, mean)
    return findings, mean * found.turns, onward


def steady_round(visit: Visit, turn: Turn, home: Ensemble) -> tuple[Findings, float]:
    """The findings for each round, and its mean time. Rounds without faults keep the `home`."""
    found = excursion(visit, turn, home, steady=True)
    total, turns, time = found.findings, found.turns, found.time / found.turns
    unsteady, clean = visit.batch.unsteady, int(hashed(home)[0])
    unsteady |= {"growing"} if found.growing else set()
    # A fault is what ends a stay, so what is found in one counts about that many times over.
    homes, visit.floor = found.moved, visit.floor * max(turns - 1, found.moving)
    for _ in range(_MOST_RESTS):
        if not (homes.size and (rested := _resting(visit, turn, homes, clean))):
            break
        findings, more, homes = rested
        if findings.rate < _NEGLIGIBLE * total.rate:
            homes = homes.take([])
        total.add(findings, 1)
        turns += more
    unsteady |= {"lingering"} if homes.size else set()
    findings = Findings()
    findings.add(total, 1 / turns)
    return findings, time
