"""The places where a fault can fall, and the values that it can take there, as tables.

A noise model is a mixture of uniform distributions on cosets, its *families*. One that does not
say what those are has a single family, whose values are drawn. A fault is an X mask, a Z mask, and
whether the outcome is wrong.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from qcir.analysis.faults.gadgets import WrongOutcome, end_site, own_sites, sites, wrong_outcomes
from qcir.analysis.faults.turns import turned
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.compiler.options import Options
from qcir.execution.records import Mask, Record, Rows
from qcir.hardware.rates import ALL_KINDS, ENDS, MEASUREMENTS
from qcir.hardware.target import UNSHIFTED, Offset, Pauli, Target
from qcir.ir import program as ir
from qcir.ir.gadget import Correction, Gadget, Instruction, InterModule, Offsets, with_offsets
from qcir.noise import FaultSpace, fault_spaces

from ...experiment.channels import Channel, checked_faults, stated_for
from ...experiment.neighbours import Neighbours
from ..particles.rows import Words
from .graph import Spared

END_SITES = {end: number for number, end in enumerate(product(ENDS, "XZ"), 1)}
WAIT, REJECTION = 0, len(END_SITES) + 1
"""The sites that belong to no gadget. Those between are of preparations and readouts, by basis."""
_WAITING = "wait"
_FEW_DIMENSIONS = 8
"""In a larger space, the fault that does nothing is too rare to matter."""
_EVEN = 0.2
"""The part of the draws that goes to all the families of a site alike, so that none is too rare."""


class Site(Record):
    """A place for a fault in a gadget."""

    repeats: float  # How many times over it fails at the rate of its kind.
    kind: int  # As an index of `ALL_KINDS`.
    noise: int  # Its row of `Noise`.
    module: int  # The first of the gadget's modules that it acts on.
    modules: int  # How many it acts on.
    first_shift: int  # How each of the gadget's modules is shifted then, as an index of `unshift`.
    second_shift: int
    spreads: int  # Whether its faults are those that also strike neighbours.
    measures: int  # Whether it has an outcome, which is then the one before `later`.
    later: int  # The first `Outcome` after it.
    left: int  # How many the gadget has from there on.
    number: int  # Its place in the gadget, or -1 if it is in none.


class Outcome(Record):
    """As `WrongOutcome`."""

    x: Mask
    z: Mask
    flips_x: Mask
    flips_z: Mask
    flips_result: Mask


class Noise(Record):
    """The families of one kind of instruction, turned to suit what it measures."""

    families: int
    count: int
    drawn: int  # Whether its one family's values are drawn.
    absorbs: int  # Whether two faults add up to one, as two draws from one subspace do.


class Family(Record):
    """Faults that are equally likely: the row `offset` of the values plus any sum of the next."""

    share: float  # Of the site's faults.
    chance: float  # That it is drawn, given the site.
    summed: float  # Those chances, up to and including its own.
    offset: int
    dimension: int
    herald: int
    symmetric: int  # Whether it has all the Paulis of its types, so that no shift changes it.


class Value(Record):
    """A fault, on the modules of its instruction."""

    x: Mask
    z: Mask
    flip: Mask


class Tables(NamedTuple):
    """All that a kernel needs to turn a fault into errors.

    Attributes:
        unshift: By shift, type and qubit, what that Pauli is in the unshifted module.
        exponents: By column, type and qubit, the element that that Pauli is.
    """

    sites: Rows[Site]
    outcomes: Rows[Outcome]
    noises: Rows[Noise]
    families: Rows[Family]
    values: Rows[Value]
    unshift: Words
    exponents: Words


class Gadgets(NamedTuple):
    """The sites and outcomes of a program's gadgets, under any noise.

    Attributes:
        spans: By name, a gadget's first site and their count, and the same for its outcomes.
        ports: By a site's `noise`, its kind and what it measures.
        twins: If faults strike neighbours, site k + `twins` has those of site k that do. The second
            half of the `ports` is then theirs.
    """

    sites: Any
    outcomes: Any
    spans: Mapping[str, tuple[int, int, int, int]]
    ports: Sequence[tuple[str, tuple[str, ...]]]
    twins: int = 0

    def with_twins(self) -> Gadgets:
        """The same, for noise that strikes neighbours."""
        twins = self.sites.copy()
        twins["noise"] += len(self.ports)
        twins["spreads"] = 1
        both = np.concatenate([self.sites, twins])
        return self._replace(sites=both, ports=[*self.ports] * 2, twins=len(twins))


class _SiteRows:
    """The rows of `Site` that instructions have. Gadgets repeat a few thousand of them."""

    def __init__(self, target: Target, accounting: str) -> None:
        self._target, self._accounting = target, accounting
        self._clock = Clock.timesteps(target, accounting)
        self._shifts = {offset: number for number, offset in enumerate(target.shift_actions)}
        self._known: dict[tuple[Instruction, Offsets], range] = {}
        self.ports: dict[tuple[str, tuple[str, ...]], int] = {}
        self.rows: list[dict[str, float]] = []
        # They are `WAIT`, the `END_SITES` and `REJECTION`.
        self._add("idle", _WAITING, 1, (0,), (UNSHIFTED, UNSHIFTED), ())
        for site in (end_site(*end, target) for end in END_SITES):
            self._add(site.kind, site.kind, *site[1:4], site.ports)
        self._add("idle", "", 1, (0,), (UNSHIFTED, UNSHIFTED), ())

    def _add(
        self, kind: str, noise: str, repeats: float, modules: Sequence[int],
        offsets: Sequence[Offset], ports: tuple[str, ...],
    ) -> None:  # fmt: skip
        self.rows.append(
            {
                "repeats": repeats,
                "kind": ALL_KINDS.index(kind),
                "noise": self.ports.setdefault((noise, ports), len(self.ports)),
                "module": modules[0],
                "modules": len(modules),
                "first_shift": self._shifts[offsets[0]],
                "second_shift": self._shifts[offsets[1]],
                "measures": kind in MEASUREMENTS,
            }
        )

    def of(self, gadget: Gadget) -> list[int]:
        """The row of each of a gadget's sites."""
        body, _ = pause_gadget(gadget.body, gadget.modules, self._target, self._clock)
        found: list[int] = []
        for instruction, offsets in with_offsets(body, self._target):
            if isinstance(instruction, Correction):
                continue
            if not isinstance(instruction, InterModule):
                # The other module's shift does not matter to it.
                offsets = (offsets[instruction.module],) * 2
            if (rows := self._known.get(key := (instruction, offsets))) is None:
                first = len(self.rows)
                for site in own_sites(*key, self._target, self._accounting):
                    self._add(site.kind, site.kind, *site[1:4], site.ports)
                rows = self._known[key] = range(first, len(self.rows))
            found += rows
        return found


