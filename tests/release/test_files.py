"""The files that the release shipped or wrote open whole, and mean what they meant."""

import csv
import json
import shutil

import pytest

import qcir


@pytest.fixture
def plugin(own_registry, stored):
    qcir.load_plugin(stored / "examples/qcir_example.py")


def test_each_example_observes_the_same_values(released_meanings, today, stored, plugin):
    name, meaning = released_meanings
    assert today.meaning(stored / "examples" / name) == meaning


def test_the_example_plugins_pass_and_backend_run(plugin):
    program = qcir.load("examples/cat_state.qcir", {"n": 2})
    settled = qcir.lower(program, qcir.Options(strategy="settled"))
    assert 10 in {op.cycles for op in settled.operations() if isinstance(op, qcir.ir.Idle)}
    assert " -> " in qcir.dumps(program, "calls")


@pytest.mark.parametrize("level", ["qudit", "qubit", "bicycle"])
def test_ir_text_loses_nothing_and_runs(level, stored, run_noiseless):
    text = (stored / f"{level}.ir").read_text()
    program = qcir.loads(text)
    assert qcir.dumps(program, level) == text
    assert run_noiseless(program)[1].tolist() == [[0, 5, 0]] * 8


def test_a_profile_with_curves_loses_nothing(stored, tmp_path):
    old, new = stored / "rates-with-curves.json", tmp_path / "saved.json"
    qcir.RateProfile.load(old).save(new)
    assert json.loads(new.read_text()) == json.loads(old.read_text())


@pytest.mark.parametrize("command", ["simulate", "decode"])
def test_a_command_resumes_from_its_stored_results(command, today, stored, tmp_path):
    path = shutil.copyfile(stored / "results.csv", tmp_path / "results.csv")
    before = path.read_text()
    assert today.run(f"{today.RESUMABLE[command]} --shots 192 --resume {path}")["shots"] == 192
    assert path.read_text().startswith(before)
    old, both = (list(csv.DictReader(text.splitlines())) for text in (before, path.read_text()))
    added = both[len(old) :]
    assert sum(int(row["shots"]) for row in added) == 192 - 64
    assert {row["strong_id"] for row in added} < {row["strong_id"] for row in old}
