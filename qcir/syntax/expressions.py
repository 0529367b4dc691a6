"""Evaluating expressions, in the scope of one routine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from qcir import registry
from qcir.algebra import matrix
from qcir.errors import Location, QcirError, suggest
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.arithmetic import Arithmetic, bounded
from qcir.syntax.builder import Builder
from qcir.syntax.builtins import SIGNATURES, Builtins
from qcir.syntax.parse import Node, outcome_in_expression
from qcir.syntax.values import List, Operator, PauliType, Value

_DECLARATIONS = frozenset({"import_", "def_", "param", "field", "grid", "basis", "code"})
_PREDEFINED = {"X": PauliType("X"), "Z": PauliType("Z"), "true": 1, "false": 0}
_GATES = frozenset({"Y", "I", "H", "S", "T", "CX", "CZ", "CNOT"})
ABSENT = object()
"""Stands for a name that the file's top level has not assigned."""


@attrs.frozen
class Unusable:
    """Stands for a name that may not be read here."""

    message: str
    hint: str


@attrs.define(eq=False)
class File:
    """The top level of one file. `library` is its registered name, if it has one."""

    library: str | None = None
    definitions: dict[str, Definition] = attrs.field(factory=dict)
    variables: dict[str, Value] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class Definition:
    """A `def`. `rows` are the parameters marked `row`."""

    name: str
    parameters: tuple[str, ...]
    rows: tuple[str, ...]
    body: Node
    file: File