@lru_cache(1)
def _gadgets(gadgets: tuple[tuple[str, Gadget], ...], target: Target, accounting: str) -> Gadgets:
    known, listed, spans = _SiteRows(target, accounting), list(range(REJECTION + 1)), {}
    outcomes: list[WrongOutcome] = []
    for name, gadget in gadgets:
        rows, wrong = known.of(gadget), wrong_outcomes(gadget, target)
        spans[name] = len(listed), len(rows), len(outcomes), len(wrong)
        listed += rows
        outcomes += wrong
    table = np.asarray(Site.table(known.rows))[listed]
    firsts, sizes, earlier, counts = np.array([(0, REJECTION + 1, 0, 0), *spans.values()]).T
    table["later"] = np.cumsum(table["measures"])
    table["left"] = np.repeat(earlier + counts, sizes) - table["later"]
    table["number"] = np.arange(len(table)) - np.repeat(firsts, sizes)
    table["number"][: REJECTION + 1] = -1
    masks = np.array(outcomes, np.uint64).reshape(-1, len(WrongOutcome._fields))
    return Gadgets(table, masks.view(Outcome.dtype).ravel(), spans, list(known.ports))


def _without_zero(space: FaultSpace) -> list[FaultSpace]:
    """The same faults, without the one that does nothing, which must not strike a neighbour."""
    share, basis, offset, herald = space
    if offset or herald or len(basis) > _FEW_DIMENSIONS:
        return [space]
    return [FaultSpace(share / 2 ** (k + 1), basis[k + 1 :], v) for k, v in enumerate(basis)]


