"""The cost of programs that decide at run time, by hand."""

import json

import attrs
import pytest

import qcir
from qcir.backends.bound import bound
from qcir.backends.bound.analysis import OutsideValidity
from qcir.backends.cost import cost
from qcir.hardware.rates import ABSENT, ENDS

HEAD = "qcir 2\nfield GF(2^2)\ngrid 1 x 3\n"
INSTANT = attrs.evolve(qcir.Options().target, prepare_timesteps=0, readout_timesteps=0)
# On that target, all the time in these programs is whole cycles of `idle`.
START = HEAD + "prepare Z [0, range(3)]\nframe X[0,0]^2\nidle [0,0] for 5\nm = readout Z [0,0]\n"
CYCLE = qcir.Options().target.cycle_timesteps
IDLE = qcir.Options().rate_table["idle"].rate


def cycles(text, **options):
    counted = cost(qcir.loads(text), qcir.Options(target=INSTANT, **options))
    arms = [
        (a.arm, a.skipped, a.runs, a.timesteps / CYCLE, a.idle_cycles) for a in counted.not_taken
    ]
    return counted.timesteps / CYCLE, counted.idle_cycles, arms


def test_a_branch_waits_for_its_outcome_and_holds_the_modules_of_both_arms():
    arms = "{ idle [0,1] for 3 } else { idle [0,2] for 20 }"
    # Three modules for 5 cycles, and then two for as long as the arm.
    assert cycles(START + f"if m == 2 {arms}") == (8, 15 + 6, [("nonzero", 1, 0, 20, 40)])
    assert cycles(START + f"if m == 1 {arms}") == (25, 15 + 40, [("zero", 1, 0, 3, 6)])


def test_a_frame_update_waits_for_nothing():
    assert cycles(START + "if m == 2 { frame X[0,1] }\nidle [0,1] for 4")[0] == 5


def test_a_module_that_holds_no_state_does_not_wait_in_an_arm():
    text = START + "if m == 2 { idle [0,1] for 3 } else { prepare Z [0,0]; idle [0,0] for 1 }"
    assert cycles(text) == (8, 15 + 6, [("nonzero", 1, 0, 1, 2)])


def test_a_loop_is_counted_for_the_turns_that_it_makes():
    loop = "while m != {} {{ idle [0,1] for 10; m = 2*m }}"
    # In GF(4), doubling takes 2 to 3 and then to 1.
    assert cycles(START + loop.format(1)) == (25, 15 + 40, [])
    assert cycles(START + loop.format(2)) == (5, 15, [("body", 1, 0, 10, 10)])


def test_an_arm_that_runs_on_some_turns_has_one_row():
    text = START + "repeat 3000 { if m == 1 { idle [0,1] for 7 }; m = 2*m }"
    assert cycles(text) == (7005, 15 + 14000, [("zero", 2000, 1000, 7, 7)])


def test_paper_accounting_frees_an_ancilla_in_an_arm_of_a_callee():
    text = (
        START
        + "def fix(v) { if v == 0 { idle [0,1] for 4; frame X[0,2] } }\n"
        + "retry { prepare Z [0,2]; fix(m) }"
    )
    assert cycles(text)[2] == [("zero", 1, 0, 4, 8)]
    assert cycles(text, accounting="paper")[2] == [("zero", 1, 0, 4, 4)]


def test_an_arm_costs_what_it_adds_when_it_runs():
    text = START + "def check() { v = measure Z[0,1] * Z[0,2]^2 }\nif m == {} { check(); check() }"
    passed, taken = (cost(qcir.loads(text.replace("{}", value))) for value in "12")
    (arm,) = passed.not_taken
    assert not taken.not_taken and not any(passed.counts.values())
    assert arm.counts == taken.counts and arm.counts["inter"] >= 4
    assert arm.measurement_depth == taken.measurement_depth
    assert arm.timesteps == taken.timesteps - passed.timesteps
    added = taken.failure_probability - passed.failure_probability
    assert arm.failure_probability == pytest.approx(added)
    shown = json.loads(json.dumps(passed.to_json()))["not_taken"]
    assert [(a["decision"], a["line"], a["counts"]) for a in shown] == [
        ("<text>:9:1", 9, arm.counts)
    ]
    assert "Arms not taken" in str(passed) and "Arms not taken" not in str(taken)


def test_the_union_bound_sums_the_path_that_is_certain():
    found = bound(qcir.loads(START + "if m == 2 { idle [0,1] for 3 } else { idle [0,2] for 20 }"))
    # Two modules also wait for the third's readout.
    ends = {kind: qcir.Options().rate_table.get(kind, ABSENT).rate for kind in ENDS}
    assert found.block_failure == pytest.approx(23 * IDLE + 3 * ends["prepare"] + ends["readout"])


def test_a_random_path_has_a_cost_that_says_so_and_no_bound():
    program = qcir.loads(
        HEAD + "prepare X [0,0]\nm = readout Z [0,0]\nif m != 0 { idle [0,1] for 3 }"
    )
    counted = cost(program)
    assert counted.random_decisions == ("the `if` at <text>:6:1",)
    assert "random even without noise" in str(counted)
    with pytest.raises(OutsideValidity, match=r"<text>:6:1 is random"):
        bound(program)


@pytest.mark.parametrize(
    "added",
    [
        "v = readout Z [0,0]\nif v == 0 { frame X[0,1] }",
        "v = readout Z [0,0]\nwhile v != 0 { prepare Z [0,0]; v = readout Z [0,0] }",
        "v = measure X[0,0] * Z[0,0]",
    ],
)
def test_a_memory_with_something_new_is_not_the_papers(root, added):
    text = (root / "examples" / "memory.qcir").read_text().replace("qcir 1\n", "qcir 2\n")
    program = qcir.loads(f"{text}\nprepare Z [0, range(2)]\n{added}\n")
    with pytest.raises(qcir.QcirError, match=r"memory alone, and it (makes a decision|measures)"):
        bound(program, costs="published")
