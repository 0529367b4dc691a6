"""`estimate` against exact rates, and those against closed forms and `simulate`.

`studies/estimate_random.py` does the first on 300 protocols.
"""

import importlib
import json
import shlex
from random import Random
from types import SimpleNamespace

import pytest
from scipy.stats import binom

import qcir

# Seeds whose protocols are quick, each with a feature that it was chosen for.
ESTIMATED = [
    (0, "one-type", "branch on a decode"),
    (3, "uniform", "long loop"),
    (7, "uniform", "nested retries"),
    (12, "measured", "measured trial"),
    (20, "one-type", "nested decodes"),
    (21, "measured", "factory"),
    (69, "uniform", "memory"),
    (180, "one-type", "gadgets"),
    (206, "measured", "retry"),
    (248, "measured", "nested decodes"),
]
SIMULATED = [
    (16, "one-type", "factory"),
    (18, "uniform", "memory"),
    (33, "uniform", "nested decodes"),
    (40, "one-type", "while"),
    (42, "uniform", "nested retries"),
    (47, "measured", "gadgets"),
]

WAITING_WORD = """qcir 2
field GF(2^1)
grid 2 x 5
code c = css(x_checks = [], z_checks = [[1,1,0,0,0], [0,1,1,0,0], [0,0,1,1,0], [0,0,0,1,1]])
repeat 1000 {
    prepare Z [0, range(5)]
    repeat 1 {
        retry {
            prepare Z [1,0]
            idle [1,0] for 1000
            m = readout Z [1,0]
            require m == 0
        }
        idle [0, range(5)] for 1
    }
    w = readout Z [0, range(5)]
    observe logicals(c, Z) @ (w + decode(c, Z, checks(c, Z) @ w, [0, range(5)]))
}
"""


@pytest.fixture(scope="module")
def studies(root):
    names = ["estimate_random", "oracle.against_simulate", "oracle.cases", "oracle.exact"]
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "studies")
        return SimpleNamespace(**{n.split(".")[-1]: importlib.import_module(n) for n in names})


@pytest.mark.parametrize("idle", [1e-5, 1e-12])
def test_the_oracle_brackets_a_sum_over_attempts(studies, idle):
    def flipped(cycles):
        # Half of all uniform faults flip a qubit's Z readout.
        return binom.pmf(range(1, 30, 2), cycles, idle / 2).sum()

    # An attempt also takes a cycle to prepare, and one to read out.
    restart = flipped(1000)
    turn = sum(
        restart ** (k - 1) * (1 - restart) * binom.sf(2, 5, flipped(1002 * k)) for k in range(1, 30)
    )
    truth = binom.sf(0, 1000, turn)
    rates = {"idle": idle, "shift": 0, "half": 0, "whole": 0, "inter": 0}
    oracle = studies.exact.Oracle(
        qcir.loads(WAITING_WORD), studies.cases.options_for(rates), "uniform"
    )
    assert oracle.failure_rate().rate == pytest.approx(truth, rel=1e-3, abs=0)
    # At a loose tolerance the slack must make up for what was dropped.
    rough = oracle.failure_rate(tolerance=0.5, guess=2e3 * truth)
    assert rough.rate < truth * 1.0001 and truth * 0.9999 < rough.rate + rough.slack


@pytest.mark.parametrize("seed, noise, feature", SIMULATED)
def test_the_oracle_agrees_with_simulate(studies, seed, noise, feature):
    protocol = studies.cases.random_protocol(Random(seed))
    assert feature in protocol.features
    found = studies.against_simulate.compare(protocol, noise, 0.04, 20_000, seed)
    assert found.failures > 300
    assert found.p_value > 1e-3, found


@pytest.mark.slow
def test_estimates_cover_exact_rates(studies):
    rows = []
    for seed, noise, feature in ESTIMATED:
        case = studies.cases.random_case(seed)
        assert feature in case.protocol.features
        rows.append(studies.estimate_random.measure(seed, case, noise))
    assert all(row.complete and row.ratio < 1.5 for row in rows), rows
    # One in twenty of the intervals should miss.
    assert sum(not row.covered for row in rows) <= 2, rows


@pytest.mark.slow
@pytest.mark.parametrize("seed, noise", [(9, "measured"), (30, "uniform"), (56, "uniform")])
def test_failures_that_a_few_draws_would_miss(studies, seed, noise):
    """A rare pair of faults, nine that hide each other, and five among many factories."""
    row = studies.estimate_random.measure(seed, studies.cases.random_case(seed), noise)
    assert row.complete and row.ratio < 1.4, row


def test_the_study_resumes_and_names_an_estimate_that_is_out(studies, tmp_path, capsys):
    def stored(seed, rate):
        row = {"seed": seed, "noise": "uniform", "models": 1, "features": [], "faults": 2}
        row |= {"truth": 1e-9, "slack": 0, "rate": rate, "interval": [0.9 * rate, 1.1 * rate]}
        return json.dumps(row | {"complete": True}) + "\n"

    results = tmp_path / "rows.jsonl"
    results.write_text(text := stored(0, 1.05e-9) + stored(1, 3e-9))
    assert studies.estimate_random.main(["--count", "1", "--results", str(results)]) == 0
    assert "3e-09" not in capsys.readouterr().out
    assert studies.estimate_random.main(["--count", "2", "--results", str(results)]) == 1
    out = capsys.readouterr().out
    assert "50.0%" in out and "3e-09" in out
    assert results.read_text() == text


def test_a_written_seed_is_reproduced_by_its_command(studies, tmp_path, capsys, cli):
    studies.estimate_random.main(["--write", "12", "--into", str(tmp_path)])
    line = capsys.readouterr().out.splitlines()[0]
    status, out, _ = cli(*shlex.split(line, comments=True)[1:], "--json")
    assert status == 0
    assert json.loads(out)["failure_rate"] == pytest.approx(float(line.split()[-1]), 0.2, 0)
