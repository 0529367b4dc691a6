"""Maps of GF(2^s) to itself that are linear over GF(2)."""

from __future__ import annotations

from qcir.algebra.field import Field
from qcir.errors import QcirError

Map = int | tuple[int, ...]
"""The images of the s bits; or, as a special case, a field element to multiply by."""


def images(field: Field, given: Map) -> tuple[int, ...]:
    """What the map makes of each bit."""
    if isinstance(given, tuple):
        return given
    return tuple([field.multiply(given, 1 << bit) for bit in range(field.degree)])


def factor(field: Field, given: Map) -> int:
    """The element that the map multiplies by, for an analysis that works over the whole field."""
    if not isinstance(given, tuple):
        return given
    if given != images(field, given[0]):
        raise QcirError(
            f"this operation is not linear over {field}, so it cannot be proved",
            "act on whole qudits",
        )
    return given[0]
