"""Soft information, against a model that draws a confidence for every window of instructions."""

import csv
from functools import cache
from itertools import combinations, product

import attrs
import numpy as np
import pytest
from scipy.stats import binomtest

import qcir
from qcir.algebra.field import Field
from qcir.backends.cost import cost
from qcir.backends.estimate import estimate
from qcir.backends.experiment.soft.doubts import pooled
from qcir.backends.simulate import simulate
from qcir.backends.simulate.calibration import _boosted
from qcir.backends.simulate.simulation import prepare, setting_of
from qcir.backends.sweep import sweep_protocol
from qcir.errors import QcirError
from qcir.hardware.rates import KINDS
from qcir.ir import outer_codes
from qcir.plugins.codes.reed_solomon import ReedSolomonCode, quantum_reed_solomon
from qcir.runner import Sampling

N, Q = 5, 32
CODE = quantum_reed_solomon(Field.of_degree(5), n=N, d=3)
HEAD = "qcir 2\nfield GF(2^5)\ngrid 2 x 5\ncode c = quantum_reed_solomon(n = 5, d = 3)\n"
START = "prepare Z [0, range(5)]\nidle [0, range(5)] for 1000\n"
HOP = """prepare X [1, range(5)]
parallel for i in range(5) {
    m = measure Z[0, i] * Z[1, i]
    frame X[1, i]^m
}
"""
READ = """w = readout Z [{0}, range(5)]
e = decode(c, Z, checks(c, Z) @ w, [{0}, range(5)])
observe logicals(c, Z) @ (w + e)
"""
STORED, MOVED = HEAD + START + READ.format(0), HEAD + START + HOP + READ.format(1)
LEVELS = ((0, 70, 30), (6, 25, 600), (12, 5, 99_370))


@pytest.fixture(autouse=True)
def short_calibration(monkeypatch):
    monkeypatch.setattr("qcir.backends.simulate.calibration._ARRIVALS", 5000)


def options(kind, rate, levels=LEVELS, window=None):
    table = dict.fromkeys(KINDS, 0.0) | {kind: qcir.Rate(rate, confidences=levels, window=window)}
    return qcir.Options(rates=qcir.RateProfile("one kind", {"*": table}), workers=1, seed=0)


@cache
def lightest():
    """By syndrome, the errors of least weight, by trying all those of weight 2 or less."""
    found = {}
    for weight in range(3):
        now = {}
        for places in combinations(range(N), weight):
            for values in product(range(1, Q), repeat=weight):
                error = np.zeros(N, int)
                error[list(places)] = values
                now.setdefault(CODE.syndrome("Z", error.tolist()), []).append(error)
        found = {key: np.array(errors) for key, errors in now.items()} | found
    return found


@cache
def modelled(windows, chance, shots=100_000):
    """The share of shots that fail, if each qudit has so many windows that fail by this chance."""
    rng = np.random.default_rng(1)
    fails, succeeds = np.array(LEVELS).T[1:] / np.array(LEVELS).T[1:].sum(axis=1, keepdims=True)
    failed = rng.binomial(windows, chance, (shots, N))
    seen = rng.multinomial(failed, fails) + rng.multinomial(windows - failed, succeeds)
    least, errors = (seen > 0).argmax(axis=-1), rng.integers(Q, size=(shots, N)) * (failed > 0)
    right, wrong = (np.bincount(least[chosen]) for chosen in (errors == 0, errors > 0))
    reliabilities, failures = np.log(right / wrong)[least], 0
    for error, own in zip(errors, reliabilities, strict=True):
        if np.count_nonzero(error) > 1:
            rivals = lightest()[CODE.syndrome("Z", error.tolist())]
            left = error ^ rivals[((rivals > 0) @ own + 1e-9 * rng.random(len(rivals))).argmin()]
            failures += any(CODE.field.dot(row, left.tolist()) for row in CODE.logicals("Z"))
    return failures / shots


def assert_alike(result, expected):
    # Both are sampled, so the test is wider than the simulation's interval.
    assert binomtest(result.failures, result.shots, expected).pvalue > 1e-5


@pytest.mark.parametrize("source", [STORED, MOVED], ids=["in place", "carried by an outcome"])
def test_idle_confidences_help_as_they_do_in_the_model(source):
    program, given = qcir.loads(source), options("idle", 1e-4, window=10)
    if source is MOVED:
        # The gadget's own idling is left out of the model, by a wait that is far longer.
        program = qcir.loads(source.replace("for 1000", "for 1000000"))
        given = options("idle", 1e-7, window=10_000)
    soft, hard = (
        simulate(program, given, 10_000, soft=soft, noise="uniform") for soft in (True, False)
    )
    assert_alike(soft, modelled(100, 1e-3))
    assert soft.failure_rate < 0.7 * hard.failure_rate


def test_a_gadgets_confidences_help_as_they_do_in_the_model():
    program = qcir.loads(MOVED)
    windows = round(cost(program, options("inter", 0)).counts["inter"] / N)
    result = simulate(program, options("inter", 0.1 / windows), 10_000, soft=True, noise="uniform")
    assert_alike(result, modelled(windows, 0.1 / windows))


