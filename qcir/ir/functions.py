"""Calling a plugin's function on outcomes, at run time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from qcir import registry
from qcir.algebra import matrix
from qcir.errors import QcirError, located
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

_REMEMBERED = 1 << 14


class Function:
    """One `Apply` of a program, as a function of the values of its forms.

    A function must be pure, so it is called once for each input, for as long as that is remembered.
    """

    def __init__(self, program: ir.Program, op: ir.Apply) -> None:
        self._program, self._op = program, op
        self._answer = lru_cache(_REMEMBERED)(self._call)

    def __call__(self, values: Sequence[int]) -> tuple[int, ...]:
        """The results, given an element for each of `op.reads`."""
        return self._answer(tuple(values))

    def _filled(self, argument: ir.Argument, values: Iterator[int]) -> Any:
        if isinstance(argument, Linear):
            return int(next(values))
        if isinstance(argument, ir.CodeName):
            return build_code(self._program.field, self._program.codes[argument])
        if isinstance(argument, tuple):
            return tuple(self._filled(entry, values) for entry in argument)
        return argument

    def _call(self, values: tuple[int, ...]) -> tuple[int, ...]:
        op, field, remaining = self._op, self._program.field, iter(values)
        given = [(name, self._filled(argument, remaining)) for name, argument in op.arguments]
        positional = [value for name, value in given if not name]
        named = {name: value for name, value in given if name}
        try:
            with located(op.where):
                result = registry.call("functions", op.function, field, *positional, **named)
                answers = tuple(map(field.element, ir.leaves(matrix.plain(result))))
                if len(answers) != len(op.results):
                    raise QcirError(
                        f"it gave {len(answers)} values, but {len(op.results)} for zeros",
                        "a function must give the same shape for every outcome",
                    )
        except QcirError as error:
            shown = ", ".join(map(str, values[:20])) + ", ..." * (len(values) > 20)
            error.message = f"calling '{op.function}' on the outcomes {shown}: {error.message}"
            raise
        return answers
