"""Gadgets for any Paulis: each module follows a trail of gauges out, and then retraces it.

The trail grows greedily, by the *leg* of a few steps that reads the most for its price.

Each gauge has a random outcome, so it reveals nothing. After the step from gauge g to gauge h, an
operator n that commutes with h stands for what n + (n·g)h stood for before. Measuring g again
undoes that up to a known Pauli, so a trail of k steps reads s operators in s + 2k + 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qcir.algebra.binary import Span, combine, echelon
from qcir.hardware.target import PIVOT
from qcir.ir.gadget import Gadget, pack, unpack
from qcir.ir.operations import MIXED

from ..rotations.natives import Natives
from .gauges import MOST_DATA_QUBITS, Gauge, Sightings, equal_pairs, operators_of
from .kernels import Ints
from .walk import Step

_WIDTHS = (300, 2000)
"""At effort 1, how many paths are taken on to a second step, and to a third."""
_MOST_PATHS = 20_000
_LEGS_PRICED = 24
_SIGHTINGS_PAIRED = 24
"""For each member and module. A small V is sighted so often that all pairs would be too many."""

_Move = tuple[bool, tuple[int | None, ...]]
"""Whether it is a reading, and the operator that each module measures."""


class _Leg(NamedTuple):
    moves: list[_Move]
    gauges: list[Gauge]
    members: list[int]
    price: float


def follow_trail(
    gadget: Gadget, natives: Natives, effort: int, generator: np.random.Generator
) -> tuple[list[Step], list[tuple[int, ...]]]:
    """The steps of a trail for a mixed gadget, and a basis of what they read, as its factors."""
    if not natives.pivots or natives.target.data_qubits > MOST_DATA_QUBITS:
        return [], []
    size, operators = natives.target.mask_bits, operators_of(natives, gadget.modules)
    factors = gadget.factors(size)
    roots = [operators.roots.get(letter, 0) for letter in gadget.pivots.ljust(gadget.modules)]
    # A factor of one type stays in sight while its gauges are each of one type. The other module
    # is left free, since the target may not measure X jointly with Z.
    parts = zip(gadget.operators[0], gadget.z_operators[0], strict=True)
    pure = next((module for module, masks in enumerate(parts) if not all(masks)), None)
    gauges = [
        Gauge.at_root(
            operators, [natives.typed(MIXED, f[module]) for f in factors], root, module == pure
        )
        for module, root in enumerate(roots)
    ]
    search = _Search(gauges, natives.prices.objective == "time", effort, generator)
    while len(search.known) < len(factors) and search.extend():
        pass

    def uses_pivot(module: int) -> bool:
        measured = (own[module] for _, own in search.moves)
        paulis = (operators.natives[k].pauli for k in measured if k is not None)
        return any((pauli.x | pauli.z) & PIVOT for pauli in paulis)

    trails = [
        [root, *(own[m] for reads, own in search.moves if not reads and own[m] is not None)]
        for m, root in enumerate(roots)
    ]
    moves: list[_Move] = [
        (False, tuple(root if uses_pivot(m) else None for m, root in enumerate(roots))),
        *search.moves,
        *((False, back) for back in zip_longest(*(trail[-2::-1] for trail in trails))),
    ]
    steps = [
        Step(
            tuple(None if k is None else operators.natives[k] for k in own), reads and len(own) > 1
        )
        for reads, own in moves
    ]
    rows = [pack(masks, 2 * size) for masks in factors]
    return steps, [unpack(combine(rows, k), 2 * size, gadget.modules) for k in search.known]


class _Search:
    """The way out so far, and the members of V that it reads."""

    def __init__(
        self, gauges: list[Gauge], timed: bool, effort: int, generator: np.random.Generator
    ) -> None:
        self._gauges, self._operators = gauges, gauges[0].operators
        self._timed, self._effort, self._generator = timed, effort, generator
        self.moves: list[_Move] = []
        self.known: tuple[int, ...] = ()
        self._take(self._leg([0] * len(gauges)))

    def _take(self, leg: _Leg) -> None:
        self.moves += leg.moves
        self._gauges, self.known = leg.gauges, echelon([*self.known, *leg.members])

    def extend(self) -> bool:
        """Add the best leg of up to two steps, or failing that of three. Say if there was one."""
        widths = [min(width * self._effort, _MOST_PATHS) for width in _WIDTHS]
        seen = []
        for gauge in self._gauges:
            sides = gauge.readable()
            seen.append([Sightings(np.zeros_like(sides), sides, gauge.words[sides])])
        layers = zip(*(g.ahead(widths, self._generator) for g in self._gauges), strict=True)
        for depth, layer in enumerate(layers, 1):
            for own, sightings in zip(seen, layer, strict=True):
                own.append(sightings)
            if depth > 1 and (legs := list(map(self._leg, self._promising(seen)))):
                self._take(min(legs, key=lambda leg: leg.price / len(leg.members)))
                return True
        return False

    def _residues(self, members: Ints) -> Ints:
        for row in self.known:
            members = np.minimum(members, members ^ row)
        return members

    def _unread(self, layers: Sequence[Sightings]) -> Sightings:
        """The sightings of what is still to be read, the nearest first."""
        columns = [np.concatenate(column) for column in zip(*layers, strict=True)]
        kept = np.flatnonzero(self._residues(columns[2]))
        if len(self._gauges) == 2:
            kept = kept[columns[2][kept].argsort(kind="stable")]
            members = columns[2][kept]
            kept = kept[np.arange(len(kept)) - members.searchsorted(members) < _SIGHTINGS_PAIRED]
        return Sightings(*(column[kept] for column in columns))

    def _promising(self, seen: Sequence[Sequence[Sightings]]) -> Iterator[list[int]]:
        """For each length of leg, the modules' paths that have the most new members in sight."""
        first, *others = map(self._unread, seen)
        ends, members, base = [first.paths], first.members, self._operators.gauges + 1
        for second in others:
            a, b = equal_pairs(first.members, second.members)
            allowed = self._operators.allowed[first.sides[a], second.sides[b]]
            a, b = a[allowed], b[allowed]
            ends, members = [first.paths[a], second.paths[b]], members[a]
        if not len(members):
            return
        table = np.stack([self._residues(members), *ends])
        table = table[:, np.lexsort(table)]
        changes = np.diff(table, prepend=-1) != 0
        starts = np.flatnonzero(changes[1:].any(axis=0))
        paths, counts = table[1:, starts], np.add.reduceat(changes.any(axis=0).astype(int), starts)
        if not others:
            # One module also reads whatever it sighted a step earlier.
            later, earlier = equal_pairs(paths[0] // base, paths[0])
            counts[later] += counts[earlier]
        lengths = np.searchsorted(base ** np.arange(len(seen[0])), paths.max(axis=0), "right")
        # Gauges are numbered cheapest first, so of equal counts the lower numbers go first.
        order = np.lexsort([(paths % base + paths // base % base).sum(axis=0), -counts])
        for length in range(len(seen[0])):
            yield from paths.T[
                order[lengths[order] == length][: _LEGS_PRICED * self._effort]
            ].tolist()

    def _leg(self, paths: Sequence[int]) -> _Leg:
        """The modules follow these paths in step, and read all that they can on the way."""
        prices, gauges = self._operators.prices, list(self._gauges)
        span, moves, members, price = Span(self.known), list[_Move](), [], 0.0
        still = [(None,) * len(gauges)]
        for step in list(zip_longest(*map(self._operators.path, paths))) or still:
            gauges = [g if k is None else g.then(k) for g, k in zip(gauges, step, strict=True)]
            moves.append((False, step))
            paid = [0.0 if k is None else prices[k] for k in step]
            price += 2 * (max(paid) if self._timed else sum(paid))
            for sides in self._readings(gauges):
                if span.add(member := int(gauges[0].words[sides[0]])):
                    moves.append((True, sides))
                    members.append(member)
                    price += max(prices[side] for side in sides)
        return _Leg(moves, gauges, members, price)

    def _readings(self, gauges: Sequence[Gauge]) -> list[tuple[int, ...]]:
        """The sides, one for each module, that together measure a member of V."""
        sides = [gauge.readable() for gauge in gauges]
        if len(gauges) == 2:
            a, b = equal_pairs(gauges[0].words[sides[0]], gauges[1].words[sides[1]])
            allowed = self._operators.allowed[sides[0][a], sides[1][b]]
            sides = [sides[0][a[allowed]], sides[1][b[allowed]]]
        return list(zip(*(own.tolist() for own in sides), strict=True))
