"""One instruction between an ideal start and an ideal last round, ready to sample and decode."""

from __future__ import annotations

from typing import NamedTuple

import stim

from qcir import registry
from qcir.algebra.binary import combine, ones, parity
from qcir.compiler.options import resolve_target
from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import lpu_of
from qcir.hardware.target import Target
from qcir.io.integers import as_integer

from ..logical import total
from .gates.names import Instruction, operator_name, parse_instruction
from .gates.shifts import moved_logicals
from .links import link_strength, with_link_noise
from .writer.layout import Layout
from .writer.machine import Activity, Machine
from .writer.morphing import mid_cycle_code, run_morphing
from .writer.timeline import EVEN, IDEAL, Parity

MEMORY_ROUNDS = 12
MAX_ROUNDS = 10_000


class Observable(NamedTuple):
    """An observable of an instruction's circuit.

    It flips when the logical error left after the instruction anticommutes with X^x Z^z. Bit k of
    a mask is logical qubit k + 1, and a second module's bits follow the first's. The observable
    "outcome" has empty masks, and flips when a measurement reports the wrong result.
    """

    name: str
    x: int
    z: int


def instruction_circuit(
    instruction: str,
    p: float,
    *,
    rounds: int | None = None,
    target: str | Target = "gross",
    noise: str = "uniform",
    basis: str | None = None,
    schedule_seed: int | None = None,
    shifts: int = 1,
    link_factor: float | None = None,
) -> stim.Circuit:
    """The physical circuit of one instruction, with detectors and observables.

    The start and the last round of checks are ideal. Each detector has the coordinates
    (x, y, round, type), where the type is 0 for X checks, 1 for Z checks and 2 for mixed ones.
    `instruction_observables` says what the observables are.

    Args:
        instruction: "idle", "morphing", "shift", "shift(a,b)", "prepare" or "readout" (in Z, unless
            `basis` or a name such as "prepareX" says otherwise), an in-module measurement such as
            "Y1" or "X1Z7", or an inter-module one such as "X1:X1".
        p: The strength of the noise.
        rounds: The noisy rounds of checks. The default is 12 for "idle" and "morphing", the LPU's
            own number for a measurement, and otherwise 1. A shift runs them after each move, and a
            readout before it.
        target: A target that has a physical code, or its name.
        noise: The name of a circuit noise model.
        basis: None starts each logical qubit in a Bell pair with an ideal reference, so that every
            logical error shows. "X" or "Z" starts in that basis, and observes only its operators.
        schedule_seed: Orders a measurement's gates in another way than the code declares.
        shifts: How many times in a row a shift is made.
        link_factor: For an inter-module measurement. Each gate between the two modules is followed
            by two-qubit depolarising noise of this many times p, in place of the model's.

    Raises:
        QcirError: If the target has no such instruction, or an argument is out of range.
    """
    model = registry.get("circuit_noise", noise)
    shifts = _count(shifts, "shifts")
    if schedule_seed is not None:
        schedule_seed = as_integer(schedule_seed, "schedule_seed")
    experiment = _Experiment(instruction, target, basis, shifts)
    if link_factor is not None and experiment.modules == 1:
        raise QcirError(f"'{instruction}' uses no link", "a link's noise is for one such as X1:X1")
    noisy: stim.Circuit = model(stim.Circuit(experiment.text(rounds, schedule_seed)), float(p))
    if link_factor is None:
        return noisy
    layout = machine_for(experiment.instruction, experiment.target).layout
    return with_link_noise(noisy, layout.module_of, link_strength(link_factor, p))


def _count(value: int, what: str) -> int:
    if isinstance(value, bool) or not 1 <= as_integer(value, what) <= MAX_ROUNDS:
        raise QcirError(f"cannot run {value!r} {what}", f"give a whole number, 1 to {MAX_ROUNDS}")
    return int(value)


def instruction_observables(
    instruction: str, *, target: str | Target = "gross", basis: str | None = None
) -> tuple[Observable, ...]:
    """The observables of `instruction_circuit`, in order.

    A measurement's outcome comes first. Then come X1, X2, ... and Z1, Z2, ... of each module in
    turn. Of those that anticommute with the measured operator, the first is left out and the others
    are multiplied by it. With a `basis`, only operators of that type remain, and the outcome only
    if the measured operator is one. A preparation or a readout has its own basis.
    """
    return _Experiment(instruction, target, basis).observables()


