"""What one shot of a program is, and what the program does without faults.

A program is a *memory* if just one `repeat` at its top level decodes blocks that hold a state,
observes nothing, and does not prepare all its modules afresh. That loop's body is the *outer
round*, and each set of modules that it decodes is a *block*.

A block is judged at its decodes. If the program makes decisions, a decode may be passed by, or its
answer overruled. The round then ends with a decode of its own for each block and type of check,
whose answer nothing uses, and the block is judged only there.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from itertools import count, islice
from typing import NamedTuple

import attrs

from qcir.algebra.matrix import Matrix
from qcir.analysis.proof.noiseless_proof import prove
from qcir.analysis.proof.randomness import needs_randomness
from qcir.analysis.proof.restart_traces import unclean_restarts
from qcir.analysis.proof.signs import Signs
from qcir.analysis.schedule.footprint import Footprints
from qcir.codes.claims import logical_pairs, protected_pairs
from qcir.errors import QcirError, suggest
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

SHOTS = ("auto", "run", "round")
MAX_ATTEMPTS = 10_000
"""How often in a row a `retry`, `postselect` or `while` may run, unless another limit is given."""
MAX_MARKS = 1_000_000
"""The limit on the decodes and observes of one shot."""


class Mark(NamedTuple):
    """A decode or an observe, with each `repeat` unrolled and both arms of each `if` listed.

    Attributes:
        modules: Those that a decode names, at their rows in the grid.
        holding: Whether none of them has been read out.
        values: The syndrome or the observed value without faults, or None if it is random
            or `conditional`.
        conditional: Whether it is inside an `if` or a `while`.
        closing: Whether it was added to the end of a round, only to judge its block.
    """

    op: ir.Decode | ir.Observe
    modules: tuple[ir.Module, ...]
    holding: bool
    values: tuple[int, ...] | None = None
    conditional: bool = False
    closing: bool = False


@attrs.frozen
class Plan:
    """The operations that the engine runs over and over, from the program's top level.

    Attributes:
        loop: For a memory, the `repeat` whose body this is.
        blocks: For a memory, each block's code and modules, in the order of the round.
        real: Whether the engine holds real values, and not differences from a run without faults.
        random: Whether real values are given their random outcomes, and not 0 for each.
        signs: If real values need the constants of mixed measurements, the state before a shot.
        before: For a memory, what comes before the loop.
        start: For a memory with real values, those that its first round is given.
        gauges: By the name of a code, the gauge operators that a memory's round showed it to have.
        notes: What a reader of the results should know about these choices.
    """

    body: ir.Block
    marks: tuple[Mark, ...]
    loop: ir.Repeat | None = None
    blocks: tuple[tuple[str, tuple[ir.Module, ...]], ...] = ()
    real: bool = False
    random: bool = False
    signs: Signs | None = None
    before: ir.Block = ()
    start: Mapping[int, int] = attrs.field(factory=dict)
    gauges: Mapping[str, Matrix] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()

    def judges(self, mark: Mark) -> bool:
        """Whether a shot can fail at this mark, by a wrong observe or a failed block."""
        if isinstance(mark.op, ir.Observe):
            return mark.values is not None
        return mark.closing if self.real else self.block_of(mark) is not None

    def block_of(self, mark: Mark) -> int | None:
        """The block of a memory that this mark decodes, if any."""
        if isinstance(mark.op, ir.Decode) and self.loop and _corrects(mark):
            return self.blocks.index((mark.op.code, mark.modules))
        return None

    def logical_qubits(self, program: ir.Program) -> int:
        """How many the blocks hold together."""
        qudits = 0
        for name, _ in self.blocks:
            code, gauges = build_code(program.field, program.codes[name]), self.gauges.get(name)
            qudits += len((protected_pairs(code, gauges) if gauges else logical_pairs(code))[0])
        return program.field.degree * qudits


def _corrects(mark: Mark) -> bool:
    return mark.holding and (mark.conditional or mark.values is not None)


def _corrections(marks: Iterable[Mark]) -> list[tuple[ir.Decode, tuple[ir.Module, ...]]]:
    """Each decode that corrects a stored block, with that block's modules."""
    return [(m.op, m.modules) for m in marks if isinstance(m.op, ir.Decode) and _corrects(m)]


