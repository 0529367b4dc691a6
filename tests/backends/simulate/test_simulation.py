"""Sampled rates against probabilities that can be worked out by hand."""

import json
import math

import attrs
import numpy as np
import pytest
import sinter

import qcir
from qcir.backends.cost.count import cost
from qcir.backends.simulate import Fault, FaultInjector
from qcir.backends.simulate.simulation import simulate
from qcir.cli import main
from qcir.hardware.rates import KINDS
from qcir.noise import Faults, LogicalNoise
from qcir.runner import Sampling, binomial_interval

QUBITS = "qcir 1\nfield GF(2^1) modulus t + 1\ngrid 3 x 3\n"
OCTAL = "qcir 1\nfield GF(2^3) modulus t^3 + t + 1\ngrid 2 x 3\n"

# Three copies of a bit. They wait on row 2 and are corrected on row 0, so heralds must follow.
COPIES = (
    QUBITS
    + """import wills
param moved = 0
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
prepare Z [0, range(3)]
repeat 1 {
    if moved == 1 { teleport(3, 0, 1, 2) }
    idle [2 * moved, range(3)] for 1000000
    if moved == 1 { teleport(3, 2, 1, 0) }
    a = measure Z[0, 0] * Z[0, 1]
    b = measure Z[0, 1] * Z[0, 2]
    error = decode(copies, Z, [a, b], [0, range(3)])
    for i in range(3) { frame X[0, i]^error[i] }
}
word = readout Z [0, range(3)]
observe word[0]
"""
)


def options(curve=(), accounting="full", **rates):
    table = {kind: qcir.Rate(rates.get(kind, 0.0), postselection=curve) for kind in KINDS}
    return qcir.Options(rates=qcir.RateProfile("test", {"*": table}), accounting=accounting)


def assert_rate(result, expected):
    low, high = binomial_interval(result.failures, result.shots, 0.9999)
    assert result.failures > 30 and low < expected < high


@attrs.frozen
class WrongOutcomes(LogicalNoise):
    def draw(self, kind, count, rng):
        zeros = np.zeros(count, np.int64)
        return Faults(zeros, zeros, zeros + kind.measures, zeros)


def test_idling_in_a_long_loop_fails_at_the_exact_rate():
    text = "prepare Z [0,0]\nrepeat 1000 { idle [0,0] for 7 }\nr = readout Z [0,0]\nrequire r == 0"
    result = simulate(qcir.loads(OCTAL + text), options(idle=1e-4), 50_000, noise="uniform")
    assert_rate(result, (1 - (1 - 1e-4) ** 7000) * 7 / 8)
    assert result.causes == {"require": result.failures, "observe": 0}
    assert result.logical_error_rate is None


@pytest.mark.parametrize("accounting", ["full", "paper"])
def test_faults_and_time_are_those_that_cost_counts(accounting):
    program = qcir.loads(
        OCTAL
        + """prepare Z [0, range(3)]
        retry {
            prepare X [1,0], [1,1]
            repeat 3 { a = measure Z[1,0]^3 * Z[1,1] }
            b = measure Z[0,0] * Z[1,0]^5
        }
        c = measure Z[0,1]^2 * Z[0,2]"""
    )
    settings = options(accounting=accounting, idle=2e-4, shift=1e-3, half=2e-3, inter=4e-3)
    result, counted = simulate(program, settings, 100_000, noise="uniform"), cost(program, settings)
    found = result.to_json()
    assert found["faults_per_shot"] == pytest.approx(counted.failure_probability, rel=0.03)
    assert result.timesteps == (counted.to_json()["timesteps"], 0)
    assert "Nothing can fail" in str(result)


def test_a_waiting_module_suffers_for_as_long_as_the_retries_take():
    program = qcir.loads(
        QUBITS
        + """prepare Z [0,0]
        retry {
            prepare Z [1,0]
            idle [1,0] for 1000
            r = readout Z [1,0]
            require r == 0
        }
        prepare Z [1,0]
        m = measure Z[0,0] * Z[1,0]
        observe m"""
    )
    settings = options(idle=5e-4)
    result = simulate(program, settings, 100_000, noise="uniform")
    kept = (1 - 5e-4) ** 1000
    again = (1 - kept) / 2
    assert_rate(result, (1 - kept * (1 - again) / (1 - again * kept)) / 2)
    restarts = again / (1 - again)
    assert result.restarts == {"retry in main": pytest.approx(restarts, rel=0.03)}
    mean, deviation = result.timesteps
    assert mean - result.fault_free_timesteps == pytest.approx(8000 * restarts, rel=0.03)
    assert deviation == pytest.approx(8000 * math.sqrt(again) / (1 - again), rel=0.03)


