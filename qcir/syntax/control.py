"""Running blocks, branches and loops, at compile time where outcomes do not decide them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

from qcir.errors import QcirError, located
from qcir.ir import program as ir
from qcir.syntax import values
from qcir.syntax.chains import first_branch
from qcir.syntax.conditions import Condition, Fork
from qcir.syntax.loops import Loop
from qcir.syntax.merging import ABSENT, merged_name
from qcir.syntax.parse import Node, descendants
from qcir.syntax.statements import Executor, Returned
from qcir.syntax.values import Integer, Value


@lru_cache(maxsize=1 << 10)
def _may_return(node: Node) -> bool:
    return any(inner.kind == "return_" for inner in descendants(node))


class Controller(Executor):
    """Control flow. `undecided` says that outcomes choose whether the current statement runs."""

    undecided = False
    _earlier: dict[tuple[int, ...], Loop] | None = None

    def _block(self, node: Node, *statements: Node) -> Returned | None:
        self.draft.spend(len(statements))
        return self.sequence(list(reversed(statements)))

    def _if_(self, node: Node, *parts: Node) -> Returned | None:
        return self.sequence([node])

    def sequence(self, rest: list[Node]) -> Returned | None:
        """Run statements, from the last of `rest` to its first, until one returns.

        They are a stack so that, if outcomes decide a `return`, the other arm can take the rest.
        """
        while rest:
            node = rest.pop()
            if node.kind == "block":
                self.draft.spend(len(node.parts))
                rest += reversed(node.parts)
            elif node.kind == "if_":
                with located(node.where):
                    condition, *arms = first_branch(self.builder, node, self.condition)
                    yes, no = ([arm] if arm else [] for arm in arms)
                    if isinstance(condition, bool):
                        rest += yes if condition else no
                    elif _may_return(node):
                        self.draft.spend(len(rest))
                        return self._fork(node, condition, rest + yes, rest + no)
                    else:
                        self._fork(node, condition, yes, no)
            elif node.kind == "for_" and _may_return(node):
                rest += self._unrolled(node, *node.parts)
            elif returned := self.run(node):
                return Returned(returned.value)
        return None

    def _unrolled(self, node: Node, name: str, items: Node, body: Node) -> list[Node]:
        """The statements of a `for`, last first."""
        with located(node.where):
            entries = values.as_list(self.run(items))
            self.draft.spend(len(entries))
        steps = [Node("bind", (name, self.variables.get(name, ABSENT)), node.where)]
        for entry in reversed(entries):
            steps += [body, Node("bind", (name, entry), node.where)]
        return steps

    def _bind(self, node: Node, name: str, value: Value) -> None:
        self.variables[name] = value
        if value is ABSENT:
            del self.variables[name]

    def _fork(self, node: Node, condition: Integer, *arms: list[Node]) -> Returned | None:
        fork, before = Fork(self.builder, condition, node.where), dict(self.variables)
        outer, self.undecided = self.undecided, True
        ends, returns = [], []
        for arm in arms:
            returns.append(fork.run(partial(self.sequence, arm)))
            ends.append(dict(self.variables))
            self.variables.clear()
            self.variables.update(before)
        self.undecided = outer
        returned = None
        if all(returns):
            a, b = (each.value for each in returns)
            returned = Returned(fork.merge(a, b, "what is returned"))
        elif any(returns):
            raise QcirError(
                "outcomes decide this `return`, so it can stand only in a def's `if` and `for`",
                "assign a name in the arms, and return it after the enclosing block",
            )
        else:
            field, place = self.draft.field(), f"the `if` at {node.where}"
            for name in before | ends[0] | ends[1]:
                a, b = (end.get(name, ABSENT) for end in ends)
                value = a if a is b else merged_name(field, name, a, b, fork.choose, place)
                self._bind(node, name, value)
        fork.emit()
        return returned

    def _loop(
        self, loop: Loop, body: Node, turn: Callable[[], ir.Block]
    ) -> tuple[ir.Block, tuple[ir.Carry, ...]]:
        """Run a loop, from where it had got to when the loops around it were last elaborated."""
        outer = self._earlier
        # A `for` with a `return` in it does not count its turns, so no place is known inside it.
        earlier = {} if outer is None else outer
        self._earlier = None if _may_return(body) else earlier
        place = id(body), *self.for_turns
        try:
            result = loop.run(body, turn, earlier.get(place))
        finally:
            self._earlier = outer
        earlier[place] = loop
        return result

    def _repeat(self, node: Node, times: Node, body: Node) -> None:
        if not (count := self._count(times)):
            return
        loop = Loop(self.builder, self.variables, f"the `repeat` at {node.where}", certain=True)
        block, carried = self._loop(loop, body, partial(self._closed_block, body, "repeat"))
        if block or carried:
            self.builder.emit(ir.Repeat(count, block, carried, where=node.where))

    def _while_(self, node: Node, word: str, condition: Node, body: Node) -> None:
        if not (first := self.condition(condition)):
            return
        again: Condition = False

        def turn() -> ir.Block:
            nonlocal again
            block = self._closed_block(body, "while")
            with self.builder.nested() as ops:
                again = self.condition(condition)
            return (*block, *ops)

        outer, self.undecided = self.undecided, True
        loop = Loop(self.builder, self.variables, f"the `while` at {node.where}", first is True)
        block, carried = self._loop(loop, body, turn)
        self.undecided = outer
        if again is True:
            raise QcirError(
                "this `while` never ends: its condition holds after every turn",
                "let it depend on an outcome of the body, or use `repeat` or `for`",
            )
        forms = (values.as_linear(self.draft.field(), holds) for holds in (first, again))
        going = ir.Carry(self.builder.provisional(), *forms)
        self.builder.emit(ir.While(block, (going, *carried), where=node.where))
