"""Plugins' decoders, declared distances and refused syndromes, against exact rates."""

import math

import attrs
import numpy as np
import pytest
import sinter

import qcir
from qcir.algebra.field import Field
from qcir.analysis.proof.noiseless_proof import prove
from qcir.analysis.unroll import CertainPath
from qcir.backends.experiment.judge import Judge
from qcir.backends.simulate import Fault, FaultInjector, scan_noise, simulate
from qcir.codes import outer as codes
from qcir.codes.outer import OuterCode, SyndromeTooHeavyError
from qcir.hardware.rates import KINDS
from qcir.ir import outer_codes
from qcir.plugins.codes import reed_solomon
from qcir.plugins.codes.reed_solomon import ReedSolomonCode, quantum_reed_solomon
from qcir.runner import Sampling, binomial_interval

GF2, GF8 = Field.of_degree(1), Field.of_degree(3)
CHAIN = ((1, 1, 0), (0, 1, 1))
STORED = """qcir 1
import wills
param n = 3
param s = 1
field GF(2^s)
grid 1 x n
code c = mine()
prepare Z [0, range(n)]
idle [0, range(n)] for 1000
observe read_logicals(c, Z, 0)
"""
MEMORY = """qcir 1
field GF(2^1)
grid 1 x 3
code c = mine()
prepare Z [0, range(3)]
repeat 1 {
    idle [0, range(3)] for 1000
    a = measure Z[0, 0] * Z[0, 1]
    b = measure Z[0, 1] * Z[0, 2]
    error = decode(c, Z, [a, b], [0, range(3)])
    for i in range(3) { frame X[0, i]^error[i] }
}
"""
# Only the long idle fails often enough to matter.
TABLE = {kind: qcir.Rate(2e-4 * (kind == "idle")) for kind in KINDS}
OPTIONS = qcir.Options(rates=qcir.RateProfile("idle", {"*": TABLE}))
STRUCK = -math.expm1(-0.2)
ON_MODULES = [Fault(0, "X1"), Fault(1, "X1"), Fault(2, "X1")]


@pytest.fixture
def load(monkeypatch):
    """Load a program in which `mine()` is the given code."""

    def load(code, text=STORED):
        monkeypatch.setattr(outer_codes, "_built", lambda *_: code)
        defines = {"n": code.length, "s": code.field.degree} if text is STORED else {}
        return qcir.loads(text, defines)

    return load


def recast(kind, code):
    return kind(*attrs.astuple(code, recurse=False))


def assert_rate(failures, shots, expected):
    low, high = binomial_interval(failures, shots, 0.9999)
    assert failures > 30 and low < expected < high


class SparesTheLast(OuterCode):
    minimum_weight = False

    def lightest_errors(self, pauli, syndrome, erasures=()):
        return super().lightest_errors(pauli, syndrome, (0, 1))


class DecodeSparesTheLast(OuterCode):
    minimum_weight = False

    def decode(self, pauli, syndrome, erasures=(), seed=0):
        np.random.default_rng(seed)
        return np.array(super().decode(pauli, syndrome, (0, 1), seed))


class ListsOnTheFirst(ReedSolomonCode):
    def lightest_errors(self, pauli, syndrome, erasures=()):
        return [self.decode(pauli, syndrome, (0, 1))]


class DecodesOnTheFirst(ReedSolomonCode):
    def decode(self, pauli, syndrome, erasures=(), seed=0):
        return super().decode(pauli, syndrome, (0, 1), seed)


class GivesUpOnTheMiddle(OuterCode):
    def lightest_errors(self, pauli, syndrome, erasures=()):
        if tuple(syndrome) == (1, 1):
            raise SyndromeTooHeavyError("too heavy")
        return super().lightest_errors(pauli, syndrome, erasures)


@pytest.mark.parametrize("kind", [SparesTheLast, DecodeSparesTheLast])
@pytest.mark.parametrize("distance", [None, 1, 3])
@pytest.mark.parametrize("text", [STORED, MEMORY], ids=["run", "memory"])
def test_a_plugins_decoder_is_the_one_that_runs(load, kind, distance, text):
    program = load(kind(GF2, (), CHAIN, distance), text)
    result = simulate(program, OPTIONS, 1500, noise="uniform")
    # Trusting the last copy, it fails just when that copy has flipped.
    assert_rate(result.failures, result.shots, STRUCK / 2)
    injector = FaultInjector(program, OPTIONS)
    assert [bool(injector.run([fault]).failure) for fault in ON_MODULES] == [False, False, True]


