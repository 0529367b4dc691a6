"""The light logical operators of a code, by random information sets (Prange, 1962).

With the checks in reduced form for a random order of the qudits, each column that leads no check
gives a word of the code. A light word is among them in a good share of the orders.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from qcir.algebra.field import Field
from qcir.algebra.supports import log_tables

from ..particles.rows import Words, entry

_SLACK = 3
"""Words are kept up to this much heavier than the lightest."""
_MOST_WORDS = 2000
_ORDERS_AT_ONCE = 64
_MOST_WORK = 3e9
_MOST_UNSEEN = 0.01


class Light(NamedTuple):
    """Some `words`, each as its columns. They are `complete` if the lightest kept coming back."""

    words: list[tuple[int, ...]]
    complete: bool


@entry
def _words(
    rows: Words, checks: int, order: Words, leads: Words, powers: Words, logs: Words, out: Words
) -> None:
    """Reduce the checks and the logicals under them. Mark each column's word, if it is logical."""
    period, rank = len(logs) - 1, 0
    for column in order:
        pivot = rank
        while pivot < checks and not rows[pivot, column]:
            pivot += 1
        if pivot == checks:
            continue
        inverse = period - logs[rows[pivot, column]]
        for j in range(rows.shape[1]):
            entry = powers[logs[rows[pivot, j]] + inverse]
            rows[pivot, j] = rows[rank, j]
            rows[rank, j] = entry
        for i in range(len(rows)):
            if i != rank and rows[i, column]:
                log = logs[rows[i, column]]
                for j in range(rows.shape[1]):
                    rows[i, j] ^= powers[log + logs[rows[rank, j]]]
        leads[rank], rank = column, rank + 1
    for column in range(rows.shape[1]):
        for i in range(checks, len(rows)):
            out[column, column] |= rows[i, column] != 0
        for i in range(rank * out[column, column]):
            out[column, leads[i]] = rows[i, column] != 0


def light_words(field: Field, checks: Words, logicals: Words, length: int) -> Light:
    """The errors that the checks miss and the logicals see. A qudit may have two columns."""
    rng, width, rows = np.random.default_rng(0), checks.shape[1], np.vstack([checks, logicals])
    seen: Counter[tuple[int, ...]] = Counter()
    weights: dict[tuple[int, ...], int] = {}
    least, work, unseen = length, 0.0, float(len(logicals) > 0)
    while work < _MOST_WORK and unseen > _MOST_UNSEEN:
        for _ in range(_ORDERS_AT_ONCE):
            order = (rng.permutation(length)[:, None] + np.arange(0, width, length)).ravel()
            found = np.zeros((width, width), np.int64)
            _words(rows.copy(), len(checks), order, 0 * order, *log_tables(field), found)
            sizes = found.reshape(width, -1, length).any(axis=1).sum(axis=1)
            least = min(least, int(sizes[sizes > 0].min(initial=length)))
            for column in np.flatnonzero((sizes > 0) & (sizes <= least + _SLACK)):
                seen[word := tuple(np.flatnonzero(found[column]).tolist())] += 1
                weights[word] = int(sizes[column])
            work += len(checks) * rows.size / 4 + 4e4 * width
        # Good and Turing: the share of finds that were new says how much is still to be found.
        counts = [n for word, n in seen.items() if weights[word] <= least + 1]
        unseen = counts.count(1) / sum(counts) if counts else 1.0
    kept = sorted((weights[word], word) for word in seen if weights[word] <= least + _SLACK)
    complete = unseen <= 10 * _MOST_UNSEEN and len(counts if logicals.size else ()) <= _MOST_WORDS
    return Light([word for _, word in kept[:_MOST_WORDS]], complete)
