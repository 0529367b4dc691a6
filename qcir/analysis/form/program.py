"""The verifier: the rules that a program obeys at every level."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from operator import attrgetter
from typing import assert_never

import attrs

from qcir.analysis.form.gadgets import ensure, verify_gadgets
from qcir.analysis.form.lifetimes import Lifetimes
from qcir.analysis.form.operands import verify_apply, verify_decode, verify_measure
from qcir.analysis.form.restarts import verify_restarts
from qcir.analysis.schedule.footprint import Footprints
from qcir.errors import Location, QcirError
from qcir.hardware.target import Target
from qcir.io.limits import MAX_GRID_SIDE, MAX_MODULES, MAX_PROGRAM_DEPTH, MAX_REPEAT
from qcir.ir import program as ir
from qcir.ir.linear import Linear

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
    program.check_known()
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

    def same_op(a: ir.Operation, b: ir.Operation) -> bool:
        if a is b or type(a) is not type(b):
            return a is b
        inside = a.blocks, b.blocks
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
def _own_fields(kind: type) -> Callable[[ir.Operation], object]:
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

    restarts: dict[str | None, ir.Operation] = attrs.field(factory=dict)
    depth: int = 0
    turns: int = 1
    observe: ir.Operation | None = None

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

    def _place(self, op: ir.Operation, dead: set[ir.Module]) -> None:
        if op.blocks:
            return
        program, modules = self._program, op.places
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
        if not dead and not op.destroys and not isinstance(op, ir.Call):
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

    def _op(self, op: ir.Operation, scope: set[int], dead: set[ir.Module]) -> _Needs | None:
        needs = None
        match op:
            case ir.Measure():
                verify_measure(op, self._program, self._target, self._name)
            case ir.Acts() | ir.Wait() | ir.Idle() | ir.Let() | ir.Observe() | ir.Differs():
                pass
            case ir.Require():
                needs = _Needs({op.label: op}) if op.label else None
            case ir.Decode():
                verify_decode(op, self._program)
            case ir.Apply():
                verify_apply(op, self._program)
            case ir.Call():
                ensure(op.routine in self._routines, f"no routine '{op.routine}' comes earlier")
                callee = self._program.routines[op.routine]
                shape = (len(op.arguments), len(op.results))
                ensure(shape == (callee.parameters, len(callee.results)), "the call does not fit")
                needs = self._routines[op.routine]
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
            case ir.Postselect():
                needs = self._block(op.body, scope, dead)
                if op.restarts_retry:
                    needs.restarts[op.label] = op
            case ir.Parallel():
                return self._parallel(op, scope, dead)
            case _:
                assert_never(op)
        self._read(op.reads, scope)
        self._define(op.makes, scope)
        return needs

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
        self._read(op.reads, scope)
        self._define(op.makes, scope)
        needs = self._arm(ir.Arm(op.body, op.hands_on), scope, dead)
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
        users: dict[ir.Module, ir.Operation] = {}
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


def _unobserved(needs: _Needs, op: ir.Operation, word: str) -> _Needs:
    if needs.observe:
        raise QcirError(
            f"outcomes decide whether this `observe` runs, by the `{word}`"
            + (f" at {op.where}" if op.where else ""),
            f"every run must observe the same list: assign a name inside the `{word}`, and "
            "observe it afterwards",
            needs.observe.where,
        )
    return needs
