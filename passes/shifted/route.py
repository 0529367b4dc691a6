"""From a walk to instructions: which members to read, and in what order, to save shifts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from qcir.algebra.binary import Span
from qcir.analysis.timing import Clock
from qcir.compiler.options import Options
from qcir.hardware.target import UNSHIFTED, Native, Offset, Target
from qcir.ir.gadget import InModule, Instruction, InterModule, Shift

from .kernels import Floats, anneal_route
from .menu import PRICE_UNIT
from .moves import SPARE_BIT, Ints, Moves, Words
from .walk import AT_REST, Stances, Step, readable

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


@lru_cache(maxsize=16)
def _leaf_prices(moves: Moves, table: tuple[tuple[str, float], ...]) -> Ints:
    rates, routes, leaves = dict(table), moves.target.shift_routes, moves.leaves.values()
    costs = [0, *(rates[m.kind] + rates["shift"] * len(routes[m.offset]) for m in leaves)]
    most = max(costs) or 1
    return np.array([cost / most * PRICE_UNIT for cost in costs], np.int64)


@lru_cache(maxsize=4)
def _cooling(tries: int) -> Floats:
    heat: Floats = _HOT * (_COLD / _HOT) ** np.linspace(0, 1, tries)
    return heat


class Router:
    """Routes for the walks of one gadget, under one objective and one accounting."""

    def __init__(self, moves: Moves, words: Words, options: Options, objective: str) -> None:
        self._moves, self._words, self._timed = moves, words, objective == "time"
        self._rates = rates = options.gadget_rates()
        self._clock = clock = Clock.timesteps(options.target, options.accounting)
        self._numbers, self._distances = _geometry(options.target)
        self._readable: dict[Stances, tuple[Ints, Ints, Ints]] = {}
        self._side_offsets = np.array([self._numbers[side.offset] for side in moves.sides], int)
        kinds = ("inter" if moves.modules == 2 else side.kind for side in moves.sides)
        self._side_rates = np.array([rates[kind] for kind in kinds])

        # Each objective is scaled so that a basic shift weighs 1.
        self._per_rate = (_TIE if self._timed else 1) / (rates["shift"] or max(rates.values()) or 1)
        per_time = (1 if self._timed else _TIE) / (clock.shift or 1)
        shift = rates["shift"] * self._per_rate or _TIE * (clock.shift > 0)
        self._weights = np.array([clock.measure * per_time, clock.shift * per_time, shift])

    def leaf_prices(self) -> Ints:
        """Roughly what each leaf adds to the chance of failure, up to `PRICE_UNIT`."""
        return _leaf_prices(self._moves, tuple(self._rates.items()))

    def route(self, walk: Sequence[Step], tries: int, generator: np.random.Generator) -> list[Step]:
        """The walk with a basis read along it, after `tries` moves of annealing."""
        moves = self._moves
        rows = []
        for index, fixed in enumerate(walk):
            offsets = [self._numbers[n.offset] if n else -1 for n in (*fixed.natives, None)[:2]]
            rows.append([*offsets, fixed.joint, 2 * index + 1, fixed.member])
        tables, sides = [np.array(rows, np.int64).reshape(-1, 5)], [np.zeros((len(walk), 2), int)]
        for index, stances in enumerate([AT_REST, *(step.stances for step in walk)]):
            if stances:
                if stances not in self._readable:
                    self._readable[stances] = readable(moves, self._words, stances)
                first, second, members = self._readable[stances]
                table = np.empty((len(members), 5), np.int64)
                table[:, 0] = self._side_offsets[first]
                table[:, 1] = self._side_offsets[second] if moves.modules == 2 else -1
                table[:, 2:4], table[:, 4] = (moves.modules == 2, 2 * index), members
                tables.append(table)
                sides.append(np.array([first, second]).T)
        stops, pairs = np.concatenate(tables), np.concatenate(sides)
        # A step's rate is the same on every route, so only the readings' excess is priced.
        excess = self._side_rates[pairs[:, 0]] - self._side_rates.min(initial=1)
        prices = excess * self._per_rate
        prices[: len(walk)] = 0

        span, members = Span(step.member for step in walk), stops[:, 4].tolist()
        cheapest = np.argsort(prices, kind="stable").tolist()
        rank = self._words.rank + int(np.bitwise_or.reduce(stops[:, 4]) // SPARE_BIT).bit_count()
        route = [
            k for k in cheapest if k < len(walk) or (len(span) < rank and span.add(members[k]))
        ]
        route.sort(key=stops[:, 3].tolist().__getitem__)
        if route and self._weights[2]:
            routes = np.array([route] * 3, np.int64)
            draws = generator.integers(1 << 30, size=(tries, 3))
            heat = _cooling(tries) * generator.standard_exponential(tries)
            basis = np.empty(rank + 1, np.int64)
            anneal_route(stops, prices, self._distances, self._weights, draws, heat, routes, basis)
            route = routes[2].tolist()

        def step(stop: int) -> Step:
            natives = tuple([moves.sides[side] for side in pairs[stop, : moves.modules].tolist()])
            return Step(natives, moves.modules == 2, members[stop])

        return [walk[stop] if stop < len(walk) else step(stop) for stop in route]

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


def instructions(steps: Sequence[Step], target: Target) -> list[Instruction]:
    """The steps with the shifts between them, and the shifts back at the end."""
    body: list[Instruction] = []
    at = [UNSHIFTED, UNSHIFTED]

    def shift(module: int, to: Offset) -> None:
        if to != at[module]:
            body.append(Shift(module, target.add_shifts(to, at[module], -1)))
            at[module] = to

    for step in steps:
        natives: dict[int, Native] = {k: n for k, n in enumerate(step.natives) if n}
        for module, native in natives.items():
            shift(module, native.offset)
        if step.joint:
            body.append(InterModule((natives[0].ports, natives[1].ports)))
        else:
            body += [InModule(module, native.ports) for module, native in natives.items()]
    for module in range(2):
        shift(module, UNSHIFTED)
    return body
