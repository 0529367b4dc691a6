"""What shifts can bring to a module's ports.

The shifts make the logical X operators a module over a commutative ring. Every logical qubit can be
measured only if the ports' operators generate that module. Here a shift is a matrix whose row k is
the image of X_k.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence

from qcir.algebra.binary import Span, combine

Action = Sequence[int]


def then(first: Action, second: Action) -> tuple[int, ...]:
    """One shift after another."""
    return tuple(combine(second, row) for row in first)


def powers(shift: Action) -> list[tuple[int, ...]]:
    """The identity, the shift, its square and so on, until they repeat."""
    found = [tuple(1 << k for k in range(len(shift)))]
    while (power := then(found[-1], shift)) != found[0]:
        found.append(power)
    return found


def generated(operators: Iterable[int], shifts: Sequence[Action]) -> list[int]:
    """A basis of the sums of these operators' images under every product of the shifts."""
    span = Span()
    basis = [operator for operator in operators if span.add(operator)]
    for operator in basis:
        basis += [image for shift in shifts if span.add(image := combine(shift, operator))]
    return basis


def generators_needed(shifts: Sequence[Action]) -> int:
    """The fewest operators that generate all the others.

    By Nakayama's lemma they need only do so modulo the radical, which is the image of s^o − 1 for
    each shift s whose order has the odd part o. What remains is a sum of simple parts, and the
    answer is the most copies of one kind. An operator that touches every kind removes a copy of
    each, and shows that it does by generating as much as a whole basis does, taken side by side.
    """
    size, radical = len(shifts[0]), []
    for cycle in map(powers, shifts):
        odd = len(cycle) // (len(cycle) & -len(cycle))
        radical += [row ^ 1 << k for k, row in enumerate(cycle[odd % len(cycle)])]
    known, count, generator = generated(radical, shifts), 0, random.Random(0)
    side_by_side = [[row << k * size for k in range(size) for row in shift] for shift in shifts]
    identity = sum(1 << k * size + k for k in range(size))
    while len(known) < size:
        copies = [row << k * size for k in range(size) for row in known]
        most = len(generated([*copies, identity], side_by_side)) - len(copies) + len(known)
        while len(more := generated([*known, generator.getrandbits(size)], shifts)) < most:
            pass
        known, count = more, count + 1
    return count
