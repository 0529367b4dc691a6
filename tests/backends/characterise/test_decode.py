import itertools
import json
import threading
import time

import attrs
import numpy as np
import pytest
import sinter
import stim

from qcir.backends.characterise import (
    Decoding,
    ForcedGap,
    Spectrum,
    characterise,
    decode_circuit,
    experiment,
    search_gammas,
)
from qcir.backends.characterise.measurement import measured
from qcir.backends.characterise.shots import job
from qcir.backends.physical import find_light_fault, instruction_circuit
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.hardware.rates import KINDS, RateProfile
from qcir.runner import Sampling, Tally

# Majority vote among three bits fails with 3p² − 2p³ = 0.104. The last coordinate is a time.
VOTE = """X_ERROR(0.2) 0 1 2
M 0 1 2
DETECTOR(3, 0) rec[-1] rec[-2]
DETECTOR(1, 0) rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""
HASTY = {"num_sets": 0, "pre_iter": 2}


def notes(result):
    return " ".join(result.tables()[0].notes)


@pytest.mark.parametrize("basis", ["both", "separate", "Z"])
@pytest.mark.parametrize("name", ["vote.stim", "vote.dem"])
def test_a_circuit_and_its_model_have_the_known_rate_and_name_their_file(tmp_path, name, basis):
    path, csv = tmp_path / name, tmp_path / "r.csv"
    path.write_text(str(stim.Circuit(VOTE).detector_error_model()) if "dem" in name else VOTE)
    result = decode_circuit(path, Sampling(10_000, csv=csv), Decoding(basis=basis))
    assert result.tally.rate == pytest.approx(0.104, abs=0.012)
    assert ("drawn from the error model" in notes(result)) == ("dem" in name)
    [stats] = sinter.read_stats_from_csv_files(csv)
    assert stats.json_metadata["file"] == str(path)


@pytest.mark.parametrize("basis", ["both", "separate"])
@pytest.mark.parametrize("rest", ["", "detector(0) D0\ndetector(1) D1", "error(0.1) D0 D1"])
def test_an_observable_that_no_detector_protects_fails_with_its_fault(rest, basis):
    model = stim.DetectorErrorModel(f"error(0.2) L0\n{rest}")
    result = decode_circuit(model, Sampling(3000), Decoding(basis=basis, window=2))
    assert result.tally.rate == pytest.approx(0.2, abs=0.03)


def test_a_model_is_taken_as_an_object_and_by_the_gamma_search():
    search = search_gammas(
        stim.Circuit(VOTE).detector_error_model(),
        Sampling(5000),
        lows=np.array([-0.25], np.float32),
        highs=np.array([1]),
    )
    assert search.confirmed.rate == pytest.approx(0.104, abs=0.02)
    assert json.loads(json.dumps(search.to_json()))["input"] == "error model"


def test_a_file_of_many_megabytes_is_read(tmp_path):
    (tmp_path / "long.stim").write_text(f"# {'.' * 1000}\n" * 8000 + VOTE)
    assert decode_circuit(tmp_path / "long.stim", Sampling(10)).tally.shots == 10


@pytest.mark.parametrize(("basis", "other"), ["XZ", "ZX"])
def test_a_generated_code_is_decoded_in_its_own_basis_only(basis, other):
    circuit = stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis.lower()}",
        distance=3,
        rounds=2,
        after_clifford_depolarization=0.01,
    )
    result = decode_circuit(circuit, Sampling(500), Decoding(basis=basis))
    assert "reads 12 of 16 detectors" in notes(result) and result.tally.rate < 0.04
    with pytest.raises(QcirError, match=f"not protected by {other}"):
        decode_circuit(circuit, Sampling(1), Decoding(basis=other))


def test_the_default_decoder_is_about_the_best_on_seven_faults():
    chances = np.array([0.03, 0.08, 0.08, 0.05, 0.05, 0.05, 0.02])
    # Bits 0 to 3 are detectors, and bit 4 is the observable.
    masks = np.array([0b11111, 0b00011, 0b11100, 0b10001, 0b00110, 0b01000, 0b01001])
    joint = np.zeros(32)
    for present in map(np.array, itertools.product([False, True], repeat=7)):
        joint[np.bitwise_xor.reduce(masks * present)] += np.prod(abs(~present - chances))
    names = np.array(["D0", "D1", "D2", "D3", "L0"])
    targets = (" ".join(names[mask >> np.arange(5) & 1 == 1]) for mask in masks)
    model = stim.DetectorErrorModel("\n".join(map("error({}) {}".format, chances, targets)))
    rate = decode_circuit(model, Sampling(50_000)).tally.rate
    assert rate == pytest.approx(joint.reshape(2, 16).min(axis=0).sum(), rel=0.15)


def erased_code(herald, background=""):
    """The distance-3 surface code. `herald` puts noise on qubit {q}, and measures one flag."""
    checks = "MPP Z0*Z3 Z1*Z2*Z4*Z5 Z3*Z4*Z6*Z7 Z5*Z8 X1*X2 X0*X1*X3*X4 X4*X5*X7*X8 X6*X7 Z0*Z1*Z2"
    noise = [f"{herald}\n{background}\nDETECTOR rec[-1]".format(q=q, f=9 + q) for q in range(9)]
    detectors = [f"DETECTOR rec[-{k}] rec[-{k + 18}]" for k in range(2, 10)]
    lines = [checks, *noise, checks, *detectors, "OBSERVABLE_INCLUDE(0) rec[-1] rec[-19]"]
    return stim.Circuit("\n".join(lines))


ERASE = "HERALDED_ERASE(0.2) {q}"
FLAGGED = """E(0.05) X{f}
ELSE_CORRELATED_ERROR(0.0526) X{f} X{q}
ELSE_CORRELATED_ERROR(0.0556) X{f} Y{q}
ELSE_CORRELATED_ERROR(0.0588) X{f} Z{q}
MR {f}"""


@pytest.mark.parametrize("as_model", [False, True])
@pytest.mark.parametrize("background", ["", "DEPOLARIZE1(0.001) {q}", "DEPOLARIZE1(0.2) {q}"])
@pytest.mark.parametrize(
    "herald", [ERASE, FLAGGED, FLAGGED.replace("X{f}", "Z{f}")[:-6] + "MRX {f}"]
)
def test_every_basis_reads_the_heralds(herald, background, as_model):
    circuit = "RX " + " ".join(map(str, range(9, 18))) if "MRX" in herald else ""
    circuit = stim.Circuit(circuit) + erased_code(herald, background)
    source = circuit.detector_error_model(approximate_disjoint_errors=True) if as_model else circuit
    for basis in ("separate", "Z"):
        [problem] = job.problems_of(str(source), basis)
        assert set(range(9)) <= set(problem.detectors)


@pytest.mark.parametrize("basis", ["both", "separate", "Z"])
def test_erasures_fail_half_the_time_that_they_cover_a_logical_operator(basis):
    checks = np.array([0b1001, 0b110110, 0b11011000, 0b100100000])
    logicals = [
        x
        for x in range(512)
        if not any(int(c & x).bit_count() % 2 for c in checks) and (x & 7).bit_count() % 2
    ]
    covering = (e.bit_count() for e in range(512) if any(x & e == x for x in logicals))
    exact = sum(0.2**k * 0.8 ** (9 - k) for k in covering) / 2
    result = decode_circuit(erased_code(ERASE), Sampling(40_000), Decoding(basis=basis))
    assert result.tally.rate == pytest.approx(exact, rel=0.1)


def test_a_circuit_whose_checks_take_turns_has_no_basis():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=4, after_clifford_depolarization=0.01
    )
    with pytest.raises(QcirError, match="two check types"):
        decode_circuit(circuit, Sampling(1), Decoding(basis="Z"))


@pytest.mark.parametrize(
    ("noise", "approximated"),
    [
        ("DEPOLARIZE2(0.1) 0 1", False),
        ("E(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X1", True),
        (f"PAULI_CHANNEL_2(0.1, 0, 0, 0.1{', 0' * 11}) 0 1", True),
        ("HERALDED_ERASE(0.1) 0", True),
    ],
)
def test_approximated_disjoint_errors_are_reported(noise, approximated):
    result = decode_circuit(stim.Circuit(f"{noise}\n{VOTE}"), Sampling(10))
    assert result.to_json()["approximated_disjoint_errors"] == approximated
    assert ("disjoint errors were approximated" in notes(result)) == approximated


def test_a_rate_that_uses_the_detectors_of_require_says_so():
    circuit = stim.Circuit(VOTE.replace("DETECTOR", "DETECTOR[require]", 1))
    assert "not the protocol's failure rate" in notes(decode_circuit(circuit, Sampling(1)))


def test_the_key_changes_only_where_the_answers_may_differ_from_stored_ones():
    def head(text, basis="both"):
        decoding = Decoding(decoder="relay-lanes", basis=basis, batch=8)
        return job.DecodeJob(text, decoding).identity().splitlines()[0]

    stored = "1 8 False"
    ours = str(instruction_circuit("idle", 0.001, target="bb72", rounds=1))
    assert head(VOTE) == head(ours, "separate") == stored
    assert head(VOTE, "Z") != stored
    assert head("error(0.1) D0\nerror(0.2) D0 L0") != stored


def test_a_batch_fits_in_memory():
    wide = f"R 99999\nREPEAT 1000000 {{\nM 5\n}}\n{VOTE}"
    assert job.DecodeJob(wide, Decoding()).batch_shots(0) * 1_200_000 / 8 < 2**30
    with pytest.raises(QcirError, match="a batch of 1,048,576 shots is past the limit"):
        decode_circuit(stim.Circuit(wide), Sampling(2**20), Decoding(batch=2**20))


def test_other_threads_are_no_part_of_the_time(monkeypatch):
    def spin():
        while time.thread_time() < 0.2:
            pass

    def compile_all(*arguments, real=job.compile_all):
        run = real(*arguments)

        def decode(events):
            if len(events):
                (thread := threading.Thread(target=spin)).start()
                thread.join()
            return run(events)

        return decode

    monkeypatch.setattr(job, "compile_all", compile_all)
    assert decode_circuit(stim.Circuit(VOTE), Sampling(10)).tally.seconds < 0.2


def test_the_version_of_relay_bp_is_in_results_and_profiles():
    pytest.importorskip("relay_bp")
    from importlib.metadata import version

    decoding = Decoding(decoder="relay-bp")
    assert version("relay-bp") in notes(decode_circuit(stim.Circuit(VOTE), Sampling(1), decoding))
    idle = experiment.Experiment("idle", 0.001, decoding=decoding, rounds=1, target="bb72")
    assert measured(idle, Tally(9), 0).rate.provenance["settings"]["version"] == version("relay-bp")


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.float32])
def test_numpy_numbers_give_what_plain_ones_give(kind):
    def outputs(whole, real, array):
        p, settings = real(2**-6), {"num_sets": whole(1), "gamma0": real(0.125)}
        decoding = Decoding(batch=whole(20), settings=settings, basis="separate")
        common = ("idle", p, Sampling(whole(40), seed=whole(1)), decoding)
        small = {"target": "bb72", "rounds": whole(1)}
        gap = ForcedGap(shots=whole(1), settings={"num_sets": whole(0), "gamma0": real(0.25)})
        spectrum = Spectrum(weights=array([9, 12]), distance=whole(6), checks=array([p]))
        rate = characterise(*common, gap=gap, **small).measurements[0].rate
        shift = instruction_circuit("shift", p, shifts=whole(2), **small)
        seeded = instruction_circuit("X1", p, schedule_seed=whole(1), **small)
        light = find_light_fault(stim.Circuit(VOTE), walks=whole(2), seed=whole(3))
        data = [attrs.asdict(rate), attrs.asdict(spectrum), light.walks, light.seed]
        return json.loads(json.dumps(data)), shift, seeded

    assert outputs(kind, np.float32, np.array) == outputs(int, float, list)
    with pytest.raises(QcirError, match="whole number"):
        instruction_circuit("idle", 0.001, rounds=np.float64(1.5))


def test_a_profile_lists_a_fair_sample_of_too_many_errors(monkeypatch):
    monkeypatch.setattr(experiment, "MAX_LOGICAL_ERRORS", 1000)
    counts = {f"wrong={mask:x}": 1 for mask in range(2, 6002)} | {"wrong=1": 2000}
    errors = experiment.Experiment("idle", 0.01).logical_errors(Tally(9000, 8000, counts=counts))
    assert sum(count for *_, count in errors) == 1000
    assert errors[0][2] == pytest.approx(250, abs=50)


def test_a_profile_of_many_megabytes_opens(tmp_path):
    base = Options().rates.table("gross")
    large = attrs.evolve(base["idle"], errors=(("XIZY" * 3, 0, 1),) * 90_000)
    RateProfile("large", {"gross": {**base, KINDS[0]: large}}).save(tmp_path / "r.json")
    assert (tmp_path / "r.json").stat().st_size > 4 << 20
    assert RateProfile.load(tmp_path / "r.json").table("gross")["idle"] == large


def test_results_at_high_noise_are_read_back(tmp_path):
    csv, decoding = tmp_path / "r.csv", Decoding(settings=HASTY, basis="separate")
    first, again = (
        characterise("idle", 0.1, Sampling(9000, csv=csv, resume=True), decoding, rounds=1)
        for _ in range(2)
    )
    tally = first.measurements[0].tally
    assert len(json.dumps(tally.counts)) > 131072 and again.measurements[0].tally == tally
    [stats] = sinter.read_stats_from_csv_files(csv)
    assert (stats.shots, stats.errors, stats.custom_counts) == (9000, tally.failures, tally.counts)
    assert stats.json_metadata.items() >= {"instruction": "idle", "p": 0.1}.items()
