"""What codes declare, against brute force; and the numbers that codes take."""

from itertools import product

import attrs
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings, strategies as st

import qcir
from qcir.algebra import matrix
from qcir.algebra.field import Field
from qcir.codes.claims import lighter_logical, sure_distance
from qcir.codes.outer import OuterCode, SyndromeTooHeavyError
from qcir.plugins.codes.css import css
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon

GF4, GF8, GF256 = map(Field.of_degree, (2, 3, 8))
ROWS = st.lists(st.tuples(*[st.integers(0, 3)] * 5), min_size=1, max_size=3)


@settings(max_examples=25, deadline=None)
@given(ROWS, st.integers(0, 2), st.integers(1, 7))
def test_distances_are_those_of_brute_force(x_checks, kept, declared):
    z_checks = list(matrix.null_space(GF4, x_checks, 5).values())[:kept]
    code, logical = OuterCode(GF4, x_checks, z_checks, declared), []
    for pauli in "XZ":
        unseen = [e for e in product(range(4), repeat=5) if not any(code.syndrome(pauli, e))]
        least = min((np.count_nonzero(e) for e in unseen[1:]), default=6)
        assert sure_distance(code, pauli) == min(least, declared)
        logical += [e for e in unseen if any(GF4.dot(e, row) for row in code.logicals(pauli))]
    true = min(map(np.count_nonzero, logical), default=declared)
    assert lighter_logical(code) == (true if true < declared else None)


def test_conformance_finds_one_light_logical_among_many_supports():
    good = quantum_reed_solomon(GF256, 60, 4).x_checks
    rows = [(*row[:-1], row[-2]) for row in good]
    z_checks = list(matrix.null_space(GF256, rows, 60).values())[:-1]
    with pytest.raises(qcir.QcirError, match="below the stated 3: a logical operator has weight"):
        qcir.check_code(OuterCode(GF256, rows, z_checks, 3))


def test_a_distance_past_the_exhaustive_search_is_sampled():
    code = quantum_reed_solomon(GF256, 120, 6)
    assert lighter_logical(OuterCode(GF256, code.x_checks, code.z_checks, 7)) == 6
    assert lighter_logical(OuterCode(GF256, code.x_checks, code.z_checks, 6)) is None


def test_a_changed_reed_solomon_code_is_not_taken_for_one():
    code = quantum_reed_solomon(GF8, 7, 3)
    overstated = attrs.evolve(code, distance=5)
    assert (sure_distance(overstated, "X"), lighter_logical(overstated)) == (3, 3)
    with pytest.raises(qcir.QcirError, match="not those of a Reed-Solomon code"):
        attrs.evolve(code, points=(*code.points[:-1], 0))


def test_a_decoder_need_not_be_minimum_weight_if_it_says_so():
    class Heavy(OuterCode):
        def lightest_errors(self, pauli, syndrome, erasures=()):
            return super().lightest_errors(pauli, syndrome, (0, 1))

    class Honest(Heavy):
        minimum_weight = False

    class Wrong(Honest):
        def decode(self, pauli, syndrome, erasures=(), seed=0):
            return (0,) * 5

    class Idle(Honest):
        def lightest_errors(self, pauli, syndrome, erasures=()):
            raise SyndromeTooHeavyError("it gives up")

    fields = attrs.astuple(quantum_reed_solomon(GF8, 5, 3), recurse=False)[:4]
    qcir.check_code(Honest(*fields))
    for kind, message in ((Heavy, "minimum_weight = False"), (Wrong, "misses"), (Idle, "gives up")):
        with pytest.raises(qcir.QcirError, match=message):
            qcir.check_code(kind(*fields))


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("holder", [np.array, scipy.sparse.csr_matrix, scipy.sparse.coo_array])
def test_checks_may_be_any_array_of_whole_numbers(holder, kind):
    def form(rows):
        return holder(np.array(rows, kind))

    x, z = ((1, 1, 1, 1),), ((1, 2, 3, 0),)
    assert repr(css(GF4, form(x), form(z))) == repr(css(GF4, x, z))
    assert repr(OuterCode(GF4, form(x), form(z), np.int8(1))) == repr(OuterCode(GF4, x, z, 1))
    with pytest.raises(qcir.QcirError, match="row 0 of x_checks must be a whole number"):
        css(GF4, form(x) / 2, form(z))


@pytest.mark.parametrize("kind", [np.uint8, np.int64, np.float64])
def test_arguments_may_be_any_whole_numbers(kind):
    points, scales = np.arange(1, 8, dtype=kind), np.full(7, 3, kind)
    code = quantum_reed_solomon(GF8, kind(7), kind(3), points, scales)
    assert repr(code) == repr(quantum_reed_solomon(GF8, 7, 3, tuple(range(1, 8)), (3,) * 7))
    error = (0, 5, 0, 1, 0, 2, 0)
    syndrome = code.syndrome("X", np.array(error, kind))
    assert syndrome == code.syndrome("X", error)
    for each in (code, OuterCode(GF8, code.x_checks, code.z_checks)):
        for seed in range(4):
            held = each.decode("X", np.array(syndrome, kind), np.array([2], kind), kind(seed))
            assert repr(held) == repr(each.decode("X", syndrome, [2], seed))
    assert code.rival_counts(kind(1), kind(5), kind(0)) == code.rival_counts(1, 5, 0)