@pytest.mark.parametrize("kind", [ListsOnTheFirst, DecodesOnTheFirst])
def test_a_subclass_of_a_built_in_code_has_its_own_decoder(load, kind):
    code = recast(kind, quantum_reed_solomon(GF8, 5, 3))
    injector = FaultInjector(load(code), OPTIONS)
    failed = [bool(injector.run([Fault(place, "X1")]).failure) for place in range(5)]
    assert failed == [False, False, True, True, True]


@pytest.mark.parametrize("method", ["decode", "lightest_errors"])
def test_the_short_cut_gives_what_the_decoder_gives(load, method):
    def passed_on(self, *arguments):
        return getattr(OuterCode, method)(self, *arguments)

    plain, counts = OuterCode(GF2, (), CHAIN), []
    for code in (plain, recast(type("Same", (OuterCode,), {method: passed_on}), plain)):
        result = simulate(load(code, MEMORY), OPTIONS, 1500, noise="loss(rate=1e-4)")
        counts.append(result.failures)
    assert counts[0] == counts[1] > 10


def test_the_judge_spares_an_error_that_the_plugins_decoder_would_correct(load):
    # Two flips come after the checks. They are not the lightest, but the next round mends them.
    late = MEMORY.replace("    error =", "    idle [0, range(3)] for 7\n    error =")
    failures = []
    for kind in (OuterCode, DecodeSparesTheLast):
        injector = FaultInjector(load(kind(GF2, (), CHAIN), late), OPTIONS)
        faults = [Fault(injector.locations - back, "X1") for back in range(1, 9)]
        struck = [injector.run([fault]).faults[0] for fault in faults]
        chosen = {s.modules[0].column: s.fault for s in struck[::-1] if s.kind == "idle"}
        failures.append(injector.run([chosen[0], chosen[1]]).failure)
    assert failures == ["space-like", None]


def test_an_overstated_distance_is_named_and_not_used(load):
    code = OuterCode(GF2, ((1,) * 4,), ((1,) * 4,), 3)
    result = simulate(load(code), OPTIONS, 2000, noise="uniform")
    honest = simulate(load(attrs.evolve(code, distance=2)), OPTIONS, 2000, noise="uniform")
    assert result.failures == honest.failures > 2000 * STRUCK
    assert "declares distance 3, but has a logical operator of weight 2" in str(result)
    assert "declares" not in str(honest)
    assert FaultInjector(load(code), OPTIONS).search(singles=10).defeats[0]


def test_a_true_distance_does_not_choose_among_equivalent_answers(load):
    # Flips 0 and 1 differ by a stabiliser. The decoder cannot tell which of them happened.
    rows = ((1, 1, 0, 0, 0, 0), (0, 0, 1, 1, 0, 0), (0, 0, 0, 0, 1, 1))
    code = OuterCode(GF2, rows, ((1, 1, 1, 1, 0, 0), (0, 0, 1, 1, 1, 1)), 3)
    text = """qcir 1
    field GF(2^1)
    grid 1 x 6
    code c = mine()
    prepare Z [0, range(6)]
    idle [0, range(6)] for 1
    word = readout Z [0, range(6)]
    error = decode(c, Z, checks(c, Z) @ word, [0, range(6)])
    observe error[0]"""
    injector = FaultInjector(load(code, text), OPTIONS)
    assert injector.run(ON_MODULES[:1]).failure == injector.run(ON_MODULES[1:2]).failure


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda seed: (0, 0), "2 entries for 3 qudits"),
        (lambda seed: (0, 0, 2), "not an element"),
        (lambda seed: None, "list of whole numbers"),
        (lambda seed: 1 // 0, "ZeroDivisionError"),
    ],
)
def test_a_broken_decoder_is_named(load, answer, message):
    class Broken(OuterCode):
        def decode(self, pauli, syndrome, erasures=(), seed=0):
            return answer(seed) if any(syndrome) else (0, 0, 0)

    with pytest.raises(qcir.QcirError, match=f"decoder of the code 'c' failed.*{message}"):
        simulate(load(Broken(GF2, (), CHAIN)), OPTIONS, 100, noise="uniform")


