"""Tables of where a gadget can fail, and of what each wrong outcome does to it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from qcir.algebra.binary import ones
from qcir.analysis.timing import Clock, pause_gadget
from qcir.compiler.options import Options
from qcir.hardware.target import Offset, Pauli
from qcir.ir import Correction, Gadget, Shift
from qcir.ir.gadget import Instruction, charged_as, modules_of, ports_of, with_offsets

Hazards = Mapping[tuple[str | None, str], float]
"""The hazard of one instruction, by (condition, kind), in the order of the pools."""


class Placed(NamedTuple):
    """A gadget's part of the tables."""

    sites: int
    sites_end: int
    outcomes: int
    outcomes_end: int
    hazard: float
    duration: int


class GadgetTables:
    """Collects the rows of `Site` and `Outcome`. With `counting`, every site has hazard 1."""

    def __init__(self, options: Options, hazards: Hazards, counting: bool) -> None:
        self.sites: list[dict[str, float]] = []
        self.outcomes: list[tuple[int, ...]] = []
        self.kinds: list[str] = []
        self._target = target = options.target
        self._clock = Clock.timesteps(target, options.accounting)
        self._free = ("shift", "idle") if options.accounting == "paper" else ()
        self._pools = {key: (0 if counting else n, hazards[key]) for n, key in enumerate(hazards)}
        self._counting = counting
        self._shifts = {offset: number for number, offset in enumerate(target.shift_actions)}
        self.place = cache(self._place)

    def unshift(self) -> list[list[list[int]]]:
        """For each shift, what X and Z on each qubit are in the unshifted module."""
        target = self._target
        both = [Pauli(1 << k, 1 << k) for k in range(target.logical_qubits)]
        pulled = [[target.unshifted(p, offset) for p in both] for offset in self._shifts]
        return [[[p.x for p in row], [p.z for p in row]] for row in pulled]

    def _place(self, gadget: Gadget, condition: str | None) -> Placed:
        target, clock = self._target, self._clock
        body, duration = pause_gadget(gadget.body, gadget.modules, target, clock)
        steps = list(with_offsets(body, target))
        first, outcome, total = len(self.sites), len(self.outcomes), 0.0
        first_outcome = outcome
        self.outcomes += self._wrong_outcomes(gadget, steps)
        times = [0.0, 0.0]
        for instruction, offsets in steps:
            if isinstance(instruction, Correction):
                continue
            kind, repeats = charged_as(instruction, target)
            modules, own = modules_of(instruction), outcome
            outcome += kind not in ("shift", "idle")
            took = {"shift": clock.shift, "idle": clock.cycle}.get(kind, clock.measure) * repeats
            for module in modules:
                times[module] += took
            if kind in self._free:
                continue
            pool, hazard = self._pools.get((condition, kind)) or self._pools[None, kind]
            places, shifts = [instruction], [self._shifts[offset] for offset in offsets]
            if isinstance(instruction, Shift):
                # Each basic shift of the route can fail, on the qubits as they then stand.
                places = [Shift(modules[0], step) for step in target.shift_routes[instruction.by]]
                at = target.add_shifts(offsets[modules[0]], instruction.by, -1)
            else:
                hazard *= repeats
            for place in places:
                if isinstance(place, Shift):
                    shifts[place.module] = self._shifts[at := target.add_shifts(at, place.by)]
                total += 1.0 if self._counting else hazard
                site = {"hazard": total, "time": times[modules[0]], "pool": pool}
                site.update(module=modules[0], modules=len(modules), own=own, later=outcome)
                self.sites.append(site | {"first_shift": shifts[0], "second_shift": shifts[1]})
                self.kinds.append(kind)
        return Placed(first, len(self.sites), first_outcome, outcome, total, duration)

    def _wrong_outcomes(
        self, gadget: Gadget, steps: list[tuple[Instruction, tuple[Offset, Offset]]]
    ) -> list[tuple[int, ...]]:
        """Work backwards: an outcome feeds corrections, which may flip later outcomes in turn."""
        size = self._target.logical_qubits
        count = sum(bool(ports_of(instruction)) for instruction, _ in steps)
        # An effect is one integer: the X errors, then the Z errors, then the result.
        effects: dict[int, int] = defaultdict(int)
        for position, bit in enumerate(gadget.result):
            for outcome in ones(bit.outcomes):
                effects[outcome] ^= 1 << 4 * size + position
        later: list[tuple[int, int, int]] = []
        for instruction, offsets in reversed(steps):
            if isinstance(instruction, Correction):
                pauli = Pauli(instruction.x, instruction.z)
                pauli = self._target.unshifted(pauli, offsets[instruction.module])
                x, z = pauli.x << instruction.module * size, pauli.z << instruction.module * size
                effect = x | z << 2 * size
                for other_x, other_z, other in later:
                    effect ^= other * ((x & other_z ^ z & other_x).bit_count() & 1)
                for outcome in ones(instruction.when.outcomes):
                    effects[outcome] ^= effect
            elif sides := ports_of(instruction):
                x = z = 0
                for module, ports in sides.items():
                    pauli = self._target.measured(ports, offsets[module])
                    x, z = x | pauli.x << module * size, z | pauli.z << module * size
                later.append((x, z, effects[count - 1 - len(later)]))
        mask = ~(-1 << 2 * size)
        return [(x, z, e & mask, e >> 2 * size & mask, e >> 4 * size) for x, z, e in later[::-1]]
