"""Plugins: one that is wrong is named, and takes no other with it."""

import importlib
import json
import sys
import types

import pytest

import qcir
from qcir import QcirError, registry

GOOD = """import qcir
@qcir.hookimpl
def qcir_strategies():
    return {"mine": "binarise, single"}
"""
BAD = {
    "ZeroDivisionError": "1 / 0",
    "SyntaxError": "def (",
    "SystemExit": "raise SystemExit(3)",
    "did you mean 'qcir_strategies'": GOOD.replace("strategies", "stratagies"),
    "put @qcir.hookimpl above it": GOOD.replace("@qcir.hookimpl\n", ""),
    "must return a dictionary": GOOD.replace("{", "[").replace("}", "]").replace('": ', '", '),
    "NameError": GOOD.replace("return", "return nothing or"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_plugin_is_named_and_the_rest_still_work(cause, tmp_path, cli, own_registry, root):
    (tmp_path / "bad.py").write_text(BAD[cause])
    (tmp_path / "good.py").write_text(GOOD)
    status, _, err = cli("plugins", "--plugin", tmp_path / "bad.py")
    assert status == 1 and cause in err and "bad.py" in err

    # As if both were installed.
    own_registry(tmp_path / "bad.py", tmp_path / "good.py")
    example = root / "examples/two_qudit_measurement.qcir"
    status, _, err = cli("cost", example, "--strategy", "mine")
    assert status == 0 and err.startswith("warning: plugin") and cause in err
    assert registry.get("strategies", "single").endswith("schedule")
    assert cli("plugins", "--check", "none")[0] == 1


def test_a_plugin_replaces_a_built_in_but_no_other_plugin(tmp_path, own_registry, caplog):
    built_in = registry.get("strategies", "single")
    for name in ("first.py", "second.py"):
        (tmp_path / name).write_text(GOOD.replace('"mine"', '"single"'))
    qcir.load_plugin(tmp_path / "first.py")
    assert registry.get("strategies", "single") == "binarise, single"
    assert "first.py' replaces the built-in strategy 'single'" in caplog.text
    with pytest.raises(QcirError, match=r"repeats the strategy 'single' of plugin '.*first.py'"):
        qcir.load_plugin(tmp_path / "second.py")
    (tmp_path / "first.py").write_text(GOOD)
    qcir.load_plugin(tmp_path / "first.py")
    assert registry.get("strategies", "single") == built_in


def test_a_lazy_name_that_cannot_load_fails_alone(tmp_path, cli, own_registry):
    text = GOOD.replace("strategies", "targets").replace(
        '"binarise, single"', 'qcir.Lazy("no.such:X")'
    )
    (tmp_path / "lazy.py").write_text(text)
    own_registry(tmp_path / "lazy.py")
    status, out, _ = cli("plugins", "--check", "mine", "gross", "--json")
    verdicts = {entry["name"]: entry["check"] for entry in json.loads(out)["targets"]}
    assert status == 1 and verdicts["gross"] == "ok"
    assert "lazy.py' cannot load its target 'mine'" in verdicts["mine"]


def test_a_mended_plugin_loads_in_the_same_process(tmp_path, own_registry):
    (path := tmp_path / "mine.py").write_text("1 / 0")
    for _ in range(2):
        with pytest.raises(QcirError, match="ZeroDivisionError"):
            qcir.load_plugin(path)
    path.write_text(GOOD)
    qcir.load_plugin(path)
    assert registry.get("strategies", "mine") == "binarise, single"


def test_plugins_may_give_arrays(tmp_path, own_registry):
    (tmp_path / "arrays.py").write_text("""import numpy as np, qcir
@qcir.hookimpl
def qcir_codes():
    return {"four": lambda field: qcir.OuterCode(field, np.ones((1, 4), int), [np.arange(4)])}
@qcir.hookimpl
def qcir_functions():
    return {"upto": lambda field, n: np.arange(n), "last": lambda field, n: [np.int64(n - 1)]}
""")
    own_registry(tmp_path / "arrays.py")
    text = "qcir 1\nfield GF(4)\ngrid 1 x 4\ncode c = four()\n"
    text += "observe checks(c, X)\nobserve checks(c, Z)"
    program = qcir.loads(text + "\nobserve upto(3)\nobserve last(4)")
    assert [op.value.constant for op in program.main.body] == [1, 1, 1, 1, 0, 1, 2, 3, 0, 1, 2, 3]


CELL = """
import qcir

@qcir.hookimpl
def qcir_codes():
    return {"mine": lambda field: qcir.OuterCode(field, [[1] * n], [[1] * n])}
"""
USES_MINE = "qcir 1\nfield GF(2^2)\ncode c = mine()\ngrid 1 x len(c)"


def test_a_notebook_is_a_plugin_and_may_be_edited(own_registry):
    notebook = types.ModuleType("__main__")
    for n in (4, 6):
        exec(f"n = {n}" + CELL, vars(notebook))
        qcir.load_plugin(notebook)
        assert qcir.loads(USES_MINE).columns == n
    assert registry.installed().unshared == {"__main__"}


def test_an_imported_module_is_a_plugin_in_new_processes_too(own_registry, tmp_path, monkeypatch):
    (tmp_path / "my_codes.py").write_text("n = 4" + CELL)
    monkeypatch.syspath_prepend(tmp_path)
    qcir.load_plugin(importlib.import_module("my_codes"))
    del sys.modules["my_codes"]
    registry.installed.cache_clear()
    assert qcir.loads(USES_MINE).columns == 4 and not registry.installed().unshared


def test_a_notebook_plugin_is_sampled_in_the_one_process_that_has_it(own_registry, caplog):
    from qcir.backends.simulate import simulate

    notebook = types.ModuleType("__main__")
    exec("n = 4" + CELL, vars(notebook))
    qcir.load_plugin(notebook)
    body = "r = [0, range(4)]; prepare Z r; v = readout Z r; observe decode(c, Z, [sum(v)], r)"
    program = qcir.loads(f"{USES_MINE}\n{body}")
    assert simulate(program, qcir.Options(workers=2), 10).shots == 10
    assert "runs in one process" in caplog.text
