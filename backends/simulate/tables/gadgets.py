"""Tables of where a gadget can fail, and of what each wrong outcome does to it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from qcir.analysis.faults.gadgets import sites, wrong_outcomes
from qcir.analysis.timing import Clock, pause_gadget
from qcir.compiler.options import Options
from qcir.hardware.target import Pauli
from qcir.ir import Gadget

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
        self._accounting = options.accounting
        self._pools = {key: (0 if counting else n, hazards[key]) for n, key in enumerate(hazards)}
        self._counting = counting
        self._shifts = {offset: number for number, offset in enumerate(target.shift_actions)}
        self.place = cache(self._place)

    def unshift(self) -> list[list[list[int]]]:
        """For each shift, what X and Z on each qubit are in the unshifted module."""
        target = self._target
        both = [Pauli(1 << k, 1 << k) for k in range(target.mask_bits)]
        pulled = [[target.unshifted(p, offset) for p in both] for offset in self._shifts]
        return [[[p.x for p in row], [p.z for p in row]] for row in pulled]

    def _place(self, gadget: Gadget, condition: str | None) -> Placed:
        target, first, total = self._target, len(self.sites), 0.0
        first_outcome = len(self.outcomes)
        self.outcomes += wrong_outcomes(gadget, target)
        for site in sites(gadget, target, self._accounting):
            pool, hazard = self._pools.get((condition, site.kind)) or self._pools[None, site.kind]
            total += 1.0 if self._counting else hazard * site.repeats
            later, shifts = (
                first_outcome + site.measured,
                map(self._shifts.__getitem__, site.offsets),
            )
            row = {"hazard": total, "time": site.time, "pool": pool, "own": later - site.measures}
            row.update(module=site.modules[0], modules=len(site.modules), later=later)
            self.sites.append(row | dict(zip(("first_shift", "second_shift"), shifts, strict=True)))
            self.kinds.append(site.kind)
        _, duration = pause_gadget(gadget.body, gadget.modules, target, self._clock)
        return Placed(first, len(self.sites), first_outcome, len(self.outcomes), total, duration)
