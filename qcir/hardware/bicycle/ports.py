"""The search for a bicycle code's ports: the operators X1, Z1, X7 and Z7 that can be measured.

Ports *work* if they are two conjugate pairs, and rotations about their shifts can turn any data
operator into any other. They *fit an LPU* if, besides, the construction of Yoder et al. applies.
Among those that do, the search prefers what makes gadgets short, and then light operators.

The shifts make the logical X operators a module over a commutative ring, which X1 and X7 must
generate, so no ports work if it needs over two generators. Z1 and Z7 are the images of X7 and X1
under a ZX duality. Ports fit an LPU if the Z checks meet X1, and likewise X7, on two qubits or none
and connect its qubits, and if X1 shares just one qubit with Z1 and none with Z7 or X7.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from qcir.algebra.binary import Span, combine, inverse, parity, transpose
from qcir.execution.cached import cached_json
from qcir.hardware.bicycle.light_logicals import light_logicals
from qcir.hardware.bicycle.torus import Torus, coordinates
from qcir.hardware.reach import generators_needed, powers, then

MOST_LOGICAL_QUBITS = 31
"""Beyond this an operator on two modules does not fit the compiled searches' integers."""

_PLACINGS = 60_000
_COMPARED = 48
_PLACINGS_A_PAIR = 40
_UNFITTED_TRIES = 2000
_PHASE_STEPS = 3
_SCARCITY_STEPS = 6
"""These only rank ports. The second is a rough fit to the gadgets of a dozen random codes."""


class Ports(NamedTuple):
    """Masks of X1, Z1, X7 and Z7, and the weight of the lightest logical operator that was seen."""

    operators: tuple[int, int, int, int]
    fit_lpu: bool
    lightest: int


def best_ports(torus: Torus, seed: int) -> Ports | None:
    """The best ports that a seeded search finds, or None if it finds none that work."""
    key = [torus.width, torus.height, torus.a, torus.b, seed]
    stored = cached_json("ports", key, lambda: _Search(torus, seed).best())
    return Ports(tuple(stored[0]), *stored[1:]) if stored else None


