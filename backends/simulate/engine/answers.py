"""The answers that the kernel asks Python for once: those of functions, and the signs."""

from __future__ import annotations

from functools import cache

import numpy as np

from qcir.analysis.proof.signs import Signs
from qcir.ir import program as ir

from ..kernel import records
from ..tables.blocks import Compiler

_SLOTS = 1 << 18
_WORDS = 1 << 21


class Answers:
    """A hash table that the kernel searches and Python fills. It is emptied when it is full.

    Attributes:
        slots, words: `State.slots` and `State.answers`.
        signs: Each state of the signs that has been met, by its number.
    """

    def __init__(self, compiler: Compiler, first: Signs, needed: bool) -> None:
        self._compiler = compiler
        self.slots = np.zeros(_SLOTS if needed else 1, np.int32)
        self.words = np.zeros(_WORDS + compiler.layout.inputs if needed else 1, np.int32)
        self.signs, self._numbers = [first], {first: 0}
        self._entries, self._end = 0, 1
        self._after = cache(self._edge)

    def _edge(self, number: int, op: ir.Quantum, row: int) -> list[int]:
        after, constant = self.signs[number].after(op, row)
        if after not in self._numbers:
            self._numbers[after] = len(self.signs)
            self.signs.append(after)
        return [self._numbers[after], constant]

    def give(self, tables: records.Tables, state: records.State) -> None:
        """Answer the question that the kernel stopped at."""
        index, number, base = state.question[:3].tolist()
        op, _ = self._compiler.sources[index]
        if isinstance(op, ir.Apply):
            values = state.question[1 : 1 + tables.ops[index]["input_count"]].tolist()
            entry = [index, *values, *self._compiler.function(op)(values)]
        else:
            entry = [index, number, base, *self._after(number, op, base // tables.stride)]
        if 2 * self._entries > _SLOTS or self._end + len(entry) > len(self.words):
            # The kernel asks again, with a slot of the empty table.
            self.slots[:], self._entries, self._end = 0, 0, 1
            return
        self.slots[state.control[0]["recalled"]] = self._end
        self.words[self._end : self._end + len(entry)] = entry
        self._entries, self._end = self._entries + 1, self._end + len(entry)
