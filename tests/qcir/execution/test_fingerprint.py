"""Whatever changes a plugin's answers changes its fingerprint, and running it does not."""

import sys

import pytest

import qcir
from qcir import registry
from qcir.execution.fingerprint import outside_fingerprint

HEAD = """
import functools, json, os, pathlib, attrs, numpy as np, qcir
HERE = pathlib.Path(__file__).parent

@qcir.hookimpl
def qcir_functions():
    return {"f": f}
"""
# In each, NEED is replaced by a number. So it is in the files, and in the environment.
FILES = {
    "table.json": "NEED",
    "data/deep.json": "NEED",
    "own_helper.py": "N = NEED\ndef n(): return N",
}
SOURCES = {
    "constant": "N = NEED\ndef f(x): return N",
    "list": "N = [NEED]\ndef f(x): return N[0]",
    "array": "N = np.pad([NEED], 2000)\ndef f(x): return int(np.add(N, 0)[2000])",
    "sparse": "import scipy.sparse as s\nN = s.csr_array([[NEED]])\nf = lambda x: N.sum()",
    "callee": "def g(): return NEED\ndef f(x): return g()",
    "default": "def f(x, n=NEED): return n",
    "closure": "f = (lambda n: lambda x: n)(NEED)",
    "partial": "f = functools.partial(lambda x, n: n, n=NEED)",
    "memoised": "N = NEED\n@functools.cache\ndef f(x): return N",
    "vectorised": "N = NEED\nf = np.vectorize(lambda x: N)",
    "object": "class F:\n def __init__(s, n): s.n = n\n"
    " def __call__(s, x): return s.n\nf = F(NEED)",
    "slots": "@attrs.frozen\nclass F:\n n: int\n def g(s, x): return s.n\nf = F(NEED).g",
    "named tuple": "import typing\nclass F(typing.NamedTuple):\n"
    " def __call__(s, x): return NEED\nf = F()",
    "compiled": "import numba\nN = NEED\n@numba.njit\ndef f(x): return N",
    "class": "class B: n = NEED\nclass F(B):\n def __call__(s, x): return s.n\nf = F()",
    "property": "class F:\n @functools.cached_property\n def n(s): return NEED\n"
    " def __call__(s, x): return s.n\nf = F()",
    "helper": "import own_helper\ndef f(x): return own_helper.N",
    "helper's function": "from own_helper import n\ndef f(x): return n()",
    "late import": "def f(x):\n from own_helper import n\n return n()",
    "data at import": "N = json.loads((HERE / ('tab%s.json' % 'le')).read_text())\nf = lambda x: N",
    "data at each call": "def f(x): return json.loads((HERE / 'table.json').read_text())",
    "data in a folder": "def f(x): return json.loads((HERE / 'data' / 'deep.json').read_text())",
    "data at first call": "N = None\ndef f(x):\n global N\n"
    " N = N or json.loads((HERE / 'table.json').read_text())\n return N",
    "environment": "def f(x): return int(os.environ['OWN_NUMBER'])",
    "memo": "M = {0: NEED}\ndef f(x):\n M[x] = M[0]\n return M[x]",
    "default memo": "def f(x, memo={}): return memo.setdefault(x, NEED)",
    "object's memo": "class F:\n def __init__(s): s.seen = []\n"
    " def __call__(s, x): s.seen.append(x); return NEED\nf = F()",
}


@pytest.mark.parametrize("kind", SOURCES)
def test_the_fingerprint_follows_the_answers(kind, tmp_path, own_registry, monkeypatch):
    def fingerprint(folder, need):
        (tmp_path / folder / "data").mkdir(parents=True)
        for name, text in {**FILES, "own.py": HEAD + SOURCES[kind]}.items():
            (tmp_path / folder / name).write_text(text.replace("NEED", str(need)))
        monkeypatch.setenv("OWN_NUMBER", str(need))
        monkeypatch.syspath_prepend(tmp_path / folder)
        own_registry()
        qcir.load_plugin(tmp_path / folder / "own.py")
        function = registry.get("functions", "f")
        before = outside_fingerprint([function])
        assert function(5) == need
        assert outside_fingerprint([function]) == before
        sys.modules.pop("own_helper", None)
        return before

    assert fingerprint("here", 1) == fingerprint("moved", 1) != fingerprint("edited", 2)


def test_a_notebooks_edits_are_seen():
    cell = {"__name__": "__main__", "TABLE": [0, 1], "result": 1}
    exec("def f(x): return TABLE[x.result]", cell)
    before = outside_fingerprint([cell["f"]])
    cell["result"] = 2
    assert outside_fingerprint([cell["f"]]) == before
    cell["TABLE"][0] = 1
    assert outside_fingerprint([cell["f"]]) != before
