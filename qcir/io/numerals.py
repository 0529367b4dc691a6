"""Whole numbers as people type them: 1000, 1000.0 or 1e3."""

from __future__ import annotations

from decimal import Decimal

from qcir.io.limits import MAX_INTEGER_BITS

_LARGEST = 1 << MAX_INTEGER_BITS


def whole_number(text: str) -> int:
    """The integer that the text spells, exactly: 1e23 is 10^23, which no float is.

    Raises:
        ValueError: If it is no whole number, or is past the limit on integers.
    """
    try:
        number = Decimal(text)
        whole = number.is_finite() and number == number.to_integral_value()
    except ArithmeticError:
        whole = False
    if not whole:
        raise ValueError(f"{text[:40]} is not a whole number")
    if not -_LARGEST < number < _LARGEST:
        raise ValueError(f"{text[:40]} is past the limit of {MAX_INTEGER_BITS} bits")
    return int(number)


def whole_range(text: str) -> range:
    """The numbers of `5`, or of `20..80` with both ends. It raises as `whole_number` does."""
    ends = [whole_number(end) for end in text.split("..", 1)]
    return range(ends[0], ends[-1] + 1)
