"""Any qudit CSS code, from its two matrices."""

from __future__ import annotations

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix
from qcir.codes import OuterCode
from qcir.errors import QcirError


def css(field: Field, x_checks: Matrix, z_checks: Matrix) -> OuterCode:
    """The code with these checks, one row each. Either list may be empty."""
    for name, checks in (("x_checks", x_checks), ("z_checks", z_checks)):
        if not isinstance(checks, tuple) or not all(isinstance(row, tuple) for row in checks):
            raise QcirError(
                f"{name} is not a matrix", "give a list of rows, such as [[1, 1, 1, 1]]"
            )
    return OuterCode(field, x_checks, z_checks)


css.examples = [{"field": 2, "x_checks": ((1, 1, 1, 1),), "z_checks": ((1, 2, 3, 0),)}]  # type: ignore[attr-defined]
