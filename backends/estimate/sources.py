"""Everything that can fail in a stretch, grouped by the first test that could see it.

A fault is chosen only when that test is reached. Until then it changes nothing that has been
looked at, and by then it is known which errors it could hide. So the faults that pass a run of
checks together are found one check at a time, and not by luck among all pairs and triples.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import attrs
import numpy as np

from qcir.algebra.binary import combine
from qcir.analysis.faults import graph as g
from qcir.analysis.faults.effects import FaultEffects, FaultModel
from qcir.analysis.faults.gadgets import Site

from .ensemble import Key
from .fault_values import IDLE, FaultValues, SiteRates
from .particles import Particle, union

Name = Hashable
"""Names a source in the same way on every row and in every process."""


class Struck(NamedTuple):
    """One fault of a particle. Its value is `offset` plus each of `basis` whose tag is set."""

    source: Source
    number: int
    site: Site
    offset: int
    basis: tuple[int, ...]


class Hit(NamedTuple):
    """A fault or an escape, ready to be added to a particle. Its tags count from bit 0."""

    offset: int
    offset_tags: int
    generators: Sequence[tuple[int, int]]
    tags: int
    what: Struck | Escaped


@attrs.frozen(eq=False, slots=False)
class Source:
    """One family of the faults of a gadget or an idle module.

    `rate` is its hazard. If it has a `column` of waits, that is the hazard of one timestep there.
    A gadget's source may be only some of its sites, which come after the hazard `start`.
    """

    effects: FaultEffects
    family: int
    rate: float
    column: int
    name: Name
    module: Hashable = None
    start: float = 0.0

    @property
    def place(self) -> g.Place:
        """Where it is in the source."""
        assert not isinstance(self.effects.step, g.Escapes)
        return self.effects.step.place

    @cached_property
    def live(self) -> int:
        """The bits of the symbols that have any effect."""
        symbols = self.symbols
        degree = max(map(len, symbols))
        return sum(~(-1 << degree) << k * degree for k, effect in enumerate(symbols) if effect)

    @property
    def symbols(self) -> tuple[tuple[int, ...], ...]:
        """Its effects, followed by those of the gadget that relies on its pivot."""
        pivots = self.effects.pivots
        return self.effects.symbols + (pivots[0].symbols if pivots else ())

    def hit(self, values: FaultValues, degree: int, where: float) -> Hit:
        """The fault that lies the fraction `where` through its hazard."""
        step, number, site = self.effects.step, -1, IDLE
        if isinstance(step, g.GadgetFaults):
            rates = gadget_rates(values, step, self.family)
            number = min(
                bisect_right(rates.summed, self.start + where * self.rate), len(rates.sites) - 1
            )
            site = rates.sites[number]
            symbols = values.gadget_map(step, site.measured)
        else:
            assert isinstance(step, g.IdleFaults)
            pivots = []
            if self.effects.pivots:
                gadget, module = self.effects.pivots
                assert isinstance(gadget.step, g.GadgetFaults)
                start = values.gadget_map(gadget.step, 0)
                pivots = [start[bit] << 2 * degree for bit in values.pivot_bits(module)]
            symbols = values.idle_map(step.module, pivots)
        offset, basis = values.coset(site, self.family, symbols, self.live)
        images = _images(self.symbols, degree)
        generators = [(combine(images, vector), 1 << j) for j, (vector, _) in enumerate(basis)]
        struck = Struck(self, number, site, offset[1], tuple(fault for _, fault in basis))
        return Hit(combine(images, offset[0]), 0, generators, len(basis), struck)


@attrs.frozen(eq=False)
class Escaped:
    """One particle that a factory lets through, with the `model` of the factory that made it."""

    effects: FaultEffects
    particle: Particle
    model: FaultModel

    def hit(self, values: FaultValues, degree: int, where: float) -> Hit:
        """The particle as it stands at the end of the stretch that runs the factory."""
        model, particle = self.model, self.particle
        images = [0] * model.width
        for variable, effect in zip(model.graph.outputs, self.effects.symbols, strict=True):
            start = model.slots[variable] * degree
            images[start : start + len(effect)] = effect
        state, width = model.mask(model.graph.outputs), model.width
        generators = [(combine(images, v & state), v >> width) for v in particle.generators]
        offset = combine(images, particle.offset & state)
        return Hit(offset, particle.offset >> width, generators, particle.top - width, self)


def _images(symbols: Iterable[tuple[int, ...]], degree: int) -> list[int]:
    return [image for effect in symbols for image in effect or (0,) * degree]


def gadget_rates(values: FaultValues, step: g.GadgetFaults, family: int) -> SiteRates:
    """The hazards of a gadget's sites."""
    return values.of_gadget(
        getattr(step.place.op, "gadget", ""), family, step.condition, step.rejected
    )


class Stratum:
    """Sources that are alike enough to share their samples. `adds` is what one adds to a key."""

    def __init__(
        self, adds: Key, members: Mapping[int, list[tuple[Source | Escaped, float]]]
    ) -> None:
        self.adds = adds
        self.columns = np.array(list(members))
        self._members = [[source for source, _ in listed] for listed in members.values()]
        self._summed = [list(accumulate(rate for _, rate in listed)) for listed in members.values()]
        self.rates = np.array([summed[-1] for summed in self._summed])

    def __iter__(self) -> Iterator[Source | Escaped]:
        return (source for members in self._members for source in members)

    def pick(self, waits: np.ndarray, where: float) -> tuple[Source | Escaped, float]:
        """The source at the fraction `where` of the hazard, and how far into it that is."""
        column = 0
        if len(self.rates) > 1:
            column, where = _within(np.cumsum(self.rates * waits[self.columns]).tolist(), where)
        index, where = _within(self._summed[column], where)
        return self._members[column][index], where


def _within(summed: Sequence[float], where: float) -> tuple[int, float]:
    point = where * summed[-1]
    index = min(bisect_right(summed, point), len(summed) - 1)
    start = summed[index - 1] if index else 0.0
    return index, min((point - start) / (summed[index] - start or 1), math.nextafter(1, 0))


def strata(members: Iterable[tuple[Key, int, Source | Escaped, float]]) -> list[Stratum]:
    """Sources, each with what it adds to a key, its column and its rate, sorted into strata."""
    found: dict[Key, dict[int, list[tuple[Source | Escaped, float]]]] = {}
    for adds, column, source, rate in members:
        found.setdefault(adds, defaultdict(list))[column].append((source, rate))
    return [Stratum(adds, columns) for adds, columns in found.items()]


def reach(symbols: Iterable[tuple[int, ...]]) -> int:
    """Every bit of the state that these symbols can change."""
    return union(image for effect in symbols for image in effect)
