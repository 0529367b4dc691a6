"""Compiling a program into blocks of steps, each routine and body once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qcir.analysis.code_claims import sure_distance
from qcir.analysis.footprint import Footprints
from qcir.codes import OuterCode
from qcir.compiler.options import Options
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

from ..kernel import records
from .effects import Effects, Step
from .gadgets import GadgetTables, Hazards
from .layout import Layout
from .schedule import Slot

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


def short_cut_distance(code: OuterCode, pauli: str) -> int:
    """The distance within which the kernel's answer is known to be the decoder's, or 0."""
    return 0 if code.has_own_decoder else sure_distance(code, pauli)


class Compiler:
    """Turns operations into steps, and has its `layout` make rows of them.

    `sources` and `owners` give the statement and routine that each operation and block is from.
    """

    def __init__(
        self, program: ir.Program, options: Options, hazards: Hazards, counting: bool
    ) -> None:
        self.gadgets = GadgetTables(options, hazards, counting)
        wait_hazard = hazards[None, "idle"] / options.target.cycle_timesteps
        self.layout = Layout(program, wait_hazard, counting)
        self.sources: list[tuple[ir.Op | None, str]] = []
        self.owners: list[tuple[ir.Op | None, str]] = []
        self._program, self._options, self._counting = program, options, counting
        self._conditions = {condition for condition, _ in hazards}
        self._footprints = Footprints(program)
        self._routines: dict[Scope, Compiled] = {}
        self._labels: dict[str | None, int] = {None: 0}

    def _label(self, label: str | None) -> int:
        return self._labels.setdefault(label, len(self._labels))

    def _step(self, op: ir.Op, scope: Scope, needed: set[int]) -> Step:
        """One operation, given the values that are `needed` after it."""
        step = Step({}, ir.forms_of(op), ir.results_of(op))
        fields, layout = step.fields, self.layout
        match op:
            case ir.Prepare():
                step.reads = [layout.register(op.module, pauli) for pauli in "XZ"]
                fields.update(kind=records.PREPARE, first=layout.register(op.module))
            case ir.Measure(gadget=str(name)):
                placed = self.gadgets.place(self._program.gadgets[name], scope.condition)
                step.reads = registers = [layout.register(m, ir.dual(op.pauli)) for m in op.modules]
                step.slot = Slot(self._footprints.of(op), placed.duration)
                step.exponents = op.exponents
                step.escapes = [_REJECTION] * (scope.condition is not None)
                fields.update(
                    placed._asdict(),
                    kind=records.MEASURE,
                    postselected=len(step.escapes),
                    modules=len(registers),
                )
                fields.update(zip(("first", "second"), registers, strict=False))
                logs = map(layout.log, op.exponents)
                fields.update(zip(("first_log", "second_log"), logs, strict=False))
            case ir.Readout():
                step.reads = [layout.register(op.module, ir.dual(op.pauli))]
                fields.update(kind=records.READOUT, first=step.reads[0])
            case ir.Frame():
                fields.update(kind=records.FRAME, first=layout.register(op.module, op.pauli))
            case ir.Idle():
                idle = op.cycles * self._options.target.cycle_timesteps
                step.slot = Slot(self._footprints.of(op), idle=idle)
                fields.update(kind=records.IDLE, idle=idle)
            case ir.Let():
                fields.update(kind=records.LET)
            case ir.Require():
                step.escapes = [self._label(op.label)]
                fields.update(kind=records.REQUIRE, label=self._label(op.label))
            case ir.Observe():
                fields.update(kind=records.OBSERVE)
                step.marks = 1
            case ir.Decode():
                code = build_code(self._program.field, self._program.codes[op.code])
                step.reads = registers = [layout.register(m, ir.dual(op.pauli)) for m in op.modules]
                checks = (layout.log(entry) for row in code.checks(op.pauli) for entry in row)
                table = layout.add_list([short_cut_distance(code, op.pauli), *registers, *checks])[
                    0
                ]
                fields.update(kind=records.DECODE, code=table)
                step.marks = 1
            case ir.Call():
                offline = scope.offline & self._footprints.of(op).modules
                moved = frozenset(module.moved(-op.row) for module in offline)
                inner = self._routine(Scope(op.routine, moved, scope.condition))
                self._enter(step, op, inner, op.row * layout.stride)
            case ir.Repeat() | ir.Retry() | ir.Postselect():
                self._nested(step, op, scope, needed)
        return step

    def _enter(self, step: Step, op: ir.Op, inner: Compiled, base: int) -> None:
        step.fields.update(kind=records.ENTER, inner=inner.number, base=base)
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
        layout = self.layout
        whole = self._footprints.of_block(sources)
        row = {
            "ops": len(layout.ops),
            "end": len(layout.ops) + len(steps),
            "pending": layout.pending,
        }
        layout.pending += len(steps) // 64 + 1
        escapes = {label for step in steps for label in step.escapes}
        row |= self._restarts(owner, escapes)
        # A module that is prepared first can be cleared on entry, unless a restart may come first.
        fresh = frozenset() if escapes else whole.fresh - whole.decoded
        row["remade"] = whole.fresh == whole.modules
        gadgets = (op.gadget for op in sources if isinstance(op, ir.Measure) and op.gadget)
        row["pivoted"] = any(self._program.gadgets[name].pivots for name in gadgets)

        slots = [step.slot for step in steps]
        steps += [Step({"kind": records.END}, results), Step({"kind": records.ABORT})]
        row |= layout.connect_values(steps, parameters)
        row |= layout.connect_registers(steps, whole, fresh)
        timing = layout.keep_time(steps, slots, whole, scope.offline)
        layout.ops += [step.fields for step in steps]
        self.sources += [(op, scope.routine) for op in (*sources, owner, owner)]
        self.owners.append((owner, scope.routine))
        count = owner.count if isinstance(owner, ir.Repeat) else 1
        layout.blocks.append(row | timing | {"count": count})
        return Compiled(
            len(layout.blocks) - 1,
            layout.add_effects(steps, fresh, count),
            frozenset(escapes),
            count * timing["duration"],
            count * timing["hazard"],
            count * timing["marks"],
            count * sum(step.size for step in steps),
        )

    def _restarts(self, owner: ir.Op | None, escapes: set[int]) -> dict[str, int]:
        """The block's kind and label. Removes from `escapes` the restarts that it catches."""
        if isinstance(owner, ir.Retry):
            escapes -= {0, self._label(owner.label)}
            return {"kind": records.RETRY, "label": self._label(owner.label)}
        if not isinstance(owner, ir.Postselect):
            return {"kind": records.PLAIN}
        if _REJECTION in escapes and owner.restarts_retry:
            escapes.add(self._label(owner.label))
        escapes.discard(_REJECTION)
        kind = records.POSTSELECT_RETRY if owner.restarts_retry else records.POSTSELECT
        return {"kind": kind, "label": self._label(owner.label)}
