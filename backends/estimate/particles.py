"""A set of runs that had faults in the same places, whatever their values.

A fault's value is uniform on a coset over GF(2), and a stretch is linear. So the state of all
those runs is uniform on a coset too: `offset` plus any sum of the `generators`. A test then passes
on a part of it whose share is exactly 2^-rank, and no coincidence needs to be sampled.

Above the `width` bits of the state, each vector has *tags*, which say which values of the faults
it comes from. "Not zero" is no coset, so it is kept as a *condition*: a mask of further tag bits,
of which one at least must be set. The runs that break a condition count for nothing.
"""

from __future__ import annotations

import random
from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import attrs

from .doubts import Carried
from .subspaces import ZERO, Split, Subspace

LEAST_COINCIDENCE = 3
"""Passing a check on fewer bits than this is no more than the luck of any fault."""
# Below this rank a value is drawn, since a condition would be broken too often.
_LEAST_RANK_KEPT = 7
_MOST_CONDITIONS = 4


class Trail(NamedTuple):
    """A list that many particles share the start of."""

    last: Any
    earlier: Trail | None

    def listed(self) -> list[Any]:
        """Its items, earliest first."""
        items, trail = [self.last], self.earlier
        while trail:
            items.append(trail.last)
            trail = trail.earlier
        return items[::-1]


@attrs.define(eq=False)
class Particle:
    """Runs whose probability together is `weight`.

    Attributes:
        top: The first tag bit that is not in use.
        struck, path: Its faults and the stretches that it ran, for naming and replaying a failure.
        faults, luck, danger: Since it was last free of errors: how many faults it has had, the bits
            of coincidence that it has needed, and the most that the pilot saw one of them do alone.
        scarce: How many of those faults fell on modules that have few.
        collided: Whether a decoder's collision was planted in it since then.
        late: How far its restarts have stretched the time, in steps of a factor √2.
        failed: The blocks of a memory that have failed in this round.
        clock: When each group of modules is free. `row` is its row of waits in this stretch.
        support: The bits of the state that differ from the run without faults, in any of its runs.
        key, lineage: Its bin in the ensemble, and those that it has been sampled in.
        doubts: With soft information, those that its errors carry.
    """

    weight: float
    offset: int
    top: int
    generators: Subspace = ZERO
    conditions: tuple[int, ...] = ()
    struck: Trail | None = None
    path: Trail | None = None
    faults: int = 0
    luck: int = 0
    danger: int = 0
    collided: bool = False
    late: int = 0
    failed: frozenset[int] = frozenset()
    clock: Any = None
    row: int = 0
    signs: Any = None
    support: int = 0
    key: Any = None
    lineage: Trail | None = None
    scarce: int = 0
    doubts: tuple[Carried, ...] = ()

    def part(self, weight: float) -> Particle:
        """A copy with this weight."""
        return Particle(
            weight, self.offset, self.top, self.generators, self.conditions, self.struck,
            self.path, self.faults, self.luck, self.danger, self.collided, self.late, self.failed,
            self.clock, self.row, self.signs, self.support, self.key, self.lineage, self.scarce,
            self.doubts,
        )  # fmt: skip


def union(vectors: Iterable[int]) -> int:
    """The bits that any of them has."""
    return reduce(or_, vectors, 0)


class Algebra:
    """The operations on particles whose states have `width` bits. Each gives None for no runs."""

    def __init__(self, width: int, rng: random.Random) -> None:
        self.width, self.state, self.rng = width, ~(-1 << width), rng

    def useful(self, particle: Particle) -> int:
        """The bits that matter: those of the state and of the conditions."""
        return self.state | union(particle.conditions) if particle.conditions else self.state

    def separated(self, particle: Particle, mask: int) -> Split:
        """Its generators, split on a mask."""
        return particle.generators.separated(mask, self.useful(particle))

    def narrowed(
        self, particle: Particle, weight: float, offset: int, generators: Subspace
    ) -> Particle | None:
        """The particle on a part of its coset."""
        new = particle.part(weight)
        new.offset, new.generators = offset, generators
        if new.conditions:
            free = generators.support
            if any(not (offset | free) & condition for condition in new.conditions):
                return None
            new.conditions = tuple(condition for condition in new.conditions if condition & free)
        return new

    def zero(self, particle: Particle, split: Split) -> Particle | None:
        """The runs that are zero on the mask on which the particle was `separated`."""
        if (offset := split.cleared(particle.offset)) is None:
            return None
        rank = len(split.pivots)
        if new := self.narrowed(particle, particle.weight * 2.0**-rank, offset, split.rest):
            new.luck += rank
        return new

    def nonzero_share(self, particle: Particle, split: Split) -> float:
        """The share of the coset that is not zero there."""
        return 1.0 if split.cleared(particle.offset) is None else 1 - 2.0 ** -len(split.pivots)

    def nonzero(self, particle: Particle, split: Split, draw: bool = False) -> Particle | None:
        """The runs that are not zero there. With `draw`, one such value stands for all."""
        pivots, rest, mask, _ = split
        if (offset := split.cleared(particle.offset)) is None:
            return particle.part(particle.weight)
        if not (rank := len(pivots)):
            return None
        if draw or rank < _LEAST_RANK_KEPT:
            while not (point := pivots.drawn(offset, self.rng)) & mask:
                pass
            return self.narrowed(particle, particle.weight * (1 - 2.0**-rank), point, rest)
        new, top = particle.part(particle.weight), particle.top
        new.offset, new.generators, new.top = offset, rest.stacked(pivots.tagged(top)), top + rank
        new.conditions += (~(-1 << rank) << top,)
        if len(new.conditions) > _MOST_CONDITIONS:
            return self.fixed(new, new.conditions[0])
        return new

    def fixed(self, particle: Particle, mask: int) -> Particle | None:
        """The particle with one value drawn for the bits of the mask, and the rest left open."""
        pivots, rest, *_ = self.separated(particle, mask)
        point = pivots.drawn(particle.offset, self.rng)
        return self.narrowed(particle, particle.weight, point, rest)

    def settled(self, particle: Particle) -> Particle | None:
        """The particle with its conditions decided, so that its weight is a probability."""
        return self.fixed(particle, union(particle.conditions)) if particle.conditions else particle
