"""What the pilot's batches show of each bin, and the budgets that follow from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from qcir.execution.records import Int64, Record

from .particles import bins
from .policy import family_of
from .propagate.batch import Batch

FAILURES_WANTED = 8
"""A batch should have about this many failures of equal weight, or what is as good."""
_SURE = 1.3
"""A candidate is certain to be drawn if it is due one draw, and this leaves a margin."""
_FAMILY_SHARE, _AT_DECODES = 0.5, 0.3
_SUREST = 0.02
"""The least share of a bin that is taken not to fail."""


class Lesson(Record):
    """One bin. The first three figures are sums over the batches, and the others their greatest."""

    name: Int64
    rate: float  # Of the failures that passed through it.
    mass: float
    visits: float
    size: float
    cost: float
    needs: float  # The draws that make sure of the failures that were followed exactly.


def lessons_of(batch: Batch, failed: Any, rate: float) -> Any:
    """Those of one batch, whose particles `failed`. The `rate` is a rough one."""
    seen = np.concatenate(batch.seen)
    names, which = np.unique(seen["name"], return_inverse=True)
    found = np.zeros(len(names), Lesson.dtype)
    found["name"], found["visits"] = names, np.bincount(which)
    found["mass"] = np.bincount(which, seen["mass"])
    found["cost"] = np.bincount(which, 1 + seen["cost"]) / found["visits"]
    np.maximum.at(found["size"], which, seen["size"])

    events = batch.history.events
    totals = batch.history.below(failed["history"], failed["weight"])
    exact = batch.history.below(failed["history"], failed["weight"] * (1 - failed["sampled"]))
    # A whole census gives every bin so many draws that its failures are nearly as good.
    exact = totals if batch.census and batch.census.whole else exact
    drawn = (events["share"] > 0) & (totals > 0)
    own, shares = names.searchsorted(events["key"][drawn]), events["share"][drawn]
    found["rate"] = np.bincount(own, totals[drawn], len(names))
    # With N draws, candidates of shares ρ that lead to the rates c add the variance Σ c²/ρN.
    parts = exact[drawn] / max(rate, failed["weight"].sum(), 1e-150)
    # Each bin may add to it by the root of its part of the rate.
    allowed = np.sqrt(np.bincount(own, parts, len(names))) / 2 / FAILURES_WANTED
    enough = np.bincount(own, parts**2 / shares, len(names)) / np.maximum(allowed, 1e-150)
    np.maximum.at(found["needs"], own, _SURE * (parts > 0) / shares)
    found["needs"] = np.minimum(found["needs"], enough)
    return found


def as_table(rows: Sequence[Sequence[float]]) -> Any:
    """From the lists that JSON keeps."""
    return np.array(list(map(tuple, rows)), Lesson.dtype)


def combined(old: Any, new: Any) -> Any:
    """One lesson for each bin that either has."""
    both = np.concatenate([old, new])
    names, which = np.unique(both["name"], return_inverse=True)
    found = np.zeros(len(names), Lesson.dtype)
    found["name"] = names
    for field in ("rate", "mass", "visits"):
        np.add.at(found[field], which, both[field])
    for field in ("size", "cost", "needs"):
        np.maximum.at(found[field], which, both[field])
    return found


def discounted(lessons: Any) -> Any:
    """With less credit to the bins that nearly always fail, since any of their draws will do."""
    found, rates = lessons.copy(), np.maximum(lessons["rate"], 1e-300)
    found["rate"] *= np.sqrt(np.clip(lessons["mass"] - rates, _SUREST * rates, rates) / rates)
    # The draws at a decode differ little too, since each cuts out its rival exactly.
    found["rate"][bins.field(found["name"], bins.KIND) > bins.DRAWN] *= _AT_DECODES
    return found


def budgets_of(lessons: Any, batches: int, spending: float, most: float) -> dict[int, float]:
    """By name, the draws of each bin and family that failures passed through.

    The work `spending` is shared by their rates and costs. Up to the `most` goes to their needs.
    """
    if not len(lessons := lessons[lessons["rate"] > 0]):
        return {}
    sizes, costs = lessons["size"], lessons["cost"] * lessons["visits"] / batches
    shares = (lessons["rate"] / lessons["visits"]) ** 0.75 / np.sqrt(lessons["cost"])
    shared = np.minimum(sizes, shares * spending / (shares @ costs))
    needs = np.minimum(sizes, lessons["needs"])
    draws = np.maximum(shared, needs * min(1.0, most / (needs @ costs + 1)))
    # A bin that is nearly followed whole may as well be.
    draws = np.maximum(np.where(draws > sizes / 2, 2 * sizes, draws), 1)
    budgets: dict[int, float] = defaultdict(float)
    for family, own in zip(family_of(lessons["name"]).tolist(), shared.tolist(), strict=True):
        budgets[family] += _FAMILY_SHARE * own
    return dict(zip(lessons["name"].tolist(), draws.tolist(), strict=True)) | budgets
