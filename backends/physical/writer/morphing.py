"""A morphing idle circuit (Shaw and Terhal, arXiv:2407.16336).

Three layers of CX gates contract half of the checks of a mid-cycle code onto single qubits. These
are measured and reset, and the layers are undone. The next round contracts the other half. Between
the layers, the remaining qubits hold a code of half the size.

Wills et al. give no construction for their morphing circuit. That this is theirs is an inference
from its parameters, and is not confirmed.
"""

from __future__ import annotations

from functools import cache

from qcir.algebra.binary import ones
from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode

from ...logical import total
from .machine import Machine
from .timeline import EVEN

DOUBT = "That this is the morphing circuit of Wills et al. is an unconfirmed inference."

_ROUND_STEPS = 8

_Layers = list[list[tuple[int, int]]]


@cache
def mid_cycle_code(code: BicycleCode) -> BicycleCode:
    """The code that the morphing circuit holds between its rounds."""
    if (morphing := code.morphing) is None:
        raise QcirError(f"code '{code.name}' declares no morphing circuit", "use --target gross")
    polynomials = morphing.a, morphing.b
    if morphing.width % 2 or any([i % 2 for i, _ in terms] != [1, 0, 0] for terms in polynomials):
        raise QcirError(
            f"code '{code.name}': its morphing circuit does not contract",
            "use an even width, and an odd power of x in just the first of each three terms",
        )
    shape = f"{code.name}-mid-cycle", morphing.width, morphing.height
    return BicycleCode.from_polynomials(*shape, *polynomials, search=False)


def _contraction(code: BicycleCode, parity: int) -> _Layers:
    """Each layer's (control, target) pairs."""
    layers: _Layers = [[], [], []]
    (a1, *a_rest), (b1, *b_rest) = code.a, code.b
    for i, j in code.monomials:
        left = code.index(("L", i, j))
        ratios = [(b, a1) for b in b_rest] if i % 2 == parity else [(b1, a) for a in a_rest]
        for k, (b, a) in enumerate([*ratios, (b1, a1)]):
            right = code.index(("R", i + b[0] - a[0], j + b[1] - a[1]))
            left_controls = (i % 2 == parity) != (k == 2)
            layers[k].append((left, right) if left_controls else (right, left))
    return layers


def _contracted(pauli: str, qubits: list[int], layers: _Layers) -> list[int]:
    mask = sum(1 << qubit for qubit in qubits)
    for layer in layers:
        for pair in layer:
            source, goal = pair if pauli == "X" else pair[::-1]
            mask ^= (mask >> source & 1) << goal
    return list(ones(mask))


def run_morphing(machine: Machine, rounds: int) -> None:
    """Idle module 0 of a machine whose code is a mid-cycle code."""
    timeline, checks = machine.timeline, machine.checks(0)
    operators = [(check.gates[0].pauli, [gate.qubit for gate in check.gates]) for check in checks]
    operators += [machine.logical(0, index) for index in range(len(machine.frames[0].signs))]
    layers = [_contraction(machine.code, parity) for parity in (0, 1)]
    images = [[_contracted(*operator, half) for operator in operators] for half in layers]
    signs = [set(sign) for sign in machine.frames[0].signs]
    for round in range(rounds):
        start, image = round * _ROUND_STEPS, images[round % 2]
        for k, layer in enumerate(layers[round % 2]):
            for step in (k, _ROUND_STEPS - 1 - k):
                timeline.gate(start + step, "CX", (qubit for pair in layer for qubit in pair))
        read = {}
        for check, qubits in zip(checks, image, strict=False):
            if len(qubits) == 1:
                basis = "X" * (check.gates[0].pauli == "X")
                read[qubits[0]] = outcome = timeline.measure(start + 3, f"M{basis}", qubits[0])
                timeline.gate(start + 4, f"R{basis}", qubits)
                parity = outcome ^ machine.values[check.name]
                place = machine.layout.coordinates(check.name)
                timeline.detector(start + 3, parity, place, machine.rounds + round, check.kind)
                machine.values[check.name] = outcome
        # A reset takes the measured value out of every operator that acts on that qubit.
        resets = [total(read.get(qubit, EVEN) for qubit in qubits) for qubits in image]
        for check, change in zip(checks, resets, strict=False):
            machine.values[check.name] ^= change
        for sign, change in zip(signs, resets[len(checks) :], strict=True):
            sign ^= change
    machine.frames[0].signs = [frozenset(sign) for sign in signs]
    machine.rounds += rounds
    timeline.flush(2 * _ROUND_STEPS)
