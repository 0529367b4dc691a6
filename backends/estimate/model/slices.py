"""The parts of a program that no error can pass between, such as the blocks of a memory."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from functools import cache
from typing import NamedTuple

from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir

Path = tuple[int, ...]
"""A statement, by its position in the body and in each call on the way to it."""


class Slice(NamedTuple):
    """Statements that errors connect.

    Attributes:
        paths: Those statements and the calls around them; or None, for the whole program.
        shape: Equal for slices that run the same statements equally often, on whichever rows.
    """

    paths: frozenset[Path] | None = None
    shape: frozenset[tuple[int, int]] = frozenset()


def slices(program: ir.Program, body: ir.Block, cyclic: bool) -> list[Slice]:
    """The slices in which something can fail, in the order of the program.

    With `cyclic`, the body runs over and over. How long a branch takes can depend on the errors
    that come into it, so a program with decisions is not cut.
    """
    if program.decides:
        return [Slice()]
    footprints = Footprints(program)
    parents: dict[Hashable, Hashable] = {}
    holders: dict[ir.Module, Hashable] = {}
    statements: list[tuple[Path, ir.Operation]] = []

    def root(item: Hashable) -> Hashable:
        while (parent := parents.setdefault(item, item)) != item:
            parents[item] = item = parents[parent]
        return item

    def join(item: Hashable, other: Hashable) -> None:
        parents[root(item)] = root(other)

    def visit(block: ir.Block, row: int, caller: Path) -> None:
        for index, op in enumerate(ir.in_sequence(block)):
            path = (*caller, index)
            if isinstance(op, ir.Call):
                routine = program.routines[op.routine]
                for number, form in enumerate(op.arguments):
                    for value, _ in form.terms:
                        join((path, number), (caller, value))
                visit(routine.body, row + op.row, path)
                for number, form in zip(op.results, routine.results, strict=True):
                    for value, _ in form.terms:
                        join((caller, number), (path, value))
            elif not isinstance(op, ir.Wait):
                statements.append((path, op))
                for value in (*ir.free_values((op,)), *ir.defined_values((op,))):
                    join((caller, value), path)
                footprint = footprints.of(op)
                for module in footprint.modules | footprint.decoded:
                    placed = module.moved(row)
                    if module not in footprint.fresh:
                        join(path, holders.get(placed, placed))
                    holders[placed] = path

    @cache
    def routine_judges(name: str, retried: bool) -> bool:
        return any(judges(op, retried) for op in program.routines[name].body)

    def judges(op: ir.Operation, retried: bool = False) -> bool:
        if isinstance(op, ir.Call):
            return routine_judges(op.routine, retried)
        if isinstance(op, (ir.Observe, ir.Decode, ir.Require)):
            return not (retried and isinstance(op, ir.Require))
        inside = (inner for block in op.blocks for inner in block)
        return any(judges(inner, retried or isinstance(op, ir.Retry)) for inner in inside)

    visit(body, 0, ())
    for module, holder in holders.items() if cyclic else ():
        join(module, holder)
    groups: dict[Hashable, list[tuple[Path, ir.Operation]]] = defaultdict(list)
    for path, op in statements:
        groups[root(path)].append((path, op))
    return [
        Slice(
            frozenset(path[: end + 1] for path, _ in group for end in range(len(path))),
            frozenset(Counter(id(op) for _, op in group).items()),
        )
        for group in groups.values()
        if any(judges(op) for _, op in group)
    ]
