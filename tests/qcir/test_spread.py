import subprocess
import sys

import pytest

SCRIPT = """
import qcir, qcir.spread, os, sys
qcir.spread._ITEMS_A_WORKER = 2
program = qcir.load(sys.argv[1])
texts = []
for workers in (1, 2):
    os.environ["QCIR_CACHE"] = os.path.join(sys.argv[2], str(workers))
    texts.append(qcir.dumps(program, "bicycle", qcir.Options(workers=workers)))
assert texts[0] == texts[1]
assert os.getpid() not in set(qcir.spread.spread(lambda _: os.getpid(), range(9), 2))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_gadgets_do_not_depend_on_the_number_of_workers(root, tmp_path):
    # In a process of its own, since the test runner's threads rule out forking.
    command = [sys.executable, "-c", SCRIPT, root / "examples/cat_state.qcir", tmp_path]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
