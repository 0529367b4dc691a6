"""Prove every physical instruction of a target, and a whole program, with stim.

For each instruction, at its full number of rounds: the error model exists, every detector and
observable is 0 without noise, no detector is missing, and the signed flows are the logical ones.
The program measures a qudit Z^a·Z^b twice in GF(2^11). Exits with 1 if anything fails.

    python studies/physical_proofs.py [--target NAME] [INSTRUCTION | program ...]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import stim

import qcir
from qcir.backends.physical import instruction_circuit
from qcir.backends.physical.gates.names import measurements
from qcir.backends.physical.program import program_circuit

# The proofs are those of the tests.
sys.path.append(str(Path(__file__).parents[1]))
from tests.backends.physical.validation.proof import (
    bare_instruction,
    broken_flow,
    missing_detectors,
)

SOURCE = """qcir 1
field GF(2^11) modulus t^11 + t^2 + 1
grid 1 x 2
basis 0 = random
basis 1 = random
prepare Z [0,0], [0,1]
frame X[0,0]^5 * X[0,1]^77
first = measure Z[0,0]^108 * Z[0,1]^549
second = measure Z[0,0]^108 * Z[0,1]^549
require first == second
observe first
observe second
"""


def raw_parities(circuit):
    """Detectors and observables of a noiseless run, with no reference sample to hide a sign."""
    simulator = stim.TableauSimulator(seed=0)
    simulator.do_circuit(circuit.without_noise())
    record = np.array([simulator.current_measurement_record()], np.bool_)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    return converter.convert(measurements=record, separate_observables=True)


def prove_instruction(name, target):
    circuit = instruction_circuit(name, 1e-3, target=target)
    faults = circuit.detector_error_model().num_errors
    ones = sum(int(bits.sum()) for bits in raw_parities(circuit))
    missing = missing_detectors(circuit)
    bare, flows = bare_instruction(name, target)
    broken = broken_flow(bare, flows)
    print(
        f"{name:14} {circuit.num_detectors:5} detectors {faults:7} faults; nonzero {ones}, "
        f"missing {missing}; {len(flows)} flows {'hold' if broken is None else 'FAIL'}",
        flush=True,
    )
    return not ones and not missing and broken is None


def prove_program(target):
    options = qcir.Options(target=target, rates="none")
    program = qcir.lower(qcir.loads(SOURCE), options)
    start = time.process_time()
    physical = program_circuit(program, options)
    seconds = time.process_time() - start
    physical.detector_error_model()
    logical = stim.Circuit(qcir.dumps(program, "stim", options))
    expected = [program.field.multiply(108, 5) ^ program.field.multiply(549, 77)] * 2
    good, missing = True, []
    for level, circuit in (("logical", logical), ("physical", physical)):
        detectors, bits = raw_parities(circuit)
        values = (bits.reshape(2, 11) @ (1 << np.arange(11))).tolist()
        missing.append(missing_detectors(circuit))
        print(
            f"program, {level}: results {values}, expected {expected}; nonzero detectors "
            f"{detectors.sum()}; certain parities that the source leaves unchecked {missing[-1]}"
        )
        good &= values == expected and not detectors.any()
    print(
        f"  {len(physical.get_final_qubit_coordinates())} qubits, {physical.num_ticks} steps, "
        f"{physical.num_measurements} measurements, built in {seconds:.1f} CPU-s"
    )
    return good and missing[0] == missing[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--target", default="gross")
    arguments = parser.parse_args()
    target = qcir.Options(target=arguments.target).target
    names = arguments.names or [
        "program",
        "idle",
        *["morphing"] * (target.code.morphing is not None),
        *(kind + pauli for kind in ("prepare", "readout") for pauli in "XZ"),
        *(f"shift({a},{b})" for a, b in target.basic_shifts),
        *measurements(target),
    ]
    passed = [
        prove_program(target) if name == "program" else prove_instruction(name, target)
        for name in names
    ]
    print(f"{sum(passed)} of {len(passed)} proved")
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
