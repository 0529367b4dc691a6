"""Integers as users hold them: Python's, numpy's, and floats or arrays whose values are whole.

The public API passes its arguments through here, so the rest of qcir sees only plain `int`.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable
from typing import Any

from qcir.errors import QcirError
from qcir.io.limits import MAX_ARRAY_ENTRIES

# Past this a float no longer tells neighbouring integers apart.
_LARGEST_EXACT_FLOAT = 2**53


def as_integer(value: Any, what: str) -> int:
    """The value as a plain `int`. `what` names it in the error, if it is not a whole number."""
    if type(value) is int:
        return value
    try:
        return int(operator.index(value))
    except TypeError:
        pass
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, numbers.Real):
        number = float(value)
        if number.is_integer() and abs(number) <= _LARGEST_EXACT_FLOAT:
            return int(number)
    raise QcirError(f"{what} must be a whole number, not {repr(value)[:40]}")


Admit = Callable[[Any], Any]
"""Sees each array, row and entry before it becomes integers, and gives it back or raises."""


def as_integers(values: Any, what: str, admit: Admit = lambda value: value) -> tuple[int, ...]:
    """A list or a one-dimensional array as plain `int`s."""
    entries, each = (
        _entries(admit(values), what, "a list of whole numbers"),
        f"each entry of {what}",
    )
    return tuple([e if type(e) is int else as_integer(admit(e), each) for e in entries])


def as_integer_matrix(
    rows: Any, what: str, admit: Admit = lambda value: value
) -> tuple[tuple[int, ...], ...]:
    """A list of rows, or a dense or sparse two-dimensional array, as rows of plain `int`s."""
    given = _entries(admit(rows), what, "a matrix of whole numbers")
    return tuple(as_integers(row, f"row {i} of {what}", admit) for i, row in enumerate(given))


def listed(values: Any) -> Any:
    """A dense or sparse array, or a data frame, as nested lists. Anything else stays as it is."""
    # Arrays are known by their methods, so that start-up need not import numpy or scipy.
    if isinstance(values, range) or hasattr(values, "toarray"):
        size = math.prod(values.shape) if hasattr(values, "shape") else len(values[: 2**62])
        if size > MAX_ARRAY_ENTRIES:
            raise QcirError(f"{size:,} entries are past the limit of {MAX_ARRAY_ENTRIES:,}")
        values = list(values) if isinstance(values, range) else values
    for method in ("toarray", "to_numpy", "tolist"):
        if hasattr(values, method):
            values = getattr(values, method)()
    return values


def _entries(values: Any, what: str, wanted: str) -> Iterable[Any]:
    values = listed(values)
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise QcirError(f"{what} must be {wanted}, not {repr(values)[:40]}")
    return values
