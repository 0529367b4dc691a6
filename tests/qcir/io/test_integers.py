"""The core's API gives the same for any spelling of an integer as for Python's own."""

import attrs
import numpy as np
import pytest
import scipy.sparse

import qcir
from qcir import Basis, Field, QcirError

KINDS = [np.int64, np.uint8, np.int16, np.float64, float]
FIELD = Field.of_degree(11)
SOURCE = """qcir 1
param H = [[1]]
param n = 1
field GF(2^11)
grid 1 x n
basis range(n) = random
observe [H, seed]"""


@pytest.mark.parametrize("kind", KINDS)
def test_fields_and_bases(kind):
    def results(number):
        small, basis = Field(number(19)), Basis.random(FIELD, number(3), number(1))
        elements = [number(e) for e in (1, 2, 4, 9)]
        checks = np.array([[number(3), number(1)]])
        return [
            *(small, Field.of_degree(number(4)), Basis(small, np.array(elements)).dual, basis),
            *(FIELD.multiply(number(200), number(99)), FIELD.power(number(200), number(201))),
            *(FIELD.divide(number(7), number(9)), FIELD.trace(number(201))),
            FIELD.dot(elements, elements),
            *(basis.support("Z", number(200)), basis.exponent("X", number(200))),
            qcir.binary_checks(scipy.sparse.csr_array(checks), "X", [basis, basis]),
        ]

    assert repr(results(kind)) == repr(results(int))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("array", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_parameters_and_seeds(kind, array):
    rows = [[1, 0, 7], [0, 2, 0]]
    given = qcir.loads(SOURCE, {"H": array(np.array(rows, kind)), "n": kind(2)}, seed=kind(5))
    plain = qcir.loads(SOURCE, {"H": rows, "n": 2}, seed=5)
    assert given == plain and given.defines == {"H": str(rows), "n": "2"}
    options = qcir.Options(seed=kind(5), workers=kind(1))
    assert repr((options.seed, options.workers, given.seed)) == "(5, 1, 5)"


@pytest.mark.parametrize("kind", KINDS)
def test_hardware(kind):
    def target(number):
        terms = ([(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)])
        a, b = (np.array(polynomial, number) for polynomial in terms)
        code = qcir.BicycleCode.from_polynomials("c", number(6), number(6), a, b)
        figures = ("module_qubits", "link_qubits", "measure_timesteps", "shift_timesteps")
        return qcir.Target.from_code(
            code,
            basic_shifts=np.array([(1, 0), (0, 1)], number),
            links=np.array([(0, 1)], number),
            cycle_timesteps=number(8),
            **dict.fromkeys(figures, number(200)),
        )

    assert repr(attrs.astuple(target(kind))) == repr(attrs.astuple(target(int)))
    assert repr(target(kind).physical_qubits(kind(3), kind(3))) == "3000"


@pytest.mark.parametrize(
    "call",
    [
        lambda x: qcir.Options(seed=x),
        lambda x: qcir.loads(SOURCE, seed=x),
        lambda x: qcir.loads(SOURCE, {"H": np.array([[x]])}),
        lambda x: Basis(Field(3), [x]),
        lambda x: FIELD.multiply(x, 3),
        Field.of_degree,
    ],
)
@pytest.mark.parametrize("value", [1.5, np.float64(2.5), float("nan")])
def test_nothing_is_rounded(call, value):
    with pytest.raises(QcirError):
        call(value)


@pytest.mark.parametrize("huge", [range(10**9), scipy.sparse.coo_array((10**6, 10**6))])
def test_a_huge_array_is_refused_before_it_is_built(huge):
    with pytest.raises(QcirError, match="past the limit"):
        qcir.loads(SOURCE, {"H": huge})
