"""Finding the faults that hide an error from a test, where each has only one wrong value there.

A wrong outcome with no other error is such a fault. A check that is repeated then goes wrong in the
same way far more often than once in q times. That is still too seldom to meet by chance at each
repeat, so many faults are drawn, and each particle takes one of those that can cancel its error.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from qcir.analysis.faults.effects import FaultModel

from .clocks import Floats
from .ensemble import spaced
from .particles import Particle, union
from .sources import Hit, Source, Stratum, Struck, within
from .subspaces import ZERO
from .visit import Visit

_DRAWS = 128
_DRAWS_A_WORK = 8


class _Draw(NamedTuple):
    """A fault, which stands for the hazard `rate` in each timestep of its source's wait."""

    stratum: int
    source: Source
    hit: Hit
    support: int
    rate: float


def _first_test(particle: Particle, model: FaultModel) -> int:
    """The bits of the first test that sees the particle's error, or 0."""
    seen = (particle.offset | particle.generators.support) & particle.support
    if not (seen := seen & ~(-1 << model.tests * model.degree)):
        return 0
    return model.slot_mask(((seen & -seen).bit_length() - 1) // model.degree)


def _only_value(particle: Particle, mask: int) -> int:
    """The one value but 0 that the particle can have on the mask. It is 0 if there are more."""
    pivots, value = particle.generators.separated(mask, 0).pivots, particle.offset & mask
    if not len(pivots):
        return value
    return pivots.support & mask if len(pivots) == 1 and value in (0, pivots.support & mask) else 0


def _support(hit: Hit, model: FaultModel) -> int:
    return hit.offset | ZERO.joined(hit.generators, hit.effect, hit.width, model.width).support


def hides(parent: Particle, hit: Hit, model: FaultModel) -> bool:
    """Whether this is a case that `hiding` samples, and that no other sample may count."""
    if not isinstance(hit.what, Struck) or not (mask := _first_test(parent, model)):
        return False
    return 0 != _only_value(parent, mask) == _support(hit, model) & mask


def _draws(visit: Visit, group: list[Stratum], waits: Floats) -> Iterator[_Draw]:
    """Faults in proportion to their hazards in these waits. Escapes from factories are left out."""
    batch, model = visit.batch, visit.prepared.model
    totals = {
        number: float(waits[stratum.columns] @ stratum.rates)
        for number, stratum in enumerate(group)
        if isinstance(next(iter(stratum)), Source)
    }
    batch.work += _DRAWS // _DRAWS_A_WORK
    for number, total in totals.items():
        fractions, step = spaced(total and _DRAWS * total / sum(totals.values()), batch.rng)
        for fraction in fractions:
            source, inside = group[number].pick(waits, fraction)
            assert isinstance(source, Source)
            hit = source.hit(batch.problem.values, model.degree, inside)
            rate = step * total / waits.item(source.column)
            yield _Draw(number, source, hit, _support(hit, model), rate)


def hiding(
    visit: Visit, particles: list[Particle], group: list[Stratum], hazards: Floats, waits: Floats
) -> Iterator[tuple[Particle, Source, Hit, float]]:
    """Each parent, with a fault that `hides` its error and the weight of all such.

    `hazards` is by row of `waits` and by stratum, and may be only a part of the strata's own. The
    test need not be the group's own, since a source is grouped by the first that it can reach.
    """
    rng, model = visit.batch.rng, visit.prepared.model
    reached = union(stratum.reach for stratum in group)
    parents = [
        (particle, mask, value)
        for particle in particles
        if (mask := _first_test(particle, model)) & reached
        and (value := _only_value(particle, mask))
    ]
    most = sum(p.weight * float(hazards[p.row].sum()) for p, _, _ in parents)
    if not most or rng.random() >= (chance := min(1.0, most / visit.budget.floor)):
        return
    drawn = list(_draws(visit, group, np.max(waits[[p.row for p, _, _ in parents]], axis=0)))

    def hazard(draw: _Draw, row: int) -> float:
        stratum, wait = group[draw.stratum], waits.item(row, draw.source.column)
        whole = float(waits[row, stratum.columns] @ stratum.rates)
        return wait and draw.rate * wait * hazards.item(row, draw.stratum) / whole

    for parent, mask, value in parents:
        draws = [draw for draw in drawn if draw.support & mask == value]
        summed = list(accumulate(hazard(draw, parent.row) for draw in draws))
        if summed and summed[-1]:
            chosen = draws[within(summed, rng.random())[0]]
            yield parent, chosen.source, chosen.hit, parent.weight * summed[-1] / chance
