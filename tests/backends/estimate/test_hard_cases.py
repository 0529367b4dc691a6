"""Programs built to mislead an estimate. Only idling fails, so each has an answer by hand."""

import json
import math

import pytest

import qcir
from qcir.backends.estimate import estimate

IDLE = 1.6e-9
DECOY = "prepare Z [0,0]; idle [0,0] for 1; observe readout Z [0,0]"


def flipped(cycles, degree=11):
    """The chance that a qudit which idles has an X error."""
    return -math.expm1(-IDLE * cycles) * (1 - 2.0**-degree)


@pytest.fixture
def estimated(tmp_path):
    rates = {"idle": IDLE, "shift": 0, "half": 0, "whole": 0, "inter": 0}
    profile = {"format": "qcir-rates", "version": 1, "name": "idle", "codes": {"gross": rates}}
    (tmp_path / "rates.json").write_text(json.dumps(profile))

    def run(body, grid="1 x 12", degree=11, batches=9):
        (tmp_path / "p.qcir").write_text(f"qcir 2\nfield GF(2^{degree})\ngrid {grid}\n{body}\n")
        options = qcir.Options(workers=1, rates=str(tmp_path / "rates.json"))
        return estimate(
            qcir.load(tmp_path / "p.qcir"), options, batches, examples=False, noise="uniform"
        )

    return run


def test_a_row_that_runs_the_same_statements_more_often(estimated):
    body = """
    def start(row r) { prepare Z [r,0] }
    def wait(row r) { idle [r,0] for 1 }
    def stop(row r) { observe readout Z [r,0] }
    for r in range(100) { start(r); for i in range(500 if r == 7 else 1) { wait(r) }; stop(r) }
    """
    found = estimated(body, "100 x 1")
    assert found.failure_rate == pytest.approx(599 * flipped(1), rel=0.03)


def test_a_fatal_fault_beside_many_that_a_later_test_sees(estimated):
    body = f"""{DECOY}
    prepare Z [0,1], [0,2]; idle [0,1] for 1000000; idle [0,2] for 10
    a, b = readout Z [0,1], [0,2]
    require a == 0 or b == 0
    """
    assert estimated(body).failure_rate == pytest.approx(flipped(1), rel=0.03)


@pytest.mark.slow
def test_a_long_loop_that_a_fault_starts_is_no_failure(estimated):
    body = f"""{DECOY}
    prepare Z [0,1]; idle [0,1] for 1000; a = readout Z [0,1]
    c = gf(1)
    if a != 0 {{ while c != t^310 {{ c = c * t }} }}
    """
    assert estimated(body, batches=8).failure_rate == pytest.approx(flipped(1), rel=0.03)


def test_a_loop_that_a_fault_keeps_going_is_a_failure(estimated):
    body = f"""{DECOY}
    prepare Z [0,1]; idle [0,1] for 1000; a = readout Z [0,1]
    while a != 0 {{ a = a + 0 }}
    """
    found = estimated(body)
    assert found.failure_rate == pytest.approx(flipped(1001), rel=0.03)
    assert any("may be too high" in note for note in found.notes)


@pytest.mark.slow
def test_a_loop_that_ends_by_chance(estimated):
    body = """
    prepare Z [0,2]; prepare X [0,0]; a = readout Z [0,0]
    while a != 0 { prepare X [0,0]; idle [0,2] for 1000; a = readout Z [0,0] }
    observe readout Z [0,2]
    """
    assert estimated(body, degree=1).failure_rate == pytest.approx(flipped(1000, 1), rel=0.05)


def test_a_module_with_many_faults(estimated):
    body = f"{DECOY}\nprepare Z [0,1]; idle [0,1] for 30000000000; observe readout Z [0,1]"
    assert estimated(body, degree=1).failure_rate == pytest.approx(0.5, rel=0.05)


@pytest.mark.slow
def test_two_rare_faults_among_many_common_ones(estimated):
    body = """
    prepare Z [0,range(12)]; idle [0,range(1,3)] for 1000; idle [0,range(3,12)] for 1000000
    r = readout Z [0,range(1,12)]
    require r[0] == 0 or r[1] == 0
    if [r[i] for i in range(2,11)] != 0 { idle [0,0] for 1 }
    """
    found = estimated(body, batches=12)
    assert found.failure_rate == pytest.approx(flipped(1000) ** 2, rel=0.25)
    assert found.complete


@pytest.mark.slow
def test_a_memory_whose_rounds_differ_is_counted_over_their_cycle(estimated):
    body = """
    import wills
    code rs = quantum_reed_solomon(n = 5, d = 3)
    encode(rs, Z, 2, 1, 0, 1, 1)
    c = gf(1)
    repeat 14 {
        c = c * t
        if c == t^6 { idle [2, range(5)] for 1000000 }
        correct_block(rs, 2, 1, 0, 1, 1)
    }
    observe read_logicals(rs, Z, 2)
    """
    # One round in seven idles, and fails if two of the five qudits do.
    found = estimated(body, "3 x 5", degree=3, batches=2)
    assert 0.4 < found.summary.rate / (10 * flipped(1000000) ** 2 / 7) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("reset", ["", "prepare Z [3,0]"])
def test_errors_that_build_up_in_a_memory_are_named(estimated, reset):
    body = f"""
    import wills
    code rs = quantum_reed_solomon(n = 5, d = 3)
    encode(rs, Z, 2, 1, 0, 1, 1)
    prepare Z [3,0]
    repeat 30 {{
        {reset}
        idle [3,0] for 1; idle [2, range(5)] for 1000
        a = measure Z[3,0]
        frame X[2,0]^a * X[2,1]^a
        correct_block(rs, 2, 1, 0, 1, 1)
    }}
    observe read_logicals(rs, Z, 2)
    """
    found = estimated(body, "4 x 5", degree=4, batches=2)
    assert any("no round removes" in note for note in found.not_covered) == (not reset)


def test_a_test_of_one_rare_answer_of_a_decoder(estimated):
    body = """
    code rs = quantum_reed_solomon(n = 6, d = 3)
    prepare Z [0, range(6)]; idle [0, range(6)] for 1000; r = readout Z [0, range(6)]
    e = decode(rs, Z, checks(rs, Z) @ r, [0, range(6)])
    require e[5] != 7
    """
    found = estimated(body, batches=12)
    assert found.complete and found.failure_rate == pytest.approx(flipped(1000) / 2047, rel=0.05)
