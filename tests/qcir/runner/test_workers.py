"""Every kind of one-file plugin works under every sampling command, on real workers."""

import itertools
import json
import os

import pytest

import qcir
from qcir.backends.simulate import simulate
from qcir.runner import Sampling, loop

PLUGIN = """
import os, pathlib, attrs, numpy as np, qcir
from qcir.decoding import Decoded
from qcir.noise import Faults, LogicalNoise

def mark(kind):
    pathlib.Path(f"{kind} {os.getpid()}").touch()

class Code(qcir.OuterCode):
    def lightest_errors(self, pauli, syndrome, erasures=()):
        return super().lightest_errors(pauli, syndrome, erasures)

def vote(field, values):
    return int(sum(values) >= 2)

class FirstX(LogicalNoise):
    def draw(self, kind, count, rng):
        mark("noise")
        none = np.zeros(count, np.int64)
        return Faults(none + 2, none, none, none)

class Hardware(qcir.Target):
    pass

# This looks up a built-in name while the plugins are being loaded.
GROSS = qcir.Options().target
OWN = {f.alias: getattr(GROSS, f.name) for f in attrs.fields(qcir.Target) if f.init}

@attrs.frozen
class Same(qcir.Pass):
    level = "qudit"
    def run(self, program, options):
        return program

class NeverFlips:
    settings = {}
    def with_settings(self, settings):
        return self
    def compile(self, problem):
        mark("decoder")
        def decode(syndromes):
            flips = np.zeros((len(syndromes), len(problem.observed)), bool)
            return Decoded(flips, np.zeros(len(syndromes)), np.zeros(len(syndromes), np.int64))
        return decode

def noisy(circuit, p):
    return qcir.registry.get("circuit_noise", "uniform")(circuit, p)

RATES = {kind: qcir.Rate(1e-3, "assumed") for kind in ("idle", "shift", "half", "whole", "inter")}
KINDS = {
    "codes": lambda field: Code(field, [], [[1, 1, 0], [0, 1, 1]]),
    "functions": vote,
    "libraries": pathlib.Path(__file__).with_name("library.qcir"),
    "targets": Hardware(**OWN | {"name": "mine"}),
    "rate_profiles": qcir.RateProfile("mine", {"gross": RATES}),
    "passes": Same,
    "strategies": "mine, binarise, single, schedule",
    "decoders": NeverFlips(),
    "circuit_noise": noisy,
    "logical_noise": FirstX,
}
for kind, value in KINDS.items():
    name = "own" if kind == "functions" else "mine"
    globals()[f"qcir_{kind}"] = qcir.hookimpl(lambda given={name: value}: given)
"""
PROTOCOL = """qcir 2
import mine
param cycles = 100
field GF(2)
grid 1 x 3
code c = mine()
start()
idle [0, range(3)] for cycles
v = readout Z [0, range(3)]
error = decode(c, Z, [v[0] + v[1], v[1] + v[2]], [0, range(3)])
require own(v) == 0
"""
LOGICAL = "p.qcir --target mine --rates mine --strategy mine --noise mine"
DERIVE = "derive tiny --torus 3x3 -a 1+x+y -b 1+x^2+y^2 --p 0.01 -o tiny{workers}.py"
# A pool starts a worker only when it has a batch for it, so one batch keeps a test cheap.
COMMANDS = [
    f"simulate {LOGICAL} --shots 64",
    f"estimate {LOGICAL} --shots 1",
    f"sweep {LOGICAL} --vary cycles=100 --precision 1",
    "decode m.dem --decoder mine --shots 200",
    "gammas m.dem --decoder mine --shots 200 --low 0 --high 1",
    "characterise idle --p 0.01 --rounds 1 --target mine --noise mine --decoder mine --shots 8",
    f"{DERIVE} --decoder mine --shots 100 --max-failures 1",
]


@pytest.fixture
def folder(tmp_path, own_registry, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Pickle names a class by its module, in which a dot would mean a package.
    (tmp_path / "every.kind.py").write_text(PLUGIN)
    (tmp_path / "library.qcir").write_text("qcir 2\ndef start() {\n prepare Z [0, range(3)]\n}\n")
    (tmp_path / "p.qcir").write_text(PROTOCOL)
    (tmp_path / "m.dem").write_text("error(0.2) D0 L0\nerror(0.1) D0")
    return tmp_path


def untimed(value):
    if isinstance(value, dict):
        return {k: untimed(v) for k, v in value.items() if "seconds" not in k and k != "files"}
    return list(map(untimed, value)) if isinstance(value, list) else value


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[0])
def test_workers_give_what_one_process_does(line, folder, cli, monkeypatch):
    real = loop.in_processes

    def first_job_only(*arguments):
        # Each pool takes a second to start, and some commands have many jobs.
        monkeypatch.setattr(loop, "in_processes", here)
        return real(*arguments)

    def here(start, calls, *_):
        return itertools.starmap(start(), calls)

    monkeypatch.setattr(loop, "in_processes", first_job_only)

    def answer(workers):
        if line.startswith("sweep"):
            monkeypatch.setenv("QCIR_CACHE", f"cache{workers}")
        flags = f"{line} --plugin every.kind.py --json --workers {{workers}}"
        status, out, err = cli(*flags.format(workers=workers).split())
        assert status == 0, err
        return untimed(json.loads(out))

    found = answer(2)
    # `derive` samples as `characterise` does, and is too slow to run twice.
    assert line.startswith("derive") or found == answer(1)
    marks = [*folder.glob("noise *"), *folder.glob("decoder *")]
    assert {int(mark.name.split()[1]) for mark in marks} > {os.getpid()}


def test_workers_that_would_run_other_code_are_not_used(folder, caplog):
    qcir.load_plugin("every.kind.py")
    program, options = qcir.load("p.qcir"), qcir.Options(rates="mine")

    def failures(workers, noise="mine"):
        return simulate(program, options, Sampling(64, workers=workers), noise=noise).failures

    (folder / "every.kind.py").write_text(PLUGIN.replace(">= 2", ">= 9"))
    assert failures(2) == failures(1) > 0
    assert "has changed since it was loaded, so this runs in one process" in caplog.text

    class Local(qcir.registry.get("logical_noise", "mine")):
        pass

    assert failures(2, Local()) == failures(1)
    assert "cannot be sent the job" in caplog.text
