"""Each instruction's circuit: its detectors, its logical action, and that hardware could run it.

`studies/physical_proofs.py` runs the same proofs on every instruction of the gross code.
"""

from collections import defaultdict

import pytest
import stim
from hypothesis import given, settings, strategies as st

from qcir import QcirError, registry
from qcir.backends.physical import instruction_circuit, instruction_observables
from qcir.backends.physical.gates.names import measurements
from qcir.backends.physical.writer import machine
from tests.backends.physical.validation.proof import (
    bare_instruction,
    broken_flow,
    missing_detectors,
)

GROSS, SMALL = (registry.get("targets", name) for name in ("gross", "bb72"))
PLAIN = ["idle", "shift", "shift(2,2)", "prepareX", "prepareZ", "readoutX", "readoutZ"]
IN_MODULE = [name for name in measurements(SMALL) if ":" not in name]
# Each half with X, Z and both, on each side of the link.
INTER_MODULE = ["X1:Z7", "Z7:X1Z7", "X1Z7:X7", "X7:Z1", "Z1:Z1X7", "Z1X7:X1"]
LARGE = [("gross", name) for name in ("morphing", "X1", "Y1")]


@pytest.mark.parametrize(
    ("target", "name"),
    [("bb72", name) for name in (*PLAIN, "Z7", "X1Z7", "X1X7", "Y1Y7", "Z7:X1Z7")]
    + [*LARGE, ("two-gross", "idle")],
)
def test_detectors_are_zero_and_complete(target, name, raw_parities):
    circuit = instruction_circuit(name, 0, target=target, rounds=2)
    circuit.detector_error_model()  # stim refuses a random detector or observable
    detectors, observables = raw_parities(circuit)
    assert not detectors.any() and not observables.any()
    assert len(observables) == len(instruction_observables(name, target=target))
    assert missing_detectors(circuit) == 0


@pytest.mark.parametrize(
    ("target", "name"),
    [("bb72", name) for name in PLAIN + IN_MODULE + INTER_MODULE] + [*LARGE, ("gross", "X1:X1")],
)
def test_flows_are_the_logical_instruction(target, name):
    circuit, flows = bare_instruction(name, registry.get("targets", target), rounds=2)
    assert len(flows) == (12 if name[:4] in ("prep", "read") else 24 * (1 + name.count(":")))
    assert broken_flow(circuit, flows) is None


@pytest.mark.parametrize("by", GROSS.basic_shifts)
def test_each_basic_shift_has_its_matrix(by):
    assert broken_flow(*bare_instruction("shift({},{})".format(*by), GROSS)) is None


@settings(max_examples=5)
@given(
    st.sampled_from(["idle", "shift", "readoutX", "prepareZ", "X1", "Z7", "Y1", "X1:Z7"]),
    st.integers(1, 9),
    st.sampled_from([None, "X", "Z"]),
)
def test_any_rounds_and_basis(raw_parities, name, rounds, basis):
    basis = None if name[:4] in ("prep", "read") else basis
    circuit = instruction_circuit(name, 0, target="bb72", rounds=rounds, basis=basis)
    circuit.detector_error_model()
    assert not any(bits.any() for bits in raw_parities(circuit))
    assert missing_detectors(circuit) == 0


@pytest.mark.parametrize("name", ["shift", "prepareX", "Y1", "X1:Z7"])
def test_skipped_rounds_equal_placed_ones(name, monkeypatch):
    rolled = instruction_circuit(name, 0, target="bb72", rounds=9)
    assert "REPEAT" in str(rolled)
    monkeypatch.setattr(machine, "_PLACED_ROUNDS", 9)
    assert instruction_circuit(name, 0, target="bb72", rounds=9).flattened() == rolled.flattened()


def couplers(circuit):
    """The pairs that noisy gates join, after checking that no qubit is used twice in a step."""
    pairs, busy = set(), []
    for op in circuit.flattened():
        if op.name == "TICK":
            assert len(busy) == len(set(busy))
            busy = []
        elif op.tag != "ideal" and op.name not in (
            "DETECTOR",
            "QUBIT_COORDS",
            "OBSERVABLE_INCLUDE",
        ):
            assert op.name in ("R", "RX", "M", "MX", "CX", "CY", "CZ")
            qubits = [target.value for target in op.targets_copy()]
            busy += qubits
            if op.name.startswith("C"):
                pairs |= set(map(frozenset, zip(qubits[::2], qubits[1::2], strict=True)))
    return pairs


def test_gates_are_scheduled_on_few_couplers():
    def of(name, rounds=3):
        return couplers(instruction_circuit(name, 0, rounds=rounds))

    cycle = of("idle")
    assert len(cycle) == 144 * 6 and of("morphing")
    assert all(of(f"shift{by}", 1) == cycle for by in GROSS.basic_shifts[:6])
    degrees = defaultdict(int)
    for pair in of("Y1Y7") | of("X1") | of("Y1"):
        for qubit in pair:
            degrees[qubit] += 1
    assert len(degrees) == 378 and max(degrees.values()) <= 8
    # Only Bell pairs join two modules: 11 in the adapter, and 10 between their cycle ancillas.
    joint = of("X1:X1")
    assert sum(min(pair) < 378 <= max(pair) < 756 for pair in joint) == 10
    assert sum(min(pair) >= 756 for pair in joint) == 11


@pytest.mark.parametrize(
    ("name", "rounds", "steps"),
    [("idle", 12, 97), ("morphing", 12, 96), ("shift", None, 14), ("X1", None, 94)],
)
def test_durations(name, rounds, steps):
    assert instruction_circuit(name, 0, rounds=rounds).num_ticks - 1 == steps


