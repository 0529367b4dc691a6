"""Long loops are planned without being unrolled."""

import re

import pytest

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.experiment.plan import plan_shots
from qcir.backends.simulate import simulate

HEAD = """qcir 2
field GF(4)
grid 1 x 3
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
prepare Z [0, range(2)]
prepare X [0, 2]
def look() {
    a = measure Z[0, 0] * Z[0, 1]
    e = decode(copies, Z, [a, 0], [0, range(3)])
    observe a
}
"""
BODIES = {
    "steady": "look()",
    "alternating": "frame X[0, 0]^1; look()",
    "settling": "m = readout Z [0, 2]; observe m; prepare Z [0, 2]",
    "nested": "LOOP 7 { frame X[0, 0]^2; look() }; frame X[0, 1]^1",
    "deciding": "m = measure Z[0, 0]; if m != 0 { look() } else { frame X[0, 0]^1 }; observe m",
    "conditional": "m = measure Z[0, 0]; if m != 0 { look() }",
    "forking": """prepare X [0, 2]; m = readout Z [0, 2]
        if m != 0 { frame X[0, 0]^1; frame X[0, 1]^1 }
        LOOP 6 { frame X[0, 0]^3; look() }; z = measure Z[0, 0]; observe z""",
}


def marks(body, count, loop="repeat "):
    text = re.sub(r"LOOP (\d+)", rf"{loop}(\1)", f"{HEAD}LOOP {count} {{ {body} }}\nlook()")
    return plan_shots(qcir.loads(text), "run").marks


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_a_repeat_has_the_marks_of_its_turns_written_out(body):
    for count in (1, 5, 12, 13):
        rolled, written = (
            [(type(m.op), m.modules, m.holding, m.values, m.conditional) for m in found]
            for found in (marks(body, count), marks(body, count, "for _ in range"))
        )
        assert rolled == written


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_a_plan_does_not_grow_with_the_count(body):
    short, long = marks(body, 100), marks(body, 10**9)
    assert long.size > 10**9
    assert len(list(long.written())) == len(list(short.written()))


VOTES = """qcir 2
param turns = 1
param flip = 0
field GF(2)
grid 1 x 3
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
sign = gf(0)
repeat turns {
    prepare Z [0, range(3)]
    idle [0, range(3)] for 10
    a, b, c = readout Z [0, range(3)]
    e = decode(copies, Z, [a + b, b + c], [0, range(3)])
    sign = sign + flip
    observe a + e[0] + sign
}"""


@pytest.mark.parametrize("flip", [0, 1])
def test_a_million_turns_are_estimated_as_a_rate_times_a_count(flip):
    options = qcir.Options(workers=1)
    few, many = (
        estimate(qcir.loads(VOTES, {"turns": turns, "flip": flip}), options, noise="uniform")
        for turns in (1, 10**6 + 1)
    )
    assert 0 < many.failure_rate < 0.01
    assert many.failure_rate == pytest.approx(10**6 * few.failure_rate, rel=0.15)


def test_a_shot_too_long_to_simulate_is_refused():
    with pytest.raises(qcir.QcirError, match="2,000,000,000 decodes and observes, past the limit"):
        simulate(qcir.loads(VOTES, {"turns": 10**9}), qcir.Options(workers=1), 1, noise="uniform")
