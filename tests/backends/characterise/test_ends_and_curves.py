"""Preparation and readout, and the curves that a spectrum leaves in a profile."""

import json

import pytest

import qcir
from qcir import Options, RateProfile
from qcir.backends.characterise import Decoding, Spectrum, characterise
from qcir.backends.characterise.experiment import Experiment
from qcir.backends.physical import instruction_circuit, program_circuit
from qcir.runner import Sampling

QUICK = Decoding(settings={"num_sets": 3}, basis="separate")


def noisy_steps(circuit):
    skipped = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK")
    return [i for i in circuit.flattened() if i.name not in skipped and i.tag != "ideal"]


@pytest.mark.parametrize("basis", "XZ")
def test_the_circuits_are_the_start_and_the_end_of_a_whole_programs(basis):
    text = "qcir 1\nfield GF(2^2)\ngrid 1 x 1\n"
    text += f"prepare {basis} [0,0]\nidle [0,0] for 2\nobserve readout {basis} [0,0]"
    options = Options(target="bb72", rates="none", p=0.001)
    whole = noisy_steps(program_circuit(qcir.loads(text), options))
    start, end = (
        noisy_steps(instruction_circuit(name, 0.001, target="bb72", basis=basis, rounds=rounds))
        for name, rounds in (("prepare", 1), ("readout", 2))
    )
    assert whole[: len(start)] == start and whole[-len(end) :] == end


def test_each_is_measured_beside_rounds_that_are_not_divided_out():
    for name in ("prepareX", "readoutZ"):
        experiment = Experiment(name, 0.001, target="bb72")
        assert experiment.circuit == str(instruction_circuit(name, 0.001, target="bb72", rounds=12))
        assert experiment.per_instruction(0.25) == pytest.approx(0.25)


def test_a_profile_takes_the_worse_basis(cli, tmp_path):
    flags = "--target", "bb72", "--p", 0.008, "--rounds", 2, "--shots", 300, "--workers", 1
    flags += "--set", "num_sets=3", "--json", "-o", tmp_path / "ends.json"
    found = json.loads(cli("characterise", "prepare", "readout", *flags)[1])["instructions"]
    assert [m["instruction"] for m in found] == ["prepareX", "prepareZ", "readoutX", "readoutZ"]
    table = RateProfile.load(tmp_path / "ends.json").known("bb72")
    for kind, pair in (("prepare", found[:2]), ("readout", found[2:])):
        assert table[kind].rate == max(m["rate"] for m in pair) > min(m["rate"] for m in pair)
        assert not table[kind].errors and not table[kind].confidences


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
def test_a_stored_curve_is_what_the_same_shots_give_at_another_p(tmp_path, noise):
    spectrum = Spectrum(weights=(10, 14, 18), distance=6, checks=[0.0024])
    given = {"target": "bb72", "rounds": 2, "spectrum": spectrum, "noise": noise}
    found = characterise("idle", 0.001, Sampling(400, seed=1, workers=1), QUICK, **given)
    found.profile("mine").save(tmp_path / "mine.json")
    rate = RateProfile.load(tmp_path / "mine.json").known("bb72")["idle"]
    assert rate.obstacle(0.001, 1e-4) is None and rate.timesteps == 8
    # That fit takes its number of faults from the circuit at the other p.
    [check] = rate.provenance["spectrum"]["checks"]
    moved = rate.moved(0.001, 0.0024)
    assert 2 * moved.rate == pytest.approx(check["fit"], rel=0.05)
    assert moved.status == "extrapolated"
