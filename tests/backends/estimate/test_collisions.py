import pytest

import qcir
from qcir.backends.estimate.collisions import Rivals
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon


@pytest.mark.parametrize(("degree", "n", "d"), [(11, 120, 15), (16, 90, 13)])
def test_only_light_errors_on_a_long_code_have_rare_rivals(degree, n, d):
    field = qcir.Field.of_degree(degree)
    rivals = Rivals(field, n, quantum_reed_solomon(field, n, d).checks("Z"), (), separable=True)
    rare = [w for w in range(n + 1) if rivals.family(frozenset(range(w)))]
    assert rare[0] == (d + 1) // 2 and rare[-1] < d
