import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir import Field, QcirError
from qcir.algebra.holes import holes
from qcir.plugins.codes import time_like
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon
from qcir.plugins.codes.time_like import time_like_matrix

GF8, GF2048 = Field.of_degree(3), Field(2053)


def passing_faults(field, checks, beta):
    """By playing the round: each (check, qudit, mixed) where a fault gives a false syndrome."""
    found = set()
    for qudit, column in enumerate(zip(*checks, strict=True)):
        redundant = [field.dot(row, column) for row in beta]
        for k, entry in enumerate(column):
            # Outcome k is 0 if the error comes after the check, and `entry` if it comes before.
            for outcome in range(field.order if entry and len(beta) > 1 else 1):
                y = (0,) * k + (outcome,) + column[k + 1 :]
                accepted = [field.dot(row, y) for row in beta] == redundant
                if accepted and any(y) and y != column and (not outcome or outcome != entry):
                    found.add((k, qudit, bool(outcome)))
    return found


@given(st.data(), st.integers(1, 3))
def test_holes_are_the_faults_that_pass_the_round(data, extra):
    entries = st.lists(st.integers(0, 7), min_size=30, max_size=30)
    checks = data.draw(st.lists(entries, min_size=5, max_size=5))
    beta = time_like_matrix(GF8, [[1]] * 5, extra, data.draw(st.integers(0, 99)))
    listed = {(h.check, h.qudit, h.mixed) for h in holes(GF8, checks, beta)}
    played = passing_faults(GF8, checks, beta)
    # A mixed fault that leaves the outcome at 0 is a plain data error.
    assert {h[:2] for h in listed} == {h[:2] for h in played}
    assert played <= listed | {(k, i, False) for k, i, _ in listed}


@pytest.mark.parametrize(
    ("degree", "n", "d", "extra"), [(11, 19, 7, 1), (4, 14, 7, 1), (4, 14, 7, 2), (4, 14, 6, 3)]
)
def test_no_single_fault_passes_a_drawn_round(degree, n, d, extra, caplog):
    field = Field.of_degree(degree)
    code = quantum_reed_solomon(field, n, d)
    for pauli, seed in itertools.product("XZ", range(3)):
        beta = time_like_matrix(field, code.checks(pauli), extra, seed)
        assert not passing_faults(field, code.checks(pauli), beta)
    assert not caplog.records


def test_a_seed_keeps_its_first_draw_unless_that_has_a_hole():
    code = quantum_reed_solomon(GF2048, 19, 7)
    assert time_like_matrix(GF2048, code.x_checks, 1, 0) == ((1478, 1214, 1451, 1105, 673, 1528),)
    holed = ((1854, 441, 762, 436, 2015, 1966),)
    assert passing_faults(GF2048, code.z_checks, holed)
    assert time_like_matrix(GF2048, code.z_checks, 1, 0) != holed


def test_a_field_with_no_good_draw_is_named_once(caplog):
    field, checks = Field.of_degree(2), ((1, 1, 1), (1, 2, 3), (1, 1, 1))
    every = itertools.product((1, 2, 3), repeat=3)
    assert all(passing_faults(field, checks, [nu]) for nu in every)
    time_like._drawn.cache_clear()
    assert time_like_matrix(field, checks, 1, 0) == time_like_matrix(field, checks, 1, 0)
    (record,) = caplog.records
    assert "GF(4) is too small" in record.getMessage() and "at 1 place." in record.getMessage()
    assert "for one type of check" in record.getMessage()


def test_numpy_arguments_give_the_same_draw_and_huge_ones_are_refused():
    checks = quantum_reed_solomon(GF2048, 9, 4).x_checks
    drawn = time_like_matrix(GF2048, np.array(checks), np.int64(2), np.uint8(3))
    assert drawn == time_like_matrix(GF2048, checks, 2, 3)
    with pytest.raises(QcirError, match="past the limit of 1,000,000"):
        time_like_matrix(GF2048, [[1] * 100] * 100, 101, 0)
