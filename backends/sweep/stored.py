"""Estimates that are made one noise model at a time, and kept as JSON."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from typing import Any

from ..estimate import Estimate

Stored = Mapping[str, Any]
_STEPS_A_DECADE = 10_000


def _ceiling(found: Estimate) -> float | None:
    """The least rate that it is under with all that it may miss, if there is one."""
    steps = range(-300 * _STEPS_A_DECADE, 1)

    def rate(step: int) -> float:
        return math.pow(10, step / _STEPS_A_DECADE)

    first = bisect_left(steps, True, key=lambda step: found.summary.is_under(rate(step)))
    return rate(steps[first]) if found.bounded and first < len(steps) else None


def to_stored(found: Estimate) -> dict[str, Any]:
    """Its JSON, with a "ceiling" by which to compare it with the other models later."""
    return found.to_json() | {"ceiling": _ceiling(found)}


def worst_of(models: Iterable[Stored]) -> Stored:
    """The one that `estimate` would lead with. It is empty if there are none."""
    return max(models, key=lambda found: found["severity"], default={})


def is_under(found: Stored, worst: Stored) -> bool:
    """Whether all that it may miss would leave it under the worst model's rate."""
    return (found.get("ceiling") or math.inf) <= (worst["failure_rate"] or 0)


def is_complete(models: Iterable[Stored]) -> bool:
    """What `Estimate.complete` would be, had they been estimated together."""
    worst = worst_of(listed := list(models))
    return bool(listed) and all(
        not (found["withheld"] or found["not_covered"]) or is_under(found, worst)
        for found in listed
    )