@pytest.mark.parametrize("noise", ["uniform", "one-type"])
def test_a_qudit_watches_every_window_whatever_the_noise(noise):
    given = options("idle", 1e-6, window=10)
    job = setting_of(*prepare(qcir.loads(STORED), given, "auto"), given, 1, noise, soft=True).job
    [watch] = filter(None, job.soft.watches)
    quietest = watch.background[watch.background > 0][0]
    assert quietest == pytest.approx(0.9937**100, rel=0.05)


def test_confidences_that_say_nothing_change_nothing():
    program, given = qcir.loads(STORED), options("idle", 1e-4, ((0, 10, 10), (9, 90, 90)))
    soft, hard = (
        simulate(program, given, 10_000, soft=soft, noise="uniform") for soft in (True, False)
    )
    assert_alike(soft, hard.failure_rate)


def test_an_estimate_agrees_with_the_simulation():
    program, given = qcir.loads(MOVED), options("inter", 5e-3)
    found = estimate(program, given, soft=True, precision=0.2, examples=False, noise="uniform")
    direct = simulate(program, given, Sampling(10**6, max_failures=400), soft=True, noise="uniform")
    assert found.failure_rate == pytest.approx(direct.failure_rate, rel=0.3)


class Told(ReedSolomonCode):
    heard = []  # noqa: RUF012

    def decode(self, pauli, syndrome, erasures=(), seed=0, reliabilities=None):
        self.heard.append(reliabilities)
        return super().decode(pauli, syndrome, erasures, seed, reliabilities)


class Deaf(ReedSolomonCode):
    def decode(self, pauli, syndrome, erasures=(), seed=0):
        return super().decode(pauli, syndrome, erasures, seed)


def with_decoder(kind, monkeypatch):
    monkeypatch.setattr(outer_codes, "_built", lambda *_: kind(*attrs.astuple(CODE, recurse=False)))
    return qcir.loads(STORED)


@pytest.mark.slow
@pytest.mark.parametrize("backend", [simulate, estimate])
def test_a_plugins_decoder_is_given_reliabilities_if_it_takes_them(backend, monkeypatch):
    monkeypatch.setattr("qcir.backends.simulate.calibration._ARRIVALS", 100)
    given, shots = options("idle", 1e-4, window=10), 100 if backend is simulate else 2
    Told.heard.clear()
    backend(with_decoder(Told, monkeypatch), given, shots, soft=True, noise="uniform")
    heard = [each for each in Told.heard if each is not None]
    assert {len(each) for each in heard} == {N} and len({x for each in heard for x in each}) == 3
    deaf = backend(with_decoder(Deaf, monkeypatch), given, shots, soft=True)
    assert any("no parameter `reliabilities`" in note for note in deaf.notes)


@pytest.mark.slow
def test_a_sweep_keeps_soft_estimates_apart_from_others(tmp_path):
    file = tmp_path / "stored.qcir"
    file.write_text(STORED.replace("qcir 2\n", "qcir 2\nparam t = 1\n").replace("1000", "t"))
    other = ((0, 5, 99), (9, 95, 1901))
    hard, soft, useless = (
        sweep_protocol(file, {"t": [10]}, options("idle", 1e-4, levels), soft=soft, precision=0.3)
        for levels, soft in ((LEVELS, False), (LEVELS, True), (other, True))
    )
    rows = (next(csv.DictReader(each.to_csv().splitlines())) for each in (hard, soft))
    assert [row["soft"] for row in rows] == ["0", "1"]
    assert ["soft information" in each.curves()[0][0] for each in (hard, soft)] == [False, True]
    hard, soft, useless = (
        each.to_json()["points"][0]["failure_rate"] for each in (hard, soft, useless)
    )
    assert soft < min(hard, useless) / 2


def test_a_profile_without_confidences_is_refused():
    with pytest.raises(QcirError, match="'wills-1e-3' has no confidences"):
        simulate(qcir.loads(STORED), qcir.Options(workers=1), 10, soft=True, noise="uniform")


def test_no_confidence_proves_or_rules_out_a_failure():
    rate = qcir.Rate(1e-3, confidences=((9, 0, 900), (0, 6, 0), (1, 0, 5), (4, 5, 95)))
    assert pooled(rate) == [(6, 5), (5, 995)]


@pytest.mark.parametrize(
    ("levels", "pools"),
    [
        (((0, 900, 0), (9, 0, 800)), [(900, 5), (5, 800)]),
        (((0, 900, 4), (9, 4, 800)), [(900, 5), (5, 800)]),
        (((0, 7, 30), (4, 0, 70), (9, 1, 900)), [(7, 30), (5, 970)]),
        (((3, 50, 900),), []),
        (((0, 4, 1), (9, 1, 900)), []),
        (((0, 0, 900), (9, 8, 900)), []),
    ],
)
def test_confidences_that_fill_one_pool_are_cut_in_two_or_count_as_none(levels, pools):
    assert pooled(qcir.Rate(1e-3, confidences=levels)) == pools


@pytest.mark.parametrize("rate", [1e-9, 1e-14])
def test_rare_faults_are_made_common_enough_to_count_in_a_program_that_decides(rate):
    branch = "s = checks(c, Z) @ w\nif s[0] != 0 {\nidle [1,0] for 1\n}\n"
    source = STORED.replace("e = decode", branch + "e = decode")
    given = options("idle", rate)
    job = setting_of(*prepare(qcir.loads(source), given, "auto"), given, 1, "uniform").job
    assert _boosted(job)[0].engine.root.hazard == pytest.approx(0.02, rel=0.3)
