"""The bound against simulation, with each kind of fault alone, with and without a hole in ν."""

import re
from functools import cache

import pytest

import qcir
from qcir.backends.bound import bound
from qcir.backends.bound.analysis import bound_of_lowered
from qcir.backends.simulate import simulate
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.plugins.codes import time_like
from qcir.runner import Sampling, binomial_interval

SOURCE = """qcir 1
import wills
field GF(2^6)
grid 3 x 9
basis range(9) = random
code rs = quantum_reed_solomon(n = 9, d = 5)
encode(rs, Z, 2, 1, 0, {M}, 1)
repeat 2 {{ memory_round(rs, 3, {M}, 1) }}
observe read_logicals(rs, Z, 2)
"""


@cache
def holed(redundant_checks=1):
    """The memory as stored IR, with a ν that lets a fault on qudit 0 pass the X and Z checks."""
    drawn = time_like._drawn

    def with_hole(field, checks, extra, seed):
        beta = drawn(field, checks, extra, seed)
        for scale in range(1, field.order):
            tried = [
                [field.multiply(e, scale if j == 1 else 1) for j, e in enumerate(r)] for r in beta
            ]
            if any(hole.qudit == 0 for hole in time_like.holes(field, checks, tried)):
                return tuple(map(tuple, tried))
        raise AssertionError("no scale of column 1 opens a hole")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time_like, "_drawn", with_hole)
        return qcir.dumps(qcir.loads(SOURCE.format(M=redundant_checks)), "qudit")


@pytest.fixture(scope="module")
def programs():
    texts = {"drawn": SOURCE.format(M=1), "holed": holed()}
    found = {name: qcir.lower(qcir.loads(text), Options(workers=1)) for name, text in texts.items()}
    # Only rotation gadgets make half-LPU measurements on the data.
    rotating = Options(strategy="single", workers=1)
    return found | {"rotating": qcir.lower(qcir.loads(texts["drawn"]), rotating)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "rate", "shots"),
    [
        ("holed", "idle", 1e-7, 1_000_000),
        ("drawn", "idle", 3e-6, 50_000),
        ("drawn", "shift", 1e-4, 50_000),
        ("rotating", "half", 4e-5, 50_000),
        ("drawn", "whole", 7e-3, 50_000),
        ("drawn", "inter", 1e-4, 50_000),
    ],
)
def test_the_bound_holds_with_each_kind_of_fault_alone(programs, profile, name, kind, rate, shots):
    options = Options(rates=profile(scale=0, **{kind: rate}), passes="schedule")
    found = simulate(programs[name], options, Sampling(shots, workers=1), noise="uniform")
    time_like_terms = sum(p for term, p in found.bound.terms.items() if "time_like" in term)
    assert found.bound.block_failure / 300 < found.interval[0] < found.bound.block_failure
    assert binomial_interval(found.causes["time-like"], found.shots)[0] < time_like_terms
    assert any("One fault can pass" in note for note in found.bound.notes) == (name == "holed")


@pytest.mark.parametrize("accounting", ["paper", "full"])
def test_case_one_has_the_idling_between_checks(programs, profile, accounting):
    options = Options(rates=profile(scale=0, idle=1e-9), accounting=accounting)
    found = bound_of_lowered(programs["drawn"], options)
    cycles = (found.cat_timesteps + found.costs.plain.timesteps) / 8
    # X and Z, 9 qudits, and two gaps between checks that each go unseen about once in q.
    assert found.terms["time_like_data"] == pytest.approx(
        2 * 9 * 2 / 63 * cycles * 1e-9, rel=0.1, abs=0
    )


def test_published_costs_keep_the_papers_case_one_and_say_so(memory, profile):
    found = bound(memory(n=7, m=3, d=4), Options(rates=profile(scale=0, idle=1e-9)), "published")
    assert found.terms["time_like_data"] == 0
    assert "leaves out the data's idling" in str(found)


def test_a_hole_for_mixed_faults_is_charged(programs, profile):
    # The costs play no part here, so any will do, and nothing need be compiled.
    options = Options(rates=profile(scale=0, inter=1e-6))
    program, costs = qcir.loads(holed(2)), bound_of_lowered(programs["drawn"], options).costs
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qcir.backends.bound.analysis.compiled_costs", lambda *_: costs)
        found = bound_of_lowered(program, options)
    fault = found.costs.plain.counts["inter"] * 1e-6
    assert found.terms["time_like_mixed"] >= 0.999 * 2 * fault / 63
    assert "One fault can pass" in str(found)
    assert any("in the X and Z rounds together" in note for note in found.notes)


def test_a_round_that_misses_a_wrong_outcome_is_not_the_memory():
    text, edits = re.subn(r"require \d+\*%0 \+ ", "require ", holed())
    assert edits
    with pytest.raises(QcirError, match="not a time-like code of distance M \\+ 1"):
        bound(qcir.loads(text), costs="published")
