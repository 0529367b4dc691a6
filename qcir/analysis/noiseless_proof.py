"""The proof that every `require` holds without noise, for every outcome and every input state.

All operations are CSS, so a run is described exactly by what each module would read in the X and
in the Z basis, as linear forms in independent uniform variables. Preparing one basis makes the
other uniform; measuring P^γ adds a uniform multiple of γ to the other reading. A value is certain
just when its form has no variable left. Each routine is summarised once in terms of its inputs, and
a long `repeat` is followed only until its state recurs.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

from qcir.algebra import matrix
from qcir.algebra.field import Field
from qcir.errors import Location, QcirError, located
from qcir.io.limits import MAX_PROOF_STEPS, MAX_PROOF_TURNS
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code
from qcir.ir.outer_decoder import OuterDecoder

_Reading = tuple[ir.Module, str]
Watch = Callable[[list[Linear]], None]
_FEW_TURNS = 4


class Proof(NamedTuple):
    """How many `require`s were proved, and the `decode`s whose syndromes are not certain."""

    requires: int
    random_decodes: tuple[ir.Decode, ...]


class _Claim(NamedTuple):
    where: Location | None
    callers: tuple[Location, ...] = ()


class _Run:
    """The state of a routine. Inputs are negative variables, and its own randomness positive."""

    def __init__(self, field: Field, parameters: int = 0, top: bool = False) -> None:
        self.field = field
        self.readings: dict[_Reading, Linear] = {}
        self.inputs: dict[_Reading, int] = {}
        self.claims: dict[Linear, _Claim] = {}
        self.results: list[Linear] = []
        self.randoms = 0
        self._top = top
        self._unused = itertools.count(-parameters - 1, -1)

    def random(self) -> Linear:
        self.randoms += 1
        return Linear.of(self.randoms)

    def read(self, key: _Reading) -> Linear:
        if key not in self.readings:
            self.inputs[key] = next(self._unused)
            self.readings[key] = Linear.of(self.inputs[key])
        return self.readings[key]

    def add(self, key: _Reading, scale: int, form: Linear) -> None:
        self.readings[key] = Linear.combination(self.field, [(1, self.read(key)), (scale, form)])

    def claim(self, form: Linear, claim: _Claim) -> None:
        if form.terms and form.terms[-1][0] < 0 and not self._top:
            self.claims.setdefault(form, claim)
        elif form != Linear():
            error = QcirError(
                "this `require` can fail without noise: its outcome is random"
                if form.terms
                else f"this `require` fails without noise: its sides differ by {form.constant}",
                "require only what the state fixes; correct a random outcome with a frame update",
                claim.where,
            )
            error.callers = list(claim.callers)
            raise error


def prove(program: ir.Program, watch: Watch | None = None) -> Proof:
    """Raise a located error unless every `require` of a verified program is certain to hold.

    `watch` is given the syndrome of each `decode` and the value of each `observe`, as they run.
    """
    checked = [op for op in program.operations() if isinstance(op, (ir.Require, ir.Decode))]
    prover = _Prover(program, watch)
    if checked or watch:
        prover.block(program.main.body, _Run(program.field, top=True), {}, 0)
    return Proof(sum(isinstance(op, ir.Require) for op in checked), tuple(prover.random_decodes))


class _Prover:
    def __init__(self, program: ir.Program, watch: Watch | None) -> None:
        self._program = program
        self._watch = watch
        self._watched = 0
        self._field = program.field
        self._summaries: dict[str, _Run] = {}
        self._steps = 0
        self.random_decodes: list[ir.Decode] = []
        # Decoding is not linear, so a routine that decodes is followed at each call.
        self._decoding: set[str] = set()
        followed = (ir.Decode, ir.Observe) if watch else ir.Decode
        for name, routine in program.routines.items():
            for op in ir.walk(routine.body):
                if isinstance(op, followed) or getattr(op, "routine", None) in self._decoding:
                    self._decoding.add(name)

    def block(self, block: ir.Block, run: _Run, values: dict[int, Linear], row: int) -> None:
        field = self._field
        for op in ir.in_sequence(block):
            self._steps += 1
            if self._steps > MAX_PROOF_STEPS:
                raise QcirError(
                    f"proving the requires takes more than the limit of {MAX_PROOF_STEPS:,} steps",
                    "join nested repeats into one, or call a def that decodes fewer times",
                    op.where,
                )
            match op:
                case ir.Prepare():
                    run.readings[op.module.moved(row), op.pauli] = Linear()
                    run.readings[op.module.moved(row), ir.dual(op.pauli)] = run.random()
                case ir.Measure():
                    factors = [
                        (e, m.moved(row)) for e, m in zip(op.exponents, op.modules, strict=True)
                    ]
                    held = [(exponent, run.read((m, op.pauli))) for exponent, m in factors]
                    values[op.result], kick = Linear.combination(field, held), run.random()
                    for exponent, module in factors:
                        run.add((module, ir.dual(op.pauli)), exponent, kick)
                case ir.Readout():
                    values[op.result] = run.read((op.module.moved(row), op.pauli))
                case ir.Frame():
                    key = op.module.moved(row), ir.dual(op.pauli)
                    run.add(key, 1, op.exponent.substitute(field, values))
                case ir.Let():
                    values[op.result] = op.value.substitute(field, values)
                case ir.Require():
                    run.claim(op.value.substitute(field, values), _Claim(op.where))
                case ir.Observe():
                    self._show([op.value.substitute(field, values)])
                case ir.Decode():
                    values.update(zip(op.results, self._decode(op, run, values), strict=True))
                case ir.Call():
                    given = [form.substitute(field, values) for form in op.arguments]
                    values.update(zip(op.results, self._call(op, given, run, row), strict=True))
                case ir.Repeat():
                    self._repeat(op, run, values, row)
                case ir.Retry() | ir.Postselect():
                    self.block(op.body, run, values, row)

    def _show(self, forms: list[Linear]) -> None:
        if self._watch:
            self._watch(forms)
            self._watched += 1

    def _decode(self, op: ir.Decode, run: _Run, values: dict[int, Linear]) -> list[Linear]:
        field = self._field
        code = build_code(field, self._program.codes[op.code])
        syndrome = [form.substitute(field, values) for form in op.syndrome]
        self._show(syndrome)
        if not any(form.terms for form in syndrome):
            with located(op.where):
                return [
                    Linear((), e)
                    for e in OuterDecoder(op.code, code, op.pauli).decode(
                        [f.constant for f in syndrome]
                    )
                ]
        # All that is known of the answer is its syndrome.
        self.random_decodes.append(op)
        checks = code.checks(op.pauli)
        unseen = [(v, run.random()) for v in matrix.null_space(field, checks, code.length).values()]
        return [
            Linear.combination(
                field, [*zip(row, syndrome, strict=True), *((v[i], r) for v, r in unseen)]
            )
            for i, row in enumerate(matrix.right_inverse(field, checks, code.length))
        ]

    def _body(
        self, routine: ir.Routine, given: Iterable[Linear], run: _Run, row: int
    ) -> list[Linear]:
        values = dict(enumerate(given))
        self.block(routine.body, run, values, row)
        return [form.substitute(self._field, values) for form in routine.results]

    def _call(self, op: ir.Call, given: list[Linear], run: _Run, row: int) -> list[Linear]:
        field, routine, row = self._field, self._program.routines[op.routine], row + op.row
        with located(op.where, caller=True):
            if op.routine in self._decoding:
                return self._body(routine, given, run, row)
            if (summary := self._summaries.get(op.routine)) is None:
                summary = self._summaries[op.routine] = _Run(field, routine.parameters)
                parameters = [Linear.of(-1 - i) for i in range(routine.parameters)]
                summary.results = self._body(routine, parameters, summary, 0)
                _compact(summary, 0)
        forms = {-1 - i: form for i, form in enumerate(given)}
        forms |= {v: run.read((m.moved(row), p)) for (m, p), v in summary.inputs.items()}
        forms |= {v: run.random() for v in range(1, summary.randoms + 1)}
        for form, claim in summary.claims.items():
            callers = (*claim.callers, op.where) if op.where else claim.callers
            run.claim(form.substitute(field, forms), _Claim(claim.where, callers))
        for (module, pauli), form in summary.readings.items():
            run.readings[module.moved(row), pauli] = form.substitute(field, forms)
        return [form.substitute(field, forms) for form in summary.results]

    def _repeat(self, op: ir.Repeat, run: _Run, values: dict[int, Linear], row: int) -> None:
        earlier, watched = run.randoms, self._watched
        seen: dict[frozenset[tuple[_Reading, Linear]], int] = {}
        left = op.count
        while left:
            self.block(op.body, run, values, row)
            left -= 1
            if op.count > _FEW_TURNS:
                _make_canonical(run, earlier)
                state = frozenset(run.readings.items())
                if state in seen and self._watched == watched:
                    left %= seen[state] - left
                seen[state] = left
            if len(seen) > MAX_PROOF_TURNS:
                raise QcirError(
                    f"the loop's state does not recur in the limit of {MAX_PROOF_TURNS:,} turns",
                    "its requires cannot be proved; repeat it fewer times",
                    op.where,
                )


def _compact(run: _Run, earlier: int) -> None:
    """Number the random variables after `earlier` that still matter without gaps."""
    forms = [*run.readings.values(), *run.results]
    kept = sorted({value for form in forms for value, _ in form.terms if value > earlier})
    numbers = {value: earlier + 1 + i for i, value in enumerate(kept)}

    def renumbered(form: Linear) -> Linear:
        return Linear(tuple((numbers.get(v, v), c) for v, c in form.terms), form.constant)

    run.readings = {key: renumbered(form) for key, form in run.readings.items()}
    run.results = list(map(renumbered, run.results))
    run.randoms = earlier + len(kept)


def _make_canonical(run: _Run, earlier: int) -> None:
    """Change the variables after `earlier` so that equal distributions have equal forms.

    Each reading, in order, that holds one of them not yet taken becomes a variable itself.
    """
    taken = run.randoms
    keys = sorted(run.readings)
    holders: dict[int, set[_Reading]] = {}
    for key in keys:
        for value, _ in run.readings[key].terms:
            holders.setdefault(value, set()).add(key)
    for key in keys:
        form = run.readings[key]
        free = [term for term in form.terms if earlier < term[0] <= taken]
        if not free:
            continue
        value, coefficient = free[-1]
        # This sum is zero by the new variable's definition, so multiples of it remove `value`.
        zero = Linear.combination(run.field, [(1, form), (1, run.random())])
        changed = holders.pop(value)
        for other in changed:
            if present := dict(run.readings[other].terms).get(value):
                run.add(other, run.field.divide(present, coefficient), zero)
        for number, _ in zero.terms:
            holders.setdefault(number, set()).update(changed)
    _compact(run, earlier)
