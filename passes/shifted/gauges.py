"""One module's gauges, and the members of V that each brings within reach.

A *gauge* is the native that the module measured last. The next may be any native h that
anticommutes with it, and an operator n that commutes with h then stands for what n or n·h stood for
before. A *word* says what that is: its low bits are coordinates in V, and the rest are a syndrome
that vanishes just on this module's factors of V.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcir.algebra.binary import Span

from ..rotations.natives import Natives
from .kernels import Bools, Ints

MOST_DATA_QUBITS = 20
"""Beyond this a word, or a syndrome with its gauge's number, would not fit in 64 bits."""


class Operators:
    """What a module can measure: first the `gauges` natives, and then any other sides.

    Attributes:
        is_side: Whether each can be the module's part in a reading.
        allowed: Whether two can be measured jointly.
        flips: Whether gauge g anticommutes with operator n, at [g, n].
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
        self.prices = [natives.prices(native) for native in self.natives]
        self.data = [natives.data(native.pauli) for native in self.natives]
        x, z = np.array([native.pauli[:2] for native in self.natives]).T
        odd = x[: self.gauges, None] & z ^ z[: self.gauges, None] & x
        for width in (16, 8, 4, 2, 1):
            odd ^= odd >> width
        self.flips = (odd & 1).astype(np.bool_)
        self.pure = (x == 0) | (z == 0)
        self.syndrome_bits = 2 * target.data_qubits

    def path(self, number: int) -> list[int]:
        """The gauges of the path with this number, whose digits they are, each plus 1."""
        rest, last = divmod(number, self.gauges + 1)
        return [*self.path(rest), last - 1] if number else []


operators_of = lru_cache(maxsize=8)(Operators)


class Sightings(NamedTuple):
    """At the end of each numbered path, that side stands for that member of V."""

    paths: Ints
    sides: Ints
    members: Ints


class Gauge(NamedTuple):
    """A module in the gauge `native`, with each operator's word.

    V has `rank` dimensions. `choices` says which operators may serve as gauges.
    """

    operators: Operators
    rank: int
    native: int
    words: Ints
    choices: Bools

    @classmethod
    def at_root(cls, operators: Operators, factors: Sequence[int], root: int, pure: bool) -> Gauge:
        """With the pivot measured. `factors` are the module's data Paulis in a basis of V.

        With `pure`, every gauge will be all X or all Z.
        """
        span = Span([*factors, *(1 << k for k in range(operators.syndrome_bits))])
        words = np.array([span.express(data) for data in operators.data], np.int64)
        choices = (np.arange(len(words)) < operators.gauges) & (operators.pure | (not pure))
        return cls(operators, len(factors), root, words, choices)

    def then(self, native: int) -> Gauge:
        """After measuring a native that anticommutes with this gauge."""
        moved = self.operators.flips[self.native] * self.words[native]
        return self._replace(native=native, words=self.words ^ moved)

    def readable(self) -> Ints:
        """The sides that stand for a member of V, which is then their word."""
        usable = self.operators.is_side & ~self.operators.flips[self.native]
        return np.flatnonzero(usable & (self.words > 0) & (self.words >> self.rank == 0))

    def ahead(self, widths: Sequence[int], generator: np.random.Generator) -> Iterator[Sightings]:
        """What first comes into sight after one step, then after two, and so on.

        For each step beyond the first, `widths` has the most paths that are taken further.
        """
        operators, base = self.operators, self.operators.gauges + 1
        paths, gauges, words = np.zeros(1, np.int64), np.array([self.native]), self.words[None]
        for width in (*widths, 0):
            flips = operators.flips[gauges]
            rows, columns = flips.nonzero()
            # Of two operators that anticommute with the gauge, one can be the next gauge and the
            # other a side, which stands for their product. So equal syndromes are all to look for.
            flipped = words[rows, columns]
            keys = rows << operators.syndrome_bits | flipped >> self.rank
            (steps,), (sides,) = (
                self.choices[columns].nonzero(),
                operators.is_side[columns].nonzero(),
            )
            a, b = equal_pairs(keys[steps], keys[sides])
            a, b = steps[a], sides[b]
            kept = (flipped[a] != flipped[b]) & ~operators.flips[columns[a], columns[b]]
            a, b = a[kept], b[kept]
            longer = paths[rows] * base + columns + 1
            yield Sightings(longer[a], columns[b], flipped[a] ^ flipped[b])

            if len(steps) > width:
                steps = generator.choice(steps, width, replace=False)
            paths, gauges = longer[steps], columns[steps]
            words = words[rows[steps]] ^ flips[rows[steps]] * flipped[steps, None]


def equal_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Every (a, b) with first[a] == second[b], as two arrays."""
    order = second.argsort(kind="stable")
    low, high = (np.searchsorted(second[order], first, side) for side in ("left", "right"))
    sizes = high - low
    a = np.arange(len(first)).repeat(sizes)
    return a, order[np.arange(len(a)) + (high - sizes.cumsum())[a]]
