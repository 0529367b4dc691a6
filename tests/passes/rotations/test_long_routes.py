import random

import pytest

import qcir
from qcir.passes.rotations.long_routes import LongRoutes
from qcir.passes.rotations.natives import natives_under
from qcir.passes.rotations.prices import Prices
from qcir.passes.rotations.routes import Router


@pytest.fixture(scope="module")
def large():
    code = qcir.BicycleCode.from_polynomials("large", 7, 7, "1 + x + x^3", "1 + y + y^3")
    assert code.logical_qubits == 18
    return qcir.Options(target=qcir.Target.from_code(code), rates="none", strategy="single")


def test_a_long_route_ends_on_its_reader(large):
    router, size = Router(natives_under(Prices.of(large)), "Z"), large.target.data_qubits
    axes = router.axes.tolist()
    routes, generator = (
        LongRoutes(axes, router.duals.tolist(), list(router.readers)),
        random.Random(0),
    )
    for _ in range(20):
        pauli = generator.randrange(1, 4**size)
        turns, reader = routes.find(pauli)
        for axis in (axes[turn] for turn in turns):
            assert (pauli & axis >> size ^ pauli >> size & axis).bit_count() % 2
            pauli ^= axis
        assert pauli == reader in router.readers and len(turns) <= size


def test_there_is_no_long_route_out_of_the_axes_span():
    # X and Z on the first of two qubits, with X on it as the reader.
    routes = LongRoutes([0b0001, 0b0100], [0b0100, 0b0001], [0b0001])
    assert routes.find(0b0101) == ([1], 0b0001)
    assert routes.find(0b0011) is None


def test_a_mixed_measurement_on_a_large_module_is_proved(large):
    source = "qcir 2\nfield GF(2^12)\ngrid 1 x 2\nbasis 1 = random\nmeasure X[0,0]*Z[0,0]^t*Z[0,1]"
    assert qcir.check(qcir.loads(source), large, lowered=True).gadgets == 1
