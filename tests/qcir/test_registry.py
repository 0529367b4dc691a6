"""Plugins: one that is wrong is named, and takes no other with it."""

import json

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
