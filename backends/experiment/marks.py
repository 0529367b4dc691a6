"""The decodes and observes of a shot, in the order of the run, with their values without faults."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from qcir.analysis.proof.noiseless_proof import Shown, noiseless_values
from qcir.analysis.proof.path_walk import Skip
from qcir.analysis.schedule.footprint import Footprints
from qcir.errors import QcirError
from qcir.ir import program as ir

from .rolled import Rolled

MAX_MARKS = 1_000_000
"""The limit on the decodes and observes of one shot, as far as they are written out."""


class Mark(NamedTuple):
    """A decode or an observe, in one turn of each `repeat`. Both arms of each `if` have theirs.

    Attributes:
        modules: Those that a decode names, at their rows in the grid.
        holding: Whether none of them has been read out.
        values: The syndrome or the observed value without faults, or None if it is random
            or `conditional`.
        conditional: Whether it is inside an `if` or a `while`.
        closing: Whether it was added to the end of a round, only to judge its block.
        calls: Those through which it is reached, the outermost first.
        block: The number of the memory's block that it decodes, if any.
    """

    op: ir.Decode | ir.Observe
    modules: tuple[ir.Module, ...]
    holding: bool
    values: tuple[int, ...] | None = None
    conditional: bool = False
    closing: bool = False
    calls: tuple[ir.Call, ...] = ()
    block: int | None = None


class ShotTooLongError(QcirError):
    """A shot has more in it than can be written out."""


def limit_marks(total: int, hint: str) -> None:
    """Refuse to write out too many marks."""
    if total > MAX_MARKS:
        raise ShotTooLongError(
            f"a shot has {total:,} decodes and observes, past the limit of {MAX_MARKS:,}", hint
        )


class _Scope(NamedTuple):
    """Where statements run. `shown` holds the values still to come, if they are known."""

    shown: deque[Shown] | None = None
    calls: tuple[ir.Call, ...] = ()
    conditional: bool = False

    def moved(self, modules: frozenset[ir.Module] | tuple[ir.Module, ...]) -> list[ir.Module]:
        row = sum(call.row for call in self.calls)
        return [module.moved(row) for module in modules]


class MarkFinder:
    """Lists the marks of one program's blocks. A loop is written out only until it is steady."""

    def __init__(self, program: ir.Program) -> None:
        self._program = program
        self.footprints = Footprints(program)
        self._marked = ir.Containing(program, (ir.Decode, ir.Observe))
        self._written = 0

    def listed(self, block: ir.Block) -> Rolled[Mark]:
        """The marks of a block, without their values."""
        return self._listed(block, None)

    def of_run(self, body: ir.Block) -> Rolled[Mark]:
        """The marks of a whole run, with their values. Proves each `require` on the way."""
        return self._listed(body, self._shown(body))

    def of_round(self, before: ir.Block, loop: ir.Repeat) -> Rolled[Mark]:
        """Those of a loop's second turn, which no longer sees what the program's start left."""
        shown = self._shown((*before, attrs.evolve(loop, count=2)))
        self._listed((*before, *loop.body), shown)
        return self._listed(loop.body, shown)

    def _shown(self, body: ir.Block) -> deque[Shown]:
        program = self._program
        routines = {**program.routines, ir.MAIN: attrs.evolve(program.main, body=body)}
        return deque(noiseless_values(attrs.evolve(program, routines=routines)))

    def _listed(self, block: ir.Block, shown: deque[Shown] | None) -> Rolled[Mark]:
        self._written = 0
        return Rolled(self._of(block, _Scope(shown), set()))

    def _of(
        self, block: ir.Block, scope: _Scope, dead: set[ir.Module]
    ) -> Iterator[Mark | Rolled[Mark]]:
        for op in ir.in_sequence(block):
            if isinstance(op, ir.Decode | ir.Observe):
                self._written += 1
                limit_marks(self._written, "use `repeat` for what is done over and over")
                modules = tuple(scope.moved(op.places))
                values = None if scope.shown is None else scope.shown.popleft()
                assert not isinstance(values, Skip)
                holding = dead.isdisjoint(modules)
                yield Mark(op, modules, holding, values, scope.conditional, calls=scope.calls)
            elif not self._marked(op):
                footprint = self.footprints.of(op)
                dead.difference_update(scope.moved(footprint.modules))
                dead.update(scope.moved(footprint.dead))
            elif isinstance(op, ir.Call):
                inside = scope._replace(calls=(*scope.calls, op))
                yield from self._of(self._program.routines[op.routine].body, inside, dead)
            elif isinstance(op, ir.If | ir.While):
                for inner in op.blocks:
                    yield from self._of(inner, _Scope(None, scope.calls, True), set(dead))
                footprint = self.footprints.of(op)
                dead.difference_update(scope.moved(footprint.fresh))
                dead.update(scope.moved(footprint.dead))
            elif isinstance(op, ir.Repeat):
                yield from self._turns(op, scope, dead)
            else:
                yield from self._of(op.blocks[0], scope, dead)

    def _turns(self, op: ir.Repeat, scope: _Scope, dead: set[ir.Module]) -> list[Rolled[Mark]]:
        turns: list[Rolled[Mark]] = []
        left, shown = op.count, scope.shown or deque()
        while left:
            before = len(shown), set(dead)
            turns.append(Rolled(self._of(op.body, scope, dead)))
            left -= 1
            if before == (len(shown), dead):
                # It took no values and changed nothing, so every later turn is the same.
                return [*turns[:-1], Rolled(turns[-1:], 1 + left)]
            if shown and isinstance(skip := shown[0], Skip) and skip.loop == id(op):
                shown.popleft()
                turns[-skip.period :] = [Rolled[Mark](turns[-skip.period :], 1 + skip.times)]
                left -= skip.period * skip.times
        return turns
