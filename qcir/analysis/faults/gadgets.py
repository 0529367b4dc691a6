"""Where a gadget can fail, and what a fault there has done by the gadget's end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qcir.algebra.binary import ones
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.hardware.rates import MEASUREMENTS
from qcir.hardware.target import UNSHIFTED, Offset, Pauli, Target
from qcir.ir.gadget import (
    Correction,
    Gadget,
    InModule,
    Instruction,
    InterModule,
    Offsets,
    Shift,
    charged_as,
    modules_of,
    ports_of,
    with_offsets,
)


class Site(NamedTuple):
    """A place for a fault: just after a measurement, a basic shift or a pause.

    Attributes:
        repeats: How many times over it fails at the rate of its `kind`. A pause has its cycles.
        offsets: How far each of the gadget's modules stands shifted.
        measured: How many of the gadget's measurements are done, its own included.
        time: When its instruction ends, from the start of the gadget.
        ports: What it measures on each of its modules, if anything.
    """

    kind: str
    repeats: float
    modules: tuple[int, ...]
    offsets: tuple[Offset, ...]
    measured: int
    time: float
    ports: tuple[str, ...] = ()

    @property
    def measures(self) -> bool:
        """Whether it has an outcome, which is then number `measured - 1`."""
        return self.kind in MEASUREMENTS


def end_site(kind: str, pauli: str, target: Target) -> Site:
    """That just after a preparation, or just before a readout. Its `ports` name the basis."""
    ports = pauli.ljust(len(target.ports), "I")
    return Site(kind, 1, (0,), (UNSHIFTED, UNSHIFTED), 0, 0, (ports,))


class WrongOutcome(NamedTuple):
    """A measurement's unshifted operator, and all that a wrong outcome of it does.

    The masks are over the qubits of both modules. A Pauli that comes earlier passes through the
    measurement unchanged, and makes its outcome wrong if the two anticommute.
    """

    x: int
    z: int
    flips_x: int
    flips_z: int
    flips_result: int


def own_sites(
    instruction: Instruction, offsets: Offsets, target: Target, accounting: str
) -> list[Site]:
    """Those of one instruction, after which the modules stand at `offsets`, as if it came first."""
    kind, repeats = charged_as(instruction, target)
    if accounting == "paper" and kind in ("shift", "idle"):
        return []
    if isinstance(instruction, Correction):
        return []
    modules, ports = modules_of(instruction), tuple(ports_of(instruction).values())
    if not isinstance(instruction, Shift):
        return [Site(kind, repeats, modules, offsets, bool(ports), 0, ports)]
    # Each basic shift of the route can fail, on the qubits as they then stand.
    at, module, found = list(offsets), instruction.module, []
    at[module] = target.add_shifts(at[module], instruction.by, -1)
    for step in target.shift_routes[instruction.by]:
        at[module] = target.add_shifts(at[module], step)
        found.append(Site(kind, 1, modules, tuple(at), 0, 0))
    return found


def sites(gadget: Gadget, target: Target, accounting: str) -> Iterator[Site]:
    """The gadget's sites in order, without those that the accounting leaves free."""
    clock = Clock.timesteps(target, accounting)
    body, _ = pause_gadget(gadget.body, gadget.modules, target, clock)
    durations = {"shift": clock.shift, "idle": clock.cycle}
    times, measured = [0.0, 0.0], 0
    for instruction, offsets in with_offsets(body, target):
        kind, repeats = charged_as(instruction, target)
        measured += kind not in durations
        for module in modules_of(instruction):
            times[module] += durations.get(kind, clock.measure) * repeats
        for site in own_sites(instruction, offsets, target, accounting):
            yield Site(*site[:4], measured, times[site.modules[0]], site.ports)


def wrong_outcomes(gadget: Gadget, target: Target) -> list[WrongOutcome]:
    """One for each measurement. An outcome feeds corrections, which may flip later ones in turn."""
    size, steps = target.mask_bits, list(with_offsets(gadget.body, target))
    count = sum(isinstance(instruction, (InModule, InterModule)) for instruction in gadget.body)
    # An effect is one integer: the X errors, then the Z errors, then the result.
    effects: dict[int, int] = defaultdict(int)
    for position, bit in enumerate(gadget.result):
        for outcome in ones(bit.outcomes):
            effects[outcome] ^= 1 << 4 * size + position
    later: list[tuple[int, int, int]] = []
    for instruction, offsets in reversed(steps):
        if isinstance(instruction, Correction):
            module = instruction.module
            pauli = target.unshifted(Pauli(instruction.x, instruction.z), offsets[module])
            x, z = pauli.x << module * size, pauli.z << module * size
            effect = x | z << 2 * size
            for other_x, other_z, other in later:
                effect ^= other * ((x & other_z ^ z & other_x).bit_count() & 1)
            for outcome in ones(instruction.when.outcomes):
                effects[outcome] ^= effect
        elif isinstance(instruction, (InModule, InterModule)):
            x = z = 0
            for module, ports in ports_of(instruction).items():
                pauli = target.measured(ports, offsets[module])
                x, z = x | pauli.x << module * size, z | pauli.z << module * size
            later.append((x, z, effects[count - 1 - len(later)]))
    mask = ~(-1 << 2 * size)
    return [
        WrongOutcome(x, z, e & mask, e >> 2 * size & mask, e >> 4 * size) for x, z, e in later[::-1]
    ]
