"""Writing the steps of a graph: values, the operations' actions, and waits."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

from qcir.algebra.additive import Map
from qcir.analysis.schedule.pivots import UNKNOWN
from qcir.errors import QcirError
from qcir.hardware.rates import ENDS
from qcir.ir import program as ir
from qcir.ir.linear import Linear

from . import graph as g
from .sites import Sites
from .slices import Path

MAX_STEPS = 3_000_000


class Reference(NamedTuple):
    """What the variables are measured from.

    By default each is its difference from a run without faults. With `real`, it is the real value,
    so constants count. With `random`, so do random outcomes. With `signed`, `Signs` is followed.
    """

    real: bool = False
    random: bool = False
    signed: bool = False


class Scope(NamedTuple):
    """Where a statement runs. `path` is None once nothing inside can belong to another slice.

    The modules that are `lost`, counted from its `row`, hold no state when it starts.
    """

    routine: str
    row: int
    names: dict[int, int]
    offline: frozenset[ir.Module] = frozenset()
    condition: str | None = None
    path: Path | None = None
    lost: frozenset[ir.Module] = frozenset()

    def moved(self, modules: Iterable[ir.Module]) -> frozenset[ir.Module]:
        return frozenset(module.moved(self.row) for module in modules)


class Writer:
    """Collects steps into segments, between the nodes that it is given.

    If the sites have heralds, flags follow the errors.
    """

    def __init__(self, reference: Reference, sites: Sites) -> None:
        self._reference, self._sites, self._heralds = reference, sites, sites.heralds
        self._prepared: dict[ir.Module, tuple[g.Segment, g.Step]] = {}
        """For each module, the faults of its last preparation, and the segment that has them."""
        self._nodes: list[g.Node] = []
        self._segment = g.Segment()
        self._variables, self._steps = itertools.count(), 0
        self._remade = False
        self._homes: dict[int, int] = {}
        """For each value, the node of the segment in which it was last set."""

    def _write(self, step: g.Step, segment: g.Segment | None = None) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise QcirError(
                f"the fault model has more than the limit of {MAX_STEPS:,} steps",
                "use a smaller program, or `repeat` for its rounds",
            )
        (segment or self._segment).steps.append(step)

    def emit(self, step: g.Step, segment: g.Segment | None = None) -> None:
        if self._remade and isinstance(step, (g.GadgetFaults, g.IdleFaults)):
            step = step._replace(remade=True)
        self._write(step, segment)
        if not isinstance(step, g.Assign):
            return
        if isinstance(step.target, int):
            self._homes[step.target] = len(self._nodes)
        if self._heralds:
            flags = tuple((flag, 1) for v, _ in step.terms for flag in self.flags(v))
            unseen, *seen = self.flags(step.target)
            self._write(g.Assign(unseen, flags, adds=step.adds), segment)
            for flag in () if step.adds else seen:
                self._write(g.Assign(flag), segment)

    def flags(self, variable: g.Variable) -> tuple[g.Shadow, ...]:
        """A variable's "unseen" flag, and then its "seen" flag if it is a register."""
        assert not isinstance(variable, g.Shadow)
        kinds = ("unseen",) if isinstance(variable, int) else ("unseen", "seen")
        return tuple(g.Shadow(kind, variable) for kind in kinds if self._heralds)

    def _label(self) -> int:
        """End the segment, and give the number of the next node."""
        if self._segment.steps or self._segment.meetings:
            self._nodes.append(self._segment)
            self._segment = g.Segment()
        return len(self._nodes)

    def _add(self, node: g.Node) -> None:
        self._label()
        self._nodes.append(node)

    def _arrive(self, variables: Iterable[int]) -> None:
        """Note values that were set on the way here, by a node or on several paths."""
        for variable in variables:
            self._write(g.Assign(variable, adds=True))
            self._homes[variable] = len(self._nodes)

    def finished(self) -> list[g.Node]:
        return [*self._nodes, self._segment]

    def fresh(self) -> int:
        return next(self._variables)

    def define(self, scope: Scope, value: int) -> int:
        scope.names[value] = self.fresh()
        return scope.names[value]

    def _by_home(self, terms: g.Terms) -> list[tuple[g.Segment, list[tuple[g.Variable, Map]]]]:
        """The terms by the segment that sets them, in order. The last is the one being written."""
        now, found = len(self._nodes), defaultdict(list)
        for term in terms:
            found[self._homes.get(term[0], now)].append(term)  # type: ignore[arg-type]
        late = found.pop(now, [])
        return [
            *((cast(g.Segment, self._nodes[k]), found[k]) for k in sorted(found)),
            (self._segment, late),
        ]

    def _summed_early(self, terms: g.Terms) -> g.Terms:
        """The same sum, with the terms from earlier segments added up where they are set.

        An error and its correction then cancel at once, and runs that differ in nothing that is
        still to be read have the same state.
        """
        if len(terms) < 2 or not self._nodes:
            return terms
        *earlier, (_, late) = self._by_home(terms)
        if len(terms) - len(late) < 2:
            return terms
        total: g.Terms = ()
        for segment, own in earlier:
            self.emit(g.Assign(variable := self.fresh(), (*total, *own)), segment)
            total = ((variable, 1),)
        return (*total, *late)

    def _entry(self, register: g.Register, terms: g.Terms) -> g.Shadow:
        """An entry of a word, summed early in the same way."""
        total: g.Terms = ()
        for segment, own in self._by_home(terms):
            entry = g.Shadow("entry", register, self.fresh())
            self._write(g.Assign(entry, (*total, *own)), segment)
            total = ((entry, 1),)
        return entry

    def _terms(self, form: Linear, scope: Scope) -> g.Terms:
        # A value that has no name here is another slice's, and so has no error of ours.
        return tuple([(scope.names[v], c) for v, c in form.terms if v in scope.names])

    def _assign(self, target: g.Variable, form: Linear, scope: Scope, adds: bool = False) -> None:
        terms = self._summed_early(self._terms(form, scope))
        self.emit(g.Assign(target, terms, form.constant * self._reference.real, adds))

    def _computed(self, forms: Iterable[Linear], scope: Scope) -> tuple[int, ...]:
        variables = []
        for form in forms:
            variables.append(self.fresh())
            self._assign(variables[-1], form, scope)
        return tuple(variables)

    def hand_on(self, variables: Sequence[int], forms: Sequence[Linear], scope: Scope) -> None:
        """Set the variables all at once."""
        for variable, new in zip(variables, self._computed(forms, scope), strict=True):
            self.emit(g.Assign(variable, ((new, 1),)))

    def _meet(
        self,
        clocks: dict[ir.Module, float] | None,
        meeting: g.Meeting,
        charged: frozenset[ir.Module],
        place: g.Place,
    ) -> None:
        """Let modules wait for each other: now if their `clocks` are fixed, or else at run time."""
        modules = meeting.modules
        alone = len(modules) < 2 and not meeting.awaited and not meeting.delay
        if clocks is not None:
            start = (
                max((clocks[m] for m in (*modules, *meeting.awaited)), default=0) + meeting.delay
            )
            for module in sorted(charged) if not alone else ():
                if clocks[module] < start:
                    self.emit(g.IdleFaults(place, module, start - clocks[module]))
            clocks.update(dict.fromkeys(modules, start + meeting.duration))
        elif modules and (not alone or meeting.duration or meeting.part):
            for module in sorted(charged) if not alone else ():
                self.emit(g.IdleFaults(place, module, meeting=len(self._segment.meetings)))
            self._segment.meetings.append(meeting)

    def _idle(self, op: ir.Event, scope: Scope) -> None:
        place, timesteps = g.Place(op, scope.routine), op.cycles * self._sites.cycle
        for module in op.places:
            self.emit(g.IdleFaults(place, module.moved(scope.row), timesteps))

    def _end(self, op: ir.Prepare | ir.Readout, scope: Scope) -> None:
        if self._sites.fails(kind := ENDS[op.destroys]):
            module = op.module.moved(scope.row)
            self.emit(g.IdleFaults(g.Place(op, scope.routine), module, end=(kind, op.pauli)))
            self._prepared[module] = self._segment, self._segment.steps[-1]

    def _rely_on_pivots(self, op: ir.Measure, scope: Scope) -> None:
        """A pivot's error is followed only within a segment, so a preparation's faults move here.

        Nothing has acted on the module since.
        """
        for module, letter in zip(op.modules, self._sites.pivots(op), strict=False):
            segment, step = self._prepared.pop(module.moved(scope.row), (self._segment, None))
            if step and letter != UNKNOWN and segment is not self._segment:
                segment.steps = [other for other in segment.steps if other is not step]
                self._segment.steps.append(step)

    def _act(self, op: ir.Quantum, scope: Scope) -> int | None:
        """Write an operation's action, and give the variable of its outcome."""
        action, row = op.action, scope.row

        def moved(terms: ir.Terms) -> g.Terms:
            return tuple([((module.moved(row), pauli), scale) for (module, pauli), scale in terms])

        if isinstance(op, ir.Readout):
            self._end(op, scope)
        elif isinstance(op, ir.Measure):
            self._rely_on_pivots(op, scope)
        # The writes happen at once, so what they read is first copied.
        copies = {r: self.fresh() for r, terms in action.writes if terms}
        for register, terms in action.writes if copies else ():
            if terms:
                self.emit(g.Assign(copies[register], moved(terms)))
        for (module, pauli), terms in action.writes:
            copy = ((copies[module, pauli], 1),) if terms else ()
            self.emit(g.Assign((module.moved(row), pauli), copy))
        for (module, pauli), form in action.adds:
            self._assign((module.moved(row), pauli), form, scope, adds=True)
        result = None
        for value in op.makes:
            self.emit(g.Assign(result := self.define(scope, value), moved(action.outcome)))
        for variable, _ in moved(action.outcome) if self._heralds else ():
            unseen, seen = self.flags(variable)
            self._write(g.Assign(seen, ((unseen, 1),), adds=True))
            self._write(g.Assign(unseen))
        if self._reference.signed and (action.measures or action.writes):
            self.emit(g.Signed(op, row, result))
        if self._reference.random and action.kicks:
            self.emit(g.Kick(moved(action.kicks)))
        if isinstance(op, ir.Prepare):
            self._end(op, scope)
        if op.cycles:
            self._idle(op, scope)
        return result
