"""The one run of a program that costs, reports and circuits describe.

Without noise most protocols decide the same way every time. Where they do not, the run followed is
one with the fewest turns of `while` loops and, among those, one whose random conditions are zero.
The search keeps a limited number of runs, so past that number the fewest turns are not assured.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple, cast

import attrs

from qcir.analysis.proof.path_state import Path
from qcir.analysis.proof.path_walk import MAX_PATHS, Paths, Skip, Walk
from qcir.analysis.proof.prover import FEW_TURNS, Prover
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear


class NoiselessPath(NamedTuple):
    """A program with its decisions annotated, and those that are random.

    Some `If` or `While` is among the `random` unless all of them are proved certain.
    """

    program: ir.Program
    random: tuple[ir.Operation, ...] = ()


class _Search(Walk):
    """Keeps a trail of each path's decisions, and drops paths where the proof would blur them."""

    def _note(self, paths: Paths, event: object) -> None:
        for path in paths:
            path.trail = path.trail, event

    def _skip(self, paths: Paths, skip: Skip) -> None:
        self._note(paths, skip)

    def _thinned(self, paths: Paths) -> Paths:
        return paths[:MAX_PATHS]

    def _hulls(self, paths: Paths) -> Paths:
        return paths[-MAX_PATHS:]

    def _enough(self, ended: Paths) -> bool:
        return bool(ended)

    def _unchecked_turns(self, op: ir.Repeat) -> int:
        return FEW_TURNS

    def _settled(self, paths: Paths) -> Paths:
        return paths[:1]

    def _cases(self, path: Path, forms: list[Linear], few: bool) -> list[tuple[Path, list[int]]]:
        return list(itertools.islice(path.cases(forms), MAX_PATHS))

    def _check_end(
        self,
        op: ir.While,
        ends: bool,
        heads: dict[Hashable, Path],
        sources: dict[Hashable, set[Hashable]],
    ) -> None:
        if not ends and self.random:
            raise QcirError(
                "no run without noise was found in which this `while` ends",
                "its condition is random, so use `qcir simulate`",
                op.where,
            )
        super()._check_end(op, ends, {}, sources)


class _Turns(NamedTuple):
    """Turns of a loop: one annotated body, or a cycle of several, and how often it comes."""

    body: ir.Block
    times: int = 1
    cycle: tuple[_Turns, ...] = ()


def _grouped(turns: list[_Turns]) -> list[_Turns]:
    groups = itertools.groupby(turns, lambda turn: (turn.body, turn.cycle))
    return [_Turns(body, sum(t.times for t in same), cycle) for (body, cycle), same in groups]


