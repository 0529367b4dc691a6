"""The operators of the language.

Two integers give an integer, except under `/`, which is always the field's. Anything with a field
element in it is field arithmetic, and must stay linear in the outcomes.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache

from qcir.algebra.field import Field
from qcir.errors import QcirError
from qcir.io.limits import MAX_INTEGER_BITS
from qcir.io.numerals import whole_number
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.values import (
    Integer,
    List,
    Operator,
    Row,
    Value,
    as_element,
    as_integer,
    as_linear,
)

_ORDER = {
    **{"<": operator.lt, "<=": operator.le, "≤": operator.le},
    **{">": operator.gt, ">=": operator.ge, "≥": operator.ge},
}
_INTEGER = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul},
    **{"//": operator.floordiv, "%": operator.mod},
}


def bounded(number: int) -> int:
    """The integer, unless it is absurdly large."""
    if number.bit_length() > MAX_INTEGER_BITS:
        raise _too_large()
    return number


@lru_cache(maxsize=1 << 12)
def literal(text: str) -> int:
    """A number as it is written."""
    try:
        return whole_number(text)
    except ValueError as error:
        hint = "the language has integers and no fractions; 12, 12.0 and 1e3 are whole"
        raise QcirError(str(error), hint) from None


def _too_large() -> QcirError:
    return QcirError(
        f"an integer is past the limit of {MAX_INTEGER_BITS} bits",
        "for arithmetic in the field, write gf(a)",
    )


class Arithmetic:
    """The operators. `field` is asked for only when it is needed, as it may be declared later."""

    def __init__(self, field: Callable[[], Field], spend: Callable[[int], None]) -> None:
        self._field = field
        self._spend = spend

    def apply(self, symbol: str, a: Value, b: Value) -> Value:
        """`a symbol b`, for + - * / // % and @."""
        if type(a) is type(b) is int and symbol in ("+", "-", "*"):
            return bounded(_INTEGER[symbol](a, b))
        if symbol == "*" and a is values.ONE and type(b) is Linear:
            return b
        if symbol == "@":
            return self._matrix_product(values.as_list(a), values.as_list(b))
        if isinstance(a, List) or isinstance(b, List):
            return self._entrywise(symbol, a, b)
        if isinstance(a, Row) or isinstance(b, Row):
            return _row_arithmetic(symbol, a, b)
        if symbol == "*" and isinstance(a, Operator) and isinstance(b, Operator):
            values.check_length(len(a.factors) + len(b.factors))
            return Operator(a.factors + b.factors)
        if symbol != "/" and Integer in (type(a), type(b)) and _integers(a, b):
            return self._chosen_integers(symbol, a, b)
        if symbol in ("//", "%") or (symbol != "/" and isinstance(a, int) and isinstance(b, int)):
            if not as_integer(b) and symbol in ("//", "%"):
                raise QcirError("division by zero", "divide only by non-zero integers")
            return bounded(_INTEGER[symbol](as_integer(a), b))
        if isinstance(a, Operator):
            raise values.expected("a Pauli operator, joined by *", b, "bracket a compound exponent")
        field = self._field()
        if symbol == "/":
            return self._combine([(field.divide(1, as_element(field, b)), a)])
        return self._combine([self._term(a, b)] if symbol == "*" else [(1, a), (1, b)])

    def _chosen_integers(self, symbol: str, a: Value, b: Value) -> Value:
        # Only a product with 0 or 1 is the same among the integers and in the field.
        if symbol == "*" and any(map(values.is_binary, (a, b))):
            form = self._combine([self._term(a, b)])
            return Integer(form, all(map(values.is_binary, (a, b)))) if form.terms else 0
        raise QcirError(
            f"`{symbol}` cannot do integer arithmetic on a value that changes at run time",
            "such a value is a field element, where 1 + 1 is 0: count with `count = count * t` "
            "from 1, unroll with `for`, or write gf(...) if you mean the field's arithmetic",
        )

    def _combine(self, parts: list[tuple[int, Value]]) -> Linear:
        field = self._field()
        return Linear.combination(field, [(scale, as_linear(field, v)) for scale, v in parts])

    def _term(self, a: Value, b: Value) -> tuple[int, Linear]:
        left, right = as_linear(self._field(), a), as_linear(self._field(), b)
        if left.terms and right.terms:
            raise QcirError("this multiplies two outcomes", "values must be linear in outcomes")
        return (right.constant, left) if left.terms else (left.constant, right)

    def _entrywise(self, symbol: str, a: Value, b: Value) -> List:
        if isinstance(a, List) and isinstance(b, List):
            _same_length(a, b)
            pairs = list(zip(a, b, strict=True))
        else:
            pairs = [(x, b) for x in a] if isinstance(a, List) else [(a, y) for y in b]
        self._spend(len(pairs))
        return List([self.apply(symbol, x, y) for x, y in pairs])

    def _matrix_product(self, a: List, b: List) -> Value:
        if a.depth > 1:
            return List([self._matrix_product(values.as_list(row), b) for row in a])
        if not a and b:
            # A matrix with no rows.
            return List()
        _same_length(a, b)
        if b.depth > 1:
            return List([self._matrix_product(a, column) for column in transpose(b)])
        self._spend(len(a) // 8)
        return self._combine([self._term(x, y) for x, y in zip(a, b, strict=True)])

    def power(self, base: Value, exponent: Value) -> Value:
        """`base ^ exponent`."""
        if isinstance(base, Operator):
            factors = [(p, r, c, self.apply("*", e, exponent)) for p, r, c, e in base.factors]
            if isinstance(exponent, List):
                raise values.expected("a field element", exponent)
            return Operator(tuple(factors))
        count = as_integer(exponent)
        if not isinstance(base, int) or count < 0:
            return Linear((), self._field().power(as_element(self._field(), base), count))
        if abs(base) > 1 and count > MAX_INTEGER_BITS:
            raise _too_large()
        return bounded(int(base**count))

    def compare(self, symbol: str, a: Value, b: Value) -> bool:
        """A comparison of compile-time values."""
        if isinstance(a, Row) and isinstance(b, Row):
            a, b = a.offset, b.offset
        if symbol in _ORDER:
            return bool(_ORDER[symbol](as_integer(a), as_integer(b)))
        return bool(values.as_plain(a) == values.as_plain(b)) == (symbol == "==")


def _integers(*operands: Value) -> bool:
    return all(isinstance(operand, int | Integer) for operand in operands)


def _row_arithmetic(symbol: str, a: Value, b: Value) -> Value:
    match symbol, a, b:
        case ("+", Row(offset), int(step)) | ("+", int(step), Row(offset)):
            return Row(offset + step)
        case "-", Row(offset), int(step):
            return Row(offset - step)
        case "-", Row(offset), Row(other):
            return offset - other
    raise values.NeedsAbsoluteRows


def _same_length(a: List, b: List) -> None:
    if len(a) != len(b):
        raise QcirError(
            f"the lists have different lengths, {len(a)} and {len(b)}", "make the sizes match"
        )


def transpose(rows: List) -> List:
    """The columns of a matrix."""
    for row in rows:
        _same_length(values.as_list(row), values.as_list(rows[0]))
    return List([List(column) for column in zip(*rows, strict=True)])
