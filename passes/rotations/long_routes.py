"""Routes by linear algebra, for Paulis too far from a reader to be found breadth first.

A route adds some rotations' axes to a Pauli P, and ends on a reader. So write P + reader as a sum
of axes, and look for an order in which each anticommutes with the Pauli that it meets. About half
of those left do, at any time, so a random order often gets to the end. Such a route has about as
many rotations as the module has data qubits, and takes a time polynomial in them.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

from qcir.algebra.binary import Span, ones, parity

_BASES = 12
_READERS_A_BASIS = 96
_ORDERS = 4


class LongRoutes:
    """For these `axes`, with X and Z exchanged in `duals`, and these readers."""

    def __init__(self, axes: Sequence[int], duals: Sequence[int], readers: Sequence[int]) -> None:
        self._axes, self._duals, generator = axes, duals, random.Random(0)
        self._bases = []
        for _ in range(_BASES):
            order = generator.sample(range(len(axes)), len(axes))
            # Unit vectors complete the basis, and a sum that needs one of them is of no use.
            width = max([*axes, *readers], default=0).bit_length()
            span = Span([*(axes[k] for k in order), *(1 << bit for bit in range(width))])
            chosen = generator.sample(readers, min(len(readers), _READERS_A_BASIS))
            self._bases.append((order, span, [(r, span.express(r) or 0) for r in chosen]))

    def find(self, pauli: int) -> tuple[list[int], int] | None:
        """The indices of a route's axes in order, and its reader. None if none was found."""
        sums = [
            (selection, order, reader)
            for order, span, readers in self._bases
            if (own := span.express(pauli)) is not None
            for reader, its in readers
            if not (selection := own ^ its) >> len(order)
        ]
        generator = random.Random(pauli)
        for selection, order, reader in sorted(sums, key=lambda entry: entry[0].bit_count()):
            terms = [order[k] for k in ones(selection)]
            for _ in range(_ORDERS):
                generator.shuffle(terms)
                if (route := self._ordered(pauli, terms)) is not None:
                    return route, reader
        return None

    def _ordered(self, pauli: int, terms: Sequence[int]) -> list[int] | None:
        route, left = [], list(terms)
        while left:
            if (turn := next((k for k in left if parity(pauli & self._duals[k])), None)) is None:
                return None
            left.remove(turn)
            route.append(turn)
            pauli ^= self._axes[turn]
        return route
