"""Memories that both decide and move their blocks."""

import pytest

import qcir
from qcir.backends.experiment.plan import plan_shots
from qcir.backends.simulate import Fault, FaultInjector, prepare, simulate

OPTIONS = qcir.Options(workers=1)
# Blocks of three copies rest in rows 0 and 2, and row 1 is free. Only X errors are corrected.
HEAD = """qcir 2
param rounds = 3
field GF(4)
grid 3 x 3
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
def move(row source, row to, weight) {
    for i in range(3) {
        prepare X [to, i]
        w = measure Z[source, i]^weight * Z[to, i]
        nu = readout X [source, i]
        frame X[to, i]^w * Z[to, i]^(nu * weight)
    }
}
def syndrome(row data) {
    a = measure Z[data, 0] * Z[data, 1]
    b = measure Z[data, 1] * Z[data, 2]
    return a, b
}
def fix(row data, y) {
    e = decode(copies, Z, y, [data, range(3)])
    for i in range(3) { frame X[data, i]^e[i] }
}
def mend(row data) {
    y = syndrome(data)
    HOW
}
def visit(row home) {
    idle [home, range(3)] for 1
    move(home, 1, 1); mend(1); move(1, home, 1)
}
prepare Z [0, range(3)], [2, range(3)]
"""
VISITS = "repeat rounds { visit(0); visit(2) }\n"
READ = "for home in [0, 2] { fix(home, syndrome(home)); m = readout Z [home, 0]; observe m }"
ARMS = {
    "nonzero": "if y != 0 { fix(data, y) }",
    "zero": "if y == 0 { } else { fix(data, y) }",
    "both": "if y[0] == 0 { fix(data, [0, y[1]]) } else { fix(data, y) }",
    "decoder": """e = decode(copies, Z, y, [data, range(3)])
        if e != 0 { fix(data, y) }""",
    "while": "while y != 0 { fix(data, y); y = syndrome(data) }",
}


def memory(how=ARMS["nonzero"], rest=VISITS, **defines):
    return qcir.loads(HEAD.replace("HOW", how) + rest, defines)


def rows_of(program):
    _, plan = prepare(program, OPTIONS, "round")
    return sorted({module.row for module in modules}.pop() for _, modules in plan.blocks)


@pytest.mark.parametrize("how", ARMS.values(), ids=ARMS)
def test_blocks_that_pass_one_decode_are_known_by_where_they_rest(how):
    assert rows_of(memory(how)) == [0, 2]
    result = simulate(memory(how), OPTIONS, 10, scale=0, noise="uniform")
    assert (result.blocks, result.logical_qubits) == (2, 4)
    assert "Warning" not in str(result)


def test_a_function_may_choose_the_arm(own_registry, tmp_path):
    (plugin := tmp_path / "quiet.py").write_text(
        """import qcir
@qcir.hookimpl
def qcir_functions():
    return {"quiet": lambda field, y: int(not any(y))}"""
    )
    own_registry(plugin)
    asked, plain = (
        simulate(memory(how), OPTIONS, 30_000, scale=700, noise="uniform")
        for how in ("if quiet(y) == 0 { fix(data, y) }", ARMS["nonzero"])
    )
    assert asked.blocks == 2 and plain.failures > 100
    assert asked.failures == pytest.approx(plain.failures, abs=4 * (2 * plain.failures) ** 0.5)


def test_the_rate_of_a_round_adds_up_to_that_of_a_long_run():
    program, settings = memory(rest=VISITS + READ, rounds=40), {"scale": 100, "noise": "uniform"}
    rounds = simulate(program, OPTIONS, 400_000, **settings)
    runs = simulate(program, OPTIONS, 5000, shot="run", **settings)
    assert min(rounds.failures, runs.failures) > 200 and runs.failure_rate < 0.25
    assert runs.failure_rate == pytest.approx(1 - (1 - rounds.failure_rate) ** 80, rel=0.2)


def test_a_failed_block_is_counted_once_and_goes_on_clean():
    injector = FaultInjector(memory())
    assert injector.run([Fault(0, "X1")]).failure is None
    for hit in ([0, 1], [0, 1, 2]):
        trial = injector.run([Fault(i, "X1") for i in hit])
        assert trial.failure == "space-like" and not trial.errors


def test_a_block_is_followed_through_an_inner_loop_and_past_a_scratch_block():
    scratch = """prepare Z [1, range(3)]; mend(1)
        for i in range(3) { m = readout Z [1, i] }"""
    loop = f"repeat rounds {{ {scratch}; repeat 1000000 {{ visit(0) }}; visit(2) }}"
    plan = plan_shots(memory(rest=loop))
    assert [modules[0].row for _, modules in plan.blocks] == [0, 2]


# Two blocks change places in every round, and only the one in row 0 is decoded.
RING = """qcir 2
field GF(2)
grid 2 x 4
code pair = css(x_checks = [], z_checks = [[1, 1]])
def move(r, c, s, d) {
    prepare X [s, d]
    w = measure Z[r, c] * Z[s, d]
    nu = readout X [r, c]
    frame X[s, d]^w * Z[s, d]^nu
}
def swap(inner, outer) {
    move(0, inner, 1, inner)
    move(1, outer, 0, outer); move(0, outer, 0, inner)
    move(1, inner, 1, outer)
}
prepare Z [0, 1], [0, 2], [1, 0], [1, 3]
repeat 4 {
    y = measure Z[0, 1] * Z[0, 2]
    if y != 0 {
        e = decode(pair, Z, [y], [0, [1, 2]])
        frame X[0, 1]^e[0] * X[0, 2]^e[1]
    }
    swap(1, 0); swap(2, 3)
}"""


def test_a_round_may_leave_its_blocks_in_each_other_s_places():
    result = simulate(qcir.loads(RING), OPTIONS, 10, scale=0, noise="uniform")
    assert (result.blocks, result.logical_qubits) == (2, 2)
    assert "Warning" not in str(result)


def test_a_block_that_is_decoded_only_in_another_form_is_run_whole():
    scaled = "repeat rounds { move(0, 1, 2); mend(1); move(1, 0, 3) }"
    text = HEAD.replace("nu * weight", "nu * weight * gf(weight)").replace("HOW", ARMS["nonzero"])
    result = simulate(qcir.loads(text + scaled), OPTIONS, 10, scale=0, noise="uniform")
    assert not result.blocks and "cannot be followed" in result.notes[0]
