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


@pytest.mark.slow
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

    edited = whole["tiny.json"].replace('"description": "', '"description": "mine: ')
    (tmp_path / "tiny.json").write_text(edited)
    assert main([*TINY, *QUICK, "--resume"]) == 1
    assert (tmp_path / "tiny.json").read_text() == edited != whole["tiny.json"]


def test_an_edited_plugin_is_never_overwritten(tmp_path, capsys):
    assert main([*TINY, "--no-rates"]) == main([*TINY, "--no-rates"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["tiny.py"]
    edited = (tmp_path / "tiny.py").read_text() + "# mine\n"
    (tmp_path / "tiny.py").write_text(edited)
    assert main([*TINY, "--no-rates", "--resume"]) == 1
    assert "was edited" in capsys.readouterr().err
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


@pytest.mark.parametrize("stored", ['{"precious": 1}', "not even JSON", None])
def test_resuming_replaces_no_file_but_the_same_profile(tmp_path, capsys, stored):
    if stored:
        (tmp_path / "tiny.json").write_text(stored)
    else:
        qcir.RateProfile("tiny-rates", {}, physical_error_rate=0.002).save("tiny.json")
    before = (tmp_path / "tiny.json").read_text()
    assert main([*TINY, *QUICK, "--resume"]) == 1
    message = capsys.readouterr().err
    assert "no record of writing it" in message
    assert (tmp_path / "tiny.json").read_text() == before


@pytest.mark.parametrize(
    "flags", [["--basis", "X"], ["--p", "0"], ["--torus", "60x60"], ["--csv", "tiny.json"]]
)
def test_what_can_give_no_rates_is_refused_before_any_shot(tmp_path, flags):
    assert main([*TINY, *QUICK, *flags]) == 1
    assert not list(tmp_path.iterdir())


def test_a_plugin_without_an_lpu_says_so_and_keeps_its_figures(capsys):
    code = ["--torus", "3x5", "-a", "1+xy+x^2y^2", "-b", "1+xy^3+x^2y^2"]
    assert main(["derive", "c6", *code, "--no-rates"]) == 0
    assert "No ports fit an LPU" in capsys.readouterr().out
    target = runpy.run_path("c6.py")["qcir_targets"]()["c6"]
    assert target.measure_timesteps == 12 * target.code.lightest
