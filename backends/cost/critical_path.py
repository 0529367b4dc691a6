"""Which definitions a run's time is spent in, along its critical path."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qcir.analysis.schedule.awaited import AT_ONCE
from qcir.analysis.schedule.timing import Timing
from qcir.ir import program as ir


class _Link(NamedTuple):
    """An operation, and the one that it had to wait for. It then waits `delay` for the decoders."""

    end: int
    position: int
    op: ir.Operation
    before: _Link | None
    delay: int


def _latest(links: Iterable[_Link]) -> _Link | None:
    """The one that ends last. Of several that end together, the first in the program."""
    return max(links, key=lambda link: (link.end, -link.position), default=None)


def _critical(block: ir.Block, times: int, timing: Timing) -> Iterator[tuple[str | None, int]]:
    """A block's critical path: each routine with its calls, and None with timesteps of its own."""
    last: dict[ir.Module, _Link] = {}
    awaited = timing.awaited.of_block(block)
    for position, op in enumerate(ir.in_sequence(block)):
        if isinstance(op, ir.Wait):
            continue
        modules = timing.footprints.of(op).modules
        others, delay = awaited.get(id(op), AT_ONCE)
        link = _latest(last[m] for m in (*modules, *others) if m in last)
        if lasts := delay + timing.of_op(op):
            link = _Link(lasts + (link.end if link else 0), position, op, link, delay)
        if link:
            last.update(dict.fromkeys(modules, link))
    link = _latest(last.values())
    while link:
        yield None, times * link.delay
        if isinstance(link.op, ir.Call):
            yield link.op.routine, times
        elif not link.op.blocks:
            yield None, times * timing.of_op(link.op)
        for body, turns in ir.followed(link.op):
            yield None, times * turns * timing.awaited.ending(link.op)
            yield from _critical(body, times * turns, timing)
        link = link.before


def own_timesteps(program: ir.Program, timing: Timing) -> Counter[str]:
    """The critical path's timesteps by definition, without callees. They add up to the run's."""
    calls, own = Counter({ir.MAIN: 1}), Counter[str]()
    for name, routine in reversed(list(program.routines.items())):
        for callee, amount in _critical(routine.body, calls[name], timing) if calls[name] else ():
            if callee:
                calls[callee] += amount
            else:
                own[routine.origin] += amount
    return own
