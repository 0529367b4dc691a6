import os
import subprocess
import sys

import pytest

KERNELS = """
from qcir.execution.jit import compiler

@compiler("the first")
def first(x):
    return x + 1

@compiler("the second")
def second(x):
    return 2 * x

def warm_up():
    second(1)
"""
SCRIPT = """
import logging, os
from qcir.execution import ahead
import kernels
logging.basicConfig(format="%(message)s")
os.cpu_count = lambda: 2
ahead.expect("the second", "kernels:{}")
print(kernels.first(1), kernels.second(3), sum(kernels.second.stats.cache_misses.values()))
"""


@pytest.mark.parametrize(("warm_up", "compiled_here"), [("warm_up", 0), ("missing", 1)])
def test_a_helper_compiles_what_comes_next_and_both_are_announced(tmp_path, warm_up, compiled_here):
    (tmp_path / "kernels.py").write_text(KERNELS)
    variables = {k: v for k, v in os.environ.items() if k != "QCIR_QUIET"}

    def run():
        command = [sys.executable, "-c", SCRIPT.format(warm_up)]
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    cold = run()
    assert cold.stdout == f"2 6 {compiled_here}\n"
    assert [line.split(" to ")[0] for line in cold.stderr.splitlines()] == [
        "compiling the first",
        "compiling the second",
    ]
    if not compiled_here:
        assert not run().stderr
