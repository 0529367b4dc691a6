"""A probability distribution over the states of a run, as a table with a row for each state."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.integer[Any]]
Chances = NDArray[np.float64]


class Name(NamedTuple):
    """One variable of a run.

    The `kind` is "value" for a value of the program. For a module it is "X" or "Z" for the
    exponent of its error, "pivot X" or "pivot Z" for the error on its pivot, "clock" for the time
    at which it is free, or "idled" for the time whose faults it has yet to be given.
    """

    kind: str
    owner: tuple[int, ...]


@dataclass(frozen=True)
class Distribution:
    """The chance of each row. A variable that has no column is 0 in every row."""

    chances: Chances
    columns: dict[Name, Column]

    def __len__(self) -> int:
        return len(self.chances)

    def __getitem__(self, name: Name) -> Column:
        return self.columns[name] if name in self.columns else np.zeros(len(self), np.uint8)

    @property
    def mass(self) -> float:
        return float(self.chances.sum())

    def rows(self, chosen: NDArray[Any]) -> Distribution:
        """The rows that a mask or a list of indices picks."""
        return Distribution(self.chances[chosen], {n: c[chosen] for n, c in self.columns.items()})

    def weighted(self, factors: Chances | float) -> Distribution:
        return Distribution(self.chances * factors, self.columns)

    def updated(self, columns: dict[Name, Column]) -> Distribution:
        return Distribution(self.chances, self.columns | columns)

    def marginal(self, names: Collection[Name]) -> Distribution:
        """The distribution of these variables alone, with each state in one row."""
        columns = {name: self.columns[name] for name in sorted(self.columns) if name in names}
        clocks = [name for name in names if name.kind == "clock"]
        if clocks and all(name in columns for name in clocks):
            # Only the differences between clocks matter.
            earliest = np.minimum.reduce([columns[name] for name in clocks])
            columns |= {name: columns[name] - earliest for name in clocks}
        columns = {name: column for name, column in columns.items() if column.any()}
        first, group = groups(columns.values(), len(self))
        chances = np.bincount(group, self.chances, len(first)).astype(np.float64)
        return Distribution(chances, {name: column[first] for name, column in columns.items()})

    def is_like(self, other: Distribution, tolerance: float) -> bool:
        """Whether two marginals have the same rows, with the same chances but for one factor."""
        return (
            len(self) == len(other)
            and self.columns.keys() == other.columns.keys()
            and all(np.array_equal(self[name], other[name]) for name in self.columns)
            and np.allclose(self.chances * other.mass, other.chances * self.mass, tolerance, 0)
        )


def joined(parts: Sequence[Distribution]) -> Distribution:
    """The rows of all the parts."""
    names = {name for part in parts for name in part.columns}
    return Distribution(
        np.concatenate([np.zeros(0), *(part.chances for part in parts)]),
        {name: np.concatenate([part[name] for part in parts]) for name in names},
    )


def groups(columns: Iterable[Column], rows: int) -> tuple[Column, Column]:
    """One row from each set of equal rows, and the number of each row's set."""
    key, size = np.zeros(rows, np.int64), 1
    for column in columns if rows else ():
        least = column.min()
        if (radix := int(column.max() - least) + 1) == 1:
            continue
        if size * radix >= 2**63:
            key, size = np.unique(key, return_inverse=True)[1], rows
        key, size = key * radix + (column - least), size * radix
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    return first, group


def copies(counts: Column) -> tuple[Column, Column]:
    """For `counts[i]` copies of each row i: the row of each copy, and its number among them."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
