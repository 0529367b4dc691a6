"""The instruction format of IBM's bicycle-architecture-compiler.

Each line is the list of operations of one step of the fault-free path. An operation is a list of
one `[module, instruction]` pair, or two for a joint measurement. The format has no frames and no
control flow, and its readers work out the waiting, so only the source's own `idle`s are written.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import IO, assert_never

from qcir.analysis.unroll import CertainPath
from qcir.compiler.interfaces import Backend
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.progress import log
from qcir.ir import program as ir
from qcir.ir.gadget import Gadget, Shift, ports_of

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


def _lines(program: ir.Program, op: ir.Event, modules: list[int]) -> Iterator[list[object]]:
    match op:
        case ir.Prepare():
            yield [[[modules[0], _PREPARE[op.pauli]]]]
        case ir.Readout():
            yield [[[modules[0], f"Destructive{op.pauli}"]]]
        case ir.Measure():
            yield list(_gadget(program.gadgets[op.gadget or ""], modules))
        case ir.Idle():
            for done in range(0, op.cycles, _CYCLES_A_LINE):
                yield [[[modules[0], "SyndromeCycle"]]] * min(_CYCLES_A_LINE, op.cycles - done)
        case ir.Frame() | ir.Wait() | ir.Require() | ir.Observe() | ir.Decode():
            pass
        case _:
            assert_never(op)


def steps(path: CertainPath) -> Iterator[tuple[ir.Operation, list[object]]]:
    """Each line's operations, with the operation of the program that they come from."""
    program = path.program
    # The format has no comments.
    for remark in path.remarks():
        log.warning("%s", remark)
    for step in path.operations(count_cycles=True):
        modules = [module.row * program.columns + module.column for module in step.modules]
        for line in _lines(program, step.op, modules):
            yield step.op, line


def write(program: ir.Program, options: Options, stream: IO[str]) -> None:
    """Stream the instructions of a bicycle-level program."""
    if len(options.target.ports) != 2 or not options.target.pivot:
        raise QcirError(
            f"bicycle-json cannot describe the modules of '{options.target.name}'",
            "it needs a pivot and two ports; use --emit bicycle or --emit stim",
        )
    for _, line in steps(CertainPath(program)):
        stream.write(json.dumps(line, separators=(",", ":")) + "\n")


BACKEND = Backend(write)
