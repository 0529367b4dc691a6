"""A stored result is reused only while its plugins would give it again, and never silently."""

import os

import pytest
import stim

import qcir
from qcir.backends.characterise import Decoding, characterise, decode_circuit
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.backends.sweep import sweep_protocol
from qcir.runner import Sampling

VOTE = """qcir 2
param n = 3
field GF(2)
grid 1 x n
prepare Z [0, range(n)]
idle [0, range(n)] for 100000
v = readout Z [0, range(n)]
require vote(v) == 0
"""
PLUGIN = """
import pathlib, qcir

def vote(field, values):
    return int(sum(values) >= %s)

@qcir.hookimpl
def qcir_functions():
    return {"vote": vote}
"""
# No fingerprint can tell which file the second reads.
READ = "int(pathlib.Path(__file__).with_name(f'need{len(values)}').read_text())"
SETTINGS = {"noise": "uniform", "scale": 1000}


@pytest.fixture
def edit(source, tmp_path, own_registry, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path / "cache"))
    (tmp_path / "vote.qcir").write_text(VOTE)

    def edit(need):
        (tmp_path / "need3").write_text(str(need))
        (tmp_path / "vote.py").write_text(PLUGIN % source.replace("NEED", str(need)))
        # Neither the size nor the time shows the edit.
        os.utime("vote.py", (0, 0))
        qcir.load_plugin("vote.py")
        caplog.clear()

    return edit


@pytest.mark.parametrize("source", ["NEED", READ], ids=["constant", "computed name"])
def test_resuming_after_an_edit(edit, caplog):
    def failures(need, shots=2000, **kept):
        edit(need)
        return simulate(qcir.load("vote.qcir"), None, Sampling(shots, **kept), **SETTINGS).failures

    right = {need: failures(need) for need in (1, 2)}
    assert right[1] > 4 * right[2] > 0
    kept = {"csv": "r.csv", "resume": True}
    failures(2, 64, **kept)
    assert "r.csv" not in caplog.text
    assert failures(2, **kept) == right[2]
    assert "64 stored shots of qcir-simulate under uniform noise, and sampled 1,936" in caplog.text
    assert failures(1, **kept) == right[1]
    assert "no stored result matches" in caplog.text and "reused" not in caplog.text
    for need in (1, 2):
        assert failures(need, **kept) == right[need]
        assert "reused 2,000 stored" in caplog.text and "no stored" not in caplog.text


@pytest.mark.parametrize("source", [READ], ids=["computed name"])
def test_sweeping_after_an_edit(edit, caplog):
    def rate(need):
        edit(need)
        swept = sweep_protocol("vote.qcir", {"n": [3]}, None, 12, noise="uniform", precision=0.5)
        return swept.points[0].estimates["uniform"]["failure_rate"]

    first = rate(2)
    assert "reused" not in caplog.text
    assert rate(2) == first and "reused 1 of 1 estimates" in caplog.text
    assert rate(1) > 1000 * first and "reused" not in caplog.text


@pytest.mark.parametrize("source", ["NEED"])
def test_the_jobs_of_one_command_are_not_called_stale(edit, caplog):
    edit(2)
    simulate(qcir.load("vote.qcir"), None, Sampling(16, csv="r.csv", resume=True))
    assert "r.csv" not in caplog.text


def test_a_sweep_knows_a_code_by_its_checks(tmp_path, own_registry, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QCIR_CACHE", "cache")
    lines = "field GF(2); grid 1 x n; code c = mine(); prepare Z [0,0]; observe readout Z [0,0]"
    (tmp_path / "p.qcir").write_text(f"qcir 2; param n = 2; {lines}".replace("; ", "\n"))
    reused = []
    for checks in ([[1, 1]], [[1, 1]], [[1, 0]]):
        code = f"lambda field: qcir.OuterCode(field, [], {checks})"
        hook = f"@qcir.hookimpl\ndef qcir_codes(): return {{'mine': {code}}}"
        (tmp_path / "mine.py").write_text(f"import qcir\n{hook}")
        qcir.load_plugin("mine.py")
        caplog.clear()
        sweep_protocol("p.qcir", {"n": [2]}, None, 2, noise="uniform")
        reused.append("reused" in caplog.text)
    assert reused == [False, True, False]


@pytest.mark.parametrize("source", ["NEED"])
def test_estimates_of_other_plugins_are_kept_apart(edit, tmp_path, caplog):
    # The edit changes no answer here, so the pilot cannot tell.
    for need in (4, 5, 5):
        edit(need)
        sampling = Sampling(1, csv="r.csv", resume=True)
        estimate(qcir.load("vote.qcir"), None, sampling, noise="uniform")
    assert "reused 1 stored" in caplog.text and (tmp_path / "r.csv").read_text().count("\n") == 3


OTHERS = """
import pathlib, numpy as np, qcir
from qcir.decoding import Decoded
from qcir.ir import InModule

def setting():
    return int(pathlib.Path(__file__).with_name(f"need{3 * len('x')}").read_text())

class Guess:
    settings = {}
    def with_settings(self, settings): return self
    def compile(self, problem):
        return lambda s: Decoded(s & bool(setting()), np.zeros(len(s)), np.zeros(len(s), int))

class Repeats(qcir.SynthesisPass):
    def synthesise(self, gadget, options):
        return [InModule(0, "IZ")] * (1 + setting())

@qcir.hookimpl
def qcir_decoders(): return {"guess": Guess()}

@qcir.hookimpl
def qcir_passes(): return {"repeats": Repeats}
"""


@pytest.mark.parametrize("source", ["NEED"])
def test_an_inner_decoder_and_a_pass_after_an_edit(edit, tmp_path):
    (tmp_path / "others.py").write_text(OTHERS)
    qcir.load_plugin("others.py")
    model, failures, bodies = stim.DetectorErrorModel("error(0.5) D0 L0"), [], []
    gadget = qcir.ir.Gadget("Z", ((1 << 6,),))
    for need in (1, 0):
        edit(need)
        sampling = Sampling(100, csv="r.csv", resume=True)
        failures.append(decode_circuit(model, sampling, Decoding(decoder="guess")).tally.failures)
        (lowered,) = qcir.registry.get("passes", "repeats")().lower([gadget], qcir.Options())
        bodies.append(sum(isinstance(step, qcir.ir.InModule) for step in lowered.body))
    assert failures[0] == 0 and failures[1] > 30 and bodies == [2, 1]


@pytest.mark.parametrize(
    "call",
    [
        lambda sampling: simulate(None, None, sampling),
        lambda sampling: estimate(None, None, sampling),
        lambda sampling: decode_circuit("absent.stim", sampling),
        lambda sampling: characterise("nonsense", 0.1, sampling),
    ],
)
def test_a_bad_file_is_found_before_anything_is_compiled(call, tmp_path):
    with pytest.raises(qcir.QcirError, match="cannot write"):
        call(Sampling(1, csv=tmp_path / "missing" / "r.csv"))


@pytest.mark.parametrize("source", [READ])
@pytest.mark.parametrize("workers", [1, 2])
def test_an_edited_file_is_noticed_though_no_stored_shot_would_show_it(edit, workers, caplog):
    for need, reused in (3, False), (3, True), (2, False), (3, True):
        edit(need)
        sampling = Sampling(64, csv="r.csv", resume=True, workers=workers)
        assert not simulate(qcir.load("vote.qcir"), None, sampling, noise="uniform").failures
        assert ("reused 64" in caplog.text) == reused
