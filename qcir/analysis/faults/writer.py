"""Writing the steps of a graph: values, the operations' actions, and waits."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear

from . import graph as g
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
    """Where a statement runs. `path` is None once nothing inside can belong to another slice."""

    routine: str
    row: int
    names: dict[int, int]
    offline: frozenset[ir.Module] = frozenset()
    condition: str | None = None
    path: Path | None = None

    def moved(self, modules: Iterable[ir.Module]) -> frozenset[ir.Module]:
        return frozenset(module.moved(self.row) for module in modules)


class Writer:
    """Collects steps into stretches, between the nodes that it is given."""

    def __init__(self, reference: Reference, cycle_timesteps: int) -> None:
        self._reference, self._cycle = reference, cycle_timesteps
        self._nodes: list[g.Node] = []
        self._stretch = g.Stretch()
        self._variables, self._steps = itertools.count(), 0
        self._remade = False

    def emit(self, step: g.Step) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise QcirError(
                f"the fault model has more than the limit of {MAX_STEPS:,} steps",
                "use a smaller program, or `repeat` for its rounds",
            )
        if self._remade and isinstance(step, (g.GadgetFaults, g.IdleFaults)):
            step = step._replace(remade=True)
        self._stretch.steps.append(step)

    def _label(self) -> int:
        """End the stretch, and give the number of the next node."""
        if self._stretch.steps or self._stretch.meetings:
            self._nodes.append(self._stretch)
            self._stretch = g.Stretch()
        return len(self._nodes)

    def _add(self, node: g.Node) -> None:
        self._label()
        self._nodes.append(node)

    def finished(self) -> list[g.Node]:
        return [*self._nodes, self._stretch]

    def define(self, scope: Scope, value: int) -> int:
        scope.names[value] = next(self._variables)
        return scope.names[value]

    def _assign(self, target: g.Variable, form: Linear, scope: Scope, adds: bool = False) -> None:
        # A value that has no name here is another slice's, and so has no error of ours.
        terms = tuple((scope.names[v], c) for v, c in form.terms if v in scope.names)
        self.emit(g.Assign(target, terms, form.constant * self._reference.real, adds))

    def _computed(self, forms: Iterable[Linear], scope: Scope) -> tuple[int, ...]:
        variables = []
        for form in forms:
            variables.append(next(self._variables))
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
        alone = len(modules) < 2 and not meeting.awaited
        if clocks is not None:
            start = max((clocks[module] for module in modules), default=0)
            for module in sorted(charged) if not alone else ():
                if clocks[module] < start:
                    self.emit(g.IdleFaults(place, module, start - clocks[module]))
            clocks.update(dict.fromkeys(modules, start + meeting.duration))
        elif modules and (not alone or meeting.duration or meeting.part):
            for module in sorted(charged) if not alone else ():
                self.emit(g.IdleFaults(place, module, meeting=len(self._stretch.meetings)))
            self._stretch.meetings.append(meeting)

    def _idle(self, op: ir.Event, scope: Scope) -> None:
        place, timesteps = g.Place(op, scope.routine), op.cycles * self._cycle
        for module in op.places:
            self.emit(g.IdleFaults(place, module.moved(scope.row), timesteps))

    def _act(self, op: ir.Quantum, scope: Scope) -> int | None:
        """Write an operation's action, and give the variable of its outcome."""
        action, row = op.action, scope.row

        def moved(terms: ir.Terms) -> g.Terms:
            return tuple([((module.moved(row), pauli), scale) for (module, pauli), scale in terms])

        # The writes happen at once, so what they read is first copied.
        copies = {r: next(self._variables) for r, terms in action.writes if terms}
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
        if self._reference.signed and (action.measures or action.writes):
            self.emit(g.Signed(op, row, result))
        if self._reference.random and action.kicks:
            self.emit(g.Kick(moved(action.kicks)))
        if op.cycles:
            self._idle(op, scope)
        return result