def test_a_decoder_that_guesses_without_a_syndrome_is_refused(load):
    class Restless(OuterCode):
        def decode(self, pauli, syndrome, erasures=(), seed=0):
            return (seed % 2,) * 3

    with pytest.raises(qcir.QcirError, match="several answers to a zero syndrome"):
        simulate(load(Restless(GF2, (), CHAIN)), OPTIONS, 100, noise="uniform")


def test_declared_logical_operators_are_checked(load):
    class Blind(OuterCode):
        def logicals(self, pauli):
            return ((1, 1, 0),) if pauli == "Z" else super().logicals(pauli)

    with pytest.raises(qcir.QcirError, match="not 1 conjugate pairs"):
        simulate(load(Blind(GF2, (), CHAIN), MEMORY), OPTIONS, 100, noise="uniform")


@pytest.mark.parametrize("text", [STORED, MEMORY], ids=["run", "memory"])
def test_a_refused_syndrome_is_a_failure_with_its_own_cause(load, text):
    program, p = load(GivesUpOnTheMiddle(GF2, (), CHAIN), text), STRUCK / 2
    result = simulate(program, OPTIONS, 4000, noise="uniform")
    assert result.shots == 4000 and sum(result.causes.values()) == result.failures
    assert_rate(result.causes["undecoded"], 4000, p * (1 - p))
    assert_rate(result.failures, 4000, p * (1 - p) ** 2 + 3 * p**2 - 2 * p**3)
    assert "too heavy for the outer decoder" in str(result)
    injector = FaultInjector(program, OPTIONS)
    assert [injector.run([fault]).failure for fault in ON_MODULES] == [None, "undecoded", None]
    assert "undecoded" in {cause for cause, *_ in injector.search(singles=50).by_statement}


@pytest.mark.parametrize("general", [True, False])
def test_the_limits_of_the_built_in_decoders_end_no_run(load, monkeypatch, general):
    monkeypatch.setattr(codes, "MAX_SUPPORTS", 8)
    monkeypatch.setattr(reed_solomon, "MAX_GUESSES", 1)
    code = quantum_reed_solomon(GF8, 7, 4)
    code = OuterCode(GF8, code.x_checks, code.z_checks) if general else code
    result = simulate(load(code), OPTIONS, 300, noise="uniform")
    assert result.shots == 300 and result.causes["undecoded"] > 30


def strong_ids(program, path, options=OPTIONS, **settings):
    simulate(
        program, options, Sampling(10, csv=path, resume=True), **{"noise": "uniform"} | settings
    )
    return {row.strong_id for row in sinter.read_stats_from_csv_files(path)}


# The keys that release a621568 wrote for these codes, and whether its counts were right.
RELEASED = [
    (lambda: OuterCode(GF2, (), CHAIN), "0da000163ac8fee1", True),
    (lambda: quantum_reed_solomon(GF8, 7, 4), "10812de4d7e4a3db", True),
    (lambda: OuterCode(GF2, ((1,) * 4,), ((1,) * 4,), 2), "9c40cb0b8fd6a6e3", True),
    (lambda: OuterCode(GF2, ((1,) * 4,), ((1,) * 4,), 3), "1f3bdb3344db487f", False),
    (lambda: SparesTheLast(GF2, (), CHAIN), "b0258cb1cd04aa98", False),
]


@pytest.mark.parametrize(("make", "key", "right"), RELEASED)
def test_released_results_resume_only_if_they_were_right(load, tmp_path, make, key, right):
    # Preparation and readout were free then, so its results are those of such a machine alone.
    free = attrs.evolve(OPTIONS.target, prepare_timesteps=0, readout_timesteps=0)
    rates = qcir.RateProfile(OPTIONS.rates.name, {"*": {k: OPTIONS.rate_table[k] for k in KINDS}})
    then = attrs.evolve(OPTIONS, target=free, rates=rates)
    (found,) = strong_ids(load(make()), tmp_path / "then.csv", then)
    assert found.startswith(key) == right
    assert found not in strong_ids(load(make()), tmp_path / "now.csv")


def test_an_edited_decoder_does_not_resume_the_old_results(load, tmp_path):
    def rows(blamed):
        class Mine(OuterCode):
            def lightest_errors(self, pauli, syndrome, erasures=()):
                return super().lightest_errors(pauli, syndrome, blamed)

        return len(strong_ids(load(Mine(GF2, (), CHAIN)), tmp_path / "out.csv"))

    assert [rows((0, 1)), rows((0, 1)), rows((1, 2))] == [1, 1, 2]


