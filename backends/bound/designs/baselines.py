"""The memories that the concatenated one is compared with, each within a number of qubits.

A point is (logical error rate per logical qubit-round, physical qubits per logical qubit).
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import takewhile

from qcir.hardware.rates import RateProfile
from qcir.hardware.target import Target

from ...figures import Point, pareto

SURFACE_CODE_NOISE = 1e-3
"""The only physical error rate for which the surface-code fits hold."""

_DISTANCES = range(3, 100)


def bare_overhead(target: Target, max_qubits: int) -> float:
    """The overhead of the largest square grid of modules that fits, pivots holding no data."""
    sides = range(2, max_qubits + 1)
    side = 1 + bisect_right(sides, max_qubits, key=lambda side: target.physical_qubits(side, side))
    return target.physical_qubits(side, side) / (side * side * target.data_qubits)


def bare(target: Target, rates: RateProfile, max_qubits: int) -> Point:
    """Modules that only idle, with no outer code."""
    idle = rates.table(target.inner_code)["idle"].rate
    return idle / target.data_qubits, bare_overhead(target, max_qubits)


def _patch(distance: int) -> int:
    return 2 * (distance + 1) ** 2


def surface_code(max_qubits: int) -> list[Point]:
    """Plain patches, by the fit in Gidney, arXiv:2505.15917."""
    return pareto((3.5**-d / 40, _patch(d)) for d in _DISTANCES if _patch(d) <= max_qubits)


def yoked_1d(max_qubits: int) -> list[Point]:
    """g rows of n patches, n even, each with two yokes, and one row of workspace."""

    def layouts() -> Iterator[Point]:
        for d in _DISTANCES:
            # The overhead hardly changes beyond these sizes, while the error rate keeps growing.
            for n in range(4, 257, 2):
                for g in range(1, min(65, max_qubits // (n * _patch(d)))):
                    rate = (8 * g + 2) * d * n**2 * 15.0**-d / 100 / (n - 2)
                    yield rate, (g + 1) * n * _patch(d) / (g * (n - 2))

    return pareto(layouts())


def yoked_2d(max_qubits: int) -> list[Point]:
    """A w × w block, w a multiple of 4, with a row and a column of workspace (same source)."""

    def layouts(d: int) -> Iterator[Point]:
        for w in takewhile(lambda w: (w + 1) ** 2 * _patch(d) <= max_qubits, range(4, 257, 4)):
            logical = w * w - 4 * w + 2
            rate = ((25 * w + 4) * d) ** 3 * w**4 * 150.0**-d / 50_000 / logical
            yield rate, (w + 1) ** 2 * _patch(d) / logical

    return pareto(point for d in _DISTANCES for point in layouts(d))
