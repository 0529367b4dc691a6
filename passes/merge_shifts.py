"""Merge the shifts that a module makes between two of its measurements."""

from __future__ import annotations

from collections.abc import Iterable

import attrs

from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.hardware.target import UNSHIFTED, Pauli, Target
from qcir.ir.gadget import Correction, Instruction, Pause, Shift, modules_of, shared
from qcir.ir.program import Program


def merge_shifts(body: Iterable[Instruction], target: Target) -> list[Instruction]:
    """The body with at most one shift before each measurement of a module, and one at its end.

    A frame update that a shift is moved past is conjugated by it. Pauses stay where they are.
    """
    merged: list[Instruction] = []
    owed = [UNSHIFTED, UNSHIFTED]

    def settle(modules: Iterable[int]) -> None:
        for module in modules:
            if owed[module] != UNSHIFTED:
                merged.append(shared(Shift, module, owed[module]))
                owed[module] = UNSHIFTED

    for instruction in body:
        if isinstance(instruction, Shift):
            owed[instruction.module] = target.add_shifts(owed[instruction.module], instruction.by)
        elif owed == [UNSHIFTED, UNSHIFTED]:
            merged.append(instruction)
        elif isinstance(instruction, Correction):
            moved = target.unshifted(Pauli(instruction.x, instruction.z), owed[instruction.module])
            merged.append(attrs.evolve(instruction, x=moved.x, z=moved.z))
        else:
            settle(() if isinstance(instruction, Pause) else modules_of(instruction))
            merged.append(instruction)
    settle(range(len(owed)))
    return merged


@attrs.frozen
class MergeShifts(Pass):
    """Replace each run of shifts on a module by their sum, and drop those that cancel."""

    def run(self, program: Program, options: Options) -> Program:
        gadgets = dict(program.gadgets)
        for name, gadget in gadgets.items():
            if (body := tuple(merge_shifts(gadget.body, options.target))) != gadget.body:
                gadgets[name] = attrs.evolve(gadget, body=body)
        return attrs.evolve(program, gadgets=gadgets)
