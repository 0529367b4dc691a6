"""How each particle came about, as a tree of events with parent indices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from qcir.execution.records import Int64, Record, Rows

from .rows import Floats, Words, entry

ENTERED, SAMPLED, MADE = -1, -2, -3
"""In place of a source: it began a segment, it was only sampled, or a factory gave it a state."""


class Event(Record):
    """Something that happened to a particle. Event 0 is the start."""

    key: Int64  # The bin in which it was sampled then.
    share: float  # The part of that bin that it stood for, or 0 if it was not sampled.
    parent: int  # The event before.
    inner: int  # If a factory gave it a state, that state's latest event.
    segment: int  # By its number in the batch.
    source: int  # The source of that segment that failed. With `MADE`, `meeting` says which.
    meeting: int
    struck: int  # How many faults it had had before.


@entry
def _pass_up(events: Rows[Event], totals: Floats) -> None:
    for i in range(len(events) - 1, 0, -1):
        totals[events[i].parent] += totals[i]
        totals[events[i].inner] += totals[i]


class History:
    """The events of one batch."""

    def __init__(self) -> None:
        self._events, self._count = np.zeros(1024, Event.dtype), 1

    @property
    def events(self) -> Any:
        """All so far."""
        return self._events[: self._count]

    def record(self, particles: Any, **fields: Any) -> None:
        """Give each particle one more event."""
        first, self._count = self._count, self._count + len(particles)
        if self._count > len(self._events):
            old, self._events = self._events, np.zeros(2 * self._count, Event.dtype)
            self._events[:first] = old[:first]
        new = self._events[first : self._count]
        new["parent"], new["struck"] = particles["history"], particles["struck"]
        for name, values in fields.items():
            new[name] = values
        particles["history"] = np.arange(first, self._count)

    def line(self, latest: int, since: int = 0) -> list[Any]:
        """The events after `since` up to this one, the earliest first."""
        found, parents = [], self._events["parent"]
        while latest > since:
            found.append(latest)
            latest = parents.item(latest)
        return list(self._events[found[::-1]])

    def faults(self, latest: int, since: int = 0) -> Iterator[tuple[int, int]]:
        """The segment and the source of each fault among them, with those inside factories."""
        events = self._events
        while latest > since:
            if (source := events["source"].item(latest)) >= 0:
                yield events["segment"].item(latest), source
            elif source == MADE:
                yield from self.faults(events["inner"].item(latest))
            latest = events["parent"].item(latest)

    def below(self, latest: Words, weights: Floats) -> Floats:
        """For each event, the total of those weights whose particles descend from it."""
        totals = np.bincount(latest, weights, self._count).astype(np.float64)
        _pass_up(self.events, totals)
        return totals
