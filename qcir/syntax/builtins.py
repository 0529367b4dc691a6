"""The functions that every protocol file can call."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path

from qcir.algebra import matrix
from qcir.codes.outer import StabiliserCode
from qcir.errors import Location, QcirError
from qcir.io.matrices.read import read_matrix
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.syntax import arithmetic, values
from qcir.syntax.builder import Builder
from qcir.syntax.values import List, PauliType, Value, as_code, as_integer, as_list, as_pauli

JOINT = object()
"""Stands for the Pauli type that a joint `decode` leaves out."""

YIELDING = frozenset({"gauges"})
"""Functions that version 1 lacks. A plugin's function of the same name comes first."""


class Builtins:
    """Each public method is a function of the language, called at `where`."""

    def __init__(self, builder: Builder, where: Location) -> None:
        self._builder = builder
        self._field = builder.draft.field
        self._where = where

    def _elements(self, plain: object) -> Value:
        return values.elements(self._field(), plain)

    def range(self, start: Value, stop: Value = None, step: Value = 1) -> List:
        if stop is None:
            start, stop = 0, start
        if not as_integer(step):
            raise QcirError("the step of a range is 0", "give a positive or negative step")
        length = max(0, -((as_integer(start) - as_integer(stop)) // step))
        values.check_length(length)
        self._builder.draft.spend(length // 16)
        return List(range(start, stop, step))

    def len(self, items: Value) -> int:
        return items.code.length if isinstance(items, values.Code) else len(as_list(items))

    def zeros(self, length: Value) -> List:
        return List([Linear()] * len(self.range(length)))

    def concat(self, first: Value, second: Value) -> List:
        return List((*as_list(first), *as_list(second)))

    def sum(self, items: Value) -> Value:
        add = arithmetic.Arithmetic(self._field, self._builder.draft.spend).apply
        return reduce(lambda a, b: add("+", a, b), as_list(items) or [0])

    def min(self, first: Value, second: Value) -> int:
        return min(as_integer(first), as_integer(second))

    def max(self, first: Value, second: Value) -> int:
        return max(as_integer(first), as_integer(second))

    def gf(self, value: Value) -> Value:
        return self._elements(value)

    def dual(self, pauli: Value) -> PauliType:
        return PauliType(ir.dual(as_pauli(pauli)))

    def support(self, vector: Value) -> List:
        field = self._field()
        return List([i for i, v in enumerate(as_list(vector)) if values.as_element(field, v)])

    def transpose(self, rows: Value) -> List:
        return arithmetic.transpose(as_list(rows))

    def right_inverse(self, rows: Value) -> Value:
        width, field = len(self.transpose(rows)), self._field()
        self._builder.draft.spend(len(rows) ** 2 * width // 16)
        plain = [[values.as_element(field, entry) for entry in row] for row in rows]
        return self._elements(matrix.right_inverse(field, plain, width))

    def read_matrix(
        self,
        path: Value,
        header: Value = None,
        index: Value = None,
        name: Value = None,
        rows_first: Value = None,
    ) -> Value:
        if not isinstance(path, str):
            raise values.expected("a file name in quotes", path)
        if not isinstance(name, str | None):
            raise values.expected("an array's name in quotes", name)
        choices = {"header": header, "index": index, "rows_first": rows_first}
        for choice in choices.values():
            if choice not in (None, 0, 1):
                raise values.expected("true or false", choice)
        file = Path(self._where.file).parent / path
        self._builder.draft.data_files[str(file)] = None
        check = partial(values.as_element, self._field())
        rows = read_matrix(file, check, modulus=self._field().modulus, name=name, **choices)
        return self._elements(rows)

    def checks(self, code: Value, pauli: Value) -> Value:
        built = as_code(code).code
        rows = built.parts if isinstance(built, StabiliserCode) else built.checks
        return self._elements(rows(as_pauli(pauli)))

    def logicals(self, code: Value, pauli: Value) -> Value:
        built = as_code(code).code
        if isinstance(built, StabiliserCode):
            return self._elements(built.logical_parts(as_pauli(pauli)))
        return self._elements(built.logicals(as_pauli(pauli)))

    def gauges(self, code: Value, pauli: Value) -> Value:
        return self._elements(as_code(code).code.gauges(as_pauli(pauli)))

    def decode(self, code: Value, pauli: Value, syndrome: Value, modules: Value) -> List:
        forms = tuple(values.as_linear(self._field(), entry) for entry in as_list(syndrome))
        block = tuple(self._builder.modules(modules))
        name, letter = as_code(code).name, ir.MIXED if pauli is JOINT else as_pauli(pauli)
        results = tuple(self._builder.fresh() for _ in block * len(letter))
        self._builder.emit(ir.Decode(results, name, letter, forms, block, where=self._where))
        error, n = List(map(Linear.of, results)), len(block)
        return List([List(error[:n]), List(error[n:])]) if pauli is JOINT else error


def _signature(function: Callable[..., Value]) -> tuple[tuple[str, ...], int]:
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return tuple(p.name for p in parameters), sum(p.default is p.empty for p in parameters)


SIGNATURES = {name: _signature(f) for name, f in vars(Builtins).items() if name[0] != "_"}
"""Each function's parameters, and how many of them must be given."""
