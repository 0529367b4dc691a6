"""How the samples are spent. The pilot chooses this once, and no choice can change the mean."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from qcir.execution.records import Rows

from .particles import bins
from .particles.rows import Floats, Words, entry, first_at_least, mixed, part
from .resampling import Bin

_FAMILY = 1 << 62
_DETAILS = sum(map(bins.mask, (bins.LUCK, bins.LATE, bins.PIECE, bins.VALUES, bins.BRANCHES)))
"""Bins that differ only in these fields are one *family*, and share its draws."""

# The draws of a family, for each unit of effort.
_BY_FAULTS = (12.0, 6.0, 3.0, 1.5, 1.0)
"""Those of few faults have more, since a protocol's flaws hide there."""
_CLIMBING, _CLIMBING_IN_PART = 12.0, 6.0
"""For the likeliest way to each amount of damage, which must never die out."""
_ASTRAY, _DOOMED = 0.35, 0.3
"""Factors for each fault that has added no damage, or that a test is about to see."""
_BY_WEIGHT = 12.0
_MOST_FAMILIES, _USUAL_COST, _DECODING_WORK = 12, 15.0, 1000.0
_SEEN_IN_PART = 3.0
_WELL_OVER, _NEARLY = 3, 32
_MOST_BULK, _BULKIEST = 1e6, 30
"""A limit on what a census adds to one step. A draw's memory goes as its cost, up to a point."""


@part
def _base(family: int, cost: float, families: int, ahead: bool) -> float:
    """The draws of one of so many families, before anything is known of it."""
    faults, kind = bins.get(family, bins.FAULTS), bins.get(family, bins.KIND)
    if kind > bins.DRAWN:
        return max(0.4, min(6.0, _DECODING_WORK / cost))
    crowding = min(1.0, _MOST_FAMILIES / families)
    draws = _BY_FAULTS[min(faults, len(_BY_FAULTS) - 1)] * crowding
    draws *= min(1.0, _USUAL_COST / cost) ** 0.75
    # What a test sees is thrown away in a part. Elsewhere it fails, and more faults add little.
    if bins.get(family, bins.PENDING) and (bins.get(family, bins.PLACE) or 0 < kind < bins.DRAWN):
        hidden = bins.get(family, bins.HIDDEN)
        # The field counts no further, and a chain of faults that each hide the last must go on.
        exposed = 0 if hidden == bins.HIDDEN & 255 else faults - 2 - hidden
        return float(draws * _DOOMED ** max(0, exposed))
    climbing = _ASTRAY ** max(0, faults - bins.get(family, bins.DAMAGE)) * crowding**0.5
    if bins.get(family, bins.PLACE):
        return float(max(draws, climbing * _CLIMBING_IN_PART / max(1, faults)))
    climbing = 1.0 if ahead else climbing
    # A row of a table costs little, and is followed by faults in several pieces.
    return float(max(draws, climbing * _CLIMBING) * (3 if kind == bins.DRAWN else 1))


@part
def _flattened(own: Bin) -> float:
    """A low power of a bin's mass. It is lower still for runs without faults, which cost little."""
    return float(own.mass ** (0.4 if bins.get(own.name, bins.FAULTS) else 0.2))


@part
def _learnt(known: Words, budgets: Floats, name: int) -> float:
    place = first_at_least(known, 0, len(known), name)
    return float(budgets[place]) if place < len(known) and known[place] == name else 0.0


def family_of(names: Any) -> Any:
    """The name of each bin's family."""
    return names & ~_DETAILS | _FAMILY


