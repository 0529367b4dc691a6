"""A Dask worker counts only if it runs the code that the results' key stands for."""

import importlib
import os
import shutil
import subprocess
import sys

import pytest

import qcir
from qcir.errors import QcirError
from qcir.runner import Sampling, cluster, run

JOB = """
from qcir.runner import Job, Tally
import fixed_rate

class Fixed(Job):
    name = "fixed"
    def metadata(self): return {}
    def identity(self): return "1"
    def batch_shots(self, index): return 10
    def start(self): return lambda shots, seed: Tally(shots, fixed_rate.FAILURES)
"""
PLUGIN = """
import qcir

@qcir.hookimpl
def qcir_functions():
    return {"answer": lambda field: 1}
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    folder = tmp_path / "mine"
    folder.mkdir()
    (folder / "fixed_job.py").write_text(JOB)
    (folder / "fixed_rate.py").write_text("FAILURES = 1")
    (folder / "answer.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(folder)
    yield importlib.import_module("fixed_job").Fixed()
    del sys.modules["fixed_job"], sys.modules["fixed_rate"]


def test_a_worker_with_other_code_is_refused(job, tmp_path, own_registry, monkeypatch):
    distributed = pytest.importorskip("distributed")
    theirs = shutil.copytree(tmp_path / "mine", tmp_path / "theirs")
    own_registry(tmp_path / "mine/answer.py")
    path = tmp_path / "results.csv"
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        env={"QCIR_PLUGINS": str(theirs / "answer.py")},
    ) as local:
        sampling = Sampling(20, scheduler=local.scheduler_address, csv=path, resume=True)
        assert run(job, Sampling(20, scheduler=local.scheduler_address)).failures == 2

        with monkeypatch.context() as patch:
            patch.setitem(cluster._QCIR, "qcir/backends/bicycle_json.py", "edited")
            with pytest.raises(QcirError, match=r"worker tcp://127.*bicycle_json.py differs"):
                run(job, sampling)

        with monkeypatch.context() as patch:
            patch.setattr(cluster, "_PYTHON", "3.99")
            with pytest.raises(QcirError, match=r"has Python 3\.\d+, and this is 3\.99"):
                run(job, sampling)

        # The worker's file is brought up to date, but the worker has loaded the old one.
        for folder in ("mine", "theirs"):
            (tmp_path / folder / "answer.py").write_text(PLUGIN.replace("1", "22"))
        own_registry(tmp_path / "mine/answer.py")
        with pytest.raises(QcirError, match="the function 'answer' differs"):
            run(job, sampling)

        own_registry()
        (tmp_path / "mine/fixed_rate.py").write_text("FAILURES = 10")
        importlib.reload(sys.modules["fixed_rate"])
        with pytest.raises(QcirError, match="the module fixed_job differs"):
            run(job, sampling)
    assert path.read_text().count("\n") == 1


def test_qcir_is_known_by_its_files_as_loaded_and_as_they_are(job, tmp_path):
    copy = shutil.copytree(qcir.__path__[0], tmp_path / "qcir")
    (tmp_path / "parcel").write_bytes(cluster._parcel(job))
    script = """
from pathlib import Path
from qcir.runner.cluster import sample_if_same
for run in "ab":
    print(sample_if_same(10, 0, run, Path("parcel").read_bytes()))
    Path("qcir/io/limits.py").write_text("")
"""
    assert (copy / "errors.py").exists()
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "mine")}
    command = [sys.executable, "-c", script]
    said = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines()
    assert said[0].startswith("Tally(shots=10, failures=1")
    assert said[1] == "qcir/io/limits.py differs"
