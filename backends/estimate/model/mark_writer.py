"""Writing a graph's decodes and observes, and keeping count of them through rolled loops."""

from __future__ import annotations

from collections.abc import Sequence

from qcir.ir import program as ir
from qcir.ir.linear import Linear

from . import graph as g
from .marks import Marks
from .sites import Sites
from .survey import Contents
from .writer import Scope, Writer

_LONGEST_OPENED_LOOP = 50_000
_MOST_OPENED_TURNS = 3
"""Of a loop with decisions or retries."""
_LONGEST_PERIOD = 8
"""In turns, of the values that a rolled loop decodes and observes, and of the time to settle."""


class MarkWriter(Writer):
    """Unless it is `judged`, only restarts are tested."""

    def __init__(self, marks: Marks, sites: Sites, judged: bool) -> None:
        super().__init__(marks.reference, sites)
        self._marks, self._judged = marks, judged
        self._observes = self._decodes = 0
        # An observe counts only once no restart can take it back.
        self._deferred: list[tuple[g.Place, int]] = []
        self._retries = 0

    def _test(
        self, kind: str, place: g.Place, variable: int, spared: g.Spared = (), delay: float = 0.0
    ) -> None:
        self.emit(g.Test(kind, place, variable, len(self._segment.meetings), spared, delay))

    def _observe(self, op: ir.Observe, scope: Scope) -> None:
        number, self._observes = self._observes, self._observes + 1
        # A value that is random without noise cannot be wrong.
        if self._judged and (right := self._marks.observed[number]) is not None:
            form = Linear(op.value.terms, op.value.constant ^ right)
            place, (variable,) = g.Place(op, scope.routine), self._computed([form], scope)
            if self._retries:
                self._deferred.append((place, variable))
            else:
                self._test("observe", place, variable)

    def _decode(self, op: ir.Decode, scope: Scope) -> None:
        place, modules = g.Place(op, scope.routine), tuple(m.moved(scope.row) for m in op.modules)
        registers = tuple((module.moved(scope.row), pauli) for module, pauli in op.registers)
        flags = tuple(self.flags(r)[k] for k in (1, 0) if self._heralds for r in registers)
        number, self._decodes = self._decodes, self._decodes + 1
        block = self._marks.block(op, modules) if self._judged else None
        outputs: tuple[int, ...] = ()
        if not self._marks.closes(op):
            # A difference from the run without faults is decoded with that run's syndrome added.
            usual, answer = self._marks.without_faults(op, number if self._judged else None)
            if not any(usual) and (word := self._marks.word(op)):
                inputs: tuple[int, ...] = ()
                terms = (self._terms(form, scope) for form in word)
                errors = tuple(map(self._entry, registers, terms))
            else:
                self._shift(inputs := self._computed(op.reads, scope), usual)
                errors = tuple(g.Shadow("hint", register, self.fresh()) for register in registers)
                for hint, register in zip(errors, registers, strict=True):
                    self._write(g.Assign(hint, ((register, 1),)))
            outputs = tuple(self.define(scope, value) for value in op.results)
            self._add(g.Decode(place, inputs, outputs, modules, errors, flags, block))
            self._shift(outputs, answer)
        if block is not None:
            room = tuple(self.fresh() for _ in registers)
            self._add(g.Verdict(place, outputs, room, modules, registers, flags, block))
        self._arrive(outputs)
        for flag in flags[: len(registers)]:
            self._write(g.Assign(flag))

    def _shift(self, variables: Sequence[int], constants: Sequence[int]) -> None:
        for variable, constant in zip(variables, constants, strict=False):
            if constant:
                self.emit(g.Assign(variable, constant=constant, adds=True))

    def _rolling(self, op: ir.Repeat, contents: Contents) -> tuple[int, int, int]:
        """How many turns are opened first, how many then make one rolled turn, and its count."""
        tried = range(_LONGEST_PERIOD if self._stays_rolled(op, contents) else 0)
        for period, settling in ((p + 1, s) for p in tried for s in tried):
            count, odd = divmod(op.count - settling, period)
            first, observes, decodes = settling + odd, contents.observes, contents.decodes
            start = self._observes + first * observes, self._decodes + first * decodes
            cycle = contents._replace(observes=period * observes, decodes=period * decodes)
            if count > 1 and (not self._judged or self._marks.recur(*start, cycle, count)):
                return first, period, count
        return op.count, 0, 0

    def _stays_rolled(self, op: ir.Repeat, contents: Contents) -> bool:
        if op.count == 1 or (self._retries and contents.observes):
            return False
        return op.count * contents.size > _LONGEST_OPENED_LOOP or (
            op.count > _MOST_OPENED_TURNS and (contents.nonlinear or contents.retries)
        )
