"""Tables of where a gadget can fail, and of what each wrong outcome does to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from qcir.analysis.faults.gadgets import Site, end_site, sites, wrong_outcomes
from qcir.analysis.faults.turns import turn
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.compiler.options import Options
from qcir.hardware.target import Pauli
from qcir.ir import Gadget

Hazards = Mapping[tuple[str | None, str], float]
"""The hazard of one instruction, by (condition, kind), in the order of the pools."""
StatedFor = Mapping[str, tuple[str, ...]]
"""By kind, the measurement whose faults are drawn, if they are to be turned to suit the others."""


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

    def __init__(
        self, options: Options, hazards: Hazards, stated_for: StatedFor, counting: bool
    ) -> None:
        self.sites: list[dict[str, float]] = []
        self.outcomes: list[tuple[int, ...]] = []
        self.kinds: list[str] = []
        self._target = target = options.target
        self._clock = Clock.timesteps(target, options.accounting)
        self._accounting = options.accounting
        self._pools = {key: (0 if counting else n, hazards[key]) for n, key in enumerate(hazards)}
        self._counting = counting
        self._shifts = {offset: number for number, offset in enumerate(target.shift_actions)}
        self._stated_for = stated_for
        same = "X" * len(target.ports)
        self._turns = {turn(target, same, same): 0}
        self.place, self.end = cache(self._place), cache(self._end)

    def unshift(self) -> list[list[list[int]]]:
        """For each shift, what X and Z on each qubit are in the unshifted module."""
        target = self._target
        both = [Pauli(1 << k, 1 << k) for k in range(target.mask_bits)]
        pulled = [[target.unshifted(p, offset) for p in both] for offset in self._shifts]
        return [[[p.x for p in row], [p.z for p in row]] for row in pulled]

    def turns(self) -> list[list[list[list[int]]]]:
        """For each turn, the X parts and the Z parts of what X and Z on each qubit become."""
        size = self._target.mask_bits
        return [
            [
                [[row >> part & ~(-1 << size) for row in half] for half in (t[:size], t[size:])]
                for part in (0, size)
            ]
            for t in self._turns
        ]

    def _turns_of(self, site: Site) -> dict[str, int]:
        sides = zip(self._stated_for.get(site.kind, ()), site.ports, strict=False)
        turns = (turn(self._target, *side) for side in sides)
        numbers = (self._turns.setdefault(each, len(self._turns)) for each in turns)
        return dict(zip(("first_turn", "second_turn"), numbers, strict=False))

    def _place(self, gadget: Gadget, condition: str | None) -> Placed:
        target, first_outcome = self._target, len(self.outcomes)
        self.outcomes += wrong_outcomes(gadget, target)
        _, duration = pause_gadget(gadget.body, gadget.modules, target, self._clock)
        own = sites(gadget, target, self._accounting)
        return self._add(own, condition, first_outcome, duration)

    def _end(self, kind: str, pauli: str, duration: int) -> Placed:
        """A preparation or a readout, which has one site if it can fail."""
        fails = self._accounting == "full" and self._pools.get((None, kind), (0, 0))[1]
        own = [end_site(kind, pauli, self._target)] if fails else []
        return self._add(own, None, len(self.outcomes), duration)

    def _add(
        self, own: Iterable[Site], condition: str | None, first_outcome: int, duration: int
    ) -> Placed:
        first, total = len(self.sites), 0.0
        for site in own:
            pool, hazard = self._pools.get((condition, site.kind)) or self._pools[None, site.kind]
            total += 1.0 if self._counting else hazard * site.repeats
            later = first_outcome + site.measured
            shifts = (self._shifts[offset] for offset in site.offsets)
            row = {"hazard": total, "time": site.time, "pool": pool, "own": later - site.measures}
            row.update(module=site.modules[0], modules=len(site.modules), later=later)
            row.update(self._turns_of(site))
            self.sites.append(row | dict(zip(("first_shift", "second_shift"), shifts, strict=True)))
            self.kinds.append(site.kind)
        return Placed(first, len(self.sites), first_outcome, len(self.outcomes), total, duration)
