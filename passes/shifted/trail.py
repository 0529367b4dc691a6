"""Gadgets for any commuting Paulis: each module follows a trail of gauges out, then retraces it.

Each gauge has a random outcome, so it reveals nothing. After the step from gauge g to gauge h, an
operator n that commutes with h stands for what n + (n·g)h stood for before. Measuring g again
undoes that up to a known Pauli, so a trail of k steps reads s operators in s + 2k + 1.

The trail comes from a beam search, in which each *leg* of a few steps reads one more operator. Two
modules can most often read one after two steps each, and now and then after fewer. So the best
state is searched deeply, and the others only for that luck.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

import numpy as np

from qcir.algebra.binary import combine
from qcir.hardware.target import PIVOT
from qcir.ir.gadget import Gadget, pack, unpack
from qcir.ir.operations import MIXED

from ..rotations.natives import Natives
from . import trail_kernels as k
from .gauges import MOST_DATA_QUBITS, Coordinates, Operators, operators_of
from .kernels import Floats, Ints
from .walk import Step

_WIDTHS = {1: 200, 2: 16}
"""By the number of modules, the states that are kept at effort 1."""
_TURNS = 8
_MOST_SIGHTINGS, _MOST_LEGS = 4096, 1 << 13
_TIE = 1 / 16
_WORD_BITS = 63


def follow_trail(
    gadget: Gadget, natives: Natives, effort: int
) -> tuple[list[Step], list[tuple[int, ...]]]:
    """The steps of a trail, and a basis of what they read, as a mixed gadget's factors."""
    target, size = natives.target, natives.target.mask_bits
    parts = [[unpack(part, size, gadget.modules) for part in own] for own in gadget.parts(size)]
    factors = [tuple(x | z << size for x, z in zip(*own, strict=True)) for own in parts]
    fits = target.data_qubits <= MOST_DATA_QUBITS
    if not (natives.pivots and fits and len(factors) + 2 * target.data_qubits <= _WORD_BITS):
        return [], []
    operators = operators_of(natives, gadget.modules)
    modules = range(gadget.modules)
    basis = Coordinates.of(
        operators, [[natives.typed(MIXED, own[m]) for own in factors] for m in modules]
    )
    roots = [operators.roots.get(letter, 0) for letter in gadget.pivots.ljust(gadget.modules)]
    # A factor of one type stays in sight while its gauges are each of one type. The other module
    # is left free, since the target may not measure X jointly with Z.
    one_type = (m for m in modules if not all(any(own[p][m] for own in parts) for p in range(2)))
    timed = natives.prices.objective == "time"
    search = _Search(operators, basis, roots, next(one_type, None), timed, effort)
    while len(search.known) < len(factors) and search.extend():
        pass
    legs = search.best()
    rows = [pack(masks, 2 * size) for masks in factors]
    members = (combine(basis.members, int(leg[k.MEMBER])) for leg in legs)
    read = [unpack(combine(rows, member), 2 * size, gadget.modules) for member in members]
    return list(_steps(operators, roots, legs)), read


def _steps(operators: Operators, roots: list[int], legs: list[list[int]]) -> Iterator[Step]:
    """From the roots along the legs, and back."""
    modules, natives = range(len(roots)), operators.natives
    trails, out = [[root] for root in roots], list[Step]()

    def step(numbers: tuple[int, ...], joint: bool = False) -> Step:
        return Step(tuple(natives[number] if number >= 0 else None for number in numbers), joint)

    for leg in legs:
        paths = [operators.path(leg[k.PATHS + m]) for m in modules]
        trails = [trail + path for trail, path in zip(trails, paths, strict=True)]
        out += map(step, zip_longest(*paths, fillvalue=-1))
        sides = tuple(leg[k.SIDES + m] for m in modules)
        out.append(step(sides, len(sides) == 2 and min(sides) >= 0))

    def uses_pivot(module: int) -> bool:
        paulis = (own.pauli for each in out if (own := each.natives[module]))
        return any((pauli.x | pauli.z) & PIVOT for pauli in paulis)

    yield step(tuple(roots[m] if uses_pivot(m) else -1 for m in modules))
    yield from out
    yield from map(step, zip_longest(*(trail[-2::-1] for trail in trails), fillvalue=-1))


