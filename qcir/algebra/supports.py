"""Searching for light vectors that some rows do not see and others do.

A logical operator is unseen by the checks and seen by a conjugate logical operator. Rows may have
two columns for each of the n qudits, i and n + i, and weight counts qudits.
"""

from __future__ import annotations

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


def cleared(field: Field, stack: _Array, columns: _Array, leading: int | None = None) -> _Array:
    """Each matrix of a stack, once one of its `leading` rows has cleared its entry of `columns`.

    The row that clears becomes zero. A matrix whose column is zero in those rows is unchanged.
    """
    powers, logs = log_tables(field)
    each, leads = np.arange(len(stack)), (columns[:, :leading] != 0).argmax(axis=1)
    pivots = columns[each, leads, None]
    inverses = np.where(pivots, field.order - 1 - logs[pivots], logs[0])
    factors = logs[powers[logs[columns] + inverses]]
    result: _Array = stack ^ powers[factors[:, :, None] + logs[stack[each, leads]][:, None, :]]
    return result


def _joint_search(field: Field, rows: _Array, blind: int, weight: int) -> bool:
    """As `_search`, where each qudit has two adjacent columns."""
    if weight == 1:
        pairs = rows.reshape(len(rows), -1, 2).transpose(1, 0, 2)
        second = cleared(field, pairs, pairs[:, :, 0], blind)[:, :, 1]
        columns = np.vstack([pairs[:, :, 0], second]).T
        return _search(field, columns, blind, 1)
    for first in range(0, rows.shape[1] - 2 * weight + 1, 2):
        later = rows[None, :, first:]
        for part in (0, 1):
            later = cleared(field, later, later[:, :, part], blind)
        if _joint_search(field, later[0, :, 2:], blind, weight - 1):
            return True
    return False


def _search(field: Field, rows: _Array, blind: int, weight: int) -> bool:
    """Whether the first `blind` rows miss a vector of this weight that a later row (if any) sees.

    Each chosen column is eliminated, so the last is one that has become zero. This finds such a
    vector provided that no lighter one exists.
    """
    if weight == 1:
        wanted = ~rows[:blind].any(axis=0)
        if blind < len(rows):
            wanted &= rows[blind:].any(axis=0)
        return bool(wanted.any())
    return blind > 0 and any(
        _search(field, _pivoted(field, rows[:, column:], lead, 0)[:, 1:], blind, weight - 1)
        for column, lead in enumerate(rows[:blind, : 1 - weight].argmax(axis=0).tolist())
        if rows[lead, column]
    )


def has_unseen(field: Field, checks: Rows, seen_by: Rows, n: int, weight: int) -> bool:
    """Whether a vector of this weight passes the checks, given that no lighter one does.

    If `seen_by` has rows, only a vector that one of them sees counts.
    """
    rows = _stacked(checks, seen_by, n)
    if rows.shape[1] == n:
        return _search(field, rows, len(checks), weight)
    adjacent = np.vstack([np.zeros(2 * n, np.int64), rows])[:, _columns(np.arange(n), 2)]
    return _joint_search(field, adjacent, 1 + len(checks), weight)


def _stacked(checks: Rows, seen_by: Rows, n: int) -> _Array:
    rows = [*checks, *seen_by]
    return np.array(rows, np.int64).reshape(-1, len(rows[0]) if rows else n)


def _columns(qudits: _Array, parts: int) -> _Array:
    """The columns of all the qudits in this order, with each qudit's side by side."""
    return (qudits[:, None] + len(qudits) * np.arange(parts)).ravel()


def sampled_unseen(field: Field, checks: Rows, seen_by: Rows, n: int) -> int | None:
    """The least weight of such a vector that random information sets find (Prange's method)."""
    given = _stacked(checks, seen_by, n)
    parts = given.shape[1] // n
    generator, weights = np.random.default_rng(0), []
    samples = _SAMPLING_WORK // (1 + given.size * len(checks))
    for _ in range(min(_MOST_SAMPLES, 1 + samples)):
        rows, leads = given[:, _columns(generator.permutation(n), parts)], {}
        for row in range(len(checks)):
            if (kept := rows[row]).any():
                leads[row] = int((kept != 0).argmax())
                rows = _pivoted(field, rows, row, leads[row])
                rows[row] = kept
        seen = np.flatnonzero(rows[len(checks) :].any(axis=0))
        touched = np.arange(n)[:, None] == seen // parts
        for row, lead in leads.items():
            touched[lead // parts] |= rows[row, seen] != 0
        weights += touched.sum(axis=0).tolist()
    return min(weights, default=None)
