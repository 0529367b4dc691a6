"""The proof, by stim's flows, that a physical instruction does what the logical one does.

What it should do comes from the target's matrices and port operators, not from the circuit builder.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import stim

from qcir.algebra.binary import Span, inverse, ones, transpose
from qcir.backends.physical.experiments import machine_for, run_instruction
from qcir.backends.physical.gates.names import Instruction, parse_instruction
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.target import Target


def bare_instruction(
    name: str, target: Target, rounds: int | None = None
) -> tuple[stim.Circuit, list[stim.Flow]]:
    """An instruction's noiseless circuit with its frame applied, and the flows that it must have.

    The input is any state, which an ideal round of checks first projects into the code.
    """
    instruction = parse_instruction(name, target)
    machine = machine_for(instruction, target)
    for module in range(len(machine.layout.places) * (instruction.kind != "prepare")):
        machine.start_ideally(module, None)
    outcomes = run_instruction(machine, instruction, target, rounds)
    machine.apply_frames()
    records = [[int(r[len("rec[") : -1]) for r in machine.timeline.records(o)] for o in outcomes]
    flows = _flows(instruction, target, machine.code, machine.layout.module_qubits, records)
    return stim.Circuit(machine.text()), list(flows)


def _flows(
    instruction: Instruction,
    target: Target,
    code: BicycleCode,
    stride: int,
    records: Sequence[list[int]],
) -> Iterator[stim.Flow]:
    kind, paulis, by, _ = instruction
    size, modules = code.logical_qubits, range(max(1, len(paulis)))

    def logical(pauli: str, mask: int, module: int = 0) -> stim.PauliString:
        product = stim.PauliString(0)
        for k in ones(mask):
            qubits = (module * stride + code.index(site) for site in code.logicals(pauli)[k])
            product *= stim.PauliString("*".join(f"{pauli}{qubit}" for qubit in qubits))
        return product

    if kind == "prepare":
        yield from (stim.Flow(output=logical(paulis[0], 1 << k)) for k in range(size))
    elif kind == "readout":
        for k, parity in enumerate(records):
            yield stim.Flow(input=logical(paulis[0], 1 << k), measurements=parity)
    elif kind == "measure":
        measured = stim.PauliString(0)
        for module, (x, z, phase) in enumerate(map(target.port_pauli, paulis)):
            measured *= logical("X", x, module) * logical("Z", z, module) * 1j**phase
        yield stim.Flow(input=measured, measurements=records[0])
        basis = [logical(p, 1 << k, m) for m in modules for p in "XZ" for k in range(size)]
        lost, *others = (operator for operator in basis if not operator.commutes(measured))
        kept = [operator for operator in basis if operator.commutes(measured)]
        kept += [lost * other * (1 if lost.commutes(other) else 1j) for other in others]
        yield from (stim.Flow(input=operator, output=operator) for operator in kept)
    else:
        x_rows = tuple(1 << k for k in range(size))
        if kind == "shift":
            x_rows = target.shift_actions[target.add_shifts((0, 0), by)]
        for pauli, rows in (("X", x_rows), ("Z", transpose(inverse(x_rows) or (), size))):
            for k, row in enumerate(rows):
                yield stim.Flow(input=logical(pauli, 1 << k), output=logical(pauli, row))


def broken_flow(circuit: stim.Circuit, flows: Sequence[stim.Flow]) -> stim.Flow | None:
    """A flow that the circuit lacks, or has with the wrong sign; None if it has them all.

    stim proves each flow up to its sign. That sign is then the same in every run, so one run on
    halves of Bell pairs shows it, far faster than stim's own sampling for each flow.
    """
    if not circuit.has_all_flows(flows, unsigned=True):
        return next(flow for flow in flows if not circuit.has_flow(flow, unsigned=True))
    size = circuit.num_qubits
    inputs = sorted({q for flow in flows for q in flow.input_copy().pauli_indices()})
    simulator = stim.TableauSimulator(seed=0)
    simulator.h(*inputs)
    simulator.cx(*(qubit for k, q in enumerate(inputs) for qubit in (q, size + k)))
    simulator.do_circuit(circuit)
    record = simulator.current_measurement_record()
    for flow in flows:
        before, after = flow.input_copy(), flow.output_copy()
        joint = after * stim.PauliString(size + len(inputs))
        for k, qubit in enumerate(inputs):
            joint[size + k] = before[qubit] if qubit < len(before) else 0
        # A Bell pair is stabilised by P ⊗ Pᵀ, and Yᵀ = −Y.
        flips = len(before.pauli_indices("Y")) + sum(record[k] for k in flow.measurements_copy())
        if simulator.peek_observable_expectation(joint) != before.sign * (-1) ** flips:
            return flow
    return None


def missing_detectors(circuit: stim.Circuit) -> int:
    """How many independent certain parities no detector or observable covers.

    It counts what `stim.Circuit.missing_detectors` lists, which is too slow for a whole program.
    The constant records of MPAD are left out.
    """
    observables: dict[float, int] = defaultdict(int)
    declared, measured = Span(), 0
    bare, spare = stim.Circuit(), circuit.num_qubits
    for op in circuit.without_noise().flattened():
        if op.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            parity = 0
            for target in op.targets_copy():
                parity ^= 1 << measured + target.value
            if op.name == "DETECTOR":
                declared.add(parity)
            else:
                observables[op.gate_args_copy()[0]] ^= parity
        elif op.name == "MPAD":
            # stim cannot count a constant record, so measure a spare qubit, and call that covered.
            bare.append("M", [spare] * op.num_measurements)
            for k in range(op.num_measurements):
                declared.add(1 << measured + k)
        else:
            bare.append(op)
        measured += op.num_measurements
    for parity in observables.values():
        declared.add(parity)
    return int(bare.count_determined_measurements()) - len(declared)
