import itertools

import galois
import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir import Basis, Field, QcirError
from qcir.algebra import binary, matrix

# 0b11111 is irreducible but not primitive, so t does not generate its field.
FIELDS = [Field(m) for m in (0b11, 0b111, 0b1011, 0b11111, 2053)]
fields = st.sampled_from(FIELDS)


@pytest.mark.parametrize("field", FIELDS, ids=str)
def test_arithmetic_agrees_with_galois(field, galois_field):
    gf = galois_field(field)
    generator = np.random.default_rng(0)
    for a, b in generator.integers(0, field.order, (60, 2)).tolist():
        assert field.multiply(a, b) == gf(a) * gf(b)
        assert field.power(a, b) == gf(a) ** b
        assert field.trace(a) == int(sum((gf(a) ** 2**k for k in range(field.degree)), gf(0)))
        if b:
            assert field.divide(a, b) == gf(a) / gf(b)


def test_exactly_the_irreducible_moduli_are_accepted():
    for modulus in range(2, 128):
        if galois.Poly([int(bit) for bit in f"{modulus:b}"]).is_irreducible():
            assert Field(modulus).order == 1 << modulus.bit_length() - 1
        else:
            with pytest.raises(QcirError, match="reducible"):
                Field(modulus)


@given(fields, st.integers(0, 99), st.data())
def test_supports_keep_the_commutation_of_qudit_paulis(field, seed, data):
    basis = Basis.random(field, seed)
    a, b = (data.draw(st.integers(0, field.order - 1)) for _ in "ab")
    x, z = basis.support("X", a), basis.support("Z", b)
    assert binary.parity(x & z) == field.trace(field.multiply(a, b))
    assert binary.combine(basis.elements, x) == a
    assert (basis.exponent("X", x), basis.exponent("Z", z)) == (a, b)
    read = [binary.parity(mask & x) for mask in basis.outcome_supports("Z", b)]
    assert sum(bit << i for i, bit in enumerate(read)) == field.multiply(a, b)


@given(fields, st.integers(0, 99))
def test_dual_basis(field, seed):
    basis = Basis.random(field, seed)
    traces = [
        [field.trace(field.multiply(a, b)) for a in basis.elements] for b in basis.dual.elements
    ]
    assert np.array_equal(traces, np.eye(field.degree))


def test_random_bases_are_seeded_and_reach_every_basis():
    field = Field(0b111)
    assert len({Basis.random(field, seed, 3) for seed in range(60)}) == 6
    # Stored results name only their seed, so this must not change between releases.
    assert Basis.random(Field(2053), 0, 0).elements[:3] == (576, 1688, 16)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 4), min_size=1, max_size=4))
def test_linear_algebra_agrees_with_enumeration_over_gf4(rows):
    field = Field(0b111)
    images = {}
    for x in itertools.product(range(4), repeat=4):
        images.setdefault(tuple(field.dot(row, x) for row in rows), set()).add(x)
    kernel = images[(0,) * len(rows)]
    basis = matrix.null_space(field, rows, 4).values()
    assert set(basis) <= kernel and 4 ** len(basis) == len(kernel)
    inverse = matrix.right_inverse(field, rows, 4)
    for y in itertools.product(range(4), repeat=len(rows)):
        assert matrix.solve(field, rows, y, 4) in images.get(y, {None})
        if y in images:
            assert tuple(field.dot(row, y) for row in inverse) in images[y]


@given(st.lists(st.integers(0, 63), max_size=6))
def test_binary_algebra_agrees_with_enumeration(rows):
    members = {binary.combine(rows, s) for s in range(1 << len(rows))}
    span = binary.Span(rows)
    assert {v for v in range(64) if v in span} == members
    assert all(binary.combine(rows, span.express(v)) == v for v in members)
    assert binary.echelon(rows) == binary.echelon(sorted(members))
    orthogonal = [v for v in range(64) if not any(binary.parity(v & row) for row in rows)]
    assert binary.echelon(binary.null_space(rows, 6).values()) == binary.echelon(orthogonal)
