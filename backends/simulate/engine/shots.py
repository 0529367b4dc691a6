"""What one shot of a program is, and what the program does without faults.

A program is a *memory* if just one `repeat` at its top level decodes blocks that hold a state,
observes nothing, and does not prepare all its modules afresh. That loop's body is the *outer
round*, and each set of modules that it decodes is a *block*.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import attrs

from qcir.analysis.footprint import Footprints
from qcir.analysis.noiseless_proof import prove
from qcir.errors import QcirError, suggest
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

SHOTS = ("auto", "run", "round")
MAX_ATTEMPTS = 10_000
"""How often in a row a `retry` or `postselect` may run, unless another limit is given."""
MAX_MARKS = 1_000_000
"""The limit on the decodes and observes of one shot."""


class Mark(NamedTuple):
    """A decode or an observe on the fault-free path.

    Attributes:
        modules: Those that a decode names, at their rows in the grid.
        holding: Whether none of them has been read out.
        values: The syndrome or the observed value without faults, or None if it is random.
    """

    op: ir.Decode | ir.Observe
    modules: tuple[ir.Module, ...]
    holding: bool
    values: tuple[int, ...] | None = None


@attrs.frozen
class Plan:
    """The operations that the engine runs over and over, from the program's top level.

    Attributes:
        loop: For a memory, the `repeat` whose body this is.
        blocks: For a memory, each block's code and modules, in the order of the round.
    """

    body: ir.Block
    marks: tuple[Mark, ...]
    loop: ir.Repeat | None = None
    blocks: tuple[tuple[str, tuple[ir.Module, ...]], ...] = ()

    def block_of(self, mark: Mark) -> int | None:
        """The block that is judged at this mark, if any is."""
        if isinstance(mark.op, ir.Decode) and self.loop and _corrects(mark):
            return self.blocks.index((mark.op.code, mark.modules))
        return None

    def logical_qubits(self, program: ir.Program) -> int:
        """How many the blocks hold together."""
        codes = (build_code(program.field, program.codes[name]) for name, _ in self.blocks)
        return program.field.degree * sum(len(code.logicals("X")) for code in codes)


def _corrects(mark: Mark) -> bool:
    return mark.holding and mark.values is not None


class _Marks:
    def __init__(self, program: ir.Program) -> None:
        self._program = program
        self.footprints = Footprints(program)
        self._in_routine = cache(lambda name: self.count(program.routines[name].body))

    def count(self, block: ir.Block) -> int:
        total = 0
        for op in block:
            inner = sum(map(self.count, ir.blocks_of(op)))
            total += inner * op.count if isinstance(op, ir.Repeat) else inner
            total += self._in_routine(op.routine) if isinstance(op, ir.Call) else 0
            total += isinstance(op, ir.Decode | ir.Observe)
        return total

    def of(self, block: ir.Block, row: int, dead: set[ir.Module]) -> Iterator[Mark]:
        for op in ir.in_sequence(block):
            if isinstance(op, ir.Decode | ir.Observe):
                modules = tuple(module.moved(row) for module in getattr(op, "modules", ()))
                yield Mark(op, modules, dead.isdisjoint(modules))
            elif not self.count((op,)):
                footprint = self.footprints.of(op)
                dead -= {module.moved(row) for module in footprint.modules}
                dead |= {module.moved(row) for module in footprint.dead}
            elif isinstance(op, ir.Call):
                yield from self.of(self._program.routines[op.routine].body, row + op.row, dead)
            else:
                for _ in range(op.count if isinstance(op, ir.Repeat) else 1):
                    yield from self.of(ir.blocks_of(op)[0], row, dead)

    def listed(self, block: ir.Block) -> list[Mark]:
        if (count := self.count(block)) > MAX_MARKS:
            raise QcirError(
                f"a shot has {count:,} decodes and observes, past the limit of {MAX_MARKS:,}",
                "repeat them fewer times",
            )
        return list(self.of(block, 0, set()))

    def is_round(self, op: ir.Repeat) -> bool:
        footprint = self.footprints.of(op)
        marks = self.listed(op.body)
        if footprint.fresh == footprint.modules or any(isinstance(m.op, ir.Observe) for m in marks):
            return False
        return any(mark.holding for mark in marks)


def _with_values(program: ir.Program, body: ir.Block, marks: list[Mark]) -> tuple[Mark, ...]:
    """The marks that end this body, with their values. Proves each `require` on the way."""
    seen: list[tuple[int, ...] | None] = []

    def watch(forms: list[Linear]) -> None:
        seen.append(None if any(f.terms for f in forms) else tuple(f.constant for f in forms))

    routines = {**program.routines, ir.MAIN: attrs.evolve(program.main, body=body)}
    prove(attrs.evolve(program, routines=routines), watch)
    values = seen[len(seen) - len(marks) :]
    return tuple(mark._replace(values=v) for mark, v in zip(marks, values, strict=True))


def plan_shots(program: ir.Program, shot: str = "auto") -> Plan:
    """A shot is a whole "run", or one block through one "round"; "auto" is that for a memory."""
    if shot not in SHOTS:
        raise QcirError(f"unknown kind of shot '{shot}'", suggest(shot, SHOTS))
    finder, top = _Marks(program), tuple(ir.in_sequence(program.main.body))
    loops = [
        (index, op)
        for index, op in enumerate(top)
        if shot != "run" and isinstance(op, ir.Repeat) and finder.is_round(op)
    ]
    if len(loops) == 1:
        ((index, loop),) = loops
        # The second round no longer sees what the start of the program left behind.
        body = (*top[:index], attrs.evolve(loop, count=2))
        finder.listed(body)
        marks = _with_values(program, body, finder.listed(loop.body))
        places = [
            (m.op.code, m.modules) for m in marks if isinstance(m.op, ir.Decode) and _corrects(m)
        ]
        if places:
            return Plan(loop.body, marks, loop, tuple(dict.fromkeys(places)))
    if shot == "round":
        raise QcirError(
            "the program has no one outer round",
            "it needs just one top-level `repeat` that decodes a stored block and observes nothing",
        )
    return Plan(top, _with_values(program, top, finder.listed(top)))
