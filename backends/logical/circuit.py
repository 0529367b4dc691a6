"""Writing the fault-free path of a program as a stim circuit on logical qubits."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import IO, assert_never

from qcir.analysis.proof.gadget_flows import instruction_lines
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.analysis.unroll import BRANCH, CertainPath, Step
from qcir.compiler.interfaces import Backend
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.gadget import charged_as, modules_of, ports_of
from qcir.ir.linear import Linear
from qcir.noise import end_kinds

from . import records, tags
from .noise import SAMPLED_PAULIS, fault_lines
from .records import ONE, Bit, Bits

# stim cannot refer to a record further back than this.
_LONGEST_LOOKBACK = (1 << 24) - 1


class _Writer:
    def __init__(self, program: ir.Program, options: Options) -> None:
        self._program = program
        self._options = options
        self._size = options.target.logical_qubits
        self._first_data = int(options.target.pivot)
        self._flag = self._size * program.rows * program.columns
        self._rates = options.gadget_rates()
        self._idle_rate = options.rate_table["idle"].rate
        self._end_rates = {name: kind.rate.rate for name, kind in end_kinds(options).items()}
        self._records = 0
        self._observables = 0
        self._waits = 0
        self._statements = 0
        self._decodes: list[tags.Decode] = []
        self._noisy = any(rate.rate for rate in options.rate_table.values())
        self._gadget = lru_cache(maxsize=2048)(self._gadget_text)

    def header(self, remarks: list[str]) -> Iterator[str]:
        options, program = self._options, self._program
        yield f"# The fault-free path of a qcir program, on {options.target.name!a} modules."
        if self._noisy:
            yield f"# Noise: the rates {options.rates.name!a}, {options.accounting} accounting."
            yield f"# Of faults too many to list, {SAMPLED_PAULIS} or more are drawn by seed."
            yield f"# An X on qubit {self._flag} flips the outcome of a measurement."
            yield "# Nothing restarts, and no outer decoder runs. `qcir decode` applies them."
        yield from (f"# {remark}" for remark in remarks)
        for row in range(program.rows):
            for column in range(program.columns):
                for j, qubit in enumerate(self._qubits(ir.Module(row, column))):
                    yield f"QUBIT_COORDS({column * self._size + j}, {row}) {qubit}"

    def footer(self) -> list[str]:
        tag = tags.described(self._program, self._decodes)
        return [f"SHIFT_COORDS[{tag}](0)"] * self._noisy

    def _qubits(self, module: ir.Module) -> range:
        first = self._size * (module.row * self._program.columns + module.column)
        return range(first, first + self._size)

    def _new_records(self, count: int) -> list[Bit]:
        self._records += count
        return [frozenset({record}) for record in range(self._records - count, self._records)]

    def _targets(self, bit: Bit) -> list[str]:
        found = sorted(bit - {ONE})
        if found and self._records - found[0] > _LONGEST_LOOKBACK:
            raise QcirError(
                f"an outcome is used more than {_LONGEST_LOOKBACK:,} measurements after it is made",
                "stim cannot look back so far; use it sooner",
            )
        return [f"rec[{record - self._records}]" for record in found]

    def lines(self, step: Step[Bits]) -> Iterator[str]:
        op, target = step.op, self._options.target
        match op:
            case ir.Prepare():
                gate = "RX" if op.pauli == "X" else "R"
                yield f"{gate} {' '.join(map(str, self._qubits(step.modules[0])))}"
                yield from self._end("prepare", op.pauli, step.modules[0])
            case ir.Measure():
                name = op.gadget or ""
                text, count = self._gadget(name, step.modules)
                outcomes = self._new_records(count)
                result = self._program.gadgets[name].result
                step.values[op.result] = tuple(records.parity_bit(bit, outcomes) for bit in result)
                yield text
            case ir.Readout():
                yield from self._end("readout", op.pauli, step.modules[0])
                gate = "MX" if op.pauli == "X" else "M"
                yield f"{gate} {' '.join(map(str, self._qubits(step.modules[0])))}"
                basis = self._program.bases[op.module.column]
                data = self._new_records(self._size)[self._first_data :]
                step.values[op.result] = records.readout_bits(basis, op.pauli, data)
            case ir.Frame():
                yield from self._frame(op, step)
            case ir.Idle():
                yield from self._idle(step.modules[0], op.cycles)
            case ir.Wait():
                if self._options.accounting == "full" or step.modules[0] not in step.offline:
                    yield from self._idle(step.modules[0], op.timesteps / target.cycle_timesteps)
            case ir.Require():
                yield from self._detectors(step.role, step)
            case ir.Decode():
                yield from self._detectors(tags.SYNDROME, step)
                yield from self._answers(op, step) if self._noisy else ()
                self._decodes.append(tags.Decode(op.code, op.pauli, step.expected))
            case ir.Observe():
                value = self._value(op.value, step)
                numbers = range(self._observables, self._observables + len(value))
                self._observables = numbers.stop
                yield from self._parities([f"OBSERVABLE_INCLUDE({k})" for k in numbers], value)
            case _:
                assert_never(op)

    def _gadget_text(self, name: str, modules: tuple[ir.Module, ...]) -> tuple[str, int]:
        target, lines, measured = self._options.target, [], 0
        # Bit 1 of a mask is a module's first data qubit, whether or not a pivot comes before it.
        firsts = [self._qubits(module)[self._first_data] - 1 for module in modules]
        for index, instruction in enumerate(self._program.gadgets[name].body):
            kind, times = charged_as(instruction, target)
            qubits = [q for m in modules_of(instruction) for q in self._qubits(modules[m])]
            key = f"{self._options.seed} {name} {index} {firsts}"
            flag = self._flag if ports_of(instruction) and self._rates[kind] else None
            lines += fault_lines(self._rates[kind], times, qubits, key, flag)
            lines += instruction_lines(instruction, target, firsts, measured)
            if flag is not None:
                lines[-1] += f"*Z{flag}\nR {flag}"
            measured += bool(ports_of(instruction))
        return "\n".join([*lines, "TICK"]), measured

    def _idle(self, module: ir.Module, cycles: float) -> list[str]:
        self._waits += 1
        key = f"{self._options.seed} {self._waits}"
        return fault_lines(self._idle_rate, cycles, self._qubits(module), key)

    def _end(self, kind: str, basis: str, module: ir.Module) -> list[str]:
        key = f"{self._options.seed} {kind} {module} {self._records}"
        rate = self._end_rates.get(kind, 0)
        return fault_lines(rate, 1, self._qubits(module), key, only=ir.dual(basis))

    def _frame(self, op: ir.Frame, step: Step[Bits]) -> Iterator[str]:
        exponent = self._value(op.exponent, step)
        bits = records.frame_bits(self._program.bases[op.module.column], op.pauli, exponent)
        flips = list(zip(self._qubits(step.modules[0])[self._first_data :], bits, strict=False))
        if constant := [str(qubit) for qubit, bit in flips if ONE in bit]:
            yield f"{op.pauli} {' '.join(constant)}"
        if pairs := [f"{rec} {qubit}" for qubit, bit in flips for rec in self._targets(bit)]:
            yield f"C{op.pauli} {' '.join(pairs)}"

    def _value(self, form: Linear, step: Step[Bits]) -> Bits:
        return records.evaluate(self._program.field, form, step.values)

    def _detectors(self, tag: str, step: Step[Bits]) -> Iterator[str]:
        """Their coordinates are the bit, the entry and the count of earlier such statements."""
        values = [self._value(form, step) for form in step.op.reads]
        if tag == BRANCH and all(map(records.is_constant, values)):
            return
        for entry, value in enumerate(values):
            places = (f"({bit}, {entry}, {self._statements})" for bit in range(len(value)))
            yield from self._parities([f"DETECTOR[{tag}]{place}" for place in places], value)
        self._statements += 1

    def _answers(self, op: ir.Decode, step: Step[Bits]) -> Iterator[str]:
        """Give each bit of the answer a record of its own."""
        degree, name = self._program.field.degree, f"{tags.ANSWER} {len(self._decodes)}"
        for entry, number in enumerate(op.results):
            for bit in range(entry * degree, (entry + 1) * degree):
                yield f"MPAD[{name} {bit}]({tags.ANSWER_NOISE}) 0"
            pairs = zip(step.values[number], self._new_records(degree), strict=True)
            step.values[number] = tuple(map(records.total, pairs))

    def _parities(self, gates: list[str], bits: Bits) -> Iterator[str]:
        if any(ONE in bit for bit in bits):
            # A record that is always 1, so that plain parities are the value's own bits.
            yield "MPAD 1"
            (always,) = self._new_records(1)
            bits = tuple(bit | always if ONE in bit else bit for bit in bits)
        for gate, bit in zip(gates, bits, strict=True):
            yield " ".join([gate, *self._targets(bit)])


def write(program: ir.Program, options: Options, stream: IO[str]) -> None:
    """Stream the circuit of a bicycle-level program."""
    if options.rate_table["idle"].rate and program.scheduled != options.accounting:
        raise QcirError(
            "the program's waits are not scheduled, so their noise would be left out",
            "end the passes with `schedule`, or pass --rates none",
        )
    writer = _Writer(program, options)
    path = CertainPath(program)
    if program.scheduled and program.decides:
        clock = Clock.timesteps(options.target, program.scheduled)
        path.program = Timing(path.program, options.target, clock).with_waits()
    steps = path.steps(partial(records.evaluate, program.field))
    stream.writelines(line + "\n" for line in writer.header(path.remarks()))
    for step in steps:
        stream.writelines(line + "\n" for line in writer.lines(step))
    stream.writelines(line + "\n" for line in writer.footer())


BACKEND = Backend(write)