@pytest.mark.parametrize("name", [*PLAIN, "Y1", "X1:Z7"])
def test_every_qubit_has_one_noise_channel_in_every_step(name):
    circuit = instruction_circuit(name, 1e-3, target="bb72", rounds=6)
    steps = [[]]
    for op in circuit.flattened():
        if op.name == "TICK":
            steps.append([])
        elif stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy():
            assert op.gate_args_copy() == [1e-3]
            steps[-1] += map(int, str(op).split()[1:])
    # Only the ideal start and the ideal last round are free of noise.
    assert not steps.pop() and (name.startswith("prepare") or not steps.pop(0))
    qubits = sorted(set().union(*couplers(circuit.without_noise())))
    assert all(sorted(step) == qubits for step in steps)


def test_coordinates():
    circuit = instruction_circuit("Z1:Z1X7", 0, target="bb72")
    places = circuit.get_final_qubit_coordinates()
    assert len({tuple(place) for place in places.values()}) == len(places)
    assert set().union(*couplers(circuit)) <= places.keys()
    coordinates = list(circuit.get_detector_coordinates().values())
    assert {c[2] for c in coordinates} == set(range(7))
    assert {c[3] for c in coordinates} == {0, 1, 2}
    assert len({tuple(c) for c in coordinates}) == len(coordinates)


@pytest.mark.parametrize(
    ("name", "basis", "kind"), [("X1", "X", 0), ("Z7", "Z", 1), ("X1", "Z", 1)]
)
def test_one_type_of_detector_protects_one_basis(name, basis, kind):
    circuit = instruction_circuit(name, 1e-3, target="bb72", rounds=2, basis=basis)
    model = circuit.detector_error_model().flattened()
    kinds = {k: c[3] for k, c in model.get_detector_coordinates().items()}
    assert set(kinds.values()) == {0, 1}
    for error in (op.targets_copy() for op in model if op.type == "error"):
        if error[-1].is_logical_observable_id():
            assert any(kinds[t.val] == kind for t in error if t.is_relative_detector_id())


@pytest.mark.parametrize("name", ["idle", "shift", "Y1", "X1:Z7"])
def test_observables_name_the_errors_that_flip_them(name):
    circuit = instruction_circuit(name, 0, target="bb72", rounds=1)
    observables = instruction_observables(name, target="bb72")
    end = 1 + max(k for k, op in enumerate(circuit) if op.name == "TICK")
    for pauli, module, k in (("X", 0, 0), ("Z", 0, 0), ("Z", 0, 4), ("X", name.count(":"), 6)):
        qubits = [192 * module + SMALL.code.index(s) for s in SMALL.code.logicals(pauli)[k]]
        error = stim.Circuit(f"{pauli}_ERROR(1) {' '.join(map(str, qubits))}")
        sampler = (circuit[:end] + error + circuit[end:]).compile_detector_sampler()
        detectors, flips = sampler.sample(1, separate_observables=True)
        masks = [o.z if pauli == "X" else o.x for o in observables]
        assert not detectors.any()
        assert flips[0].tolist() == [bool(mask >> 12 * module + k & 1) for mask in masks]


def test_the_outcome_observable_is_first():
    names = [observable.name for observable in instruction_observables("Y1")]
    assert names[:2] == ["outcome", "X2"] and "Y1" in names and "Z1" not in names
    names = [observable.name for observable in instruction_observables("X1:X1", basis="Z")]
    assert len(names) == 23 and "Z1:Z1" in names and "I:Z12" in names


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("x1", {}, "did you mean 'X1'"),
        ("X7X1", {}, "did you mean 'X1X7'"),
        ("Z7X1:Z1", {}, "did you mean 'X1Z7:Z1'"),
        ("", {}, "names like"),
        ("Y1:Y1", {}, "no instruction"),
        ("Z7:Z7", {"target": "gross-pivot"}, "no instruction"),
        ("shift(6,0)", {}, "leaves the logical qubits"),
        ("morphing", {"target": "two-gross"}, "no morphing circuit"),
        ("idle", {"rounds": 0}, "1 to 10000"),
        ("idle", {"rounds": 10**9}, "1 to 10000"),
        ("idle", {"rounds": 2.5}, "whole number"),
        ("idle", {"basis": "Y"}, "unknown basis"),
        ("prepareX", {"basis": "Z"}, "no experiment in basis Z"),
        ("idle", {"noise": "unifrom"}, "did you mean 'uniform'"),
    ],
)
def test_bad_arguments(name, arguments, words):
    with pytest.raises(QcirError, match=words):
        instruction_circuit(name, 1e-3, **arguments)


def test_command(cli, tmp_path):
    status, out, _ = cli("circuit", "morphing", "--p", 0.002, "--rounds", 2, "--noise", "si1000")
    assert status == 0 and "unconfirmed" in out
    expected = instruction_circuit("morphing", 0.002, rounds=2, noise="si1000")
    assert stim.Circuit(out).approx_equals(expected, atol=1e-9)
    file = tmp_path / "x.stim"
    assert cli("circuit", "X1", "--p", 0, "--target", "bb72", "--basis", "X", "-o", file)[:2] == (
        0,
        "",
    )
    assert "not a published one" in file.read_text()
    assert stim.Circuit.from_file(file).num_observables == 13
    assert [cli("circuit", "idle", "--p", p)[0] for p in ("nan", -1, "much")] == [1, 1, 2]
