"""The fault-free path of a program, streamed one operation at a time, for circuit writers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar, assert_never

import attrs

from qcir.analysis.proof.noiseless_path import noiseless_path
from qcir.analysis.proof.noiseless_proof import prove
from qcir.analysis.proof.sample_runs import SampleRuns
from qcir.analysis.schedule.decisions import named, passed_over
from qcir.analysis.schedule.footprint import Footprints
from qcir.codes.decoder import OuterDecoder
from qcir.errors import Location, QcirError, located
from qcir.io.limits import MAX_UNROLLED_OPERATIONS
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code

_LOOPS = (ir.Repeat, ir.While)
RESTART, FATAL, BRANCH = "require", "require:fatal", "branch"
"""What it means if a `Require` does not hold: a `retry` runs again, the run has failed, or a
decision may go another way."""

V = TypeVar("V")
Evaluate = Callable[[Linear, Mapping[int, V]], V]


@attrs.frozen
class Step(Generic[V]):
    """One operation with no block in it, as it runs.

    Attributes:
        modules: Its modules, at their rows in the grid.
        values: The values of its routine. The consumer stores the result of a `Measure` or a
            `Readout` here, in whatever form it keeps values.
        offline: The modules that are ancillas at this point.
        role: For a `Require`, `RESTART`, `FATAL` or `BRANCH`.
        expected: For a `Decode`, its syndrome without faults.
    """

    op: ir.Event
    modules: tuple[ir.Module, ...]
    values: dict[int, V]
    offline: frozenset[ir.Module]
    role: str = ""
    expected: tuple[int, ...] = ()


def unrolled_size(program: ir.Program) -> int:
    """How many operations and instructions the fault-free path has. An idle counts as one."""
    return _size(noiseless_path(program).program, count_cycles=False)


def _size(program: ir.Program, count_cycles: bool) -> int:
    sizes: dict[str, int] = {}

    def size(op: ir.Operation) -> int:
        if isinstance(op, ir.Call):
            return 1 + sizes[op.routine]
        if isinstance(op, ir.Idle) and count_cycles:
            return op.cycles
        if op.gadget:
            return 1 + len(program.gadgets[op.gadget].body)
        inner = sum(times * sum(map(size, block)) for block, times in ir.followed(op))
        turns = sum(times for _, times in ir.followed(op)) if isinstance(op, _LOOPS) else 1
        return inner + max(1, turns)

    for name, routine in program.routines.items():
        sizes[name] = sum(map(size, routine.body))
    return sizes[ir.MAIN]


class CertainPath:
    """The noiseless path of a program, which is refused if a branch or a loop on it is random.

    Attributes:
        program: The annotated program. A writer may time it afresh.
    """

    def __init__(self, program: ir.Program) -> None:
        self._source, path = program, noiseless_path(program)
        self.program, self._random = path.program, path.random
        for op in self._random:
            if isinstance(op, (ir.If, ir.While)):
                raise QcirError(
                    f"this `{type(op).__name__.lower()}` depends on an outcome that is random even "
                    "without noise, and a circuit cannot branch",
                    "correct a random outcome with a `frame`, or use `qcir simulate`",
                    op.where,
                )

    def remarks(self) -> list[str]:
        """Lines of plain ASCII that say what a circuit of this path leaves out."""
        return [f"Not taken: {ascii(side)[1:-1]}." for side in passed_over(self.program)]

    def operations(self, count_cycles: bool = False) -> Iterator[Step[None]]:
        """The steps with no values worked out, for a format that holds none."""
        self._check_size(count_cycles)
        return _Walker[None](self.program).run()

    def steps(self, evaluate: Evaluate[V], count_cycles: bool = False) -> Iterator[Step[V]]:
        """Every step of one run in which nothing restarts.

        `evaluate(form, values)` works out a linear form in the consumer's own kind of value. A
        `Decode`, a `Differs` and an `Apply` get the constant results that they have without faults.
        Each certain value that a condition or a function reads becomes a `Require` that it is as it
        is without faults, since a run in which it differs may leave this path. A consumer that
        writes out each cycle of an `Idle` says so with `count_cycles`.
        """
        self._check_size(count_cycles)
        if self.program.codes and (uncertain := prove(self._source).random_decodes):
            raise QcirError(
                "this syndrome is random even without noise, and a circuit cannot run a decoder",
                "encode the block first, or use `qcir simulate`",
                uncertain[0].where,
            )
        if self._random:
            # A dry run, so that a refusal comes before the first line of a circuit.
            for _ in _Unroller(self.program, lambda form, values: None, self._random).run():
                pass
        return _Unroller(self.program, evaluate, self._random).run()

    def _check_size(self, count_cycles: bool) -> None:
        if (size := _size(self.program, count_cycles)) > MAX_UNROLLED_OPERATIONS:
            raise QcirError(
                f"unrolled, the program has {size:,} operations, past the limit of "
                f"{MAX_UNROLLED_OPERATIONS:,}",
                "use smaller parameters; `qcir cost` and `--emit bicycle` do not unroll",
            )


class _Frame(NamedTuple, Generic[V]):
    """One call of a routine.

    `unmeasured` has the values that are no sums of outcomes: None for a constant, or else the
    `Differs` or `Apply` with random arguments that the value depends on.
    """

    row: int
    values: dict[int, V]
    sample: dict[int, int]
    unmeasured: dict[int, ir.Operation | None]
    offline: frozenset[ir.Module]
    role: str = FATAL


class _Walker(Generic[V]):
    """Follows the control flow of an annotated program."""

    def __init__(self, program: ir.Program) -> None:
        self._program = program
        self._footprints = Footprints(program)

    def run(self) -> Iterator[Step[V]]:
        return self._block(self._program.main.body, _Frame(0, {}, {}, {}, frozenset()))

    def _block(self, block: ir.Block, frame: _Frame[V]) -> Iterator[Step[V]]:
        for op in ir.in_sequence(block):
            match op:
                case ir.Acts() | ir.Wait() | ir.Idle() | ir.Require() | ir.Observe() | ir.Decode():
                    expected = self._follow(op, frame)
                    modules = tuple(module.moved(frame.row) for module in op.places)
                    yield Step(op, modules, frame.values, frame.offline, frame.role, expected)
                case ir.Call():
                    yield from self._call(op, frame)
                case ir.Repeat() | ir.While():
                    yield from self._loop(op, frame)
                case ir.Retry() | ir.Postselect():
                    offline = {module.moved(frame.row) for module in self._footprints.offline(op)}
                    role = RESTART if isinstance(op, ir.Retry) else frame.role
                    inner = frame._replace(offline=frame.offline | offline, role=role)
                    yield from self._block(op.body, inner)
                case ir.Let():
                    self._assign([op.result], [op.value], frame, frame)
                case ir.If():
                    arm = op.nonzero if op.taken else op.zero
                    yield from self._expect(op, [op.condition], frame)
                    yield from self._block(arm.body, frame)
                    self._assign(op.results, arm.gives, frame, frame)
                case ir.Differs() | ir.Apply():
                    yield from self._answer(op, frame)
                case _:
                    assert_never(op)

    def _call(self, op: ir.Call, frame: _Frame[V]) -> Iterator[Step[V]]:
        routine = self._program.routines[op.routine]
        inner: _Frame[V] = _Frame(frame.row + op.row, {}, {}, {}, frame.offline, frame.role)
        self._assign(range(len(op.arguments)), op.arguments, frame, inner)
        yield from self._block(routine.body, inner)
        self._assign(op.results, routine.results, inner, frame)

    def _loop(self, op: ir.Repeat | ir.While, frame: _Frame[V]) -> Iterator[Step[V]]:
        carried, following = op.makes, op.hands_on
        condition = [Linear.of(carried[0])] if isinstance(op, ir.While) else []
        self._assign(carried, op.reads, frame, frame)
        yield from self._expect(op, condition, frame)
        for body, turns in ir.followed(op):
            for _ in range(turns):
                yield from self._block(body, frame)
                self._assign(carried, following, frame, frame)
                yield from self._expect(op, condition, frame)

    def _assign(
        self, numbers: Iterable[int], forms: Sequence[Linear], source: _Frame[V], into: _Frame[V]
    ) -> None:
        """Give values all at once, since a loop may swap them."""

    def _expect(
        self, op: ir.Operation, forms: Sequence[Linear], frame: _Frame[V]
    ) -> Iterable[Step[V]]:
        """Steps that require the forms to be as they are without noise."""
        return ()

    def _answer(self, op: ir.Differs | ir.Apply, frame: _Frame[V]) -> Iterable[Step[V]]:
        """Give the operation's results their constants."""
        return ()

    def _follow(self, op: ir.Event, frame: _Frame[V]) -> tuple[int, ...]:
        """Take note of a step, and give its `expected`."""
        return ()


