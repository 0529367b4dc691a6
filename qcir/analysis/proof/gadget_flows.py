"""Gadgets as stim circuits, and the proof by stim's flows that one does what its source says.

The proof does not use the stabiliser tracking that derives frames: stim runs the shifts as CNOT
circuits and checks each flow with its sign.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

from qcir.algebra.binary import ones
from qcir.hardware.target import Target
from qcir.ir.frames import kept_operators
from qcir.ir.gadget import Correction, Gadget, Instruction, Shift, ports_of


@cache
def _cnots(action: tuple[int, ...]) -> tuple[int, ...]:
    """Control and target qubits of a CNOT circuit that takes each X_k to row k."""
    rows = list(action)
    gates: list[int] = []
    # Adding row t to row c puts CX c t in front, so the gates that undo the map also make it.
    for column in range(len(rows)):
        steps = []
        if not rows[column] >> column & 1:
            source = next(r for r in range(column, len(rows)) if rows[r] >> column & 1)
            steps.append((column, source))
        steps += [(r, column) for r in range(len(rows)) if r != column and rows[r] >> column & 1]
        for control, target in steps:
            rows[control] ^= rows[target]
            gates += (control, target)
    return tuple(gates)


def instruction_lines(
    instruction: Instruction, target: Target, firsts: Sequence[int], measured: int
) -> list[str]:
    """Noiseless stim text for one instruction.

    `firsts` is each module's first qubit, and `measured` counts the gadget's outcomes so far.
    """
    if isinstance(instruction, Shift):
        qubits = _cnots(target.shift_actions[instruction.by])
        return ["CX " + " ".join(str(firsts[instruction.module] + q) for q in qubits)]
    if isinstance(instruction, Correction):
        lines = []
        for gate, mask in (("X", instruction.x), ("Z", instruction.z)):
            flipped = [firsts[instruction.module] + q for q in ones(mask)]
            if flipped and instruction.when.constant:
                lines.append(f"{gate} {' '.join(map(str, flipped))}")
            if flipped and (records := list(ones(instruction.when.outcomes))):
                pairs = (f"rec[{r - measured}] {q}" for r in records for q in flipped)
                lines.append(f"C{gate} {' '.join(pairs)}")
        return lines
    factors = [
        f"{letter}{firsts[module] + qubit}"
        for module, ports in ports_of(instruction).items()
        for letter, qubit in zip(ports, target.port_bits, strict=True)
        if letter != "I"
    ]
    return ["MPP " + "*".join(factors)] if factors else []


def gadget_text(gadget: Gadget, target: Target) -> str:
    """A lowered gadget as a noiseless stim circuit on its own modules, with the pivots it needs."""
    resets = (("R" + letter, k * target.mask_bits) for k, letter in enumerate(gadget.pivots))
    lines, measured = [f"{gate} {qubit}" for gate, qubit in resets if gate in ("RX", "RZ")], 0
    for instruction in gadget.body:
        lines += instruction_lines(instruction, target, (0, target.mask_bits), measured)
        measured += bool(ports_of(instruction))
    return "\n".join(lines)


def _flows(gadget: Gadget, size: int) -> Iterator[str]:
    def text(x: int, z: int) -> str:
        return "*".join(f"{'IXZY'[(x >> q & 1) + 2 * (z >> q & 1)]}{q}" for q in ones(x | z))

    for index, (operator, bit) in enumerate(zip(gadget.parts(size), gadget.result, strict=True)):
        records = "".join(f" xor rec[{r}]" for r in ones(bit.outcomes))
        yield f"{text(*operator)} -> {'-' * (bit.constant ^ gadget.signs >> index & 1)}1{records}"
    for _, _, x, z in kept_operators(gadget, size):
        yield f"{text(x, z)} -> {text(x, z)}"


def broken_flow(gadget: Gadget, target: Target) -> str | None:
    """A flow that the gadget should have and lacks, or None if it is right.

    Each operator must give its bit of the result, and every data Pauli that commutes with the
    operators must be kept, all with their signs and for any state of the pivots that
    the gadget allows.
    """
    import stim

    circuit = stim.Circuit(gadget_text(gadget, target))
    flows = [stim.Flow(text) for text in _flows(gadget, target.mask_bits)]
    if circuit.has_all_flows(flows):
        return None
    return next(str(flow) for flow in flows if not circuit.has_flow(flow))
