"""Compiling a program into blocks of steps, each routine and body once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, assert_never

import attrs

from qcir.algebra.additive import factor
from qcir.analysis.schedule.awaited import AT_ONCE, Awaited
from qcir.analysis.schedule.footprint import Footprint, Footprints
from qcir.analysis.schedule.timing import Clock
from qcir.codes.decoder import OuterDecoder
from qcir.compiler.options import Options
from qcir.hardware.rates import ENDS
from qcir.ir import program as ir
from qcir.ir.functions import Function
from qcir.ir.linear import Linear, values_in
from qcir.ir.outer_codes import build_code

from ...experiment.judge import short_cut_distance
from ...experiment.neighbours import Neighbours
from ..kernel import records
from .effects import Effects, Step
from .gadgets import GadgetTables, Hazards, StatedFor
from .layout import Layout
from .schedule import Slot

_REJECTION = -1


class Scope(NamedTuple):
    """What a block takes from those around it: free waits, and an active `postselect`.

    The modules that are `lost` hold no state when it starts.
    """

    routine: str
    offline: frozenset[ir.Module] = frozenset()
    condition: str | None = None
    lost: frozenset[ir.Module] = frozenset()


class Values(NamedTuple):
    """Whether values are `real`, and if so whether `every` operation runs.

    `nonzero` holds the ids of the observes that can be other than zero without faults.
    """

    real: bool = False
    every: bool = False
    nonzero: frozenset[int] = frozenset()


class Compiled(NamedTuple):
    """A block as its callers see it. `escapes` holds the labels of the restarts that leave it."""

    number: int
    effects: Effects
    escapes: frozenset[int]
    duration: float
    hazard: float
    marks: int
    size: int
    always: bool


class Compiler:
    """Turns operations into steps, and has its `layout` make rows of them.

    `sources` and `owners` give the statement and routine that each operation and block is from.
    """

    def __init__(
        self,
        program: ir.Program,
        options: Options,
        hazards: Hazards,
        stated_for: StatedFor,
        counting: bool,
        values: Values,
        neighbours: Neighbours,
    ) -> None:
        self.gadgets = GadgetTables(options, hazards, stated_for, counting)
        wait_hazard = hazards[None, "idle"] / options.target.cycle_timesteps
        self.layout = Layout(program, wait_hazard, counting)
        self.sources: list[tuple[ir.Operation | None, str]] = []
        self.owners: list[tuple[ir.Operation | None, str]] = []
        self._program, self._options, self._counting = program, options, counting
        self._conditions = {condition for condition, _ in hazards}
        self._footprints = Footprints(program)
        self._clock = clock = Clock.timesteps(options.target, options.accounting)
        self._awaited = Awaited(program, self._footprints, clock.inner, clock.outer)
        self._values, self._neighbours = values, neighbours
        self._functions: dict[int, Function] = {}
        self._routines: dict[Scope, Compiled] = {}
        self._labels: dict[str | None, int] = {None: 0}

    def function(self, op: ir.Apply) -> Function:
        """The function of one of the program's operations, with the answers that it has given."""
        if id(op) not in self._functions:
            self._functions[id(op)] = Function(self._program, op)
        return self._functions[id(op)]

    def _label(self, label: str | None) -> int:
        return self._labels.setdefault(label, len(self._labels))

    def _step(self, op: ir.Sequential, scope: Scope, needed: set[int]) -> Step:
        """One operation, given the values that are `needed` after it."""
        step = Step({}, op.reads, op.makes)
        fields, layout = step.fields, self.layout
        match op:
            case ir.Prepare():
                step.reads = [layout.register(*register) for register, _ in op.action.writes]
                fields.update(kind=records.PREPARE, first=layout.register(op.module))
                fields.update(second=layout.register(op.module, op.pauli))
                self._end(step, op)
            case ir.Measure():
                placed = self.gadgets.place(self._program.gadgets[op.gadget or ""], scope.condition)
                step.slot = Slot(self._footprints.of(op), placed.duration)
                self._reads(step, op)
                step.escapes = [_REJECTION] * (scope.condition is not None)
                fields.update(
                    placed._asdict(),
                    kind=records.MEASURE,
                    postselected=len(step.escapes),
                    modules=len(op.modules),
                )
            case ir.Readout():
                step.reads = [layout.register(*register) for register, _ in op.action.outcome]
                fields.update(kind=records.READOUT, first=step.reads[0])
                self._end(step, op)
            case ir.Frame():
                fields.update(kind=records.FRAME, first=layout.register(op.module, op.pauli))
            case ir.Idle():
                idle = self._clock.of(op)
                step.slot = Slot(self._footprints.of(op), idle=idle)
                fields.update(kind=records.IDLE, idle=idle)
            case ir.Let():
                fields.update(kind=records.LET)
            case ir.Differs():
                fields.update(kind=records.DIFFERS)
            case ir.Apply():
                answers = self.function(op)([0] * len(step.inputs))
                fields.update(kind=records.APPLY, always=any(answers))
            case ir.Require():
                step.escapes = [self._label(op.label)]
                fields.update(kind=records.REQUIRE, label=self._label(op.label))
            case ir.Observe():
                fields.update(kind=records.OBSERVE, always=id(op) in self._values.nonzero)
                step.marks = 1
            case ir.Decode():
                code = build_code(self._program.field, self._program.codes[op.code])
                step.reads = registers = [layout.register(*register) for register in op.registers]
                if self._values.real and code.has_own_decoder:
                    zero = (0,) * len(op.syndrome)
                    fields["always"] = any(OuterDecoder(op.code, code, op.pauli).decode(zero))
                checks = (layout.log(entry) for row in code.checks(op.pauli) for entry in row)
                distance = short_cut_distance(code, op.pauli)
                table, _ = layout.add_list([distance, *registers, *checks])
                fields.update(kind=records.DECODE, code=table, modules=len(op.modules))
                step.marks = 1
            case ir.Call():
                offline = scope.offline & self._footprints.of(op).modules
                moved = frozenset(module.moved(-op.row) for module in offline)
                lost = self._footprints.lost_in(op.routine)
                inner = self._routine(Scope(op.routine, moved, scope.condition, lost))
                self._enter(step, op, inner, op.row * layout.stride)
            case ir.Repeat() | ir.Retry() | ir.Postselect():
                self._nested(step, op, scope, needed)
            case ir.While():
                self._nested(step, op, scope, needed)
                # Zeros make no turn.
                fields.update(kind=records.WHILE, duration=0, hazard=0, always=False)
                step.slot, step.effects = Slot(self._footprints.of(op)), {}
            case ir.If():
                self._branch(step, op, scope)
            case ir.Wait():
                raise AssertionError("the engine keeps its own schedule")
            case _:
                assert_never(op)
        return self._settled(step)

    def _settled(self, step: Step) -> Step:
        if self._values.every or (self._values.real and any(f.constant for f in step.inputs)):
            step.fields["always"] = True
        return step

    def _end(self, step: Step, op: ir.Prepare | ir.Readout) -> None:
        placed = self.gadgets.end(ENDS[op.destroys], op.pauli, self._clock.of(op))
        if placed.duration or placed.hazard:
            step.slot = Slot(self._footprints.of(op), placed.duration)
            step.fields.update(placed._asdict(), modules=1)

    def _reads(self, step: Step, op: ir.Measure) -> None:
        """The registers that change the outcome: one or two on each module, X before Z."""
        layout, terms = self.layout, []
        outcome = [(r, factor(self._program.field, scale)) for r, scale in op.action.outcome]
        for name, module in zip(("first", "second"), op.modules, strict=False):
            own = sorted((layout.register(*r), scale) for r, scale in outcome if r[0] == module)
            step.fields[name], step.fields[f"{name}_log"] = own[0][0], layout.log(own[0][1])
            step.fields[f"{name}_other_log"] = layout.log(own[1][1] if own[1:] else 0)
            terms += own
        step.reads, step.exponents = zip(*terms, strict=True)
        step.fields["mixed"] = len(terms) > len(op.modules)

    def _branch(self, step: Step, op: ir.If, scope: Scope) -> None:
        """Both arms take the same arguments. The schedule has the arm that zeros choose."""
        taken = sorted(ir.free_values((attrs.evolve(op, condition=Linear()),)))
        step.inputs = [*map(Linear.of, taken), Linear(op.condition.terms)]
        arms = [self.block(arm.body, scope, taken, arm.gives, op) for arm in (op.nonzero, op.zero)]
        usual, other = arms if op.condition.constant else arms[::-1]
        self._enter(step, op, usual, 0)
        step.fields.update(kind=records.BRANCH, other=other.number, constant=op.condition.constant)
        step.reads = sorted({*usual.effects, *other.effects})
        step.escapes = usual.escapes | other.escapes
        step.marks, step.size = usual.marks + other.marks, max(usual.size, other.size)

    def _enter(self, step: Step, op: ir.Operation, inner: Compiled, base: int) -> None:
        step.fields.update(kind=records.ENTER, inner=inner.number, base=base)
        step.fields.update(duration=inner.duration, hazard=inner.hazard, always=inner.always)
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
        self,
        step: Step,
        op: ir.Repeat | ir.While | ir.Retry | ir.Postselect,
        scope: Scope,
        needed: set[int],
    ) -> None:
        """A body is compiled like a routine, whose arguments and results are what it shares."""
        defined = set(ir.defined_values(op.body))
        carried, results = op.makes, op.hands_on
        taken = sorted((ir.free_values(op.body) | values_in(results)) - defined - set(carried))
        step.inputs = [*op.reads, *map(Linear.of, taken)]
        if not carried:
            step.outputs = sorted(defined & needed)
            results = tuple(map(Linear.of, step.outputs))
        if self._options.accounting == "paper":
            scope = scope._replace(offline=scope.offline | self._footprints.offline(op))
        if isinstance(op, ir.Postselect):
            active = self._counting or op.condition in self._conditions
            scope = scope._replace(condition=op.condition if active else None)
        inner = self.block(op.body, scope, [*carried, *taken], results, op, len(carried))
        self._enter(step, op, inner, 0)

    def block(
        self,
        body: ir.Block,
        scope: Scope,
        parameters: Sequence[int] = (),
        results: Sequence[Linear] = (),
        owner: ir.Operation | None = None,
        carried: int = 0,
    ) -> Compiled:
        """Add a block, after the blocks inside it."""
        sources = [op for op in ir.in_sequence(body) if not isinstance(op, ir.Wait)]
        needed, steps = values_in(results), []
        lost, dead = self._footprints.lost_along(sources, scope.lost)
        awaited = self._awaited.of_block(body)
        for op, gone in zip(reversed(sources), reversed(lost), strict=True):
            steps.append(step := self._step(op, scope._replace(lost=gone), needed))
            needed |= values_in(step.inputs)
            if (step.slot and gone) or id(op) in awaited:
                slot = step.slot or Slot(self._footprints.of(op))
                held = attrs.evolve(slot.footprint, fresh=slot.footprint.fresh | gone)
                others, delay = awaited.get(id(op), AT_ONCE)
                step.slot = slot._replace(footprint=held, awaited=others, delay=delay)
                step.fields["idle"] = slot.idle + delay
        steps.reverse()
        layout = self.layout
        whole = self._footprints.of_block(sources)
        row = {"ops": len(layout.ops), "end": len(layout.ops) + len(steps), "carried": carried}
        escapes = {label for step in steps for label in step.escapes}
        row |= self._restarts(owner, escapes)
        # A module that is prepared first can be cleared on entry, unless a restart may come first.
        fresh = frozenset() if escapes else whole.fresh - whole.decoded
        row["remade"] = self._neighbours.remade(whole)
        gadgets = (op.gadget for op in sources if op.gadget)
        row["pivoted"] = any(self._program.gadgets[name].pivots for name in gadgets)

        slots = [step.slot for step in steps]
        named, timed = whole, Footprint(whole.modules, dead=dead)
        if isinstance(owner, ir.If):
            # The modules of the other arm wait for this one.
            named = self._footprints.of(owner)
            timed = attrs.evolve(timed, modules=whole.modules | (named.modules - named.fresh))
        ending = self._awaited.ending(owner)
        steps.append(self._settled(Step({"kind": records.END, "idle": ending}, results)))
        steps.append(Step({"kind": records.ABORT, "idle": ending}))
        row |= layout.add_pending(steps)
        row |= layout.connect_values(steps, parameters, self._values.real)
        row |= layout.connect_registers(steps, named, fresh)
        timing = layout.keep_time(steps, slots, timed, scope.offline, ending)
        layout.ops += [step.fields for step in steps]
        self.sources += [(op, scope.routine) for op in (*sources, owner, owner)]
        self.owners.append((owner, scope.routine))
        count = owner.count if isinstance(owner, ir.Repeat) else 1
        layout.blocks.append(row | timing | {"count": count})
        if isinstance(owner, ir.While):
            layout.blocks[-1]["marks"] = 0
        return Compiled(
            len(layout.blocks) - 1,
            layout.add_effects(steps, fresh, count, carried > 0),
            frozenset(escapes),
            count * timing["duration"],
            count * timing["hazard"],
            count * timing["marks"],
            count * sum(step.size for step in steps),
            any(step.fields.get("always") for step in steps),
        )

    def _restarts(self, owner: ir.Operation | None, escapes: set[int]) -> dict[str, int]:
        """The block's kind and label. Removes from `escapes` the restarts that it catches."""
        if isinstance(owner, ir.Retry):
            escapes -= {0, self._label(owner.label)}
            return {"kind": records.RETRY, "label": self._label(owner.label)}
        if not isinstance(owner, ir.Postselect):
            return {"kind": records.WHILE_BODY if isinstance(owner, ir.While) else records.PLAIN}
        if _REJECTION in escapes and owner.restarts_retry:
            escapes.add(self._label(owner.label))
        escapes.discard(_REJECTION)
        kind = records.POSTSELECT_RETRY if owner.restarts_retry else records.POSTSELECT
        return {"kind": kind, "label": self._label(owner.label)}
