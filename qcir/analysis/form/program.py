"""The verifier: the rules that a program obeys at every level."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from operator import attrgetter

import attrs

from qcir import registry
from qcir.analysis.footprint import Footprints, modules_used
from qcir.analysis.form.gadgets import ensure, verify_gadgets
from qcir.analysis.form.lifetimes import Lifetimes
from qcir.analysis.form.restarts import verify_restarts
from qcir.codes import OuterCode, StabiliserCode
from qcir.errors import Location, QcirError, suggest
from qcir.hardware.target import Target
from qcir.io.limits import MAX_GRID_SIDE, MAX_MODULES, MAX_PROGRAM_DEPTH, MAX_REPEAT
from qcir.ir import program as ir
from qcir.ir.functions import leaves
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

_STRUCTURE = ("field", "rows", "columns", "codes")
_NOT_OWN = ("body", "branches", "nonzero", "zero", "gadget")


def check_grid(rows: int, columns: int) -> None:
    """Refuse an empty or absurd grid."""
    if min(rows, columns) < 1 or max(rows, columns) > MAX_GRID_SIDE or rows * columns > MAX_MODULES:
        raise QcirError(
            f"a grid of {rows} x {columns} is outside the limits",
            f"each side is 1 to {MAX_GRID_SIDE:,}, with at most {MAX_MODULES:,} modules",
        )


def verify(program: ir.Program, target: Target, earlier: ir.Program | None = None) -> None:
    """Raise a located error unless the program is well formed and fits the target.

    Routines and gadgets that it shares with an `earlier`, verified program are not checked again.
    """
    check_grid(program.rows, program.columns)
    if program.field.degree > target.data_qubits:
        raise QcirError(
            f"a qudit of GF(2^{program.field.degree}) needs {program.field.degree} qubits, but a "
            f"module of '{target.name}' has {target.data_qubits}"
            + " besides its pivot"
            * target.pivot,
            "use a smaller field or another --target",
            program.field_where,
        )
    if program.level == "bicycle" and program.target != target.name:
        raise QcirError(
            f"the program was lowered for '{program.target}', not '{target.name}'",
            f"pass --target {program.target}",
        )
    ensure(len(program.bases) == program.columns, "each column needs one basis")
    ensure(ir.MAIN in program.routines, "there is no routine 'main'")
    ensure(not program.main.parameters, "'main' cannot take values")
    if not earlier or not _same_structure(program, earlier):
        _Verifier(program, target).run()
    verify_gadgets(program, target, earlier)


def _same_structure(program: ir.Program, earlier: ir.Program) -> bool:
    """Whether two programs differ at most in their gadgets and in which each measurement uses."""

    def same(ours: ir.Block, theirs: ir.Block) -> bool:
        return ours is theirs or (len(ours) == len(theirs) and all(map(same_op, ours, theirs)))

    def same_op(a: ir.Op, b: ir.Op) -> bool:
        if a is b or type(a) is not type(b):
            return a is b
        inside = ir.blocks_of(a), ir.blocks_of(b)
        kind: type = type(a)
        alike = _own_fields(kind)(a) == _own_fields(kind)(b)
        if isinstance(a, ir.If) and isinstance(b, ir.If):
            alike &= (a.nonzero.gives, a.zero.gives) == (b.nonzero.gives, b.zero.gives)
        return alike and len(inside[0]) == len(inside[1]) and all(map(same, *inside))

    ours, theirs = program.routines.values(), earlier.routines.values()
    return (
        all(getattr(program, name) is getattr(earlier, name) for name in _STRUCTURE)
        and list(program.routines) == list(earlier.routines)
        and all(
            (a.parameters, a.results) == (b.parameters, b.results) and same(a.body, b.body)
            for a, b in zip(ours, theirs, strict=True)
        )
    )


@cache
def _own_fields(kind: type) -> Callable[[ir.Op], object]:
    """All that an operation holds besides its blocks and its gadget."""
    names = (name for name in attrs.fields_dict(kind) if name not in _NOT_OWN)
    return attrgetter(*names)


@attrs.define
class _Needs:
    """What a block asks of whatever runs it.

    `restarts` has an operation for each label, or None for any, that needs a `retry` around it.
    `depth` is how deeply it nests, and `turns` the largest product of its nested repeats.
    `observe` is one that it runs, if there is any.
    """

    restarts: dict[str | None, ir.Op] = attrs.field(factory=dict)
    depth: int = 0
    turns: int = 1
    observe: ir.Op | None = None

    def include(self, inner: _Needs, deeper: int = 0) -> None:
        self.restarts = inner.restarts | self.restarts
        self.depth = max(self.depth, inner.depth + deeper)
        self.turns = max(self.turns, inner.turns)
        self.observe = self.observe or inner.observe


class _Verifier:
    def __init__(self, program: ir.Program, target: Target) -> None:
        self._program = program
        self._target = target
        self._footprints = Footprints(program)
        self._lifetimes = Lifetimes(program, self._footprints)
        self._routines: dict[str, _Needs] = {}
        self._in_main = False
        self._defined: set[int] = set()
        self._in_order: list[int] = []

    def run(self) -> None:
        for name, routine in self._program.routines.items():
            self._in_main = name == ir.MAIN
            self._defined = set(range(routine.parameters))
            scope = set(self._defined)
            try:
                self._routines[name] = self._block(routine.body, scope, set())
            except QcirError as error:
                error.callers += self._callers(name)
                raise
            self._read(routine.results, scope)
        for label, op in self._routines[ir.MAIN].restarts.items():
            wanted = f"retry {label}" if label else "retry"
            hint = f"put it, or its call, in `{wanted} {{ }}`"
            stray = QcirError(f"no `{wanted}` encloses this", hint, op.where)
            for name, routine in self._program.routines.items():
                if any(op is other for other in ir.walk(routine.body)):
                    stray.callers = self._callers(name)
            raise stray
        verify_restarts(self._program, self._lifetimes)

    def _callers(self, name: str) -> list[Location]:
        """The places of one chain of calls that leads to a routine, innermost first."""
        places = []
        for caller, routine in self._program.routines.items():
            calls = (op for op in ir.walk(routine.body) if isinstance(op, ir.Call))
            if call := next((op for op in calls if op.routine == name), None):
                name = caller
                places += [call.where] if call.where else []
        return places

    def _block(self, block: ir.Block, scope: set[int], dead: set[ir.Module]) -> _Needs:
        needs = _Needs()
        for op in block:
            try:
                inner = self._op(op, scope, dead)
                self._place(op, dead)
            except QcirError as error:
                error.where = error.where or op.where
                raise
            if inner:
                needs.include(inner, deeper=1)
            elif isinstance(op, ir.Observe):
                needs.observe = needs.observe or op
            if needs.depth > MAX_PROGRAM_DEPTH:
                message = f"calls and blocks nest past the limit of {MAX_PROGRAM_DEPTH}"
                raise QcirError(message, "flatten some of them", op.where)
        return needs

    def _place(self, op: ir.Op, dead: set[ir.Module]) -> None:
        if ir.blocks_of(op):
            return
        program, modules = self._program, modules_used(op)
        if self._in_main and isinstance(op, ir.Call):
            modules = (*(footprint := self._footprints.of(op)).modules | footprint.decoded,)
        for module in modules:
            row_fits = not self._in_main or 0 <= module.row < program.rows
            if not row_fits or not 0 <= module.column < program.columns:
                name = f"module {module}" if self._in_main else f"column {module.column}"
                raise QcirError(
                    f"{name} is outside the {program.rows} x {program.columns} grid",
                    "rows and columns count from 0",
                )
        if not dead and not isinstance(op, (ir.Readout, ir.Call)):
            return
        life = self._lifetimes.of(op)
        self._alive(life.needed, dead, "was read out")
        dead -= life.renewed
        dead |= life.dead

    def _alive(self, needed: frozenset[ir.Module], dead: Iterable[ir.Module], when: str) -> None:
        if lost := needed.intersection(dead):
            raise QcirError(
                f"module {self._name(min(lost))} {when}, and holds nothing",
                "a readout is destructive: prepare the module again first"
                + ", on every path that leads here" * self._program.decides,
            )

    def _name(self, module: ir.Module) -> str:
        return str(module) if self._in_main else f"{module} (in the def's own rows)"

    def _read(self, forms: Iterable[Linear], scope: set[int]) -> None:
        for form in forms:
            self._program.field.element(form.constant)
            for value, coefficient in form.terms:
                self._program.field.element(coefficient)
                if value not in scope:
                    ensure(value in self._defined, f"%{value} is used before it is defined")
                    raise QcirError(
                        "this uses an outcome of another parallel branch, or of a finished block",
                        "use it after the `parallel`, or inside the loop or arm that makes it",
                    )

    def _define(self, numbers: Iterable[int], scope: set[int]) -> None:
        for number in numbers:
            if number in self._defined:
                ensure(False, f"%{number} is defined twice")
            self._defined.add(number)
            self._in_order.append(number)
            scope.add(number)

    def _op(self, op: ir.Op, scope: set[int], dead: set[ir.Module]) -> _Needs | None:
        match op:
            case ir.Wait() | ir.Prepare():
                pass
            case ir.Frame():
                self._read([op.exponent], scope)
            case ir.Measure():
                self._measure(op)
                self._define([op.result], scope)
            case ir.Readout():
                self._define([op.result], scope)
            case ir.Let():
                self._read([op.value], scope)
                self._define([op.result], scope)
            case ir.Require() | ir.Observe():
                self._read([op.value], scope)
                if isinstance(op, ir.Require) and op.label:
                    return _Needs({op.label: op})
            case ir.Decode():
                self._decode(op)
                self._read(op.syndrome, scope)
                self._define(op.results, scope)
            case ir.Call():
                ensure(op.routine in self._routines, f"no routine '{op.routine}' comes earlier")
                callee = self._program.routines[op.routine]
                shape = (len(op.arguments), len(op.results))
                ensure(shape == (callee.parameters, len(callee.results)), "the call does not fit")
                self._read(op.arguments, scope)
                self._define(op.results, scope)
                return self._routines[op.routine]
            case ir.Differs() | ir.Apply():
                if isinstance(op, ir.Apply):
                    self._apply(op)
                self._read(ir.forms_of(op), scope)
                self._define(ir.results_of(op), scope)
            case ir.If():
                return self._if(op, scope, dead)
            case ir.While():
                return self._while(op, scope, dead)
            case ir.Repeat():
                return self._repeat(op, scope, dead)
            case ir.Retry():
                needs = self._block(op.body, scope, dead)
                needs.restarts.pop(None, None)
                needs.restarts.pop(op.label, None)
                return needs
            case ir.Postselect():
                needs = self._block(op.body, scope, dead)
                if op.restarts_retry:
                    needs.restarts[op.label] = op
                return needs
            case ir.Parallel():
                return self._parallel(op, scope, dead)
        return None

    def _arm(self, arm: ir.Arm, scope: set[int], dead: set[ir.Module]) -> _Needs:
        inner = set(scope)
        needs = self._block(arm.body, inner, dead)
        self._read(arm.gives, inner)
        return needs

    def _if(self, op: ir.If, scope: set[int], dead: set[ir.Module]) -> _Needs:
        sizes = {len(op.results), len(op.nonzero.gives), len(op.zero.gives)}
        ensure(len(sizes) == 1, "each arm must give one form for each result")
        self._read([op.condition], scope)
        other = set(dead)
        needs = self._arm(op.nonzero, scope, dead)
        needs.include(self._arm(op.zero, scope, other))
        dead |= other
        self._define(op.results, scope)
        return _unobserved(needs, op, "if")

    def _turn(self, op: ir.Repeat | ir.While, scope: set[int], dead: set[ir.Module]) -> _Needs:
        self._read(ir.forms_of(op), scope)
        self._define(ir.results_of(op), scope)
        needs = self._arm(ir.Arm(op.body, ir.closing_forms_of(op)), scope, dead)
        if isinstance(op, ir.While) or op.count > 1:
            life = self._lifetimes.of(op)
            self._alive(life.needed, life.dead, "is read out in the turn before")
        return needs

    def _while(self, op: ir.While, scope: set[int], dead: set[ir.Module]) -> _Needs:
        ensure(bool(op.carried), "a while must carry its condition")
        before = set(dead)
        needs = self._turn(op, scope, dead)
        dead |= before
        return _unobserved(needs, op, "while")

    def _repeat(self, op: ir.Repeat, scope: set[int], dead: set[ir.Module]) -> _Needs:
        ensure(op.count > 0, "a repeat must run at least once")
        needs = self._turn(op, scope, dead)
        needs.turns *= op.count
        if needs.turns > MAX_REPEAT:
            raise QcirError(
                f"with the repeats inside it, this runs past the limit of {MAX_REPEAT:,} turns",
                "repeat it fewer times",
            )
        return needs

    def _parallel(self, op: ir.Parallel, scope: set[int], dead: set[ir.Module]) -> _Needs:
        needs = _Needs()
        users: dict[ir.Module, ir.Op] = {}
        made: list[int] = []
        for branch in op.branches:
            first = len(self._in_order)
            needs.include(self._block(branch, scope, dead))
            made += (own := scope.intersection(self._in_order[first:]))
            scope -= own
            used = {m: o for o in reversed(branch) for m in self._footprints.of(o).modules}
            if shared := used.keys() & users.keys():
                module = min(shared)
                other = users[module].where
                raise QcirError(
                    f"two parallel branches use module {self._name(module)}"
                    + (f"; the other use is at {other}" if other != used[module].where else ""),
                    "give each branch its own modules, or run them one after the other",
                    used[module].where,
                )
            users.update(used)
        scope.update(made)
        return needs

    def _measure(self, op: ir.Measure) -> None:
        program = self._program
        if not 1 <= len(op.modules) <= 2:
            raise QcirError(
                f"a measurement acts on one or two modules, not {len(op.modules)}",
                "measure a longer operator through a cat state",
            )
        if len(set(op.modules)) < len(op.modules):
            raise QcirError("this names one module twice", "add the exponents into one factor")
        if len(op.modules) == 2 and not self._target.linked(*op.modules):
            steps = " or ".join(f"[{rows},{columns}]" for rows, columns in self._target.link_steps)
            raise QcirError(
                f"modules {op.modules[0]} and {self._name(op.modules[1])} are not linked",
                f"on '{self._target.name}', a joint measurement needs modules {steps} apart",
            )
        if op.pauli != ir.MIXED:
            ensure(all(map(program.field.element, op.exponents)), "an exponent is 0")
            ensure(not op.z_exponents, "only an XZ measurement has Z exponents of its own")
            return
        sides = op.exponents, op.z_exponents
        ensure(all(len(side) == len(op.modules) for side in sides), "a factor lacks an exponent")
        ensure(all(max(map(program.field.element, p)) for p in op.paulis), "an exponent is 0")
        ensure(all(map(any, sides)), "an XZ measurement needs both an X and a Z part")

    def _code(self, name: str) -> OuterCode:
        if name not in self._program.codes:
            raise QcirError(f"unknown code '{name}'", suggest(name, self._program.codes))
        return build_code(self._program.field, self._program.codes[name])

    def _apply(self, op: ir.Apply) -> None:
        registry.get("functions", op.function)
        names = [name for name, _ in op.arguments if name]
        ensure(len(set(names)) == len(names), "an argument is named twice")
        for leaf in leaves(tuple(argument for _, argument in op.arguments)):
            if isinstance(leaf, ir.CodeName):
                self._code(leaf)

    def _decode(self, op: ir.Decode) -> None:
        code = self._code(op.code)
        if op.pauli != ir.MIXED and isinstance(code, StabiliserCode):
            raise QcirError(
                f"'{op.code}' is a stabiliser code, whose X and Z errors are decoded together",
                f"write ex, ez = decode({op.code}, syndrome, modules)",
            )
        checks, block = len(code.checks(op.pauli)), len(set(op.modules))
        if (len(op.syndrome), block, len(op.modules)) != (checks, code.length, code.length):
            kind = "" if op.pauli == ir.MIXED else f"{op.pauli} "
            raise QcirError(
                f"`decode` got a syndrome of {len(op.syndrome)} and {block} different modules",
                f"'{op.code}' has {checks} {kind}checks on {code.length} qudits",
            )
        fits = len(op.results) == code.length * len(op.pauli)
        ensure(fits, "a decode gives one value for each qudit, or two if it is joint")


def _unobserved(needs: _Needs, op: ir.Op, word: str) -> _Needs:
    if needs.observe:
        raise QcirError(
            f"outcomes decide whether this `observe` runs, by the `{word}`"
            + (f" at {op.where}" if op.where else ""),
            f"every run must observe the same list: assign a name inside the `{word}`, and "
            "observe it afterwards",
            needs.observe.where,
        )
    return needs
