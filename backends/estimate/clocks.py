"""When each module is free, for every particle at once, and how long a part takes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.analysis.faults import graph as g
from qcir.ir import program as ir

Floats = NDArray[np.float64]

_TABLE = 2048
_RARE = 0.05
_OFTEN_SEEN = 8
_FEWEST_RESTARTS = 0.3
"""The chance of a restart under which the tail of the time is drawn, if the real one is less."""


class Durations:
    """How long a part takes: some failed attempts, and then one that passes.

    `failed` and `passed` are (probability, time) of an attempt. A delay is *long* if it is a good
    part of `scale`, the time of a whole shot. Long delays that are rare are drawn on purpose, since
    the chance of k faults grows as the k-th power of the time.
    """

    def __init__(
        self,
        failed: Sequence[tuple[float, float]],
        passed: Sequence[tuple[float, float]],
        scale: float,
        rng: np.random.Generator,
    ) -> None:
        self._rng = rng
        self._failed, self._passed = (np.array(side).reshape(-1, 2).T for side in (failed, passed))
        self.restart = self._failed[0].sum() / (self._failed[0].sum() + self._passed[0].sum())
        self.fixed = not self.restart and np.ptp(self._passed[1]) == 0
        self.mean = np.average(self._passed[1], weights=self._passed[0])
        if self.restart:
            self.mean += self._failed[0] @ self._failed[1] / self._passed[0].sum()
        self._usual = np.sort(self._table(self.restart, 1.0)[1])
        weights, times = self._table(max(self.restart, _FEWEST_RESTARTS * bool(self.restart)), 0.1)
        sizes, usual_sizes = (
            np.floor(2 * np.log2(1 + np.maximum(0, drawn - self.mean) / max(scale, 1)))
            for drawn in (times, self._usual)
        )
        self._long = []
        for size in np.union1d(sizes[sizes > 0], usual_sizes[usual_sizes > 0]):
            # After many restarts the weights are wild, so a plain count is better if there is one.
            if len(seen := self._usual[usual_sizes == size]) >= _OFTEN_SEEN:
                self._long.append((np.full(len(seen), 1 / _TABLE), seen))
            elif (sizes == size).any():
                self._long.append((weights[sizes == size], times[sizes == size]))
        self.rare = float(sum(weights.sum() for weights, _ in self._long))
        if 0 < self.rare < _RARE:
            self._usual = self._usual[usual_sizes == 0]
        else:
            self.rare = 0.0

    def _attempts(self, side: Floats, count: int, power: float) -> tuple[Floats, Floats]:
        real = side[0] / side[0].sum()
        tilted = real**power / (real**power).sum()
        chosen = self._rng.choice(len(real), count, p=tilted)
        return real[chosen] / tilted[chosen], side[1][chosen]

    def _table(self, restart: float, power: float) -> tuple[Floats, Floats]:
        """Weighted times, drawn with this chance of a restart and with flattened attempts."""
        weights, times = self._attempts(self._passed, _TABLE, power)
        if restart:
            counts = self._rng.geometric(1 - restart, _TABLE) - 1
            weights *= (self.restart / restart) ** counts * (1 - self.restart) / (1 - restart)
            owners = np.repeat(np.arange(_TABLE), counts)
            ratios, spent = self._attempts(self._failed, len(owners), (1 + power) / 2)
            weights *= np.exp(np.bincount(owners, np.log(ratios), _TABLE))
            times += np.bincount(owners, spent, _TABLE)
        return weights / _TABLE, times

    def usual(self, count: int) -> Floats:
        """Times without the `rare` long ones: one from each of `count` quantiles, shuffled."""
        points = self._rng.integers(len(self._usual), size=count)
        return self._usual[(self._rng.permutation(count) * len(self._usual) + points) // count]

    def lengthened(self, usual: Floats) -> Floats:
        """These usual times, each replaced with a long one by its real chance."""
        (late,) = np.nonzero(self._rng.random(len(usual)) < self.rare)
        weights, times = map(np.concatenate, zip(*self._long, strict=True))
        usual = usual.copy()
        usual[late] = self._rng.choice(times, len(late), p=weights / weights.sum())
        return usual

    def long(self) -> list[tuple[float, float]]:
        """For each size of rare delay, its probability and one time of that size."""
        return [(w.sum(), self._rng.choice(times, p=w / w.sum())) for w, times in self._long]


class Timed(NamedTuple):
    """A stretch's timetable, with a row for each particle or for each rare delay of one.

    Attributes:
        origins, shares: The particle of each row, and the share of its weight that the row has.
        waits: Column 0 is 1, and the others are timesteps.
        reached: For each meeting before a test, the time that everything before it has taken.
    """

    origins: NDArray[np.int64]
    shares: Floats
    clocks: Floats
    waits: Floats
    reached: dict[int, Floats]


class Timetable:
    """The meetings of one graph, with its modules in groups that always keep the same time."""

    def __init__(self, graph: g.Graph) -> None:
        stretches = [node for node in graph.nodes if isinstance(node, g.Stretch)]
        sets = dict.fromkeys(
            s for n in stretches for m in n.meetings for s in (m.modules, m.awaited)
        )
        roles: dict[ir.Module, list[int]] = defaultdict(list)
        for number, modules in enumerate(sets):
            for module in modules:
                roles[module].append(number)
        numbers: dict[tuple[int, ...], int] = {}
        self.group = {m: numbers.setdefault(tuple(roles[m]), len(numbers)) for m in sorted(roles)}
        self.groups = max(1, len(numbers))
        self._members = {s: np.array(sorted({self.group[m] for m in s}), np.int64) for s in sets}

    def run(
        self,
        stretch: g.Stretch,
        clocks: Floats,
        columns: Sequence[tuple[int, int]],
        tested: set[int],
        durations: Callable[[g.Part], Durations],
        worth_splitting: NDArray[np.bool_],
    ) -> Timed:
        """Follow the meetings. `columns` has the (meeting, group) of each wait that is wanted."""
        origins, shares = np.arange(len(clocks)), np.ones(len(clocks))
        waits, reached = np.ones((len(clocks), 1 + len(columns))), {}
        wanted: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for column, (number, group) in enumerate(columns, 1):
            wanted[number].append((column, group))
        for index, meeting in enumerate(stretch.meetings):
            if index in tested:
                reached[index] = clocks.max(axis=1)
            members = self._members[meeting.modules]
            start = clocks[:, members].max(axis=1)
            if meeting.awaited:
                start = np.maximum(start, clocks[:, self._members[meeting.awaited]].max(axis=1))
            for column, group in wanted.get(index, ()):
                waits[:, column] = start - clocks[:, group]
            took: float | Floats = meeting.duration
            if meeting.part:
                taken = durations(meeting.part)
                took = taken.usual(len(clocks))
                if taken.rare:
                    rows, parts, took = _with_long_delays(
                        taken, took, shares, worth_splitting[origins]
                    )
                    origins, shares, clocks, waits, start = (
                        origins[rows],
                        parts,
                        clocks[rows],
                        waits[rows],
                        start[rows],
                    )
                    reached = {place: times[rows] for place, times in reached.items()}
            clocks[:, members] = (start + took)[:, None]
        reached[len(stretch.meetings)] = clocks.max(axis=1)
        return Timed(origins, shares, clocks, waits, reached)


def _with_long_delays(
    taken: Durations, usual: Floats, shares: Floats, worth_splitting: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """The rows, their shares and their times, with a new row for each rare delay of some."""
    # A row that stands for a rare delay already is not split again, or the rows would multiply.
    splits = worth_splitting & (shares > 0.5)
    split, first = np.flatnonzero(splits), np.where(splits, usual, taken.lengthened(usual))
    rows, parts, times = [np.arange(len(usual))], [shares.copy()], [first]
    parts[0][split] *= 1 - taken.rare
    for probability, time in taken.long():
        rows.append(split)
        parts.append(shares[split] * probability)
        times.append(np.full(len(split), time))
    return np.concatenate(rows), np.concatenate(parts), np.concatenate(times)
