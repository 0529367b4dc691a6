"""Keeping a few particles of every kind, however unlikely the kind.

This is a weighted ensemble (Huber and Kim, 1996). Particles are sorted into bins, and each bin is
thinned to a fixed number without changing its expected weight. Any choice of bins leaves the
estimate unbiased. A good one keeps apart the particles whose chances of failing differ.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import attrs

from qcir.analysis.faults import graph as g
from qcir.analysis.faults.effects import FaultModel

from .particles import Particle, union

MOST_FAULTS = 20
"""Particles with more faults than this share its bins."""
FEW_FAULTS = 3
"""With more than this, a particle outside a part is binned without its luck and its danger. Those
find a protocol's flaws, and among the sets of many faults they would only multiply the bins."""
HIDDEN = 5
"""The danger, above any source's, of a particle in which one fault has hidden another from a test.
It keeps its luck up to twice as many faults, since a check that is repeated takes one each time."""
MOST_SCARCE = 3
MOST_LUCK = 7
_LUCK_A_BIN = 9
_NEARLY_ALL = 3
_BY_SHARE, _FOR_ONE_FAULT = 20, 4
_UNSEEN_SHARE = 0.1
_FEW_TIMES = 8
_BY_FAULTS = {0: 6, 1: 3, 2: 3}
"""The bins of few faults have more particles. A protocol's flaws hide there."""


class Key(NamedTuple):
    """A bin.

    Attributes:
        damage: The most qudits of one block with an error of one type, up to a limit. One more
            than that stands for nearly all of them.
        pending: The tests and branches ahead that see an error, up to 2.
        values: Whether any other value is wrong.
        untouched: Whether it has never had a fault.
        in_part: Whether it is in a factory or another part, and not in the run itself.
        scarce: Its faults on modules that have far fewer than others do. In a factory it is 1 if
            all of its faults are from the few sources that can pass every test there.
    """

    damage: int = 0
    faults: int = 0
    luck: int = 0
    danger: int = 0
    pending: int = 0
    values: bool = False
    late: int = 0
    failed: bool = False
    untouched: bool = False
    in_part: bool = False
    scarce: int = 0


@attrs.frozen
class Budget:
    """How many particles a bin has, with fewer in proportion once its weight is under `floor`.

    Every bin has a few, so that nothing is overlooked. It has more by its part in `shares`: how
    much of the failure rate the pilot saw pass through it. `effort` multiplies both, and `focus`
    the second alone. The runs without faults draw so many `times`, if their time varies.
    """

    effort: float
    floor: float
    shares: Mapping[Key, float] = attrs.field(factory=dict)
    focus: float = 1.0
    times: int = _FEW_TIMES

    def most(self, key: Key) -> float:
        """For a bin of any weight."""
        if not key.faults and self.times > _FEW_TIMES:
            return self.times
        # What one fault does depends much on where it falls, and few pass a factory's tests.
        by_share = _BY_SHARE * (_FOR_ONE_FAULT if key.faults == 1 and key.damage > 1 else 1)
        share = self.shares.get(key, _UNSEEN_SHARE * (key.faults == 1 and key.danger > 2))
        return self.effort * (_BY_FAULTS.get(key.faults, 1.5) + self.focus * by_share * share)

    def count(self, key: Key, weight: float, earlier: float = 0.0) -> float:
        """For particles of this weight, in a bin that has sampled the weight `earlier` already."""
        return self.most(key) * weight / max(weight + earlier, self.floor)


