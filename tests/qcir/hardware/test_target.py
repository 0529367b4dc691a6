import attrs
import pytest

import qcir
from qcir import QcirError


@pytest.mark.parametrize(
    "links",
    [((0, 1), (0, -1), (1, 0), (-1, 0)), [[0, 1], [1, 0]], ((0, -1), (1, 0), (1, 0))],
)
def test_a_link_has_one_adapter_however_it_is_listed(links):
    target = attrs.evolve(qcir.Options().target, links=links)
    assert target.physical_qubits(2, 3) == 6 * 378 + 7 * 22
    assert target.linked((0, 0), (0, 1)) and target.linked((1, 0), (0, 0))


@pytest.mark.parametrize(
    "change",
    [
        {"cycle_timesteps": 0},
        {"shift_timesteps": -1},
        {"measure_timesteps": 1.5},
        {"module_qubits": 0},
        {"link_qubits": -1},
        {"links": ((0, 0),)},
    ],
    ids=str,
)
def test_a_target_with_an_absurd_figure_is_refused(change):
    with pytest.raises(QcirError, match="target 'gross'"):
        attrs.evolve(qcir.Options().target, **change)
