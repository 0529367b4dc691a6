"""These need only numba and pytest, so that .ci/run can try them on the oldest numba."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qcir.execution.fingerprint import fingerprint

ROOT = Path(__file__).parents[3]

SOURCES = {
    "__init__": "",
    "far": """
from typing import NamedTuple
import numpy as np
BY_NAME = 1
BY_MODULE = 2
TABLE = np.array([0, 3])
IN_WRITER = 4
UNUSED = 100
class Pair(NamedTuple):
    a: int; b: int
class Writer:
    def write(self, builder, word):
        return builder.add(word, word.type(IN_WRITER + 5))
""",
    "near": """
import numba
from numba.extending import intrinsic
from qcir.execution.jit import compiler, count_ones, trailing_zeros
from .far import TABLE, Writer
@intrinsic
def written(typing, word):
    return numba.int64(numba.int64), lambda c, builder, s, words: Writer().write(builder, words[0])
@compiler(allocates=False, rewrites=False, inner=True)
def called(pair, extra=6):
    return written(pair.a) + TABLE[1] + count_ones(7) + trailing_zeros(8) + extra
""",
    "top": """
from qcir.execution.jit import by_reference, compiler
from . import far
from .far import BY_NAME
from .near import called
@compiler()
def total(pair):
    return called(by_reference(pair)) + BY_NAME + far.BY_MODULE
""",
}
TOTAL = 10 + 4 + 5 + 3 + 3 + 3 + 6 + 1 + 2


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    importlib.invalidate_caches()


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package whose kernel is spread over three files."""
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    yield tmp_path / "toy"
    forget()


def load():
    forget()
    return importlib.import_module("toy.top")


def run(top=None):
    """The kernel's answer, and whether its machine code came from a cache."""
    top = top or load()
    return top.total(top.far.Pair(a=10, b=20)), bool(top.total.stats.cache_hits)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_an_edit_in_any_file_reaches_the_machine_code(toy):
    expected = TOTAL
    assert run() == (expected, False)
    for name, old, new, change in [
        ("far", "BY_NAME = 1", "BY_NAME = 2", 1),
        ("far", "BY_MODULE = 2", "BY_MODULE = 3", 1),
        ("far", "[0, 3]", "[0, 4]", 1),
        ("far", "IN_WRITER = 4", "IN_WRITER = 5", 1),
        ("far", "builder.add", "builder.sub", -20),
        ("far", "a: int; b: int", "b: int; a: int", 0),
        ("near", "extra=6", "extra=7", 1),
        ("near", "pair.a", "pair.b", 10),
    ]:
        edit(toy / f"{name}.py", old, new)
        expected += change
        assert run() == (expected, False), new


def test_an_edit_between_importing_and_compiling_leaves_nothing_stale(toy):
    top = load()
    edit(toy / "far.py", "BY_NAME = 1", "BY_NAME = 2")
    assert run(top) == (TOTAL, False)
    assert run() == (TOTAL + 1, False)
    assert len(list(toy.rglob("*.jit"))) == 1


def test_comments_and_unused_code_do_not_count(toy):
    before = fingerprint(load().total)
    edit(toy / "far.py", "UNUSED = 100", "# A comment.\nUNUSED = 101")
    assert fingerprint(load().total) == before


def test_another_process_with_another_cache_folder_does_not_compile(toy, tmp_path):
    run()
    script = (
        "from toy.top import far, total;print(total(far.Pair(10, 20)), len(total.stats.cache_hits))"
    )
    path = os.pathsep.join([str(tmp_path), str(ROOT)])
    environment = {**os.environ, "PYTHONPATH": path, "QCIR_CACHE": str(tmp_path / "other")}
    ran = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert ran.stdout.split() == [b"%d" % TOTAL, b"1"], ran.stderr


def test_damaged_machine_code_is_compiled_again(toy):
    run()
    [file] = toy.rglob("*.jit")
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(), run()] == [(TOTAL, False), (TOTAL, True)]


@pytest.mark.parametrize("writable", ["QCIR_CACHE", "NUMBA_CACHE_DIR", None])
def test_an_unwritable_install_and_home(writable, toy, tmp_path, monkeypatch):
    # A file in a folder's place stops root too, which permissions do not.
    (blocked := toy / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME", "QCIR_CACHE", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "open" if name == writable else blocked))
    assert [run(), run()] == [(TOTAL, False), (TOTAL, bool(writable))]
    assert len(list(tmp_path.glob("open/*/*.jit"))) == bool(writable)


GATHER = """
from collections import namedtuple
import numpy as np
from qcir.execution.jit import by_reference, compiler
Arrays = namedtuple("Arrays", "places values answer")
@compiler(allocates=False, inner=True)
def gather(a, mask, size):
    total = 0
    for k in range(size):
        if mask >> k & 1:
            total += a.values[a.places[k]]
    return total
@compiler(allocates=False)
def start(arrays, mask, size):
    return gather(by_reference(arrays), mask, size)
print(start(Arrays(np.arange(40, dtype=np.int32), np.arange(40), np.zeros(1)), 0b1110, 40))
"""


def test_a_loop_may_read_through_a_reference_on_a_condition(toy):
    # Vectorising this for AVX-512 aborts an old LLVM, and the process with it.
    (toy / "gather.py").write_text(GATHER)
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    ran = subprocess.run([sys.executable, toy / "gather.py"], env=environment, capture_output=True)
    assert ran.stdout.split() == [b"6"], ran.stderr


def test_no_other_file_compiles_for_itself_or_uses_private_parts():
    private = re.compile(
        r"\bnjit\b|numba(\.| import .*\b)(jit|core|cpython|np|\w*vectorize|cfunc)\b"
    )
    folders = ("qcir", "passes", "backends", "plugins")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert [f for f in files if private.search(f.read_text("utf-8"))] == [
        ROOT / "qcir/execution/jit.py"
    ]
