"""Dropping the results of branches and loops that nothing reads, and numbering those that stay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import attrs

from qcir.ir import program as ir
from qcir.ir.linear import Linear

PROVISIONAL = 1 << 40
"""Those results are numbered from here, so that one that is dropped leaves no gap."""

_SILENT = (ir.If, ir.Differs, ir.Repeat, ir.Parallel)


def pruned(
    block: ir.Block, results: tuple[Linear, ...], parameters: int
) -> tuple[ir.Block, tuple[Linear, ...]]:
    """A routine's body and results, with only the choices and carried values that matter."""
    live = _live(block, results)
    block = tuple(_kept(block, live))
    defined = ir.defined_values(block)
    if max(defined, default=-1) < parameters + len(defined):
        return block, results
    numbers = {value: new for new, value in enumerate([*range(parameters), *defined])}
    return ir.renumbered(block, numbers), ir.renumbered(results, numbers)


def _live(block: ir.Block, results: Iterable[Linear]) -> set[int]:
    needed = list(results)
    sources: dict[int, list[Linear]] = defaultdict(list)

    def follow(ops: ir.Block, guards: list[Linear]) -> None:
        for op in ops:
            inner = guards
            if isinstance(op, ir.If):
                inner = [*guards, op.condition]
                for value, *forms in zip(op.results, op.nonzero.gives, op.zero.gives, strict=True):
                    sources[value] += [op.condition, *forms]
            elif isinstance(op, (ir.Repeat, ir.While)):
                for value, *forms in op.carried:
                    sources[value] += forms
                if isinstance(op, ir.While):
                    needed.extend([*guards, Linear.of(op.carried[0].value)])
            elif isinstance(op, ir.Differs):
                sources[op.result] += op.forms
            elif not isinstance(op, _SILENT):
                needed.extend([*guards, *op.reads])
            for body in op.blocks:
                follow(body, inner)

    follow(block, [])
    live: set[int] = set()
    while needed:
        for value, _ in needed.pop().terms:
            live.add(value)
            needed += sources.pop(value, ())
    return live


def _kept(block: ir.Block, live: set[int]) -> Iterator[ir.Operation]:
    for op in block:
        op = ir.with_blocks(op, lambda body: tuple(_kept(body, live)))
        if isinstance(op, ir.If):
            places = [i for i, value in enumerate(op.results) if value in live]
            nonzero, zero = (
                ir.Arm(arm.body, tuple(arm.gives[i] for i in places))
                for arm in (op.nonzero, op.zero)
            )
            results = tuple(op.results[i] for i in places)
            op = attrs.evolve(op, results=results, nonzero=nonzero, zero=zero)
        elif isinstance(op, (ir.Repeat, ir.While)):
            op = attrs.evolve(op, carried=tuple(c for c in op.carried if c.value in live))
        elif isinstance(op, ir.Parallel):
            op = attrs.evolve(op, branches=tuple(filter(None, op.branches)))
        if not isinstance(op, _SILENT) or any(op.blocks) or live & {*op.makes}:
            yield op
