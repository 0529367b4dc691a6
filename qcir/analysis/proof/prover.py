"""Running code that makes no decision, without noise, for every outcome and input state at once.

A run is described by what each module would read in the X and in the Z basis, as linear forms in
independent uniform variables. Preparing one basis makes the other uniform; measuring an operator
adds a uniform multiple of it to the state. A value is certain just when its form has no variable
left. Each routine is summarised once in terms of its inputs, and a long `repeat` is followed only
until its state recurs. With mixed measurements, `Signs` supplies each outcome's constant.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, assert_never

from qcir.algebra import matrix
from qcir.algebra.additive import factor
from qcir.algebra.field import Field
from qcir.analysis.proof.signs import Signs
from qcir.codes.decoder import OuterDecoder
from qcir.errors import Location, QcirError, located
from qcir.io.limits import MAX_PROOF_STEPS, MAX_PROOF_TURNS
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

Reading = tuple[ir.Module, str]
Values = dict[int, Linear]
FEW_TURNS = 4
_PAST_THE_GRID = 1 << 30
_ZERO = Linear()


class Claim(NamedTuple):
    where: Location | None
    callers: tuple[Location, ...] = ()


class Run:
    """The state of a routine. Inputs are negative variables, and its own randomness positive."""

    def __init__(self, field: Field, parameters: int = 0) -> None:
        self.field = field
        self.readings: dict[Reading, Linear] = {}
        self.inputs: dict[Reading, int] = {}
        self.claims: dict[Linear, Claim] = {}
        self.results: list[Linear] = []
        self.randoms = 0
        self.signs: Signs | None = None
        self._unused = itertools.count(-parameters - 1, -1)

    def random(self) -> Linear:
        self.randoms += 1
        return Linear.of(self.randoms)

    def read(self, key: Reading) -> Linear:
        if (form := self.readings.get(key)) is None:
            self.inputs[key] = next(self._unused)
            form = self.readings[key] = Linear.of(self.inputs[key])
        return form

    def add(self, key: Reading, scale: int, form: Linear) -> None:
        self.readings[key] = Linear.combination(self.field, [(1, self.read(key)), (scale, form)])

    def clear(self, module: ir.Module) -> None:
        """Forget a module that is prepared before its next use, so that states can agree."""
        self.readings[module, "X"] = self.readings[module, "Z"] = _ZERO

    def act(self, op: ir.Quantum, row: int, values: Values) -> None:
        """Apply an operation of a routine called on `row`, and put its outcome among the values."""
        field, action = self.field, op.action

        def key(register: ir.Register) -> Reading:
            return register[0].moved(row), ir.dual(register[1])

        def total(terms: ir.Terms) -> Linear:
            return Linear.combination(
                field, [(factor(field, f), self.read(key(r))) for r, f in terms]
            )

        if action.writes:
            self.readings.update([(key(r), total(terms)) for r, terms in action.writes])
        for register, form in action.adds:
            self.add(key(register), 1, form.substitute(field, values))
        constant = 0
        if self.signs is not None:
            self.signs, constant = self.signs.after(op, row)
        for value in op.makes:
            outcome = total(action.outcome)
            values[value] = Linear(outcome.terms, outcome.constant ^ constant)
        if action.kicks:
            kick = self.random()
            for register, scale in action.kicks:
                self.add(key(register), factor(field, scale), kick)
        for module in op.places if op.destroys else ():
            self.clear(module.moved(row))

    def claim(self, form: Linear, claim: Claim) -> None:
        if form.terms and form.terms[-1][0] < 0:
            self.claims.setdefault(form, claim)
        elif form != _ZERO:
            error = QcirError(
                "this `require` can fail without noise: its outcome is random"
                if form.terms
                else f"this `require` fails without noise: its sides differ by {form.constant}",
                "require only what the state fixes; correct a random outcome with a frame update",
                claim.where,
            )
            error.callers = list(claim.callers)
            raise error


class Prover:
    """Runs blocks with no decision in them, and claims that each `require` holds.

    Attributes:
        shown: Each operation of the `watched` kinds that has run while `watching`, with its forms.
            A long `repeat` does not show the turns that it skips.
    """

    _summary = Run

    def __init__(self, program: ir.Program, watched: tuple[type, ...] = ()) -> None:
        self._program = program
        self._field = program.field
        self.watched = watched
        self._summaries: dict[tuple[str, int, Signs | None], Run] = {}
        self._steps = 0
        self.shown: list[tuple[ir.Operation, list[Linear]]] = []
        self.watching = True
        self.random_decodes: list[ir.Decode] = []
        # Decoding is not linear, so a routine that decodes is followed at each call.
        self._followed = ir.Containing(program, (ir.Decode, *watched)).routines

    def step(self, op: ir.Operation, count: int = 1) -> None:
        """Count work towards the limit."""
        self._steps += count
        if self._steps > MAX_PROOF_STEPS:
            raise QcirError(
                f"proving the requires takes more than the limit of {MAX_PROOF_STEPS:,} steps",
                "join nested repeats into one, or call a def that decodes or decides fewer times",
                op.where,
            )

    def value(self, form: Linear, values: Values) -> Linear:
        """A form of the program in terms of the run's variables."""
        return form.substitute(self._field, values)

    def carry(self, op: ir.Repeat | ir.While, values: Values, *, first: bool = False) -> None:
        """Set a loop's carried values for its first turn or its next, all at once."""
        forms = [self.value(c.initial if first else c.following, values) for c in op.carried]
        values.update(zip(op.makes, forms, strict=True))

    def block(self, block: ir.Block, run: Run, values: Values, row: int) -> None:
        for op in ir.in_sequence(block):
            self.step(op)
            match op:
                case ir.Acts():
                    run.act(op, row, values)
                case ir.Idle() | ir.Wait():
                    pass
                case ir.Let():
                    values[op.result] = self.value(op.value, values)
                case ir.Require():
                    run.claim(self.value(op.value, values), Claim(op.where))
                case ir.Observe():
                    self._observe(op, self.value(op.value, values), run)
                case ir.Decode():
                    values.update(zip(op.results, self._decode(op, run, values), strict=True))
                case ir.Call():
                    given = [self.value(form, values) for form in op.arguments]
                    values.update(zip(op.results, self._call(op, given, run, row), strict=True))
                case ir.Repeat():
                    self._repeat(op, run, values, row)
                case ir.Retry() | ir.Postselect():
                    self.block(op.body, run, values, row)
                case ir.If() | ir.While() | ir.Differs() | ir.Apply():
                    raise AssertionError("decisions are followed by `Walk`")
                case _:
                    assert_never(op)

    def _show(self, op: ir.Operation, forms: list[Linear]) -> None:
        if self.watching and isinstance(op, self.watched):
            self.shown.append((op, forms))

    def _observe(self, op: ir.Observe, form: Linear, run: Run) -> None:
        self._show(op, [form])

    def _decode(self, op: ir.Decode, run: Run, values: dict[int, Linear]) -> list[Linear]:
        field = self._field
        code = build_code(field, self._program.codes[op.code])
        syndrome = [self.value(form, values) for form in op.syndrome]
        self._show(op, syndrome)
        if not any(form.terms for form in syndrome):
            with located(op.where):
                error = OuterDecoder(op.code, code, op.pauli).decode([f.constant for f in syndrome])
                return [Linear((), entry) for entry in error]
        # All that is known of the answer is its syndrome.
        self.random_decodes.append(op)
        checks, width = code.checks(op.pauli), len(op.results)
        unseen = [(v, run.random()) for v in matrix.null_space(field, checks, width).values()]
        return [
            Linear.combination(
                field, [*zip(row, syndrome, strict=True), *((v[i], r) for v, r in unseen)]
            )
            for i, row in enumerate(matrix.right_inverse(field, checks, width))
        ]

    def _body(
        self, routine: ir.Routine, given: Iterable[Linear], run: Run, row: int
    ) -> list[Linear]:
        values = dict(enumerate(given))
        self.block(routine.body, run, values, row)
        return [self.value(form, values) for form in routine.results]

    def _call(self, op: ir.Call, given: list[Linear], run: Run, row: int) -> list[Linear]:
        field, routine, row = self._field, self._program.routines[op.routine], row + op.row
        with located(op.where, caller=True):
            if op.routine in self._followed:
                return self._body(routine, given, run, row)
            # Signs depend on the state and the place, so with them a summary serves only those.
            base = 0 if run.signs is None else row
            key, row = (op.routine, base, run.signs), row - base
            if (summary := self._summaries.get(key)) is None:
                summary = self._summary(field, routine.parameters)
                summary.signs = run.signs
                parameters = [Linear.of(-1 - i) for i in range(routine.parameters)]
                summary.results = self._body(routine, parameters, summary, base)
                _compact(summary)
                self._summaries[key] = summary
        run.signs = summary.signs
        forms = {-1 - i: form for i, form in enumerate(given)}
        forms |= {v: run.read((m.moved(row), p)) for (m, p), v in summary.inputs.items()}
        forms |= {v: run.random() for v in range(1, summary.randoms + 1)}
        for form, claim in summary.claims.items():
            callers = (*claim.callers, op.where) if op.where else claim.callers
            run.claim(form.substitute(field, forms), Claim(claim.where, callers))
        for (module, pauli), form in summary.readings.items():
            run.readings[module.moved(row), pauli] = form.substitute(field, forms)
        return [form.substitute(field, forms) for form in summary.results]

    def _repeat(self, op: ir.Repeat, run: Run, values: Values, row: int) -> None:
        earlier = run.randoms
        seen: dict[object, int] = {}
        left, carried = op.count, op.makes
        self.carry(op, values, first=True)
        while left:
            self.block(op.body, run, values, row)
            self.carry(op, values)
            left -= 1
            if op.count > FEW_TURNS:
                held = make_canonical(run, earlier, [values[value] for value in carried])
                values.update(zip(carried, held, strict=True))
                state = frozenset(run.readings.items()), tuple(held), run.signs
                if state in seen:
                    left %= seen[state] - left
                seen[state] = left
            limit_turns(op, len(seen))


