"""What the blocks of a scheduled program hold, counted without unrolling."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from qcir.analysis.schedule.decisions import turns_of
from qcir.analysis.schedule.footprint import Footprints
from qcir.hardware.rates import ENDS
from qcir.hardware.target import Target
from qcir.ir import program as ir
from qcir.ir.gadget import Gadget, Pause, charged_as

COUNTED = ("half", "whole", "inter", "shift")

Waits = Counter[tuple[str, ir.Module]]
"""Timesteps of waiting, by the definition that it is in and the module."""


def gadget_counts(gadget: Gadget, target: Target) -> Counter[str]:
    """A gadget's instructions by kind, with its pauses in timesteps under "pause"."""
    counts: Counter[str] = Counter()
    for instruction in gadget.body:
        kind, times = charged_as(instruction, target)
        if kind in COUNTED:
            counts[kind] += int(times)
        elif isinstance(instruction, Pause):
            counts["pause"] += instruction.timesteps
    return counts


def weighted(block: ir.Block, times: int) -> Iterator[tuple[ir.Operation, int]]:
    """Every operation in a block, with how often it runs if the block runs `times` times."""
    for op in block:
        yield op, times
        for inner, turns in turns_of(op):
            yield from weighted(inner, times * turns)


class Counts:
    """Instructions by kind, with timesteps of `idle` under "idle" and of waiting under "pause".

    Attributes:
        gadgets, routines: The counts of one use of each, callees included.
        own: Each routine's counts without its callees, and how often it calls each of them.
    """

    def __init__(self, program: ir.Program, target: Target) -> None:
        self._cycle = target.cycle_timesteps
        self.gadgets = {name: gadget_counts(g, target) for name, g in program.gadgets.items()}
        self.own: dict[str, tuple[Counter[str], Counter[str]]] = {}
        self.routines: dict[str, Counter[str]] = {}
        for name, routine in program.routines.items():
            self.own[name] = self._own(routine.body)
            self.routines[name] = self._with_callees(*self.own[name])

    def of_block(self, block: ir.Block) -> Counter[str]:
        """The counts of one pass through a block, callees included."""
        return self._with_callees(*self._own(block))

    def _own(self, block: ir.Block) -> tuple[Counter[str], Counter[str]]:
        """A block's own counts, and how often it calls each routine."""
        counts: Counter[str] = Counter()
        calls: Counter[str] = Counter()
        for op, times in weighted(block, 1):
            if isinstance(op, ir.Wait):
                counts["pause"] += op.timesteps * times
            elif isinstance(op, ir.Call):
                calls[op.routine] += times
            elif op.gadget:
                counts.update(scaled(self.gadgets[op.gadget], times))
            elif op.renews or op.destroys:
                counts[ENDS[op.destroys]] += times
            elif op.cycles:
                counts["idle"] += op.cycles * len(op.places) * self._cycle * times
        return counts, calls

    def _with_callees(self, own: Counter[str], calls: Counter[str]) -> Counter[str]:
        total = own.copy()
        for name, times in calls.items():
            total.update(scaled(self.routines[name], times))
        return total


def scaled(counts: Counter[str], times: int) -> dict[str, int]:
    """Counts, `times` over."""
    return {kind: n * times for kind, n in counts.items()}


class DataWaits:
    """The waiting of modules that are not ancillas, which is what paper accounting charges."""

    def __init__(self, program: ir.Program, footprints: Footprints) -> None:
        self._footprints = footprints
        self.routines: dict[str, Waits] = {}
        for name, routine in program.routines.items():
            self.routines[name] = self.of_block(routine.body, routine.origin)

    def of_block(self, block: ir.Block, origin: str = "") -> Waits:
        """The waits in one pass through a block of the definition `origin`."""
        found: Waits = Counter()
        for op in block:
            if isinstance(op, ir.Wait):
                found[origin, op.module] += op.timesteps
            elif isinstance(op, ir.Call):
                called = self.routines[op.routine].items()
                found.update({(o, m.moved(op.row)): t for (o, m), t in called})
            for body, times in ir.followed(op):
                offline, inner = self._footprints.offline(op), self.of_block(body, origin).items()
                found.update({key: t * times for key, t in inner if key[1] not in offline})
        return found
