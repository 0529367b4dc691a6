"""Finding the faults that hide an error from a test, when their values are only sampled.

Such a noise may have few values, as measured errors do. A check that is repeated then goes wrong in
the same way far more often than once in q times. That is still too seldom to meet by chance at
each repeat, so many faults are drawn, and each particle takes one of those that cancel its error.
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
from .visit import Visit

_DRAWS = 128
_DRAWS_A_WORK = 8


class _Draw(NamedTuple):
    """A fault, which stands for the hazard `rate` in each timestep of its source's wait."""

    stratum: int
    source: Source
    hit: Hit
    rate: float


def _exposed(particle: Particle, model: FaultModel) -> int:
    """The bits of the first test that sees the particle's error, if it sees just one value."""
    if not (seen := particle.offset & particle.support & ~(-1 << model.tests * model.degree)):
        return 0
    mask = model.slot_mask(((seen & -seen).bit_length() - 1) // model.degree)
    return 0 if particle.generators.support & mask else mask


def hides(parent: Particle, hit: Hit, model: FaultModel) -> bool:
    """Whether this is a case that `hiding` samples, and that no other sample may count."""
    sampled = isinstance(hit.what, Struck) and not hit.generators.support
    mask = _exposed(parent, model) if sampled else 0
    return bool(mask) and not (parent.offset ^ hit.offset) & mask


def _draws(visit: Visit, group: list[Stratum], waits: Floats) -> Iterator[_Draw]:
    """Faults in proportion to their hazards in these waits. Escapes from factories are left out."""
    batch, degree = visit.batch, visit.prepared.model.degree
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
            hit = source.hit(batch.problem.values, degree, inside)
            yield _Draw(number, source, hit, step * total / waits.item(source.column))


def hiding(
    visit: Visit, particles: list[Particle], group: list[Stratum], hazards: Floats, waits: Floats
) -> Iterator[tuple[Particle, Source, Hit, float]]:
    """Each parent, with a fault that `hides` its error and the weight of all such.

    `hazards` is by row of `waits` and by stratum, and may be only a part of the strata's own. The
    test need not be the group's own, since a source is grouped by the first that it can reach.
    """
    rng, model = visit.batch.rng, visit.prepared.model
    reached = union(stratum.reach for stratum in group)
    parents = [p for p in particles if _exposed(p, model) & reached]
    most = sum(p.weight * float(hazards[p.row].sum()) for p in parents)
    if not most or rng.random() >= (chance := min(1.0, most / visit.budget.floor)):
        return
    drawn = list(_draws(visit, group, np.max(waits[[p.row for p in parents]], axis=0)))

    def hazard(draw: _Draw, row: int) -> float:
        stratum, wait = group[draw.stratum], waits.item(row, draw.source.column)
        whole = float(waits[row, stratum.columns] @ stratum.rates)
        return wait and draw.rate * wait * hazards.item(row, draw.stratum) / whole

    for parent in parents:
        mask = _exposed(parent, model)
        value = parent.offset & mask
        draws = [d for d in drawn if d.hit.offset & mask == value and hides(parent, d.hit, model)]
        summed = list(accumulate(hazard(draw, parent.row) for draw in draws))
        if summed and summed[-1]:
            chosen = draws[within(summed, rng.random())[0]]
            yield parent, chosen.source, chosen.hit, parent.weight * summed[-1] / chance
