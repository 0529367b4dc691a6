"""How a decoder's confidence is distributed among its failures and among its successes."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from qcir.io.tables import Table
from qcir.runner import Tally

from .curve import span

Levels = tuple[tuple[int, int, int], ...]
"""For each confidence that was seen, rounded down: itself, the failures and the successes."""

_MOST = 30
_WIDTH = 3
"""A row of the table has this many levels."""


def counted(confidences: Any, failed: Any) -> Counter[str]:
    """A tally's counts for these shots."""
    levels = np.minimum(confidences, _MOST).astype(int).tolist()
    return Counter(map(_key, failed.tolist(), levels))


def _key(failed: bool, level: int) -> str:
    return f"{'wrong' if failed else 'right'} at {level}"


def levels_of(failures: Tally, successes: Tally | None = None) -> Levels:
    """The levels of a tally's failures, and of its successes or else those of another."""
    wrong, right = failures.counts, (successes or failures).counts
    rows = ((c, wrong[_key(True, c)], right[_key(False, c)]) for c in range(_MOST + 1))
    return tuple((c, int(bad), int(good)) for c, bad, good in rows if bad or good)


def calibration(levels: Levels) -> Table:
    """The error rate at each confidence."""
    rows: dict[int, Tally] = {}
    for level, wrong, right in levels:
        start = level - level % _WIDTH
        rows[start] = rows.get(start, Tally()) + Tally(wrong + right, wrong)
    return Table(
        "Errors by the decoder's confidence",
        ("confidence", "shots", "errors", "error rate", "95%"),
        [
            (f"{start} to {start + _WIDTH}", t.shots, t.failures, t.rate, span(*t.interval))
            for start, t in rows.items()
        ],
    )
