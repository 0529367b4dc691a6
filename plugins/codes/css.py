"""Any qudit CSS code, from its two matrices."""

from __future__ import annotations

from qcir.algebra.field import Field, as_field
from qcir.algebra.matrix import Matrix
from qcir.codes.outer import OuterCode, SubsystemCode
from qcir.errors import QcirError
from qcir.io.integers import as_integer_matrix


def matrices(field: Field, **given: Matrix) -> list[Matrix]:
    """A family's arguments as matrices of whole numbers, none of them of another field."""
    found = []
    for name, rows in given.items():
        try:
            found.append(as_integer_matrix(rows, name, as_field(field).admit))
        except QcirError as error:
            if error.hint:
                raise
            raise QcirError(
                f"{name} is not a matrix: {error.message}",
                "give a list of rows, such as [[1, 1, 1, 1]]",
            ) from None
    return found


def css(
    field: Field, x_checks: Matrix, z_checks: Matrix, x_gauges: Matrix = (), z_gauges: Matrix = ()
) -> OuterCode:
    """The code with these checks and gauge operators, one row each. Any list may be empty."""
    x_checks, z_checks, x_gauges, z_gauges = matrices(
        field, x_checks=x_checks, z_checks=z_checks, x_gauges=x_gauges, z_gauges=z_gauges
    )
    if not x_gauges and not z_gauges:
        return OuterCode(field, x_checks, z_checks)
    return SubsystemCode(field, x_checks, z_checks, x_gauges=x_gauges, z_gauges=z_gauges)


css.examples = [{"field": 2, "x_checks": ((1, 1, 1, 1),), "z_checks": ((1, 2, 3, 0),)}]  # type: ignore[attr-defined]