class _Annotator:
    """Writes a trail's decisions into the program. Peeled turns get value numbers of their own."""

    def __init__(self, program: ir.Program, path: Path) -> None:
        self._program = program
        self._decides = ir.Containing(program, ir.DECISIONS)
        self._events: deque[Any] = deque()
        trail = path.trail
        while trail:
            trail, event = trail
            self._events.appendleft(event)
        self._copies: dict[str, dict[ir.Block, tuple[str, ir.Routine]]] = {}

    def result(self, random: tuple[ir.Operation, ...]) -> NoiselessPath:
        self._routine(ir.MAIN)
        routines: dict[str, ir.Routine] = {}
        for name, routine in self._program.routines.items():
            routines.update(
                self._copies[name].values() if name in self._copies else [(name, routine)]
            )
        return NoiselessPath(attrs.evolve(self._program, routines=routines), random)

    def _routine(self, name: str) -> str:
        routine = self._program.routines[name]
        body, copies = self._block(routine.body), self._copies.setdefault(name, {})
        if body not in copies:
            taken = {*self._program.routines, *(copy for copy, _ in copies.values())}
            free = (n for i in itertools.count(2) if (n := f"{name}_path{i}") not in taken)
            unused = itertools.count(
                1 + max([routine.parameters, *ir.defined_values(routine.body)])
            )
            peeled = attrs.evolve(routine, body=self._peeled(body, unused))
            copies[body] = next(free) if copies else name, peeled
        return copies[body][0]

    def _block(self, block: ir.Block) -> ir.Block:
        return tuple(self._op(op) if self._decides(op) else op for op in block)

    def _op(self, op: ir.Operation) -> ir.Operation:
        events = self._events
        match op:
            case ir.Differs() | ir.Apply():
                return attrs.evolve(op, answers=events.popleft())
            case ir.Call():
                return attrs.evolve(op, routine=self._routine(op.routine))
            case ir.If():
                taken = events.popleft()
                arm = op.nonzero if taken else op.zero
                arm = arm._replace(body=self._block(arm.body))
                nonzero, zero = (arm, op.zero) if taken else (op.nonzero, arm)
                return attrs.evolve(op, nonzero=nonzero, zero=zero, taken=taken)
            case ir.While() | ir.Repeat():
                turns = _grouped(self._turns(op)) or [_Turns(op.body, 0)]
                return cast(ir.Operation, _Loop(op, tuple(turns)))
        return ir.with_blocks(op, self._block)

    def _turns(self, op: ir.Repeat | ir.While) -> list[_Turns]:
        if isinstance(op, ir.While):
            return [_Turns(self._block(op.body)) for _ in iter(self._events.popleft, False)]
        turns: list[_Turns] = []
        left = op.count
        while left:
            turns.append(_Turns(self._block(op.body)))
            left -= 1
            skip = self._events[0] if self._events else None
            if isinstance(skip, Skip) and skip.loop == id(op):
                self._events.popleft()
                left -= skip.period * skip.times
                cycle = _grouped(turns[-skip.period :])
                if len(cycle) == 1:
                    turns.append(_Turns(cycle[0].body, skip.period * skip.times))
                else:
                    turns[-skip.period :] = [_Turns((), skip.times + 1, tuple(cycle))]
        return turns

    def _peeled(self, block: ir.Block, unused: Iterator[int]) -> ir.Block:
        ops: list[ir.Operation] = []
        for op in block:
            if isinstance(op, _Loop):
                ops += self._pieces(op.loop, op.turns, unused)
            else:
                ops.append(ir.with_blocks(op, lambda inner: self._peeled(inner, unused)))
        return tuple(ops)

    def _pieces(
        self, loop: ir.Repeat | ir.While, turns: tuple[_Turns, ...], unused: Iterator[int]
    ) -> list[ir.Operation]:
        """Loops in a row, each handing its values to the next. The last has the loop's numbers."""
        pieces: list[ir.Operation] = []
        starts = loop.reads
        for index, turn in enumerate(turns):
            carried = tuple(
                c._replace(initial=s) for c, s in zip(loop.carried, starts, strict=True)
            )
            if turn.cycle:
                held = [Linear.of(carry.value) for carry in carried]
                names = {carry.value: next(unused) for carry in carried}
                inner = ir.renumbered(loop, names)
                begun = tuple(
                    c._replace(initial=h) for c, h in zip(inner.carried, held, strict=True)
                )
                cycle = tuple(t._replace(body=self._peeled(t.body, unused)) for t in turn.cycle)
                cycle = tuple(t._replace(body=ir.renumbered(t.body, names)) for t in cycle)
                body = tuple(self._pieces(attrs.evolve(inner, carried=begun), cycle, unused))
                carried = tuple(c._replace(following=Linear.of(names[c.value])) for c in carried)
            else:
                body = self._peeled(turn.body, unused)
            piece: ir.Operation
            if isinstance(loop, ir.While):
                piece = attrs.evolve(loop, body=body, carried=carried, turns=turn.times)
            else:
                piece = attrs.evolve(loop, body=body, carried=carried, count=turn.times)
            if index + 1 < len(turns):
                piece = ir.renumbered(piece, {v: next(unused) for v in ir.defined_values((piece,))})
            pieces.append(piece)
            starts = tuple(map(Linear.of, piece.makes))
        return pieces


@attrs.frozen
class _Loop(ir.Op):
    """A loop with its annotated turns. It stands for an operation only until they are peeled."""

    loop: ir.Repeat | ir.While
    turns: tuple[_Turns, ...]


def _any_branch(ops: Iterable[ir.Operation]) -> bool:
    return any(isinstance(op, (ir.If, ir.While)) for op in ops)


def noiseless_path(program: ir.Program) -> NoiselessPath:
    """Annotate a verified program with what it decides when nothing fails. It stays rolled.

    A routine is copied, and a loop is peeled, where its decisions differ from one time to the next.
    """
    if not program.decides:
        return NoiselessPath(program)
    search = _Search(program, Prover(program))
    path = min(search.run(), key=lambda path: path.turns)
    random = search.random
    if random and _any_branch(program.operations()) and not _any_branch(random.values()):
        # Past a random value the search tries only some cases, and may miss a rare branch.
        every_path = Walk(program, Prover(program))
        every_path.run()
        random = random | every_path.random
    return _Annotator(program, path).result(tuple(random.values()))