def test_post_selection_restarts_and_lowers_the_rate_as_its_curve_says():
    text = "postselect C1 {\nprepare Z [0,0], [0,1]\nm = measure Z[0,0] * Z[0,1]\n}\nobserve m"
    program, settings = qcir.loads(QUBITS + text), options(((0.2, 10.0),), inter=0.1)
    counts = cost(program, settings).to_json()["counts"]
    assert (counts["half"], counts["whole"], counts["inter"]) == (0, 0, 1)
    assert_rate(simulate(program, settings, 20_000, noise=WrongOutcomes()), 0.1)
    chosen = {"C1": {"inter": 0.2}}
    result = simulate(program, settings, 50_000, noise=WrongOutcomes(), postselect=chosen)
    assert_rate(result, 0.01)
    assert result.restarts == {"postselect C1 in main": pytest.approx(0.25, rel=0.05)}
    with pytest.raises(qcir.QcirError, match=r"its curve has: 0\.2"):
        simulate(program, settings, 1, postselect={"C1": {"inter": 0.1}}, noise="uniform")
    with pytest.raises(qcir.QcirError, match="no `postselect C2`"):
        simulate(program, settings, 1, postselect={"C2": {"inter": 0.2}}, noise="uniform")


def test_a_memory_fails_when_two_of_three_copies_flip():
    result = simulate(qcir.loads(COPIES), options(idle=2e-7), 30_001, noise="uniform")
    p = -math.expm1(-0.2) / 2
    assert_rate(result, 3 * p**2 - 2 * p**3)
    assert (result.shots, result.causes["time-like"]) == (30_001, 0)
    hazard = -math.log1p(-result.failure_rate)
    assert result.logical_error_rate == pytest.approx(hazard / 1e6, rel=1e-3)
    assert_rate(
        simulate(qcir.loads(COPIES), options(idle=2e-7), 10_000, shot="run", noise="uniform"),
        0.0232,
    )


def test_wrong_syndromes_carry_over_and_fail_as_time_like():
    result = simulate(qcir.loads(COPIES), options(inter=0.1), 8000, noise=WrongOutcomes())
    # A wrong syndrome leaves one flip. Another then moves it, or makes two of it. Each of the
    # syndromes 10, 11 and 01 names a copy, and a flip plus a different wrong name gives two.
    wrong = {1: 0.09, 2: 0.09, 3: 0.01}
    step = np.zeros((4, 4))
    fails = np.zeros(4)
    for held in range(4):
        for flipped in range(4):
            chance = wrong.get(flipped, 0.81)
            failed = held and flipped and held != flipped
            fails[held] += chance * bool(failed)
            step[held, 0 if failed else flipped] += chance
    assert_rate(result, np.linalg.matrix_power(step, 50)[0] @ fails)
    assert result.causes["space-like"] == 0


@pytest.mark.parametrize("moved", [0, 1])
def test_heralds_follow_the_data_and_reach_the_decoder(moved):
    program, lost = qcir.loads(COPIES, {"moved": moved}), -math.expm1(-0.4)
    heralded = simulate(program, options(), 3000, noise="loss(rate=4e-7)")
    assert_rate(heralded, lost**3 / 2)
    silent = simulate(program, options(), 3000, noise="loss(rate=4e-7, herald=false)")
    assert_rate(silent, 3 * (lost / 2) ** 2 - 2 * (lost / 2) ** 3)


def test_only_values_that_are_certain_can_fail():
    text = """def look(i) {
        idle [0, i] for 100
        r = readout Z [0, i]
        observe r
    }
    prepare X [0,0]
    look(0)
    prepare Z [0,0]
    look(0)"""
    result = simulate(qcir.loads(QUBITS + text), options(idle=1e-3), 20_000, noise="uniform")
    assert_rate(result, (1 - 0.999**100) / 2)
    assert "random without noise cannot fail: 1 here" in str(result)


