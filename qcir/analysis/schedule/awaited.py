"""A decision cannot come before the outcomes that it depends on, nor before they are decoded.

A frame update can wait in software, so most values hold nothing up. But an operation that chooses
at run time what the hardware does must wait for the modules whose outcomes it reads, and then for
the decoders. With a latency, so must a frame update that rests on the outer decoder's answer. And a
block whose outcomes say whether it runs again does not end until they are known.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import attrs

from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir
from qcir.ir.linear import values_in

_Modules = frozenset[ir.Module]
_REJECTION = ""


class Await(NamedTuple):
    """An operation starts `delay` after its own modules and these others are all free."""

    modules: _Modules = frozenset()
    delay: int = 0


AT_ONCE = Await()


@attrs.define(eq=False)
class _Answer:
    """One operation's values, which are known `delay` after the `sources` are free.

    `outer` says that they rest on a decode or a function. The modules that are `past` it have
    waited already, so whatever waits for one of those need not wait again.
    """

    sources: _Modules
    delay: int
    outer: bool
    past: set[ir.Module] = attrs.field(factory=set)


class _Leaving(NamedTuple):
    """Some values at the end of their block: how long until they are known, and if `outer`."""

    delay: int = 0
    outer: bool = False


def _leaving(answers: Iterable[_Answer], waited: _Modules | None = None) -> _Leaving:
    """For whatever has `waited` for these modules, or else for all."""
    listed = list(answers)
    due = (a for a in listed if (not a.past if waited is None else a.past.isdisjoint(waited)))
    return _Leaving(max((a.delay for a in due), default=0), any(a.outer for a in listed))


class _Analysis(NamedTuple):
    block: ir.Block
    awaits: dict[int, Await]
    answers: dict[int, frozenset[_Answer]]

    def leaving(self, values: Iterable[int]) -> _Leaving:
        return _leaving(a for value in values for a in self.answers.get(value, ()))


class Awaited:
    """What the operations of one program wait for, when decoding takes `inner` and `outer`."""

    def __init__(
        self, program: ir.Program, footprints: Footprints, inner: int = 0, outer: int = 0
    ) -> None:
        self._program, self._footprints = program, footprints
        self._inner, self._outer = inner, outer
        self._slow, self._decides = bool(inner or outer), program.decides
        # An entry holds its block, so that no other can take the same id.
        self._analyses: dict[int, _Analysis] = {}
        self._escapes: dict[int, tuple[ir.Block, frozenset[str | None]]] = {}

    @cached_property
    def _steers(self) -> ir.Containing:
        acts = ir.Containing(self._program, (ir.Op,), lambda op: op.on_hardware)
        return ir.Containing(self._program, (ir.If, ir.While), acts)

    @cached_property
    def _retries(self) -> ir.Containing:
        return ir.Containing(self._program, (ir.Retry,), self._restarts)

    @cached_property
    def _frames(self) -> ir.Containing:
        return ir.Containing(self._program, (ir.Frame,))

    @cached_property
    def _decodes(self) -> ir.Containing:
        return ir.Containing(self._program, (ir.Decode, ir.Apply))

    def of_block(self, block: ir.Block) -> dict[int, Await]:
        """By the `id` of each operation of `ir.in_sequence(block)` that waits for anything.

        Values from outside the block are known when the block starts.
        """
        return self._analysis(block).awaits if self._slow or self._decides else {}

    def ending(self, op: ir.Operation | None) -> int:
        """How long the modules wait after each turn or attempt of an operation's body."""
        loops = ir.Retry, ir.Postselect, ir.While, ir.Repeat
        if not (self._slow and isinstance(op, loops) and self._footprints.of(op).modules):
            return 0
        analysis = self._analysis(op.body)
        if isinstance(op, ir.Repeat):
            handed = (a for v in values_in(op.hands_on) for a in analysis.answers.get(v, ()))
            return _leaving(self._wanted(op, handed)).delay
        if not (isinstance(op, ir.While) or self._restarts(op)):
            return 0
        usual = self._inner + self._outer * self._decodes(op)
        return max(usual, analysis.leaving(analysis.answers).delay)

    def _wanted(self, op: ir.Operation, read: Iterable[_Answer]) -> list[_Answer]:
        """Those of the answers that it reads which an operation cannot start without."""
        framed = self._frames(op)
        if self._steers(op) or self._retries(op) or (framed and self._decodes(op)):
            return list(read)
        return [answer for answer in read if answer.outer] if framed else []

    def _analysis(self, block: ir.Block) -> _Analysis:
        if id(block) in self._analyses:
            return self._analyses[id(block)]
        found, sources = _Analysis(block, {}, {}), dict[int, _Modules]()
        for op in ir.in_sequence(block):
            own, free = self._footprints.of(op).modules, ir.free_values((op,))
            read = _Modules().union(*(sources.get(value, ()) for value in free))
            others, delay = read if self._decides and self._steers(op) else _Modules(), 0
            made = ir.defined_values((op,))
            sources.update(dict.fromkeys(made, read | own))
            if self._slow:
                answers = frozenset[_Answer]().union(*(found.answers.get(v, ()) for v in free))
                wanted = self._wanted(op, answers) if own else []
                others = others.union(*(answer.sources for answer in wanted))
                delay = _leaving(wanted, own | others).delay
                for answer in wanted:
                    answer.past |= own
                if made:
                    found.answers.update(dict.fromkeys(made, self._made(op, answers, read | own)))
            if others - own or delay:
                found.awaits[id(op)] = Await(others - own, delay)
        return self._analyses.setdefault(id(block), found)

    def _made(
        self, op: ir.Operation, read: frozenset[_Answer], sources: _Modules
    ) -> frozenset[_Answer]:
        """The answers that an operation's values rest on."""
        if isinstance(op, ir.Call):
            routine = self._program.routines[op.routine]
            own = self._analysis(routine.body).leaving(values_in(routine.results))
        elif op.blocks:
            values = values_in(op.hands_on) if op.makes else ir.defined_values((op,))
            ends = [self._analysis(block).leaving(values) for block in op.blocks]
            delay = max(0, max(end.delay for end in ends) - self.ending(op))
            own = _Leaving(delay, any(end.outer for end in ends))
        elif self._decodes(op):
            own = _Leaving(self._outer, True)
        else:
            own = _Leaving(self._inner * op.on_hardware)
        if own.outer:
            # The outer decoder starts only once what it is given is known.
            given = _leaving(read, sources)
            return frozenset({_Answer(sources, given.delay + own.delay, True)})
        return read | {_Answer(self._footprints.of(op).modules, *own)} if own.delay else read

    def _restarts(self, op: ir.Operation) -> bool:
        """Whether a `retry` or `postselect` can start again. Any `postselect` may reject."""
        inside = self._escaping(op.blocks[0])
        if isinstance(op, ir.Postselect):
            return _REJECTION in inside and not op.restarts_retry
        return isinstance(op, ir.Retry) and not inside.isdisjoint({None, op.label})

    def _escaping(self, block: ir.Block) -> frozenset[str | None]:
        """The labels of the restarts that can leave a block."""
        if id(block) not in self._escapes:
            found: set[str | None] = set()
            for op in block:
                blocks = op.blocks
                if isinstance(op, ir.Call):
                    blocks = (self._program.routines[op.routine].body,)
                own = set[str | None]().union(*map(self._escaping, blocks))
                if isinstance(op, ir.Require | ir.Measure):
                    own.add(op.label if isinstance(op, ir.Require) else _REJECTION)
                elif isinstance(op, ir.Retry):
                    own -= {None, op.label}
                elif isinstance(op, ir.Postselect) and _REJECTION in own:
                    own = own - {_REJECTION} | ({op.label} if op.restarts_retry else set())
                found |= own
            self._escapes[id(block)] = block, frozenset(found)
        return self._escapes[id(block)][1]
