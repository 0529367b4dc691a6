"""The instruction format of IBM's bicycle-architecture-compiler.

Each line is the list of operations of one step of the fault-free path. An operation is a list of
one `[module, instruction]` pair, or two for a joint measurement. The format has no frames and no
control flow, and its readers work out the waiting, so only the source's own `idle`s are written.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import IO

from qcir.analysis.unroll import Step, unroll
from qcir.compiler.interfaces import Backend
from qcir.compiler.options import Options
from qcir.ir import program as ir
from qcir.ir.gadget import Gadget, Shift, ports_of
from qcir.ir.linear import Linear

_PREPARE = {"X": "CSSInitPlus", "Z": "CSSInitZero"}
_CYCLES_A_LINE = 1000


def _gadget(gadget: Gadget, modules: list[int]) -> Iterator[object]:
    for instruction in gadget.body:
        if isinstance(instruction, Shift):
            x, y = instruction.by
            yield [[modules[instruction.module], {"Automorphism": {"x": x, "y": y}}]]
        elif sides := ports_of(instruction):
            name = "JointMeasure" if len(sides) == 2 else "Measure"
            yield [[modules[m], {name: {"p1": p[0], "p7": p[1]}}] for m, p in sides.items()]


def _lines(program: ir.Program, op: ir.Op, modules: list[int]) -> Iterator[list[object]]:
    match op:
        case ir.Prepare():
            yield [[[modules[0], _PREPARE[op.pauli]]]]
        case ir.Readout():
            yield [[[modules[0], f"Destructive{op.pauli}"]]]
        case ir.Measure(gadget=str(name)):
            yield list(_gadget(program.gadgets[name], modules))
        case ir.Idle():
            for done in range(0, op.cycles, _CYCLES_A_LINE):
                yield [[[modules[0], "SyndromeCycle"]]] * min(_CYCLES_A_LINE, op.cycles - done)


def _without_decoding(op: ir.Op) -> list[ir.Op]:
    # No instruction depends on a value, so decoding can go, random syndromes and all. The
    # requires, proved already, go too: without the decoder's answers they need not hold.
    if isinstance(op, ir.Decode):
        return [ir.Let(result, Linear()) for result in op.results]
    return [] if isinstance(op, ir.Require) else [op]


def steps(program: ir.Program) -> Iterator[tuple[ir.Op, list[object]]]:
    """Each line's operations, with the operation of the program that they come from."""
    plain = program.rewrite(_without_decoding)
    path: Iterator[Step[None]] = unroll(plain, lambda form, values: None, count_cycles=True)
    for step in path:
        modules = [module.row * program.columns + module.column for module in step.modules]
        for line in _lines(program, step.op, modules):
            yield step.op, line


def write(program: ir.Program, options: Options, stream: IO[str]) -> None:
    """Stream the instructions of a bicycle-level program."""
    for _, line in steps(program):
        stream.write(json.dumps(line, separators=(",", ":")) + "\n")


BACKEND = Backend(write)