@entry
def _budgets(
    found: Rows[Bin],
    effort: float,
    known: Words,
    budgets: Floats,
    table: Words,
    leaders: Words,
    totals: Floats,
) -> None:
    """The first turn adds up each family in a hash `table`, and the second shares out its draws."""
    families = 0
    for turn in range(2):
        for k in range(len(found)):
            own = found[k]
            family = own.name & ~_DETAILS | _FAMILY
            place = mixed(family) & len(table) - 1
            while table[place] and table[place] != family:
                place = place + 1 & len(table) - 1
            if not turn:
                families += not table[place]
                leaders[place] = leaders[place] if table[place] else k
                table[place] = family
                totals[place] += _flattened(own)
                found[leaders[place]].ahead |= own.ahead
                continue
            learnt = _learnt(known, budgets, family)
            ahead = found[leaders[place]].ahead != 0
            draws = own.given or effort * _base(family, max(own.cost, 1.0), families, ahead)
            # One sample of a factory serves many particles, so its errors are not averaged away.
            if learnt and bins.get(family, bins.PLACE):
                draws *= _SEEN_IN_PART
            draws = max(draws, learnt) * _flattened(own) / max(totals[place], 1e-300)
            # The likely bins decide the times and the restarts, whatever fails.
            draws = max(draws, effort * _BY_WEIGHT * min(own.mass, 1.0) ** 0.5)
            own.budget = max(draws, _learnt(known, budgets, own.name))
            own.leader = leaders[place]


@attrs.frozen(slots=False)
class Policy:
    """The budgets of the bins.

    Attributes:
        floor: A candidate that is less likely than this is followed only now and then.
        effort: A factor on the few draws that every bin has, so that none is overlooked.
        budgets: By name, the draws of the bins and families that the pilot saw failures pass.
        tilts: By module, a factor on the chance that its faults are drawn.
        slices: How many a batch follows, of those that differ only in their rows.
        whole_memory: An excursion lasts until no block has errors, and not just the focus.
    """

    floor: float
    effort: float = 1.0
    budgets: Mapping[int, float] = attrs.field(factory=dict)
    tilts: Mapping[int, float] = attrs.field(factory=dict)
    slices: int = 1
    whole_memory: bool = False

    @cached_property
    def _listed(self) -> tuple[Words, Floats]:
        keys = sorted(self.budgets)
        return np.array(keys, np.int64), np.array([self.budgets[key] for key in keys], np.float64)

    def allot(self, found: Any) -> None:
        """Give each of some bins its `budget` and its `leader`.

        A family shares its draws by a low power of its bins' masses.
        """
        size, (known, budgets) = 2 << len(found).bit_length(), self._listed
        table, leaders = np.zeros((2, size), np.int64)
        _budgets(found, float(self.effort), known, budgets, table, leaders, np.zeros(size))


@attrs.define
class Census:
    """More draws for every bin of one batch, so that a failure of a few among very many is seen.

    A bin is followed whole if its candidates are well over the floor. Otherwise it gets a draw for
    each `resolution` floors of its mass.

    Attributes:
        left: The work that it may still spend.
        wanted: That which it has asked for so far.
        whole: Whether it has had all of that.
    """

    left: float
    resolution: float = math.inf
    wanted: float = 0.0
    whole: bool = True

    def add_to(self, found: Any, floor: float) -> None:
        """Raise some bins' budgets, or if that is too much, those of the ones nearly in reach."""
        sizes, masses, costs = found["size"], found["mass"], np.maximum(found["cost"], 1)
        heavy = masses > sizes * np.maximum(_WELL_OVER * floor, found["least"])
        draws = np.where(heavy, sizes, np.minimum(sizes, masses / floor / self.resolution))
        had = np.minimum(found["budget"], masses / np.maximum(found["least"], 1e-200))
        more = draws * (draws > had)
        self.wanted += more @ costs
        if more @ costs > self.left:
            self.whole, room = False, self.left / 4
            shares = np.sqrt(masses * (more > 0) * (more * costs < _NEARLY * room))
            more = np.minimum(more, room * shares / (shares.sum() or 1) / costs)
        if (size := more @ np.minimum(costs, _BULKIEST)) > _MOST_BULK:
            self.whole, more = False, more * _MOST_BULK / size
        # What an earlier visit's threshold would have spared is not spared now.
        raised = more > had
        found["budget"][raised], found["least"][raised] = (had + more)[raised], 0
        self.left -= more @ costs
