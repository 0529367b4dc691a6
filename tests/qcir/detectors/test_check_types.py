import re

import numpy as np
import pytest
import stim
from hypothesis import given, settings, strategies as st

from qcir.backends.physical import instruction_circuit
from qcir.decoding import DecodingProblem, decoding_problems
from qcir.detectors.check_types import check_types
from qcir.detectors.types_from_gates import types_from_gates
from qcir.errors import QcirError

CODES = [
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "surface_code:unrotated_memory_z",
]


def generated(code, distance, rounds):
    return stim.Circuit.generated(
        code,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=0.002,
        before_measure_flip_probability=0.004,
        before_round_data_depolarization=0.001,
    )


def found(circuit, *, gates=True, **options):
    model = circuit.detector_error_model(**options)
    return check_types(DecodingProblem.from_error_model(model), circuit if gates else None)


def by_regions(circuit):
    """1 for each detector whose detecting region is Z on the data qubits, by stim's own account."""
    last = [op for op in circuit.flattened() if op.name in ("M", "MX")][-1]
    data = [target.value for target in last.targets_copy()]
    types = []
    for regions in circuit.detecting_regions(targets=["D"]).values():
        [pauli] = {region[q] for region in regions.values() for q in data} - {0}
        types.append(int(pauli == 3))
    return np.array(types)


def same_division(types, expected):
    return (types == expected).all() or (types == 1 - expected).all()


def without_coordinates(circuit):
    return stim.Circuit(re.sub(r"DETECTOR\(.*\)", "DETECTOR", str(circuit)))


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(("distance", "rounds"), [(3, 1), (3, 2), (3, 6), (5, 2)])
def test_generated_codes_have_their_types_whatever_their_time_coordinate(code, distance, rounds):
    circuit = generated(code, distance, rounds)
    expected = by_regions(circuit)
    assert (found(circuit).types == expected).all()
    for decompose in (False, True):
        assert same_division(
            found(circuit, gates=False, decompose_errors=decompose).types, expected
        )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 25)))
def test_hadamards_on_some_qubits_do_not_change_the_division(turned):
    circuit, changed = generated(CODES[2], 3, 3), stim.Circuit()
    for op in circuit.flattened():
        qubits = [target.value for target in op.targets_copy()]
        if op.name == "CX":
            for pair in zip(qubits[::2], qubits[1::2], strict=True):
                flags = tuple(int(qubit in turned) for qubit in pair)
                changed.append([["CX", "CZ"], ["XCX", "XCZ"]][flags[0]][flags[1]], pair)
        elif op.name in ("R", "M", "MR"):
            for qubit in qubits:
                changed.append(op.name + "X" * (qubit in turned), qubit)
        else:
            changed.append(op)
    changed.detector_error_model()
    assert same_division(types_from_gates(changed), by_regions(circuit))


@pytest.mark.parametrize("code", CODES[1:3])
def test_the_data_qubits_name_the_types_of_a_circuit_of_cz_gates(code):
    circuit = generated(code, 3, 3).without_noise().flattened()
    ancillas = next(op for op in circuit if op.name == "MR").targets_copy()
    changed = stim.Circuit()
    for op in circuit:
        if op.name == "CX":
            changed.append("H", op.targets_copy()[1::2])
            changed.append("CZ", op.targets_copy())
            changed.append("H", op.targets_copy()[1::2])
        else:
            changed.append(op)
    assert ancillas and (types_from_gates(changed) == by_regions(circuit)).all()


def test_products_heralds_and_mixed_detectors():
    circuit = stim.Circuit("""
        CX 0 1
        HERALDED_ERASE(0.1) 0
        MPP X0*X1 Z0*Z1 Y0*Y1
        CX rec[-1] 0
        MZZ 0 1
        DETECTOR rec[-5]
        DETECTOR rec[-4]
        DETECTOR rec[-3] rec[-1]
        DETECTOR rec[-2]
        DETECTOR rec[-4] rec[-3]
    """)
    assert types_from_gates(circuit).tolist() == [2, 0, 1, 2, 2]
    assert types_from_gates(stim.Circuit("S 0")) is None


@pytest.mark.parametrize("last", [(0, 0), (0, 1), (1, 0), (1, 2)])
def test_a_time_or_a_place_is_not_a_type(last):
    circuit = stim.Circuit(f"""
        X_ERROR(0.1) 0 1 2
        M 0 1 2
        DETECTOR(3, {last[0]}) rec[-1] rec[-2]
        DETECTOR(1, {last[1]}) rec[-2] rec[-3]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    assert found(circuit).types.tolist() == [1, 1]
    [problem] = decoding_problems(circuit.detector_error_model(), "Z")
    assert problem.detectors.tolist() == [0, 1]


@pytest.mark.parametrize("name", ["idle", "prepareZ", "readoutX", "X1", "Y1", "X1Z7", "X1:Z1"])
def test_our_own_circuits_keep_their_declared_types(name):
    circuit = instruction_circuit(name, 0.001, target="bb72", rounds=1)
    declared = [c[-1] for c in circuit.get_detector_coordinates().values()]
    types, source = found(circuit)
    assert (types.tolist(), source) == (declared, "coordinates")


@pytest.mark.parametrize("name", ["idle", "X1"])
def test_a_bicycle_code_needs_no_coordinates(name):
    circuit = instruction_circuit(name, 0.001, target="bb72", rounds=3)
    declared, bare = found(circuit).types, without_coordinates(circuit)
    assert (found(bare).types == declared).all()
    assert same_division(found(bare, gates=False).types, declared)
    assert len(decoding_problems(bare.detector_error_model(), "separate")) == 2
    with pytest.raises(QcirError, match="which type is X"):
        decoding_problems(bare.detector_error_model(), "Z")


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("rounds", [1, 2])
def test_rounds_that_no_fault_joins_are_not_types(code, rounds):
    circuit = stim.Circuit.generated(
        code, distance=3, rounds=rounds, before_round_data_depolarization=0.03
    )
    assert not found(circuit, gates=False).named
    [problem] = decoding_problems(circuit.detector_error_model(), "X" if code[-1] == "x" else "Z")
    assert len(problem.observed) == 1
