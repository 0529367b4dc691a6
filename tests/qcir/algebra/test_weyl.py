"""The sign convention of mixed operators, against stim's products of qubit Paulis."""

import random

import stim
from hypothesis import given, settings, strategies as st

from qcir import Basis, Field
from qcir.algebra.weyl import product_offset
from qcir.ir import Gadget


def operators(bases, paulis):
    """For each bit of the outcome, the signed qubit operator whose eigenvalue it is."""
    gadget, found = Gadget.measuring_paulis(bases, paulis), []
    for bit, masks in enumerate(gadget.operators):
        none = (0,) * len(masks)
        xs = none if gadget.pauli == "Z" else masks
        zs = {"X": none, "Z": masks}.get(gadget.pauli) or gadget.z_operators[bit]
        pairs = zip(xs, zs, strict=True)
        letters = ("IXZY"[(x >> k & 1) + 2 * (z >> k & 1)] for x, z in pairs for k in range(12))
        found.append(stim.PauliString("+-"[gadget.signs >> bit & 1] + "".join(letters)))
    return found


@given(st.sampled_from([1, 2, 3, 4, 11]), st.integers(0, 10**6))
@settings(max_examples=100)
def test_outcomes_of_commuting_operators_add_up_to_the_offset(degree, seed):
    field, rng = Field.of_degree(degree), random.Random(seed)
    bases = [Basis.random(field, seed, column) for column in range(2)]
    a, b, c, d, e, f = (rng.randrange(field.order) for _ in range(6))
    g = rng.randrange(1, field.order)
    h = field.divide(field.dot((a, b, f), (d, c, e)), g)
    first, second = [(a, b), (g, f)], [(c, d), (e, h)]
    both = [(x ^ u, z ^ v) for (x, z), (u, v) in zip(first, second, strict=True)]
    offset = product_offset(field, zip(first, second, strict=True))
    rows = zip(*(operators(bases, paulis) for paulis in (first, second, both)), strict=True)
    for bit, (left, right, product) in enumerate(rows):
        assert left * right == product * (-1) ** (offset >> bit & 1)


@given(st.sampled_from([2, 3, 11]), st.integers(0, 10**6))
def test_a_multiple_of_an_operator_gives_that_multiple_of_the_outcome(degree, seed):
    field, rng = Field.of_degree(degree), random.Random(seed)
    bases = [Basis.random(field, seed)]
    a, b, k = (rng.randrange(1, field.order) for _ in range(3))
    plain = operators(bases, [(a, b)])
    for bit, scaled in enumerate(operators(bases, [(field.multiply(k, a), field.multiply(k, b))])):
        product = stim.PauliString(12)
        for j in range(degree):
            if field.multiply(k, 1 << j) >> bit & 1:
                product *= plain[j]
        assert product == scaled


def test_over_one_qubit_it_is_y():
    (only,) = operators([Basis.standard(Field(3))], [(1, 1)])
    assert only == stim.PauliString("+_Y" + "_" * 10)
