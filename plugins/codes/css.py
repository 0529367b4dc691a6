"""Any qudit CSS code, from its two matrices."""

from __future__ import annotations

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix
from qcir.codes import OuterCode
from qcir.errors import QcirError
from qcir.io.integers import as_integer_matrix


def css(field: Field, x_checks: Matrix, z_checks: Matrix) -> OuterCode:
    """The code with these checks, one row each. Either list may be empty."""
    matrices = []
    for name, checks in (("x_checks", x_checks), ("z_checks", z_checks)):
        try:
            matrices.append(as_integer_matrix(checks, name))
        except QcirError as error:
            raise QcirError(
                f"{name} is not a matrix: {error.message}",
                "give a list of rows, such as [[1, 1, 1, 1]]",
            ) from None
    return OuterCode(field, matrices[0], matrices[1])


css.examples = [{"field": 2, "x_checks": ((1, 1, 1, 1),), "z_checks": ((1, 2, 3, 0),)}]  # type: ignore[attr-defined]
