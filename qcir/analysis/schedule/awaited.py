"""A decision cannot come before the outcomes that it depends on.

A frame update can wait in software, so most values hold nothing up. But an operation that chooses
at run time what the hardware does must wait for the modules whose outcomes it reads.
"""

from __future__ import annotations

from functools import cached_property

from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir


class Awaited:
    """Which modules the operations of one program wait for, without holding them."""

    def __init__(self, program: ir.Program, footprints: Footprints) -> None:
        self._program, self._footprints = program, footprints
        self._any = program.decides

    @cached_property
    def _steers(self) -> ir.Containing:
        acts = ir.Containing(self._program, (ir.Op,), lambda op: op.on_hardware)
        return ir.Containing(self._program, (ir.If, ir.While), acts)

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
            if read - own and self._steers(op):
                found[id(op)] = read - own
            sources.update(dict.fromkeys(ir.defined_values((op,)), read | own))
        return found
