"""A cycle time, and the results that it gives in seconds."""

import json
import math

import attrs
import pytest

import qcir
from qcir.io.durations import seconds_of

MEMORY = """qcir 2
field GF(2)
grid 1 x 3
code c = css(x_checks = [], z_checks = [[1,1,0], [0,1,1]])
prepare Z [0, range(3)]
repeat 2 {
    idle [0, range(3)] for 10000
    a = measure Z[0,0] * Z[0,1]
    b = measure Z[0,1] * Z[0,2]
    e = decode(c, Z, [a, b], [0, range(3)])
    for i in range(3) { frame X[0,i]^e[i] }
}
"""


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1us", 1e-6), ("800ns", 8e-7), ("1e-6", 1e-6), (" 1.5 ms", 1.5e-3), ("2µs", 2e-6)],
)
def test_times_are_read(text, seconds):
    assert seconds_of(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-1us", "1 parsec", "nan", "1e999", "1.2.3", "us"])
def test_what_is_no_time_is_refused(cli, text):
    status, _, error = cli("cost", "absent.qcir", "--cycle-time", text)
    assert status == 2 and "is not a positive time" in error


@pytest.mark.parametrize("seconds", [0, "1us", float("inf")])
def test_a_target_refuses_it_too(seconds):
    with pytest.raises(qcir.QcirError, match="cycle_time"):
        attrs.evolve(qcir.Options().target, cycle_time=seconds)


@pytest.mark.parametrize("command", ["simulate", "estimate"])
def test_a_memory_is_given_in_seconds(cli, tmp_path, command):
    (path := tmp_path / "m.qcir").write_text(MEMORY)
    flags = command, path, "--noise", "uniform", "--scale", 1000, "--cycle-time", "2ms"
    flags += "--workers", 1, "--shots", 2000
    found = json.loads(cli(*flags, "--json")[1])
    assert found["duration_seconds"] == pytest.approx(found["outer_round_cycles"] * 2e-3)
    assert 20 < found["duration_seconds"] < 21
    each_second = -math.log1p(-found["failure_rate"]) / found["duration_seconds"]
    assert found["logical_errors_per_second"] == pytest.approx(each_second) and each_second
    shown = cli(*flags)[1]
    assert "per logical qubit and second" in shown and "seconds, at 2000 us a cycle" in shown


def test_cost_and_bound_are_given_in_seconds(cli, tmp_path, root):
    (path := tmp_path / "p.qcir").write_text("qcir 2\nfield GF(2)\ngrid 1 x 1\nidle [0,0] for 500")
    for command in ("cost", "bound"):
        assert json.loads(cli(command, path, "--json")[1])["duration_seconds"] == pytest.approx(
            5e-4
        )
    flags = root / "examples/memory.qcir", "--costs", "published", "--cycle-time", "800ns", "--json"
    found = json.loads(cli("bound", *flags)[1])
    seconds = found["outer_round_cycles"] * 8e-7
    assert found["duration_seconds"] == pytest.approx(seconds)
    each = found["block_failure"] * (found["m"] - 2) / found["logical_qubits"] / seconds
    assert found["logical_errors_per_second"] == pytest.approx(each)
