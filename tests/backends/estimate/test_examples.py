"""A mode's example, and the command that replays it, judged by `qcir inject`."""

import json
import shlex

import attrs
import pytest

import qcir
from qcir.backends.estimate import estimate, examples
from qcir.backends.simulate.defeats import Fault
from qcir.backends.simulate.injection import FaultInjector
from qcir.backends.simulate.replay import Replay

OPTIONS = qcir.Options(workers=1)
# One line has the most faults, though only a quarter of them.
WAITS = "qcir 1\nfield GF(2^11)\ngrid 1 x 1\nprepare Z [0,0]\n" + "".join(
    f"idle [0,0] for {cycles}\n" for cycles in (100, 200, 100, 100, 100, 100, 100)
)
# The same statement runs twice on one module, and only a fault in its second run is seen.
SHARED_ROW = """qcir 1
field GF(2^11)
grid 1 x 1
def wait() { idle [0,0] for 100 }
prepare Z [0,0]; wait(); unused = readout Z [0,0]
prepare Z [0,0]; wait(); observe readout Z [0,0]
"""


@pytest.mark.parametrize("seed", range(3))
def test_an_example_has_a_fault_on_the_line_that_its_mode_blames(seed):
    program = qcir.loads(WAITS + "observe readout Z [0,0]")
    options = attrs.evolve(OPTIONS, seed=seed)
    mode = estimate(program, options, 4, noise="uniform").modes[0]
    trial = FaultInjector(program, options).run(map(Fault.parse, mode.example))
    assert trial.failure and [s.where.line for s in trial.faults] == [mode.lines[0].where.line]


@pytest.mark.slow
@pytest.mark.parametrize("file", ["benchmarks/blank_memory.qcir", "examples/hop_memory.qcir"])
def test_every_example_replays_where_blocks_pass_through_the_same_rows(root, monkeypatch, file):
    def spy(*arguments, real=examples.Replays._replayed):
        tried.append(real(*arguments))

    tried = []
    monkeypatch.setattr(examples.Replays, "_replayed", spy)
    monkeypatch.setattr(examples, "_EXAMPLES", 1)
    sizes = {"n": 5, "m": 4, "d": 3, "V": 2, "R": 1}
    estimate(qcir.load(root / file, sizes), OPTIONS, 2, noise="uniform")
    # Two errors tie with nine others, so the decoder happens to be right one time in ten.
    assert len(tried) >= 10 and tried.count(None) <= len(tried) / 5


def test_an_example_skips_the_visits_of_another_part():
    program = qcir.loads(SHARED_ROW)
    mode = estimate(program, OPTIONS, 2, noise="uniform").modes[0]
    assert FaultInjector(program, OPTIONS).run(map(Fault.parse, mode.example)).failure == "observe"


def test_what_was_made_in_python_is_to_be_saved_first(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = qcir.loads(SHARED_ROW)
    options = qcir.Options(
        rates=attrs.evolve(OPTIONS.rates, description="mine"), accounting="paper"
    )
    replay = Replay(program, options, shared=True)
    assert "`program.qcir`" in replay.steps[0] and '"rates.json"' in replay.steps[1]
    (tmp_path / "program.qcir").write_text(qcir.dumps(program))
    options.rates.save("rates.json")
    words = shlex.split(replay.command(["1:X1"]))
    assert "paper" in words
    expected = FaultInjector(program, options).run([Fault(1, "X1")])
    assert json.loads(cli(*words[1:], "--json")[1])["timesteps"] == expected.timesteps