class Bins:
    """The keys of the particles of one graph. `blocks` names the block that a module belongs to."""

    def __init__(
        self,
        model: FaultModel,
        blocks: Mapping[object, int],
        most_damage: int,
        random: bool,
        in_part: bool,
    ) -> None:
        colours: dict[Hashable, list[g.Variable]] = defaultdict(list)
        for variable in model.slots:
            if not isinstance(variable, int):
                module, pauli = variable
                colours[blocks.get(module), module.row, pauli].append(variable)
        slots = range(model.width // model.degree)
        self._high = sum(1 << (slot + 1) * model.degree - 1 for slot in slots)
        self._state = ~(-1 << model.width)
        self._low = self._state ^ self._high
        self._colours = [model.mask(variables) for variables in colours.values()]
        self._sizes = [len(variables) for variables in colours.values()]
        branches = (node for node in model.graph.nodes if isinstance(node, g.Branch))
        self._pending = ~(-1 << model.tests * model.degree)
        self._pending |= model.mask(v for node in branches for v in node.variables)
        self._values = self._state & ~self._pending & ~union(self._colours)
        self._in_part, self._degree = in_part, model.degree
        self.most_damage, self._random = most_damage, random
        self.features = lru_cache(4096)(self._features)

    def _slots(self, support: int) -> int:
        # Adding all ones to the low bits of a slot carries into its top bit unless they are zero.
        return ((support & self._low) + self._low | support) & self._high

    def whole_slots(self, support: int) -> int:
        """Every bit of each slot that has one of these."""
        highest = self._slots(support)
        return (highest << 1) - (highest >> self._degree - 1)

    def tests_ahead(self, particle: Particle) -> int:
        """A bit for each test or branch that sees the particle's error."""
        return self._slots(particle.support) & self._pending

    def _features(self, support: int) -> tuple[int, int, bool]:
        """The damage, pending tests and wrong values in these bits of a state."""
        if not support:
            return 0, 0, False
        slots = self._slots(support)
        counts = [(slots & colour).bit_count() for colour in self._colours]
        if (damage := max(counts, default=0)) >= self.most_damage:
            # An error on nearly a whole block is most often a check times a light error. That is
            # common and harmless, and would crowd out the rare errors that are truly heavy.
            sizes = zip(counts, self._sizes, strict=True)
            heavy = any(self.most_damage <= count < size - _NEARLY_ALL for count, size in sizes)
            damage = self.most_damage + (not heavy)
        pending = min(2, (slots & self._pending).bit_count())
        return damage, pending, bool(slots & self._values)

    def sort(self, particle: Particle, quiet: int = 0, support: int | None = None) -> Particle:
        """Give the particle its key. `quiet` is the state of the run without faults."""
        if support is None:
            generators = particle.generators
            if self._random:
                # Random outcomes are no damage, and only faults have tags.
                generators, quiet = generators.mapped(0, useful=~self._state), particle.offset
            support = (generators.support | particle.offset ^ quiet) & self._state
        damage, pending, values = self.features(support)
        few = FEW_FAULTS * (1 + (particle.danger == HIDDEN))
        particle.support, apart = support, self._in_part or particle.faults <= few
        particle.key = Key(
            damage,
            min(MOST_FAULTS, particle.faults),
            apart * min(MOST_LUCK, -(-particle.luck // _LUCK_A_BIN)),
            apart * particle.danger,
            pending,
            values,
            particle.late,
            bool(particle.failed),
            particle.struck is None,
            self._in_part,
            int(particle.scarce >= particle.faults > 0)
            if self._in_part
            else min(MOST_SCARCE, particle.scarce),
        )
        return particle


def binned(particles: Iterable[Particle]) -> dict[Key, list[Particle]]:
    """The particles by their keys."""
    bins: dict[Key, list[Particle]] = defaultdict(list)
    for particle in particles:
        bins[particle.key].append(particle)
    return bins


def spaced(count: float, rng: random.Random) -> tuple[list[float], float]:
    """About `count` evenly spaced fractions, and the share that each stands for.

    Under one, there is one or none by chance. Otherwise the shares add up to 1 exactly.
    """
    if count < 1:
        return ([rng.random()], 1 / count) if rng.random() < count else ([], 0.0)
    step, start = 1 / round(count), rng.random()
    return [step * (start + i) for i in range(round(count))], step


def thinned(particles: list[Particle], count: float, rng: random.Random) -> list[Particle]:
    """About `count` of one bin's particles. Heavy ones stay, and others stand for the rest."""
    total = sum(particle.weight for particle in particles)
    if count <= 0:
        return []
    least = total / count
    kept = [particle for particle in particles if particle.weight >= least / 2]
    light = [particle for particle in particles if particle.weight < least / 2]
    weight = sum(particle.weight for particle in light)
    if not weight:
        return kept
    points, step = spaced(max(weight / least, count >= 1), rng)
    remaining, reached, chosen = iter(light), 0.0, light[0]
    for point in points:
        while reached <= point * weight and (following := next(remaining, None)):
            chosen, reached = following, reached + following.weight
        kept.append(chosen.part(step * weight))
    return kept


def resampled(
    particles: Iterable[Particle],
    budget: Budget,
    rng: random.Random,
    earlier: Mapping[Key, float] | None = None,
) -> list[Particle]:
    """The particles with each bin thinned to its budget."""
    kept = []
    for key, members in binned(particles).items():
        if weight := sum(particle.weight for particle in members):
            count = budget.count(key, weight, earlier.get(key, 0.0) if earlier else 0.0)
            kept += members if len(members) <= count else thinned(members, count, rng)
    return kept


def multiplied(particles: list[Particle], count: float) -> list[Particle]:
    """The particles, with the heavy ones cut into equal parts so that there are `count` or so."""
    total = sum(particle.weight for particle in particles)
    pieces = [max(1, round(count * particle.weight / total)) for particle in particles]
    return [p.part(p.weight / n) for p, n in zip(particles, pieces, strict=True) for _ in range(n)]
