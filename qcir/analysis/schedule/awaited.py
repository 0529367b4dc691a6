"""A decision cannot come before the outcomes that it depends on.

A frame update can wait in software, so most values hold nothing up. But an operation that chooses
at run time what the hardware does must wait for the modules whose outcomes it reads.
"""

from __future__ import annotations

from functools import cache

from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir


class Awaited:
    """Which modules the operations of one program wait for, without holding them."""

    def __init__(self, program: ir.Program, footprints: Footprints) -> None:
        self._footprints = footprints
        self._any = program.decides
        self._routine_acts = cache(lambda name: self._acts(program.routines[name].body))
        self._routine_steers = cache(lambda name: self._steers(program.routines[name].body))

    def _acts(self, block: ir.Block) -> bool:
        return any(
            self._routine_acts(op.routine) if isinstance(op, ir.Call) else op.on_hardware
            for op in ir.walk(block)
        )

    def _steers(self, block: ir.Block) -> bool:
        return any(
            self._routine_steers(op.routine)
            if isinstance(op, ir.Call)
            else isinstance(op, (ir.If, ir.While)) and self._acts((op,))
            for op in ir.walk(block)
        )

    def of_block(self, block: ir.Block) -> dict[int, frozenset[ir.Module]]:
        """By the `id` of each operation of `ir.in_sequence(block)` that waits for any.

        It starts no sooner than everything before it on these modules has ended. Values from
        outside the block are known when the block starts.
        """
        found: dict[int, frozenset[ir.Module]] = {}
        sources: dict[int, frozenset[ir.Module]] = {}
        for op in ir.in_sequence(block) if self._any else ():
            own = self._footprints.of(op).modules
            read = frozenset[ir.Module]().union(
                *(sources.get(value, ()) for value in ir.free_values((op,)))
            )
            if read - own and self._steers((op,)):
                found[id(op)] = read - own
            made = (value for inner in ir.walk((op,)) for value in inner.makes)
            sources.update(dict.fromkeys(made, read | own))
        return found
