"""Chains of `else if`, in statements and in expressions, as two-way branches.

A short chain nests as it reads. A long one would nest deeper than any walk of a program can go,
so it becomes two balanced trees. The first tries the conditions in order, stops at one that holds,
and gives its number in binary. The second runs the arm with that number.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qcir.syntax.builder import Builder
from qcir.syntax.conditions import Condition, Fork
from qcir.syntax.parse import Node
from qcir.syntax.values import List

LONGEST_NESTED = 16

Evaluate = Callable[[Node], Condition]


def first_branch(builder: Builder, chain: Node, evaluate: Evaluate) -> tuple[Condition, Any, Any]:
    """The condition that an `if_` or a `choice` tests first, and what runs if it holds or not.

    Each of those two is a node, or None for a missing `else`.
    """
    *arms, last = chain.parts
    if len(arms) > LONGEST_NESTED:
        return first_branch(builder, _Balanced(builder, chain, evaluate).tree(), evaluate)
    condition, body = _parts(arms[0])
    rest = Node(chain.kind, chain.parts[1:], arms[1].where) if arms[1:] else last
    return evaluate(condition), body, rest


def _parts(arm: Node) -> tuple[Node, Node | None]:
    """An arm's condition and body. An expression has them the other way round."""
    condition, body = reversed(arm.parts) if arm.kind == "option" else arm.parts
    return condition, body


class _Balanced:
    def __init__(self, builder: Builder, chain: Node, evaluate: Evaluate) -> None:
        self._builder, self._kind, self._evaluate = builder, chain.kind, evaluate
        *arms, last = chain.parts
        self._arms = [*arms, self._arm(True, last, last or arms[-1])]
        # An arm that is ruled out at compile time is not elaborated.
        self._possible: list[int] = []

    def tree(self) -> Node:
        _, *bits = self._search(range(len(self._arms)))
        only = self._arm(True, self._chosen(self._possible, bits), self._arms[0])
        return Node(self._kind, (only, None), only.where)

    @staticmethod
    def _arm(condition: Condition, body: Node | None, place: Node) -> Node:
        return Node("arm", (Node("known", (condition,), place.where), body), place.where)

    def _search(self, numbers: range) -> List:
        """Whether any of these arms' conditions holds, and the bits of the first that does."""
        if len(numbers) == 1:
            holds = self._evaluate(_parts(self._arms[numbers[0]])[0])
            self._possible += numbers if holds else ()
            places = range(len(self._arms).bit_length())
            return List([holds, *(bool(numbers[0] >> place & 1) for place in places)])
        early, late = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
        found, *bits = self._search(early)
        if isinstance(found, bool):
            return List([True, *bits]) if found else self._search(late)
        fork = Fork(self._builder, found, self._arms[early[-1]].where)
        fork.add([])
        either: List = fork.merge(List([True, *bits]), fork.run(lambda: self._search(late)), "this")
        fork.emit()
        return either

    def _chosen(self, numbers: list[int], bits: list[Condition]) -> Node | None:
        """What runs the one of these arms, in rising order, whose number has these bits."""
        if len(numbers) == 1:
            return _parts(self._arms[numbers[0]])[1]
        place = (numbers[0] ^ numbers[-1]).bit_length() - 1
        early, late = ([n for n in numbers if n >> place & 1 == bit] for bit in (0, 1))
        arm = self._arm(bits[place], self._chosen(late, bits), self._arms[late[0]])
        return Node(self._kind, (arm, self._chosen(early, bits)), arm.where)
