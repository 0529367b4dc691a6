"""Telling synthesis which pivots a preparation has just set."""

from __future__ import annotations

from typing import ClassVar

import attrs

from qcir.analysis.schedule.footprint import Footprints
from qcir.analysis.schedule.pivots import UNKNOWN, prepared_pivots
from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.ir.control import Operation
from qcir.ir.gadget import Gadget
from qcir.ir.operations import Measure
from qcir.ir.program import Program


@attrs.frozen
class KnownPivots(Pass):
    """Give a measurement a gadget of its own where its modules have just been prepared."""

    level: ClassVar[str] = "qubit"

    def run(self, program: Program, options: Options) -> Program:
        if not options.target.pivot:
            return program
        footprints = Footprints(program)
        gadgets: dict[str, Gadget] = {}
        names = []
        for routine in program.routines.values():
            for op, pivots in prepared_pivots(routine.body, footprints):
                name, gadget = op.gadget or "", program.gadgets[op.gadget or ""]
                if pivots.strip(UNKNOWN) and not gadget.pivots:
                    name += "." + pivots.replace(UNKNOWN, "_")
                    gadget = gadgets.get(name) or attrs.evolve(gadget, pivots=pivots)
                gadgets[name] = gadget
                names.append(name)
        # `rewrite` meets the measurements in the same order.
        renamed = iter(names)

        def rename(op: Operation) -> list[Operation]:
            return [attrs.evolve(op, gadget=next(renamed)) if isinstance(op, Measure) else op]

        return attrs.evolve(program.rewrite(rename), gadgets=gadgets)
