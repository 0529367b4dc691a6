import os
import shutil
import subprocess
import sys

import qcir
from qcir.execution.cached import cached_json

# A plugin's pass is keyed by its own code, but may call any of qcir, as `shifted`'s fallback does.
SCRIPT = """
import qcir
from qcir.ir.gadget import Gadget

class Mine(qcir.SynthesisPass):
    def synthesise(self, gadget, options):
        print("synthesised")
        return []

Mine().lower([Gadget("Z", ((0,),))], qcir.Options())
"""


def test_no_gadget_outlives_an_edit_to_the_code_that_a_pass_may_call(root, tmp_path):
    install = tmp_path / "qcir"
    shutil.copytree(root / "qcir", install)
    for layer in ("passes", "backends", "plugins"):
        shutil.copytree(root / layer, install / layer, ignore=shutil.ignore_patterns("*.jit"))
    (tmp_path / "mine.py").write_text(SCRIPT)
    environment = {**os.environ, "QCIR_CACHE": str(tmp_path / "cache")}

    def synthesises():
        command = [sys.executable, "mine.py"]
        ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert ran.returncode == 0, ran.stderr
        # One gadget is always made, to check the stored ones.
        return ran.stdout.count(b"synthesised") > 1

    assert [synthesises(), synthesises()] == [True, False]
    for file in ("passes/rotations/plan.py", "analysis/timing.py"):
        with (install / file).open("a") as stream:
            stream.write("EDITED = True\n")
        assert synthesises(), file


def test_what_was_made_with_a_replaced_built_in_is_kept_apart(tmp_path, own_registry, monkeypatch):
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path))
    plugin = tmp_path / "mine.py"
    plugin.write_text("import qcir\n@qcir.hookimpl\ndef qcir_codes(): return {'css': len}")
    qcir.load_plugin(plugin)
    assert cached_json("kind", "key", lambda: "the plugin's") == "the plugin's"
    own_registry()
    assert cached_json("kind", "key", lambda: "qcir's") == "qcir's"
