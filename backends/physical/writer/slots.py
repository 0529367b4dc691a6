"""Packing a program's instructions into time slots that all modules share.

A slot is short (one round, for preparations, basic shifts and readouts) or long (the rounds of a
measurement). Each instruction takes the first slot of its kind in which its modules are free, and
short slots go first. Frames are software, so nothing waits for an outcome.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .machine import Activity


class Task(NamedTuple):
    """An activity with the number of its first outcome bit, or an "idle" one with its cycles."""

    activity: Activity
    first_outcome: int = 0
    cycles: int = 0


def slots(tasks: Sequence[Task], measure_rounds: int) -> Iterator[tuple[list[Task], int]]:
    """Each slot's tasks and its number of rounds. An idle uses up the rounds of any slots."""
    queues: dict[int, deque[int]] = defaultdict(deque)
    for number, task in enumerate(tasks):
        for module in task.activity.modules:
            queues[module].append(number)
    idled: dict[int, int] = defaultdict(int)
    while heads := sorted({queue[0] for queue in queues.values() if queue}):
        ready = [n for n in heads if all(queues[m][0] == n for m in tasks[n].activity.modules)]
        idle = [n for n in ready if tasks[n].activity.kind == "idle"]
        long = [n for n in ready if tasks[n].activity.kind == "measure"]
        if chosen := sorted(set(ready) - {*idle, *long}):
            rounds = 1
        elif chosen := long:
            rounds = measure_rounds
        else:
            rounds = min(tasks[n].cycles - idled[n] for n in idle)
        yield [tasks[n] for n in chosen], rounds
        for n in idle:
            idled[n] += rounds
        for n in chosen + [n for n in idle if idled[n] >= tasks[n].cycles]:
            for module in tasks[n].activity.modules:
                queues[module].popleft()
