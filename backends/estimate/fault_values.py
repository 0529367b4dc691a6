"""The values that a fault can take, carried to the symbols that its instruction leaves.

A fault is one integer here: its X mask, then its Z mask, then whether the outcome is wrong. A
gadget's *symbols* are another: X and Z on each module, then the result, of s bits each.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from qcir.algebra.binary import combine, echelon, ones
from qcir.analysis.faults import graph as g
from qcir.analysis.faults.effects import FaultEffects
from qcir.analysis.faults.gadgets import Site, sites, wrong_outcomes
from qcir.analysis.faults.turns import turned
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.hardware.target import UNSHIFTED, Pauli
from qcir.ir import program as ir
from qcir.noise import FaultSpace, fault_spaces

from ..experiment.channels import Channel, checked_faults, stated_for
from .subspaces import ZERO, Subspace

Pair = tuple[int, int]
"""A fault's symbols, and the fault itself."""

IDLE = Site("idle", 1, (0,), (UNSHIFTED, UNSHIFTED), 0, 0.0)
SYMBOLS = 7
"""The most that a fault has: two on an idle module, and five through the next gadget's pivot."""
_SAMPLED = 256
_TAIL = 2
_GADGETS_KEPT, _COSETS_KEPT = 6000, 30_000


class Coset(NamedTuple):
    """The faults of one family at a site: `fault` plus any sum of the `basis`.

    Their symbols are `symbols` plus a point of the `span`, whose tags select from the basis.
    """

    site: Site
    symbols: int
    fault: int
    span: Subspace = ZERO
    basis: tuple[int, ...] = ()


class SiteRates(NamedTuple):
    """The sites of one gadget, with their hazards summed from the first, for one family."""

    sites: tuple[Site, ...]
    summed: tuple[float, ...]

    def spans(self, apart: bool) -> list[tuple[float, float]]:
        """The hazard as one span; or, `apart`, with the sites near the end in a second.

        Each later measurement halves the chance that the gadget's own result misses a fault. So
        nearly all the faults that pass a test of that result come from the last few sites.
        """
        if not self.sites or not apart:
            return [(0.0, self.summed[-1])] if self.sites else []
        first = bisect_left([site.measured for site in self.sites], self.sites[-1].measured - _TAIL)
        cut = self.summed[first - 1] if first else 0.0
        return [(0.0, cut), (cut, self.summed[-1])]


