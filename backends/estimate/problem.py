"""What is estimated, with everything about it that no batch changes."""

from __future__ import annotations

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Hashable, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import attrs

from qcir.analysis.faults import graph as g
from qcir.analysis.faults.build import Graphs, Reference
from qcir.analysis.faults.effects import FaultModel
from qcir.analysis.faults.slices import Slice, slices
from qcir.ir import program as ir

from ..experiment.setup import Setup
from .clocks import Timetable
from .ensemble import Bins, Key
from .fault_values import FaultValues
from .marks import Marks
from .sources import Name, Outlet, Source, Stratum, gadget_rates, reach, strata
from .subspaces import LinearMap, Subspace

_SLICES_KEPT = 3


class Sources(NamedTuple):
    """What can fail in one stretch. Each list has an entry for each test, and one for the end.

    Attributes:
        columns: The (meeting, group) of each wait whose length varies.
        factories: Those whose escapes join the strata, in each batch anew.
    """

    columns: list[tuple[int, int]]
    strata: list[list[Stratum]]
    factories: list[list[Outlet]]


class Prepared:
    """One graph, with its model, its bins, its timetable and its sources."""

    def __init__(self, problem: Problem, graph: g.Graph, in_part: bool = False) -> None:
        self.graph, self._problem, self._in_part = graph, problem, in_part
        self.model = FaultModel(problem.program, graph)
        marks = problem.marks
        self.bins = Bins(
            self.model, marks.block_of_module, marks.most_damage, marks.reference.random, in_part
        )
        self.timetable = Timetable(graph)
        self.sources, self.linear = cache(self._sources), cache(self._linear)

    @cached_property
    def uses(self) -> Counter[g.Part]:
        """How often each factory runs in a pass without restarts."""
        uses, turns = Counter[g.Part](), 1
        for node in self.graph.nodes:
            match node:
                case g.LoopStart(g.LoopEnd(count)):
                    turns *= count
                case g.LoopEnd(count):
                    turns //= count
                case g.Stretch():
                    for part in (m.part for m in node.meetings if m.part and m.part.factory):
                        uses[part] += turns
        return uses

    @cached_property
    def branches_on_decodes(self) -> bool:
        """Whether a branch or a restart reads a value that is computed from a decoder's answer."""
        nodes = self.graph.nodes
        decodes = (node for node in nodes if isinstance(node, g.Nonlinear) and node.modules)
        reached: set[g.Variable] = {value for node in decodes for value in node.outputs}
        steps = (step for node in nodes if isinstance(node, g.Stretch) for step in node.steps)
        assigns = [s for s in steps if isinstance(s, g.Assign) and isinstance(s.target, int)]
        count = 0
        while count < (count := len(reached)):
            reached.update(s.target for s in assigns if any(v in reached for v, _ in s.terms))
        return any(v in reached for n in nodes if isinstance(n, g.Branch) for v in n.variables)

    def _linear(self, index: int) -> tuple[LinearMap, Subspace]:
        """What a stretch does to the bits that it moves, and a basis of its kicks."""
        model, width = self.model.stretch(index), self.model.width
        kicks = Subspace.of(model.kicks).separated(~(-1 << width), 0).pivots
        return LinearMap.of(model.images), kicks

    def _sources(self, index: int) -> Sources:
        problem, model = self._problem, self.model.stretch(index)
        values, degree, tests = problem.values, self.model.degree, len(model.tests)
        cycle = problem.options.target.cycle_timesteps
        columns: dict[tuple[int, int], int] = {}
        members: list[list[tuple[Key, int, Source, float]]] = [[] for _ in range(tests + 1)]
        factories: list[list[Outlet]] = [[] for _ in range(tests + 1)]
        for effects in model.faults:
            step, pivots = effects.step, effects.pivots
            bits = reach(effects.symbols + (pivots[0].symbols if pivots else ()))
            if not bits:
                continue
            first = min(tests, ((bits & -bits).bit_length() - 1) // degree)
            if isinstance(step, g.Escapes):
                factories[first].append(Outlet.of(effects, problem.of_part(step.part).model))
                continue
            damage, pending, wrong = self.bins.features(bits)
            module = step.module if isinstance(step, g.IdleFaults) else step.modules[0]
            own = None if self._in_part else module
            place = problem.numbers.get(id(step.place.op), step.place.routine)
            for family in range(values.families):
                column, spans = 0, [(0.0, values.hazard("idle", family) / cycle)]
                if isinstance(step, g.GadgetFaults):
                    spans = gadget_rates(values, step, family).spans(apart=first < tests)
                elif step.meeting is None:
                    spans = [(0.0, values.hazard("idle", family) * step.timesteps / cycle)]
                else:
                    wait = step.meeting, self.timetable.group[module]
                    column = columns.setdefault(wait, len(columns) + 1)
                for piece, (start, end) in enumerate(spans):
                    if end > start:
                        name = (place, type(step).__name__, module.column, piece, family)
                        source = Source(effects, family, end - start, column, name, own, start)
                        adds = Key(damage, 1, 0, problem.dangers.get(name, 0), pending, wrong)
                        adds = adds._replace(scarce=int(own in problem.scarce))
                        if self._in_part and name in problem.passing:
                            adds = adds._replace(pending=0, scarce=1)
                        members[first].append((adds, column, source, source.rate))
        return Sources(list(columns), [strata(listed) for listed in members], factories)


@attrs.frozen(slots=False, eq=False)
class Problem(Setup):
    """A setup, and what the pilot has learnt of it.

    `dangers` is what the pilot found single faults to do, `scarce` holds the modules that it found
    to have far fewer faults than others, and `passing` the sources that it saw escape a factory.
    """

    dangers: dict[Name, int] = attrs.field(factory=dict)
    scarce: set[Hashable] = attrs.field(factory=set)
    passing: set[Name] = attrs.field(factory=set)

    @cached_property
    def values(self) -> FaultValues:
        """What its faults can be."""
        return FaultValues(self.program, self.options, self.channels)

    @cached_property
    def marks(self) -> Marks:
        """Its decodes and observes."""
        return Marks(self.program, self.plan, self.soft.watches if self.soft else ())

    @cached_property
    def numbers(self) -> Mapping[int, int]:
        """A number for each operation, by its `id`, that is the same in every process."""
        return {id(op): number for number, op in enumerate(self.program.operations())}

    @cached_property
    def graphs(self) -> Graphs:
        """The builder of its graphs."""
        conditions = {condition for condition, _ in self.channels if condition}
        target, accounting = self.options.target, self.options.accounting
        return Graphs(self.program, target, accounting, conditions, self.marks.reference)

    @cached_property
    def shapes(self) -> list[list[Slice]]:
        """Its slices, with those together that differ only in their rows."""
        alike: dict[object, list[Slice]] = defaultdict(list)
        found = (
            [Slice()]
            if self.marks.reference != Reference()
            else slices(self.program, self.plan.body, self.plan.loop is not None)
        )
        for own in found:
            alike[own.shape].append(own)
        return list(alike.values())

    @cached_property
    def duration(self) -> float:
        """The timesteps of a run or a round in which nothing restarts."""
        return float(self.graphs.timing.of_op(ir.Repeat(1, self.plan.body)))

    @cached_property
    def ready(self) -> OrderedDict[Slice, Prepared]:
        """The last few slices that `of_slice` made."""
        return OrderedDict()

    @cached_property
    def _parts(self) -> dict[g.Part, Prepared]:
        return {}

    def of_slice(self, own: Slice) -> Prepared:
        """A slice, made ready. Only the last few are kept."""
        if own not in self.ready:
            carried = self.plan.loop.carried if self.plan.loop else None
            self.ready[own] = Prepared(
                self, self.graphs.graph(self.plan.body, own, carried, self.marks.given)
            )
            if len(self.ready) > max(_SLICES_KEPT, len(self.shapes)):
                self.ready.popitem(last=False)
        return self.ready[own]

    def of_part(self, part: g.Part) -> Prepared:
        """A part, made ready."""
        if part not in self._parts:
            self._parts[part] = Prepared(self, part.graph, in_part=True)
        return self._parts[part]

    def learn(self, dangers: Mapping[Name, int]) -> None:
        """Sort the sources again by these dangers."""
        self.dangers.update(dangers)
        for prepared in (*self.ready.values(), *self._parts.values()):
            prepared.sources.cache_clear()
