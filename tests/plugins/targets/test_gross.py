from collections import Counter

import attrs
import pytest

from qcir import Options, QcirError, Target
from qcir.algebra.binary import transpose

# Yoder et al.'s action of the x and y shifts on each half of the logical qubits.
PUBLISHED = {
    "gross": (
        "010100 010001 001100 110110 010010 111101",
        "100001 111001 000010 010000 011001 001101",
    ),
    "two-gross": (
        "011101 101011 101010 101111 011111 100110",
        "111110 110111 011000 100010 100111 100001",
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_shifts_derived_from_the_code_are_the_published_matrices(name):
    target = Options(target=name).target
    for action, text in zip((target.shift_x, target.shift_y), PUBLISHED[name], strict=True):
        rows = [int(row[::-1], 2) for row in text.split()]
        assert list(transpose(action, 12)) == rows + [row << 6 for row in rows]
    assert Counter(map(len, target.shift_routes.values())) == {0: 1, 1: 12, 2: 23}
    assert len({native.pauli[:2] for native in target.natives}) == 540
    assert Counter(native.kind for native in target.natives) == {"half": 216, "whole": 324}


@pytest.mark.parametrize(("m", "n"), [(1, 1), (20, 30), (16, 40)])
def test_footprint_is_the_papers_formula(m, n):
    formula = 378 * n * m + 44 * (n - 1) * (m - 1) + 22 * (n - 1) + 22 * (m - 1)
    assert Options().target.physical_qubits(m, n) == formula


def test_a_wrong_declaration_is_refused():
    gross = Options().target
    with pytest.raises(QcirError, match="X1 anticommutes with a Z check"):
        Target.from_code(attrs.evolve(gross.code, x1=gross.code.x1[1:]))
    with pytest.raises(QcirError, match="no conjugate basis"):
        Target.from_code(attrs.evolve(gross.code, z1=gross.code.z7))
    with pytest.raises(QcirError, match="invertible and commute"):
        attrs.evolve(gross, shift_y=gross.shift_y[::-1])
    with pytest.raises(QcirError, match="do not generate"):
        len(attrs.evolve(gross, basic_shifts=((1, 0),)).shift_routes)
