"""The fault-free path of a program, streamed one operation at a time, for circuit writers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

import attrs

from qcir.analysis.footprint import Footprints, modules_used
from qcir.analysis.noiseless_proof import prove
from qcir.errors import QcirError
from qcir.io.limits import MAX_UNROLLED_OPERATIONS
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code
from qcir.ir.outer_decoder import OuterDecoder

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
        routines: The routines that it runs within, outermost first.
    """

    op: ir.Op
    modules: tuple[ir.Module, ...]
    values: dict[int, V]
    offline: frozenset[ir.Module]
    routines: tuple[str, ...]


def unrolled_size(program: ir.Program, count_cycles: bool = False) -> int:
    """How many operations and instructions the fault-free path has, with or without idles."""
    sizes: dict[str, int] = {}

    def size(op: ir.Op) -> int:
        if isinstance(op, ir.Call):
            return 1 + sizes[op.routine]
        if isinstance(op, ir.Idle) and count_cycles:
            return op.cycles
        if isinstance(op, ir.Measure) and op.gadget:
            return 1 + len(program.gadgets[op.gadget].body)
        inner = sum(size(o) for block in ir.blocks_of(op) for o in block)
        return op.count * (inner + 1) if isinstance(op, ir.Repeat) else inner + 1

    for name, routine in program.routines.items():
        sizes[name] = sum(map(size, routine.body))
    return sizes[ir.MAIN]


def unroll(
    program: ir.Program, evaluate: Evaluate[V], count_cycles: bool = False
) -> Iterator[Step[V]]:
    """Every step of one run in which nothing restarts.

    `evaluate(form, values)` works out a linear form in the consumer's own kind of value. A
    `Decode` gets the constant result that it has without faults, so its syndrome must be certain.
    A consumer that writes out each cycle of an `Idle` says so with `count_cycles`.
    """
    if (size := unrolled_size(program, count_cycles)) > MAX_UNROLLED_OPERATIONS:
        raise QcirError(
            f"unrolled, the program has {size:,} operations, past the limit of "
            f"{MAX_UNROLLED_OPERATIONS:,}",
            "use smaller parameters; `qcir cost` and `--emit bicycle` do not unroll",
        )
    if program.codes and (uncertain := prove(program).random_decodes):
        raise QcirError(
            "this syndrome is random even without noise, and a circuit cannot run a decoder",
            "encode the block first, or use `qcir simulate`",
            uncertain[0].where,
        )
    frame: _Frame[V] = _Frame(0, {}, {}, frozenset(), (ir.MAIN,))
    return _Unroller(program, evaluate).block(program.main.body, frame)


class _Frame(NamedTuple, Generic[V]):
    row: int
    values: dict[int, V]
    sample: dict[int, int]
    offline: frozenset[ir.Module]
    routines: tuple[str, ...]


class _Unroller(Generic[V]):
    """Also follows one possible run, in which every random outcome is 0, to feed the decoder."""

    def __init__(self, program: ir.Program, evaluate: Evaluate[V]) -> None:
        self._program = program
        self._evaluate = evaluate
        self._footprints = Footprints(program)
        self._readings: dict[tuple[ir.Module, str], int] = defaultdict(int)

    def block(self, block: ir.Block, frame: _Frame[V]) -> Iterator[Step[V]]:
        for op in ir.in_sequence(block):
            if isinstance(op, ir.Call):
                yield from self._call(op, frame)
            elif isinstance(op, ir.Repeat):
                for _ in range(op.count):
                    yield from self.block(op.body, frame)
            elif isinstance(op, (ir.Retry, ir.Postselect)):
                offline = frame.offline | {m.moved(frame.row) for m in self._footprints.offline(op)}
                yield from self.block(op.body, frame._replace(offline=offline))
            elif isinstance(op, ir.Let):
                self._assign(op.result, op.value, frame, frame)
            else:
                modules = tuple(module.moved(frame.row) for module in modules_used(op))
                self._follow(op, modules, frame)
                yield Step(op, modules, frame.values, frame.offline, frame.routines)

    def _assign(self, number: int, form: Linear, source: _Frame[V], into: _Frame[V]) -> None:
        into.values[number] = self._evaluate(form, source.values)
        into.sample[number] = form.evaluate(self._program.field, source.sample)

    def _call(self, op: ir.Call, frame: _Frame[V]) -> Iterator[Step[V]]:
        routine = self._program.routines[op.routine]
        routines = (*frame.routines, op.routine)
        inner: _Frame[V] = _Frame(frame.row + op.row, {}, {}, frame.offline, routines)
        for number, argument in enumerate(op.arguments):
            self._assign(number, argument, frame, inner)
        yield from self.block(routine.body, inner)
        for number, result in zip(op.results, routine.results, strict=True):
            self._assign(number, result, inner, frame)

    def _follow(self, op: ir.Op, modules: tuple[ir.Module, ...], frame: _Frame[V]) -> None:
        field, readings = self._program.field, self._readings
        match op:
            case ir.Prepare():
                readings[modules[0], "X"] = readings[modules[0], "Z"] = 0
            case ir.Measure():
                held = [readings[module, op.pauli] for module in modules]
                frame.sample[op.result] = field.dot(op.exponents, held)
            case ir.Readout():
                frame.sample[op.result] = readings[modules[0], op.pauli]
            case ir.Frame():
                readings[modules[0], ir.dual(op.pauli)] ^= op.exponent.evaluate(field, frame.sample)
            case ir.Decode():
                syndrome = [form.evaluate(field, frame.sample) for form in op.syndrome]
                code = build_code(field, self._program.codes[op.code])
                error = OuterDecoder(op.code, code, op.pauli).decode(syndrome)
                for number, entry in zip(op.results, error, strict=True):
                    self._assign(number, Linear((), entry), frame, frame)
