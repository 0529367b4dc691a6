"""Restarts whose effect without noise can be worked out by hand."""

import pytest

import qcir
from qcir.analysis.proof import restart_traces
from qcir.analysis.proof.restart_traces import unclean_restarts

HEAD = """qcir 1
field GF(2^2) modulus t^2 + t + 1
grid 2 x 2
def check() {
    prepare Z [1,0]
    r = readout Z [1,0]
    require r == 0
}
prepare Z [0,0]
"""
# Measures X on [0,0] and then undoes that, but for a flip by b.
KICK = "prepare Z [0,1]; a = measure X[0,0] * X[0,1]; b = readout Z [0,1]"
OUTER = "prepare Z [1,1]; s = readout Z [1,1]; require s == 0 else retry outer"


def unclean(text, conditions=()):
    for mark, lines in (("; ", "\n"), ("{ ", "{\n"), (" }", "\n}")):
        text = text.replace(mark, lines)
    return len(unclean_restarts(qcir.loads(HEAD + text), conditions))


@pytest.mark.parametrize(
    ("bad", "good"),
    [
        ("retry { frame X[0,0]^1; check() }", "retry { check(); frame X[0,0]^1 }"),
        (
            f"retry {{ {KICK}; check(); frame X[0,0]^b }}",
            f"retry {{ {KICK}; frame X[0,0]^b; check() }}",
        ),
        (
            f"retry {{ {KICK}; check() }}; frame X[0,0]^b",
            f"retry {{ check(); {KICK} }}; frame X[0,0]^b",
        ),
        (
            "retry { a = measure Z[0,0]; b = measure X[0,0]; check() }; observe a",
            "retry { a = measure Z[0,0]; check(); b = measure X[0,0] }; observe a",
        ),
        (
            "retry { repeat 2 { check(); frame X[0,0]^1 } }",
            "retry { repeat 2 { check(); m = measure Z[0,0] } }",
        ),
        (
            f"retry outer {{ frame X[0,0]^1; retry {{ {OUTER} }} }}",
            "retry outer { frame X[0,0]^1; retry { check() } }",
        ),
    ],
)
def test_an_abandoned_attempt_must_leave_no_trace(bad, good):
    assert (unclean(bad), unclean(good)) == (1, 0)


@pytest.mark.parametrize(
    "text", ["postselect C { BODY }", "retry { postselect C else retry { BODY } }"]
)
def test_a_rejection_counts_only_if_its_condition_rejects(text):
    text = text.replace("BODY", f"{KICK}; frame X[0,0]^b")
    assert (unclean(text, {"C"}), unclean(text)) == (1, 0)


@pytest.mark.parametrize("lowered", [False, True])
def test_check_warns_of_an_unclean_restart(caplog, lowered):
    for body, warned in (("check()\nframe X[0,0]^1", False), ("frame X[0,0]^1\ncheck()", True)):
        qcir.check(qcir.loads(f"{HEAD}retry {{\n{body}\n}}", file="f.qcir"), lowered=lowered)
        assert ("f.qcir:10:1: this `retry` can start again" in caplog.text) == warned


def test_a_whole_attempt_is_run_once_for_each_state_that_a_restart_can_leave(monkeypatch):
    finish, runs = restart_traces._Reruns._finish, []
    monkeypatch.setattr(
        restart_traces._Reruns, "_finish", lambda *given: runs.append(1) or finish(*given)
    )
    agree = "postselect C1 { b = measure Z[0,0] }; require a == b"
    assert not unclean(f"retry {{ a = measure Z[0,0]; for i in range(20) {{ {agree} }} }}")
    assert len(runs) == 2