class _Search:
    """The cheapest states that have read so many members of V, and the legs that led to them."""

    def __init__(
        self, operators: Operators, basis: Coordinates, roots: list[int], pure: int | None,
        timed: bool, effort: int,
    ) -> None:  # fmt: skip
        own, self._timed, self._effort = operators, timed, effort
        self._width = _WIDTHS[len(roots)] * effort
        gauges = np.arange(len(own.natives)) < own.gauges
        choices = np.array([gauges & (own.pure | (m != pure)) for m in range(len(roots))])
        self._tables = k.Tables(
            *(own.flips, own.flipped, own.counts, own.is_side, own.allowed, own.prices),
            *(choices, len(basis.members), basis.joint),
        )
        longest = max(_MOST_SIGHTINGS, len(own.natives))
        self._scratch = k.Scratch(
            np.zeros(k.SLOTS, np.int64),
            np.empty(longest, np.int64),
            np.empty(longest, np.int64),
            np.empty((2, _MOST_SIGHTINGS, 3), np.int64),
            np.empty((2, _MOST_SIGHTINGS)),
            np.zeros(k.TOTALS, np.int64),
            np.zeros((2, k.LONGEST_PATH), np.int64),
            np.zeros(k.SLOTS, np.int64),
            np.zeros(len(basis.members), np.int64),
        )
        known, clocks = np.zeros((1, 0), np.int64), np.zeros((1, k.CLOCK_FIELDS))
        self._beam = k.Beam(np.array([roots]), basis.words[None], known, clocks)
        self._legs = np.empty((_MOST_LEGS * effort, k.LEG_FIELDS), np.int64)
        self._clocks = np.empty((len(self._legs), k.CLOCK_FIELDS))
        self._taken: list[Ints] = []

    @property
    def known(self) -> list[int]:
        """A basis of what the best state has read."""
        return self._beam.known[0].tolist()  # type: ignore[no-any-return]

    def _costs(self, clocks: Floats) -> Floats:
        out, back = clocks[:, k.OUT : k.OUT + 2].T, clocks[:, k.BACK : k.BACK + 2].T
        time, work = np.maximum(*out) + np.maximum(*back), out[0] + out[1] + back[0] + back[1]
        return time + _TIE * work if self._timed else work  # type: ignore[no-any-return]

    def extend(self) -> bool:
        """Read one more member, and say if any state could."""
        beam, room = self._beam, (self._legs, self._clocks)
        search = partial(k.find_legs, self._tables, self._scratch, beam)
        count = search(self._width, 0, 0, *room, 0)
        # Two lists are likely to share a member once their length is the root of those unread.
        rank, joint = self._tables.rank, self._tables.joint.bit_count()
        wanted = round(math.sqrt(2**joint * (1 - 2.0 ** (len(self.known) - rank)))) or 1
        for turn in range(_TURNS if count < self._width else 0):
            count = search(self._effort, wanted + turn * wanted // 2, turn, *room, count)
            if count:
                break
        if not count:
            return False
        order = self._costs(self._clocks[:count]).argsort(kind="stable")[: self._width]
        legs = self._legs[order]
        parents = legs[:, k.PARENT]
        known = np.column_stack([beam.known[parents], legs[:, k.MEMBER]])
        self._beam = k.Beam(beam.gauges[parents], beam.words[parents], known, self._clocks[order])
        k.take_legs(self._tables.flips, legs, self._beam.gauges, self._beam.words)
        self._taken.append(legs)
        return True

    def best(self) -> list[list[int]]:
        """The legs of the cheapest state, in order."""
        legs, state = [], 0
        for taken in reversed(self._taken):
            legs.append(taken[state].tolist())
            state = legs[-1][k.PARENT]
        return legs[::-1]
