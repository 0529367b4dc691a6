"""One value for a name that holds different things on different paths."""

from __future__ import annotations

from collections.abc import Callable

import attrs

from qcir.algebra.field import Field
from qcir.errors import QcirError
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.values import Integer, List, Operator, Row, Value

ABSENT = object()
"""Stands for a name that has not been assigned."""

Choose = Callable[[Linear, Linear], Linear]
"""Gives a form that is its first argument on one path and its second on the other."""

_HINT = "only field elements, and lists of them of one length, can change at run time"


@attrs.frozen
class Unusable:
    """Stands for a name that may not be read here."""

    message: str
    hint: str


@attrs.define(eq=False)
class Watched:
    """What a name holds as a turn of a loop starts. It is carried only if it is `read`."""

    value: Value
    read: bool = False


def opened(value: Value) -> Value:
    """What a name holds, which from now on counts as read."""
    while isinstance(value, Watched):
        value.read, value = True, value.value
    return value


def merged(field: Field, a: Value, b: Value, choose: Choose) -> Value:
    """The value that is `a` on one path and `b` on the other. Entries that agree are kept."""
    if a is b:
        return a
    if isinstance(a, List) and isinstance(b, List) and len(a) == len(b):
        return List([merged(field, x, y, choose) for x, y in zip(a, b, strict=True)])
    if a == b:
        return a
    if isinstance(a, Row) or isinstance(b, Row):
        raise values.NeedsAbsoluteRows
    if isinstance(a, Operator) and isinstance(b, Operator):
        if [f[:3] for f in a.factors] != [f[:3] for f in b.factors]:
            raise QcirError("it is one of two different Pauli operators", _HINT)
        pairs = zip(a.factors, b.factors, strict=True)
        return Operator(tuple((*f[:3], merged(field, f[3], g[3], choose)) for f, g in pairs))
    if not all(isinstance(side, int | Integer | Linear) for side in (a, b)):
        raise QcirError(f"it is either {values.describe(a)} or {values.describe(b)}", _HINT)
    x, y = values.as_linear(field, a), values.as_linear(field, b)
    form = x if x == y else choose(x, y)
    if isinstance(a, Linear) or isinstance(b, Linear):
        return form
    return Integer(form, values.is_binary(a) and values.is_binary(b))


def merged_name(field: Field, name: str, a: Value, b: Value, choose: Choose, place: str) -> Value:
    """As `merged`, for what a name holds. A failure is kept for when the name is read."""
    a, b = opened(a), opened(b)
    for side in (a, b):
        if isinstance(side, Unusable):
            return side
    if a is ABSENT or b is ABSENT:
        hint = "give it a value before that"
        return Unusable(f"'{name}' is assigned on only one path through {place}", hint)
    try:
        return merged(field, a, b, choose)
    except QcirError as error:
        return Unusable(f"'{name}' changes inside {place}, and {error.message}", _HINT)
