"""Calls of a plugin's function: at compile time on constants, and at run time on outcomes."""

from __future__ import annotations

from qcir import registry
from qcir.algebra import matrix
from qcir.errors import Location, QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.operations import leaves
from qcir.syntax import values
from qcir.syntax.builder import Builder
from qcir.syntax.values import Integer, List, Value


def call_plugin(
    builder: Builder, name: str, positional: list[Value], named: dict[str, Value], where: Location
) -> Value:
    """The result. Given outcomes, it has the shape that the function gives for zeros."""
    field = builder.draft.field()
    given = [*(("", value) for value in positional), *named.items()]

    def call(arguments: list[Value], keywords: dict[str, Value]) -> Value:
        plain = {key: values.as_plain(value) for key, value in keywords.items()}
        result = registry.call("functions", name, field, *map(values.as_plain, arguments), **plain)
        return values.elements(field, matrix.plain(result))

    if not any(values.varies(value) for _, value in given):
        return call(positional, named)
    arguments = tuple((key, _argument(value)) for key, value in given)
    try:
        shape = call(list(map(_zeroed, positional)), {k: _zeroed(v) for k, v in named.items()})
    except QcirError as error:
        error.message = f"calling '{name}' on zeros, to find its result's shape: {error.message}"
        raise
    result = values.map_leaves(shape, lambda _: Linear.of(builder.fresh()))
    if results := tuple(form.terms[0][0] for form in leaves(result)):
        builder.emit(ir.Apply(results, name, arguments, where=where))
    return result


def _zeroed(value: Value) -> Value:
    if isinstance(value, List):
        return List(map(_zeroed, value))
    return 0 if values.varies(value) else value


def _argument(value: Value) -> ir.Argument:
    if isinstance(value, List):
        return tuple(map(_argument, value))
    if isinstance(value, values.Code):
        return ir.CodeName(value.name)
    if isinstance(value, Integer):
        return value.form
    plain: ir.Argument = value if values.varies(value) else values.as_plain(value)
    return plain
