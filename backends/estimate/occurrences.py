"""Counting a slice's visits to a location among those of the whole run.

The blocks of a memory may pass through the same rows by the same statements. A particle meets only
the visits of its own slice, whereas `inject` numbers them all.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from qcir.ir import program as ir

from ..simulate import Visit
from .model.model import Model
from .model.slices import Path, Slice


def in_whole_run(visit: Visit, own: Slice, model: Model) -> Visit:
    """A visit whose `earlier` counts within a slice, with the other slices' visits counted too."""
    if (paths := own.paths) is None:
        return visit
    routines, footprints = model.program.routines, model.graphs.footprints

    def is_it(op: ir.Operation, row: int) -> bool:
        ends = visit.moment in ("end", "abort")
        name = op.routine if ends and isinstance(op, ir.Call) else model.numbers.get(id(op))
        if name != visit.statement:
            return False
        module, footprint = visit.module.moved(-row), footprints.of(op)
        if isinstance(op, ir.Measure) and visit.moment == "gadget":
            return module == op.modules[0]
        free = footprint.dead if visit.moment else () if op.renews else footprint.fresh
        return module in footprint.modules and module not in free

    @cache
    def in_routine(name: str, row: int) -> int:
        return sum(in_op(op, row) for op in routines[name].body)

    def in_op(op: ir.Operation, row: int) -> int:
        if not isinstance(op, ir.Call):
            inner = sum(turns * in_op(o, row) for body, turns in ir.followed(op) for o in body)
        elif visit.module.moved(-row) in footprints.of(op).modules:
            inner = in_routine(op.routine, row + op.row)
        else:
            inner = 0
        return is_it(op, row) + inner

    def spells(block: ir.Block, row: int, caller: Path) -> Iterator[tuple[bool, int]]:
        """In order, whether each statement is the slice's, and how many visits it makes."""
        for index, op in enumerate(ir.in_sequence(block)):
            ours = (path := (*caller, index)) in paths
            if ours and isinstance(op, ir.Call):
                yield True, is_it(op, row)
                yield from spells(routines[op.routine].body, row + op.row, path)
            else:
                yield ours, in_op(op, row)

    listed = list(spells(model.plan.body, 0, ()))
    if not (each_round := sum(visits for ours, visits in listed if ours)):
        return visit
    rounds, left = divmod(visit.earlier, each_round)
    others = rounds * sum(visits for ours, visits in listed if not ours)
    for ours, visits in listed:
        if not ours:
            others += visits
        elif (left := left - visits) < 0:
            break
    return visit._replace(earlier=visit.earlier + others)
