import json
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from click.testing import CliRunner

from qcir.backends.characterise import commands
from qcir.backends.characterise.decode import decode_circuit
from qcir.backends.characterise.experiment import Experiment
from qcir.backends.characterise.measurement import measured
from qcir.backends.characterise.profile import Characterisation
from qcir.backends.characterise.shots.job import Decoding, ForcedGap
from qcir.backends.physical.experiments import instruction_observables
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.hardware.rates import RateProfile
from qcir.io.outputs import guarded
from qcir.runner import Sampling, Tally

# Majority vote among three bits fails with 3p² − 2p³ = 0.104.
VOTE = """X_ERROR(0.2) 0 1 2
M 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""
QUICK = "--basis separate --set num_sets=4 --set stop_nconv=1 --workers 1"


def invoke(line):
    name, *arguments = line.split()
    with guarded():
        return CliRunner().invoke(getattr(commands, name), arguments, catch_exceptions=False)


def call(line):
    return json.loads(invoke(f"{line} --json").stdout)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_circuit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vote.stim").write_text(VOTE)


def test_decode_finds_the_known_rate_and_resumes():
    line = "decode vote.stim --batch 5000 --workers 1"
    whole = call(f"{line} --shots 20000")
    assert whole["interval"][0] < 0.104 < whole["interval"][1]
    assert (whole["shots"], whole["unconverged"]) == (20000, 0)
    call(f"{line} --shots 10000 --csv r.csv")
    assert call(f"{line} --shots 20000 --resume r.csv")["errors"] == whole["errors"]
    call(f"{line} --shots 5000 --resume r.csv --set stop_nconv=1")
    assert [s.shots for s in sinter.read_stats_from_csv_files("r.csv")] == [20000, 5000]


def test_a_circuit_with_no_errors():
    result = decode_circuit(stim.Circuit(VOTE).without_noise(), Sampling(50))
    assert (result.tally.failures, result.tally.counts["unconverged"]) == (0, 0)
    assert "<table>" in result._repr_html_()


def test_shots_that_do_not_converge_are_counted():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.03
    )
    hasty, patient = (
        decode_circuit(
            circuit, Sampling(300), Decoding(decoder="relay-lanes", settings=settings)
        ).to_json()
        for settings in ({"pre_iter": 1, "num_sets": 0}, {})
    )
    assert hasty["unconverged"] > 50 > patient["unconverged"]
    assert hasty["errors"] > patient["errors"]


def test_the_gamma_search_prefers_the_interval_that_works(tmp_path):
    stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.02
    ).to_file("s.stim")
    found = call(
        "gammas s.stim --shots 500 --low -0.2,1.5 --high 0.9,1.7 --plot map.svg --workers 1 "
        "--set pre_iter=1 --set num_sets=5"
    )
    assert len(found["cells"]) == 3
    assert found["best"][0] == -0.2
    assert found["confirmed"]["mean_iterations"] not in [
        c["mean_iterations"] for c in found["cells"]
    ]
    assert "<svg" in (tmp_path / "map.svg").read_text()


def test_a_profile_holds_what_was_measured_and_marks_the_rest():
    result = call(
        f"characterise shift idle --rounds 2 --p 0.01 --shots 200 {QUICK} -o mine.json "
        "--rates wills-1e-3 "
        "--forced-gap --gap-shots 32 --gap-set num_sets=0 --gap-set pre_iter=20"
    )
    table = Options(rates="mine.json").rate_table
    shift, idle = result["instructions"]
    for kind, counted in (("shift", shift), ("idle", idle)):
        assert 0 < 1 - (1 - table[kind].rate) ** 2 == pytest.approx(counted["failures"] / 200)
    assert table["idle"].interval[0] < table["idle"].rate < table["idle"].interval[1]
    assert sum(count for _, _, count in table["shift"].errors) == shift["failures"]
    assert table["shift"].provenance["forced_gap"]["failures"] == shift["failures"]
    assert [rate.status for rate in table.values()] == ["measured"] * 2 + ["other noise"] * 5


NO_FAILURE = f"characterise shift --p 0.002 --rounds 1 --shots 8 {QUICK} -o x.json"


def test_by_default_no_rate_is_borrowed_from_lower_noise_and_a_profile_can_be_added_to():
    call(NO_FAILURE)
    stored = json.loads(Path("x.json").read_text())
    assert stored["version"] == 3
    assert {k: r["status"] for k, r in stored["codes"]["gross"].items()} == {"shift": "upper limit"}
    with pytest.raises(QcirError, match=r"no rate at p = 0\.002 for idle, half, whole, inter"):
        _ = Options(rates="x.json").rate_table
    call(NO_FAILURE.replace("shift", "idle") + " --rates x.json")
    assert list(RateProfile.load("x.json").known("gross")) == ["idle", "shift"]


@pytest.mark.parametrize(
    ("flags", "others"),
    [
        ("--p 0.001", ["published"] * 4 + ["extrapolated"] * 2),
        ("--p 0.0005", ["interpolated"] * 3 + ["upper limit"] + ["extrapolated"] * 2),
        ("--p 0.00005", ["other noise"] * 6),
        ("--p 0.001 --noise si1000", []),
        ("--rates wills-1e-3", ["extrapolated"] * 6),
        ("--rates wills-1e-3-morphing", ["other noise"] * 6),
    ],
)
def test_which_rates_fill_a_profile(flags, others):
    call(f"{NO_FAILURE} {flags}")
    table = RateProfile.load("x.json").codes["gross"]
    assert [rate.status for kind, rate in table.items() if kind != "shift"] == others


@pytest.mark.parametrize(
    ("line", "file"),
    [(NO_FAILURE, "x.json"), ("gammas vote.stim --shots 1 --plot x.svg", "x.svg")],
)
def test_someone_elses_file_is_refused_before_sampling(line, file):
    Path(file).write_text("precious")
    with pytest.raises(QcirError, match="no record of writing it"):
        invoke(f"{line} --shots 1e12")
    assert Path(file).read_text() == "precious"


def test_whole_numbers_may_be_written_as_floats():
    line = "decode vote.stim --shots 1e2 --workers 1 --batch {0} --window {0} --set num_sets={0}"
    plain, *others = (call(line.format(n)) | {"seconds": 0} for n in ("30", "30.0", "3e1"))
    assert others == [plain] * 2
    with pytest.raises(QcirError, match="num_sets cannot be"):
        invoke("decode vote.stim --shots 1 --set num_sets=2.5")


@pytest.mark.slow
def test_a_shift_is_measured_among_others_and_so_fails_more_than_an_idle_cycle():
    # It holds a whole cycle, but alone between ideal rounds it would seem the safer of the two.
    result = call("characterise shift idle --p 0.004 --shots 128 --basis Z --set num_sets=5")
    shift, idle = result["instructions"]
    assert shift["interval"][0] > idle["rate"]


def test_a_spectrum_agrees_with_direct_sampling_where_both_reach():
    call(
        f"characterise shift --p 0.006 --shots 2000 {QUICK} -o low.json "
        "--rounds 1 --distance 10 --spectrum --weights 12,16,21 --check 0.006"
    )
    rate = RateProfile.load("low.json").known("gross")["shift"]
    [check] = rate.provenance["spectrum"]["checks"]
    assert rate.status == "extrapolated"
    assert rate.rate == pytest.approx(check["fit"])
    assert check["interval"][0] < rate.interval[1] and rate.interval[0] < check["interval"][1]


@pytest.mark.parametrize("circuit", ["idle --target bb72", "X1 --rounds 3"])
def test_a_spectrum_does_not_guess_the_distance_of_another_circuit(circuit):
    result = invoke(f"characterise {circuit} --p 0.001 --spectrum")
    assert result.exit_code == 2 and "needs --distance" in result.output


@pytest.mark.parametrize(
    ("name", "settings", "caveat"),
    [
        ("morphing", {"rounds": 1}, "inferred circuit"),
        ("X1", {"target": "bb72", "rounds": 1}, "derived by qcir; with 1 rounds"),
        ("idle", {"noise": "si1000", "rounds": 1}, "under si1000 noise"),
    ],
)
def test_a_rate_says_where_its_circuit_is_unusual(name, settings, caveat):
    assert caveat in measured(Experiment(name, 0.001, **settings), Tally(10), 0).rate.source


def test_no_failure_is_an_upper_limit_and_curves_carry_only_downwards():
    experiment = Experiment("shift", 0.0005, rounds=1)
    clean = measured(experiment, Tally(1000), 0).rate
    assert clean.rate == clean.interval[1] == pytest.approx(1 - 0.025 ** (1 / 1000))
    tally = Tally(10**5, 50, counts={"failed=0": 50, "passed=inf": 500})
    result = Characterisation((measured(experiment, tally, 0, ForcedGap()),))
    base = Options(rates="wills-1e-4").rates
    carried = result.curves_on("carried", base).table("gross")["shift"]
    assert carried.rate == base.table("gross")["shift"].rate
    assert carried.postselection and carried.provenance["postselection"]["p"] == 0.0005
    with pytest.raises(QcirError, match="higher p"):
        result.curves_on("carried", Options(rates="wills-1e-3").rates)


@pytest.mark.parametrize("name", ["idle", "Y1", "Z7:Z7"])
def test_a_reported_pauli_flips_just_the_wrong_observables(name):
    observables = instruction_observables(name)
    wrong = int(np.random.default_rng(0).integers(1 << len(observables))) | 1
    tally = Tally(9, 3, counts={f"wrong={wrong:x}": 3})
    [(paulis, flip, count)] = Experiment(name, 0.001).logical_errors(tally)
    assert (flip, count) == (name != "idle", 3)
    for k, (label, x, z) in enumerate(observables):
        operator = stim.PauliString(
            [[0, 1, 3, 2][(x >> q & 1) + 2 * (z >> q & 1)] for q in range(24)]
        )
        assert label == "outcome" or operator.commutes(stim.PauliString(paulis)) != wrong >> k & 1


def test_kinds_and_the_fallback_for_mixed_checks():
    kinds = {
        "morphing": "idle",
        "Z7": "half",
        "Y1": "whole",
        "Z7:Z7": "inter",
        "prepareZ": "prepare",
    }
    assert {name: Experiment(name, 0.001).kind for name in kinds} == kinds
    apart = Decoding(basis="separate")
    assert Experiment("Y1", 0.001, decoding=apart, rounds=1).used_decoding.basis == "both"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decode missing.stim", "cannot read"),
        ("decode vote.stim --set stop=1", "stop"),
        ("decode vote.stim --decoder relay", "unknown decoder"),
        ("decode vote.stim --basis X", "not protected by X"),
        ("decode vote.stim --forced-gap --gap-set sets=1", "sets"),
        ("gammas vote.stim --low 1 --high 0", "no lower end"),
        ("gammas vote.stim --plot map.txt", "cannot plot to map.txt"),
        ("characterise idle X2 --p 0.001", "no instruction"),
        ("characterise idle --p 0.001 --basis Z -o r.json", "one basis"),
        ("characterise shift(2,2) --p 0.001 -o r.json", "no entry"),
        ("characterise idle --p 0.001 -o nowhere/r.json", "cannot write"),
        ("characterise shift --p 0 --spectrum", "needs faults"),
        ("characterise shift --p 0.001 --spectrum --weights 2,9", "weights"),
    ],
)
def test_bad_input_is_explained_before_sampling(line, message):
    with pytest.raises(QcirError, match=message):
        invoke(f"{line} --shots 1e12")


@pytest.mark.parametrize(
    "text",
    ["FOO 1", "M 0", "H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "DETECTOR rec[-1]", "R[a 0"],
)
def test_a_bad_circuit_is_named(tmp_path, text):
    (tmp_path / "bad.stim").write_text(text)
    with pytest.raises(QcirError, match=r"bad\.stim"):
        invoke("decode bad.stim --shots 1")


def test_confidences_account_for_every_shot_and_survive_a_profile(tmp_path):
    line = "idle --target bb72 --p 0.007 --rounds 2 --shots 300 --workers 1"
    [row] = call(f"characterise {line} --decoder ensemble --set num_sets=5 -o {tmp_path}/p.json")[
        "instructions"
    ]
    _, wrong, right = np.array(row["confidences"]).sum(axis=0)
    assert (wrong, wrong + right) == (row["failures"], 300) and wrong
    stored = json.loads((tmp_path / "p.json").read_text())
    loaded = RateProfile.load(tmp_path / "p.json")
    assert list(map(list, loaded.known("bb72")["idle"].confidences)) == row["confidences"]
    for bad in ([[1, 2]], [[1, -2, 3]], [[1, 0, 1], [1, 0, 1]], [[0.5, 1, 1]], [[1, 1, 9**400]], 3):
        stored["codes"]["bb72"]["idle"]["confidences"] = bad
        (tmp_path / "p.json").write_text(json.dumps(stored))
        with pytest.raises(QcirError, match=r"idle\.confidences"):
            RateProfile.load(tmp_path / "p.json")


@pytest.mark.parametrize("flags", ["--window 1", "--window 0", "--window 4 --forced-gap"])
def test_a_window_that_cannot_work_is_refused(tmp_path, flags):
    (tmp_path / "vote.stim").write_text(VOTE)
    with pytest.raises(QcirError, match=r"window|whole circuit"):
        invoke(f"decode {tmp_path}/vote.stim --shots 10 {flags}")


def test_a_profile_is_not_replaced_by_one_that_lacks_its_measurements(cli, tmp_path):
    out = tmp_path / "own.json"
    flags = ["--target", "bb72", "--p", 0.001, "--rounds", 1, "--shots", 8, "--workers", 1]
    assert cli("characterise", "idle", *flags, "--rates", "none", "-o", out)[0] == 0
    status, _, err = cli("characterise", "shift", *flags, "--rates", "none", "-o", out)
    assert status == 1 and "measurement of 'idle'" in err and f"--rates {out}" in err
    assert cli("characterise", "shift", *flags, "--rates", out, "-o", out)[0] == 0
    table = json.loads(out.read_text())["codes"]["bb72"]
    assert [table[kind]["provenance"]["instruction"] for kind in ("idle", "shift")] == [
        "idle",
        "shift",
    ]
