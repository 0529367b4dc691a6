"""The scheduled program as data for the page's scripts, with calls and loops still rolled.

A module is numbered row · columns + column, so a call moves every module by one number.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from qcir.analysis.schedule.awaited import AT_ONCE
from qcir.analysis.schedule.decisions import Side, sides_of
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.compiler.options import Options
from qcir.ir import program as ir
from qcir.ir.gadget import Correction, Gadget, Instruction, Pause, charged_as, modules_of
from qcir.ir.text.gadgets import gadget_lines
from qcir.ir.text.operations import op_line

from .listing import Listing, shortened
from .tally import Tally, listed


class Rolled:
    """Every routine and gadget once, with times that count from its own start."""

    def __init__(
        self, program: ir.Program, options: Options, tally: Tally, listing: Listing
    ) -> None:
        self._program, self._target = program, options.target
        self._tally, self._listing = tally, listing
        self._clock = Clock.timesteps(options.target, options.accounting)
        self._timing = Timing(program, options.target, self._clock)
        self._routines = {name: index for index, name in enumerate(program.routines)}
        self._gadgets = {name: index for index, name in enumerate(program.gadgets)}

    def data(self) -> dict[str, Any]:
        """The routines and the gadgets, which refer to each other by their places here."""
        return {
            "main": self._routines[ir.MAIN],
            "routines": [self._routine(*item) for item in self._program.routines.items()],
            "gadgets": [self._gadget(*item) for item in self._program.gadgets.items()],
        }

    def _routine(self, name: str, routine: ir.Routine) -> dict[str, Any]:
        return {
            "name": name,
            "origin": routine.origin,
            "constants": shortened(", ".join(f"{k} = {v}" for k, v in routine.constants)),
            "lasts": self._timing.of_routine(name),
            "counts": listed(self._tally.routines[name]),
            "body": self._block(routine.body)[0],
        }

    def _gadget(self, name: str, gadget: Gadget) -> dict[str, Any]:
        return {
            "name": name,
            "counts": listed(self._tally.gadgets[name]),
            "steps": [self._step(instruction) for instruction in gadget.body],
            "text": list(gadget_lines(gadget)),
        }

    def _step(self, instruction: Instruction) -> tuple[str, tuple[int, ...], int]:
        """An instruction's kind, modules and duration."""
        kind, amount = charged_as(instruction, self._target)
        lasts = self._clock.shift * int(amount) if kind == "shift" else self._clock.measure
        if isinstance(instruction, Pause):
            kind, lasts = "wait", instruction.timesteps
        elif isinstance(instruction, Correction):
            kind, lasts = "frame", 0
        return kind, modules_of(instruction), lasts

    def _block(self, block: ir.Block) -> tuple[list[dict[str, Any]], int]:
        free: dict[ir.Module, int] = defaultdict(int)
        placed: list[dict[str, Any]] = []
        awaited = self._timing.awaited.of_block(block)

        def place(ops: ir.Block) -> None:
            for op in ops:
                placed.append(entry := self._op(op))
                if isinstance(op, ir.Parallel):
                    for branch in op.branches:
                        place(branch)
                    continue
                modules = self._timing.footprints.of(op).modules
                others, delay = awaited.get(id(op), AT_ONCE)
                entry["at"] = (
                    max((free[module] for module in (*modules, *others)), default=0) + delay
                )
                if not isinstance(op, ir.Wait):
                    free.update(dict.fromkeys(modules, entry["at"] + entry["lasts"]))

        place(block)
        return placed, max(free.values(), default=0)

    def _op(self, op: ir.Operation) -> dict[str, Any]:
        entry: dict[str, Any] = {"kind": type(op).__name__.lower(), "at": 0, "lasts": 0}
        if modules := op.places:
            entry["on"] = [row * self._program.columns + column for row, column in modules]
        if isinstance(op, ir.Wait):
            return entry | {"lasts": op.timesteps}
        entry |= {"text": shortened(op_line(op)), "line": self._listing.index(op)}
        if isinstance(op, ir.Parallel):
            return entry  # Its branches' operations are placed beside it.
        if isinstance(op, ir.Call):
            entry["routine"] = self._routines[op.routine]
            entry["moves"] = op.row * self._program.columns
        elif op.gadget:
            entry["gadget"] = self._gadgets[op.gadget]
        if not op.blocks:
            return entry | {"lasts": self._timing.of_op(op)}
        entry |= self._turns(op, *(ir.followed(op) or [((), 1)])[0])
        if skipped := [self._skipped(op, side) for side in sides_of(op) if not side.turns]:
            entry["skipped"] = skipped
        return entry

    def _turns(self, op: ir.Operation, block: ir.Block, turns: int) -> dict[str, Any]:
        body, lasts = self._block(block)
        lasts += self._timing.awaited.ending(op) if block else 0
        counts = listed(self._tally.of_block(block))
        return {"body": body, "turns": turns, "lasts": lasts * turns, "counts": counts}

    def _skipped(self, op: ir.Operation, side: Side) -> dict[str, Any]:
        """An arm that is not taken, as a block that would start with its decision."""
        what = "the loop's body" if side.name == "body" else f"the {side.name} arm"
        start = f", from line {side.start.line}" if side.start else ""
        text, line = f"not taken: {what}{start}", self._listing.index(op)
        return {"kind": "arm", "at": 0, "text": text, "line": line} | self._turns(op, side.body, 1)
