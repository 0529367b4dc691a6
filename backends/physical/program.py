"""The fault-free path of a whole program, as one physical circuit."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from typing import IO, assert_never

import stim

from qcir import registry
from qcir.analysis.schedule.footprint import Footprints
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.analysis.unroll import BRANCH, CertainPath, Step, unrolled_size
from qcir.compiler.interfaces import Backend
from qcir.compiler.options import Options
from qcir.compiler.pipeline import lower
from qcir.detectors.problem import MIXED
from qcir.errors import QcirError
from qcir.hardware.bicycle.lpu import DERIVED, is_derived, lpu_of
from qcir.io.progress import track
from qcir.ir import program as ir
from qcir.ir.gadget import Correction, Gadget, Shift, ports_of
from qcir.ir.linear import Linear

from ..logical import (
    ONE,
    Bit,
    Bits,
    evaluate,
    frame_bits,
    is_constant,
    parity_bit,
    readout_bits,
    total,
)
from .experiments import physical_code
from .writer.layout import Layout
from .writer.machine import Activity, Machine
from .writer.pauli_frame import Frame
from .writer.slots import Task, slots
from .writer.timeline import Parity

MAX_MEASUREMENTS = 2_000_000
"""The largest circuit that is written. Building it takes about 1 kB of memory a measurement."""
_MAX_OPERATIONS = 200_000


class _Trace:
    """The program as tasks, with its values as parities of the tasks' logical outcomes.

    The program's frame updates never reach the machine. They are carried through the shifts here,
    and added to the outcomes that they flip.
    """

    def __init__(self, path: CertainPath, options: Options, modules: Sequence[ir.Module]) -> None:
        self._program = program = path.program
        self._target = options.target
        self._code = physical_code(options.target)
        self._numbers = {module: number for number, module in enumerate(modules)}
        self._outcomes = 0
        self.frames = [Frame(self._code) for _ in modules]
        self.tasks: list[Task] = []
        self.required: list[Bits] = []
        self.observed: list[Bit] = []
        for step in path.steps(partial(evaluate, program.field)):
            self._step(step)

    def _task(self, activity: Activity, outcomes: int = 0) -> list[Bit]:
        self.tasks.append(Task(activity, self._outcomes))
        self._outcomes += outcomes
        return [frozenset({k}) for k in range(self._outcomes - outcomes, self._outcomes)]

    def _step(self, step: Step[Bits]) -> None:
        op, program = step.op, self._program
        modules = tuple(self._numbers[module] for module in step.modules)

        def bits(form: Linear) -> Bits:
            return evaluate(program.field, form, step.values)

        match op:
            case ir.Prepare():
                self._task(Activity("prepare", modules, (op.pauli,)))
                self.frames[modules[0]] = Frame(self._code)
            case ir.Measure():
                step.values[op.result] = self._gadget(program.gadgets[op.gadget or ""], modules)
            case ir.Readout():
                signs = self.frames[modules[0]].signs_of(op.pauli)
                read = self._task(Activity("readout", modules, (op.pauli,)), len(signs))
                data = [outcome ^ sign for outcome, sign in zip(read, signs, strict=True)][1:]
                basis = program.bases[op.module.column]
                step.values[op.result] = readout_bits(basis, op.pauli, data)
            case ir.Frame():
                flips = frame_bits(program.bases[op.module.column], op.pauli, bits(op.exponent))
                for qubit, when in enumerate(flips, 1):
                    x, z = ((op.pauli == pauli) << qubit for pauli in "XZ")
                    self.frames[modules[0]].flip(x, z, when)
            case ir.Idle() | ir.Wait():
                # The circuit's own schedule makes its waits.
                if op.cycles:
                    self.tasks.append(Task(Activity("idle", modules), cycles=op.cycles))
            case ir.Require() | ir.Decode():
                values = map(bits, op.reads)
                self.required += (v for v in values if step.role != BRANCH or not is_constant(v))
            case ir.Observe():
                self.observed += bits(op.value)
            case _:
                assert_never(op)

    def _gadget(self, gadget: Gadget, modules: tuple[int, ...]) -> Bits:
        outcomes: list[Bit] = []
        for instruction in gadget.body:
            if isinstance(instruction, Shift):
                module = modules[instruction.module]
                for by in self._target.shift_routes[instruction.by]:
                    self._task(Activity("shift", (module,), by=by))
                    self.frames[module].shift(by)
            elif isinstance(instruction, Correction):
                when = parity_bit(instruction.when, outcomes)
                self.frames[modules[instruction.module]].flip(instruction.x, instruction.z, when)
            elif sides := {modules[m]: ports for m, ports in ports_of(instruction).items()}:
                raw = self._task(Activity("measure", tuple(sides), tuple(sides.values())), 1)
                signs = (self.frames[module].sign_of(ports) for module, ports in sides.items())
                outcomes.append(total([*raw, *signs]))
        return tuple(parity_bit(bit, outcomes) for bit in gadget.result)


class _Writer:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._timeline = machine.timeline
        self._outcomes: dict[int, Parity] = {}

    def run(self, trace: _Trace, planned: Iterable[tuple[list[Task], int]]) -> None:
        machine, timeline = self._machine, self._timeline
        waiting = deque(trace.required)
        for tasks, rounds in planned:
            results = machine.run([task.activity for task in tasks], rounds)
            for task, result in zip(tasks, results, strict=True):
                self._outcomes.update(enumerate(result, task.first_outcome))
            while waiting and all(bit - {ONE} <= self._outcomes.keys() for bit in waiting[0]):
                self._require(waiting.popleft())
        for value in waiting:
            self._require(value)
        machine.finish_ideally()
        for k, bit in enumerate(trace.observed):
            targets = timeline.records(self._physical(bit))
            timeline.lines.append(" ".join([f"OBSERVABLE_INCLUDE({k})", *targets]))
        for module, frame in machine.frames.items():
            frame.add(map(self._physical, trace.frames[module].signs))
        machine.apply_frames()

    def _physical(self, bit: Bit) -> Parity:
        if ONE in bit and ONE not in self._outcomes:
            # A record that is always 1, so that plain parities are the value's own bits.
            (self._outcomes[ONE],) = self._timeline.append_measurements("MPAD", ["1"])
        return total(self._outcomes[outcome] for outcome in bit)

    def _require(self, value: Bits) -> None:
        for k, parity in enumerate([self._physical(bit) for bit in value]):
            gate = f"DETECTOR[require]({k}, -1, 0, {MIXED})"
            self._timeline.lines.append(" ".join([gate, *self._timeline.records(parity)]))


def _check_size(measurements: int) -> None:
    if measurements > MAX_MEASUREMENTS:
        raise QcirError(
            f"the physical circuit would have about {measurements:,} measurements, past the limit "
            f"of {MAX_MEASUREMENTS:,}",
            "use smaller parameters, or `--emit stim` for the circuit on logical qubits",
        )


def _noiseless_text(path: CertainPath, options: Options) -> str:
    program, code = path.program, physical_code(options.target)
    footprint = Footprints(program).of_block(program.main.body)
    modules = sorted(footprint.modules)
    measure_rounds = lpu_of(code).rounds if program.gadgets else 0
    # An instant estimate from the rolled program: all checks, along the critical path.
    checks = len(modules) * len(code.sites)
    length = Timing(program, options.target, Clock(measure_rounds, shift=1, cycle=1)).of_routine()
    _check_size(checks * length)
    if (operations := unrolled_size(program)) > _MAX_OPERATIONS:
        raise QcirError(
            f"unrolled, the program has {operations:,} operations, past the limit of "
            f"{_MAX_OPERATIONS:,} for a physical circuit",
            "use smaller parameters, or `--emit stim` for the circuit on logical qubits",
        )
    trace = _Trace(path, options, modules)
    planned = list(slots(trace.tasks, measure_rounds))
    _check_size(checks * sum(rounds for _, rounds in planned))

    pairs = (task.activity.modules for task in trace.tasks)
    links = sorted({(min(pair), max(pair)) for pair in pairs if len(pair) == 2})
    machine = Machine(Layout(code, modules, links))
    for number, module in enumerate(modules):
        if module not in footprint.fresh:
            machine.start_ideally(number, None)
    _Writer(machine).run(trace, track(planned, len(planned), "Writing physical circuits"))
    return machine.text()


def _error_rate(options: Options) -> float:
    if (p := options.p) is None and (p := options.rates.physical_error_rate) is None:
        if any(rate.rate for rate in options.rate_table.values()):
            raise QcirError(
                f"the rates '{options.rates.name}' name no physical error rate", "give one with --p"
            )
        return 0.0
    return p


def _circuit(path: CertainPath, options: Options) -> stim.Circuit:
    model, p = registry.get("circuit_noise", options.circuit_noise), _error_rate(options)
    model(stim.Circuit(), p)  # so that a bad p is refused before the work
    noisy: stim.Circuit = model(stim.Circuit(_noiseless_text(path, options)), p)
    return noisy


def program_circuit(program: ir.Program, options: Options | None = None) -> stim.Circuit:
    """Lower a program, and join the physical circuits of its fault-free path.

    Each `require` gives detectors with the tag "require", and each `observe` gives observables, as
    in the logical circuit. The noise is `options.circuit_noise` at `options.p`, or else at the
    physical error rate of `options.rates`.

    Raises:
        QcirError: If the target has no such circuits, if a branch or a loop is random without
            noise, or past `MAX_MEASUREMENTS`.
    """
    options = options or Options()
    physical_code(options.target)
    return _circuit(CertainPath(lower(program, options)), options)


def write(program: ir.Program, options: Options, stream: IO[str]) -> None:
    """Write the physical circuit of a bicycle-level program."""
    path = CertainPath(program)
    circuit, p = _circuit(path, options), _error_rate(options)
    noise = f"{options.circuit_noise!a} at p = {p}" if p else "none"
    stream.write(f"# The fault-free path of a qcir program, on {options.target.name!a} modules.\n")
    stream.write(f"# Noise: {noise}. Nothing restarts, and no decoder runs.\n")
    stream.writelines(f"# {remark}\n" for remark in path.remarks())
    if is_derived(physical_code(options.target)):
        stream.write(f"# {DERIVED}\n")
    stream.write(f"{circuit}\n")


BACKEND = Backend(write)
