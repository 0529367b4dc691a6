"""From a walk to instructions: which members to read, and in what order, to save shifts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from qcir.analysis.schedule.timing import Clock
from qcir.compiler.options import Options
from qcir.hardware.target import UNSHIFTED, Offset, Target
from qcir.ir.gadget import InModule, Instruction, InterModule, Shift, shared

from .kernels import Floats, Ints
from .menu import PRICE_UNIT
from .moves import Moves, Words
from .route_kernels import anneal_route, first_route
from .walk import AT_REST, Step, readings

_TIE = 1 / 16
"""The weight of the other objective, where one basic shift weighs 1."""
_HOT, _COLD = 0.5, 0.03


@cache
def _geometry(target: Target) -> tuple[dict[Offset, int], Ints]:
    """A number for each offset, 0 for unshifted, and the basic shifts from each to each."""
    offsets = list(target.shift_routes)
    routes = [[target.shift_routes[target.add_shifts(b, a, -1)] for b in offsets] for a in offsets]
    distances = np.array([list(map(len, row)) for row in routes], np.int64)
    return {offset: k for k, offset in enumerate(offsets)}, distances


@lru_cache(maxsize=4)
def _cooling(tries: int) -> Floats:
    heat: Floats = _HOT * (_COLD / _HOT) ** np.linspace(0, 1, tries)
    return heat


class Router:
    """Routes for walks, under one objective and one accounting.

    Attributes:
        leaf_prices: Roughly what each leaf adds to the chance of failure, up to `PRICE_UNIT`.
    """

    def __init__(self, moves: Moves, options: Options, objective: str) -> None:
        self._moves, self._timed = moves, objective == "time"
        self._rates = rates = options.gadget_rates()
        self._clock = clock = Clock.timesteps(options.target, options.accounting)
        self._numbers, self._distances = _geometry(options.target)

        # Each objective is scaled so that a basic shift weighs 1.
        self._per_rate = (_TIE if self._timed else 1) / (rates["shift"] or max(rates.values()) or 1)
        per_time = (1 if self._timed else _TIE) / (clock.shift or 1)
        shift = rates["shift"] * self._per_rate or _TIE * (clock.shift > 0)
        self._weights = np.array([clock.measure * per_time, clock.shift * per_time, shift])

        # A step's rate is the same on every route, so only the readings' excess is priced.
        kinds = ("inter" if moves.modules == 2 else side.kind for side in moves.sides)
        side_rates = np.array([rates[kind] for kind in kinds])
        self._side_prices = (side_rates - side_rates.min(initial=1)) * self._per_rate
        self._side_offsets = np.array([self._numbers[side.offset] for side in moves.sides], int)
        routes, leaves = options.target.shift_routes, moves.leaves.values()
        costs = [0, *(rates[m.kind] + rates["shift"] * len(routes[m.offset]) for m in leaves)]
        self.leaf_prices = np.array([c / (max(costs) or 1) * PRICE_UNIT for c in costs], np.int64)

    def route(
        self, words: Words, walk: Sequence[Step], tries: int, generator: np.random.Generator
    ) -> list[Step]:
        """The walk with a basis read along it, after `tries` moves of annealing."""
        moves, joint, fixed = self._moves, self._moves.modules == 2, len(walk)
        gauges, turns, own = [AT_REST], [0], []
        for index, (natives, together, member, stances) in enumerate(walk):
            first, second = (self._numbers[n.offset] if n else -1 for n in (*natives, None)[:2])
            own.append((first, second, together, 2 * index + 1, member))
            if stances:
                gauges.append(stances)
                turns.append(2 * index + 2)
        read = readings(moves, words, gauges)
        stops, prices = np.empty((fixed + len(read), 5), np.int64), np.zeros(fixed + len(read))
        stops[:fixed] = own or 0
        stops[fixed:, :2], stops[fixed:, 2] = self._side_offsets[read[:, 1:3]], joint
        stops[fixed:, 3], stops[fixed:, 4] = np.array(turns)[read[:, 0]], read[:, 3]
        stops[fixed:, 1 : 2 - joint], prices[fixed:] = -1, self._side_prices[read[:, 1]]

        # A joint leaf adds a dimension, and there are at most two.
        routes, work = (np.empty((k, fixed + words.rank + 3), np.int64) for k in (3, 2))
        makers = np.empty(len(stops), np.int64)
        length = first_route(stops, prices.argsort(kind="stable"), routes[0], makers, work)
        anneals = length > 0 and self._weights[2] > 0
        if anneals:
            draws = generator.integers(1 << 30, size=(tries, 3))
            heat = _cooling(tries) * generator.standard_exponential(tries)
            given = self._distances, self._weights, draws, heat
            anneal_route(stops, prices, *given, routes, length, makers)
        sides, rows = moves.sides, read.tolist()

        def step(_gauge: int, first: int, second: int, member: int) -> Step:
            return Step((sides[first], sides[second]) if joint else (sides[first],), joint, member)

        route = routes[2 if anneals else 0, :length].tolist()
        return [walk[stop] if stop < fixed else step(*rows[stop - fixed]) for stop in route]

    def cost(self, steps: Sequence[Step]) -> tuple[float, float]:
        """The objective of a route, and then the other objective."""
        clock, rates, modules = self._clock, self._rates, self._moves.modules
        at, free, busy, failure = [0] * modules, [0] * modules, 0, 0.0
        for step in [*steps, None]:
            for module in range(modules):
                native = step.natives[module] if step else None
                if native or not step:
                    to = self._numbers[native.offset] if native else 0
                    shifts, at[module] = int(self._distances[at[module], to]), to
                    time = shifts * clock.shift + clock.measure * bool(native)
                    free[module], busy = free[module] + time, busy + time
                    failure += shifts * rates["shift"]
                if step and native:
                    failure += rates["inter"] / 2 if step.joint else rates[native.kind]
            if step and step.joint:
                free = [max(free)] * modules
        failure += (modules * max(free) - busy) / clock.cycle * rates["idle"]
        return (max(free), failure) if self._timed else (failure, max(free))


router_for = lru_cache(maxsize=16)(Router)


@lru_cache(maxsize=1 << 14)
def _shift(target: Target, module: int, start: Offset, end: Offset) -> Instruction:
    return shared(Shift, module, target.add_shifts(end, start, -1))


def instructions(steps: Sequence[Step], target: Target) -> list[Instruction]:
    """The steps with the shifts between them, and the shifts back at the end."""
    body: list[Instruction] = []
    at = [UNSHIFTED, UNSHIFTED]
    for step in steps:
        natives = [(module, native) for module, native in enumerate(step.natives) if native]
        for module, native in natives:
            if native.offset != at[module]:
                body.append(_shift(target, module, at[module], native.offset))
                at[module] = native.offset
        if step.joint:
            body.append(shared(InterModule, (natives[0][1].ports, natives[1][1].ports)))
        else:
            body += [shared(InModule, module, native.ports) for module, native in natives]
    return body + [_shift(target, k, at[k], UNSHIFTED) for k in range(2) if at[k] != UNSHIFTED]
