"""Calls of a `def`: each becomes one routine for each set of compile-time arguments.

Outcomes are passed at run time. Rows are passed relative to the first `row` argument, so a routine
that only moves by whole rows is elaborated once for the whole grid.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from qcir.errors import Location, QcirError, located
from qcir.io.limits import MAX_CALL_DEPTH
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.builder import Builder
from qcir.syntax.control import Controller
from qcir.syntax.expressions import Definition, File
from qcir.syntax.merging import ABSENT, opened
from qcir.syntax.parse import Node
from qcir.syntax.values import NeedsAbsoluteRows, Row, Value, map_leaves


class _Special(NamedTuple):
    """A specialised definition. `routine` is None if it only computes.

    In `result`, value i stands for result i of the routine, or for argument i if there is none.
    `reads` holds the file's variables that it depends on.
    """

    routine: str | None
    results: int
    result: Value
    reads: dict[str, Value]


class Specialisations:
    """What every routine of one program shares."""

    def __init__(self) -> None:
        # None marks arguments for which the definition needs absolute rows.
        self.known: dict[tuple[Definition, Value], _Special | None] = {}
        self.copies: Counter[str] = Counter()
        # Files may each define one name, and their costs must not be added up as one.
        self.origins: dict[str, list[Definition]] = {}


def _numbered(value: Value, forms: list[Linear]) -> Value:
    """The value with each outcome in it replaced by its place in `forms`, where it is put."""

    def number(leaf: Value) -> Value:
        if not isinstance(leaf, Linear) or not leaf.terms:
            return leaf
        forms.append(leaf)
        return Linear.of(len(forms) - 1)

    return map_leaves(value, number)


class RoutineExecutor(Controller):
    """The statements of one routine, with the calls that they make."""

    def __init__(
        self,
        builder: Builder,
        file: File,
        variables: dict[str, Value],
        shared: Specialisations,
        depth: int = 0,
    ) -> None:
        super().__init__(builder, file, variables)
        self._shared = shared
        self._depth = depth
        self._reads: dict[str, Value] = {}

    def read_top_level(self, name: str) -> Value:
        self._reads[name] = self.file.variables.get(name, ABSENT)
        value = opened(self._reads[name])
        outcomes: list[Linear] = []
        _numbered(value, outcomes)
        if outcomes:
            raise QcirError(
                f"'{name}' is an outcome from outside this def", "pass it as an argument"
            )
        return value

    def call_definition(
        self, definition: Definition, given: dict[str, Value], at: Location
    ) -> Value:
        for name in definition.rows:
            if not isinstance(given[name], int | Row):
                raise values.expected(f"a row number for '{name}'", given[name])
        with located(at, caller=True):
            if definition.rows:
                try:
                    return self._call_at(definition, given, at, given[definition.rows[0]])
                except NeedsAbsoluteRows:
                    pass
            return self._call_at(definition, given, at, None)

    def _call_at(
        self, definition: Definition, given: dict[str, Value], at: Location, origin: Value
    ) -> Value:
        """Call with rows counted from `origin`, or with absolute rows if that is None."""
        base = 0 if origin is None else self.builder.row(origin)

        def inward(leaf: Value) -> Value:
            if isinstance(leaf, Row) and origin is None:
                raise NeedsAbsoluteRows
            return Row(leaf.offset - base) if isinstance(leaf, Row) else leaf

        forms: list[Linear] = []
        arguments = {
            name: Row(self.builder.row(value) - base)
            if name in definition.rows and origin is not None
            else map_leaves(_numbered(value, forms), inward)
            for name, value in given.items()
        }
        self.draft.spend(sum(getattr(value, "size", 0) for value in arguments.values()) // 16)
        special = self._specialised(definition, arguments, len(forms), origin is not None)
        if definition.file is self.file:
            self._reads.update(special.reads)
        if special.routine is not None:
            if origin is None and self.builder.relative:
                raise NeedsAbsoluteRows
            results = tuple(self.builder.fresh() for _ in range(special.results))
            self.builder.emit(ir.Call(results, special.routine, base, tuple(forms), where=at))
            forms = list(map(Linear.of, results))
        numbered = dict(enumerate(forms))

        def outward(leaf: Value) -> Value:
            if isinstance(leaf, Row):
                return self.arithmetic.apply("+", origin, leaf.offset)
            if isinstance(leaf, Linear) and leaf.terms:
                return leaf.substitute(self.draft.field(), numbered)
            return leaf

        return map_leaves(special.result, outward)

    def _specialised(
        self, definition: Definition, arguments: dict[str, Value], parameters: int, relative: bool
    ) -> _Special:
        known, key = self._shared.known, (definition, tuple(arguments.values()))
        if key in known:
            if (special := known[key]) is None:
                raise NeedsAbsoluteRows
            current = definition.file.variables
            if all(current.get(name, ABSENT) is value for name, value in special.reads.items()):
                return special
        if self._depth >= MAX_CALL_DEPTH:
            raise QcirError(
                f"calls nest past the limit of {MAX_CALL_DEPTH} in '{definition.name}'",
                "a recursion must end at compile time; check its `if`",
            )
        builder = Builder(self.draft, relative, parameters)
        inner = RoutineExecutor(
            builder, definition.file, dict(arguments), self._shared, self._depth + 1
        )
        try:
            returned = inner.sequence([Node("return_", (), definition.body.where), definition.body])
        except NeedsAbsoluteRows:
            known[key] = None
            raise
        result, name = returned.value if returned else None, None
        forms: list[Linear] = []
        numbered = _numbered(result, forms) if builder.ops else result
        body, results = builder.finish(tuple(forms))
        if body:
            result = numbered
            name = f"{definition.name}.{self._shared.copies[definition.name]}"
            self._shared.copies[definition.name] += 1
            origin = ".".join(filter(None, (definition.file.library, definition.name)))
            namesakes = self._shared.origins.setdefault(origin, [])
            namesakes += [definition] * (definition not in namesakes)
            if namesakes[0] is not definition:
                origin += f" ({namesakes.index(definition) + 1})"
            self.draft.routines[name] = ir.Routine(
                # Costs are added up by origin, and "main" is that of the top level.
                f"def {origin}" if origin == ir.MAIN else origin,
                body,
                _constants(arguments),
                parameters,
                results,
            )
        special = known[key] = _Special(name, len(results), result, inner._reads)
        return special


def _constants(arguments: dict[str, Value]) -> tuple[tuple[str, int | str], ...]:
    return tuple(
        (name, value.name if isinstance(value, values.Code) else values.as_plain(value))
        for name, value in arguments.items()
        if isinstance(value, int | values.PauliType | values.Code)
    )
