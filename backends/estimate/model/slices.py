"""The parts of a program that no error can pass between, such as the blocks of a memory.

Without decisions, a slice is followed alone, and the others only take time. With them, how long one
takes depends on its errors, and those on how long it waited for the others. Then the whole of a
memory is followed, and one slice at a time is the *focus*, whose failures are sought.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cache
from typing import NamedTuple

from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir

from ...experiment.neighbours import Neighbours

Path = tuple[int, ...]
"""A statement, by its position in the body and in each call on the way to it."""


class Slice(NamedTuple):
    """Statements that errors connect.

    Attributes:
        paths: Those statements and the calls around them; or None, for the whole program.
        shape: Equal for slices that run the same statements equally often, on whichever rows.
        focus: Its number among the `Owners`, if the whole program is followed for it.
    """

    paths: frozenset[Path] | None = None
    shape: frozenset[tuple[int, int]] = frozenset()
    focus: int | None = None


class Owners(NamedTuple):
    """The number of the slice of each statement that has one, and of each module at the start.

    A call that has statements of several slices has none.
    """

    statements: Mapping[Path, int] = {}
    modules: Mapping[ir.Module, int] = {}


_Group = list[tuple[Path, ir.Operation]]


def _groups(
    program: ir.Program,
    body: ir.Block,
    cyclic: bool,
    neighbours: Neighbours,
    opens: Callable[[ir.Call], bool],
) -> tuple[list[_Group], dict[ir.Module, int]]:
    """The statements that errors connect, and the group that has each module last.

    If faults strike `neighbours`, those that hold states at the same time are connected.
    """
    footprints = Footprints(program)
    whole = footprints.of_block(body)
    live = set((whole.modules | whole.decoded) - whole.fresh)
    parents: dict[Hashable, Hashable] = {}
    holders: dict[ir.Module, Hashable] = {}
    statements: _Group = []

    def root(item: Hashable) -> Hashable:
        while (parent := parents.setdefault(item, item)) != item:
            parents[item] = item = parents[parent]
        return item

    def join(item: Hashable, other: Hashable) -> None:
        parents[root(item)] = root(other)

    def visit(block: ir.Block, row: int, caller: Path) -> None:
        for index, op in enumerate(ir.in_sequence(block)):
            path = (*caller, index)
            if isinstance(op, ir.Call) and opens(op):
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
                for placed in neighbours.around({m.moved(row) for m in footprint.modules}) & live:
                    join(path, holders.get(placed, (placed,)))
                live.update(module.moved(row) for module in footprint.modules)
                live.difference_update(module.moved(row) for module in footprint.dead)
                for module in footprint.modules | footprint.decoded:
                    placed = module.moved(row)
                    if module not in footprint.fresh:
                        join(path, holders.get(placed, (placed,)))
                    holders[placed] = path

    visit(body, 0, ())
    for module, holder in holders.items() if cyclic else ():
        join((module,), holder)
    groups: dict[Hashable, _Group] = defaultdict(list)
    for path, op in statements:
        groups[root(path)].append((path, op))
    numbers = {name: number for number, name in enumerate(groups)}
    return list(groups.values()), {m: numbers[root(holder)] for m, holder in holders.items()}


def _can_fail(program: ir.Program) -> Callable[[_Group], bool]:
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

    return lambda group: any(judges(op) for _, op in group)


def _shape(group: _Group) -> frozenset[tuple[int, int]]:
    # Each block has decodes of its own that close a round.
    names = (0 if isinstance(op, ir.Decode) and not path[1:] else id(op) for path, op in group)
    return frozenset(Counter(names).items())


def _with_callers(path: Path) -> list[Path]:
    return [path[: end + 1] for end in range(len(path))]


def slices(
    program: ir.Program, body: ir.Block, cyclic: bool, neighbours: Neighbours
) -> list[Slice]:
    """Those of a program without decisions in which something can fail, in its order.

    With `cyclic`, the body runs over and over.
    """
    groups, _ = _groups(program, body, cyclic, neighbours, lambda _: True)
    return [
        Slice(
            frozenset(each for path, _ in group for each in _with_callers(path)),
            frozenset(Counter(id(op) for _, op in group).items()),
        )
        for group in filter(_can_fail(program), groups)
    ]


def foci(program: ir.Program, body: ir.Block, neighbours: Neighbours) -> tuple[list[Slice], Owners]:
    """Those of a memory's round that makes decisions, and takes no values."""
    decides = ir.Containing(program, (ir.If, ir.While))
    groups, holders = _groups(
        program, body, True, neighbours, lambda op: decides(op) and not (op.arguments or op.results)
    )
    numbers: dict[Path, set[int]] = defaultdict(set)
    for number, group in enumerate(groups):
        for each in {each for path, _ in group for each in _with_callers(path)}:
            numbers[each].add(number)
    owners = Owners({path: min(own) for path, own in numbers.items() if len(own) == 1}, holders)
    can_fail = _can_fail(program)
    found = [Slice(None, _shape(own), k) for k, own in enumerate(groups) if can_fail(own)]
    return (found, owners) if len(found) > 1 else ([Slice()], Owners())
