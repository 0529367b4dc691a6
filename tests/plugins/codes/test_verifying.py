"""Verifying checks, against every value of every link fault in a small field."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from qcir import Field
from qcir.algebra.matrix import echelon
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon
from qcir.plugins.codes.verifying import blind_links, verifying_checks

FIELD = Field.of_degree(4)
CODE = quantum_reed_solomon(FIELD, n=10, d=5)
TIMES = np.array([[FIELD.multiply(a, b) for b in range(16)] for a in range(16)])
VALUES = np.array(list(itertools.product(range(16), repeat=3)))


def passed_links(checks, cat):
    """The links at which some fault leaves an error that is not the cat's own, and is not seen."""
    cat, harmless = np.array(cat), TIMES[:, cat]
    for link in range(1, len(cat)):
        errors = TIMES[VALUES[:, :1], cat * (np.arange(len(cat)) >= link)]
        errors[:, link - 1 : link + 1] ^= VALUES[:, 1:]
        seen = np.bitwise_xor.reduce(TIMES[errors[:, None], np.array(checks)], axis=2).any(axis=1)
        if not all((harmless == error).all(axis=1).any() for error in errors[~seen]):
            yield link


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("pauli", "other"), ["XZ", "ZX"])
def test_no_link_fault_passes_three_checks(pauli, other, seed):
    chosen = verifying_checks(FIELD, CODE.checks(pauli), CODE.checks(other), 3, seed)
    assert len(chosen) == 3
    assert not [link for cat in CODE.checks(other) for link in passed_links(chosen, cat)]


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(1, 15), min_size=6, max_size=6), min_size=4, max_size=4))
def test_blind_links_are_those_that_a_fault_passes(rows):
    *checks, cat = rows
    # As in a code, each check commutes with the cat's own operator.
    checks = [[*c[:-1], FIELD.divide(FIELD.dot(c[:-1], cat[:-1]), cat[-1])] for c in checks]
    passed, blind = set(passed_links(checks, cat)), set(blind_links(FIELD, checks, cat))
    assert passed <= blind and passed - {1, 5} == blind - {1, 5}


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_checks_are_stabilisers_with_no_zero_entry(count):
    chosen = verifying_checks(FIELD, CODE.checks("X"), CODE.checks("Z"), count, 0)
    assert all(map(all, chosen))
    assert len(echelon(FIELD, chosen)) == count
    assert len(echelon(FIELD, [*chosen, *CODE.checks("X")])) == 4
