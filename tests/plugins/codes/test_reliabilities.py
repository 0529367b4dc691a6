"""Reed-Solomon decoding with reliabilities, against every error that has the syndrome."""

import math
import random
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode, SyndromeTooHeavyError
from qcir.errors import QcirError
from qcir.plugins.codes import ordered_guesses, reed_solomon
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon

SMALL = quantum_reed_solomon(Field(0b1011), n=6, d=3)
LARGE = quantum_reed_solomon(Field(2053), n=30, d=9)


@cache
def every_error():
    errors = np.array(list(product(range(8), repeat=6)))
    times = np.array([[SMALL.field.multiply(a, b) for b in range(8)] for a in range(8)])
    checks = np.array(SMALL.checks("X"))
    return errors, np.bitwise_xor.reduce(times[checks[:, None], errors], axis=-1).T


@pytest.mark.parametrize("decode", [type(SMALL).decode, OuterCode.decode])
@given(
    st.tuples(*[st.integers(0, 7)] * 2),
    st.lists(st.integers(-2, 9), min_size=6, max_size=6),
    st.sets(st.integers(0, 5), max_size=1),
)
def test_it_takes_the_likeliest_of_the_lightest_errors(decode, syndrome, costs, erased):
    errors, syndromes = every_error()
    counted = np.array([i not in erased for i in range(6)])

    def rank(error):
        return (np.not_equal(error, 0) * counted) @ (1000 + np.array(costs))

    answer = decode(SMALL, "X", syndrome, erased, 0, costs)
    assert SMALL.syndrome("X", answer) == syndrome
    assert rank(answer) == rank(errors[(syndromes == syndrome).all(axis=1)]).min()


def test_equal_reliabilities_leave_ties_to_the_seed():
    syndrome = SMALL.syndrome("X", (1, 0, 0, 0, 0, 1))
    answers = {SMALL.decode("X", syndrome, (), seed, [4.0] * 6) for seed in range(300)}
    assert answers == set(SMALL.lightest_errors("X", syndrome)) and len(answers) > 1


@pytest.mark.parametrize("seed", range(6))
def test_ordered_guesses_find_an_error_that_is_too_heavy_to_list(seed, monkeypatch):
    monkeypatch.setattr(reed_solomon, "MAX_GUESSES", 1000)
    monkeypatch.setattr(ordered_guesses, "_GUESSES_A_START", 400)
    rng = random.Random(seed)
    *wrong, innocent = rng.sample(range(30), 7)
    error = tuple(rng.randrange(1, 2048) * (i in wrong) for i in range(30))
    # Two of the six errors raise no suspicion, and one right qudit raises the most.
    costs = [0 if i == innocent else 1 if i in wrong[:4] else 12 + rng.random() for i in range(30)]
    syndrome = LARGE.syndrome("X", error)
    with pytest.raises(SyndromeTooHeavyError):
        LARGE.decode("X", syndrome)
    assert LARGE.decode("X", syndrome, reliabilities=costs) == error


@pytest.mark.parametrize("bad", [[1.0] * 5, [math.nan] * 6, [math.inf] * 6, "abcdef", 3])
def test_bad_reliabilities_are_refused(bad):
    with pytest.raises(QcirError, match="not 6 finite numbers"):
        SMALL.decode("X", (1, 2), reliabilities=bad)
