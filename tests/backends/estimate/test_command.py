"""`qcir estimate` as a user meets it, and the commands that point to it."""

import json
import threading

import pytest

from qcir.io import waiting

IDLING = """qcir 1
field GF(2^11)
grid 1 x 1
prepare Z [0,0]
idle [0,0] for 100
observe readout Z [0,0]
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "idling.qcir").write_text(IDLING)
    return tmp_path / "idling.qcir"


@pytest.mark.slow
def test_a_plot_simulates_only_where_failures_can_be_seen(file, cli, tmp_path):
    plot = tmp_path / "scan.svg"
    flags = ["--scale", "1e-6,1e4", "--precision", 0.5, "--workers", 1, "--plot", plot, "--json"]
    status, out, err = cli("estimate", file, *flags)
    assert status == 0, err
    rare, common = json.loads(out)["scan"]
    assert rare["simulation"] is None and common["simulation"]["failures"] >= 5
    assert common["failure_rate"] == pytest.approx(common["simulation"]["failure_rate"], rel=0.3)
    assert common["failure_rate"] == pytest.approx(1e10 * rare["failure_rate"], rel=0.3)
    assert all(label in plot.read_text() for label in ("estimated, with", "simulated, with"))


@pytest.mark.slow
def test_a_withheld_rate_says_why_and_resumes_to_the_unbroken_result(file, cli, tmp_path):
    flags = ["estimate", file, "--precision", 0.5, "--workers", 1]
    out = cli(*flags, "--shots", 3, "--csv", tmp_path / "kept.csv")[1]
    assert "The rate is withheld: " in out and "95% interval" not in out
    resumed, whole = (
        json.loads(cli(*flags, "--json", *more)[1]) | {"seconds": 0, "by_noise": None}
        for more in (["--resume", tmp_path / "kept.csv"], [])
    )
    assert resumed == whole and whole["failure_rate"]


def test_max_failures_is_refused(file, cli):
    status, _, err = cli("estimate", file, "--max-failures", 5)
    assert status == 2 and "no meaning" in err and "--precision" in err


def test_a_slow_step_speaks_in_a_pipe(monkeypatch):
    spoke = threading.Event()
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.001)
    monkeypatch.setattr(waiting.log, "warning", lambda *_: spoke.set())
    with waiting.waiting("pilot"):
        assert spoke.wait(30)


def test_bound_and_simulate_point_here(file, cli):
    flags = ["simulate", file, "--shots", 2000, "--workers", 1]
    assert "`qcir estimate`" in cli("bound", file)[1]
    assert "`qcir estimate`" in cli(*flags)[1]
    assert "`qcir estimate`" not in cli(*flags, "--scale", 1e5)[1]
    assert "`qcir estimate`" not in cli(*flags, "--scale", 0)[1]
