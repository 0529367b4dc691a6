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
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import attrs
import numpy as np

from qcir.analysis.faults import graph as g
from qcir.analysis.faults.effects import FaultEffects, FaultModel

from .ensemble import Key
from .fault_values import SYMBOLS, Coset, FaultValues, SiteRates
from .particles import Particle, union
from .subspaces import LinearMap, Subspace

Name = Hashable
"""Names a source in the same way on every row and in every process."""


class Struck(NamedTuple):
    """One fault of a particle, whose tags say which point of the `coset` it is."""

    source: Source
    number: int
    coset: Coset


class Hit(NamedTuple):
    """A fault or an escape, ready to be added to a particle.

    Its `generators` are those of a state of its own, of `width` bits, which `effect` takes to the
    particle's. Its offset is there already. It has so many `tags`, and `offset_tags` from bit 0.
    """

    offset: int
    offset_tags: int
    generators: Subspace
    effect: LinearMap
    width: int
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
        step, number = self.effects.step, -1
        if isinstance(step, g.GadgetFaults):
            rates = gadget_rates(values, step, self.family)
            number = min(
                bisect_right(rates.summed, self.start + where * self.rate), len(rates.sites) - 1
            )
            coset = values.in_gadget(step, number, self.family, self.live)
        else:
            coset = values.while_idle(self.effects, self.family, self.live)
        effect, struck = _effect(self, degree), Struck(self, number, coset)
        width, tags = SYMBOLS * degree, len(coset.basis)
        return Hit(effect(coset.symbols), 0, coset.span, effect, width, tags, struck)


@lru_cache(4096)
def _effect(source: Source, degree: int) -> LinearMap:
    symbols = enumerate(source.symbols)
    return LinearMap.of(dict(pair for k, bits in symbols for pair in enumerate(bits, k * degree)))


@attrs.frozen(eq=False)
class Outlet:
    """Where a factory runs, with the `model` of the factory and the `effect` of its outputs."""

    effects: FaultEffects
    model: FaultModel
    effect: LinearMap

    @classmethod
    def of(cls, effects: FaultEffects, model: FaultModel) -> Outlet:
        """For the step that runs the factory."""
        images: dict[int, int] = {}
        for variable, effect in zip(model.graph.outputs, effects.symbols, strict=True):
            images.update(enumerate(effect, model.slots[variable] * model.degree))
        return cls(effects, model, LinearMap.of(images))


@attrs.frozen(eq=False)
class Escaped:
    """One particle that a factory lets through."""

    outlet: Outlet
    particle: Particle

    @property
    def effects(self) -> FaultEffects:
        """Those of the step that runs the factory."""
        return self.outlet.effects

    def hit(self, values: FaultValues, degree: int, where: float) -> Hit:
        """The particle as it stands at the end of the stretch that runs the factory."""
        particle, effect, width = self.particle, self.outlet.effect, self.outlet.model.width
        offset, tags = effect(particle.offset), particle.offset >> width
        return Hit(offset, tags, particle.generators, effect, width, particle.top - width, self)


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

    def __len__(self) -> int:
        return sum(map(len, self._members))

    @cached_property
    def reach(self) -> int:
        """Every bit of the state that its sources can change. Escapes count for nothing."""
        return union(reach(source.symbols) for source in self if isinstance(source, Source))

    def pick(self, waits: np.ndarray, where: float) -> tuple[Source | Escaped, float]:
        """The source at the fraction `where` of the hazard, and how far into it that is."""
        column = 0
        if len(self.rates) > 1:
            column, where = within(np.cumsum(self.rates * waits[self.columns]).tolist(), where)
        index, where = within(self._summed[column], where)
        return self._members[column][index], where


def within(summed: Sequence[float], where: float) -> tuple[int, float]:
    """The item at the fraction `where` of some running sums, and how far into it that is."""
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
