"""Running the statements that may stand in any routine."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from qcir.errors import QcirError, located
from qcir.io.limits import MAX_REPEAT
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.conditions import negated
from qcir.syntax.expressions import Evaluator, position
from qcir.syntax.parse import Node
from qcir.syntax.values import List, Value

# A longer sum gets a name of its own, so that a running total stays linear in size.
_LONGEST_UNNAMED = 4


class Returned(NamedTuple):
    """What a statement gives if it ran `return`."""

    value: Value


class Executor(Evaluator):
    """Statements, other than the branches and loops that outcomes can steer."""

    _in_parallel = False

    def _declaration(self, node: Node, *parts: Any) -> None:
        raise QcirError(f"`{node.kind.rstrip('_')}` cannot stand here", "move it to the top level")

    def _version(self, node: Node, number: str) -> None:
        raise QcirError("a second version line", "keep only the one at the start of the file")

    def _assert_(self, node: Node, condition: Node, message: Node | None) -> None:
        if not self.holds(condition):
            text = self.run(message) if message else "choose parameters for which it holds"
            raise QcirError("this assertion fails", str(values.as_plain(text)))

    def _assign(self, node: Node, *parts: Node) -> None:
        *places, source = parts
        value = self.run(source)
        if len(places) > 1 and len(values.as_list(value)) != len(places):
            raise values.expected(f"a list of {len(places)}", value)
        for place, entry in zip(places, value if len(places) > 1 else [value], strict=True):
            long_sum = isinstance(entry, Linear) and len(entry.terms) > _LONGEST_UNNAMED
            if long_sum and not self._in_parallel:
                number = self.builder.fresh()
                self.builder.emit(ir.Let(number, entry, where=node.where))
                entry = Linear.of(number)
            self._store(place, entry)

    def _store(self, place: Node, value: Value) -> None:
        if place.kind == "name":
            self.variables[place.parts[0]] = value
        elif place.kind == "index":
            container, *indices = place.parts
            path = [self.run(index) for index in indices]
            self._store(container, self._replaced(self.run(container), path, value))
        else:
            raise QcirError("this cannot be assigned to", "write name = or name[i] =", place.where)

    def _replaced(self, items: Value, path: list[Value], value: Value) -> Value:
        if not path:
            return value
        at = position(items, path[0])
        self.draft.spend(len(items) // 512)
        return List((*items[:at], self._replaced(items[at], path[1:], value), *items[at + 1 :]))

    def _evaluate(self, node: Node, expression: Node) -> None:
        self.run(expression)
        if expression.kind not in ("call", "measure", "readout"):
            raise QcirError(
                "this expression is no statement", "assign it, or put measure or frame before it"
            )

    def _modules(self, node: Node, *items: Node) -> tuple[list[ir.Module], bool]:
        """The modules, and whether they were written as just one."""
        given = [self.run(item) for item in items]
        modules = [module for value in given for module in self.builder.modules(value)]
        return modules, len(given) == 1 and given[0].depth == 1

    def _measure(self, node: Node, operator: Node) -> Linear:
        return self.builder.measure(self.run(operator), node.where)

    def _pauli(self, node: Node, written: Node) -> str:
        """The X or Z of a `prepare` or `readout`."""
        unknown = written.kind == "name" and self.is_unknown_pauli(written.parts[0])
        if unknown or (value := self.run(written)) == values.PauliType("Y"):
            name = written.parts[0] if unknown else "Y"
            raise QcirError(
                f"a module is prepared and read out in X or Z, and '{name}' is neither",
                "write Z for |0⟩ or X for |+⟩; qcir has no magic states, and no Y basis",
            )
        if isinstance(value, List):
            raise values.expected("X or Z", value, "bracket an entry, as in prepare (P[i]) [0,0]")
        return values.as_pauli(value)

    def _readout(self, node: Node, pauli: Node, where: Node) -> Value:
        letter = self.run(pauli)
        modules, single = self.run(where)
        outcomes = List([self.builder.readout(letter, module, node.where) for module in modules])
        return outcomes[0] if single else outcomes

    def _prepare(self, node: Node, pauli: Node, where: Node) -> None:
        letter = self.run(pauli)
        for module in self.run(where)[0]:
            self.builder.emit(ir.Prepare(letter, module, where=node.where))

    def _frame(self, node: Node, operator: Node) -> None:
        self.builder.frame(self.run(operator), node.where)

    def _count(self, node: Node) -> int:
        with located(node.where):
            if not 0 <= (count := values.as_integer(self.run(node))) <= MAX_REPEAT:
                raise QcirError(f"the count is {count}", f"give one from 0 to {MAX_REPEAT:,}")
        return count

    def _idle(self, node: Node, where: Node, cycles: Node) -> None:
        count = self._count(cycles)
        for module in self.run(where)[0]:
            self.builder.emit(ir.Idle(module, count, where=node.where))

    def _require(self, node: Node, condition: Node, restart: Node | None) -> None:
        symbol = condition.parts[1] if condition.kind == "comparison" else None
        if condition.kind == "all":
            # Each part alone, so that equations stay linear.
            for part in condition.parts:
                self._require(node, part, restart)
            return
        if symbol == "==":
            forms = self.differences(*map(self.run, condition.parts[::2]))
        elif symbol in (None, "!=", "≠"):
            forms = self.forms(negated(self.condition(condition)))
        else:
            raise QcirError(
                "`require` compares field values, which have no order",
                "write `require a == b`; for a condition on parameters, use `assert`",
            )
        label = restart.parts[0] if restart else None
        for form in forms:
            self.builder.emit(ir.Require(form, label, where=node.where))

    def _observe(self, node: Node, value: Node) -> None:
        for form in self.forms(self.run(value)):
            self.builder.emit(ir.Observe(form, where=node.where))

    def _return_(self, node: Node, *items: Node) -> Returned:
        results = [self.run(item) for item in items]
        return Returned(List(results) if len(results) > 1 else next(iter(results), None))

    def _for_(self, node: Node, name: str, items: Node, body: Node) -> Returned | None:
        with self.loop(name, items) as turns:
            return next(filter(None, (self.run(body) for _ in turns)), None)

    def _closed_block(self, body: Node, word: str) -> ir.Block:
        with self.builder.nested() as ops:
            if self.run(body):
                raise QcirError(f"`return` cannot stand inside `{word}`", "return after the block")
        return tuple(ops)

    def _branches(self, node: Node, bodies: Iterable[Node]) -> None:
        outer, self._in_parallel = self._in_parallel, True
        blocks = [self._closed_block(body, "parallel") for body in bodies]
        self._in_parallel = outer
        if branches := tuple(filter(None, blocks)):
            self.builder.emit(ir.Parallel(branches, where=node.where))

    def _parallel(self, node: Node, body: Node) -> None:
        self._branches(node, body.parts)

    def _parallel_for(self, node: Node, name: str, items: Node, body: Node) -> None:
        with self.loop(name, items) as turns:
            self._branches(node, (body for _ in turns))

    def _retry(self, node: Node, label: str | None, body: Node) -> Returned | None:
        with self.builder.nested() as ops:
            returned: Returned | None = self.run(body)
        self.builder.emit(ir.Retry(label, tuple(ops), where=node.where))
        return returned

    def _postselect(
        self, node: Node, name: str, restart: Node | None, body: Node
    ) -> Returned | None:
        with self.builder.nested() as ops:
            returned: Returned | None = self.run(body)
        label = restart.parts[0] if restart else None
        if ops:
            self.builder.emit(
                ir.Postselect(name, tuple(ops), bool(restart), label, where=node.where)
            )
        return returned
