"""Searching for light vectors that some rows do not see and others do.

A logical operator is unseen by the checks and seen by a conjugate logical operator. An error with
a given syndrome is a vector of the same kind, once the syndrome is made a unit vector.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field
from qcir.algebra.matrix import Rows

_Array = NDArray[np.int64]
_SAMPLING_WORK = 20_000_000
_MOST_SAMPLES = 100


@cache
def log_tables(field: Field) -> tuple[_Array, _Array]:
    """Powers and logs, with log 0 so far out that any product with 0 reads a 0."""
    period = field.order - 1
    powers = np.zeros(4 * period + 1, np.int64)
    powers[: 2 * period] = field.powers
    return powers, np.array([2 * period, *field.logs[1:]], np.int64)


def _pivoted(field: Field, rows: _Array, row: int, column: int) -> _Array:
    """The rows after `row` has cleared `column` in all of them, itself included."""
    powers, logs = log_tables(field)
    unit = powers[logs[rows[row]] + (field.order - 1 - logs[rows[row, column]])]
    cleared: _Array = rows ^ powers[logs[rows[:, column, None]] + logs[unit]]
    return cleared


def _search(
    field: Field, rows: _Array, blind: int, weight: int, first: int = 0
) -> Iterator[tuple[int, ...]]:
    """Supports of vectors that the first `blind` rows miss, and a later row (if any is) sees.

    Each chosen column is eliminated, so the last is one that has become zero. This finds every
    such support provided that no lighter one exists.
    """
    if weight == 1:
        wanted = ~rows[:blind].any(axis=0)
        if blind < len(rows):
            wanted &= rows[blind:].any(axis=0)
        yield from ((first + column,) for column in np.flatnonzero(wanted).tolist())
    elif blind:
        leads = rows[:blind].argmax(axis=0).tolist()
        for column in range(rows.shape[1] - weight + 1):
            if rows[leads[column], column]:
                later = _pivoted(field, rows[:, column:], leads[column], 0)[:, 1:]
                for rest in _search(field, later, blind, weight - 1, first + column + 1):
                    yield (first + column, *rest)


def has_unseen(field: Field, checks: Rows, seen_by: Rows, width: int, weight: int) -> bool:
    """Whether a vector of this weight passes the checks, given that no lighter one does.

    If `seen_by` has rows, only a vector that one of them sees counts.
    """
    rows = np.array([*checks, *seen_by], np.int64).reshape(-1, width)
    return any(_search(field, rows, len(checks), weight))


def sampled_unseen(field: Field, checks: Rows, seen_by: Rows, width: int) -> int | None:
    """The least weight of such a vector that random information sets find (Prange's method)."""
    given = np.array([*checks, *seen_by], np.int64).reshape(-1, width)
    generator, weights = np.random.default_rng(0), []
    samples = _SAMPLING_WORK // (1 + given.size * len(checks))
    for _ in range(min(_MOST_SAMPLES, 1 + samples)):
        rows = given[:, generator.permutation(width)]
        for row in range(len(checks)):
            if (kept := rows[row]).any():
                rows = _pivoted(field, rows, row, int((kept != 0).argmax()))
                rows[row] = kept
        seen = rows[len(checks) :].any(axis=0)
        weights += (1 + np.count_nonzero(rows[: len(checks), seen], axis=0)).tolist()
    return min(weights, default=None)


def explaining(
    field: Field, checks: Rows, syndrome: Sequence[int], erased: Sequence[int], weight: int
) -> list[tuple[int, ...]]:
    """The sets of `weight` columns that give the syndrome with the erased ones, if no fewer do."""
    rows = np.column_stack([np.array(checks, np.int64), np.array(syndrome, np.int64)])
    for column in erased:
        if rows[:, column].any():
            rows = _pivoted(field, rows, int(rows[:, column].argmax()), column)
    lead = int(rows[:, -1].argmax())
    rows = np.vstack([_pivoted(field, rows, lead, -1), rows[lead]])[:, :-1]
    return list(_search(field, rows, len(checks), weight))
