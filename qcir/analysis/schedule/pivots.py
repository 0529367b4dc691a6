"""What is known of each pivot when a measurement starts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from qcir.analysis.schedule.footprint import Footprints
from qcir.hardware.target import PIVOT, Pauli, Target
from qcir.ir import program as ir
from qcir.ir.gadget import InModule, Instruction, ports_of, with_offsets

UNKNOWN = "?"


def prepared_pivots(block: ir.Block, footprints: Footprints) -> Iterator[tuple[ir.Measure, str]]:
    """Each measurement in a block, with a letter for each of its modules.

    The letter is X or Z if the pivot is still as `prepare` left it, and otherwise `UNKNOWN`.
    Nothing is carried into a block or a call, which could run again without the preparation.
    """
    known: dict[ir.Module, str] = {}
    for op in ir.in_sequence(block):
        if isinstance(op, ir.Prepare):
            known[op.module] = op.pauli
        elif isinstance(op, ir.Measure):
            yield op, "".join(known.pop(module, UNKNOWN) for module in op.modules)
        elif not isinstance(op, (ir.Frame, ir.Idle, ir.Wait)):
            for inner in op.blocks:
                yield from prepared_pivots(inner, footprints)
            for module in footprints.of(op).modules if known else ():
                known.pop(module, None)


def without_repeats(body: Iterable[Instruction], pivots: str, target: Target) -> list[Instruction]:
    """The body without each module's first touch of its pivot, if that only repeats `pivots`."""
    untouched = {module: letter for module, letter in enumerate(pivots) if letter != UNKNOWN}
    kept, rest = [], iter(body)
    for instruction, offsets in with_offsets(rest, target):
        kept.append(instruction)
        if not untouched:
            break
        for module, ports in ports_of(instruction).items():
            pauli = target.measured(ports, offsets[module])
            if (pauli.x | pauli.z) & PIVOT and (letter := untouched.pop(module, None)):
                prepared = Pauli(PIVOT, 0) if letter == "X" else Pauli(0, PIVOT)
                if isinstance(instruction, InModule) and pauli == prepared:
                    kept.pop()
    return [*kept, *rest]