@pytest.mark.parametrize("wanted", [0, 1])
def test_a_retry_that_can_never_succeed_stops_at_the_limit(wanted):
    text = f"""prepare Z [0,0]
    idle [0,0] for 1000
    retry {{
        m = measure Z[0,0]
        require m == {wanted}
    }}"""
    with pytest.raises(qcir.QcirError, match=r"<text>:[68]:.*`retry`.*limit.*10,000"):
        simulate(qcir.loads(QUBITS + text), options(idle=0.01), 100, noise="uniform")


def test_what_an_abandoned_attempt_leaves_behind_is_simulated():
    check = "prepare Z [1,0]\nidle [1,0] for 100\nr = readout Z [1,0]\nrequire r == 0\n"
    flip = "frame X[0,0]^1\n"
    for body, failure in ((flip + check, "observe"), (check + flip, None)):
        text = f"{QUBITS}prepare Z [0,0]\nretry {{\n{body}}}\nm = readout Z [0,0]\nobserve m"
        injector = FaultInjector(qcir.loads(text))
        trial = injector.run([Fault(1, "X1")])
        assert (trial.restarts, trial.failure) == (1, failure)


def test_a_memory_says_what_its_decodes_do_not_show():
    notes = " ".join(simulate(qcir.loads(COPIES), options(), 1, noise="uniform").notes)
    assert "Z errors are not counted in 1 of 1" in notes
    assert "X errors" not in notes and "miscounted" not in notes
    elsewhere = """a = measure Z[2, 0] * Z[2, 1]
    b = measure Z[2, 1] * Z[2, 2]
    error = decode(copies, Z, [a, b], [2, range(3)])
    idle ["""
    twice = qcir.loads(COPIES.replace("idle [", elsewhere), {"moved": 1})
    assert "They have 6 modules, but 3 hold" in " ".join(
        simulate(twice, options(), 1, noise="uniform").notes
    )


def test_an_edited_noise_model_does_not_resume_the_old_results(tmp_path):
    def rows(flip, factor):
        class Mine(LogicalNoise):
            def probability(self, kind):
                return factor * kind.rate.rate

            def draw(self, kind, count, rng):
                zeros = np.zeros(count, np.int64)
                return Faults(zeros, zeros, zeros + flip * kind.measures, zeros)

        sampling = Sampling(10, csv=tmp_path / "out.csv", resume=True)
        simulate(qcir.loads(COPIES), options(inter=0.1), sampling, noise=Mine())
        return len(sinter.read_stats_from_csv_files(sampling.csv))

    assert [rows(1, 1), rows(1, 1), rows(0, 1), rows(1, 0.5)] == [1, 1, 2, 3]


def test_the_command(tmp_path, capsys):
    file, results, plot = tmp_path / "copies.qcir", tmp_path / "out.csv", tmp_path / "scan.svg"
    file.write_text(COPIES)

    def run(*flags):
        assert main(["simulate", str(file), "--json", "--noise", "uniform", *map(str, flags)]) == 0
        found = json.loads(capsys.readouterr().out)
        assert found.pop("seconds") == found.pop("by_noise")["uniform"]["seconds"] > 0
        return found

    whole = run("--shots", 3000, "--scale", 100, "--workers", 1)
    assert whole["interval"][0] < whole["failure_rate"] == whole["failures"] / 3000
    run("--shots", 1000, "--scale", 100, "--csv", results)
    assert run("--shots", 3000, "--scale", 100, "--resume", results, "--workers", 2) == whole
    (read,) = sinter.read_stats_from_csv_files(results)
    assert (read.shots, read.errors) == (3000, whole["failures"])
    assert run("--shots", 3000, "--scale", 100, "--seed", 1)["failures"] != whole["failures"]
    assert run("--shots", 1e9, "--scale", 100, "--max-failures", 5)["shots"] < 3000

    scan = run("--shots", 500, "--scale", "0.01,100", "--plot", plot)["scan"]
    assert [bool(point["failures"]) for point in scan] == [False, True]
    assert "<svg" in plot.read_text()
    assert run("--shots", 100, "--rates", "none")["faults_per_shot"] == 0
    for flags in (["--scale", "-1"], ["--scale", "1e12"], ["--noise", "los"], ["--plot", "a.txt"]):
        assert main(["simulate", str(file), "--shots", "1", *flags]) == 1
        assert "hint:" in capsys.readouterr().err
