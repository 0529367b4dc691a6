"""Memories and loops that decide, and codes with gauge qudits."""

import pytest

import qcir
from qcir.backends.simulate import Fault, FaultInjector, simulate

OPTIONS = qcir.Options(workers=1)
HEAD = """qcir 2
field GF(2)
grid 1 x 3
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
def syndrome() {
    a = measure Z[0, 0] * Z[0, 1]
    b = measure Z[0, 1] * Z[0, 2]
    return a, b
}
def fix(y) {
    e = decode(copies, Z, y, [0, range(3)])
    for i in range(3) { frame X[0, i]^e[i] }
}
prepare Z [0, range(3)]
"""
ALWAYS = HEAD + "repeat 5 { y = syndrome(); fix(y) }"
SOMETIMES = HEAD + "repeat 5 { y = syndrome(); if y != 0 { fix(y) } }"


def test_a_decode_that_is_passed_by_when_it_has_nothing_to_do_changes_no_rate():
    always, sometimes = (
        simulate(qcir.loads(text), OPTIONS, 40_000, scale=2000, noise="uniform")
        for text in (ALWAYS, SOMETIMES)
    )
    assert sometimes.blocks == 1 and sometimes.failures > 100
    assert sometimes.failures == pytest.approx(
        always.failures, abs=4 * (2 * always.failures) ** 0.5
    )
    assert always.other_paths is None and sometimes.failure_rate < sometimes.other_paths < 1


def test_a_joint_decode_of_a_css_code_fails_as_the_separate_one_does():
    joint = ALWAYS.replace("e = decode(copies, Z, y", "e, unused = decode(copies, y")
    injectors = [
        FaultInjector(qcir.loads(text.replace("{ y =", "{ idle [0, range(3)] for 1; y =")))
        for text in (ALWAYS, joint)
    ]
    x_flips = [[Fault(i, "X1") for i in hit] for hit in ([0], [2], [0, 1], [1, 2], [0, 1, 2])]
    found = [[injector.run(faults).failure for faults in x_flips] for injector in injectors]
    assert found[0] == found[1] and None in found[0] and any(found[0])


def test_a_function_is_asked_once_for_each_input(own_registry, tmp_path):
    (plugin := tmp_path / "logged_lookup.py").write_text(
        f"""import qcir
def lookup(field, y):
    with open({str(tmp_path / "calls")!r}, "a") as log:
        print(*y, file=log)
    return y[0] & y[1]
@qcir.hookimpl
def qcir_functions():
    return {{"lookup": lookup}}"""
    )
    own_registry(plugin)
    program, calls = qcir.loads(HEAD + "observe lookup(syndrome())"), []
    for shots, scale in ((1, 0), (5000, 2000)):
        (tmp_path / "calls").write_text("")
        simulate(program, OPTIONS, shots, scale=scale, noise="uniform")
        calls.append(sorted((tmp_path / "calls").read_text().splitlines()))
    assert calls[1] == [*calls[0], "0 1", "1 0", "1 1"]


def test_a_logical_error_that_reaches_no_decode_is_counted():
    text = SOMETIMES.replace("{ y =", "{ idle [0, range(3)] for 1; y =")
    trial = FaultInjector(qcir.loads(text)).run([Fault(i, "X1") for i in range(3)])
    assert trial.failure == "space-like"


def test_a_memory_carries_values_from_round_to_round():
    loop = """odd = 1
    repeat 6 {
        y = syndrome(); fix(y)
        if odd != 0 { idle [0, range(3)] for 100 }
        if odd != 0 { odd = 0 } else { odd = 1 }
    }"""
    plain, uneven = (
        simulate(qcir.loads(t), OPTIONS, 64, scale=0, noise="uniform")
        for t in (ALWAYS, HEAD + loop)
    )
    assert uneven.timesteps == (plain.fault_free_timesteps + 400, 400)


def test_blocks_whose_registers_are_not_their_errors_are_run_whole():
    text = SOMETIMES.replace("repeat", "for i in range(3) { frame X[0, i]^1 }\nrepeat")
    result = simulate(qcir.loads(text), OPTIONS, 10, scale=0, noise="uniform")
    assert not result.blocks and "frame updates even without noise" in result.notes[0]
    with pytest.raises(qcir.QcirError, match="one round cannot be a shot"):
        simulate(qcir.loads(text), OPTIONS, 10, shot="round", noise="uniform")


def test_a_while_that_a_fault_keeps_going_stops_at_the_limit():
    program = qcir.loads(HEAD + "y = syndrome()\nwhile y != 0 { y = syndrome() }")
    assert any(t.failure == "endless while" for t in FaultInjector(program).search(2).examples)
    with pytest.raises(qcir.QcirError, match=r"<text>:16:.*`while`.*limit of 50 turns"):
        simulate(program, OPTIONS, 1000, scale=2000, max_attempts=50, noise="uniform")


# The [[4,1,2]] subsystem code, with its square of modules linked as they are measured.
SQUARE = """qcir 2
field GF(2)
grid 2 x 2
code c = css(x_checks = [[1, 1, 1, 1]], z_checks = [[1, 1, 1, 1]] GAUGES)
prepare Z [0, range(2)], [1, range(2)]
a = measure X[0, 0] * X[0, 1]; b = measure X[1, 0] * X[1, 1]
frame Z[0, 0]^(a + b)
repeat 3 {
    p = measure Z[0, 0] * Z[1, 0]; q = measure Z[0, 1] * Z[1, 1]
    e = decode(c, Z, [p + q], [range(2), range(2)])
    r = measure X[0, 0] * X[0, 1]; s = measure X[1, 0] * X[1, 1]
    f = decode(c, X, [r + s], [range(2), range(2)])
    for i in range(4) { frame X[i // 2, i % 2]^e[i]; frame Z[i // 2, i % 2]^f[i] }
    EXTRA
}"""


def square(gauges="", extra=""):
    text = SQUARE.replace("GAUGES", gauges).replace("EXTRA", extra)
    return simulate(qcir.loads(text), OPTIONS, 2000, scale=500, noise="uniform")


def test_gauges_that_are_not_declared_are_found():
    found, declared = square(), square(", x_gauges = [[1, 1, 0, 0]], z_gauges = [[1, 0, 1, 0]]")
    assert found.logical_qubits == declared.logical_qubits == 1
    assert found.failures == declared.failures > 0
    assert "taken as gauge qudits" in str(found) and "gauge" not in str(declared)


def test_a_round_that_measures_what_it_stores_is_warned_of():
    assert "Warning: even without noise" in str(square(extra="m = measure Z[0, 0] * Z[0, 1]"))