class Evaluator(ABC):
    """Each kind of node has the method of its name, with an underscore in front."""

    def __init__(self, builder: Builder, file: File, variables: dict[str, Value]) -> None:
        self.builder = builder
        self.draft = builder.draft
        self.file = file
        self.variables = variables
        self.arithmetic = Arithmetic(self.draft.field, self.draft.spend)

    @abstractmethod
    def call_definition(
        self, definition: Definition, given: dict[str, Value], at: Location
    ) -> Value:
        """Call a `def`."""

    @abstractmethod
    def read_top_level(self, name: str) -> Value:
        """Read one of the file's variables from inside a `def`, or give `ABSENT`."""

    def run(self, node: Node) -> Any:
        """Evaluate a node. An error inside it that has no place yet gets this one."""
        try:
            kind = "declaration" if node.kind in _DECLARATIONS else node.kind
            return getattr(self, "_" + kind)(node, *node.parts)
        except QcirError as error:
            error.where = error.where or node.where
            raise

    def holds(self, node: Node) -> bool:
        """A compile-time condition."""
        value = self.run(node)
        if not isinstance(value, int):
            raise values.expected("a condition", value, "compare it with ==, != or <")
        return bool(value)

    def _name(self, node: Node, name: str) -> Value:
        if name in self.variables:
            value = self.variables[name]
        elif (declared := self.read_top_level(name)) is not ABSENT:
            value = declared
        elif name == "t":
            field = self.draft.field()
            value = Linear((), 2 if field.degree > 1 else field.modulus & 1)
        elif name == "seed":
            value = self.draft.seed
        elif name in _PREDEFINED:
            value = _PREDEFINED[name]
        elif name in self._functions():
            raise QcirError(f"'{name}' is a function", f"call it, as {name}(...)")
        else:
            known = [*self.variables, *self.file.variables, *_PREDEFINED, "t", "seed"]
            raise QcirError(f"unknown name '{name}'", suggest(name, set(known)))
        if isinstance(value, Unusable):
            raise QcirError(value.message, value.hint)
        return value

    def is_unknown_pauli(self, name: str) -> bool:
        """Whether a name that stands where X or Z must is no variable, nor a slip for one."""
        known = {*self.variables, *self.file.variables, *_PREDEFINED}
        return name not in known and "did you mean" not in suggest(name, known)

    def _functions(self) -> set[str]:
        return {*self.file.definitions, *SIGNATURES, *registry.installed().entries("functions")}

    def _integer(self, node: Node, digits: str) -> int:
        return bounded(int(digits.lstrip("0")[:200] or "0"))

    def _text(self, node: Node, quoted: str) -> str:
        return quoted[1:-1]

    def _list(self, node: Node, *items: Node) -> List:
        return List([self.run(item) for item in items])

    @contextmanager
    def loop(self, name: str, items: Node) -> Iterator[Iterable[None]]:
        """Bind a loop variable to each item in turn, and afterwards restore what it hid."""
        entries = values.as_list(self.run(items))
        self.draft.spend(len(entries))
        hidden = {name: self.variables[name]} if name in self.variables else {}

        def turns() -> Iterator[None]:
            for entry in entries:
                self.variables[name] = entry
                yield

        try:
            yield turns()
        finally:
            self.variables.pop(name, None)
            self.variables.update(hidden)

    def _comprehension(
        self, node: Node, item: Node, name: str, items: Node, condition: Node | None
    ) -> List:
        with self.loop(name, items) as turns:
            return List([self.run(item) for _ in turns if not condition or self.holds(condition)])

    def _choice(self, node: Node, yes: Node, condition: Node, no: Node) -> Value:
        return self.run(yes if self.holds(condition) else no)

    def _any(self, node: Node, *conditions: Node) -> bool:
        return any(map(self.holds, conditions))

    def _all(self, node: Node, *conditions: Node) -> bool:
        return all(map(self.holds, conditions))

    def _not_(self, node: Node, condition: Node) -> bool:
        return not self.holds(condition)

    def _comparison(self, node: Node, left: Node, symbol: str, right: Node) -> bool:
        return self.arithmetic.compare(symbol, self.run(left), self.run(right))

    def _sum(self, node: Node, first: Node, *rest: Any) -> Value:
        value = self.run(first)
        for symbol, operand in zip(rest[::2], rest[1::2], strict=True):
            value = self.arithmetic.apply(symbol, value, self.run(operand))
        return value

    _product = _sum

    def _negative(self, node: Node, sign: str, operand: Node) -> Value:
        return self.arithmetic.apply("-", 0, self.run(operand))

    def _power(self, node: Node, base: Node, exponent: Node) -> Value:
        return self.arithmetic.power(self.run(base), self.run(exponent))

    def _index(self, node: Node, container: Node, *places: Node) -> Value:
        gate = container.kind == "name" and container.parts[0] in _GATES and len(places) == 2
        if gate and self.is_unknown_pauli(container.parts[0]):
            raise QcirError(
                f"unknown name '{container.parts[0]}'",
                "if it is a matrix, assign it first; the only operators on modules are X and Z",
            )
        value = self.run(container)
        indices = [self.run(place) for place in places]
        if isinstance(value, PauliType):
            if len(indices) != 2:
                raise QcirError("a module has two indices", f"write {value.letter}[row, column]")
            column = values.as_integer(indices[1])
            return Operator(((value.letter, indices[0], column, Linear((), 1)),))
        for index in indices:
            value = values.as_list(value)[position(value, index)]
        return value

    def _arguments(self, node: Node, *items: Node) -> tuple[list[Value], dict[str, Value]]:
        positional: list[Value] = []
        named: dict[str, Value] = {}
        for item in items:
            if item.kind == "named" and item.parts[0] not in named:
                named[item.parts[0]] = self.run(item.parts[1])
            elif named:
                hint = "give the unnamed arguments first, and each named one once"
                raise QcirError("this argument is out of place", hint, item.where)
            else:
                positional.append(self.run(item))
        return positional, named

    def _call(self, node: Node, callee: Node, arguments: Node) -> Value:
        name = callee.parts[0]
        definition = self.file.definitions.get(name)
        if not definition and name not in self._functions():
            if name in ("measure", "readout"):
                raise outcome_in_expression(name, node.where)
            hint = suggest(name, self._functions())
            if "did you mean" not in hint:
                hint = f"if it is from a library, `import` that; or else {hint}"
            raise QcirError(f"unknown function '{name}'", hint)
        positional, named = self.run(arguments)
        if definition:
            given = _bind(
                name, definition.parameters, len(definition.parameters), positional, named
            )
            return self.call_definition(definition, given, node.where)
        if name in SIGNATURES:
            given = _bind(name, *SIGNATURES[name], positional, named)
            if name != "len":
                self.draft.spend(sum(getattr(value, "size", 0) for value in given.values()) // 16)
            return getattr(Builtins(self.builder, node.where), name)(**given)
        field = self.draft.field()
        plain = {key: values.as_plain(value) for key, value in named.items()}
        result = registry.call("functions", name, field, *map(values.as_plain, positional), **plain)
        return values.elements(field, matrix.plain(result))


def position(items: Value, index: Value) -> int:
    """An index into a list, counting from its end if negative."""
    length, number = len(values.as_list(items)), values.as_integer(index)
    if not -length <= number < length:
        raise QcirError(f"index {number} is outside a list of {length}", "indices count from 0")
    return number % length


def _bind(
    name: str,
    parameters: tuple[str, ...],
    needed: int,
    positional: list[Value],
    named: dict[str, Value],
) -> dict[str, Value]:
    """The arguments by name, in the order of the parameters, of which the first are `needed`."""
    given = dict(zip(parameters, positional, strict=False))
    problems = [f"got {len(positional)} arguments"] * (len(positional) > len(parameters))
    problems += [f"has no parameter '{key}'" for key in named if key not in parameters]
    problems += [f"got '{key}' twice" for key in named if key in given]
    given |= named
    problems += [f"lacks '{key}'" for key in parameters[:needed] if key not in given]
    if problems:
        raise QcirError(f"'{name}' {problems[0]}", f"call it as {name}({', '.join(parameters)})")
    return {key: given[key] for key in parameters if key in given}
