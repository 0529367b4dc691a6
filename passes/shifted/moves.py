"""The measurements that a target offers to one type of gadget, as tables.

For a Z-type gadget, *sides* are the Z-type operators that a module can contribute to a
measurement of the data, *hubs* are the X-type natives, and *leaves* are the Z-type natives. An
X-type gadget exchanges X and Z.
"""

from __future__ import annotations

import copy
import random
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product

import numpy as np

from qcir.algebra.binary import Span, combine, echelon
from qcir.algebra.weyl import dual
from qcir.hardware.target import PIVOT, Native, Target
from qcir.ir.gadget import Gadget, unpack

from .kernels import Ints, map_masks, members_spanned

NO_HUB = -1
NO_LEAF = 0
"""The hub and the leaf of a module that sits a phase out."""

_WORD_BITS = 54
SPARE_BIT = 4 << _WORD_BITS
"""This bit of a word and the next are neither coordinates nor syndrome."""


def support(native: Native) -> int:
    """The qubits that an all-X or all-Z native acts on."""
    return native.pauli.x | native.pauli.z


def _of_type(natives: Iterable[Native], pauli: str, target: Target) -> list[Native]:
    """The natives of one type, each at the nearest offset that gives it."""
    found: dict[tuple[str, int], Native] = {}
    for native in sorted(natives, key=lambda n: len(target.shift_routes[n.offset])):
        if set(native.ports) <= {"I", pauli}:
            found.setdefault((native.ports, support(native)), native)
    return list(found.values())


def _independent(sides: Sequence[Native], ports: str) -> list[int]:
    span = Span()
    return [k for k, side in enumerate(sides) if side.ports == ports and span.add(support(side))]


class Moves:
    """The tables for gadgets of one type on one or two modules.

    A one-module gadget has an imagined second module, whose only side is the identity.

    Attributes:
        flips: Whether hub x anticommutes with side j, at [x, j]. The last row is `NO_HUB`'s.
        opens: Whether leaf m may follow hub x, at [x, m].
        opened: The same as a list of leaves for each hub.
        strengths: How many sides each hub anticommutes with, if any leaf can follow it.
        allowed: Whether the target can measure side i with side j of the second module.
        ports, port_pairs: The same in brief. Each side has a number for its ports, and these are
            the pairs of numbers that go together.
        port_bases: For each such number, sides that are a basis of all that have it, and then -1s.
        pivot_hub, pivot_leaf: The hub and the leaf on the pivot alone, or `NO_HUB` and `NO_LEAF`.
        linkable: Whether the two pivot hubs can be measured jointly.
    """

    def __init__(self, target: Target, pauli: str, modules: int) -> None:
        self.target, self.modules = target, modules
        self.hubs = _of_type(target.natives, dual(pauli), target)
        self.leaves = dict(enumerate(_of_type(target.natives, pauli, target), 1))
        pairs = set(target.inter_module)
        if modules == 1:
            self.sides = list(self.leaves.values())
            allowed = [[True]] * len(self.sides)
        else:
            joint = target.reachable(dict.fromkeys(first for first, _ in target.inter_module))
            self.sides = _of_type(joint, pauli, target)
            allowed = [[(a.ports, b.ports) in pairs for b in self.sides] for a in self.sides]
        self.allowed = np.array(allowed, np.bool_, ndmin=2)
        kinds = sorted({side.ports for side in self.sides})
        self.ports = np.array([kinds.index(side.ports) for side in self.sides], np.int64)
        self.port_pairs = [
            (a, b)
            for (a, first), (b, second) in product(enumerate(kinds), repeat=2)
            if (b == 0 if modules == 1 else (first, second) in pairs)
        ]
        self.port_bases = np.full((len(kinds), target.mask_bits), -1)
        for row, ports in zip(self.port_bases, kinds, strict=True):
            basis = _independent(self.sides, ports)
            row[: len(basis)] = basis

        self.pivot_hub = next((x for x, n in enumerate(self.hubs) if support(n) == PIVOT), NO_HUB)
        self.pivot_leaf = next((m for m, n in self.leaves.items() if support(n) == PIVOT), NO_LEAF)
        link = self.hubs[self.pivot_hub].ports if self.pivot_hub != NO_HUB else ""
        self.linkable = modules == 2 and (link, link) in pairs

        self.side_masks = np.array([*map(support, self.sides)], np.int64)
        self.leaf_masks = np.array([0, *map(support, self.leaves.values())], np.int64)
        hub_bits = self._bits([*map(support, self.hubs), 0])
        self.flips = (hub_bits @ self._bits(self.side_masks).T & 1).astype(np.bool_)
        self.opens = (hub_bits @ self._bits(self.leaf_masks).T & 1).astype(np.bool_)
        self.opens[:, NO_LEAF] = True
        self.opened = [np.flatnonzero(row) for row in self.opens]
        self.strengths = self.flips[:-1].sum(axis=1) * self.opens[:-1, 1:].any(axis=1)
        self._readings: dict[tuple[int, ...], Ints] = {}

    def _bits(self, masks: Ints | list[int]) -> Ints:
        return np.array(masks, np.int64)[:, None] >> np.arange(self.target.mask_bits) & 1

    def readings(self, module: int, hubs: tuple[int, ...]) -> Ints:
        """A row (m, j) for each leaf and side for which j reads j + m under one of these hubs."""
        if module >= self.modules:
            return np.zeros((1, 2), np.int64)
        if hubs not in self._readings:
            opens, flips = self.opens[list(hubs)], self.flips[list(hubs)]
            read = opens.T @ flips
            read[NO_LEAF] = ~flips.all(axis=0)
            self._readings[hubs] = np.ascontiguousarray(np.argwhere(read))
        return self._readings[hubs]


