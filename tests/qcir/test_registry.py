"""Plugins: one that is wrong is named, and takes no other with it."""

import importlib
import json
import sys
import types

import attrs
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
    "repeats the strategy 'single' of plugin 'qcir-passes'": GOOD.replace('"mine"', '"single"'),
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


def test_every_built_in_conforms(cli):
    status, out, _ = cli("plugins", "--check", "--json")
    listed = json.loads(out)
    assert status == 0, out
    assert all(listed[kind] for kind in registry.KINDS)


def test_conformance_catches_wrong_codes():
    field = qcir.Field.of_degree(2)
    code = qcir.OuterCode(field, ((1, 1, 1, 1),), ((1, 1, 1, 1),), 2)
    qcir.check_code(code)
    with pytest.raises(QcirError, match="distance is below"):
        qcir.check_code(attrs.evolve(code, distance=3))

    class Lazy(qcir.OuterCode):
        def lightest_errors(self, pauli, syndrome, erasures=()):
            return [(1, 0, 0, 0)]

    class Heavy(qcir.OuterCode):
        def lightest_errors(self, pauli, syndrome, erasures=()):
            return [(syndrome[0] ^ 1, 2, 3, 0)]

    for kind, message in ((Lazy, "misses the syndrome"), (Heavy, "not the lightest")):
        with pytest.raises(QcirError, match=message):
            qcir.check_code(kind(field, code.x_checks, code.z_checks))


def test_conformance_catches_a_target_that_cannot_measure():
    with pytest.raises(QcirError, match="<conformance>:6:1"):
        qcir.check_target(attrs.evolve(qcir.Options().target, name="lame", inter_module=()))


def test_check_lowered_catches_an_outside_pass_that_drops_frames(tmp_path, cli, own_registry, root):
    (tmp_path / "drop.py").write_text("""import attrs, qcir, qcir.ir
class Drop(qcir.Pass):
    def run(self, program, options):
        def dropped(g):
            kept = [i for i in g.body if not isinstance(i, qcir.ir.Correction)]
            return attrs.evolve(g, body=tuple(kept))
        return attrs.evolve(program, gadgets={n: dropped(g) for n, g in program.gadgets.items()})
@qcir.hookimpl
def qcir_passes():
    return {"drop": Drop}
""")
    example = root / "examples/two_qudit_measurement.qcir"
    flags = ["--plugin", tmp_path / "drop.py", "--passes", "binarise, shifted, drop"]
    status, _, err = cli("check", example, "--lowered", *flags)
    assert status == 1 and "lacks the flow" in err and "m = measure" in err


FAULTY = """import qcir, qcir.ir
class Raises(qcir.Pass):
    def run(self, program, options):
        return program.gadget
class Forgets(qcir.Pass):
    def run(self, program, options):
        program.rewrite(lambda op: [op])
class Misplaced(Forgets):
    level = "qubits"
class Misspells(qcir.SynthesisPass):
    def synthesise(self, gadget, options):
        yield qcir.ir.InModule(0, "Z")
def write(program, options, stream):
    stream.write(program.rows)
@qcir.hookimpl
def qcir_passes():
    return {"raises": Raises, "forgets": Forgets, "misplaced": Misplaced, "misspells": Misspells}
@qcir.hookimpl
def qcir_backends():
    return {"rows": qcir.Backend(write, "qudit")}
"""


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--passes", "binarise, single, raises", ["'raises'", "AttributeError", "faulty.py:4"]),
        ("--passes", "binarise, single, forgets", ["'forgets'", "must return"]),
        ("--passes", "binarise, misplaced", ["'misplaced'", "did you mean 'qubit'"]),
        ("--passes", "binarise, misspells", ["'misspells'", "faulty.py"]),
        ("--emit", "rows", ["'rows'", "TypeError", "faulty.py:14"]),
    ],
)
def test_a_pass_or_backend_that_fails_is_named(flag, value, words, tmp_path, cli, own_registry):
    (tmp_path / "faulty.py").write_text(FAULTY)
    (tmp_path / "p.qcir").write_text("qcir 1\nfield GF(2)\ngrid 1 x 1\nmeasure Z[0,0]")
    plugin = ["--plugin", tmp_path / "faulty.py"]
    status, _, err = cli("compile", tmp_path / "p.qcir", *plugin, flag, value)
    assert status == 1 and all(word in err for word in words), err


def test_a_mended_plugin_loads_in_the_same_process(tmp_path, own_registry):
    (path := tmp_path / "mine.py").write_text("1 / 0")
    for _ in range(2):
        with pytest.raises(QcirError, match="ZeroDivisionError"):
            qcir.load_plugin(path)
    path.write_text(GOOD)
    qcir.load_plugin(path)
    assert registry.get("strategies", "mine") == "binarise, single"


@pytest.mark.parametrize(
    "links",
    [((0, 1), (0, -1), (1, 0), (-1, 0)), [[0, 1], [1, 0]], ((0, -1), (1, 0), (1, 0))],
)
def test_a_link_has_one_adapter_however_it_is_listed(links):
    target = attrs.evolve(qcir.Options().target, links=links)
    assert target.physical_qubits(2, 3) == 6 * 378 + 7 * 22
    assert target.linked((0, 0), (0, 1)) and target.linked((1, 0), (0, 0))


@pytest.mark.parametrize(
    "change",
    [
        {"cycle_timesteps": 0},
        {"shift_timesteps": -1},
        {"measure_timesteps": 1.5},
        {"module_qubits": 0},
        {"link_qubits": -1},
        {"links": ((0, 0),)},
    ],
    ids=str,
)
def test_a_target_with_an_absurd_figure_is_refused(change):
    with pytest.raises(QcirError, match="target 'gross'"):
        attrs.evolve(qcir.Options().target, **change)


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


def test_a_profile_made_in_python_is_checked_as_a_file_is():
    table = dict.fromkeys(("idle", "shift", "half", "whole", "inter"), 1e-6)
    options = qcir.Options(rates=qcir.RateProfile("bare", {"gross": table}))
    assert options.rate_table["half"] == qcir.Rate(1e-6, "assumed")
    for wrong in ({"idle": 1e-6}, table | {"half": -1}, table | {"half": qcir.Rate(2.0)}):
        with pytest.raises(QcirError, match=r"'wrong'.*'half'"):
            qcir.RateProfile("wrong", {"gross": wrong}).table("gross")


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
