"""Noise of its own strength on a link."""

import json
from collections import Counter

import pytest
import stim

from qcir import QcirError, RateProfile
from qcir.backends.physical import instruction_circuit


def pairs(circuit):
    """How often each pair has a two-qubit gate, and each strength of two-qubit noise."""
    gates, noise = Counter(), Counter()
    for item in circuit.flattened():
        if stim.gate_data(item.name).is_two_qubit_gate and item.tag != "ideal":
            for group in item.target_groups():
                pair = tuple(target.value for target in group)
                if item.name == "DEPOLARIZE2":
                    noise[pair, item.gate_args_copy()[0]] += 1
                else:
                    gates[pair] += 1
    return gates, noise


def pieces(edges):
    """The connected sets of qubits."""
    owner = {}
    for a, b in edges:
        first, second = owner.setdefault(a, {a}), owner.setdefault(b, {b})
        if first is not second:
            first |= second
            owner.update(dict.fromkeys(second, first))
    return list({id(piece): piece for piece in owner.values()}.values())


@pytest.mark.parametrize(
    ("name", "target", "noise", "crossing"),
    [("X1:X1", "gross", "uniform", 11 + 10), ("Z7:X1", "bb72", "si1000", None)],
)
def test_just_the_gates_that_cross_the_link_get_its_noise(name, target, noise, crossing):
    given = {"target": target, "noise": noise, "rounds": 7}
    plain = instruction_circuit(name, 0.001, **given)
    noisy = instruction_circuit(name, 0.001, link_factor=20, **given)
    assert noisy.without_noise() == plain.without_noise()
    gates, channels = pairs(noisy)
    loud = {pair for pair, strength in channels if strength == 0.02}
    assert channels == {(pair, 0.02 if pair in loud else 0.001): n for pair, n in gates.items()}
    # Without those gates the machine falls into two like halves, and each of them joins the two.
    left, right = pieces(gates.keys() - loud)
    assert len(left) == len(right) and all((a in left) != (b in left) for a, b in loud)
    # The Bell pairs of the bridge's checks and of the cycles between them.
    assert len(loud) == (crossing or len(loud))

    def others(circuit):
        kept = stim.Circuit()
        for item in circuit.flattened():
            if item.name != "DEPOLARIZE2":
                kept.append(item)
        return kept

    assert target == "gross" or others(noisy) == others(plain)


def test_a_factor_of_1_is_the_same_noise_and_0_is_none():
    def faults(**link):
        circuit = instruction_circuit("X1:X1", 0.001, target="bb72", rounds=2, **link)
        errors = (e for e in circuit.detector_error_model(flatten_loops=True) if e.type == "error")
        return {str(error.targets_copy()): error.args_copy()[0] for error in errors}

    assert faults(link_factor=1) == pytest.approx(faults())
    assert sum(faults(link_factor=0).values()) < sum(faults().values())


@pytest.mark.parametrize(
    ("name", "factor", "message"),
    [("X1", 2, "uses no link"), *(("X1:X1", f, "cannot fail") for f in (-1, 100, float("nan")))],
)
def test_bad_factors(name, factor, message):
    with pytest.raises(QcirError, match=message):
        instruction_circuit(name, 0.01, target="bb72", rounds=1, link_factor=factor)


def test_a_noisy_coupler_is_measured(cli, tmp_path):
    flags = "--target", "bb72", "--p", 0.001, "--rounds", 3
    assert "DEPOLARIZE2(0.05)" in cli("circuit", "X1:X1", *flags, "--link-factor", 50)[1]
    flags += "--shots", 200, "--workers", 1, "--set", "num_sets=3", "--json"
    [quiet] = json.loads(cli("characterise", "X1:X1", *flags)[1])["instructions"]
    path = tmp_path / "coupler.json"
    assert cli("characterise", "idle", "X1:X1", *flags, "--link-factor", 200, "-o", path)[0] == 0
    table = RateProfile.load(path).known("bb72")
    assert table["inter"].interval[0] > quiet["interval"][1]
    assert table["inter"].provenance["link_factor"] == 200 and "link" in table["inter"].source
    assert "link_factor" not in table["idle"].provenance
    assert "uses a link" in cli("characterise", "idle", *flags, "--link-factor", 2)[2]