def test_rows_name_their_file_and_values_outside_their_key(tmp_path):
    rows = []
    for name in ("a", "b"):
        file, results = tmp_path / f"{name}.qcir", tmp_path / f"{name}.csv"
        file.write_text(STORED.replace("mine()", "quantum_reed_solomon(n = n, d = 2)"))
        program = qcir.load(file, {"n": 4, "s": 3})
        simulate(program, OPTIONS, Sampling(10, csv=results), scale=2, noise="uniform")
        rows += sinter.read_stats_from_csv_files(results)
        labels = rows[-1].json_metadata
        assert labels["file"].endswith(file.name)
        assert (labels["defines"], labels["scale"]) == ({"n": 4, "s": 3}, 2)
    assert rows[0].strong_id == rows[1].strong_id


def test_a_long_value_leaves_its_row_readable(tmp_path):
    text = "qcir 1\nparam v = 0\nfield GF(2^1)\ngrid 1 x 1\nprepare Z [0,0]"
    results = tmp_path / "out.csv"
    simulate(
        qcir.loads(text, {"v": [1000] * 25_000}), OPTIONS, Sampling(1, csv=results), noise="uniform"
    )
    (row,) = sinter.read_stats_from_csv_files(results)
    assert row.json_metadata["defines"]["v"].startswith("[1000, 1000")


def test_numpy_numbers_are_taken(load):
    program = load(OuterCode(GF2, (), CHAIN))
    plain = scan_noise(program, OPTIONS, 200, [1, 2], max_attempts=5, noise="uniform")
    held = scan_noise(
        program, OPTIONS, np.float64(200), np.arange(1, 3), max_attempts=np.int8(5), noise="uniform"
    )
    assert [point.tally for point in held.points] == [point.tally for point in plain.points]
    fault = Fault(np.uint8(1), "X1", np.False_, np.int64(1))
    assert repr(fault) == repr(Fault(1, "X1", False, True))
    injector = FaultInjector(program, OPTIONS)
    assert injector.search(np.uint8(100), np.int64(3)) == injector.search(100, 3)
    with pytest.raises(qcir.QcirError, match="location must be a whole number"):
        Fault(1.5)


def answering(answer):
    return type("Fixed", (OuterCode,), {"decode": lambda *_: answer})(GF2, (), CHAIN)


@pytest.mark.parametrize("caller", ["proof", "unroll", "engine"])
def test_every_caller_checks_a_plugins_answer(load, monkeypatch, caller):
    def run(answer):
        program = load(answering(answer), MEMORY)
        if caller == "engine":
            return simulate(program, OPTIONS, 50, noise="uniform").failures
        if caller == "proof":
            return prove(program)
        monkeypatch.setattr("qcir.analysis.unroll.prove", lambda _: proof)
        return len(list(CertainPath(program).steps(lambda form, _: form.constant)))

    proof = prove(load(answering((0, 0, 0)), MEMORY))
    assert run(np.zeros(3)) == run((0, 0, 0))
    with pytest.raises(qcir.QcirError, match=r"decoder of the code 'c' failed.*2 entries for 3"):
        run((0, 0))


def test_a_decoder_that_never_corrects_gets_no_credit_and_a_warning(load):
    result = simulate(load(answering((0, 0, 0)), MEMORY), OPTIONS, 1500, noise="uniform")
    assert_rate(result.failures, result.shots, 1 - (1 - STRUCK / 2) ** 3)
    assert "miss the syndrome" in str(result)
    sound = simulate(
        load(DecodeSparesTheLast(GF2, (), CHAIN), MEMORY), OPTIONS, 10, noise="uniform"
    )
    assert "miss the syndrome" not in str(sound)


@pytest.mark.parametrize(("seeded", "failing"), [(True, 0), (False, 1)])
def test_a_tie_is_spared_only_if_the_decoder_can_win_it(seeded, failing):
    class Tied(OuterCode):
        def decode(self, pauli, syndrome, erasures=(), seed=0):
            return super().decode(pauli, syndrome, erasures, seed * seeded)

    # With one check, flips 0 and 1 tie.
    judge = Judge("c", Tied(GF2, (), CHAIN[:1]), "Z", np.array([2, 0]), np.array([1, 0, 0, 0, 0]))
    forms = [judge.lightest_form(error, 0 * error, 0) for error in np.eye(2, 3, dtype=int)]
    assert sum(form is None for form in forms) == failing
