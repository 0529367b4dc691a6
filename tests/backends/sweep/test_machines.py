"""`qcir sweep FILE` over the physical error rate, or over one rate."""

import csv
import json

import attrs
import pytest

import qcir
from qcir.backends.sweep import search, sweep_protocol

CYCLES = 100_000
IDLING = f"""qcir 1
param n = 1
field GF(2^11)
grid 1 x n
prepare Z [0,0]
idle [0,0] for {CYCLES}
observe readout Z [0,0]
"""
FLAGS = "--precision", 0.2, "--noise", "uniform", "--workers", 1


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path / "cache"))
    (tmp_path / "idling.qcir").write_text(IDLING)
    return tmp_path / "idling.qcir"


def test_p_is_swept_and_each_value_has_its_own_frontier(file, cli, tmp_path, monkeypatch):
    table, plot = tmp_path / "out.csv", tmp_path / "out.svg"
    flags = "sweep", file, "--vary", "p=1e-4,1e-3", *FLAGS
    status, out, err = cli(*flags, "--json", "--csv", table, "--plot", plot)
    assert status == 0, err
    found = json.loads(out)
    assert found["machine"] == ["p"] and len(found["frontier"]) == 2
    for point, p, idle in zip(found["points"], (1e-4, 1e-3), (1.44e-15, 10**-8.8), strict=True):
        assert point["parameters"] == {"p": p} and point["by_noise"]["uniform"]["p"] == p
        assert point["failure_rate"] == pytest.approx(CYCLES * idle, rel=0.2, abs=0)
    rows = csv.DictReader(table.read_text().splitlines())
    assert [(row["p"], row["frontier"]) for row in rows] == [("0.0001", "1"), ("0.001", "1")]
    assert "physical error rate" in plot.read_text() and "physical qubits" not in plot.read_text()

    monkeypatch.setattr(search, "prepare", lambda *_: 1 / 0)
    assert "p = 0.0001: inter: upper limit" in cli(*flags)[1]
    given = {"precision": 0.2, "noise": "uniform"}
    for vary, options in (({"p": [2e-4]}, None), ({"idle": [1e-4]}, None)):
        with pytest.raises(ZeroDivisionError):
            sweep_protocol(file, vary, options, **given)


def test_a_fixed_p_is_part_of_the_key(file):
    low, high = (
        sweep_protocol(file, {"n": [1]}, qcir.Options(p=p), noise="uniform", precision=0.3)
        for p in (2e-4, 4e-4)
    )
    assert high.points[0].rate > 10 * low.points[0].rate


def test_a_rate_is_set_for_the_target_as_it_is(file):
    slow = attrs.evolve(qcir.Options().target, cycle_timesteps=16)
    options = qcir.Options(target=slow, p=5e-4, workers=1)
    vary = {"idle": [1e-9, "5e-9"], "n": [1, 2]}
    found = sweep_protocol(file, vary, options, noise="uniform", precision=0.2)
    expected = [CYCLES * idle for idle in (1e-9, 1e-9, 5e-9, 5e-9)]
    assert [point.rate for point in found.points] == pytest.approx(expected, rel=0.2)
    assert [line.name for line in found.lines()] == ["idling.qcir, n=1", "idling.qcir, n=2"]


def test_a_param_keeps_its_name_and_says_so(file, cli, caplog):
    file.write_text(IDLING.replace("param n", "param p").replace("x n", "x p"))
    status, out, err = cli(
        "sweep", file, "--vary", "p=2", "--vary", "rates.p=1e-4", *FLAGS, "--json"
    )
    assert status == 0, err
    assert "'p' is a param" in caplog.text and "rates.p" in caplog.text
    [point] = json.loads(out)["points"]
    assert point["parameters"] == {"p": 2, "rates.p": 1e-4} and point["failure_rate"] < 1e-9


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary p=1e-3,1e-2", "no rates at p = 0.01"),
        ("--vary p=1e-3 --p 1e-3", "both set and varied"),
        ("--vary p=1e-3 --vary rates.p=1e-4", "varied twice"),
        ("--vary idle=1e-9,low", "'idle' cannot be 'low'"),
        ("--vary idle=2", "from 0 to 1"),
        ("--vary rates.idel=0.1", "idle"),
    ],
)
def test_bad_values_are_refused_before_any_work(file, cli, monkeypatch, flags, message):
    monkeypatch.setattr(search, "prepare", lambda *_: 1 / 0)
    status, _, err = cli("sweep", file, *flags.split())
    assert status == 1 and message in err
