"""The shifts, sizes and times that follow from a bicycle code, for a target that gives none."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import permutations
from typing import Any

from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import lpu_graph
from qcir.hardware.bicycle.polynomials import Monomial

MOVE_STEPS = 6
"""Twice a reset and a hop of two CX gates. The Z ancillas are then in |0⟩, ready for the cycle."""
_LPU_STEPS = 4
"""What an LPU adds to a round: 12 steps against 8 on both codes of Yoder et al."""


def basic_shifts(code: BicycleCode) -> tuple[Monomial, ...]:
    """The ratios of two terms of A, or of B, which the code's own couplers can make."""
    pairs = [*permutations(code.a, 2), *permutations(code.b, 2)]
    ratios = {((p[0] - q[0]) % code.width, (p[1] - q[1]) % code.height): (p, q) for p, q in pairs}
    ratios.pop((0, 0), None)
    reached, new = set[Monomial](), {(0, 0)}
    while new:
        reached |= new
        new = {((i + a) % code.width, (j + b) % code.height) for i, j in new for a, b in ratios}
        new -= reached
    if (copies := code.width * code.height // len(reached)) > 1:
        raise QcirError(
            f"code '{code.name}' is {copies} unconnected copies of a "
            f"[[{2 * len(reached)},{code.logical_qubits // copies}]] code, so its couplers cannot "
            "shift one copy's logical qubits to another's ports",
            "give one copy, on its own smaller torus",
        )
    return tuple((p[0] - q[0], p[1] - q[1]) for p, q in ratios.values())


def _cycle(code: BicycleCode) -> int:
    return len(code.a) + len(code.b) + 2


def _bridge(code: BicycleCode) -> int:
    return len(lpu_graph(code).bridge) if code.lpu else min(len(code.x1), len(code.x7)) - 1


def _module_qubits(code: BicycleCode) -> int:
    if code.lpu:
        return lpu_graph(code).end
    # As if the ports fitted an LPU: it has about as many vertices and cycles as edges.
    edges = (len(code.x1) + len(code.x7)) * max(len(code.a), len(code.b)) // 2
    return 2 * len(code.sites) + 2 * edges + 2 * _bridge(code)


def _measure(code: BicycleCode) -> int:
    rounds = code.lpu.rounds if code.lpu else code.lightest or min(len(code.x1), len(code.x7))
    return rounds * (_cycle(code) + _LPU_STEPS)


RULES: Mapping[str, Callable[[BicycleCode], Any]] = {
    "basic_shifts": basic_shifts,
    "module_qubits": _module_qubits,
    "link_qubits": lambda code: 2 * _bridge(code),
    "measure_timesteps": _measure,
    "shift_timesteps": lambda code: MOVE_STEPS + _cycle(code),
    "cycle_timesteps": _cycle,
}
"""For each field of a target, how it is derived."""
