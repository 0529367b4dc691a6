"""Opening a bicycle-level program into a graph of segments."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import assert_never

import attrs

from qcir.analysis.schedule.awaited import AT_ONCE
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.hardware.target import Target
from qcir.ir import program as ir
from qcir.ir.linear import Linear

from . import graph as g
from .marks import Marks
from .sites import Sites
from .slice_writer import SliceWriter, needed_values
from .slices import Owners, Path, Slice
from .survey import Survey
from .writer import Scope


@attrs.define(eq=False)
class _Open:
    """A block that is being built. `aborts` are the branches that restart it, if any can."""

    owner: ir.Operation | None
    scope: Scope
    modules: frozenset[ir.Module]
    ending: int
    aborts: list[tuple[g.Branch, list[_Open], g.GadgetFaults | None]] = attrs.field(factory=list)


class Graphs:
    """Builds the graphs of one program, which share their parts."""

    def __init__(
        self,
        program: ir.Program,
        target: Target,
        accounting: str,
        conditions: Collection[str],
        marks: Marks,
        sites: Sites,
    ) -> None:
        self.program, self.target, self.accounting = program, target, accounting
        self.marks, self.reference, self.sites = marks, marks.reference, sites
        self.timing = Timing(program, target, Clock.timesteps(target, accounting))
        self.footprints, self.awaited = self.timing.footprints, self.timing.awaited
        self.survey = Survey(program, conditions)
        self._parts: dict[object, g.Part] = {}

    def graph(
        self,
        body: ir.Block,
        own: Slice,
        owners: Owners,
        carried: Sequence[ir.Carry] | None = None,
        given: Iterable[int] = (),
    ) -> g.Graph:
        """The graph of one slice of top-level statements.

        With `carried`, they are the round of a memory. Its first variables are the carried values,
        and then the other values that it is `given`.
        """
        builder = _Builder(self, own.paths, judged=True)
        builder.follow(owners)
        scope = Scope(ir.MAIN, 0, {}, path=() if own.paths or owners.statements else None)
        variables = [builder.define(scope, carry.value) for carry in carried or ()]
        for value in given:
            builder.define(scope, value)
        if self.reference.random and carried is None:
            whole = self.footprints.of_block(body)
            for module, pauli in itertools.product(sorted(whole.modules - whole.fresh), "XZ"):
                builder.emit(g.Kick((((module, pauli), 1),)))
        ending = self.awaited.ending(ir.Repeat(1, body, tuple(carried or ())))
        builder.block(body, scope, None, varies=True, ending=ending)
        builder.hand_on(variables, [carry.following for carry in carried or ()], scope)
        return g.Graph(builder.finished(), cyclic=carried is not None, owners=builder.owners())

    def part(
        self, op: ir.Sequential, scope: Scope, factory: bool, results: Sequence[int] = ()
    ) -> g.Part:
        """A statement alone, with its rows counted from those of its routine."""
        offline = frozenset(
            m for m in self.footprints.of(op).modules if m.moved(scope.row) in scope.offline
        )
        if isinstance(op, ir.Call):
            offline = frozenset(module.moved(-op.row) for module in offline)
            op = attrs.evolve(op, row=0)
        key = (op.routine if isinstance(op, ir.Call) else id(op), factory, offline, scope.condition)
        if key not in self._parts:
            builder = _Builder(self, factory=op if factory else None)
            inner = Scope(scope.routine, 0, {}, offline, scope.condition)
            builder.statement(op, inner)
            footprint = self.footprints.of(op)
            outputs = builder.outputs(footprint, [inner.names[v] for v in results], 0)
            graph = g.Graph(builder.finished(), outputs if factory else ())
            self._parts[key] = g.Part(graph, factory, g.Place(op, scope.routine))
        return self._parts[key]

    def is_factory(self, op: ir.Operation, condition: str | None) -> bool:
        """Whether nothing comes into a block, and nothing of a failed attempt comes out."""
        if not isinstance(op, (ir.Retry, ir.Postselect)) or any(self.reference[1:]):
            return False
        contents, footprint = self.survey.of(op, condition), self.footprints.of(op)
        return (
            contents.varies
            and self.sites.neighbours.remade(footprint)
            and not (contents.restarts or contents.observes or contents.nonlinear)
            and not (self.reference.real and contents.constants)
            and not ir.free_values((op,))
        )


class _Builder(SliceWriter):
    """Follows the control flow, and makes nodes where it restarts, branches or loops."""

    def __init__(
        self,
        graphs: Graphs,
        own: Collection[Path] | None = None,
        factory: ir.Operation | None = None,
        judged: bool = False,
    ) -> None:
        super().__init__(graphs.marks, graphs.sites, judged)
        self._graphs, self._own, self._factory = graphs, own, factory
        self._program, self._open = graphs.program, list[_Open]()
        self._footprints, self._survey = graphs.footprints, graphs.survey

    def block(
        self, body: ir.Block, scope: Scope, owner: ir.Operation | None, varies: bool = False,
        ending: int = 0,
    ) -> _Open:  # fmt: skip
        graphs, ops = self._graphs, list(ir.in_sequence(body))
        used = self._footprints.of_block(body)
        lost, dead = self._footprints.lost_along(ops, scope.lost)
        whole = self._footprints.of(owner) if isinstance(owner, ir.If) else used
        varies = varies or self._survey.of_block(body, scope.condition).varies
        clocks: dict[ir.Module, float] | None = None if varies else defaultdict(float)
        awaited = graphs.awaited.of_block(body)
        ending = ending or graphs.awaited.ending(owner)
        self._open.append(_Open(owner, scope, scope.moved(whole.modules), ending))
        for index, op in enumerate(ops):
            if isinstance(op, ir.Wait):
                continue
            path = None if scope.path is None else (*scope.path, index)
            ours = path is None or self._own is None or path in self._own
            contents, footprint = self._survey.of(op, scope.condition), self._footprints.of(op)
            alone = self._begin(path, (m.moved(scope.row) for m in footprint.modules))
            part, results = None, []
            if ours and footprint.modules and graphs.is_factory(op, scope.condition):
                results = needed_values(self._program.routines[scope.routine], op)
                part = graphs.part(op, scope, True, results)
            elif not ours and contents.varies:
                part = graphs.part(op, scope, False)
            # What varies is timed by its parts, but a measurement that may be rejected has none.
            opened_up = contents.varies and not op.gadget
            duration = 0 if opened_up else graphs.timing.of_op(op)
            held, (others, delay) = scope.moved(footprint.modules), awaited.get(id(op), AT_ONCE)
            meeting = g.Meeting(held, scope.moved(others), duration, part, delay)
            charged = scope.moved(footprint.modules - footprint.fresh - lost[index]) - scope.offline
            meet = partial(self._meet, clocks) if alone else self._meet_apart
            meet(meeting, charged if ours else frozenset(), g.Place(op, scope.routine))
            if not ours:
                self._observes += contents.observes
                self._decodes += contents.decodes
            elif part:
                for module, pauli in itertools.product(meeting.modules, "XZ"):
                    self.emit(g.Assign((module, pauli)))
                variables = [self.define(scope, value) for value in results]
                for variable in variables:
                    self.emit(g.Assign(variable))
                outputs = self.outputs(footprint, variables, scope.row)
                self.emit(g.Escapes(part, scope.row, len(self._segment.meetings) - 1, outputs))
            else:
                shared = isinstance(op, ir.Call) and (self._own is not None or not alone)
                self.statement(op, scope._replace(path=path if shared else None, lost=lost[index]))
        opened = self._open.pop()
        charged = scope.moved(whole.modules - (whole.fresh - used.modules) - dead) - scope.offline
        last = g.Meeting(opened.modules, frozenset(), delay=ending)
        meet = partial(self._meet, clocks) if self._begin(scope.path, ()) else self._meet_apart
        meet(last, charged, g.Place(owner, scope.routine, "end"))
        return opened

    def statement(self, op: ir.Sequential, scope: Scope) -> None:
        place = g.Place(op, scope.routine)
        match op:
            case ir.Acts():
                result = self._act(op, scope)
                if op.gadget and result is not None:
                    self._gadget(op, result, scope)
            case ir.Idle():
                self._idle(op, scope)
            case ir.Wait():
                pass
            case ir.Let():
                (scope.names[op.result],) = self._computed([op.value], scope)
            case ir.Require():
                self._abandon(self._restarted(op.label), place, self._computed([op.value], scope))
            case ir.Observe():
                self._observe(op, scope)
            case ir.Differs():
                self._differs(op, scope)
            case ir.Decode():
                self._decode(op, scope)
            case ir.Apply():
                inputs = self._computed(op.reads, scope)
                outputs = tuple(self.define(scope, value) for value in op.results)
                self._add(g.Apply(place, inputs, outputs))
                self._arrive(outputs)
            case ir.Call():
                routine = self._program.routines[op.routine]
                names = dict(enumerate(self._computed(op.arguments, scope)))
                inner = scope._replace(routine=op.routine, row=scope.row + op.row, names=names)
                self.block(
                    routine.body, inner._replace(lost=self._footprints.lost_in(op.routine)), op
                )
                results = self._computed(routine.results, inner)
                scope.names.update(zip(op.results, results, strict=True))
            case ir.If():
                self._if(op, scope)
            case ir.Repeat() | ir.While():
                self._loop(op, scope)
            case ir.Retry() | ir.Postselect():
                outside = self._remade
                self._remade |= self._sites.neighbours.remade(self._footprints.of(op))
                self._restartable(op, scope)
                self._remade = outside
            case _:
                assert_never(op)

    def _gadget(self, op: ir.Quantum, result: int, scope: Scope) -> None:
        place, modules = g.Place(op, scope.routine), tuple(m.moved(scope.row) for m in op.places)
        self.emit(faults := g.GadgetFaults(place, modules, result, scope.condition))
        if scope.condition and op.gadget:
            owner = next(o for o in reversed(self._open) if isinstance(o.owner, ir.Postselect))
            assert isinstance(owner.owner, ir.Postselect)
            if owner.owner.restarts_retry:
                outer = self._open[: self._open.index(owner)]
                restarted = self._restarted(owner.owner.label, outer)
            else:
                restarted = owner
            self.emit(g.Assign(rejected := self.fresh()))
            self.emit(g.Rejection(place, op.gadget, scope.condition, rejected))
            self._abandon(restarted, place, (rejected,), faults._replace(rejected=True))

    def _spared(self, faults: g.GadgetFaults) -> g.Spared:
        op = faults.place.op
        assert op and op.gadget and faults.condition
        gadget, duration = self._program.gadgets[op.gadget], self._graphs.timing.of_op(op)
        return self._graphs.sites.spared(gadget, faults.condition, duration)

    def _restarted(self, label: str | None, among: list[_Open] | None = None) -> _Open | None:
        for block in reversed(self._open if among is None else among):
            if isinstance(block.owner, ir.Retry) and label in (None, block.owner.label):
                return block
        return None

    def _abandon(
        self,
        restarted: _Open | None,
        place: g.Place,
        variables: tuple[int, ...],
        faults: g.GadgetFaults | None = None,
    ) -> None:
        if restarted is None or restarted.owner is self._factory:
            if restarted or self._judged:
                spared = self._spared(faults) if restarted and faults else ()
                kind, delay = ("restart", restarted.ending) if restarted else ("require", 0)
                self._test(kind, place, variables[0], spared, delay)
            return
        branch = g.Branch(place, variables)
        self._add(branch)
        restarted.aborts.append((branch, self._open[self._open.index(restarted) :], faults))

    def _restartable(self, op: ir.Retry | ir.Postselect, scope: Scope) -> None:
        if self._graphs.accounting == "paper":
            scope = scope._replace(
                offline=scope.offline | scope.moved(self._footprints.offline(op))
            )
        scope = scope._replace(condition=self._survey.condition_in(op, scope.condition))
        inside = self._survey.of_block(op.body, scope.condition).restarts
        passes_on = isinstance(op, ir.Postselect) and op.restarts_retry
        if op is self._factory or passes_on or inside == self._survey.of(op, None).restarts:
            self.block(op.body, scope, op)
            return
        again, done = g.Jump(again=g.Place(op, scope.routine)), g.Jump()
        self._add(g.LoopStart(again))
        again.to, self._retries = self._label(), self._retries + 1
        opened = self.block(op.body, scope, op)
        self._add(done)
        # If every module is prepared again, nothing that they suffer now matters.
        remade, jumps = self._sites.neighbours.remade(self._footprints.of(op)), []
        for branch, unwound, faults in opened.aborts:
            branch.to = self._label()
            if faults and remade:
                spared = sum(chance * time for chance, time in self._spared(faults))
                self._segment.meetings.append(
                    g.Meeting(frozenset(faults.modules), frozenset(), -spared)
                )
            elif faults:
                self.emit(faults)
            for block in reversed(unwound):
                charged = frozenset() if remade else block.modules - block.scope.offline
                place = g.Place(block.owner, block.scope.routine, "abort")
                delay = block.ending * (block is opened)
                self._meet(None, g.Meeting(block.modules, frozenset(), delay=delay), charged, place)
            jumps.append(g.Jump())
            self._add(jumps[-1])
        for jump in jumps:
            jump.to = self._label()
        self._add(again)
        done.to, self._retries = self._label(), self._retries - 1
        while self._deferred and not self._retries:
            self._test("observe", *self._deferred.pop(0))

    def _differs(self, op: ir.Differs, scope: Scope) -> None:
        branch = g.Branch(g.Place(op, scope.routine), self._computed(op.forms, scope))
        done = g.Jump()
        self.emit(g.Assign(result := self.define(scope, op.result)))
        self._add(branch)
        self._add(done)
        branch.to = self._label()
        self.emit(g.Assign(result, constant=1))
        done.to = self._label()
        self._arrive([result])

    def _if(self, op: ir.If, scope: Scope) -> None:
        condition = self._computed([op.condition], scope)
        branch, done = g.Branch(g.Place(op, scope.routine), condition), g.Jump()
        results = [self.define(scope, value) for value in op.results]
        self._add(branch)
        self.block(op.zero.body, scope, op, varies=True)
        self.hand_on(results, op.zero.gives, scope)
        self._add(done)
        branch.to = self._label()
        self.block(op.nonzero.body, scope, op, varies=True)
        self.hand_on(results, op.nonzero.gives, scope)
        done.to = self._label()
        self._arrive(results)

    def _loop(self, op: ir.Repeat | ir.While, scope: Scope) -> None:
        variables = self._computed([carry.initial for carry in op.carried], scope)
        scope.names.update(zip((carry.value for carry in op.carried), variables, strict=True))
        contents = self._survey.of_block(op.body, scope.condition)
        place = g.Place(op, scope.routine)

        def turn() -> None:
            self.block(op.body, scope, op, varies=isinstance(op, ir.While))
            self.hand_on(variables, [carry.following for carry in op.carried], scope)

        if isinstance(op, ir.While):
            again, done = g.Jump(again=place), g.Jump()
            self._add(g.LoopStart(again))
            again.to = self._label()
            self._arrive(variables)
            branch = g.Branch(place, self._computed([Linear.of(op.carried[0].value)], scope))
            self._add(branch)
            self._add(done)
            branch.to = self._label()
            turn()
            self._add(again)
            done.to = self._label()
        else:
            first, period, count = self._rolling(op, contents)
            for _ in range(first):
                turn()
            if count:
                end = g.LoopEnd(place, count, -1, scope.moved(self._footprints.of(op).modules))
                self._add(g.LoopStart(end))
                end.to = self._label()
                self._arrive(variables)
                for _ in range(period):
                    turn()
                # A turn ends in a segment, which drops whatever no later turn reads.
                self._arrive([self.fresh()])
                self._add(end)
                self._observes += (count - 1) * period * contents.observes
                self._decodes += (count - 1) * period * contents.decodes
        self._arrive(variables)
