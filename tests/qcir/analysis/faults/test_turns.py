from itertools import product

import pytest
import stim

import qcir
from qcir.analysis.faults.turns import turn, turned
from qcir.hardware.target import ALL_PORT_PAULIS

GROSS = qcir.Options().target


def pauli(masks, size):
    bits = ((masks >> k & 1) + 2 * (masks >> size + k & 1) for k in range(size))
    return stim.PauliString("".join("IXZY"[b] for b in bits))


@pytest.mark.parametrize(
    ("target", "names"), [(GROSS, ALL_PORT_PAULIS), (qcir.Options(target="surface").target, "XYZ")]
)
def test_a_turn_is_a_clifford_that_takes_one_measurement_to_the_other(target, names):
    size = target.mask_bits
    for seen, measured in product(names, names):
        images = [pauli(row, size) for row in turn(target, seen, measured)]
        # stim refuses images that do not keep the commutation relations.
        clifford = stim.Tableau.from_conjugated_generators(xs=images[:size], zs=images[size:])
        start, end = (
            pauli(p.x | p.z << size, size) for p in map(target.port_pauli, (seen, measured))
        )
        assert clifford(start) in (end, -end)
        assert seen != measured or clifford == stim.Tableau(size)


def test_the_errors_of_x1_x1_turn_into_those_that_the_circuit_of_z7_z7_leaves():
    # Decoded as physical circuits, both mostly flip the outcome, or leave their own Pauli on the
    # first module. Their other errors are mostly of their own type.
    x1, z7, flip, xs = 1, 1 << 24 + 6, 1 << 48, 0b1011_1011_1010 << 12
    found = [turned(GROSS, fault, ("XI", "XI"), ("IZ", "IZ")) for fault in (x1, flip, xs)]
    assert found == [z7, flip, xs << 24]
