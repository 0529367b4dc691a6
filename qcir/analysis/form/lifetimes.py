"""Which modules an operation needs alive and which it may leave read out, over all its paths."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir

_Modules = frozenset[ir.Module]


class Lifetime(NamedTuple):
    """Some path uses the `needed` before preparing them, and some path leaves the `dead` read out.

    Every path uses or prepares the `renewed`, so an earlier readout of them no longer counts.
    """

    needed: _Modules = frozenset()
    renewed: _Modules = frozenset()
    dead: _Modules = frozenset()


class Lifetimes:
    """The lifetimes in one program, each routine's worked out once."""

    def __init__(self, program: ir.Program, footprints: Footprints) -> None:
        self._program, self._footprints = program, footprints
        self._branches = program.decides
        self._routines: dict[str, Lifetime] = {}

    def of(self, op: ir.Operation) -> Lifetime:
        """The lifetime of one operation, with everything inside it."""
        if self._branches:
            if isinstance(op, ir.Call):
                if op.routine not in self._routines:
                    body = self._program.routines[op.routine].body
                    self._routines[op.routine] = self._of_block(body)
                sets = self._routines[op.routine]
                return Lifetime(*(frozenset(m.moved(op.row) for m in s) for s in sets))
            if isinstance(op, ir.Wait):
                # A routine's waits serve all its callers, and only some may have kept the state.
                return Lifetime()
            blocks = op.blocks
            if isinstance(op, (ir.If, ir.While)):
                a, b = map(self._of_block, (*blocks, ())[:2])
                return Lifetime(a.needed | b.needed, a.renewed & b.renewed, a.dead | b.dead)
            if blocks:
                return self._of_block(inner for block in blocks for inner in block)
        used = self._footprints.of(op)
        return Lifetime(used.modules - used.fresh, used.modules, used.dead)

    def _of_block(self, ops: Iterable[ir.Operation]) -> Lifetime:
        needed: set[ir.Module] = set()
        renewed: set[ir.Module] = set()
        dead: set[ir.Module] = set()
        for inner in map(self.of, ops):
            needed |= inner.needed - renewed
            renewed |= inner.renewed
            dead -= inner.renewed
            dead |= inner.dead
        return Lifetime(*map(frozenset, (needed, renewed, dead)))
