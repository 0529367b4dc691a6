"""What idling and gadgets add to errors and outcomes: the chance of every possible change.

A change to several variables is packed into one integer, with s bits for each in GF(2^s). The
chances come from sums of positive terms alone, so the smallest is as accurate as the largest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from qcir import Options
from qcir.algebra.binary import Span, combine
from qcir.analysis.faults.gadgets import Site, sites, wrong_outcomes
from qcir.analysis.faults.turns import turned
from qcir.hardware.target import Pauli, Target
from qcir.ir import program as ir
from qcir.noise import FaultSpace, InstructionKind, LogicalNoise, instruction_kinds

from .distribution import Chances

Picked = tuple[int, ...]
"""The places of the variables that matter, among those that a fault can change."""


def _exponents(program: ir.Program, column: int, x: int, z: int) -> list[int]:
    """A Pauli on a module's qubits as one on its qudit. Qubit 0 is the pivot."""
    basis, data = program.bases[column], program.field.order - 1
    return [basis.exponent("X", x >> 1 & data), basis.exponent("Z", z >> 1 & data)]


class _GadgetEffects:
    """What a fault has changed by the end of a gadget: each module's X and Z, and the outcome."""

    def __init__(self, program: ir.Program, target: Target, op: ir.Measure) -> None:
        self._program, self._target, self._op = program, target, op
        self.gadget = program.gadgets[str(op.gadget)]
        self._measurements = wrong_outcomes(self.gadget, target)

    def of_pauli(self, x: int, z: int, done: int, flip: int = 0) -> list[int]:
        """For a Pauli after `done` measurements. With `flip`, the last of those was wrong too."""
        later = self._measurements[done:]
        wrong = [m for m in later if (m.x & z ^ m.z & x).bit_count() % 2]
        outcome, size = 0, self._target.mask_bits
        for m in wrong + self._measurements[done - flip : done]:
            x, z, outcome = x ^ m.flips_x, z ^ m.flips_z, outcome ^ m.flips_result
        errors = []
        for k, module in enumerate(self._op.modules):
            errors += _exponents(self._program, module.column, x >> k * size, z >> k * size)
        return [*errors, outcome]

    def of_fault(self, site: Site, fault: int) -> list[int]:
        """For a fault as a noise model writes it: X masks, then Z masks, then the flip."""
        size, count = self._target.mask_bits, len(site.modules)
        masks = [fault >> k * size & ~(-1 << size) for k in range(2 * count + 1)]
        x = z = 0
        for k, module in enumerate(site.modules):
            pauli = self._target.unshifted(Pauli(masks[k], masks[count + k]), site.offsets[module])
            x, z = x | pauli.x << module * size, z | pauli.z << module * size
        return self.of_pauli(x, z, site.measured, masks[-1])


def pivot_effects(
    program: ir.Program, target: Target, op: ir.Measure
) -> Iterator[tuple[int, str, list[int]]]:
    """The changes that X and Z make on each pivot whose prepared state the gadget relies on."""
    effects = _GadgetEffects(program, target, op)
    for k, letter in enumerate(effects.gadget.pivots):
        if letter != "?":
            pivot = 1 << k * target.mask_bits
            yield k, "X", effects.of_pauli(pivot, 0, 0)
            yield k, "Z", effects.of_pauli(0, pivot, 0)


class _Fault(NamedTuple):
    """One failure, as a mixture of spaces of packed changes."""

    spaces: list[FaultSpace]

    @classmethod
    def mapped(cls, spaces: Sequence[FaultSpace], change: Callable[[int], int]) -> _Fault:
        shares: dict[tuple[tuple[int, ...], int], float] = {}
        for space in spaces:
            span = Span()
            key = tuple(v for v in map(change, space.basis) if span.add(v)), change(space.offset)
            shares[key] = shares.get(key, 0.0) + space.share
        return cls([FaultSpace(share, *key) for key, share in shares.items()])

    @property
    def total(self) -> float:
        """A little over 1 if the spaces hold the fault that does nothing, which is never drawn."""
        return math.fsum(space.share for space in self.spaces)

    def added_to(self, chances: Chances) -> Chances:
        index, result = np.arange(len(chances)), np.zeros_like(chances)
        for space in self.spaces:
            spread = chances[index ^ space.offset]
            for vector in space.basis:
                spread = (spread + spread[index ^ vector]) / 2
            result += space.share * spread
        return result


