"""The memories that the concatenated one is compared with, each within a number of qubits.

A point is (logical error rate per logical qubit-round, physical qubits per logical qubit).
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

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


class Layouts(NamedTuple):
    """Blocks of surface-code patches, each with an entry in every array.

    Attributes:
        rates: For each logical qubit and round, at `SURFACE_CODE_NOISE`.
        rounds: Those between two measurements of a yoke, or 1 without yokes.
    """

    parameters: Mapping[str, Any]
    physical: Any
    logical: Any
    rates: Any
    rounds: Any


@cache
def surface_layouts(yokes: int) -> Layouts:
    """Those with yokes in so many directions, by the fits in Gidney, arXiv:2505.15917.

    With one there are g rows of n patches, n even, each with two yokes, and a row of workspace.
    With two there is a w × w block, w a multiple of 4, with a row and a column of workspace.
    """
    # The overhead hardly changes beyond these sizes, while the error rate keeps growing.
    every: list[dict[str, range]] = [
        {},
        {"n": range(4, 257, 2), "g": range(1, 65)},
        {"w": range(4, 257, 4)},
    ]
    shapes = every[yokes]
    d, *shape = (each.ravel() for each in np.meshgrid(_DISTANCES, *shapes.values(), indexing="ij"))
    if yokes == 1:
        n, g = shape
        patches, logical, rounds = (g + 1) * n, g * (n - 2), (8 * g + 2) * d
        rates = rounds * n**2 * 15.0**-d / 100 / (n - 2)
    elif yokes == 2:
        [w] = shape
        patches, logical, rounds = (w + 1) ** 2, w * w - 4 * w + 2, (25 * w + 4) * d
        rates = (1.0 * rounds) ** 3 * w**4 * 150.0**-d / 50_000 / logical
    else:
        patches = logical = rounds = np.ones_like(d)
        rates = 3.5**-d / 40
    parameters = dict(zip(("d", *shapes), (d, *shape), strict=True))
    return Layouts(parameters, patches * 2 * (d + 1) ** 2, logical, rates, rounds)


def surface_code(max_qubits: int, yokes: int = 0) -> list[Point]:
    """The best of those layouts that fit."""
    found = surface_layouts(yokes)
    fits = found.physical <= max_qubits
    overheads = found.physical[fits] / found.logical[fits]
    return pareto(zip(found.rates[fits].tolist(), overheads.tolist(), strict=True))
