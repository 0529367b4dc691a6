"""The decisions on a program's noiseless path, as those who count or write that path need them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qcir.analysis.schedule.footprint import Footprints
from qcir.errors import Location
from qcir.ir import program as ir

_Modules = frozenset[ir.Module]


class Side(NamedTuple):
    """An arm of an `If`, named "nonzero" or "zero", or the "body" of a `While`."""

    name: str
    body: ir.Block
    turns: int

    @property
    def start(self) -> Location | None:
        """The place of its first operation."""
        return next((op.where for op in self.body if not isinstance(op, ir.Wait)), None)


def sides_of(op: ir.Operation) -> list[Side]:
    """The sides of an annotated decision that do or give anything, with how often each runs."""
    if isinstance(op, ir.While):
        return [Side("body", op.body, op.turns or 0)]
    if not isinstance(op, ir.If):
        return []
    arms = (("nonzero", op.nonzero, op.taken), ("zero", op.zero, not op.taken))
    return [
        Side(name, arm.body, int(bool(runs)))
        for name, arm, runs in arms
        if arm.gives or not all(isinstance(inner, ir.Wait) for inner in arm.body)
    ]


class Decision(NamedTuple):
    """An `If` or a `While` that the path comes to `times` times, with `offline` as ancillas."""

    op: ir.If | ir.While
    times: int
    offline: _Modules


def decisions(program: ir.Program, footprints: Footprints) -> Iterator[Decision]:
    """Each decision of an annotated program that any run could reach, callers' first."""
    calls: dict[str, Counter[_Modules]] = defaultdict(Counter)
    calls[ir.MAIN][frozenset()] = 1

    def within(block: ir.Block, times: int, offline: _Modules) -> Iterator[Decision]:
        for op in block:
            if isinstance(op, ir.Call):
                shared = offline & footprints.of(op).modules
                calls[op.routine][frozenset(m.moved(-op.row) for m in shared)] += times
            elif isinstance(op, (ir.If, ir.While)):
                yield Decision(op, times, offline)
            for inner, turns in turns_of(op):
                yield from within(inner, times * turns, offline | footprints.offline(op))

    for name, routine in reversed(list(program.routines.items())):
        for offline, times in calls[name].items():
            yield from within(routine.body, times, offline)


def turns_of(op: ir.Operation) -> tuple[tuple[ir.Block, int], ...]:
    """As `ir.followed`, but with the blocks that do not run too."""
    if isinstance(op, ir.If):
        return (op.nonzero.body, int(bool(op.taken))), (op.zero.body, int(not op.taken))
    return ((op.body, op.turns or 0),) if isinstance(op, ir.While) else ir.followed(op)


def named(op: ir.Operation) -> str:
    """An operation in words, with its place."""
    return f"the `{type(op).__name__.lower()}`" + f" at {op.where}" * bool(op.where)


def _described(op: ir.Operation, side: Side) -> str:
    """A side of a decision in words, with its places."""
    if side.name == "body":
        return f"the body of {named(op)}"
    start = f", from line {side.start.line}" if side.start else ""
    return f"the {side.name} arm of {named(op)}{start}"


def passed_over(program: ir.Program) -> list[str]:
    """Each side that the path of an annotated program passes over, in words."""
    skips: Counter[str] = Counter()
    visits: Counter[str] = Counter()
    for op, times, _ in decisions(program, Footprints(program)) if program.decides else ():
        for side in sides_of(op):
            skips[_described(op, side)] += 0 if side.turns else times
            visits[_described(op, side)] += times
    return [
        text + f" ({n:,} of {visits[text]:,} times)" * (n < visits[text])
        for text, n in skips.items()
        if n
    ]
