"""Quantum Reed-Solomon codes (Wills et al., Appendix D)."""

from __future__ import annotations

import json
from functools import cache, reduce
from pathlib import Path
from typing import Any

import attrs

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, Vector
from qcir.codes import OuterCode
from qcir.errors import QcirError


@attrs.frozen(slots=False)
class ReedSolomonCode(OuterCode):
    """A code whose check a has the entries multiplier_b · points_b^a. Row 0 is the multipliers."""

    points: Vector = ()


@cache
def _published() -> Any:
    return json.loads(Path(__file__).with_name("evaluation_points.json").read_text("utf-8"))


def default_points(field: Field, n: int) -> Vector:
    """The paper's points in its field for n = 20..80; otherwise g, g², ... and, last of all, 0."""
    if field.modulus == _published()["modulus"] and str(n) in _published()["points"]:
        return tuple(_published()["points"][str(n)])
    return (*field.powers[1 : field.order], 0)[:n]


def quantum_reed_solomon(
    field: Field, n: int, d: int, points: Vector | None = None, multipliers: Vector | None = None
) -> ReedSolomonCode:
    """The [[n, n − 2(d − 1), d]] code, for any 2(d − 1) < n ≤ q.

    H_X has the entries v_b α_b^a and H_Z has u_b α_b^a, where α are the `points`, v are the
    `multipliers` (all 1 by default) and 1/u_b = v_b Π_{c≠b} (α_b − α_c).
    """
    if not isinstance(n, int) or not isinstance(d, int) or not 0 < 2 * (d - 1) < n <= field.order:
        raise QcirError(
            f"no quantum Reed-Solomon code over GF({field.order}) has n = {n} and d = {d}",
            f"choose d ≥ 2 and 2(d - 1) < n ≤ {field.order}",
        )
    alpha = default_points(field, n) if points is None else tuple(map(field.element, points))
    v = (1,) * n if multipliers is None else tuple(map(field.element, multipliers))
    if len(alpha) != n or len(set(alpha)) != n:
        raise QcirError(f"`points` is not {n} distinct elements", "give each qudit its own point")
    if len(v) != n or not all(v):
        raise QcirError(f"`multipliers` is not {n} non-zero elements", "give one for each qudit")
    u = tuple(
        field.divide(1, reduce(field.multiply, (a ^ b for b in alpha if b != a), scale))
        for a, scale in zip(alpha, v, strict=True)
    )

    def checks(scales: Vector) -> Matrix:
        return tuple(
            tuple(
                field.multiply(s, field.power(a, row)) for s, a in zip(scales, alpha, strict=True)
            )
            for row in range(d - 1)
        )

    return ReedSolomonCode(field, checks(v), checks(u), d, alpha)
