"""One module's gauges, and the members of V that each brings within reach.

A *gauge* is the native that the module measured last. The next may be any native h that
anticommutes with it, and an operator n that commutes with h then stands for what n or n·h stood for
before. A *word* says what that is: its low bits are coordinates in V, and the rest are a syndrome
that vanishes just on this module's factors of V.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcir.algebra.binary import Span, combine, null_space, transpose

from ..rotations.natives import Natives
from .kernels import Ints

MOST_DATA_QUBITS = 20
"""Beyond this a word would not fit in 64 bits."""


class Operators:
    """What a module can measure: first the `gauges` natives, and then any other sides.

    Attributes:
        is_side: Whether each can be the module's part in a reading.
        allowed: Whether two can be measured jointly.
        flips: Whether gauge g anticommutes with operator n, at [g, n].
        flipped, counts: For each gauge, the operators that do so, and how many they are.
        data: By operator, the bits of its Pauli on the data.
        pure: Whether each is all X or all Z.
        roots: The gauge on the pivot alone in each letter that has one, cheapest first.
    """

    def __init__(self, natives: Natives, modules: int) -> None:
        target = natives.target
        self.natives = [move.native for move in (*natives.pivots.values(), *natives.moves)]
        self.gauges = len(self.natives)
        self.roots = {letter: k for k, letter in enumerate(natives.pivots)}
        ports = dict.fromkeys(first for first, _ in target.inter_module)
        if modules == 2:
            known = set(self.natives)
            self.natives += [side for side in target.reachable(ports) if side not in known]
        self.is_side = np.array([modules == 1 or n.ports in ports for n in self.natives], np.bool_)
        kinds = sorted({n.ports for n in self.natives})
        joint = np.array([[(a, b) in target.inter_module for b in kinds] for a in kinds])
        numbers = [kinds.index(n.ports) for n in self.natives]
        self.allowed = joint[np.ix_(numbers, numbers)]
        self.prices = np.array([natives.prices(native) for native in self.natives])
        self.syndrome_bits = 2 * target.data_qubits
        data = np.array([natives.data(native.pauli) for native in self.natives])
        self.data = data[:, None] >> np.arange(self.syndrome_bits) & 1
        x, z = np.array([native.pauli[:2] for native in self.natives]).T
        odd = x[: self.gauges, None] & z ^ z[: self.gauges, None] & x
        for width in (16, 8, 4, 2, 1):
            odd ^= odd >> width
        self.flips = (odd & 1).astype(np.bool_)
        self.pure = (x == 0) | (z == 0)
        self.flipped = np.argsort(~self.flips, axis=1, kind="stable")
        self.counts = self.flips.sum(axis=1)

    def path(self, number: int) -> list[int]:
        """The gauges of the path with this number, whose digits they are, each plus 1."""
        rest, last = divmod(number, self.gauges + 1)
        return [*self.path(rest), last - 1] if number else []


operators_of = lru_cache(maxsize=8)(Operators)


class Coordinates(NamedTuple):
    """A basis of V that suits both modules.

    Attributes:
        members: Each as a selection of the gadget's operators.
        joint: The mask of those that act on both. Each of the others acts on one module alone.
        words: By module and operator, its word before any step.
    """

    members: list[int]
    joint: int
    words: Ints

    @classmethod
    def of(cls, operators: Operators, factors: Sequence[Sequence[int]]) -> Coordinates:
        """`factors` has, for each module, its data Pauli in each of the gadget's operators."""
        rank, bits = len(factors[0]), operators.syndrome_bits
        absent = [[*null_space(transpose(own, bits), rank).values()] for own in factors]
        alone = absent[::-1] if len(factors) == 2 else [[1 << k for k in range(rank)]]
        span = Span(member for own in alone for member in own)
        joint = [1 << k for k in range(rank) if span.add(1 << k)]
        members, words = list(joint), []
        for own, only in zip(factors, alone, strict=True):
            places = [*range(len(joint)), *range(len(members), len(members) + len(only))]
            images = [1 << place for place in (*places, *range(rank, rank + bits))]
            units = [1 << k for k in range(bits)]
            span = Span([*(combine(own, member) for member in (*joint, *only)), *units])
            columns = np.array([combine(images, span.express(unit) or 0) for unit in units])
            words.append(np.bitwise_xor.reduce(operators.data * columns, axis=1))
            members += only
        return cls(members, (1 << len(joint)) - 1, np.array(words))
