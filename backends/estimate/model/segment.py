"""One linear segment as arrays: its map, its tests, its timetable and its sources of faults.

A *spot* is a step at which faults can fall, and a *source* is one site of a spot. A fault leaves
*symbols*: X and Z on each of a gadget's two modules, and its result. On a waiting module it leaves
X and Z, and the five symbols of the next gadget that relies on that module's pivot. The faults that
strike neighbours have a spot of their own, whose last four symbols are X and Z on each of those.

The sources are sorted by the first slot of the front that they can reach, which is their *group*.
A particle takes its faults in that order. So a fault is chosen only when the first test that could
see it is reached, and by then it is known which errors it could hide.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qcir.execution.records import Record
from qcir.hardware.rates import ALL_KINDS
from qcir.ir import program as ir

from ..particles import bins, cosets, rows
from ..particles.cosets import Cosets, LinearMap, Store
from ..particles.ensemble import Ensemble
from ..particles.rows import END, Words, Work
from . import graph as g
from .effects import Effects, Pass
from .layout import Layout
from .sites import END_SITES, REJECTION, WAIT, Sites
from .timetable import Times, Timetable

BESIDE = 7
"""The first of the symbols that are on neighbours."""
SYMBOLS = BESIDE + 4
FLAGGED = 5
"""How many of them have herald flags. Those follow the symbols."""
_LAST_SITES = 2
"""Each later measurement halves the chance that a gadget's own result misses a fault. So nearly
all the faults that pass a test of that result are at sites with no more than this after them."""
_DECADES_A_CLASS = 9


class Spot(Record):
    """A step at which faults can fall."""

    position: int  # Among the segment's steps.
    first_column: int  # Those of its modules, or of the gadget that relies on its pivot.
    second_column: int
    column: int  # That of a waiting module.
    pivot: int  # The waiting module's place in that gadget, or -1.
    outcomes: int  # That gadget's first `Outcome`, and how many it has.
    outcome_count: int
    doubted: int  # Whether its faults report a confidence.
    spreads: int  # Whether its faults are those that also strike neighbours.


class Source(Record):
    """One site of a spot."""

    rate: float  # Its hazard; or, if it has a `wait`, that of one timestep there.
    spot: int
    site: int
    wait: int  # Its column of the times, or -1.
    kind: int  # Sources of one kind add much the same to a particle, and share their samples.
    module: int  # Its first module, by number.
    instruction: int  # Its kind of instruction, as an index of `ALL_KINDS`, or -1 for a rejection.


class Inlet(NamedTuple):
    """Where a factory runs, and the map of its outputs to the segment's end.

    Attributes:
        words: The weight of each light logical operator that they reach, and which of them do.
    """

    step: g.Escapes
    position: int
    images: Words
    words: tuple[tuple[int, tuple[int, ...]], ...]


def _words(images: Words, effects: Words, shape: bins.Shape) -> Any:
    """The `words` of an inlet."""
    reaching: dict[int, dict[int, None]] = defaultdict(dict)
    for output, at in enumerate(images.tolist() if len(shape.weights) else ()):
        while (entry := effects.item(at)) != END:
            slot, at = entry >> 32, at + 1
            if rows.REAL <= slot < rows.HERALD and (place := shape.places[slot & rows.INDEX]) >= 0:
                for word in shape.words[shape.word_starts[place] : shape.word_starts[place + 1]]:
                    reaching[word][output] = None
    return tuple(sorted({(int(shape.weights[word]), tuple(own)) for word, own in reaching.items()}))


def _symbols(step: g.Fault) -> list[g.Variable | None]:
    if isinstance(step, g.Rejection):
        return [None] * 4 + [step.variable]
    if isinstance(step, g.IdleFaults):
        return [(step.module, "X"), (step.module, "Z"), None, None, None]
    registers: list[g.Variable | None] = [(m, pauli) for m in step.modules for pauli in "XZ"]
    return [*[*registers, None, None][:4], step.result]


class Segment:
    """The segment that is node `index` of a layout's graph.

    Attributes:
        tests: In order. Test i has slot i of the front, and the branch after it has the next.
        linear, added: What it does to a coset without faults: a map, and then a coset to add.
        signed: The operations for `Signs`, in order, each with the effect of its constant.
        faults: The map from each spot's symbols to the segment's end.
        kinds: For each kind of source, the damage that it adds, and a mark. That is 0 if it cannot
            reach the front.
        ends: For each test, and then for the branch, the first source that is not yet due there.
    """

    def __init__(
        self, program: ir.Program, layout: Layout, index: int, timetable: Timetable,
        sites: Sites, sorter: bins.Bins, work: Work, cycle: int,
    ) -> None:  # fmt: skip
        node = layout.graph.nodes[index]
        assert isinstance(node, g.Segment)
        self.node, self._program, self._sites = node, program, sites
        self.tests = [step for step in node.steps if isinstance(step, g.Test)]
        effects, asked = self._effects(layout, index, work)
        moved = layout.arriving[index] - layout.live[index + 1]
        moved = moved.union(layout.arriving[index].intersection(effects.at_start))
        slots = np.array(sorted(layout.of(moved) & rows.INDEX), np.int64)
        ordered = sorted(moved, key=lambda variable: layout.slots[variable])
        images = np.array([[effects.at_start.get(v, 0) for v in ordered]], np.int64)
        self.linear = LinearMap(slots, images, effects.words)
        self.added = self._added(effects, asked[g.Kick], work)
        self.signed = [(step, int(effects.asked[at])) for _, step, at in asked[g.Signed]]
        self.inlets: dict[int, Inlet] = {}
        for position, step, at in asked[g.Escapes]:
            images = effects.asked[at : at + len(step.variables)]
            words = _words(images, effects.words, sorter.shape)
            self.inlets[step.meeting] = Inlet(step, position, images, words)
        self._find_spots(effects, asked[g.GadgetFaults])
        waits = self._find_sources(timetable, sorter, work, cycle)
        tested = [(test.meetings, test.meetings - bool(test.spared)) for test in self.tests]
        self.times: Times = timetable.of(node, waits, tested)

    def _effects(self, layout: Layout, index: int, work: Work) -> tuple[Effects, Any]:
        """With the position, the step and the first answer of each step that asked, by its type."""
        steps, front = Pass(self._program.field), list[g.Variable]()
        asked: dict[type, list[Any]] = defaultdict(list)
        for position, step in enumerate(self.node.steps):
            wanted: list[g.Variable | None] = []
            match step:
                case g.Assign():
                    steps.assign(step)
                    continue
                case g.Test():
                    front.append(steps.spare())
                    steps.assign(g.Assign(front[-1], ((step.variable, 1),)))
                    continue
                case g.Kick():
                    asked[g.Kick].append(steps.ask([element := steps.spare()]))
                    for register, scale in step.terms:
                        steps.assign(g.Assign(register, ((element, scale),), adds=True))
                    continue
                case g.Signed():
                    wanted.append(step.result)
                case g.Escapes():
                    wanted += step.variables
                case _:
                    wanted = _symbols(step)
                    flagged = self._sites.heralds and not isinstance(step, g.Rejection)
                    wanted += [v if v is None else g.Shadow("unseen", v) for v in wanted] * flagged  # type: ignore[arg-type]
                    wanted += [None] * FLAGGED * (self._sites.heralds and not flagged)
                    wanted += self._beside(step)
            kind = type(step) if isinstance(step, g.Signed | g.Escapes) else g.GadgetFaults
            asked[kind].append((position, step, steps.ask(wanted)))
        for variable in layout.exit_of(index):
            front.append(steps.spare())
            steps.assign(g.Assign(front[-1], ((variable, 1),)))
        ending = {variable: layout.slots[variable] for variable in layout.live[index + 1]}
        return steps.effects(work, ending | dict(zip(front, range(len(front)), strict=True))), asked

    def _beside(self, step: g.Fault) -> list[g.Variable | None]:
        """The symbols on the neighbours of a step's modules, if faults strike any."""
        if not self._sites.neighbours.columns:
            return []
        own = (step.module,) if isinstance(step, g.IdleFaults) else getattr(step, "modules", ())
        registers = [(m, pauli) for m in self._sites.neighbours.of(own) for pauli in "XZ"]
        return [*registers, *[None] * (SYMBOLS - BESIDE - len(registers))]

    def _added(self, effects: Effects, kicks: list[int], work: Work) -> Cosets:
        """The constant, plus every multiple of each kick."""
        bits = self._program.field.degree
        variables = np.arange(len(kicks) + 1)
        slots = rows.REAL + np.append(0, np.repeat(variables[1:], bits))
        elements = np.append(1, np.tile(1 << np.arange(bits), len(kicks)))
        units = Cosets.of(slots, elements, 0 * slots + 1, np.array([len(slots)]))
        images = np.append(effects.constant, effects.asked[kicks])[None]
        return cosets.mapped(work, units, LinearMap(variables, images, effects.words))

    def _relying(self) -> dict[int, tuple[int, int]]:
        """By a wait's position: the next gadget that relies on its pivot, and its place there."""
        found: dict[int, tuple[int, int]] = {}
        ahead: dict[object, tuple[int, int]] = {}
        for position, step in reversed(list(enumerate(self.node.steps))):
            if isinstance(step, g.Assign):
                if ahead and not step.adds and type(step.target) is tuple:
                    ahead.pop(step.target[0], None)
            elif isinstance(step, g.IdleFaults) and step.module in ahead:
                found[position] = ahead[step.module]
            elif isinstance(step, g.GadgetFaults) and self._program.gadgets[_name(step)].pivots:
                ahead |= {module: (position, k) for k, module in enumerate(step.modules)}
        return found

    def _find_spots(self, effects: Effects, asked: list[tuple[int, g.Fault, int]]) -> None:
        answers, relying = {position: at for position, _, at in asked}, self._relying()
        listed, own = [], np.array([at for *_, at in asked], np.int64)[:, None] + np.arange(FLAGGED)
        images = np.zeros((len(asked), SYMBOLS + FLAGGED), np.int64)
        images[:, :FLAGGED] = effects.asked[own]
        images[:, SYMBOLS:] = effects.asked[own + FLAGGED] if self._sites.heralds else 0
        for number, (position, step, _) in enumerate(asked):
            gadget, pivot = relying.get(position, (position, -1))
            columns, outcomes = [0], (0, 0)
            if isinstance(measured := self.node.steps[gadget], g.GadgetFaults):
                columns = [module.column for module in measured.modules]
                outcomes = self._sites.gadgets.spans[_name(measured)][2:]
            if pivot >= 0:
                images[number, 2:BESIDE] = effects.asked[answers[gadget] :][:FLAGGED]
            column = step.module.column if isinstance(step, g.IdleFaults) else 0
            doubted = not (getattr(step, "remade", True) or getattr(step, "condition", None))
            listed.append((position, columns[0], columns[-1], column, pivot, *outcomes, doubted, 0))
        spots = np.array(listed, Spot.dtype)
        if self._sites.neighbours.columns:
            spots, images = np.repeat(spots, 2), np.repeat(images, 2, axis=0)
            beside = own[:, : SYMBOLS - BESIDE] + FLAGGED * (1 + self._sites.heralds)
            spots["spreads"][1::2], images[1::2, BESIDE:SYMBOLS] = 1, effects.asked[beside]
        matters = images.any(axis=1)
        self.spots = spots[matters]
        self.faults = LinearMap(np.arange(SYMBOLS + FLAGGED), images[matters], effects.words)

    def step(self, spot: int) -> g.Fault:
        """The step that a spot is."""
        step = self.node.steps[self.spots["position"].item(spot)]
        assert isinstance(step, g.Fault)
        return step

    def _reach(self, sorter: bins.Bins, work: Work) -> Any:
        """For each spot, a particle with the key of an error in all of its symbols."""
        words, starts = self.faults.effects, self.faults.images[:, :SYMBOLS].ravel()
        stops = (ends := np.flatnonzero(words == END))[np.searchsorted(ends, starts)] + 1
        store = Store()
        copied = cosets.moved_to(
            store, Cosets(Store(words), np.stack([starts, stops, 0 * stops], 1))
        )
        spans = np.stack(
            [copied[::SYMBOLS, 0], copied[SYMBOLS - 1 :: SYMBOLS, 1], copied[::SYMBOLS, 2]], 1
        )
        reached = Ensemble.fresh(Cosets(store, spans))
        sorter.sort(work, reached, np.array([END]), np.zeros(1))
        return reached.particles

    def _unseen(self) -> Words:
        """For each spot, how many of the types X and Z it can leave with no test seeing them."""
        firsts = self.faults.effects[self.faults.images[:, :4]].reshape(-1, 2, 2).min(axis=1)
        return ((firsts >> 32 >= rows.REAL) & (firsts != END)).sum(axis=1)  # type: ignore[no-any-return]

    def _find_sources(
        self, timetable: Timetable, sorter: bins.Bins, work: Work, cycle: int
    ) -> list[tuple[int, int]]:
        """Gives the (meeting, group of modules) of each wait whose length varies."""
        sites, waits, listed = self._sites, dict[tuple[int, int], int](), []
        channels: dict[tuple[str | None, bool, bool], int] = {}
        channel: tuple[str | None, bool]
        for spot, spreads in enumerate(self.spots["spreads"].astype(bool).tolist()):
            step = self.step(spot)
            if isinstance(step, g.IdleFaults):
                wait, scale = -1, step.timesteps / cycle
                if step.meeting is not None:
                    key, scale = (step.meeting, timetable.group[step.module]), 1 / cycle
                    wait = waits.setdefault(key, timetable.groups + len(waits))
                channel, span, module = (None, False), (WAIT, 1), step.module
                if step.end:
                    scale, span = 1.0, (END_SITES[step.end], 1)
            elif isinstance(step, g.GadgetFaults):
                wait, scale, channel = -1, 1.0, (step.condition, step.rejected)
                span, module = sites.gadgets.spans[_name(step)][:2], step.modules[0]
                if step.rejected:
                    scale /= -math.expm1(-sites.rejection(_name(step), step.condition or "")) or 1
            else:
                wait, scale = -1, 0 if spreads else sites.rejection(step.gadget, step.condition)
                channel, span, module = (None, False), (REJECTION, 1), ir.Module(0, 0)
            number = module.row * self._program.columns + module.column
            first, own_channel = span[0] + spreads * sites.gadgets.twins, (*channel, spreads)
            row = channels.setdefault(own_channel, len(channels))
            listed.append((scale, first, span[1], wait, row, number))
        scales, *columns = np.array(listed, np.float64).reshape(-1, 6).T
        firsts, counts, wait_of, channel_of, modules = (c.astype(np.int64) for c in columns)
        reach = self._reach(sorter, work)
        groups = np.minimum(reach["test"], len(self.tests) + (reach["test"] == rows.REAL))
        order = np.lexsort((wait_of, groups))
        spots, before = np.repeat(order, counts[order]), np.cumsum(counts[order]) - counts[order]
        own = firsts[spots] + np.arange(len(spots)) - np.repeat(before, counts[order])
        table = sites.gadgets.sites
        hazards = np.array(
            [[sites.hazard(kind, *c) for kind in ALL_KINDS] for c in channels] or [[0.0]]
        )
        rates = np.where(own == REJECTION, 1, hazards[channel_of[spots], table["kind"][own]])
        rates = rates * scales[spots] * table["repeats"][own]
        spots, own, rates = spots[rates > 0], own[rates > 0], rates[rates > 0]
        self.sources = np.zeros(len(spots), Source.dtype)
        for name, values in {"rate": rates, "spot": spots, "site": own}.items():
            self.sources[name] = values
        self.sources["wait"], self.sources["module"] = wait_of[spots], modules[spots]
        self.sources["instruction"] = np.where(own == REJECTION, -1, table["kind"][own])
        self.ends = np.searchsorted(groups[spots], np.arange(len(self.tests) + 1), side="right")
        self._find_kinds(reach["key"][spots], groups[spots] <= len(self.tests))
        return list(waits)

    def _find_kinds(self, keys: Words, tested: Any) -> None:
        sites, rates = self.sources["site"], self.sources["rate"]
        table = self._sites.gadgets.sites
        last = (table["number"][sites] >= 0) & (table["left"][sites] <= _LAST_SITES)
        marks = tested * (2 + 3 * last + self._unseen()[self.sources["spot"]])
        marks = np.where(sites == REJECTION, 1, marks)
        # Sums of rates that differ this much would lose the small ones.
        faint = np.log10(rates.max(initial=0) / rates).astype(np.int64) // _DECADES_A_CLASS
        damage = bins.field(keys, bins.DAMAGE)
        damage = np.where(damage > 2, damage.max(initial=0), damage)
        kinds, self.sources["kind"] = np.unique(
            faint << 9 | damage << 3 | marks, return_inverse=True
        )
        self.kinds = np.stack([kinds >> 3 & 63, kinds & 7], axis=1)

    @cached_property
    def fixed_hazards(self) -> rows.Floats:
        """By test, and then for the end: that of each kind of instruction before it, but for the
        waits that vary."""
        sources, kinds = self.sources, len(ALL_KINDS) + 1
        tests = self.ends[:-1].searchsorted(np.arange(len(sources)), side="right")
        places, rates = tests * kinds + sources["instruction"] % kinds, sources["rate"]
        sums = np.bincount(places, rates * (sources["wait"] < 0), len(self.ends) * kinds)
        return sums.reshape(-1, kinds).cumsum(axis=0)

    @cached_property
    def runs(self) -> tuple[Words, Words, rows.Floats, rows.Floats]:
        """Sources with the same wait, side by side, are a *run*. One more run closes the list.

        Gives each run's wait, each source's run, the rates before it there, and each run's rate.
        """
        waits, rates = np.append(self.sources["wait"], -2), np.append(self.sources["rate"], 0)
        starts = np.append(True, waits[1:] != waits[:-1])
        run, before = np.cumsum(starts) - 1, np.cumsum(rates) - rates
        totals: Any = np.bincount(run, rates)
        own = np.maximum(waits[starts], -1).astype(np.int64)
        return own, run, before - before[starts][run], totals


def _name(step: g.GadgetFaults) -> str:
    assert step.place.op and step.place.op.gadget
    return step.place.op.gadget
