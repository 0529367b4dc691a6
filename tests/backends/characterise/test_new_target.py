import json
import runpy

import pytest

import qcir
from qcir.backends.characterise import derive_plugin
from qcir.backends.characterise.fits.spectrum import SpectrumFit
from qcir.backends.estimate import estimate
from qcir.cli import main

TINY = ["derive", "tiny", "--torus", "3x3", "-a", "1 + x + y", "-b", "1 + x^2 + y^2"]
QUICK = ["--shots", "300", "--basis", "separate", "--set", "num_sets=3", "--workers", "1"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_one_command_gives_a_plugin_that_can_be_estimated_and_resumed(tmp_path, capsys, root):
    assert main([*TINY, *QUICK, "--json"]) == 0
    first = json.loads(capsys.readouterr().out)
    statuses = {row["instruction"]: row["status"] for row in first["rates"]["instructions"]}
    assert statuses["shift"] == "measured" and statuses["X1"] == "extrapolated"
    plugin = runpy.run_path("tiny.py")
    target = plugin["qcir_targets"]()["tiny"]
    searched = qcir.BicycleCode.from_polynomials("tiny", 3, 3, "1 + x + y", "1 + x^2 + y^2")
    assert target.fingerprint == qcir.Target.from_code(searched).fingerprint
    rates = plugin["qcir_rate_profiles"]()[target.default_rates]
    source = """qcir 1
        field GF(2^3)
        grid 1 x 1
        prepare Z [0,0]
        idle [0,0] for 1
        observe readout Z [0,0]"""
    options = qcir.Options(target=target, rates=rates)
    found = estimate(qcir.loads(source), options, examples=False)
    assert found.failure_rate == pytest.approx(options.rate_table["idle"].rate * 7 / 8, rel=0.02)

    whole = {name: (tmp_path / name).read_text() for name in first["files"]}
    assert main([*TINY, *QUICK]) == 1
    assert "--resume" in capsys.readouterr().err
    lines = whole["tiny.csv"].splitlines(keepends=True)
    (tmp_path / "tiny.csv").write_text("".join(lines[: len(lines) // 2]))
    (tmp_path / "tiny.json").unlink()
    assert main([*TINY, *QUICK, "--resume"]) == 0
    assert (tmp_path / "tiny.json").read_text() == whole["tiny.json"]


def test_an_edited_plugin_is_never_overwritten(tmp_path, capsys):
    assert main([*TINY, "--no-rates"]) == main([*TINY, "--no-rates"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["tiny.py"]
    edited = (tmp_path / "tiny.py").read_text() + "# mine\n"
    (tmp_path / "tiny.py").write_text(edited)
    assert main([*TINY, "--no-rates", "--resume"]) == 1
    assert "would be lost" in capsys.readouterr().err
    assert (tmp_path / "tiny.py").read_text() == edited


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "gross"}, "cannot be called"),
        ({"name": "a'b"}, "cannot be called"),
        ({"out": "no/such.py"}, "cannot write"),
        ({"out": "tiny.json"}, "cannot write"),
        ({"a": "1 + x + w"}, "no monomial"),
        ({"width": 5}, "no logical qubits"),
        ({"width": 6, "a": "1 + x^2 + y", "b": "1 + x^4 + y^2"}, "unconnected"),
    ],
)
def test_bad_input_writes_nothing(change, cause, tmp_path):
    given = {"name": "tiny", "width": 3, "height": 3, "a": "1 + x + y", "b": "1 + x^2 + y^2"}
    with pytest.raises(qcir.QcirError, match=cause):
        derive_plugin(**given | {"out": "tiny.py"} | change, sampling=None)
    assert not list(tmp_path.iterdir())


def test_a_fit_that_the_direct_sample_contradicts_gives_way_to_a_longer_one(monkeypatch, capsys):
    monkeypatch.setattr(SpectrumFit, "rate", lambda *_: (1e-9, (1e-10, 1e-8)))
    assert main([*TINY, *QUICK, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rates"]["instructions"]
    assert [(r["status"], r["shots"]) for r in rows if r["kind"] == "half"] == [("measured", 3000)]
