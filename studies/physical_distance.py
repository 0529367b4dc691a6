"""Qubits, time steps and the lightest undetected logical fault found, for physical instructions.

The weight is an upper bound on the circuit distance. `--planted` searches circuits that were
weakened on purpose, to show that the search finds a light fault where there is one.

    python studies/physical_distance.py [--walks N] [--all | --planted | INSTRUCTION ...]
"""

import argparse

import attrs

import qcir
from qcir.backends.physical import instruction_circuit
from qcir.backends.physical.gates.names import measurements
from qcir.backends.physical.validation.distance import find_light_fault

HEADLINE = ["idle", "morphing", "shift", "X1", "Y1", "X1:X1", "Z7:Z7"]


def report(label, circuit, arguments):
    # Reference qubits stand above the grid, and the ideal start has a TICK of its own.
    qubits = sum(y >= 0 for _, y in circuit.get_final_qubit_coordinates().values())
    steps = circuit.num_ticks - (not label.startswith("prepare"))
    result = find_light_fault(circuit, walks=arguments.walks, seed=arguments.seed)
    hits = result.found.get(result.weight, 0)
    print(
        f"| {label} | {qubits} | {steps} | {result.weight} | {hits} of {result.walks} "
        f"| {result.chain or ''} |",
        flush=True,
    )


def with_bridge(target, edges):
    lpu = target.code.lpu
    lpu = attrs.evolve(lpu, bridge=tuple(path[:edges] for path in lpu.bridge))
    return attrs.evolve(target, code=attrs.evolve(target.code, lpu=lpu))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--target", default="gross")
    parser.add_argument("--walks", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--planted", action="store_true")
    arguments = parser.parse_args()
    target = qcir.Options(target=arguments.target).target
    print("| Instruction | Qubits | Steps | Lightest found | Walks that found it | Chain |")
    print("|---|---|---|---|---|---|")
    if arguments.planted:
        gross = qcir.Options().target
        for name, edges in (("X1:X1", 9), ("X1X7", 8), ("X1:Z1", 9)):
            circuit = instruction_circuit(name, 1e-3, target=with_bridge(gross, edges))
            report(f"{name}, bridge of {edges}", circuit, arguments)
        report("X1, 9 rounds", instruction_circuit("X1", 1e-3, rounds=9), arguments)
        return
    names = arguments.names or [n for n in HEADLINE if n != "morphing" or target.code.morphing]
    if arguments.all:
        names = [kind + pauli for kind in ("prepare", "readout") for pauli in "XZ"]
        names += [*(f"shift({a},{b})" for a, b in target.basic_shifts), *measurements(target)]
    for name in names:
        report(name, instruction_circuit(name, 1e-3, target=target), arguments)


if __name__ == "__main__":
    main()
