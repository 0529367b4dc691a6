"""When things happen on the fault-free path.

Each operation starts as soon as all its modules are free. A gadget, a call and a `repeat`,
`retry` or `postselect` block each hold all their modules from start to end, which is what lets
the program stay rolled. Frames are software, so nothing waits for a value.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import attrs

from qcir.analysis.footprint import Footprints
from qcir.hardware.target import Target
from qcir.ir import program as ir
from qcir.ir.gadget import InModule, Instruction, InterModule, Pause, Shift


@attrs.frozen
class Clock:
    """How long a measurement, a basic shift and an idle cycle each take."""

    measure: int
    shift: int
    cycle: int

    @classmethod
    def timesteps(cls, target: Target, accounting: str) -> Clock:
        """Physical timesteps. Paper accounting gives shifts none."""
        shift = target.shift_timesteps if accounting == "full" else 0
        return cls(target.measure_timesteps, shift, target.cycle_timesteps)


DEPTH = Clock(measure=1, shift=0, cycle=0)
"""The clock that counts measurement steps."""


def pause_gadget(
    body: Iterable[Instruction], modules: int, target: Target, clock: Clock
) -> tuple[list[Instruction], int]:
    """A gadget's body with a `Pause` wherever one module waits for the other, and its duration."""
    paused: list[Instruction] = []
    free = [0] * modules

    def meet() -> None:
        if lag := free[0] - free[-1]:
            paused.append(Pause(int(lag > 0), abs(lag)))
            free[:] = [max(free)] * modules

    for instruction in body:
        if isinstance(instruction, Pause):
            continue
        if isinstance(instruction, Shift):
            free[instruction.module] += clock.shift * len(target.shift_routes[instruction.by])
        elif isinstance(instruction, InModule):
            free[instruction.module] += clock.measure
        elif isinstance(instruction, InterModule):
            meet()
            free[:] = [free[0] + clock.measure] * modules
        paused.append(instruction)
    meet()
    return paused, free[0]


class Timing:
    """The durations in one bicycle-level program under one clock. Existing waits are ignored."""

    def __init__(self, program: ir.Program, target: Target, clock: Clock) -> None:
        self.footprints = Footprints(program)
        self._clock = clock
        self._gadgets = {
            name: pause_gadget(gadget.body, gadget.modules, target, clock)
            for name, gadget in program.gadgets.items()
        }
        self._routines: dict[str, tuple[ir.Block, int]] = {}
        self._program = program
        for name, routine in program.routines.items():
            self._routines[name] = self._block(routine.body)

    def of_gadget(self, name: str) -> int:
        """How long a gadget takes."""
        return self._gadgets[name][1]

    def of_routine(self, name: str = ir.MAIN) -> int:
        """How long one call of a routine takes: its critical path."""
        return self._routines[name][1]

    def with_waits(self) -> ir.Program:
        """The program with every wait of a module that holds a state written out."""
        program = self._program
        gadgets = {
            name: attrs.evolve(gadget, body=tuple(self._gadgets[name][0]))
            for name, gadget in program.gadgets.items()
        }
        routines = {
            name: attrs.evolve(routine, body=self._routines[name][0])
            for name, routine in program.routines.items()
        }
        return attrs.evolve(program, gadgets=gadgets, routines=routines)

    def _block(self, block: ir.Block) -> tuple[ir.Block, int]:
        free: dict[ir.Module, int] = defaultdict(int)
        dead: set[ir.Module] = set()
        ops = self._place(block, free, dead)
        end = max(free.values(), default=0)
        ops += [ir.Wait(m, end - t) for m, t in sorted(free.items()) if t < end and m not in dead]
        return tuple(ops), end

    def _place(
        self, block: ir.Block, free: dict[ir.Module, int], dead: set[ir.Module]
    ) -> list[ir.Op]:
        placed: list[ir.Op] = []
        for op in block:
            if isinstance(op, ir.Parallel):
                placed.append(ir.with_blocks(op, lambda b: tuple(self._place(b, free, dead))))
            elif not isinstance(op, ir.Wait):
                footprint = self.footprints.of(op)
                start = max((free[module] for module in footprint.modules), default=0)
                waiting = [m for m in footprint.modules - footprint.fresh if free[m] < start]
                placed += [ir.Wait(m, start - free[m], where=op.where) for m in sorted(waiting)]
                timed, duration = self._timed(op)
                placed.append(timed)
                free.update(dict.fromkeys(footprint.modules, start + duration))
                dead.difference_update(footprint.modules)
                dead.update(footprint.dead)
        return placed

    def _timed(self, op: ir.Op) -> tuple[ir.Op, int]:
        match op:
            case ir.Measure(gadget=str(name)):
                return op, self.of_gadget(name)
            case ir.Idle():
                return op, op.cycles * self._clock.cycle
            case ir.Call():
                return op, self.of_routine(op.routine)
            case ir.Repeat() | ir.Retry() | ir.Postselect():
                body, duration = self._block(op.body)
                count = op.count if isinstance(op, ir.Repeat) else 1
                return attrs.evolve(op, body=body), duration * count
        return op, 0
