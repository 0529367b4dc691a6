"""What a plan says of a shot's decodes and observes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from qcir.ir import program as ir
from qcir.ir.linear import Linear

from ...experiment.judge import Judge
from ...experiment.plan import Plan, round_arguments
from .survey import Contents
from .writer import Reference


class Marks:
    """The decodes and observes of a shot, each kind numbered in the order of the run.

    Attributes:
        observed: The right value of each observe, or None if it is random without noise.
        given, start: The values that a memory's round takes besides those that it carries, and the
            elements with which both kinds start.
    """

    def __init__(self, plan: Plan, judges: dict[tuple[str, str], Judge]) -> None:
        self.reference = Reference(plan.real, plan.random, plan.signs is not None)
        self.observed = plan.marks.map(
            lambda m: m.values[0] if m.values else None, lambda m: isinstance(m.op, ir.Observe)
        )
        decodes = plan.marks.map(lambda m: m, lambda m: isinstance(m.op, ir.Decode))
        self._syndromes = decodes.map(lambda mark: () if plan.real else mark.values or ())
        taken, self._judges = list(round_arguments(plan)), judges
        self.given = taken[len(plan.loop.carried) :] if plan.loop else []
        self.start = [plan.start.get(value, 0) for value in taken]
        distinct = {(id(mark.op), mark.modules): mark for mark in decodes.written()}
        self._blocks = {key: plan.block_of(m) for key, m in distinct.items() if plan.judges(m)}
        self._closing = {id(mark.op) for mark in distinct.values() if mark.closing}

    def word(self, op: ir.Decode) -> list[Linear] | None:
        """The word whose checks are a decode's syndrome, if each value is plainly in one entry.

        That is so where a block is read out or teleported.
        """
        if self.reference.real and any(form.constant for form in op.syndrome):
            return None
        code = self._judges[op.code, op.pauli].code
        field, checks = code.field, code.checks(op.pauli)

        def scaled(column: Iterable[tuple[int, int]]) -> tuple[int, object]:
            entries = [(row, entry) for row, entry in column if entry]
            scale = entries[0][1] if entries else 1
            return scale, tuple((row, field.divide(entry, scale)) for row, entry in entries)

        of_checks = (scaled(enumerate(column)) for column in zip(*checks, strict=True))
        known = {own: (j, scale) for j, (scale, own) in enumerate(of_checks)}
        columns: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for row, form in enumerate(op.syndrome):
            for value, coefficient in form.terms:
                columns[value].append((row, coefficient))
        word: list[list[tuple[int, int]]] = [[] for _ in op.results]
        for value, (scale, own) in zip(columns, map(scaled, columns.values()), strict=True):
            if own not in known:
                return None
            word[known[own][0]].append((value, field.divide(scale, known[own][1])))
        return [Linear(tuple(terms)) for terms in word]

    def block(self, op: ir.Decode, modules: tuple[ir.Module, ...]) -> int | None:
        """The block of a memory that is judged at this decode, if any is."""
        return self._blocks.get((id(op), modules))

    def closes(self, op: ir.Decode) -> bool:
        """Whether a decode was added to the end of a round, only to judge its block."""
        return id(op) in self._closing

    def without_faults(self, op: ir.Decode, number: int | None) -> tuple[Sequence[int], ...]:
        """A decode's syndrome and answer in the run that variables are differences from."""
        if number is None or self.reference.real:
            return (), ()
        syndrome, decoder = self._syndromes[number], self._judges[op.code, op.pauli].decoder
        return syndrome, decoder.without_faults(syndrome) if any(syndrome) or decoder.own else ()

    def recur(self, observes: int, decodes: int, turn: Contents, count: int) -> bool:
        """Whether, from these marks on, each of so many turns has the same values."""
        same = self.observed.recurs(observes, turn.observes, count)
        return same and self._syndromes.recurs(decodes, turn.decodes, count)