class Channels:
    """The changes that one noise model makes in one program, at any rates."""

    def __init__(self, program: ir.Program, options: Options, noise: LogicalNoise) -> None:
        if not options.target.pivot:
            raise NotImplementedError("the oracle needs a target whose modules have pivots")
        self._program, self._target, self._noise = program, options.target, noise
        self._kinds = instruction_kinds(options)
        self._idle_fault = cache(self._find_idle_fault)
        self._gadget_faults = cache(self._find_gadget_faults)

    def idle(self, column: int, picked: Picked, timesteps: int, rate: float) -> Chances:
        """The changes to a module's X, Z, pivot X and pivot Z, by a Poisson number of faults."""
        fault = self._idle_fault(column, picked)
        mean = -math.log1p(-rate) * timesteps / self._target.cycle_timesteps * fault.total
        term = self._unchanged(picked) * math.exp(-mean)
        chances, count = term, 0
        while count < mean or (term > 1e-12 * chances).any():
            count += 1
            term = fault.added_to(term) * (mean / count / fault.total)
            chances = chances + term
        return chances

    def end(self, rate: float, pauli: str, column: int, picked: Picked) -> Chances:
        """The changes to a module's `pauli` error and its pivot's, by a preparation or a readout.

        A fault has that type on each qubit that an idle fault touches. Each mask is listed.
        """
        size, chances = self._target.mask_bits, self._unchanged(picked) * (1 - rate)
        for space in self._spaces["idle"] if rate else ():
            offset, *basis = ((f | f >> size) % (1 << size) for f in (space.offset, *space.basis))
            masks = {offset}
            for vector in basis:
                masks |= {mask ^ vector for mask in masks}
            share = space.share * (1 - (not space.offset) / 2 ** len(basis)) / len(masks - {0})
            for mask in masks - {0}:
                error = _exponents(self._program, column, mask, mask)[pauli == "Z"]
                chances[self._packed([error, mask & 1], picked)] += rate * share
        return chances

    def gadget(self, op: ir.Measure, picked: Picked, rates: dict[str, float]) -> Chances:
        """The changes that a gadget makes, when each of its sites fails at most once."""
        chances = self._unchanged(picked)
        for site, fault in self._gadget_faults(op, picked):
            if p := -math.expm1(site.repeats * math.log1p(-rates[site.kind])):
                chances = (1 - p * fault.total) * chances + p * fault.added_to(chances)
        return chances

    def _unchanged(self, picked: Picked) -> Chances:
        return np.eye(1, self._program.field.order ** len(picked))[0]

    def _packed(self, changes: Sequence[int], picked: Picked) -> int:
        return sum(
            changes[place] << k * self._program.field.degree for k, place in enumerate(picked)
        )

    @cached_property
    def _spaces(self) -> dict[str, Sequence[FaultSpace]]:
        return {name: self._noise.spaces(kind) or () for name, kind in self._kinds.items()}

    def _find_idle_fault(self, column: int, picked: Picked) -> _Fault:
        def change(fault: int) -> int:
            z = fault >> self._target.mask_bits
            errors = _exponents(self._program, column, fault, z)
            return self._packed([*errors, fault & 1, z & 1], picked)

        return _Fault.mapped(self._spaces["idle"], change)

    def _find_gadget_faults(self, op: ir.Measure, picked: Picked) -> list[tuple[Site, _Fault]]:
        effects = _GadgetEffects(self._program, self._target, op)
        found = []
        for site in sites(effects.gadget, self._target, "full"):
            bits = self._bits(site, self._kinds[site.kind])
            images = [self._packed(effects.of_fault(site, bit), picked) for bit in bits]
            fault = _Fault.mapped(self._spaces[site.kind], lambda f, rows=images: combine(rows, f))
            found.append((site, fault))
        return found

    def _bits(self, site: Site, kind: InstructionKind) -> list[int]:
        """Each bit of a drawn fault, as a fault of the Pauli that the site really measures."""
        bits = [1 << bit for bit in range(2 * kind.qubits + kind.measures)]
        if kind.measures and (seen := self._noise.stated_for(kind)):
            return [turned(self._target, bit, seen, site.ports) for bit in bits]
        return bits
