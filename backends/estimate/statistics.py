"""The rate and its interval, from the batches' counts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .propagate.batch import Findings

FEWEST_BATCHES = 8
LEAST_EFFECTIVE_BATCHES = 7
DOUBT = 10
"""How many times its mean so far a rate that is not trusted is taken to be."""
TWO_SIDED = "haste", "stays"
"""The gaps in which failures may have been overcounted too."""
# Times are rounded, and a factory's chance to pass is a sample's.
_LEAST_SPREAD = 0.01
# A run stops when its spread happens to look small, so the usual 0.975 would cover only 9 in 10.
_QUANTILE = 0.99
_RESOLVED = 0.1
"""Failures of a kind are sampled well enough if one of them moves the rate by less than this."""


class Summary(NamedTuple):
    """The batches together.

    Attributes:
        spread: Their own 95% interval is `rate` times e to the power of plus or minus this.
        effective_batches: (Σx)² / Σx² over the batches' estimates x.
        largest_share: The largest of those over their sum.
        allowances: By cause, the rate of the failures that they may have passed over.
        least: A rate that is known to be no more than the true one.
    """

    batches: int
    rate: float
    spread: float
    effective_batches: float
    largest_share: float
    allowances: Mapping[str, float] = {}
    least: float = 0.0

    @property
    def trusted(self) -> bool:
        """Whether enough batches agree for the spread to mean anything."""
        return self.effective_batches >= LEAST_EFFECTIVE_BATCHES and self.largest_share < 1 / 3

    @property
    def interval(self) -> tuple[float, float]:
        """With the allowances added to its top, and the two-sided ones taken from its bottom."""
        factor = math.exp(min(self.spread, 700)) if self.rate else 1
        low = max(self.rate / factor, self.least * math.exp(-_LEAST_SPREAD))
        low = max(0.0, low - sum(self.allowances.get(cause, 0) for cause in TWO_SIDED))
        return low, min(1.0, self.rate * factor + sum(self.allowances.values()))

    @property
    def ceiling(self) -> float:
        """A rate that more batches are unlikely to take it over. It is infinite if they are few."""
        if self.trusted:
            return self.interval[1] if self.batches >= FEWEST_BATCHES else math.inf
        if self.rate and self.batches < 2 * FEWEST_BATCHES:
            return math.inf
        return self.rate * DOUBT + sum(self.allowances.values())


def counts_of(findings: Findings, unit: float) -> Counter[str]:
    """A batch's rate, and its gaps by their cause and the size of one failure, in whole units."""
    counts = Counter({f"batch {round(findings.rate / unit)}": 1})
    for cause, totals, sizes in findings.gaps:
        steps = np.maximum(np.log2(np.maximum(sizes / unit, 1)) // 2, 0).astype(np.int64)
        for step, total in enumerate(np.bincount(steps, totals).tolist()):
            counts[f"gap {step} {cause}"] += round(total / unit) if step else 0
    return +counts


def gaps_in(
    counts: Mapping[str, int], taken: Collection[str], least: float
) -> Iterator[tuple[str, int]]:
    """Those in which one failure would weigh more than the `least`."""
    for key, total in counts.items():
        if key.startswith("gap "):
            _, step, cause, *name = key.split()
            sides = [f"{name[0]} {side}" for side in (0, 1)] if name else []
            tried = sides and all(side in taken or f"took {side}" in counts for side in sides)
            if 4 ** (int(step) + 1) > least and not tried:
                yield cause, total


def summary_of(counts: Mapping[str, int], unit: float, taken: Collection[str] = ()) -> Summary:
    """The mean of the batches, with Student's interval on the scale of its logarithm.

    `taken` has the sides of decisions that are known to be reached.
    """
    from scipy.special import stdtrit

    listed = [(int(key[6:]), n) for key, n in counts.items() if key.startswith("batch ")]
    count, total = sum(n for _, n in listed), sum(x * n for x, n in listed)
    allowances: dict[str, float] = {}
    for cause, gap in gaps_in(counts, taken, _RESOLVED * total):
        allowances[cause] = allowances.get(cause, 0) + gap / count * unit
    if not total or count < 2:
        return Summary(count, total * unit, math.inf, float(bool(total)), 1.0, allowances)
    squares = sum(x * x * n for x, n in listed)
    error = math.sqrt((count * squares - total**2) / total**2 / (count - 1))
    # A mean of skewed batches is most often low just when its spread looks small.
    cubes = sum((x * count - total) ** 3 * n for x, n in listed) / total**3 / count**3
    skew = max(0.0, cubes) / error**3 if error else 0.0
    spread = math.hypot(float(stdtrit(count - 1, _QUANTILE)) * error * (1 + skew), _LEAST_SPREAD)
    largest = max(x for x, _ in listed) / total
    return Summary(count, total / count * unit, spread, total**2 / squares, largest, allowances)
