"""One block's fault-free timetable, with its modules in groups that always keep the same time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qcir.analysis.schedule.footprint import Footprint
from qcir.ir import program as ir


class Slot(NamedTuple):
    """An operation's claim on time: it holds these modules, after `idle` timesteps of waiting.

    It does not start until `delay` after they and the `awaited` modules are free.
    """

    footprint: Footprint
    duration: float = 0.0
    idle: float = 0.0
    awaited: frozenset[ir.Module] = frozenset()
    delay: float = 0.0


class Timed(NamedTuple):
    """An operation in the timetable.

    Attributes:
        members: Each group that it holds, and whether that group's wait for it is charged.
        awaited: The other groups that it waits for.
        reached: The latest end of the operations before it.
        waits: The size of each charged group that waits, and for how long.
    """

    members: list[tuple[int, bool]]
    awaited: list[int]
    start: float
    reached: float
    waits: list[tuple[int, float]]


def timetable(
    slots: Sequence[Slot | None],
    whole: Footprint,
    offline: frozenset[ir.Module],
    ending: float,
    apart: bool,
) -> tuple[list[list[ir.Module]], list[Timed]]:
    """The groups, and a row for each slot, for the block's end, and for an end by a restart.

    This is the rule of `qcir.analysis.schedule.timing`. A slot of None takes no time and waits for
    nothing. The waits of `offline` modules are free. The end comes `ending` after the last slot.
    With `apart`, each module is a group, in grid order.
    """
    ends = [
        Slot(Footprint(whole.modules, whole.dead), delay=ending),
        Slot(Footprint(whole.modules)),
    ]
    every = [*slots, *ends]
    roles: dict[ir.Module, list[tuple[int, bool | None]]] = defaultdict(list)
    for index, slot in enumerate(every):
        for module in slot.footprint.modules if slot else ():
            free = slot is None or module in slot.footprint.fresh or module in offline
            roles[module].append((index, not free or bool(slot and slot.idle)))
        for module in slot.awaited if slot else ():
            roles[module].append((index, None))
    alike: dict[object, list[ir.Module]] = defaultdict(list)
    for module in sorted(roles):
        alike[module if apart else tuple(roles[module])].append(module)
    groups = list(alike.values())

    members: list[list[tuple[int, bool]]] = [[] for _ in every]
    awaited: list[list[int]] = [[] for _ in every]
    for number, group in enumerate(groups):
        for index, charged in roles[group[0]]:
            if charged is None:
                awaited[index].append(number)
            else:
                members[index].append((number, charged))
    rows, times, reached = [], [0.0] * len(groups), 0.0
    for slot, held, others in zip(every, members, awaited, strict=True):
        start = max((times[group] for group in (*dict(held), *others)), default=0.0)
        start += slot.idle + slot.delay if slot else 0
        waits = [
            (len(groups[g]), start - times[g]) for g, paid in held if paid and times[g] < start
        ]
        rows.append(Timed(held, others, start, reached, waits))
        for number, _ in held:
            times[number] = start + (slot.duration if slot else 0)
            reached = max(reached, times[number])
    return groups, rows