class _Marks:
    def __init__(self, program: ir.Program) -> None:
        self._program = program
        self.footprints = Footprints(program)
        self._in_routine = cache(lambda name: self.count(program.routines[name].body))

    def count(self, block: ir.Block) -> int:
        total = 0
        for op in block:
            inner = sum(map(self.count, op.blocks))
            total += inner * op.count if isinstance(op, ir.Repeat) else inner
            total += self._in_routine(op.routine) if isinstance(op, ir.Call) else 0
            total += isinstance(op, ir.Decode | ir.Observe)
        return total

    def of(self, block: ir.Block, row: int, dead: set[ir.Module]) -> Iterator[Mark]:
        for op in ir.in_sequence(block):
            if isinstance(op, ir.Decode | ir.Observe):
                modules = tuple(module.moved(row) for module in op.places)
                yield Mark(op, modules, dead.isdisjoint(modules))
            elif not self.count((op,)):
                footprint = self.footprints.of(op)
                dead -= {module.moved(row) for module in footprint.modules}
                dead |= {module.moved(row) for module in footprint.dead}
            elif isinstance(op, ir.Call):
                yield from self.of(self._program.routines[op.routine].body, row + op.row, dead)
            elif isinstance(op, ir.If | ir.While):
                for inner in op.blocks:
                    marks = self.of(inner, row, set(dead))
                    yield from (mark._replace(conditional=True) for mark in marks)
                footprint = self.footprints.of(op)
                dead -= {module.moved(row) for module in footprint.fresh}
                dead |= {module.moved(row) for module in footprint.dead}
            else:
                for _ in range(op.count if isinstance(op, ir.Repeat) else 1):
                    yield from self.of(op.blocks[0], row, dead)

    def listed(self, block: ir.Block) -> list[Mark]:
        if (total := self.count(block)) > MAX_MARKS:
            raise QcirError(
                f"a shot has {total:,} decodes and observes, past the limit of {MAX_MARKS:,}",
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
    values = iter(seen[len(seen) - sum(not mark.conditional for mark in marks) :])
    return tuple(m if m.conditional else m._replace(values=next(values)) for m in marks)


def _with_real_values(program: ir.Program, plan: Plan, random: bool) -> Plan:
    signs = Signs(program.field) if program.mixes else None
    return attrs.evolve(plan, real=True, random=random, signs=signs)


def conditions_of(program: ir.Program) -> set[str]:
    """The names that its `postselect` statements give."""
    return {op.condition for op in program.operations() if isinstance(op, ir.Postselect)}


def with_restarts(program: ir.Program, plan: Plan, conditions: Collection[str]) -> Plan:
    """The plan if these conditions reject. Differences miss what an unclean restart leaves."""
    if plan.real or plan.loop or not unclean_restarts(program, conditions):
        return plan
    return _with_real_values(program, plan, needs_randomness(program, conditions))


def _closed(program: ir.Program, plan: Plan) -> Plan:
    """A round that makes decisions, with the decodes at which its blocks are judged."""
    places = {(op.code, op.pauli, modules): op for op, modules in _corrections(plan.marks)}
    used = ir.defined_values(program.main.body)
    unused, marks = count(max(used, default=0) + 1), []
    for (code, pauli, modules), op in places.items():
        results, zero = tuple(islice(unused, len(op.results))), (Linear(),) * len(op.syndrome)
        closing = ir.Decode(results, code, pauli, zero, modules, where=op.where)
        marks.append(Mark(closing, modules, True, (0,) * len(zero), closing=True))
    body = (*plan.body, *(mark.op for mark in marks))
    return attrs.evolve(plan, body=body, marks=(*plan.marks, *marks))


def whole_runs_instead(program: ir.Program, shot: str, reason: str) -> Plan:
    """The plan for a memory whose rounds cannot be judged one by one."""
    if shot == "round":
        raise QcirError(f"one round cannot be a shot: {reason}", "use --shot run")
    note = f"A shot is a whole run, since one round cannot be judged alone: {reason}."
    return attrs.evolve(plan_shots(program, "run"), notes=(note,))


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
        if places := [(op.code, modules) for op, modules in _corrections(marks)]:
            plan = Plan(loop.body, marks, loop, tuple(dict.fromkeys(places)), before=top[:index])
            if not program.decides:
                return plan
            if needs_randomness(program):
                return whole_runs_instead(program, shot, "a random outcome may steer the run")
            if any(finder.footprints.of(loop).dead.intersection(held) for _, held in places):
                return whole_runs_instead(program, shot, "a decoded block is read out in the round")
            return _closed(program, _with_real_values(program, plan, False))
    if shot == "round":
        raise QcirError(
            "the program has no one outer round",
            "it needs just one top-level `repeat` that decodes a stored block and observes nothing",
        )
    plan = Plan(top, _with_values(program, top, finder.listed(top)))
    if program.decides:
        return _with_real_values(program, plan, needs_randomness(program))
    if any(isinstance(mark.op, ir.Decode) and mark.values is None for mark in plan.marks):
        return _with_real_values(program, plan, True)
    return plan


def round_arguments(plan: Plan) -> dict[int, Linear]:
    """The values that a memory's round takes, the carried ones first, as they are at the start."""
    if not plan.loop:
        return {}
    carried = {carry.value: carry.initial for carry in plan.loop.carried}
    return carried | {value: Linear.of(value) for value in sorted(ir.free_values((plan.loop,)))}
