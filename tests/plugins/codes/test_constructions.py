import itertools
import json

import numpy as np
import pytest

import qcir
from qcir import Basis, Field, QcirError
from qcir.algebra import matrix
from qcir.ir.outer_codes import build_code
from qcir.plugins.codes.css import css
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon
from qcir.plugins.codes.time_like import time_like_matrix


def test_the_five_qudit_example_matches_the_paper_bit_for_bit(root):
    paper = json.loads((root / "tests/data/five_qudit_code.json").read_text())
    program = qcir.load(root / "examples/five_qudit_code.qcir")
    code = build_code(program.field, program.codes["five"])
    assert program.bases[0].dual == Basis(program.field, tuple(paper["basis"]))
    for pauli in "XZ":
        assert list(map(list, code.checks(pauli))) == paper[f"H{pauli}"]
        assert (
            qcir.binary_checks(code.checks(pauli), pauli, program.bases) == paper[f"binary_{pauli}"]
        )


@pytest.mark.parametrize(
    ("degree", "n", "d"), [(2, 3, 2), (2, 4, 2), (3, 5, 3), (3, 8, 4), (4, 9, 5)]
)
def test_reed_solomon_parameters(degree, n, d, galois_field):
    field = Field.of_degree(degree)
    gf, code = galois_field(field), quantum_reed_solomon(field, n, d)
    hx, hz, lx, lz = map(gf, (code.x_checks, code.z_checks, *map(code.logicals, "XZ")))

    def pairing(a, b):
        return (a[:, None] * b[None]).sum(axis=2)

    assert not any(pairing(a, b).any() for a, b in ((hx, hz), (hx, lz), (lx, hz)))
    assert np.array_equal(pairing(lx, lz), np.eye(n - 2 * (d - 1)))
    for checks, columns in itertools.product((hx, hz), itertools.combinations(range(n), d - 1)):
        assert len(matrix.echelon(field, checks[:, columns].tolist())) == d - 1


def test_the_papers_points_are_used_from_20_to_80():
    field = Field(2053)
    assert quantum_reed_solomon(field, 20, 3).points[:3] == (108, 549, 179)
    assert quantum_reed_solomon(field, 37, 8).points[-2:] == (1974, 1283)
    assert all(len(set(quantum_reed_solomon(field, n, 2).points)) == n for n in range(19, 82))


@pytest.mark.parametrize(("n", "d"), [(4, 3), (9, 3), (5, 1)])
def test_impossible_parameters_are_refused(n, d):
    with pytest.raises(QcirError, match="no quantum Reed-Solomon code"):
        quantum_reed_solomon(Field.of_degree(3), n, d)


@pytest.mark.parametrize("name", ["points", "multipliers"])
@pytest.mark.parametrize("given", [5, (1, 2), (0, 1, 2, 3, 3)])
def test_bad_points_and_multipliers_are_refused(name, given):
    with pytest.raises(QcirError, match=f"`{name}` is not"):
        quantum_reed_solomon(Field.of_degree(3), 5, 3, **{name: given})


def test_css_codes_with_dependent_and_missing_checks():
    field = Field.of_degree(1)
    assert len(css(field, ((1, 1, 1, 1),) * 2, ((1, 1, 0, 0),)).logicals("X")) == 2
    repetition = css(field, (), ((1, 1, 0), (0, 1, 1)))
    assert repetition.logicals("X") == ((1, 1, 1),)
    with pytest.raises(QcirError, match="X check 0 and Z check 0 do not commute"):
        css(field, ((1, 0),), ((1, 1),))


@pytest.mark.parametrize(("degree", "d", "extra"), [(11, 3, 1), (11, 8, 2), (4, 6, 4), (3, 4, 6)])
def test_the_time_like_code_has_distance_m_plus_one(degree, d, extra):
    field = Field.of_degree(degree)
    beta = time_like_matrix(field, quantum_reed_solomon(field, 2 * d - 1, d).x_checks, extra, 5)
    whole = np.hstack([beta, np.eye(extra, dtype=int)])
    for columns in itertools.combinations(range(d - 1 + extra), extra):
        assert len(matrix.echelon(field, whole[:, columns].tolist())) == extra


def test_nu_is_seeded_and_redrawn_until_no_entry_is_zero():
    field = Field.of_degree(5)
    checks = quantum_reed_solomon(field, 20, 4).x_checks
    drawn = [time_like_matrix(field, checks, 2, seed) for seed in range(20)]
    assert drawn[3] == time_like_matrix(field, checks, 2, 3) and len(set(drawn)) > 15
    assert all(np.all(matrix.product(field, beta, checks)) for beta in drawn)


def test_a_code_that_would_take_minutes_to_build_is_refused():
    with pytest.raises(QcirError, match="past the limit"):
        quantum_reed_solomon(Field.of_degree(11), 2000, 900)
