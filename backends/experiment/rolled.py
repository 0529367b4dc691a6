"""A sequence whose repeated stretches are written once."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, chain, product, repeat
from typing import Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Rolled(Generic[T]):
    """Its `parts`, which are items or sequences like itself, so many `times` over.

    Only iteration takes longer as the `times` grow.

    Attributes:
        size: How many items it has, which may be too many for `len`.
    """

    def __init__(self, parts: Iterable[T | Rolled[T]] = (), times: int = 1) -> None:
        self._parts, self._times = tuple(parts) if times else (), times
        sizes = (part.size if isinstance(part, Rolled) else 1 for part in self._parts)
        self._starts = list(accumulate(sizes, initial=0))
        self.size: int = times * self._starts[-1]

    def __iter__(self) -> Iterator[T]:
        turn = [item for p in self._parts for item in (p if isinstance(p, Rolled) else (p,))]
        return chain.from_iterable(repeat(turn, self._times if turn else 0))

    def __getitem__(self, index: int) -> T:
        return self._find(index)[0]

    def counted(self) -> Iterator[tuple[T, int]]:
        """Each item as it is written, with how often it comes."""
        for part in self._parts:
            for item, times in part.counted() if isinstance(part, Rolled) else ((part, 1),):
                yield item, times * self._times

    def written(self) -> Iterator[T]:
        """The items, with each repeated stretch only once."""
        return (item for item, _ in self.counted())

    def map(self, change: Callable[[T], U], keep: Callable[[T], bool] | None = None) -> Rolled[U]:
        """The items, or only those to `keep`, each changed."""
        parts: list[U | Rolled[U]] = []
        for part in self._parts:
            if isinstance(part, Rolled):
                parts.append(part.map(change, keep))
            elif keep is None or keep(part):
                parts.append(change(part))
        return Rolled(parts, self._times)

    def recurs(self, start: int, width: int, times: int) -> bool:
        """Whether the `width` items from `start` come so many `times` in a row."""
        index, stop = start, start + (times - 1) * width
        while index < stop:
            (item, around), (later, around_later) = self._find(index), self._find(index + width)
            if item != later:
                return False
            # Two stretches that have agreed for a common period agree until one of them ends.
            steps = [
                min(after, later_after)
                for (before, p, after), (later_before, q, later_after) in product(
                    around, around_later
                )
                if math.lcm(p, q) <= 1 + min(before, later_before, index - start)
            ]
            index += max(steps, default=1)
        return True

    def _find(self, index: int) -> tuple[T, list[tuple[int, int, int]]]:
        """An item, and for each stretch that it is in (items before it, period, items left)."""
        if not 0 <= index < self.size:
            raise IndexError(index)
        period = self._starts[-1]
        number = bisect_right(self._starts, index % period) - 1
        part, own = self._parts[number], [(index, period, self.size - index)]
        if not isinstance(part, Rolled):
            return part, own
        item, inner = part._find(index % period - self._starts[number])
        return item, own + inner
