import subprocess
import sys

import pytest

SCRIPT = """
import qcir, qcir.execution.spread, os, sys
qcir.execution.spread._ITEMS_A_WORKER = 2
program = qcir.load(sys.argv[1])
texts = []
for workers in (1, 2):
    os.environ["QCIR_CACHE"] = os.path.join(sys.argv[2], str(workers))
    texts.append(qcir.dumps(program, "bicycle", qcir.Options(workers=workers)))
assert texts[0] == texts[1]
assert os.getpid() not in set(qcir.execution.spread.spread(lambda _: os.getpid(), range(9), 2))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_gadgets_do_not_depend_on_the_number_of_workers(root, tmp_path):
    # In a process of its own, since the test runner's threads rule out forking.
    command = [sys.executable, "-c", SCRIPT, root / "examples/cat_state.qcir", tmp_path]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")


UNGUARDED = """
import functools, operator, threading
from qcir.runner import Job, Sampling, run
from qcir.execution.spread import spread

class Large(Job):
    name = "large"
    def __init__(self): self.data = bytes(10**6)
    def metadata(self): return {}
    def identity(self): return ""
    def batch_shots(self, index): return 1
    def start(self): pass

# A second thread, as a notebook or a GUI has, rules out forking.
threading.Thread(target=threading.Event().wait, daemon=True).start()
"""


@pytest.mark.parametrize(
    "work",
    [
        "run(Large(), Sampling(9, workers=2, csv='results.csv'))",
        "list(spread(functools.partial(operator.getitem, bytes(10**6)), range(200), 2))",
    ],
)
def test_a_script_with_no_guard_gets_the_hint_alone(tmp_path, work):
    ending = f"try:\n    {work}\nexcept Exception as error:\n    print(error)\n"
    (tmp_path / "script.py").write_text(UNGUARDED + ending)
    command = [sys.executable, "script.py"]
    ran = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    _, hint = ran.stdout.splitlines()
    assert "if __name__ == '__main__':" in hint and not ran.stderr
