import pytest

from qcir.hardware.target import Target


@pytest.fixture(scope="session")
def outside_target():
    """Builds a target with 2·deg(p) - 1 data qubits, whose one shift multiplies by t modulo p."""

    def build(polynomial, **fields):
        half = polynomial.bit_length() - 1
        block = [2 << i for i in range(half - 1)] + [polynomial ^ 1 << half]
        return Target(
            name="outside",
            inner_code="outside",
            shift_x=(*block, *(row << half for row in block)),
            shift_y=tuple(1 << i for i in range(2 * half)),
            ports=(0, half),
            basic_shifts=((1, 0), (-1, 0), (4, 0), (-4, 0)),
            module_qubits=100,
            link_qubits=10,
            measure_timesteps=50,
            shift_timesteps=5,
            cycle_timesteps=4,
            **fields,
        )

    return build
