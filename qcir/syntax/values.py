"""The values that expressions have at compile time.

An integer is an `int` and text is a `str`. A field element is a `Linear`, with terms if it depends
on outcomes. An integer becomes a field element where one is needed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode
from qcir.errors import QcirError
from qcir.io.limits import MAX_LIST_LENGTH, MAX_NESTING
from qcir.ir.linear import Linear

Value = Any
ONE = Linear((), 1)


class NeedsAbsoluteRows(Exception):
    """A routine's meaning depends on where it runs, so it must be specialised for each place."""


@attrs.frozen
class Row:
    """A row, counted from the first `row` argument of the routine being elaborated."""

    offset: int


@attrs.frozen
class Integer:
    """An integer that outcomes choose, held as a field element. A `binary` one is 0 or 1.

    It is kept apart from `Linear` so that integer arithmetic on it is refused, and not done in the
    field.
    """

    form: Linear
    binary: bool = False


@attrs.frozen
class PauliType:
    """X, Y or Z."""

    letter: str


@attrs.frozen
class Operator:
    """A product of qudit Paulis, as (letter, row, column, exponent) factors."""

    factors: tuple[tuple[str, Value, Value, Linear], ...]


@attrs.frozen
class Code:
    """A declared outer code."""

    name: str
    code: OuterCode = attrs.field(eq=False)


class List(tuple[Value, ...]):
    """A list, which knows its total size so that no short program can build a huge one."""

    size: int
    depth: int

    def __new__(cls, items: Iterable[Value] = ()) -> List:
        self = super().__new__(cls, items)
        self.size, self.depth = len(self), 1
        if List in map(type, self):
            inner = [item for item in self if type(item) is List]
            self.size += sum(item.size for item in inner)
            self.depth += max(item.depth for item in inner)
        check_length(self.size)
        if self.depth > MAX_NESTING:
            raise QcirError(f"lists nest past the limit of {MAX_NESTING} levels", "flatten them")
        return self


def check_length(length: int) -> None:
    """Refuse a list before it is built."""
    if length > MAX_LIST_LENGTH:
        raise QcirError(
            f"a list of {length:,} entries is past the limit of {MAX_LIST_LENGTH:,}",
            "for many identical rounds use `repeat`, which is not unrolled",
        )


def map_leaves(value: Value, change: Callable[[Value], Value]) -> Value:
    """The value with everything in it that is no list changed."""
    if isinstance(value, (tuple, list)):
        return List([map_leaves(item, change) for item in value])
    if isinstance(value, Operator):
        return Operator(tuple((p, change(r), c, change(e)) for p, r, c, e in value.factors))
    if isinstance(value, Integer):
        return Integer(change(value.form), value.binary)
    return change(value)


def varies(value: Value) -> bool:
    """Whether a number, or any number in a list, depends on outcomes."""
    if isinstance(value, List):
        return any(map(varies, value))
    return isinstance(value, Integer) or (isinstance(value, Linear) and bool(value.terms))


def is_binary(value: Value) -> bool:
    """Whether a value is an integer that can only be 0 or 1."""
    return value.binary if isinstance(value, Integer) else value in (0, 1)


def describe(value: Value) -> str:
    """What a value is, for an error."""
    match value:
        case Row():
            raise NeedsAbsoluteRows
        case int():
            return f"the integer {int(value)}"
        case str():
            return f"the text {value[:40]!r}"
        case Linear():
            return "an outcome" if value.terms else f"the field element {value.constant}"
        case Integer():
            return f"{'a condition' if value.binary else 'an integer'} that outcomes decide"
        case List():
            return f"a list of {len(value)}"
        case PauliType():
            return f"the Pauli type {value.letter}"
        case Operator():
            return "a Pauli operator"
        case Code():
            return f"the code '{value.name}'"
    return "nothing" if value is None else f"a Python {type(value).__name__}"


def expected(what: str, value: Value, hint: str = "") -> QcirError:
    """The error for a value of the wrong kind."""
    if varies(value) and not isinstance(value, List):
        hint = (
            "outcomes are known only at run time: use them in frame, require, observe or decode, "
            "or choose between statements with `if`"
        )
    return QcirError(f"expected {what}, but this is {describe(value)}", hint or f"give {what} here")


def as_integer(value: Value) -> int:
    """An integer."""
    if not isinstance(value, int):
        hint = "a field element is no integer; `/` gives one, and `//` divides integers"
        raise expected("an integer", value, hint * isinstance(value, Linear))
    return int(value)


def as_list(value: Value) -> List:
    """A list."""
    if not isinstance(value, List):
        raise expected("a list", value)
    return value


def as_pauli(value: Value) -> str:
    """The letter of a Pauli type."""
    if not isinstance(value, PauliType) or value.letter == "Y":
        raise expected("X or Z", value)
    return value.letter


def as_code(value: Value) -> Code:
    """A code."""
    if not isinstance(value, Code):
        raise expected("a code", value, "declare one with `code name = family(...)`")
    return value


def as_linear(field: Field, value: Value) -> Linear:
    """A field element, which may depend on outcomes."""
    if isinstance(value, Linear):
        return value
    if isinstance(value, Integer):
        return value.form
    if not isinstance(value, int):
        raise expected("a field element", value)
    if value < 0:
        raise QcirError(
            f"{value} is not a field element", "in characteristic 2, -a is a: leave out the sign"
        )
    return Linear((), field.element(value))


def as_element(field: Field, value: Value) -> int:
    """A field element that is known at compile time."""
    if (form := as_linear(field, value)).terms:
        raise expected("a constant", value)
    return form.constant


def as_plain(value: Value) -> Any:
    """A constant as plugins receive it: integers, text, codes and tuples."""
    match value:
        case List():
            return tuple(map(as_plain, value))
        case int():
            return int(value)
        case str():
            return value
        case Linear(terms=()):
            return value.constant
        case PauliType():
            return value.letter
        case Code():
            return value.code
    raise expected("a constant", value)


def elements(field: Field, plain: Any) -> Value:
    """Integers, nested or not, as field elements."""
    if isinstance(plain, (tuple, list)):
        return List([elements(field, item) for item in plain])
    if isinstance(plain, Integer):
        return plain.form
    return map_leaves(plain, lambda leaf: as_linear(field, leaf))
