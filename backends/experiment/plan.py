"""What one shot of a program is, and what the program does without faults.

A program is a *memory* if just one `repeat` at its top level decodes blocks that hold a state,
observes nothing, and does not prepare all its modules afresh. That loop's body is the *outer
round*.

If the program makes no decision, each set of modules that the round decodes is a *block*, which is
judged at its decodes. Otherwise a decode may be passed by, or its answer overruled. A block is then
known by where it stands between rounds. The round ends with a decode of its own there for each type
of check, whose answer nothing uses, and the block is judged only at those.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import count, islice

import attrs

from qcir.algebra.matrix import Matrix
from qcir.analysis.proof.randomness import needs_randomness
from qcir.analysis.proof.restart_traces import unclean_restarts
from qcir.analysis.proof.resting_places import Place, resting_places, site_of, stored_modules
from qcir.analysis.proof.signs import Signs
from qcir.codes.claims import logical_pairs, protected_pairs
from qcir.errors import QcirError, suggest
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

from .marks import Mark, MarkFinder
from .rolled import Rolled

SHOTS = ("auto", "run", "round")
MAX_ATTEMPTS = 10_000
"""How often in a row a `retry`, `postselect` or `while` may run, unless another limit is given."""
_Decodes = dict[tuple[str, str, Place], ir.Decode]
"""By code, type of check and place."""


@attrs.frozen
class Plan:
    """The operations that the engine runs over and over, from the program's top level.

    Attributes:
        marks: The body's decodes and observes. Iterating over them unrolls every loop.
        loop: For a memory, the `repeat` whose body this is.
        blocks: For a memory, each block's code and modules, in the order of the round.
        origins: For a memory that decides, the module from which a round brings each stored qudit.
        real: Whether the engine holds real values, and not differences from a run without faults.
        random: Whether real values are given their random outcomes, and not 0 for each.
        signs: If real values need the constants of mixed measurements, the state before a shot.
        before: For a memory, what comes before the loop.
        start: For a memory with real values, those that its first round is given.
        gauges: By the name of a code, the gauge operators that a memory's round showed it to have.
        notes: What a reader of the results should know about these choices.
    """

    body: ir.Block
    marks: Rolled[Mark]
    loop: ir.Repeat | None = None
    blocks: tuple[tuple[str, tuple[ir.Module, ...]], ...] = ()
    origins: Mapping[ir.Module, ir.Module] = attrs.field(factory=dict)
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
        return mark.block

    def logical_qubits(self, program: ir.Program) -> int:
        """How many the blocks hold together."""
        qudits = 0
        for name, _ in self.blocks:
            code, gauges = build_code(program.field, program.codes[name]), self.gauges.get(name)
            qudits += len((protected_pairs(code, gauges) if gauges else logical_pairs(code))[0])
        return program.field.degree * qudits


def _corrects(mark: Mark) -> bool:
    """Whether it is a decode of modules that hold a state, whose syndrome may show their errors."""
    certain = mark.conditional or mark.values is not None
    return isinstance(mark.op, ir.Decode) and mark.holding and certain


def _is_round(finder: MarkFinder, op: ir.Repeat) -> bool:
    footprint, marks = finder.footprints.of(op), list(finder.listed(op.body).written())
    if footprint.fresh == footprint.modules or any(isinstance(m.op, ir.Observe) for m in marks):
        return False
    return any(mark.holding for mark in marks)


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


def _with_blocks(plan: Plan, places: Callable[[Mark], Sequence[Place]]) -> Plan:
    """The plan whose blocks are at the `places` of the decodes that correct."""

    def blocks_of(mark: Mark) -> list[tuple[str, Place]]:
        if isinstance(mark.op, ir.Decode) and _corrects(mark):
            return [(mark.op.code, place) for place in places(mark)]
        return []

    blocks = tuple(dict.fromkeys(b for mark in plan.marks.written() for b in blocks_of(mark)))
    numbers = {block: number for number, block in enumerate(blocks)}

    def numbered(mark: Mark) -> Mark:
        own = set(blocks_of(mark))
        return mark._replace(block=numbers[own.pop()]) if len(own) == 1 else mark

    return attrs.evolve(plan, blocks=blocks, marks=plan.marks.map(numbered))


def _carried_on(decodes: _Decodes, moves: Mapping[ir.Module, ir.Module]) -> _Decodes:
    """These, and the same wherever later rounds take their blocks, which may not decode them."""
    found = dict(decodes)
    for (code, pauli, place), op in decodes.items():
        while all(module in moves for module in place):
            place = tuple(moves[module] for module in place)
            met = {(other, at) for other, _, at in found if not set(at).isdisjoint(place)}
            if (code, pauli, place) in found or met - {(code, place)}:
                break
            found[code, pauli, place] = attrs.evolve(op, modules=place)
    return found


def _closed(program: ir.Program, plan: Plan, loop: ir.Repeat) -> Plan | None:
    """A round that makes decisions, with the decodes at which its blocks are judged.

    It is None if a block that cannot be followed may be stored, with errors that nothing judges.
    """
    try:
        found, moves = resting_places(program, loop)
    except QcirError:
        # A limit on the work was passed.
        return None
    plan = _with_blocks(plan, lambda mark: list(filter(None, found[site_of(mark.calls, mark.op)])))
    decodes: _Decodes = {}
    lost: set[ir.Register] = set()
    stored = stored_modules(program, loop)
    for mark in filter(_corrects, plan.marks.written()):
        op = mark.op
        assert isinstance(op, ir.Decode)
        for place in found[site_of(mark.calls, op)]:
            if place:
                decodes[op.code, op.pauli, place] = attrs.evolve(op, modules=place)
            else:
                lost.update(attrs.evolve(op, modules=tuple(stored)).registers)
    decodes = _carried_on(decodes, moves)
    if not decodes or lost.difference(*(op.registers for op in decodes.values())):
        return None
    blocks = tuple(dict.fromkeys((*plan.blocks, *((code, place) for code, _, place in decodes))))
    unused = count(max(ir.defined_values(program.main.body), default=0) + 1)
    marks = []
    for (code, pauli, place), op in decodes.items():
        results, zero = tuple(islice(unused, len(op.results))), (Linear(),) * len(op.syndrome)
        closing = ir.Decode(results, code, pauli, zero, place, where=op.where)
        block = blocks.index((code, place))
        marks.append(Mark(closing, place, True, (0,) * len(zero), closing=True, block=block))
    body = (*plan.body, *(mark.op for mark in marks))
    plan = attrs.evolve(plan, blocks=blocks, origins={to: start for start, to in moves.items()})
    return attrs.evolve(plan, body=body, marks=Rolled([plan.marks, *marks]))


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
    finder, top = MarkFinder(program), tuple(ir.in_sequence(program.main.body))
    loops = [
        (index, op)
        for index, op in enumerate(top)
        if shot != "run" and isinstance(op, ir.Repeat) and _is_round(finder, op)
    ]
    if len(loops) == 1:
        ((index, loop),) = loops
        plan = Plan(loop.body, finder.of_round(top[:index], loop), loop, before=top[:index])
        if any(map(_corrects, plan.marks.written())):
            if not program.decides:
                return _with_blocks(plan, lambda mark: [mark.modules])
            if needs_randomness(program):
                return whole_runs_instead(program, shot, "a random outcome may steer the run")
            closed = _closed(program, _with_real_values(program, plan, False), loop)
            reason = "a decoded block cannot be followed to one place at the end of the round"
            return closed or whole_runs_instead(program, shot, reason)
    if shot == "round":
        raise QcirError(
            "the program has no one outer round",
            "it needs just one top-level `repeat` that decodes a stored block and observes nothing",
        )
    plan = Plan(top, finder.of_run(top))
    if program.decides:
        return _with_real_values(program, plan, needs_randomness(program))
    if any(isinstance(mark.op, ir.Decode) and mark.values is None for mark in plan.marks.written()):
        return _with_real_values(program, plan, True)
    return plan


def round_arguments(plan: Plan) -> dict[int, Linear]:
    """The values that a memory's round takes, the carried ones first, as they are at the start."""
    if not plan.loop:
        return {}
    carried = {carry.value: carry.initial for carry in plan.loop.carried}
    return carried | {value: Linear.of(value) for value in sorted(ir.free_values((plan.loop,)))}
