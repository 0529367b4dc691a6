"""Conditions, which are decided at compile time unless they depend on outcomes."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from qcir.errors import Location, QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.builder import Builder
from qcir.syntax.merging import merged
from qcir.syntax.values import Integer, Value

Condition = bool | Integer
"""If it is decided at run time, its form is 1 where it holds and 0 where it does not."""


def negated(condition: Condition) -> Condition:
    """`not condition`."""
    if isinstance(condition, bool):
        return not condition
    return Integer(Linear(condition.form.terms, condition.form.constant ^ 1), binary=True)


def any_nonzero(builder: Builder, forms: Iterable[Linear], where: Location) -> Condition:
    """Whether any of the forms is not zero."""
    unknown = tuple(dict.fromkeys(form for form in forms if form != Linear()))
    if not unknown or not all(form.terms for form in unknown):
        return bool(unknown)
    result = builder.fresh()
    builder.emit(ir.Differs(result, unknown, where=where))
    return Integer(Linear.of(result), binary=True)


def as_condition(builder: Builder, value: Value, where: Location) -> Condition:
    """A value as a condition. An integer holds unless it is 0."""
    if isinstance(value, int):
        return bool(value)
    if isinstance(value, Integer):
        return value if value.binary else any_nonzero(builder, [value.form], where)
    found = values.expected("a condition", value, "compare it with ==, != or <")
    if values.varies(value):
        found.hint = "compare it with == or !="
    raise found


class Fork:
    """An `If` under construction. The first arm to `run` is the one where the condition holds."""

    def __init__(self, builder: Builder, condition: Integer, where: Location) -> None:
        self._builder, self._condition, self._where = builder, condition.form, where
        self._bodies: list[list[ir.Operation]] = []
        self._results: dict[tuple[Linear, Linear], int] = {}

    def add(self, body: list[ir.Operation]) -> None:
        """Take the operations of the next arm."""
        self._bodies.append(body)

    def run(self, arm: Callable[[], Value]) -> Value:
        """Elaborate the next arm."""
        with self._builder.nested() as body:
            self.add(body)
            return arm()

    def choose(self, yes: Linear, no: Linear) -> Linear:
        """The form that is that of the arm that ran."""
        if (yes, no) not in self._results:
            self._results[yes, no] = self._builder.provisional()
        return Linear.of(self._results[yes, no])

    def merge(self, yes: Value, no: Value, what: str) -> Value:
        """The value of the arm that ran."""
        try:
            return merged(self._builder.draft.field(), yes, no, self.choose)
        except QcirError as error:
            error.message = f"{what} depends on outcomes, and {error.message}"
            raise

    def emit(self) -> None:
        """Add the `If`. If its arms observe equally many values, those are observed after it."""
        seen = [[op for op in body if isinstance(op, ir.Observe)] for body in self._bodies]
        after = []
        if len(seen[0]) == len(seen[1]):
            self._bodies = [[o for o in b if not isinstance(o, ir.Observe)] for b in self._bodies]
            for a, b in zip(*seen, strict=True):
                after.append(ir.Observe(self.merge(a.value, b.value, "this"), where=a.where))
        arms = [
            ir.Arm(tuple(body), tuple(pair[side] for pair in self._results))
            for side, body in enumerate(self._bodies)
        ]
        # Without a constant, the condition is 0 for as long as every value is.
        nonzero, zero = reversed(arms) if self._condition.constant else arms
        results, condition = tuple(self._results.values()), Linear(self._condition.terms)
        self._builder.emit(ir.If(results, condition, nonzero, zero, where=self._where))
        for op in after:
            self._builder.emit(op)


def either(
    builder: Builder, left: Condition, right: Callable[[], Condition], where: Location
) -> Condition:
    """`left or right()`. What the right side does is done only if the left does not hold."""
    if isinstance(left, bool):
        return left or right()
    with builder.nested() as ops:
        other = right()
    if all(isinstance(op, ir.Differs) for op in ops):
        builder.ops += ops
        if isinstance(other, bool):
            return other or left
        return any_nonzero(builder, [left.form, other.form], where)
    fork = Fork(builder, left, where)
    fork.add([])
    fork.add(ops)
    result: Condition = fork.merge(True, other, "this")
    fork.emit()
    return result
