"""The search for light faults finds planted ones, and what it returns is one."""

from collections import Counter

import pytest
import stim

from qcir import QcirError
from qcir.backends.physical import instruction_circuit
from qcir.backends.physical.validation.distance import find_light_fault


def assert_is_logical_fault(result, circuit):
    model = circuit.detector_error_model().flattened()
    possible = {tuple(op.targets_copy()) for op in model if op.type == "error"}
    faults = [tuple(op.targets_copy()) for op in result.faults]
    assert len(faults) == result.weight and set(faults) <= possible
    odd = [target for target, n in Counter(t for f in faults for t in f).items() if n % 2]
    assert odd and all(target.is_logical_observable_id() for target in odd)


def test_agrees_with_stims_exhaustive_search_on_a_colour_code():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=3, after_clifford_depolarization=1e-3
    )
    exact = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=9,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    result = find_light_fault(circuit, walks=10)
    assert min(result.found) == result.weight == len(exact)
    assert_is_logical_fault(result, circuit)


def test_finds_the_bridge_and_the_chain_of_measurement_errors():
    # X on the five edges of a bridge is X1 on one module. Every other fault is heavier.
    circuit = instruction_circuit("X1:X1", 1e-3, target="bb72", basis="Z")
    result = find_light_fault(circuit, walks=20)
    assert (result.weight, min(result.found)) == (5, 5)
    assert_is_logical_fault(result, circuit)
    short = find_light_fault(instruction_circuit("X1", 1e-3, target="bb72", rounds=3), walks=2)
    assert short.weight == short.chain == 3


@pytest.mark.parametrize("name", ["idle", "shift"])
def test_nothing_lighter_than_ten_on_the_gross_code(name):
    # A shift that did not reset its vacated sites had faults of weight 8, in most walks.
    circuit = instruction_circuit(name, 1e-3, rounds=1)
    result = find_light_fault(circuit, walks=10, seed=1)
    assert result.weight == 10
    assert_is_logical_fault(result, circuit)


def test_is_seeded():
    circuit = instruction_circuit("idle", 1e-3, target="bb72", rounds=1)
    first, again, other = (find_light_fault(circuit, walks=2, seed=seed) for seed in (1, 1, 2))
    assert first == again and first.faults != other.faults


def test_degenerate_circuits():
    bare = stim.Circuit("M(0.1) 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert find_light_fault(bare).weight == 1
    with pytest.raises(QcirError, match="no fault flips"):
        find_light_fault(bare.without_noise())
    with pytest.raises(QcirError, match="found no undetected"):
        find_light_fault(bare + stim.Circuit("DETECTOR rec[-1]"), walks=3)
    with pytest.raises(QcirError, match="0 walks"):
        find_light_fault(bare, walks=0)