class FaultValues:
    """One program's faults under one noise.

    A noise model is a mixture of uniform distributions on cosets, its *families*. One that does
    not say what those are has a single family, whose values are drawn. A model is `uneven` unless
    each of its families has every Pauli.
    """

    def __init__(
        self,
        program: ir.Program,
        options: Options,
        channels: Mapping[tuple[str | None, str], Channel],
    ) -> None:
        self._program, self._options, self._channels = program, options, channels
        self._size, self._degree = options.target.mask_bits, program.field.degree
        self._stated_for = stated_for(options, channels[None, "idle"].noise)
        self._spaces: dict[str, Sequence[FaultSpace] | None] = {}
        for (condition, kind), channel in channels.items():
            if condition is None and channel.probability:
                self._spaces[kind] = spaces = fault_spaces(channel.noise, channel.kind)
                if any(space.herald and space.share for space in spaces or ()):
                    raise _heralded(channel)
        self.sampled = sorted(kind for kind, spaces in self._spaces.items() if spaces is None)
        self.uneven = bool(self.sampled) or any(
            len(space.basis) < 2 * channels[None, kind].kind.qubits
            for kind, spaces in self._spaces.items()
            for space in spaces or ()
        )
        self.families = max((len(spaces or [None]) for spaces in self._spaces.values()), default=0)
        self._draws: dict[str, list[int]] = {}
        self._rng = np.random.default_rng(0)
        self.of_gadget, self._unshifted = cache(self._of_gadget), cache(self._unshifted_space)
        self._sites = cache(
            lambda name: tuple(sites(program.gadgets[name], options.target, options.accounting))
        )
        self._maps = lru_cache(_GADGETS_KEPT)(self._gadget_maps)
        # A value that is drawn must be drawn anew each time.
        kept = lru_cache(0 if self.sampled else _COSETS_KEPT)
        self._gadget_cosets, self._idle_cosets = kept(self._in_gadget), kept(self._while_idle)
        self._idle_map = cache(lambda column: self._qubit_symbols((column,)))
        self.hazard, self.rejection = cache(self._hazard), cache(self._rejection)

    def restart(self, seed: int) -> None:
        """Draw afresh, so that a batch depends on its seed alone."""
        self._draws.clear()
        self._rng = np.random.default_rng(seed)

    def _channel(self, kind: str, condition: str | None) -> Channel:
        return self._channels.get((condition, kind)) or self._channels[None, kind]

    def _hazard(
        self, kind: str, family: int, condition: str | None = None, rejected: bool = False
    ) -> float:
        """Of one instruction. With `rejected`, it is that of failing and being rejected."""
        if kind not in self._spaces:
            return 0.0
        channel, spaces = self._channel(kind, condition), self._spaces[kind]
        chance = channel.noise.probability(channel.kept)
        if rejected:
            chance = channel.noise.probability(channel.kind) - (1 - channel.rejection) * chance
        shares = [1.0] if spaces is None else [space.share for space in spaces]
        if family >= len(shares) or chance <= 0:
            return 0.0
        # Two draws from a coset add up to one more draw, so faults may come as a Poisson process.
        return -math.log1p(-min(chance * sum(shares), 1 - 1e-12)) * shares[family] / sum(shares)

    def _rejection(self, rejection: g.Rejection) -> float:
        """The chance that post-selection rejects some instruction of a gadget."""
        channels = (
            self._channel(s.kind, rejection.condition) for s in self._sites(rejection.gadget)
        )
        return 1 - math.prod(1 - channel.rejection for channel in channels)

    def _of_gadget(
        self, name: str, family: int, condition: str | None, rejected: bool
    ) -> SiteRates:
        listed = self._sites(name)
        scale = 1 / (self.rejection(g.Rejection(name, condition or "")) or 1) if rejected else 1
        hazards = (
            s.repeats * scale * self.hazard(s.kind, family, condition, rejected) for s in listed
        )
        return SiteRates(listed, tuple(accumulate(hazards)))

    def _turned(self, fault: int, site: Site) -> int:
        """A fault as the model states it, turned to suit what this site measures."""
        seen = self._stated_for.get(site.kind)
        return turned(self._options.target, fault, seen, site.ports) if seen else fault

    def _moved(self, fault: int, site: Site) -> int:
        """A fault of one instruction, on the qubits of its gadget's two modules unshifted."""
        size, target, count = self._size, self._options.target, len(site.modules)
        moved, qubits = fault >> 2 * count * size << 4 * size, ~(-1 << size)
        for k, module in enumerate(site.modules):
            pauli = Pauli(fault >> k * size & qubits, fault >> (count + k) * size & qubits)
            pauli = target.unshifted(pauli, site.offsets[module])
            moved |= pauli.x << module * size | pauli.z << (2 + module) * size
        return moved

    def _unshifted_space(self, site: Site, family: int) -> tuple[Pair, list[Pair]]:
        space, bits = (self._spaces[site.kind] or ())[family], 4 * self._size + 1
        offset, *faults = (self._turned(fault, site) for fault in (space.offset, *space.basis))
        rows = echelon(self._moved(fault, site) << bits | fault for fault in faults)
        basis = [(row >> bits, row & ~(-1 << bits)) for row in rows]
        return (self._moved(offset, site), offset), basis

    def _drawn(self, kind: str) -> int:
        if not self._draws.get(kind):
            channel = self._channels[None, kind]
            faults = checked_faults(channel.noise, channel.kind, _SAMPLED, self._rng)
            if faults.herald.any():
                raise _heralded(channel)
            qubits = channel.kind.modules * self._size
            columns = (column.tolist() for column in faults[:3])
            self._draws[kind] = [
                x | z << qubits | f << 2 * qubits for x, z, f in zip(*columns, strict=True)
            ]
        return self._draws[kind].pop()

    def _qubit_symbols(self, columns: Sequence[int]) -> list[int]:
        """For X on each qubit of two modules, and then for Z, the symbols that it is."""
        size, degree, symbols = self._size, self._degree, [0] * 4 * self._size
        for module, column in enumerate(columns):
            for kind, pauli in enumerate("XZ"):
                for k in range(degree):
                    exponent = self._program.bases[column].exponent(pauli, 1 << k)
                    symbols[(2 * kind + module) * size + k + 1] = (
                        exponent << (2 * module + kind) * degree
                    )
        return symbols

    def _gadget_maps(self, name: str, columns: tuple[int, ...]) -> list[list[int]]:
        """For each number of measurements done, the symbols of each bit of a fault just then."""
        size, at_end = self._size, self._qubit_symbols(columns)
        maps, row = [], at_end
        for outcome in reversed(wrong_outcomes(self._program.gadgets[name], self._options.target)):
            wrong = combine(at_end, outcome.flips_x | outcome.flips_z << 2 * size)
            wrong |= outcome.flips_result << 4 * self._degree
            maps.append([*row, wrong])
            row = row.copy()
            for bit in ones(outcome.z | outcome.x << 2 * size):
                row[bit] ^= wrong
        return [[*row, 0], *reversed(maps)]

    def _coset(self, site: Site, family: int, symbols: Sequence[int], live: int) -> Coset:
        """The `live` symbols of the faults at a site, given those of each bit of a fault."""
        if self._spaces[site.kind] is None:
            fault = self._turned(self._drawn(site.kind), site)
            return Coset(site, combine(symbols, self._moved(fault, site)) & live, fault)
        offsets = tuple(at if k in site.modules else UNSHIFTED for k, at in enumerate(site.offsets))
        ports = site.ports if site.kind in self._stated_for else ()
        alike = Site(site.kind, 1, site.modules, offsets, 0, 0.0, ports)
        offset, basis = self._unshifted(alike, family)
        leads: dict[int, Pair] = {}
        for moved, fault in basis:
            vector = (
                combine(symbols, moved) if moved & moved - 1 else symbols[moved.bit_length() - 1]
            ) & live
            while vector:
                if (other := leads.get(vector.bit_length())) is None:
                    leads[vector.bit_length()] = vector, fault
                    break
                vector, fault = vector ^ other[0], fault ^ other[1]
        top = SYMBOLS * self._degree
        span = Subspace.of(v | 1 << top + j for j, (v, _) in enumerate(leads.values()))
        faults = tuple(fault for _, fault in leads.values())
        return Coset(site, combine(symbols, offset[0]) & live, offset[1], span, faults)

    def _in_gadget(
        self, name: str, columns: tuple[int, ...], number: int, family: int, live: int
    ) -> Coset:
        site = self._sites(name)[number]
        return self._coset(site, family, self._maps(name, columns)[site.measured], live)

    def _while_idle(self, column: int, pivots: tuple[int, ...], family: int, live: int) -> Coset:
        symbols = self._idle_map(column).copy()
        if pivots:
            symbols[0], symbols[2 * self._size] = pivots
        return self._coset(IDLE, family, symbols, live)

    def in_gadget(self, step: g.GadgetFaults, number: int, family: int, live: int) -> Coset:
        """The faults at one site of a gadget, as far as its `live` symbols show them."""
        return self._gadget_cosets(*_named(step), number, family, live)

    def while_idle(self, effects: FaultEffects, family: int, live: int) -> Coset:
        """The same for an idle module. Its symbols come before those of a gadget that follows."""
        assert isinstance(effects.step, g.IdleFaults)
        pivots: tuple[int, ...] = ()
        if effects.pivots:
            gadget, module = effects.pivots
            assert isinstance(gadget.step, g.GadgetFaults)
            start = self._maps(*_named(gadget.step))[0]
            pivots = tuple(start[k * self._size] << 2 * self._degree for k in (module, 2 + module))
        return self._idle_cosets(effects.step.module.column, pivots, family, live)


def _named(step: g.GadgetFaults) -> tuple[str, tuple[int, ...]]:
    assert isinstance(step.place.op, ir.Measure)
    return step.place.op.gadget or "", tuple(module.column for module in step.modules)


def _heralded(channel: Channel) -> QcirError:
    return QcirError(
        f"an estimate cannot cover the noise {channel.noise}, because it heralds faults",
        "use `qcir simulate`; or leave the heralds out, which gives a higher rate",
    )
