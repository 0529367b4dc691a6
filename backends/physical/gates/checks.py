"""Stabiliser checks as timed gates, and the syndrome cycle of a bivariate bicycle code."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from qcir.detectors.problem import MIXED, X_TYPE, Z_TYPE
from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import check_ancilla

CYCLE_STEPS = 8

# The step at which a check meets L1, L2, L3, R1, R2, R3 (Bravyi et al., arXiv:2308.07915). The Z
# ancilla is prepared in step 0, which is step 8 of the cycle before.
_GATE_STEPS = {"X": (6, 2, 7, 4, 3, 5), "Z": (3, 4, 5, 1, 6, 2)}


class Gate(NamedTuple):
    """One factor of a check, and the step of the round in which its ancilla collects it."""

    ancilla: int
    qubit: int
    pauli: str
    step: int = 0


class Check(NamedTuple):
    """A Pauli product, measured by one ancilla or by a Bell pair. The first ancilla names it."""

    gates: tuple[Gate, ...]

    @property
    def ancillas(self) -> list[int]:
        """The ancillas whose outcomes multiply to the check's."""
        return list(dict.fromkeys(gate.ancilla for gate in self.gates))

    @property
    def name(self) -> int:
        """The first ancilla."""
        return self.gates[0].ancilla

    @property
    def kind(self) -> int:
        """`X_TYPE`, `Z_TYPE` or `MIXED`."""
        paulis = {gate.pauli for gate in self.gates}
        return X_TYPE if paulis == {"X"} else Z_TYPE if paulis == {"Z"} else MIXED

    def moved(self, place: Callable[[int], int]) -> Check:
        """The same check on other qubits."""
        return Check(tuple(Gate(place(a), place(q), p, step) for a, q, p, step in self.gates))

    def operations(self) -> Iterator[tuple[int, str, tuple[int, ...]]]:
        """(step, stim gate, qubits). Ancillas are prepared and measured next to their gates."""
        basis = "" if self.kind == Z_TYPE else "X"
        ancillas = self.ancillas
        start = min(gate.step for gate in self.gates)
        if len(ancillas) == 1:
            yield start - 1, f"R{basis}", (ancillas[0],)
        else:
            yield start - 2, "RX", (ancillas[0],)
            yield start - 2, "R", (ancillas[1],)
            yield start - 1, "CX", tuple(ancillas)
        for ancilla, qubit, pauli, step in self.gates:
            yield step, f"C{pauli if basis else 'X'}", (ancilla, qubit)[:: 1 if basis else -1]
        for ancilla in ancillas:
            end = max(gate.step for gate in self.gates if gate.ancilla == ancilla)
            yield end + 1, f"M{basis}", (ancilla,)


@cache
def syndrome_cycle(code: BicycleCode) -> tuple[Check, ...]:
    """The X checks and then the Z checks, on the qubits of one module."""
    if len(code.a) != 3 or len(code.b) != 3 or sorted(code.cycle_terms) != [0, 1, 2]:
        raise QcirError(
            f"code '{code.name}' has no depth-8 syndrome cycle",
            "give `cycle_terms` an order of 0, 1, 2"
            if len(code.a) == len(code.b) == 3
            else "give each polynomial three terms, or do without physical circuits (--no-rates)",
        )
    terms = [block + term for block in (0, 3) for term in code.cycle_terms]
    checks = []
    for pauli, steps in _GATE_STEPS.items():
        for at in code.monomials:
            ancilla, support = check_ancilla(code, pauli, at), code.check(pauli, at)
            qubits = [code.index(support[term]) for term in terms]
            if len(set(qubits)) < len(qubits):
                raise QcirError(
                    f"code '{code.name}': two terms of a polynomial are equal on its torus",
                    "choose three different terms",
                )
            gates = (Gate(ancilla, q, pauli, step) for q, step in zip(qubits, steps, strict=True))
            checks.append(Check(tuple(gates)))
    return tuple(checks)
