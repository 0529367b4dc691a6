"""A compiled program as steps on named variables, and the variables that each step must leave.

Errors are followed against the run in which every random outcome is 0. That is exact if no
decision, decode or observe depends on a random outcome, and no measurement mixes X and Z.

Idle faults come as a Poisson process and commute with frames. So a wait only adds to a module's
"idled" time, and the faults of all that time are added when the module is next measured.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from qcir.analysis.schedule.awaited import AT_ONCE
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.codes.outer import OuterCode
from qcir.hardware.target import Target
from qcir.ir import Linear, program as ir
from qcir.ir.outer_codes import build_code

from .channels import pivot_effects
from .distribution import Name

ERRORS = ("X", "Z", "pivot X", "pivot Z")
Names = frozenset[Name]


class Form(NamedTuple):
    """`constant` + Σ coefficient · variable, over the field."""

    terms: tuple[tuple[Name, int], ...] = ()
    constant: int = 0


@dataclass
class Step:
    """`live` holds the variables on which failure can still depend once the step is done."""

    live: Names = field(default=frozenset(), kw_only=True)


@dataclass
class Assign(Step):
    """Set all these variables at once."""

    forms: dict[Name, Form]


@dataclass
class Differs(Step):
    result: Name
    forms: list[Form]


@dataclass
class Hold(Step):
    """The modules idle until they and the `awaited` are all free, and are then held for a time."""

    modules: Sequence[ir.Module]
    awaited: Sequence[ir.Module] = ()
    busy: int = 0
    idle: int = 0


@dataclass
class IdleFaults(Step):
    module: ir.Module


@dataclass
class EndFaults(Step):
    """Those of a "prepare" or a "readout". Its `pauli` is the type that does harm there."""

    kind: str
    module: ir.Module
    pauli: str

    @property
    def targets(self) -> list[Name]:
        return [Name(kind, self.module) for kind in (self.pauli, f"pivot {self.pauli}")]


@dataclass
class GadgetFaults(Step):
    """`targets` are the X and Z errors of each module in turn, and then the outcome."""

    op: ir.Measure
    targets: list[Name]


@dataclass
class Decode(Step):
    code: OuterCode
    pauli: str
    syndrome: list[Form]
    results: list[Name]


@dataclass
class Judge(Step):
    """Fail unless the error acts on the logical qudits as a lightest one with its syndrome does."""

    code: OuterCode
    pauli: str
    error: list[Form]


@dataclass
class Require(Step):
    """Unless the form is 0, restart the `Retry` with this number, or fail if there is none."""

    form: Form
    retry: int | None


@dataclass
class Retry(Step):
    number: int
    body: list[Step]
    verdict: Hold
    """It ends each attempt, and so comes before the next."""


@dataclass
class If(Step):
    condition: Form
    nonzero: list[Step]
    zero: list[Step]


@dataclass
class Loop(Step):
    """Run the body so many times, or while a variable is not 0. Each turn reads `carried`."""

    turns: int | Name
    body: list[Step]
    carried: Names = frozenset()


class _Scope(NamedTuple):
    """One call of a routine, with the label and number of each `retry` around it."""

    call: int = 0
    row: int = 0
    retries: tuple[tuple[str | None, int], ...] = ()

    def value(self, number: int) -> Name:
        return Name("value", (self.call, number))

    def form(self, linear: Linear) -> Form:
        return Form(tuple((self.value(v), c) for v, c in linear.terms), linear.constant)

    def assign(self, numbers: Iterable[int], forms: Iterable[Linear]) -> Assign:
        return Assign({self.value(v): self.form(f) for v, f in zip(numbers, forms, strict=True)})

    def placed(self, modules: Iterable[ir.Module]) -> list[ir.Module]:
        return [module.moved(self.row) for module in modules]


def _sum(*names: Name) -> Form:
    return Form(tuple((name, 1) for name in names))


class Translator:
    """Makes the steps of one bicycle-level program."""

    def __init__(self, program: ir.Program, target: Target) -> None:
        if program.mixes:
            raise NotImplementedError("the oracle cannot follow a mixed measurement")
        self._program, self._target = program, target
        self._timing = Timing(program, target, Clock.timesteps(target, "full"))
        self._codes = {name: build_code(program.field, c) for name, c in program.codes.items()}
        self._numbers = count(1)
        self._judges_decodes = False

    def whole_run(self) -> list[Step]:
        steps = list(self._block(self._program.main.body, _Scope()))
        mark_live(steps, frozenset(), {})
        return steps

    def outer_round(self) -> Loop:
        """The loop of a memory of one block. One that makes decisions is judged as a round ends."""
        (loop,) = (op for op in self._program.main.body if isinstance(op, ir.Repeat))
        decodes = [op for op in ir.walk(loop.body) if isinstance(op, ir.Decode)]
        if loop.carried or len({op.modules for op in decodes}) != 1:
            raise NotImplementedError("a round must decode one block itself, and carry no value")
        self._judges_decodes = not self._program.decides
        body = list(self._block(loop.body, _Scope()))
        for op in {op.pauli: op for op in decodes}.values() if self._program.decides else ():
            body += self._judge(op, _Scope(), corrected=False)
        rounds = Loop(loop.count, [*body, Hold(self._modules(loop, _Scope()))])
        mark_live([rounds], frozenset(), {})
        return rounds

    def _modules(self, op: ir.Operation, scope: _Scope) -> list[ir.Module]:
        return scope.placed(sorted(self._timing.footprints.of(op).modules))

    def _block(self, block: ir.Block, scope: _Scope) -> Iterator[Step]:
        awaited = self._timing.awaited.of_block(block)
        for op in ir.in_sequence(block):
            others, delay = awaited.get(id(op), AT_ONCE)
            if op.blocks or isinstance(op, ir.Call):
                modules = self._modules(op, scope)
                yield Hold(modules, scope.placed(others), idle=delay)
                yield from self._nested(op, scope, modules)
                yield Hold(modules)
            elif not isinstance(op, ir.Wait):
                if others or delay:
                    yield Hold(self._modules(op, scope), scope.placed(others), idle=delay)
                yield from self._simple(op, scope)

    def _nested(self, op: ir.Operation, scope: _Scope, modules: list[ir.Module]) -> Iterator[Step]:
        ending = self._timing.awaited.ending(op)
        match op:
            case ir.Call():
                routine = self._program.routines[op.routine]
                inner = _Scope(next(self._numbers), scope.row + op.row, scope.retries)
                yield Assign({inner.value(k): scope.form(f) for k, f in enumerate(op.arguments)})
                yield from self._block(routine.body, inner)
                results = zip(op.results, routine.results, strict=True)
                yield Assign({scope.value(v): inner.form(f) for v, f in results})
            case ir.Retry():
                number = next(self._numbers)
                inner = scope._replace(retries=(*scope.retries, (op.label, number)))
                body = [*self._block(op.body, inner), Hold(modules, idle=ending)]
                yield Retry(number, body, Hold(modules, idle=ending))
            case ir.If():
                nonzero, zero = (
                    [*self._block(arm.body, scope), scope.assign(op.results, arm.gives)]
                    for arm in (op.nonzero, op.zero)
                )
                yield If(scope.form(op.condition), nonzero, zero)
            case ir.Repeat() | ir.While():
                yield scope.assign(op.makes, op.reads)
                body = [*self._block(op.body, scope), scope.assign(op.makes, op.hands_on)]
                turns = op.count if isinstance(op, ir.Repeat) else scope.value(op.makes[0])
                yield Loop(turns, [*body, Hold(modules, idle=ending)])
            case _:
                raise NotImplementedError(f"the oracle cannot follow {type(op).__name__}")

    def _simple(self, op: ir.Operation, scope: _Scope) -> Iterator[Step]:
        modules = scope.placed(op.places)
        match op:
            case ir.Prepare():
                yield Hold(modules, busy=self._timing.of_op(op))
                yield Assign({Name(kind, modules[0]): Form() for kind in (*ERRORS, "idled")})
                yield EndFaults("prepare", modules[0], ir.dual(op.pauli))
            case ir.Idle():
                yield Hold(modules, idle=op.cycles * self._target.cycle_timesteps)
            case ir.Frame():
                error, added = Name(op.pauli, modules[0]), scope.form(op.exponent)
                yield Assign({error: Form((*added.terms, (error, 1)), added.constant)})
            case ir.Readout():
                yield Hold(modules, busy=self._timing.of_op(op))
                yield IdleFaults(modules[0])
                yield EndFaults("readout", modules[0], ir.dual(op.pauli))
                yield Assign({scope.value(op.result): _sum(Name(ir.dual(op.pauli), modules[0]))})
            case ir.Measure():
                yield from self._measure(op, modules, scope.value(op.result))
            case ir.Let():
                yield scope.assign([op.result], [op.value])
            case ir.Differs():
                yield Differs(scope.value(op.result), [scope.form(f) for f in op.forms])
            case ir.Require():
                around = [number for label, number in scope.retries if op.label in (None, label)]
                yield Require(scope.form(op.value), around[-1] if around else None)
            case ir.Observe() if not scope.retries:
                yield Require(scope.form(op.value), None)
            case ir.Decode() if op.pauli != ir.MIXED:
                syndrome, results = map(scope.form, op.syndrome), map(scope.value, op.results)
                yield Decode(self._codes[op.code], op.pauli, list(syndrome), list(results))
                if self._judges_decodes:
                    yield from self._judge(op, scope, corrected=True)
            case _:
                raise NotImplementedError(f"the oracle cannot follow this {type(op).__name__}")

    def _measure(self, op: ir.Measure, modules: list[ir.Module], outcome: Name) -> Iterator[Step]:
        yield Hold(modules, busy=self._timing.of_op(op))
        yield from map(IdleFaults, modules)
        errors = [Name(pauli, module) for module in modules for pauli in "XZ"]
        seen = (Name(ir.dual(op.pauli), module) for module in modules)
        terms = {name: [(name, 1)] for name in errors}
        terms[outcome] = list(zip(seen, op.exponents, strict=True))
        for k, pauli, effect in pivot_effects(self._program, self._target, op):
            pivot = Name(f"pivot {pauli}", modules[k])
            for name, change in zip(terms, effect, strict=True):
                terms[name] += [(pivot, change)] if change else []
        yield Assign({name: Form(tuple(parts)) for name, parts in terms.items()})
        yield GadgetFaults(op, list(terms))

    def _judge(self, op: ir.Decode, scope: _Scope, corrected: bool) -> Iterator[Step]:
        modules, error = scope.placed(op.modules), []
        for module, result in zip(modules, op.results, strict=True):
            held = Name(ir.dual(op.pauli), module)
            error.append(_sum(held, scope.value(result)) if corrected else _sum(held))
        yield from map(IdleFaults, modules)
        yield Judge(self._codes[op.code], op.pauli, error)


def _read(forms: Iterable[Form]) -> Names:
    return frozenset(name for form in forms for name, _ in form.terms)


def mark_live(steps: Sequence[Step], live: Names, restarts: dict[int, Names]) -> Names:
    """Set each step's `live`, from the last to the first, and give what is live before them.

    `restarts` has what is live at the start of each `Retry` around them.
    """
    for step in reversed(steps):
        step.live = live
        live = live_before(step, restarts)
    return live


def live_before(step: Step, restarts: dict[int, Names]) -> Names:
    live = step.live
    match step:
        case Assign():
            used = (form for name, form in step.forms.items() if name in live)
            return live.difference(step.forms) | _read(used)
        case Differs() if step.result in live:
            return live - {step.result} | _read(step.forms)
        case Hold() if any(Name(k, m) in live for m in step.modules for k in ("clock", "idled")):
            return live | {Name("clock", m) for m in (*step.modules, *step.awaited)}
        case IdleFaults() if any(Name(kind, step.module) in live for kind in ERRORS):
            return live | {Name("idled", step.module)}
        case Decode():
            return live.difference(step.results) | _read(step.syndrome)
        case Judge():
            return live | _read(step.error)
        case Require():
            return live | _read([step.form]) | restarts.get(step.retry or 0, frozenset())
        case If():
            arms = (mark_live(arm, live, restarts) for arm in (step.nonzero, step.zero))
            return _read([step.condition]).union(*arms)
        case Retry():
            start: Names = frozenset()
            while True:
                again = mark_live([step.verdict], start, restarts)
                if (found := mark_live(step.body, live, restarts | {step.number: again})) == start:
                    return start
                start = found
        case Loop():
            step.carried = live if isinstance(step.turns, int) else live | {step.turns}
            while not (found := mark_live(step.body, step.carried, restarts)) <= step.carried:
                step.carried |= found
            return step.carried
    return live