def limit_turns(op: ir.Repeat | ir.While, states: int) -> None:
    """Refuse a loop that has been through too many different states."""
    if states > MAX_PROOF_TURNS:
        raise QcirError(
            f"the loop's state does not recur in the limit of {MAX_PROOF_TURNS:,} turns",
            "its requires cannot be proved; repeat it fewer times",
            op.where,
        )


def _renumber(run: Run, earlier: int, kept: Iterable[int]) -> None:
    """Give these random variables the numbers after `earlier`, in order."""
    numbers = {value: number for number, value in enumerate(kept, earlier + 1)}

    def renumbered(form: Linear) -> Linear:
        terms = tuple(sorted([(numbers.get(v, v), c) for v, c in form.terms]))
        return form if terms == form.terms else Linear(terms, form.constant)

    run.readings = {key: renumbered(form) for key, form in run.readings.items()}
    run.results = list(map(renumbered, run.results))
    run.randoms = earlier + len(numbers)


def _compact(run: Run) -> None:
    """Number the random variables that still matter without gaps."""
    forms = [*run.readings.values(), *run.results]
    _renumber(run, 0, sorted({value for form in forms for value, _ in form.terms if value > 0}))


def make_canonical(run: Run, earlier: int, held: Iterable[Linear] = ()) -> list[Linear]:
    """Change the variables after `earlier` so that equal distributions have equal forms.

    Each reading, in order, that holds one of them not yet taken becomes a variable itself. The
    `held` forms come after the readings, and are returned in the new variables.
    """
    extra = {(ir.Module(_PAST_THE_GRID, index), ""): form for index, form in enumerate(held)}
    run.readings.update(extra)
    holders: dict[int, list[Reading]] = defaultdict(list)
    for key, form in run.readings.items():
        for value, _ in form.terms:
            holders[value].append(key)
    taken: dict[int, None] = {}
    for key in sorted(run.readings):
        form = run.readings[key]
        free = [term for term in form.terms if term[0] > earlier and term[0] not in taken]
        if not free:
            continue
        value, coefficient = free[-1]
        taken[value] = None
        if form == (variable := Linear.of(value)):
            continue
        # The variable now stands for the form. Multiples of this sum put that for its old meaning.
        change, changed = Linear.combination(run.field, [(1, form), (1, variable)]), []
        for other in set(holders[value]):
            if present := dict(run.readings[other].terms).get(value):
                run.add(other, run.field.divide(present, coefficient), change)
                changed.append(other)
        for number, _ in free[:-1]:
            holders[number] += changed
    _renumber(run, earlier, taken)
    return [run.readings.pop(key) for key in extra]
