"""Scheduling: make every wait explicit."""

from __future__ import annotations

import attrs

from qcir.analysis.schedule.timing import Clock, Timing
from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.ir.program import Program


@attrs.frozen
class Schedule(Pass):
    """Start each instruction as soon as its modules are free, and write out the waits."""

    def run(self, program: Program, options: Options) -> Program:
        clock = Clock.timesteps(options.target, options.accounting)
        waiting = Timing(program, options.target, clock).with_waits()
        return attrs.evolve(waiting, scheduled=options.accounting)
