"""The files that the release shipped or wrote open whole, and mean what they meant."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import stim

import qcir

STORED = Path(__file__).parents[1] / "data/release"
MEANINGS = json.loads((STORED / "meanings.json").read_text())


@pytest.fixture
def stored(monkeypatch):
    monkeypatch.chdir(STORED)
    return STORED


@pytest.fixture
def plugin(own_registry, stored):
    qcir.load_plugin(stored / "examples/qcir_example.py")


@pytest.mark.parametrize("name", MEANINGS)
def test_each_example_observes_the_same_values(name, plugin):
    program = qcir.load(f"examples/{name}")
    options = qcir.Options(rates="none", target="bb108" if name == "shor_memory.qcir" else "gross")
    circuit = stim.Circuit(qcir.dumps(program, "stim", options))
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    records = circuit.compile_sampler(seed=1).sample(64)
    detectors, bits = converter.convert(measurements=records, separate_observables=True)
    assert MEANINGS[name] == {
        "field": program.field.modulus,
        "grid": [program.rows, program.columns],
        "detectors": circuit.num_detectors,
        "fired": int(detectors.any(axis=0).sum()),
        "observed": "".join("1" if bit.all() else "?" if bit.any() else "0" for bit in bits.T),
    }


def test_the_example_plugins_pass_and_backend_run(plugin):
    program = qcir.load("examples/cat_state.qcir", {"n": 2})
    settled = qcir.lower(program, qcir.Options(strategy="settled"))
    assert 10 in {op.cycles for op in settled.operations() if isinstance(op, qcir.ir.Idle)}
    assert " -> " in qcir.dumps(program, "calls")


@pytest.mark.parametrize("level", ["qudit", "qubit", "bicycle"])
def test_ir_text_loses_nothing_and_runs(level, stored, run_noiseless):
    text = (stored / f"{level}.ir").read_text()
    program = qcir.loads(text)
    # Lowering would redo the waits, and preparation and readout now take time.
    assert program.level == level and qcir.dumps(program).splitlines()[1:] == text.splitlines()[1:]
    assert run_noiseless(program)[1].tolist() == [[0, 5, 0]] * 8


def test_a_profile_with_curves_loses_nothing(stored, tmp_path):
    old, new = stored / "rates-with-curves.json", tmp_path / "saved.json"
    qcir.RateProfile.load(old).save(new)
    assert json.loads(new.read_text()) == json.loads(old.read_text()) | {"version": 3}


@pytest.mark.parametrize(
    ("command", "reused"),
    [
        # Those shots are of a machine on which preparation and readout take no time.
        ("simulate examples/cat_state.qcir -D n=2 --scale 100 --noise uniform", 0),
        ("decode repetition.stim --decoder relay-lanes --batch 32", 64),
    ],
)
def test_a_command_resumes_from_its_stored_results(command, reused, cli, stored, tmp_path):
    path = shutil.copyfile(stored / "results.csv", tmp_path / "results.csv")
    before = path.read_text()
    out = cli(*command.split(), "--workers", 1, "--shots", 192, "--resume", path, "--json")[1]
    assert json.loads(out)["shots"] == 192
    assert path.read_text().startswith(before)
    old, both = (list(csv.DictReader(text.splitlines())) for text in (before, path.read_text()))
    added = both[len(old) :]
    assert sum(int(row["shots"]) for row in added) == 192 - reused
    known = {row["strong_id"] for row in added} < {row["strong_id"] for row in old}
    assert known == bool(reused)
