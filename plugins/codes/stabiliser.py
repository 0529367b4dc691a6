"""Any qudit stabiliser code, from the X and Z parts of its rows."""

from __future__ import annotations

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix
from qcir.codes.outer import StabiliserCode

from .css import matrices


def stabiliser(
    field: Field, x: Matrix, z: Matrix, x_gauges: Matrix = (), z_gauges: Matrix = ()
) -> StabiliserCode:
    """The code whose check i is X^x[i] Z^z[i], with gauge operators in the same form."""
    x, z, x_gauges, z_gauges = matrices(field, x=x, z=z, x_gauges=x_gauges, z_gauges=z_gauges)
    return StabiliserCode(field, x, z, x_gauges=x_gauges, z_gauges=z_gauges)


stabiliser.examples = [  # type: ignore[attr-defined]
    {
        "field": 2,
        "x": ((1, 0, 0, 1, 0), (0, 1, 0, 0, 1), (1, 0, 1, 0, 0), (0, 1, 0, 1, 0)),
        "z": ((0, 1, 1, 0, 0), (0, 0, 1, 1, 0), (0, 0, 0, 1, 1), (1, 0, 0, 0, 1)),
    }
]
