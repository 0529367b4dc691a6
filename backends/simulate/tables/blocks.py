"""Compiling a program into the kernel's tables, each routine and body once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from qcir.analysis.footprint import Footprint, Footprints
from qcir.compiler.options import Options
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

from ..engine.judge import short_cut_distance
from ..kernel import records as L
from .effects import MAX_WORK, Effect, Effects, Step, effect_of
from .gadgets import GadgetTables, Hazards
from .schedule import Slot, timetable

_REJECTION = -1


class Scope(NamedTuple):
    """What a block takes from those around it: free waits, and an active `postselect`."""

    routine: str
    offline: frozenset[ir.Module] = frozenset()
    condition: str | None = None


class Compiled(NamedTuple):
    """A block as its callers see it. `escapes` holds the labels of the restarts that leave it."""

    number: int
    effects: Effects
    escapes: frozenset[int]
    duration: float
    hazard: float
    marks: int
    size: int


def _used(forms: Iterable[Linear]) -> set[int]:
    return {value for form in forms for value, _ in form.terms}


class Compiler:
    """Collects the rows of the tables. `sources` and `owners` say where ops and blocks are from."""

    def __init__(
        self, program: ir.Program, options: Options, hazards: Hazards, counting: bool
    ) -> None:
        self.gadgets = GadgetTables(options, hazards, counting)
        self.stride = -(-2 * program.columns // 64) * 64
        self.wait_hazard = hazards[None, "idle"] / options.target.cycle_timesteps
        self.ops: list[dict[str, Any]] = []
        self.blocks: list[dict[str, Any]] = []
        self.words: list[dict[str, Any]] = []
        self.hazards: list[float] = []
        self.lists: list[int] = []
        self.groups: list[tuple[int, int]] = []
        self.readers: list[list[int]] = []
        self.cells: list[list[int]] = []
        self.effects: list[list[int]] = []
        self.inputs = self.pending = 0
        self.sources: list[tuple[ir.Op | None, str]] = []
        self.owners: list[tuple[ir.Op | None, str]] = []
        self._program, self._options, self._counting = program, options, counting
        self._conditions = {condition for condition, _ in hazards}
        self._footprints = Footprints(program)
        self._routines: dict[Scope, Compiled] = {}
        self._labels: dict[str | None, int] = {None: 0}

    def _register(self, module: ir.Module, pauli: str = "X") -> int:
        return module.row * self.stride + 2 * module.column + (pauli == "Z")

    def _log(self, element: int) -> int:
        field = self._program.field
        return field.logs[element] if element else 2 * field.order

    def _label(self, label: str | None) -> int:
        return self._labels.setdefault(label, len(self._labels))

    def _list(self, items: Iterable[int]) -> tuple[int, int]:
        start = len(self.lists)
        self.lists.extend(items)
        return start, len(self.lists)

    def _step(self, op: ir.Op, scope: Scope, needed: set[int]) -> Step:
        """One operation, given the values that are `needed` after it."""
        step = Step({}, ir.forms_of(op), ir.results_of(op))
        fields = step.fields
        match op:
            case ir.Prepare():
                step.reads = [self._register(op.module, pauli) for pauli in "XZ"]
                fields.update(kind=L.PREPARE, first=self._register(op.module))
            case ir.Measure(gadget=str(name)):
                placed = self.gadgets.place(self._program.gadgets[name], scope.condition)
                step.reads = registers = [self._register(m, ir.dual(op.pauli)) for m in op.modules]
                step.slot = Slot(self._footprints.of(op), placed.duration)
                step.exponents = op.exponents
                step.escapes = [_REJECTION] * (scope.condition is not None)
                fields.update(
                    placed._asdict(),
                    kind=L.MEASURE,
                    target=len(step.escapes),
                    modules=len(registers),
                )
                fields.update(zip(("first", "second"), registers, strict=False))
                logs = map(self._log, op.exponents)
                fields.update(zip(("first_log", "second_log"), logs, strict=False))
            case ir.Readout():
                step.reads = [self._register(op.module, ir.dual(op.pauli))]
                fields.update(kind=L.READOUT, first=step.reads[0])
            case ir.Frame():
                fields.update(kind=L.FRAME, first=self._register(op.module, op.pauli))
            case ir.Idle():
                idle = op.cycles * self._options.target.cycle_timesteps
                step.slot = Slot(self._footprints.of(op), idle=idle)
                fields.update(kind=L.IDLE, idle=idle)
            case ir.Let():
                fields.update(kind=L.LET)
            case ir.Require():
                step.escapes = [self._label(op.label)]
                fields.update(kind=L.REQUIRE, target=self._label(op.label))
            case ir.Observe():
                fields.update(kind=L.OBSERVE)
                step.marks = 1
            case ir.Decode():
                code = build_code(self._program.field, self._program.codes[op.code])
                step.reads = registers = [self._register(m, ir.dual(op.pauli)) for m in op.modules]
                checks = (self._log(entry) for row in code.checks(op.pauli) for entry in row)
                table = self._list([short_cut_distance(code, op.pauli), *registers, *checks])[0]
                fields.update(kind=L.DECODE, target=table)
                step.marks = 1
            case ir.Call():
                offline = scope.offline & self._footprints.of(op).modules
                moved = frozenset(module.moved(-op.row) for module in offline)
                inner = self._routine(Scope(op.routine, moved, scope.condition))
                self._enter(step, op, inner, op.row * self.stride)
            case ir.Repeat() | ir.Retry() | ir.Postselect():
                self._nested(step, op, scope, needed)
        return step

    def _enter(self, step: Step, op: ir.Op, inner: Compiled, base: int) -> None:
        step.fields.update(kind=L.ENTER, target=inner.number, base=base)
        step.fields.update(duration=inner.duration, hazard=inner.hazard)
        step.reads = [base + register for register in inner.effects]
        step.effects = inner.effects
        step.slot = Slot(self._footprints.of(op), inner.duration)
        step.escapes, step.marks, step.size = inner.escapes, inner.marks, inner.size

    def _routine(self, scope: Scope) -> Compiled:
        if scope not in self._routines:
            routine = self._program.routines[scope.routine]
            parameters = range(routine.parameters)
            self._routines[scope] = self.block(routine.body, scope, parameters, routine.results)
        return self._routines[scope]

    def _nested(
        self, step: Step, op: ir.Repeat | ir.Retry | ir.Postselect, scope: Scope, needed: set[int]
    ) -> None:
        """A body is compiled like a routine, whose arguments and results are what it shares."""
        inside = list(ir.walk(op.body))
        defined = {value for inner in inside for value in ir.results_of(inner)}
        taken = sorted(_used(form for inner in inside for form in ir.forms_of(inner)) - defined)
        step.inputs, step.outputs = [Linear.of(v) for v in taken], sorted(defined & needed)
        if self._options.accounting == "paper":
            scope = scope._replace(offline=scope.offline | self._footprints.offline(op))
        if isinstance(op, ir.Postselect):
            active = self._counting or op.condition in self._conditions
            scope = scope._replace(condition=op.condition if active else None)
        results = [Linear.of(value) for value in step.outputs]
        self._enter(step, op, self.block(op.body, scope, taken, results, op), 0)

    def block(
        self,
        body: ir.Block,
        scope: Scope,
        parameters: Sequence[int] = (),
        results: Sequence[Linear] = (),
        owner: ir.Repeat | ir.Retry | ir.Postselect | None = None,
    ) -> Compiled:
        """Add a block, after the blocks inside it."""
        sources = [op for op in ir.in_sequence(body) if not isinstance(op, ir.Wait)]
        needed, steps = _used(results), []
        for op in reversed(sources):
            steps.append(self._step(op, scope, needed))
            needed |= _used(steps[-1].inputs)
        steps.reverse()
        whole = self._footprints.of_block(sources)
        row = {"ops": len(self.ops), "end": len(self.ops) + len(steps), "pending": self.pending}
        self.pending += len(steps) // 64 + 1
        escapes = {label for step in steps for label in step.escapes}
        row |= self._restarts(owner, escapes)
        # A module that is prepared first can be cleared on entry, unless a restart may come first.
        fresh = frozenset() if escapes else whole.fresh - whole.decoded
        row["remade"] = whole.fresh == whole.modules
        gadgets = (op.gadget for op in sources if isinstance(op, ir.Measure) and op.gadget)
        row["pivoted"] = any(self._program.gadgets[name].pivots for name in gadgets)

        slots = [step.slot for step in steps]
        steps += [Step({"kind": L.END}, results), Step({"kind": L.ABORT})]
        row |= self._connect_values(steps, parameters) | self._connect_registers(
            steps, whole, fresh
        )
        timing = self._keep_time(steps, slots, whole, scope.offline)
        self.ops += [step.fields for step in steps]
        self.sources += [(op, scope.routine) for op in (*sources, owner, owner)]
        self.owners.append((owner, scope.routine))
        count = owner.count if isinstance(owner, ir.Repeat) else 1
        self.blocks.append(row | timing | {"count": count})
        return Compiled(
            len(self.blocks) - 1,
            self._effects(steps, fresh, count),
            frozenset(escapes),
            count * timing["duration"],
            count * timing["hazard"],
            count * timing["marks"],
            count * sum(step.size for step in steps),
        )

    def _effects(self, steps: list[Step], fresh: Iterable[ir.Module], count: int) -> Effects:
        """Adds a row for each of the block's cells."""
        reads = sorted({register for step in steps for register in step.reads})
        cleared = {self._register(module, pauli) for module in fresh for pauli in "XZ"}
        affordable = len(steps) * len(set(reads) - cleared) <= MAX_WORK
        effects: dict[int, Effect | None] = {}
        for register in reads:
            effect = Effect({register: 1}, {}) if register in cleared else None
            if effect is None and affordable:
                effect = effect_of(self._program.field, steps, register)
            # A loop is skipped only if each turn finds the error as the last did.
            looping = count > 1 and register not in cleared
            effects[register] = effect = None if looping and effect and effect.changes else effect
            pairs = [*effect.results.items(), *effect.changes.items()] if effect else []
            row = [n for place, factor in pairs for n in (place, self._log(factor))]
            self.effects.append([len(effect.results), *row] if effect else [])
        return effects

    def _restarts(self, owner: ir.Op | None, escapes: set[int]) -> dict[str, int]:
        """The block's kind and label. Removes from `escapes` the restarts that it catches."""
        if isinstance(owner, ir.Retry):
            escapes -= {0, self._label(owner.label)}
            return {"kind": L.RETRY, "label": self._label(owner.label)}
        if not isinstance(owner, ir.Postselect):
            return {"kind": L.PLAIN}
        if _REJECTION in escapes and owner.restarts_retry:
            escapes.add(self._label(owner.label))
        escapes.discard(_REJECTION)
        kind = L.POSTSELECT_RETRY if owner.restarts_retry else L.POSTSELECT
        return {"kind": kind, "label": self._label(owner.label)}

    def _connect_values(self, steps: list[Step], parameters: Sequence[int]) -> dict[str, int]:
        readers: dict[int, list[int]] = {value: [] for value in parameters}
        row = {"inputs": self.inputs, "parameters": len(self.readers)}
        self.readers += readers.values()
        for index, step in enumerate(steps, len(self.ops)):
            step.fields.update(inputs=self.inputs, input_count=len(step.inputs))
            step.fields.update(outputs=len(self.readers), output_count=len(step.outputs))
            for form in step.inputs:
                for value, coefficient in form.terms:
                    readers[value] += (index, self.inputs, self._log(coefficient))
                self.inputs += 1
            self.readers += [readers.setdefault(value, []) for value in step.outputs]
        return row | {"inputs_end": self.inputs}

    def _connect_registers(
        self, steps: list[Step], whole: Footprint, fresh: Iterable[ir.Module]
    ) -> dict[str, int]:
        readers: dict[int, list[int]] = defaultdict(list)
        for index, step in enumerate(steps, len(self.ops)):
            for register in step.reads:
                readers[register].append(index)
        used = [self._register(module) >> 6 for module in whole.modules | whole.decoded]
        first, last = min(used, default=0), max(used, default=-1)
        words = [{"cells": 0, "used": 0, "read": 0, "fresh": 0} for _ in range(first, last + 1)]
        for name, modules in (("used", whole.modules | whole.decoded), ("fresh", fresh)):
            for register in map(self._register, modules):
                words[(register >> 6) - first][name] |= 3 << register % 64
        for register in sorted(readers):
            word = words[(register >> 6) - first]
            word["cells"] = word["cells"] if word["read"] else len(self.cells)
            word["read"] |= 1 << register % 64
            self.cells.append(readers[register])
        self.words += words
        end = len(self.words)
        return {"first_word": first, "words": end - len(words), "words_end": end}

    def _keep_time(
        self,
        steps: list[Step],
        slots: list[Slot | None],
        whole: Footprint,
        offline: frozenset[ir.Module],
    ) -> dict[str, Any]:
        groups, rows = timetable(slots, whole, offline, apart=self._counting)
        first = len(self.groups)
        self.groups += [self._list(map(self._register, group)) for group in groups]
        hazard, marks = 0.0, 0
        for step, timed in zip(steps, rows, strict=True):
            waited = self.wait_hazard * sum(size * time for size, time in timed.waits)
            waited = len(timed.waits) if self._counting else waited
            members = self._list(n for group, paid in timed.members for n in (first + group, paid))
            step.fields.update(members=members[0], members_end=members[1], marks=marks)
            step.fields.update(start=timed.start, reached=timed.reached, wait_hazard=waited)
            self.hazards.append(hazard)
            hazard += waited + step.fields.get("hazard", 0) if step is not steps[-1] else 0
            marks += step.marks
        following = len(self.ops) + len(slots)
        for index, step in reversed(list(enumerate(steps, len(self.ops)))):
            step.fields["next_timed"] = following = index if step.slot else following
        totals = {"duration": rows[-2].start, "hazard": hazard, "marks": marks}
        return {"groups": first, "groups_end": len(self.groups), **totals}