class _Search:
    def __init__(self, torus: Torus, seed: int) -> None:
        self._torus, self._generator = torus, random.Random(seed)
        self._xs, self._zs = torus.conjugate_pairs()
        self._size = len(self._xs)
        self._shifts = [
            [coordinates(self._moved(x, step), self._zs) for x in self._xs]
            for step in ((1, 0), (0, 1))
        ]
        along, across = map(powers, self._shifts)
        on_x = list(dict.fromkeys(then(x, y) for x in along for y in across))
        self._actions = [(x, transpose(inverse(x) or (), self._size)) for x in on_x]
        self._extra_steps = lru_cache(None)(self._extra_steps_of)

    def _moved(self, mask: int, by: tuple[int, int]) -> int:
        return self._torus.mask(self._torus.shifted(self._torus.support(mask), by))

    def _dual(self, mask: int, centre: tuple[int, int]) -> int:
        return self._torus.mask(self._torus.reflected(self._torus.support(mask), centre))

    def best(self) -> Ports | None:
        if self._size > MOST_LOGICAL_QUBITS or generators_needed(self._shifts) > 2:
            return None
        logicals = light_logicals(self._torus, self._zs, self._generator)
        for fit_lpu, candidates in ((True, self._fitting), (False, self._unfitted)):
            ranked = ((self._rank(ports), ports) for ports in candidates(logicals))
            if working := list(islice((r for r in ranked if r[0]), _COMPARED)):
                return Ports(min(working)[1], fit_lpu, logicals[0].bit_count())
        return None

    def _fitting(self, logicals: Sequence[int]) -> Iterator[tuple[int, int, int, int]]:
        """Ports that fit an LPU, with heavier operators let in as the lighter ones run out."""
        torus, generator, places = self._torus, self._generator, self._torus.monomials
        usable = [x for x in logicals if self._has_graph(x)]
        for pair in range(_PLACINGS // _PLACINGS_A_PAIR if usable else 0):
            x1, other = generator.choices(usable[: 8 + pair * pair // 200], k=2)
            first, second = torus.support(x1), torus.support(other)
            for _ in range(_PLACINGS_A_PAIR):
                moved, centre = (
                    torus.shifted(second, generator.choice(places)),
                    generator.choice(places),
                )
                z1 = torus.mask(torus.reflected(moved, centre))
                if (x1 & z1).bit_count() == 1:
                    x7, z7 = torus.mask(moved), torus.mask(torus.reflected(first, centre))
                    if not (x1 & z7 or x7 & z1 or x1 & x7):
                        yield x1, z1, x7, z7
                        break

    def _has_graph(self, operator: int) -> bool:
        """Whether the Z checks that meet an operator are the edges of a simple, connected graph."""
        edges = [met for check in self._torus.checks["Z"] if (met := check & operator)]
        pairs = all(edge.bit_count() == 2 for edge in edges) and len(set(edges)) == len(edges)
        return pairs and len(Span(edges)) == operator.bit_count() - 1

    def _unfitted(self, logicals: Sequence[int]) -> Iterator[tuple[int, int, int, int]]:
        """Any two conjugate pairs, which are light ones at first."""
        generator, places = self._generator, self._torus.monomials

        def operator(attempt: int) -> int:
            if attempt > _UNFITTED_TRIES // 2:
                return combine(self._xs, generator.getrandbits(self._size))
            return generator.choice(logicals[: 8 + attempt])

        for attempt in range(_UNFITTED_TRIES):
            x1, x7 = (self._moved(operator(attempt), generator.choice(places)) for _ in range(2))
            z1, z7 = (self._dual(operator(attempt), generator.choice(places)) for _ in range(2))
            if [coordinates(x, (z1, z7)) for x in (x1, x7)] == [1, 2]:
                yield x1, z1, x7, z7

    def _rank(self, ports: tuple[int, int, int, int]) -> tuple[int, ...]:
        """Lower is better. It is empty if the ports do not work."""
        conjugates = (self._zs, self._xs) * 2
        steps = self._extra_steps(*map(coordinates, ports, conjugates))
        return () if steps is None else (steps, sum(map(int.bit_count, ports)))

    def _extra_steps_of(self, x1: int, z1: int, x7: int, z7: int) -> int | None:
        """Roughly what these logical ports add to a qudit ZZ and a Z^aZ^b, and to their duals."""
        shifted = [
            (combine(on_x, x1), combine(on_x, x7), combine(on_z, z1), combine(on_z, z7))
            for on_x, on_z in self._actions
        ]
        if not self._rotations_suffice(shifted, x1, z1):
            return None
        steps, data = 0.0, self._size - 1
        for pairs, hub in (([s[:2] for s in shifted], z1), ([s[2:] for s in shifted], x1)):
            sides = {side for pair in pairs for side in pair}
            flipped = {side for side in sides if parity(side & hub)}
            leaves = flipped | {a ^ b for a, b in pairs if parity((a ^ b) & hub)}
            reach = {side ^ leaf for side in flipped for leaf in leaves} | sides - flipped
            steps += _PHASE_STEPS * (len(Span(sides - flipped)) < data)
            # Of a random gadget's operators, reach² / 2^data can be read on both modules.
            steps += _SCARCITY_STEPS * data * 2**data / len(reach) ** 2
        return round(steps)

    def _rotations_suffice(self, shifted: Sequence[Sequence[int]], x1: int, z1: int) -> bool:
        """Whether the shifts that touch the pivot span every logical operator.

        Each gives rotations about all four of its operators, in some product.
        """
        touching = [
            (xa, xb, za, zb)
            for xa, xb, za, zb in shifted
            if parity(xa & z1) or parity(xb & z1) or parity(za & x1) or parity(zb & x1)
        ]
        spans = (Span(s for ports in touching for s in ports[k : k + 2]) for k in (0, 2))
        return all(len(span) == self._size for span in spans)
