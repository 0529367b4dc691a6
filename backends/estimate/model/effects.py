"""What a change to any variable, at any step of a segment, has become by the segment's end.

That is the variable's *effect* at that step: the row that the element 1 turns into. Any other
element turns into a multiple of it. Going back over `target = Σ c·v` adds c times the effect of the
target to that of each v, so one pass from the end finds them all.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from qcir.algebra.additive import factor
from qcir.algebra.field import Field
from qcir.execution.jit import by_reference

from ..particles import rows
from ..particles.cosets import Store
from ..particles.rows import CURRENT, END, Words, Work, entry
from . import graph as g

_ASK, _SET, _ADD = range(3)


@entry
def _go_back(
    room: Work, steps: Words, terms: Words, current: Words, answers: Words,
    effects: Words, state: Words,
) -> bool:  # fmt: skip
    """`state` has the next step, its next term and the words used. False if `effects` is full."""
    work = by_reference(room)
    while state[0] >= 0:
        kind, target, first = steps[state[0], 0], steps[state[0], 1], steps[state[0], 2]
        answers[state[0]] = effect = current[target]
        while state[1] >= first and effects[effect] != END:
            variable, coefficient = terms[state[1], 0], terms[state[1], 1]
            if coefficient == 1 and not current[variable]:
                current[variable] = effect
            else:
                rows.begin(work)
                rows.add(work, effects, effect, coefficient)
                rows.add(work, effects, current[variable], 1)
                at = work.counts[CURRENT]
                if state[2] + rows.after(work.row, at) - at > len(effects):
                    return False
                current[variable] = state[2] * (work.row[at] != END)
                if current[variable]:
                    state[2] = rows.copy(work.row, at, effects, state[2])
            state[1] -= 1
        if kind == _SET:
            current[target] = 0
        state[0], state[1] = state[0] - 1, first - 1
    return True


class Effects(NamedTuple):
    """The `words` of the effects, and where in them each starts. An effect of nothing is at 0.

    Attributes:
        asked: By the number that `ask` gave.
        at_start: That of each variable that the segment touches.
        constant: What the segment adds with no input at all.
    """

    words: Words
    asked: Words
    at_start: Mapping[g.Variable, int]
    constant: int


class Pass:
    """Takes the linear steps of a segment in order, and questions about effects between them."""

    def __init__(self, field: Field) -> None:
        self._field, self._spare = field, count(-2, -1)
        self._numbers: dict[g.Variable, int] = {-1: 0}
        self._steps: list[tuple[int, int, int]] = []
        self._terms: list[tuple[int, int]] = []
        self._never = self.spare()

    def spare(self) -> int:
        """A variable that the program does not have."""
        return next(self._spare)

    def _step(self, kind: int, variable: g.Variable) -> None:
        numbers = self._numbers
        self._steps.append((kind, numbers.setdefault(variable, len(numbers)), len(self._terms)))

    def assign(self, step: g.Assign) -> None:
        """Its target may be among its terms only if it `adds` to it."""
        self._step(_ADD if step.adds else _SET, step.target)
        numbers, field = self._numbers, self._field
        self._terms += [
            (numbers.setdefault(variable, len(numbers)), c if type(c) is int else factor(field, c))
            for variable, c in step.terms
        ]
        if step.constant:
            self._terms.append((0, step.constant))

    def ask(self, variables: Iterable[g.Variable | None]) -> int:
        """Ask for the effects of these variables here. Gives the number of the first answer."""
        first = len(self._steps)
        for variable in variables:
            self._step(_ASK, self._never if variable is None else variable)
        return first

    def effects(self, work: Work, slots: Mapping[g.Variable, int]) -> Effects:
        """Go back over the steps, from the slots that these variables have at the end."""
        current, numbers = np.zeros(len(self._numbers), np.int64), self._numbers
        ending = [(numbers[v], slot) for v, slot in slots.items() if v in numbers]
        ends, units = np.array(ending, np.int64).reshape(-1, 2).T
        current[ends] = 1 + 2 * np.arange(len(ends))
        store = Store(np.insert(units << 32 | 1, np.arange(len(units) + 1), END))
        steps = np.array(self._steps, np.int64).reshape(-1, 3)
        terms = np.array(self._terms, np.int64).reshape(-1, 2)
        answers = np.zeros(len(steps), np.int64)
        state = np.array([len(steps) - 1, len(terms) - 1, store.used])
        while not _go_back(work, steps, terms, current, answers, store.words, state):
            store.used = int(state[2])
            store.reserve(len(store.words) + 1024)
        at_start = dict(zip(numbers, current.tolist(), strict=True))
        return Effects(store.words[: state[2]].copy(), answers, at_start, at_start[-1])
