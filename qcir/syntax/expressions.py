"""Evaluating expressions, in the scope of one routine."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import attrs

from qcir import registry
from qcir.errors import Location, QcirError, suggest
from qcir.ir.linear import Linear
from qcir.ir.operations import leaves
from qcir.syntax import values
from qcir.syntax.arithmetic import Arithmetic, literal
from qcir.syntax.builder import Builder
from qcir.syntax.builtins import JOINT, SIGNATURES, YIELDING, Builtins
from qcir.syntax.chains import first_branch
from qcir.syntax.conditions import Condition, Fork, any_nonzero, as_condition, either, negated
from qcir.syntax.merging import ABSENT, Unusable, opened
from qcir.syntax.parse import Node, outcome_in_expression
from qcir.syntax.plugin_calls import call_plugin
from qcir.syntax.values import List, Operator, PauliType, Value

_DECLARATIONS = frozenset({"import_", "def_", "param", "field", "grid", "basis", "code"})
_PREDEFINED = {**{letter: PauliType(letter) for letter in "XYZ"}, "true": 1, "false": 0}
_EQUALITIES = ("==", "!=", "≠")
_GATES = frozenset({"I", "H", "S", "T", "CX", "CZ", "CNOT"})
_PLAIN = frozenset({int, List, Linear, PauliType, values.Row})


@cache
def _method(kind: str) -> str:
    return "_declaration" if kind in _DECLARATIONS else sys.intern(f"_{kind}")


@attrs.define(eq=False)
class File:
    """The top level of one file. `library` is its registered name, if it has one."""

    library: str | None = None
    version: int = 1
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
        self.for_turns: list[int] = []
        """Which turn each enclosing `for` is in."""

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
            kind, parts, _ = node
            # Half of all nodes are plain variables.
            if kind == "name" and type(value := self.variables.get(parts[0])) in _PLAIN:
                return value
            return getattr(self, _method(kind))(node, *parts)
        except QcirError as error:
            error.where = error.where or node.where
            raise

    def condition(self, node: Node) -> Condition:
        """A condition, which may depend on outcomes."""
        return as_condition(self.builder, self.run(node), node.where)

    def holds(self, node: Node) -> bool:
        """A compile-time condition."""
        if not isinstance(condition := self.condition(node), bool):
            raise QcirError(
                "this condition depends on outcomes, but must be known at compile time",
                "use `require` to test outcomes, or `if` to act on them",
                node.where,
            )
        return condition

    def forms(self, value: Value) -> Iterator[Linear]:
        """The field elements in a value, nested or not."""
        if isinstance(value, List):
            self.draft.spend(len(value))
            for item in value:
                yield from self.forms(item)
        else:
            yield values.as_linear(self.draft.field(), value)

    def differences(self, *sides: Value) -> Iterator[Linear]:
        """The forms that are all zero just if two values are equal."""
        field = self.draft.field()
        return self.forms(self.arithmetic.apply("+", *(values.elements(field, s) for s in sides)))

    def _name(self, node: Node, name: str) -> Value:
        if name in self.variables:
            value = opened(self.variables[name])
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
        if name in self.variables:
            return False
        known = {*self.variables, *self.file.variables, *_PREDEFINED}
        return name not in known and "did you mean" not in suggest(name, known)

    def _functions(self) -> set[str]:
        return {*self.file.definitions, *SIGNATURES, *registry.installed().entries("functions")}

    def _integer(self, node: Node, text: str) -> int:
        return literal(text)

    def _known(self, node: Node, value: Value) -> Value:
        return value

    def _text(self, node: Node, quoted: str) -> str:
        return quoted[1:-1]

    def _list(self, node: Node, *items: Node) -> List:
        return List(map(self.run, items))

    @contextmanager
    def loop(self, name: str, items: Node) -> Iterator[Iterable[None]]:
        """Bind a loop variable to each item in turn, and afterwards restore what it hid."""
        entries = values.as_list(self.run(items))
        self.draft.spend(len(entries))
        hidden = {name: self.variables[name]} if name in self.variables else {}

        def turns() -> Iterator[None]:
            for turn, entry in enumerate(entries):
                self.for_turns[-1], self.variables[name] = turn, entry
                yield

        self.for_turns.append(0)
        try:
            yield turns()
        finally:
            self.for_turns.pop()
            self.variables.pop(name, None)
            self.variables.update(hidden)

    def _comprehension(
        self, node: Node, item: Node, name: str, items: Node, condition: Node | None
    ) -> List:
        with self.loop(name, items) as turns:
            return List([self.run(item) for _ in turns if not condition or self.holds(condition)])

    def _choice(self, node: Node, *parts: Node) -> Value:
        holds, yes, no = first_branch(self.builder, node, self.condition)
        if isinstance(holds, bool):
            return self.run(yes if holds else no)
        fork = Fork(self.builder, holds, node.where)
        a, b = (fork.run(partial(self.run, side)) for side in (yes, no))
        value = fork.merge(a, b, "this value")
        fork.emit()
        return value

    def _any(self, node: Node, *conditions: Node) -> Condition:
        found: Condition = False
        for part in conditions:
            found = either(self.builder, found, partial(self.condition, part), node.where)
        return found

    def _all(self, node: Node, *conditions: Node) -> Condition:
        return negated(self._any(node, *(Node("not_", (c,), node.where) for c in conditions)))

    def _not_(self, node: Node, condition: Node) -> Condition:
        return negated(self.condition(condition))

    def _comparison(self, node: Node, left: Node, symbol: str, right: Node) -> Condition:
        a, b = self.run(left), self.run(right)
        if values.varies(a) or values.varies(b):
            if symbol not in _EQUALITIES:
                hint = "field elements have no order: compare them with == or !="
                raise QcirError(f"`{symbol}` cannot compare values known only at run time", hint)
        elif symbol not in _EQUALITIES or self.file.version < 2 or not _list_and_number(a, b):
            return self.arithmetic.compare(symbol, a, b)
        else:
            # As with outcomes, the number is compared with every entry.
            items, number = (a, b) if isinstance(a, List) else (b, a)
            equal = all(self.arithmetic.compare("==", entry, number) for entry in leaves(items))
            return equal == (symbol == "==")
        differ = any_nonzero(self.builder, self.differences(a, b), node.where)
        return negated(differ) if symbol == "==" else differ

    def _sum(self, node: Node, first: Node, *rest: Any) -> Value:
        value = self.run(first)
        for k in range(0, len(rest), 2):
            value = self.arithmetic.apply(rest[k], value, self.run(rest[k + 1]))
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
                "if it is a matrix, assign it first; the only operators on modules are X, Y and Z",
            )
        value = self.run(container)
        indices = list(map(self.run, places))
        if isinstance(value, PauliType):
            if len(indices) != 2:
                raise QcirError("a module has two indices", f"write {value.letter}[row, column]")
            column = values.as_integer(indices[1])
            letters = value.letter.replace("Y", "XZ")
            return Operator(tuple([(p, indices[0], column, values.ONE) for p in letters]))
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
        if not definition and name not in SIGNATURES and name not in self._functions():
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
        if name in SIGNATURES and not (
            name in YIELDING and name in registry.installed().entries("functions")
        ):
            if name == "decode" and _is_joint(positional, named):
                given = _bind(name, ("code", "syndrome", "modules"), 3, positional, named)
                positional, named = [], {**given, "pauli": JOINT}
            given = _bind(name, *SIGNATURES[name], positional, named)
            if name != "len":
                self.draft.spend(sum(getattr(value, "size", 0) for value in given.values()) // 16)
            return getattr(Builtins(self.builder, node.where), name)(**given)
        return call_plugin(self.builder, name, positional, named, node.where)


def _list_and_number(a: Value, b: Value) -> bool:
    return any(isinstance(x, List) and isinstance(y, int | Linear) for x, y in ((a, b), (b, a)))


def _is_joint(positional: list[Value], named: dict[str, Value]) -> bool:
    """Whether the arguments of a `decode` leave out the Pauli type."""
    given = [*positional, *named.values()]
    return len(given) == 3 and not any(isinstance(value, PauliType) for value in given)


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
