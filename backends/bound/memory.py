"""Recognising the memory of Wills et al. in a program."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from qcir.codes.outer import OuterCode
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code

from .formula.collisions import ListDecodable

ROUND = "wills.memory_round"
_START_AND_END = ("wills.encode", "wills.read_logicals")


class Design(NamedTuple):
    """A memory of m rows and n columns, at distance d, with the paper's M and R."""

    n: int
    m: int
    d: int
    M: int
    R: int

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self._asdict().items())


class Memory(NamedTuple):
    """A design, with its evaluation points and the routine that is its outer round."""

    design: Design
    points: Sequence[int]
    routine: str
    code: OuterCode


class NotTheMemory(QcirError):
    """The program is not one that the paper's bound describes. The message says why."""


_Round = tuple[str, int]
"""The routine of an outer round, and the row that it is called on."""


def find_memory(program: ir.Program) -> Memory:
    """The memory that the program is: encoding, then rounds of one design, then readout.

    Raises:
        NotTheMemory: If it has no such rounds, does something else too, or has another code.
    """
    if all(routine.origin != ROUND for routine in program.routines.values()):
        raise NotTheMemory(f"it runs no {ROUND}")
    for op in program.operations():
        if unlike := _unlike_the_memory(op):
            raise NotTheMemory(f"it {unlike}" + f" at {op.where}" * bool(op.where))
    routine = next((step[0] for step in _steps(program) if step), None)
    if routine is None:
        raise NotTheMemory(f"it runs no {ROUND}")
    constants = dict(program.routines[routine].constants)
    if not {"block", "m", "M", "R"} <= set(constants) or constants["block"] not in program.codes:
        raise NotTheMemory(f"its {ROUND} does not name a code, m, M and R")
    code = build_code(program.field, program.codes[str(constants["block"])])
    checks = len(code.x_checks)
    if not isinstance(code, ListDecodable) or len(code.z_checks) != checks:
        raise NotTheMemory(f"its code '{constants['block']}' is not a quantum_reed_solomon")
    m, redundant, check_rounds = (int(constants[name]) for name in ("m", "M", "R"))
    design = Design(code.length, m, checks + 1, redundant, check_rounds)
    if m < 3:
        raise NotTheMemory(f"its {m} rows hold no block")
    return Memory(design, code.points, routine, code)


def _unlike_the_memory(op: ir.Operation) -> str:
    """What an operation does that the paper's analysis has no term for, if anything."""
    if isinstance(op, ir.If | ir.While | ir.Differs | ir.Apply):
        return "makes a decision or calls a function at run time"
    if isinstance(op, ir.Measure | ir.Decode) and op.pauli == ir.MIXED:
        return "measures or decodes X and Z together"
    return "carries values round a loop" if isinstance(op, ir.Repeat) and op.carried else ""


def _steps(program: ir.Program) -> list[_Round | None]:
    """The program's rounds, with None for encoding or readout, and each run given once."""

    def merged(block: ir.Block) -> list[_Round | None]:
        steps = [step for step, _ in groupby(of_block(block))]
        rounds = [step for step in steps if step]
        if len(set(rounds)) > 1:
            raise NotTheMemory(f"it runs {ROUND} with different arguments or on different rows")
        if len(rounds) > 1:
            raise NotTheMemory(f"it prepares or reads qudits between its rounds of {ROUND}")
        return steps

    @cache
    def of_routine(name: str) -> list[_Round | None]:
        routine = program.routines[name]
        if routine.origin == ROUND:
            return [(name, 0)]
        return [None] if routine.origin in _START_AND_END else merged(routine.body)

    def of_block(block: ir.Block) -> Iterator[_Round | None]:
        for op in ir.in_sequence(block):
            if isinstance(op, ir.Call):
                yield from (s and (s[0], s[1] + op.row) for s in of_routine(op.routine))
            elif isinstance(op, ir.Repeat) and op.count:
                yield from merged(op.body) * min(op.count, 2)
            elif isinstance(op, ir.Prepare | ir.Readout):
                yield None
            elif isinstance(op, ir.Measure | ir.Idle | ir.Retry | ir.Postselect):
                place = f" at {op.where}" if op.where else ""
                raise NotTheMemory(f"its `{type(op).__name__.lower()}`{place} is outside {ROUND}")

    return of_routine(ir.MAIN)
