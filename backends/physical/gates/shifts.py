"""Shift automorphisms: each data qubit hops to a check's ancilla and on to its new site."""

from __future__ import annotations

from functools import cache
from itertools import permutations

from qcir.algebra.binary import Span, ones
from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import check_ancilla
from qcir.hardware.bicycle.polynomials import Monomial


@cache
def move_gates(code: BicycleCode, by: Monomial) -> tuple[tuple[int, str, tuple[int, ...]], ...]:
    """(step, stim gate, qubits) to move all data by a ratio of two terms of A, or of B.

    A swap with a qubit in |0⟩ takes two CX gates. L data goes through the X ancillas and R data
    through the Z ancillas, or the other way round, so every coupler is one that the cycle has.
    """
    arrivals, departures = [], []
    for pauli in "XZ":
        origin = code.check(pauli, (0, 0))
        pairs = [
            (source, goal)
            for source, goal in permutations(range(len(origin)), 2)
            if code.shifted([origin[source]], by) == (origin[goal],)
        ]
        if not pairs:
            raise QcirError(
                f"code '{code.name}' cannot shift by {by} in one move",
                "a basic shift is a ratio of two terms of A, or of B",
            )
        # Where both polynomials have this ratio, take A's for both types of check.
        source, goal = pairs[0 if pauli == "X" else -1]
        for at in code.monomials:
            ancilla, support = check_ancilla(code, pauli, at), code.check(pauli, at)
            arrivals.append((code.index(support[source]), ancilla))
            departures.append((ancilla, code.index(support[goal])))
    gates = []
    for step, hops in ((0, arrivals), (3, departures)):
        # A vacated site is reset too, or one fault could spoil both the qubit that left it and the
        # one that arrives.
        gates.append((step, "R", tuple(goal for _, goal in hops)))
        gates.append((step + 1, "CX", tuple(qubit for hop in hops for qubit in hop)))
        gates.append((step + 2, "CX", tuple(qubit for hop in hops for qubit in hop[::-1])))
    return tuple(gates)


@cache
def moved_logicals(
    code: BicycleCode, by: Monomial
) -> tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]:
    """What each logical operator was before the move, as (logical operators, check names).

    Logical operators are numbered X first and then Z.
    """
    size = code.logical_qubits
    factors = []
    for first, pauli in ((0, "X"), (size, "Z")):
        logicals = code.logicals(pauli)
        span = Span(map(code.mask, [*logicals, *(code.check(pauli, g) for g in code.monomials)]))
        for operator in logicals:
            before = code.mask(code.shifted(operator, (-by[0], -by[1])))
            parts = list(ones(span.express(before) or 0))
            checks = (check_ancilla(code, pauli, (0, 0)) + k - size for k in parts if k >= size)
            factors.append((tuple(first + k for k in parts if k < size), tuple(checks)))
    return tuple(factors)


def moved_checks(code: BicycleCode, by: Monomial) -> dict[int, int]:
    """Which check each one was before the move, by name."""
    return {
        check_ancilla(code, pauli, (i + by[0], j + by[1])): check_ancilla(code, pauli, (i, j))
        for pauli in "XZ"
        for i, j in code.monomials
    }
