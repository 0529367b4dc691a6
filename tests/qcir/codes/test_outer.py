from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode
from qcir.errors import QcirError
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon

GF4 = Field(0b111)
ROWS = st.lists(st.tuples(*[st.integers(0, 3)] * 4), min_size=1, max_size=3)


@given(ROWS, st.lists(st.integers(0, 3), max_size=2))
def test_general_decoder_finds_the_lightest_errors(checks, erasures):
    code = OuterCode(GF4, tuple(checks), ())

    def support(error):
        return tuple(i for i, value in enumerate(error) if value and i not in erasures)

    cosets = {}
    for error in product(range(4), repeat=4):
        cosets.setdefault(code.syndrome("X", error), []).append(error)
    for syndrome in product(range(4), repeat=len(checks)):
        coset = cosets.get(syndrome, [])
        least = min((len(support(e)) for e in coset), default=0)
        lightest = [e for e in coset if len(support(e)) == least]
        listed = code.lightest_errors("X", syndrome, erasures)
        assert set(listed) <= set(lightest)
        assert sorted(map(support, listed)) == sorted(set(map(support, lightest)))
        assert code.decode("X", syndrome, erasures) in (listed or [(0, 0, 0, 0)])


def test_general_decoder_states_its_limit():
    code = quantum_reed_solomon(Field.of_degree(11), 60, 10)
    with pytest.raises(QcirError, match=r"weight 4 on 60 qudits .* limit of 200,000"):
        OuterCode(code.field, code.x_checks, ()).decode("X", (5, 1, 99, 7, 3, 1000, 8, 2, 77))


CODES = [OuterCode(GF4, ((1, 1, 1, 1),), ()), quantum_reed_solomon(GF4, 4, 2)]


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Y", (1,)), "no 'Y' checks"),
        (("X", (1, 1)), "2 entries"),
        (("X", (4,)), "not an element"),
        (("X", (-1,)), "not an element"),
        (("X", (1,), [4]), "not in the block"),
        (("X", (1,), [-1]), "not in the block"),
    ],
)
def test_bad_arguments_are_refused(code, arguments, message):
    with pytest.raises(QcirError, match=message):
        code.decode(*arguments)


@pytest.mark.parametrize("code", CODES)
def test_numpy_arguments_and_repeated_erasures_are_taken(code):
    assert code.decode("X", np.array([3], np.uint16), np.array([2, 2])) == (0, 0, 3, 0)
