"""`decode_up_to` against trying every error, in galois's arithmetic."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir.algebra.field import Field
from qcir.codes.bounded import bounded_decoder, decode_up_to

FIELD = Field.of_degree(2)
ROWS = st.lists(st.lists(st.integers(0, 3), min_size=5, max_size=5), min_size=1, max_size=4)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(ROWS, st.integers(1, 2))
def test_it_finds_a_lightest_error_just_if_one_is_light_enough(checks, weight):
    gf = FIELD.to_galois()
    errors = np.array(list(product(range(4), repeat=5)))
    syndromes, weights = np.array(gf(errors) @ gf(checks).T), np.count_nonzero(errors, axis=1)
    for syndrome in product(range(4), repeat=len(checks)):
        least = weights[(syndromes == syndrome).all(axis=1)].min(initial=9)
        error, missed = decode_up_to(FIELD, checks, syndrome, weight)
        assert missed == (least > weight)
        assert np.count_nonzero(error) == (0 if missed else least)
        assert missed or tuple(gf(checks) @ gf(error)) == syndrome
    light = syndromes[weights <= weight]
    unique = len(np.unique(light, axis=0)) == len(light)
    assert bounded_decoder(FIELD, checks, weight).unique == unique


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("[[1, 1]], [m, m], 1", "2 values, for 1 checks"),
        ("[[1, 1]], [m], 0", "the weight is 0"),
        ("[[1, 1, 1], [1]], [m, m], 1", "differ in length"),
        ("[], [m], 1", "no checks"),
        ("[[1 for i in range(99)]], [m], 9", "past the limit"),
    ],
)
def test_bad_arguments_are_refused_with_their_place(arguments, message):
    text = f"qcir 2\nfield GF(2^2)\ngrid 1 x 1\nm = measure Z[0,0]\ne = decode_up_to({arguments})"
    with pytest.raises(qcir.QcirError, match=message) as caught:
        qcir.loads(text)
    assert caught.value.where.line == 5
