"""The rolled count, against the unrolled output of the other backends."""

import json
import math
from collections import Counter, defaultdict

import pytest
import stim

import qcir
from qcir.backends.cost import cost

HALF = {"XI", "IZ", "XZ", "IX", "ZI", "ZX"}
BASIC = {
    (s * a % 6, s * b % 6)
    for a, b in [(1, 0), (0, 1), (3, -1), (1, 3), (3, -2), (2, 3)]
    for s in (1, -1)
}
HEAD = "qcir 1\nfield GF(2^11)\ngrid 2 x 4\n"


def replay(program, options):
    """Counts and the critical paths, from bicycle-json alone."""
    counts, depth, time = Counter(), defaultdict(int), defaultdict(int)
    for line in qcir.dumps(program, "bicycle-json", options).splitlines():
        for operation in json.loads(line):
            modules, first = [module for module, _ in operation], operation[0][1]
            steps, timesteps = 1, 120
            if isinstance(first, str):
                counts[first] += 1
                steps, timesteps = 0, 8 * (first == "SyndromeCycle")
            elif shift := first.get("Automorphism"):
                basic = 1 if (shift["x"], shift["y"]) in BASIC else 2
                counts["shift"] += basic
                steps, timesteps = 0, 14 * basic
            elif measure := first.get("Measure"):
                counts["half" if measure["p1"] + measure["p7"] in HALF else "whole"] += 1
            else:
                assert [list(side) for _, side in operation] == [["JointMeasure"]] * 2
                counts["inter"] += 1
            for clock, length in ((depth, steps), (time, timesteps)):
                clock.update(dict.fromkeys(modules, length + max(clock[m] for m in modules)))
    return counts, max(depth.values()), max(time.values())


def test_counts_of_a_memory_match_its_instruction_stream(root):
    memory = qcir.load(root / "examples/memory.qcir", {"rounds": 2})
    counted = cost(memory)
    counts, depth, time = replay(memory, qcir.Options())
    assert counted.counts == {kind: counts[kind] for kind in counted.counts}
    assert counts["CSSInitPlus"] and counts["DestructiveZ"]
    # Calls and blocks hold their modules, so the schedule cannot beat the bare dependencies.
    assert depth <= counted.measurement_depth and time <= counted.timesteps
    assert sum(r.failure_probability for r in counted.routines.values()) == pytest.approx(
        counted.failure_probability
    )


@pytest.mark.parametrize("strategy", ["shifted", "single"])
def test_the_critical_path_of_a_gadget(strategy):
    program, options = (
        qcir.loads(HEAD + "measure X[0,0]^5 * X[0,1]^99"),
        qcir.Options(strategy=strategy),
    )
    counted = cost(program, options)
    assert (counted.measurement_depth, counted.timesteps) == replay(program, options)[1:]
    assert counted.timesteps_by_accounting["paper"] == 120 * counted.measurement_depth


@pytest.mark.parametrize(
    ("body", "depth", "idle"),
    [
        ("zz(0); zz(1)", 11, 0),
        ("zz(0); zz(0); zz(1)", 22, 2 * 11),
        ("zz(0); measure Z[0,1] * Z[0,2]; zz(1)", 33, 2 * 22 + 2 * 11),
        ("parallel { zz(0); zz(1) }; repeat 5 { zz(0) }", 66, 2 * 55),
        ("zz(0); zz(1); readout Z [0, [2, 3]]; zz(0)", 22, 0),
        ("zz(0); prepare Z [0,2]; measure Z[0,1] * Z[0,2]", 22, 2 * 11),
        ("retry { prepare Z [0, [0, 1, 2]]; zz(0) }", 11, 0),
        ("prepare Z [0, [0, 1, 2]]; retry { zz(0) }", 11, 11),
    ],
)
def test_modules_advance_as_their_dependencies_allow(body, depth, idle):
    program = qcir.loads(HEAD + "def zz(i) { measure Z[0,2*i] * Z[0,2*i+1] }\n" + body)
    counted = cost(program, qcir.Options(accounting="paper"))
    assert (counted.measurement_depth, counted.idle_cycles) == (depth, idle * 120 / 8)


@pytest.mark.parametrize("accounting", ["full", "paper"])
def test_the_noisy_circuit_carries_the_counted_faults(accounting, root):
    program = qcir.load(root / "tests/data/formats/protocol-1.qcir")
    for given in (program, qcir.load(root / "examples/five_qudit_code.qcir")):
        options = qcir.Options(accounting=accounting)
        circuit = stim.Circuit(qcir.dumps(given, "stim", options))
        faults = sum(-math.log1p(-i.gate_args_copy()[0]) for i in circuit if i.name == "E")
        assert faults == pytest.approx(cost(given, options).failure_probability, rel=1e-5)


def test_rates_follow_the_target_and_the_accounting():
    program = qcir.loads(HEAD + "measure Z[0,0] * Z[0,1]")

    def failure(**options):
        return cost(program, qcir.Options(accounting="paper", **options)).failure_probability

    assert failure() == pytest.approx(11 * 2.8e-6)
    assert failure(rates="tour-de-gross-1e-3") == pytest.approx(11 * 2.01e-3)
    assert failure(target="two-gross") < 1e-7 and failure(rates="none") == 0
    assert cost(program).failure_by_kind["shift"] == pytest.approx(
        cost(program).counts["shift"] * 4.01e-7
    )


def test_a_def_named_main_is_counted_apart_from_the_top_level():
    text = "qcir 1\nfield GF(2)\ngrid 1 x 1\ndef main() { measure Z[0,0] }\nmain(); main()"
    routines = cost(qcir.loads(text)).routines
    assert {name: r.calls for name, r in routines.items()} == {"main": 1, "def main": 2}


def test_two_definitions_of_one_name_are_counted_apart(tmp_path):
    (tmp_path / "part.qcir").write_text("qcir 1\ndef f() { measure X[0,0] }\ndef g() { f(); f() }")
    text = 'qcir 1\nimport "part.qcir"\nfield GF(2^2)\ngrid 1 x 1\ndef f() { measure Z[0,0] }'
    program = qcir.loads(text + "\nf(); g()", file=str(tmp_path / "main.qcir"))
    assert [routine.origin for routine in program.routines.values()] == ["f", "f (2)", "g", "main"]
    assert "f (2)" in str(cost(program))