def _place(op: ir.Operation) -> tuple[type, Location | None]:
    """What annotating an operation leaves as it is."""
    return type(op), op.where


class _Unroller(_Walker[V]):
    """Also works out values, both the consumer's and those of sample runs."""

    def __init__(
        self, program: ir.Program, evaluate: Evaluate[V], random: Iterable[ir.Operation]
    ) -> None:
        super().__init__(program)
        self._evaluate = evaluate
        self._random = set(map(_place, random))
        self._decides = program.decides
        self._runs = SampleRuns(program)

    def _assign(
        self, numbers: Iterable[int], forms: Sequence[Linear], source: _Frame[V], into: _Frame[V]
    ) -> None:
        found = [
            (
                self._evaluate(form, source.values),
                self._runs.evaluate(form, source.sample),
                self._unmeasured(form, source) if self._decides else [],
            )
            for form in forms
        ]
        for number, (value, sample, unmeasured) in zip(numbers, found, strict=True):
            into.values[number], into.sample[number] = value, sample
            if unmeasured:
                into.unmeasured[number] = unmeasured[0]
            else:
                into.unmeasured.pop(number, None)

    @staticmethod
    def _unmeasured(form: Linear, frame: _Frame[V]) -> list[ir.Operation | None]:
        """The form's entry in `frame.unmeasured`, if it would have one."""
        known = [frame.unmeasured[value] for value, _ in form.terms if value in frame.unmeasured]
        if random := next(filter(None, known), None):
            return [random]
        return [None] if len(known) == len(form.terms) else []

    def _expect(
        self, op: ir.Operation, forms: Sequence[Linear], frame: _Frame[V]
    ) -> Iterator[Step[V]]:
        for form in dict.fromkeys(forms):
            value = self._runs.evaluate(form, frame.sample)
            if self._runs.is_certain(value) and not self._unmeasured(form, frame):
                expected = self._runs.first(value)
                check = ir.Require(Linear(form.terms, form.constant ^ expected), where=op.where)
                yield Step(check, (), frame.values, frame.offline, BRANCH)

    def _answer(self, op: ir.Differs | ir.Apply, frame: _Frame[V]) -> Iterator[Step[V]]:
        forms, answers = op.reads, [Linear((), answer) for answer in op.answers or ()]
        self._assign(op.makes, answers, frame, frame)
        if _place(op) in self._random and not all(self._is_certain(f, frame) for f in forms):
            frame.unmeasured.update(dict.fromkeys(op.makes, op))
        else:
            yield from self._expect(op, forms, frame)

    def _is_certain(self, form: Linear, frame: _Frame[V]) -> bool:
        value = self._runs.evaluate(form, frame.sample)
        return self._runs.is_certain(value) and not any(self._unmeasured(form, frame))

    def _refuse_random_functions(self, op: ir.Operation, frame: _Frame[V]) -> None:
        for form in op.reads:
            for random in filter(None, self._unmeasured(form, frame)):
                what = f"'{random.function}'" if isinstance(random, ir.Apply) else "this comparison"
                raise QcirError(
                    f"{what} is given outcomes that are random even without noise, and a circuit "
                    f"cannot work out its result for {named(op)}",
                    "a circuit can only add outcomes and scale them; use `qcir simulate`",
                    random.where,
                )

    def _follow(self, op: ir.Event, frame: _Frame[V]) -> tuple[int, ...]:
        runs = self._runs
        if self._random:
            self._refuse_random_functions(op, frame)
        if isinstance(op, ir.Acts):
            runs.follow(op, frame.row, frame.sample)
        elif isinstance(op, ir.Decode):
            syndrome = [runs.first(runs.evaluate(form, frame.sample)) for form in op.syndrome]
            code = build_code(self._program.field, self._program.codes[op.code])
            with located(op.where):
                error = OuterDecoder(op.code, code, op.pauli).decode(syndrome)
            self._assign(op.results, [Linear((), entry) for entry in error], frame, frame)
            # Faults change an answer, so a decision on it may leave the path.
            for number in op.results:
                frame.unmeasured.pop(number, None)
            return tuple(syndrome)
        return ()
