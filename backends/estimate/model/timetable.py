"""When each module is free, for every particle at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from qcir.ir import program as ir

from ..particles.rows import Floats, Words, entry
from . import graph as g


@entry
def _meet(
    times: Floats, groups: int, plan: Words, lists: Words, durations: Floats, delays: Floats,
    verdict: float, first: int, last: int,
) -> None:  # fmt: skip
    for row in range(len(times)):
        own = times[row]
        for k in range(first, last):
            if plan[k, 4] >= 0:
                own[plan[k, 4]] = 0
                for group in range(groups):
                    own[plan[k, 4]] = max(own[plan[k, 4]], own[group] + verdict)
            start = 0.0
            for at in range(plan[k, 0], plan[k, 2]):
                start = max(start, own[lists[at]])
            start += delays[k]
            for at in range(plan[k, 2], plan[k, 3], 2):
                own[lists[at]] = start - own[lists[at + 1]]
            for at in range(plan[k, 0], plan[k, 1]):
                own[lists[at]] = start + durations[k]


class Times(NamedTuple):
    """The meetings of one segment, and one more that only notes the time at its end.

    A row of times has a clock for each of the `groups`, then the length of each wait that varies,
    then the time at which some meetings are reached, and last of all a 1.

    Attributes:
        plan: For each meeting, where in `lists` its groups start, those that it awaits, its pairs
            of a wait's column and group, and their end. Then the column for its time, or -1.
        verdict: How long a restart waits to be known, which the `reached` times include.
        reached: For each test, the column of the time that everything before it has taken; and
            that without the last gadget, if the test can cut that short.
        parts: The meetings that last as long as a part takes, with those parts.
    """

    groups: int
    width: int
    plan: Words
    lists: Words
    durations: Floats
    delays: Floats
    verdict: float
    reached: Words
    parts: Sequence[tuple[int, g.Part]]

    def starting(self, clocks: Floats) -> Floats:
        """The rows of times that begin with these clocks."""
        times = np.zeros((len(clocks), self.width))
        times[:, : self.groups], times[:, -1] = clocks, 1
        return times

    def follow(self, times: Floats, first: int, last: int) -> None:
        """Take each row of times through some meetings. A part takes no time here."""
        lengths = self.durations, self.delays, self.verdict
        _meet(times, self.groups, self.plan, self.lists, *lengths, first, last)

    def members(self, meeting: int) -> Words:
        """The groups that a meeting holds."""
        return self.lists[self.plan[meeting, 0] : self.plan[meeting, 1]]


class Timetable:
    """The modules of one graph, in groups that always keep the same time."""

    def __init__(self, graph: g.Graph) -> None:
        segments = [node for node in graph.nodes if isinstance(node, g.Segment)]
        sets = dict.fromkeys(
            s for n in segments for m in n.meetings for s in (m.modules, m.awaited)
        )
        roles: dict[ir.Module, list[int]] = defaultdict(list)
        for number, modules in enumerate(sets):
            for module in modules:
                roles[module].append(number)
        numbers: dict[tuple[int, ...], int] = {}
        self.group = {m: numbers.setdefault(tuple(roles[m]), len(numbers)) for m in sorted(roles)}
        self.groups = max(1, len(numbers))
        self._members = {modules: self.members(modules) for modules in sets}

    def members(self, modules: Iterable[ir.Module]) -> list[int]:
        """The groups of those of the modules that ever meet."""
        return sorted({self.group[module] for module in modules if module in self.group})

    def of(
        self,
        segment: g.Segment,
        waits: Sequence[tuple[int, int]],
        tested: Sequence[tuple[int, int]],
    ) -> Times:
        """For these (meeting, group) that wait, and two counts of meetings for each test."""
        pairs: dict[int, list[int]] = defaultdict(list)
        for column, (number, group) in enumerate(waits, self.groups):
            pairs[number] += column, group
        first = self.groups + len(waits)
        columns = {meeting: first + k for k, meeting in enumerate(dict.fromkeys(chain(*tested)))}
        plan, lists = [], list[int]()
        for number, meeting in enumerate(segment.meetings):
            bounds = [len(lists)]
            for listed in (
                self._members[meeting.modules],
                self._members[meeting.awaited],
                pairs[number],
            ):
                lists += listed
                bounds.append(len(lists))
            plan.append([*bounds, columns.get(number, -1)])
        plan.append([0, 0, 0, 0, columns.get(len(plan), -1)])
        return Times(
            self.groups,
            first + len(columns) + 1,
            np.array(plan, np.int64),
            np.array(lists, np.int64),
            np.array([0 if m.part else m.duration for m in segment.meetings] + [0], np.float64),
            np.array([m.delay for m in segment.meetings] + [0], np.float64),
            float(max((s.delay for s in segment.steps if isinstance(s, g.Test)), default=0)),
            np.array([[columns[count] for count in pair] for pair in tested], np.int64),
            [(number, m.part) for number, m in enumerate(segment.meetings) if m.part],
        )