def physical_code(target: Target) -> BicycleCode:
    """The code that a target's modules hold."""
    if target.code is None:
        raise QcirError(
            f"target '{target.name}' has no physical code, so it has no physical circuits",
            "use --target gross, or build the target with Target.from_code",
        )
    code = target.code
    of_code = code.shift_action((1, 0)), code.shift_action((0, 1)), (0, code.logical_qubits // 2)
    if (target.shift_x, target.shift_y, target.ports) != of_code:
        raise QcirError(
            f"target '{target.name}' has other shift matrices or ports than its code",
            "let Target.from_code derive them",
        )
    return code


def machine_for(instruction: Instruction, target: Target, seed: int | None = None) -> Machine:
    """A machine with just the modules, and the link, that one instruction uses."""
    modules = max(1, len(instruction.paulis))
    places, links = [(0, module) for module in range(modules)], [(0, 1)] * (modules - 1)
    return Machine(Layout(_code_for(instruction, target), places, links), seed)


def _code_for(instruction: Instruction, target: Target) -> BicycleCode:
    code = physical_code(target)
    return mid_cycle_code(code) if instruction.kind == "morphing" else code


def run_instruction(
    machine: Machine, instruction: Instruction, target: Target, rounds: int | None
) -> list[Parity]:
    """Run an instruction on the machine's first modules, and return its outcome bits."""
    kind, paulis, by, shifts = instruction
    if rounds is None:
        rounds = {"idle": MEMORY_ROUNDS, "morphing": MEMORY_ROUNDS}.get(kind, 1)
        rounds = lpu_of(machine.code).rounds if kind == "measure" else rounds
    rounds = _count(rounds, "rounds")
    if kind == "morphing":
        run_morphing(machine, rounds)
    elif kind == "shift":
        for step in _route(by, target) * shifts:
            machine.run([Activity(kind, (0,), by=step)], rounds)
    elif kind in ("idle", "readout"):
        machine.run([], rounds)
    if not paulis:
        return []
    return machine.run([Activity(kind, tuple(range(len(paulis))), paulis)], rounds)[0]


def _route(by: tuple[int, int], target: Target) -> tuple[tuple[int, int], ...]:
    if by in target.basic_shifts:
        return (by,)
    if route := target.shift_routes[target.add_shifts((0, 0), by)]:
        return route
    raise QcirError(
        f"shift({by[0]},{by[1]}) leaves the logical qubits as they are, so it has no circuit",
        "use 'idle', or another shift",
    )


class _Experiment:
    def __init__(self, name: str, target: str | Target, basis: str | None, shifts: int = 1) -> None:
        self.target = resolve_target(target)
        self.instruction = parse_instruction(name, self.target, basis)._replace(shifts=shifts)
        kind, paulis = self.instruction[:2]
        if basis not in (None, "X", "Z"):
            raise QcirError(f"unknown basis {basis!r}", "give X or Z, or none for Bell pairs")
        if kind in ("prepare", "readout"):
            if basis not in (None, paulis[0]):
                raise QcirError(f"'{name}' has no experiment in basis {basis}", "leave it out")
            basis = paulis[0]
        self.basis = basis
        self.code = _code_for(self.instruction, self.target)
        self.size = self.code.logical_qubits
        self.modules = max(1, len(paulis))
        # An operator is a mask over `Machine.signs`, module after module.
        self.measured = 0
        for module, ports in enumerate(paulis if kind == "measure" else ()):
            x, z, _ = self.target.port_pauli(ports)
            self.measured |= (x | z << self.size) << 2 * self.size * module

    def _masks(self, operator: int) -> tuple[int, int]:
        masks = [0, 0]
        for index in ones(operator):
            module, rest = divmod(index, 2 * self.size)
            masks[rest // self.size] |= 1 << module * self.size + rest % self.size
        return masks[0], masks[1]

    def _in_basis(self, operator: int) -> bool:
        return self.basis is None or not self._masks(operator)[self.basis == "X"]

    def _has_outcome(self) -> bool:
        return bool(self.measured) and self._in_basis(self.measured)

    def _kept(self) -> list[int]:
        x, z = self._masks(self.measured)
        kept, lost = [], 0
        singles = (1 << k for k in range(2 * self.size * self.modules))
        for operator in filter(self._in_basis, singles):
            other_x, other_z = self._masks(operator)
            if not parity(x & other_z ^ z & other_x):
                kept.append(operator)
            elif lost:
                kept.append(operator | lost)
            else:
                lost = operator
        return kept

    def observables(self) -> tuple[Observable, ...]:
        kept = [self._masks(operator) for operator in self._kept()]
        named = [Observable(operator_name(x, z, self.modules, self.size), x, z) for x, z in kept]
        return tuple([Observable("outcome", 0, 0)] * self._has_outcome() + named)

    def text(self, rounds: int | None, schedule_seed: int | None) -> str:
        machine = machine_for(self.instruction, self.target, schedule_seed)
        layout, timeline = machine.layout, machine.timeline
        started = [EVEN] * (2 * self.size * self.modules)
        if self.instruction.kind != "prepare":
            for module in range(self.modules):
                machine.start_ideally(module, self.basis or "Z")
            if self.basis is None:
                references = range(layout.end, layout.end + self.size * self.modules)
                timeline.qubits.update(references)
                timeline.lines.append(f"R[{IDEAL}] {' '.join(map(str, references))}")
                xs = [k for k in range(len(started)) if k % (2 * self.size) < self.size]
                outcomes = self._ideal(machine, [(1 << k,) * 2 for k in xs])
                for k, outcome in zip(xs, outcomes, strict=True):
                    started[k] = outcome
            timeline.lines.append("TICK")

        parities = run_instruction(machine, self.instruction, self.target, rounds)
        if self.instruction.kind != "readout":
            machine.finish_ideally()
            parities = self._final_parities(machine, started, parities)
        for k, (observable, sums) in enumerate(zip(self.observables(), parities, strict=True)):
            records = " ".join(timeline.records(sums))
            timeline.lines.append(f"OBSERVABLE_INCLUDE[{observable.name}]({k}) {records}")
        return machine.text()

    def _final_parities(
        self, machine: Machine, started: list[Parity], outcomes: list[Parity]
    ) -> list[Parity]:
        origins = [1 << k for k in range(len(started))]
        if self.instruction.kind == "shift":
            for step in _route(self.instruction.by, self.target) * self.instruction.shifts:
                moved = moved_logicals(self.code, step)
                origins = [combine(origins, sum(1 << k for k in parts)) for parts, _ in moved]
        signs = [sign for module in range(self.modules) for sign in machine.frames[module].signs]
        pairs = [(operator, combine(origins, operator)) for operator in self._kept()]
        ends = self._ideal(machine, pairs)
        parities = [
            end ^ total(signs[k] for k in ones(now)) ^ total(started[k] for k in ones(before))
            for end, (now, before) in zip(ends, pairs, strict=True)
        ]
        if not self._has_outcome():
            return parities
        outcome = outcomes[0] ^ total(started[k] for k in ones(self.measured))
        if self.basis is None:
            outcome ^= self._ideal(machine, [(0, self.measured)])[0]
        return [outcome, *parities]

    def _ideal(self, machine: Machine, pairs: list[tuple[int, int]]) -> list[Parity]:
        """Measure logical operators, each times the transpose of another on the reference."""
        products = []
        for operator, reference in pairs:
            product = stim.PauliString(0)
            for index in ones(operator):
                pauli, qubits = machine.logical(*divmod(index, 2 * self.size))
                product *= stim.PauliString("*".join(f"{pauli}{qubit}" for qubit in qubits))
            x, z = self._masks(reference if self.basis is None else 0)
            for pauli, mask in (("X", x), ("Z", z)):
                for k in ones(mask):
                    product *= stim.PauliString(f"{pauli}{machine.layout.end + k}")
            if not operator:
                # On the reference alone, each X·Z = −iY must become Yᵀ = −Y.
                product *= (-1j) ** (x & z).bit_count()
            factors = (f"{'IXYZ'[product[qubit]]}{qubit}" for qubit in product.pauli_indices())
            products.append("!" * (product.sign == -1) + "*".join(factors))
        return machine.timeline.append_measurements(f"MPP[{IDEAL}]", products)
