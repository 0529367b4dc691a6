import subprocess
import sys
from types import SimpleNamespace

import pytest

from qcir.execution import pool

SCRIPT = """
import qcir, qcir.execution.pool, multiprocessing, os, signal, sys
qcir.execution.pool._ITEMS_A_WORKER = 2
program = qcir.load(sys.argv[1])
texts = []
for workers in (1, 2):
    os.environ["QCIR_CACHE"] = os.path.join(sys.argv[2], str(workers))
    texts.append(qcir.dumps(program, "bicycle", qcir.Options(workers=workers)))
assert texts[0] == texts[1]
assert os.getpid() not in set(qcir.execution.pool.spread(lambda _: os.getpid(), range(9), 2))

def dies_once(item):
    if item == 20 and not os.path.exists(mark := os.path.join(sys.argv[2], "died")):
        os.mkdir(mark)
        os._exit(1)
    return item
assert list(qcir.execution.pool.spread(dies_once, range(40), 2)) == list(range(40))

# Were the workers not stopped with their results unread, this would never end.
unread = qcir.execution.pool.spread(lambda k: k < 8 or signal.pause(), range(40), 2)
del unread
assert not multiprocessing.active_children()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_gadgets_do_not_depend_on_the_number_of_workers(root, tmp_path):
    # In a process of its own, since the test runner's threads rule out forking.
    command = [sys.executable, "-c", SCRIPT, root / "examples/cat_state.qcir", tmp_path]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (ran.returncode, ran.stderr) == (0, "a worker died; running its batches again\n")


UNGUARDED = """
import functools, operator, threading
from qcir.runner import Job, Sampling, run
from qcir.execution.pool import spread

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


@pytest.mark.parametrize(("platform", "allowed"), [("linux", 128), ("win32", 61)])
def test_windows_gets_no_more_workers_than_it_allows(platform, allowed, monkeypatch):
    def refuse(workers, *_):
        raise LookupError(workers)

    monkeypatch.setattr(pool, "ProcessPoolExecutor", refuse)
    monkeypatch.setattr(pool, "_sent", lambda start, _: start)
    monkeypatch.setattr(pool, "sys", SimpleNamespace(platform=platform))
    with pytest.raises(LookupError, match=f"^{allowed}$"):
        next(pool.in_processes(print, iter([()]), 128))
