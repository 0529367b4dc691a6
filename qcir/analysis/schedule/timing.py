"""When things happen on the fault-free path.

Each operation starts as soon as all its modules are free. A gadget, a call and a block each hold
all their modules from start to end, which is what lets the program stay rolled. An `if` holds those
of both its arms, for as long as the arm that runs. Frames are software, so only a decision about
what the hardware does next waits for a value, and for the decoders: see `awaited`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import attrs

from qcir.analysis.schedule.awaited import AT_ONCE, Await, Awaited
from qcir.analysis.schedule.footprint import Footprints
from qcir.hardware.target import Target
from qcir.ir import program as ir
from qcir.ir.gadget import InModule, Instruction, InterModule, Pause, Shift, shared


@attrs.frozen
class Clock:
    """How long each kind of instruction takes, and the inner and outer decoders."""

    measure: int
    shift: int
    cycle: int
    prepare: int = 0
    readout: int = 0
    inner: int = 0
    outer: int = 0

    @classmethod
    def timesteps(cls, target: Target, accounting: str) -> Clock:
        """Physical timesteps. Paper accounting gives shifts, preparations and readouts none."""
        full, cycle = accounting == "full", target.cycle_timesteps
        return cls(
            target.measure_timesteps,
            target.shift_timesteps * full,
            cycle,
            target.prepare_timesteps * full,
            target.readout_timesteps * full,
            target.inner_latency * cycle,
            target.outer_latency * cycle,
        )

    def of(self, op: ir.Operation) -> int:
        """How long an operation takes that has no gadget, block or routine."""
        return op.cycles * self.cycle + op.renews * self.prepare + op.destroys * self.readout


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
            paused.append(shared(Pause, int(lag > 0), abs(lag)))
            free[:] = [max(free)] * modules

    for instruction in body:
        if isinstance(instruction, Shift):
            free[instruction.module] += clock.shift * len(target.shift_routes[instruction.by])
        elif isinstance(instruction, InModule):
            free[instruction.module] += clock.measure
        elif isinstance(instruction, InterModule):
            meet()
            free[:] = [free[0] + clock.measure] * modules
        elif isinstance(instruction, Pause):
            continue
        paused.append(instruction)
    meet()
    return paused, free[0]


class Timing:
    """The durations in one bicycle-level program under one clock. Existing waits are ignored.

    An `If` or a `While` lasts as long as the blocks that `ir.followed` gives.
    """

    def __init__(self, program: ir.Program, target: Target, clock: Clock) -> None:
        self.footprints = Footprints(program)
        self.awaited = Awaited(program, self.footprints, clock.inner, clock.outer)
        self._clock = clock
        self._decides = program.decides
        # An entry holds its operation, so that no other can take the same id.
        self._nested: dict[int, tuple[ir.Operation, int]] = {}
        self._gadgets = {
            name: pause_gadget(gadget.body, gadget.modules, target, clock)
            for name, gadget in program.gadgets.items()
        }
        self._routines: dict[str, tuple[ir.Block, int]] = {}
        self._program = program
        for name, routine in program.routines.items():
            self._routines[name] = self._block(routine.body, lost=self.footprints.lost_in(name))

    def of_routine(self, name: str = ir.MAIN) -> int:
        """How long one call of a routine takes: its critical path."""
        return self._routines[name][1]

    def of_op(self, op: ir.Operation) -> int:
        """How long an operation takes, once its modules are free. A `Wait` counts for nothing."""
        if id(op) in self._nested:
            return self._nested[id(op)][1]
        return self.of_block((op,)) if isinstance(op, ir.Parallel) else self._timed(op, set())[1]

    def of_block(self, block: ir.Block, owner: ir.Operation | None = None) -> int:
        """How long one run of a block takes, with any wait that its `owner` ends it with."""
        return self._block(block, owner=owner)[1]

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

    def _block(
        self,
        block: ir.Block,
        held: Iterable[ir.Module] = (),
        lost: Iterable[ir.Module] = (),
        owner: ir.Operation | None = None,
    ) -> tuple[ir.Block, int]:
        """The block with its waits, and its duration.

        The modules `held` wait for its end even if it does not use them. Those `lost` hold no
        state when it starts.
        """
        free: dict[ir.Module, int] = defaultdict(int, dict.fromkeys(held, 0))
        dead = set(lost)
        if self._decides:
            # A decision may name a module before the block is sure to prepare it.
            dead |= self.footprints.of_block(block).fresh
        ops = self._place(block, free, dead, self.awaited.of_block(block))
        end = max(free.values(), default=0) + self.awaited.ending(owner)
        ops += [ir.Wait(m, end - t) for m, t in sorted(free.items()) if t < end and m not in dead]
        return tuple(ops), end

    def _place(
        self,
        block: ir.Block,
        free: dict[ir.Module, int],
        dead: set[ir.Module],
        awaited: Mapping[int, Await],
    ) -> list[ir.Operation]:
        placed: list[ir.Operation] = []
        for op in block:
            if isinstance(op, ir.Parallel):
                placed.append(
                    ir.with_blocks(op, lambda b: tuple(self._place(b, free, dead, awaited)))
                )
            elif not isinstance(op, ir.Wait):
                footprint = self.footprints.of(op)
                others, delay = awaited.get(id(op), AT_ONCE)
                needed = (*footprint.modules, *others)
                start = max(map(free.__getitem__, needed)) + delay if needed else 0
                if early := [m for m in footprint.modules if free[m] < start]:
                    waiting = sorted(set(early) - footprint.fresh - dead)
                    placed += [ir.Wait(m, start - free[m], where=op.where) for m in waiting]
                timed, duration = self._timed(op, dead)
                placed.append(timed)
                for module in footprint.modules:
                    free[module] = start + duration
                dead.difference_update(footprint.fresh)
                dead.update(footprint.dead)
        return placed

    def _timed(self, op: ir.Operation, dead: set[ir.Module]) -> tuple[ir.Operation, int]:
        if isinstance(op, ir.Call):
            return op, self.of_routine(op.routine)
        if op.blocks:
            footprint = self.footprints.of(op)
            held = footprint.modules - footprint.fresh if isinstance(op, ir.If) else ()
            lost = footprint.modules & dead
            timed = {id(block): self._block(block, held, lost, op) for block in op.blocks}
            duration = sum(timed[id(block)][1] * times for block, times in ir.followed(op))
            self._nested[id(op)] = op, duration
            return ir.with_blocks(op, lambda block: timed[id(block)][0]), duration
        return op, self._gadgets[op.gadget][1] if op.gadget else self._clock.of(op)