class Sites:
    """One program's faults under one noise.

    Attributes:
        drawn: The kinds of instruction whose values are drawn.
        heralds: Whether any fault is heralded.
        cycle: The timesteps of one idle cycle.
    """

    def __init__(
        self,
        program: ir.Program,
        options: Options,
        channels: Mapping[tuple[str | None, str], Channel],
        neighbours: Neighbours,
    ) -> None:
        self._target = target = options.target
        self._degree, self._accounting = program.field.degree, options.accounting
        self._channels, self._stated = channels, stated_for(options, channels[None, "idle"].noise)
        self.gadgets = _gadgets(tuple(program.gadgets.items()), target, options.accounting)
        self.gadgets = self.gadgets.with_twins() if neighbours.columns else self.gadgets
        self.neighbours = neighbours
        self._program, self.cycle = program, target.cycle_timesteps
        noisy = [kind for (under, kind), c in channels.items() if not under and c.probability]
        self._spaces = {
            k: fault_spaces(channels[None, k].noise, channels[None, k].kind) for k in noisy
        }
        self.drawn = sorted(kind for kind, spaces in self._spaces.items() if spaces is None)
        rng = np.random.default_rng(0)
        self.heralds = any(
            any(space.herald and space.share for space in spaces)
            if spaces is not None
            else checked_faults(
                channels[None, kind].noise, channels[None, kind].kind, 1 << 16, rng
            )[3].any()
            for kind, spaces in self._spaces.items()
        )
        units = [Pauli(1 << k, 1 << k) for k in range(target.mask_bits)]
        pulled = [[target.unshifted(p, offset) for p in units] for offset in target.shift_actions]
        unshift = [[[p.x for p in row], [p.z for p in row]] for row in pulled]
        exponents = np.zeros((len(program.bases), 2, target.mask_bits), np.int64)
        qubits = range(program.field.degree)
        exponents[:, :, 1 : len(qubits) + 1] = [
            [[basis.exponent(pauli, 1 << k) for k in qubits] for pauli in "XZ"]
            for basis in program.bases
        ]
        own = self.gadgets.sites, self.gadgets.outcomes, *self._families()
        self.tables = Tables._make([*own, np.array(unshift, np.int64), exponents])

    def pivots(self, op: ir.Measure) -> str:
        """What a measurement's gadget takes its pivots to be."""
        return self._program.gadgets[op.gadget or ""].pivots

    def _value(self, kind: str, ports: tuple[str, ...], fault: int) -> dict[str, int]:
        """A fault as the model states it, turned to suit what its site measures."""
        if seen := self._stated.get(kind):
            fault = turned(self._target, fault, seen, ports)
        size = self._target.mask_bits * (1 + (kind == "inter"))
        mask = ~(-1 << size)
        return {"x": fault & mask, "z": fault >> size & mask, "flip": fault >> 2 * size}

    def _is_symmetric(self, kind: str, values: Sequence[Mapping[str, int]]) -> bool:
        offset, *basis = values
        qubits = self._target.logical_qubits * (1 + (kind == "inter"))
        units = [v for v in basis if sum(map(int.bit_count, v.values())) == 1]
        counts = {len({v[part] for v in units if v[part]}) for part in "xz"}
        return len(units) == len(basis) and counts <= {0, qubits} and not offset["x"] | offset["z"]

    def _as_seen(self, spaces: Sequence[FaultSpace]) -> list[FaultSpace]:
        """A wait's spaces, with one for all that are the same on the pivot and the data qubits."""
        used = ~(-1 << 1 + self._degree)
        found: dict[object, FaultSpace] = {}
        for space in spaces:
            values = (self._value("idle", (), fault) for fault in (space.offset, *space.basis))
            key = space.herald, *((value["x"] & used, value["z"] & used) for value in values)
            first = found.get(key, space._replace(share=0))
            found[key] = first._replace(share=first.share + space.share)
        return list(found.values())

    def _families(self) -> tuple[Any, Any, Any]:
        noises: list[dict[str, Any]] = []
        families: list[dict[str, Any]] = []
        values: list[dict[str, int]] = []
        certain = [FaultSpace(1.0, offset=1 << 2 * self._target.mask_bits)]
        for number, (kind, ports) in enumerate(self.gadgets.ports):
            waiting, kind = kind == _WAITING, "idle" if kind == _WAITING else kind
            spaces = self._spaces.get(kind, ()) if kind else certain
            spaces = self._as_seen(spaces) if (waiting or kind in ENDS) and spaces else spaces
            if spaces and self.gadgets.twins and 2 * number >= len(self.gadgets.ports):
                spaces = [part for space in spaces for part in _without_zero(space)]
            drawn, spaces = spaces is None, [s for s in spaces or [FaultSpace(1.0)] if s.share]
            noises.append({"families": len(families), "count": len(spaces), "drawn": drawn})
            noises[-1]["absorbs"] = len(spaces) == 1 and not (drawn or spaces[0].offset)
            total, summed = sum(space.share for space in spaces), 0.0
            for space in spaces:
                chance = (1 - _EVEN) * space.share / total + _EVEN / len(spaces)
                row = {"share": space.share / total, "chance": chance, "herald": space.herald}
                row |= {"offset": len(values), "dimension": len(space.basis)}
                own = [self._value(kind, ports, fault) for fault in (space.offset, *space.basis)]
                row["symmetric"] = not drawn and self._is_symmetric(kind, own)
                families.append(row | {"summed": (summed := summed + chance)})
                values += own
        return Noise.table(noises), Family.table(families), Value.table(values)

    def draw(self, noises: Words, rng: Generator) -> tuple[Any, Words]:
        """For sites with these rows of `Noise`: a value and a herald, where values are drawn."""
        values, heralds = np.zeros(len(noises), Value.dtype), np.zeros(len(noises), np.int64)
        for noise in np.unique(noises).tolist() if self.drawn else ():
            kind, ports = self.gadgets.ports[noise]
            kind = "idle" if kind == _WAITING else kind
            if kind in self.drawn:
                channel, here = self._channels[None, kind], noises == noise
                faults = checked_faults(channel.noise, channel.kind, int(here.sum()), rng)
                size = channel.kind.modules * self._target.mask_bits
                masks = zip(*(column.tolist() for column in faults[:3]), strict=True)
                whole = (x | z << size | flip << 2 * size for x, z, flip in masks)
                values[here] = Value.table([self._value(kind, ports, fault) for fault in whole])
                heralds[here] = faults.herald
        return values, heralds

    def _channel(self, kind: str, condition: str | None) -> Channel:
        return self._channels.get((condition, kind)) or self._channels[None, kind]

    def hazard(
        self, kind: str, condition: str | None = None, rejected: bool = False, spreads: bool = False
    ) -> float:
        """Of one instruction, for the faults that strike neighbours if it `spreads`, or else the
        others. With `rejected`, it is that of failing and being rejected."""
        if kind not in self._spaces:
            return 0.0
        channel, spaces = self._channel(kind, condition), self._spaces[kind]
        chance = channel.noise.probability(channel.kept)
        if rejected:
            chance = channel.noise.probability(channel.kind) - (1 - channel.rejection) * chance
        # A family's draw of 0 is no fault, so the shares can add up to more than 1.
        if spaces is not None:
            parts = [part for s in spaces for part in _without_zero(s)] if spreads else spaces
            chance *= sum(space.share for space in parts)
        share = channel.neighbour_share if self.gadgets.twins else 0.0
        return -math.log1p(-min(max(chance, 0.0), 1 - 1e-12)) * (share if spreads else 1 - share)

    def fails(self, kind: str) -> bool:
        """Whether this kind of instruction has any faults."""
        return kind in self._spaces

    def rejection(self, gadget: str, condition: str) -> float:
        """The hazard that post-selection rejects some instruction of a gadget."""
        first, size, *_ = self.gadgets.spans[gadget]
        kinds = self.gadgets.sites["kind"][first : first + size].tolist()
        return -sum(math.log1p(-self._channel(ALL_KINDS[k], condition).rejection) for k in kinds)

    def spared(self, gadget: Gadget, condition: str, duration: float) -> Spared:
        """A gadget of this duration stops at the first instruction that is rejected."""
        found, left = [], 1.0
        for site in sites(gadget, self._target, self._accounting):
            if chance := left * self._channel(site.kind, condition).rejection:
                found.append((chance, duration - site.time))
                left -= chance
        return tuple((chance / (1 - left), time) for chance, time in found)
