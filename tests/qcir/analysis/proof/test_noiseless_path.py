"""Protocols with decisions: their proof, the run that is followed, and what chance can steer."""

import pytest

import qcir
from qcir import QcirError, registry
from qcir.algebra import matrix
from qcir.analysis.form.program import verify
from qcir.analysis.proof.noiseless_path import noiseless_path
from qcir.analysis.proof.noiseless_proof import prove
from qcir.analysis.proof.randomness import needs_randomness
from qcir.analysis.proof.round_disturbance import round_disturbance
from qcir.ir import program as ir

COIN = "prepare X [0,0]\nm = measure Z[0,0]\n"
IS_ZERO = "\nw = measure Z[0,0]; require w == 0"
AGAIN = "{ prepare X [0,0]; m = measure Z[0,0] }"


def load(body, degree=11):
    return qcir.loads(f"qcir 2\nfield GF(2^{degree})\ngrid 2 x 4\n{body}\n")


def ran(program, kind, block=None):
    total = 0
    for op in program.main.body if block is None else block:
        total += isinstance(op, kind)
        if isinstance(op, ir.Call):
            total += ran(program, kind, program.routines[op.routine].body)
        total += sum(times * ran(program, kind, body) for body, times in ir.followed(op))
    return total


@pytest.mark.parametrize(
    ("degree", "body"),
    [
        (11, "if m != 0 { frame X[0,0]^m }"),
        (1, "if m == 1 { frame X[0,0] }"),
        (
            2,
            "\n".join(f"if m == {k} {{ frame X[0,0]^{k} }}" for k in (1, 2, 3)),
        ),
        (11, f"while m != 0 {AGAIN}"),
        (11, "frame X[0,0]^m\nw = measure Z[0,0]; if w != 0 { require m == m + 1 }"),
        (11, "if m != 0 { if m == 0 { require m == 1 } }\nframe X[0,0]^m"),
        (11, f"repeat 10^12 {{ {COIN} if m != 0 {{ frame X[0,0]^m }} }}"),
    ],
)
def test_a_correction_that_is_decided_is_proved(degree, body):
    assert prove(load(COIN + body + IS_ZERO, degree)).requires
    with pytest.raises(QcirError, match="differ by 1"):
        prove(load(COIN + body + "\nframe X[0,0]" + IS_ZERO, degree))


@pytest.mark.parametrize("body", ["while m != 0 { m = measure Z[0,0] }", "while m != m + 1 + u {}"])
def test_a_loop_that_cannot_end_is_refused(body):
    with pytest.raises(QcirError, match=r":8:1: error: .* never ends"):
        prove(load(COIN + "prepare Z [0,1]\nu = measure Z[0,1]\n" + body))


def test_a_function_is_tried_on_few_cases_and_unknown_on_many(monkeypatch):
    real = registry.call

    def call(kind, name, field, /, *given, **named):
        return given[0] if name == "same" else real(kind, name, field, *given, **named)

    def program(degree):
        def through(op):
            if isinstance(op, ir.Frame):
                yield ir.Apply((99,), "same", (("", op.exponent),))
                op = ir.Frame(op.pauli, op.module, ir.Linear.of(99))
            yield op

        return load(COIN + "frame X[0,0]^m" + IS_ZERO, degree).rewrite(through)

    monkeypatch.setattr(registry, "call", call)
    assert prove(program(4)).requires == 1
    with pytest.raises(QcirError, match="'same' is given random values, too many"):
        prove(program(11))
    (decision,) = noiseless_path(program(11)).random
    assert decision.function == "same"


@pytest.mark.parametrize("count", [3, 10**12, 10**12 - 1])
def test_a_long_loop_whose_decisions_cycle_stays_rolled(count):
    step = (
        "def f(v) { if v == 1 { frame Z[0,0] } }\nprepare Z [0,0]\nb = measure Z[0,0]\nc = b + 1\n"
    )
    path = noiseless_path(load(step + f"repeat {count} {{ f(c); c = c * t }}\nobserve c", 2))
    verify(path.program, qcir.Options().target)
    assert ran(path.program, ir.Frame) == (count + 2) // 3
    assert not path.random
    assert len(list(path.program.operations())) < 60


def test_a_random_loop_is_followed_by_a_shortest_run():
    path = noiseless_path(load(COIN + f"while m == 0 {AGAIN}"))
    assert path.random
    assert ran(path.program, ir.Measure) == 1


@pytest.mark.parametrize("rare", [1, 1000, 2047])
@pytest.mark.parametrize("decision", ["if rare(m) != 0", "while rare(m) != 0"])
def test_a_branch_that_one_random_outcome_takes_is_random(rare, decision, tmp_path, own_registry):
    plugin = tmp_path / "rare.py"
    plugin.write_text(
        "import qcir\n@qcir.hookimpl\ndef qcir_functions():\n"
        f"    return {{'rare': lambda field, m: int(m == {rare})}}\n"
    )
    own_registry(plugin)
    path = noiseless_path(load(f"{COIN}{decision} {AGAIN}"))
    assert any(isinstance(op, ir.If | ir.While) for op in path.random)


CHECK = """def check() {
    retry {
        prepare X [1,[0,1]]
        u = measure Z[1,0] * Z[1,1]
        frame X[1,1]^u
        w = measure Z[1,0] * Z[1,1]; require w == 0
    }
    a = measure Z[1,0] * Z[0,0]
    b = measure Z[1,1] * Z[0,1]
    r = readout X [1,[0,1]]
    frame Z[0,0]^r[0] * Z[0,1]^r[1]
    return a + b
}
prepare X [0,[0,1]]
m = measure Z[0,0] * Z[0,1]
frame X[0,0]^m
y = check()
"""


@pytest.mark.parametrize(
    ("rest", "needed"),
    [
        ("if y != 0 { y = check() }\nobserve y", False),
        ("z = check()\nwhile y != z { y = z; z = check() }\nobserve z", False),
        ("retry { y = check(); require check() == y }\nobserve m", False),
        ("if y != 0 { u = measure X[0,0] }\nobserve check()", True),
        ("if y != 0 { if m != 0 { frame X[0,0] } }", True),
        ("while y != 0 { y = check(); u = measure X[0,0] }", True),
        ("retry { u = measure Z[0,0]; require y == 0 }\nobserve check()", False),
        ("retry { frame X[0,0]^m; require y == 0; frame X[0,0]^m }\nobserve check()", True),
        ("if y != 0 { w = measure Z[0,3]; require w == 0 }", True),
    ],
)
def test_randomness_is_needed_if_any_faulty_path_is_steered_by_it(rest, needed):
    assert needs_randomness(load(CHECK + rest)) is needed


def test_a_retry_with_a_decision_inside_gets_no_warning(caplog):
    qcir.check(load(CHECK + "retry { y = check(); if y != 0 { y = check() }\nrequire y == 0 }"))
    assert "can start again" not in caplog.text


def test_a_round_disturbs_a_block_by_what_it_measures():
    text = "prepare Z [0,[0,1]]\nrepeat 3 { a = measure X[0,0] * X[0,1]^5; b = measure Z[0,1] }"
    program = load(text)
    *before, loop = ir.in_sequence(program.main.body)
    rows = round_disturbance(program, tuple(before), loop.body, [ir.Module(0, 0), ir.Module(0, 1)])
    assert rows == tuple(matrix.echelon(program.field, [(1, 5, 0, 0), (0, 0, 0, 1)]).values())