moves_of = cache(Moves)


class Words:
    """The sides and leaves in coordinates made for one gadget, each as an integer *word*.

    The map is linear. Its low `rank` bits are coordinates in the span V of the gadget's
    operators, and the rest are a syndrome that vanishes just on V. So two sides measure a member
    of V when their words differ in the low bits alone, and the difference says which member.

    Attributes:
        sides, leaves: The words at [module, rooted, index]. A rooted module's pivot has a known
            value, so it counts for nothing; otherwise it counts as a syndrome.
        syndrome: The mask of the syndrome's bits.
    """

    def __init__(self, gadget: Gadget, moves: Moves) -> None:
        self._size = size = moves.target.mask_bits
        self._modules = gadget.modules
        self._rows = echelon(gadget.packed(size))
        self.rank = len(self._rows)
        self.syndrome = SPARE_BIT - (1 << self.rank)
        images = np.array(self._images(), np.int64).reshape(2, size)
        images[gadget.modules :] = 0
        self.sides: Ints = np.empty((2, 2, len(moves.side_masks)), np.int64)
        self.leaves: Ints = np.empty((2, 2, len(moves.leaf_masks)), np.int64)
        map_masks(images, moves.side_masks, self.sides)
        map_masks(images, moves.leaf_masks, self.leaves)

    def _images(self) -> list[int]:
        leads = [row.bit_length() - 1 for row in self._rows]
        images = [0] * 2 * self._size
        others = (qubit for qubit in range(len(images)) if qubit not in leads)
        for bit, qubit in enumerate(others, self.rank):
            # Very wide modules get a linear hash. Deriving the frames would expose a collision.
            wide = bit >= _WORD_BITS
            hashed = random.Random(bit).getrandbits(_WORD_BITS - self.rank) if wide else 0
            images[qubit] = hashed << self.rank if wide else 1 << bit
        for index, (lead, row) in enumerate(zip(leads, self._rows, strict=True)):
            images[lead] = combine(images, row ^ 1 << lead) | 1 << index
        return images

    def modulo(self, known: Iterable[int]) -> Words:
        """The words with these members of V taken as zero."""
        reduced = copy.copy(self)
        for row in echelon(known):
            reduced.sides = np.minimum(reduced.sides, reduced.sides ^ row)
            reduced.leaves = np.minimum(reduced.leaves, reduced.leaves ^ row)
        return reduced

    def spanned(self, moves: Moves) -> int:
        """The rank of the members that are sums of sides, on one pair of ports at a time."""
        pairs = np.array(moves.port_pairs, np.int64).reshape(-1, 2)
        work = np.empty((2, 2 * self._size + 1), np.int64)
        return members_spanned(self.sides, moves.port_bases, pairs, self.syndrome, work)

    def operators(self, members: Sequence[int]) -> tuple[tuple[int, ...], ...]:
        """Members of V, given by their coordinates, as a mask for each module."""
        rows = (combine(self._rows, member) for member in members)
        return tuple(unpack(row, self._size, self._modules) for row in rows)
