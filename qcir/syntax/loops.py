"""The values that a `repeat` or `while` carries from turn to turn.

The body is elaborated as the first turn would see it. Whatever it reads and leaves changed becomes
a carried value, and it is elaborated again until nothing more changes. So an entry that no turn
alters stays a compile-time constant.

Each such pass elaborates the inner loops again, with more values known only at run time. They
must then carry at least what they did before, and start from that: otherwise the work would
double with each level of nesting.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.syntax.builder import Builder
from qcir.syntax.merging import ABSENT, Unusable, Watched, merged_name, opened
from qcir.syntax.parse import Node, descendants
from qcir.syntax.values import Value, map_leaves


class Loop:
    """One loop, which is `certain` if it makes at least one turn. `place` names it in errors."""

    def __init__(
        self, builder: Builder, variables: dict[str, Value], place: str, certain: bool
    ) -> None:
        self._builder, self._variables = builder, variables
        self._place, self._certain = place, certain
        self._initial: dict[Linear, Linear] = {}
        self._following: dict[Linear, Linear] = {}
        self._merged: dict[str, Value] = {}

    def run(
        self, body: Node, turn: Callable[[], ir.Block], earlier: Loop | None = None
    ) -> tuple[ir.Block, tuple[ir.Carry, ...]]:
        """The body and what it carries. The variables are left as they are after the loop.

        `earlier` is this same loop in the last pass of an outer one.
        """
        entry = {name: self._variables.get(name, ABSENT) for name in _assigned(body)}
        if earlier:
            self._resume(entry, earlier)
        settled = False
        while not settled:
            watched = {name: Watched(self._at_start(name, value)) for name, value in entry.items()}
            self._variables.update(watched)
            block = turn()
            last = {name: self._variables[name] for name in entry}
            last = {name: value for name, value in last.items() if value is not watched[name]}
            self._following, settled = {}, True
            for name, value in last.items():
                if watched[name].read or not self._certain:
                    field, start = self._builder.draft.field(), opened(entry[name])
                    entry[name] = merged_name(field, name, start, value, self._carry, self._place)
                    self._merged[name] = entry[name]
                    settled &= entry[name] == start or start is ABSENT
        for name, value in (entry | (self._kept(last, block) if self._certain else {})).items():
            self._variables[name] = value
            if value is ABSENT:
                del self._variables[name]
        return block, tuple(
            ir.Carry(symbol.terms[0][0], initial, self._following.get(symbol, symbol))
            for symbol, initial in self._initial.items()
        )

    def _resume(self, entry: dict[str, Value], earlier: Loop) -> None:
        def carry(start: Linear, before: Linear) -> Linear:
            return self._new(start) if before in earlier._initial else start

        for name, before in earlier._merged.items():
            field = self._builder.draft.field()
            entry[name] = merged_name(field, name, entry[name], before, carry, self._place)
        self._merged = {name: entry[name] for name in earlier._merged}

    def _at_start(self, name: str, value: Value) -> Value:
        if value is not ABSENT:
            return value
        message = f"'{name}' changes inside {self._place}, and has no value in the first turn"
        return Unusable(message, "assign it before the loop")

    def _carry(self, start: Linear, end: Linear) -> Linear:
        return self._carried_as(start if start in self._initial else self._new(start), end)

    def _new(self, initial: Linear) -> Linear:
        symbol = Linear.of(self._builder.provisional())
        self._initial[symbol] = initial
        return symbol

    def _carried_as(self, symbol: Linear, following: Linear) -> Linear:
        self._following[symbol] = following
        return symbol

    def _kept(self, last: dict[str, Value], block: ir.Block) -> dict[str, Value]:
        """What the last turn leaves in these names, as it is seen after the loop."""
        inside = {symbol.terms[0][0] for symbol in self._initial}
        inside.update(ir.defined_values(block))
        symbols = {self._following.get(symbol, symbol): symbol for symbol in self._initial}

        def keep(leaf: Value) -> Value:
            if not isinstance(leaf, Linear) or inside.isdisjoint(v for v, _ in leaf.terms):
                return leaf
            if leaf not in symbols:
                symbols[leaf] = self._carried_as(self._new(Linear()), leaf)
            return symbols[leaf]

        return {name: map_leaves(value, keep) for name, value in last.items()}


def _assigned(body: Node) -> Iterator[str]:
    for node in descendants(body):
        for place in node.parts[:-1] if node.kind == "assign" else ():
            while place.kind == "index":
                place = place.parts[0]
            if place.kind == "name":
                yield place.parts[0]
