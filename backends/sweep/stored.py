"""Estimates that are made one noise model at a time, and kept as JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..estimate import Estimate

Stored = Mapping[str, Any]


def to_stored(found: Estimate) -> dict[str, Any]:
    """Its JSON, with a "ceiling" by which to compare it with the other models later."""
    return found.to_json() | {"ceiling": found.ceiling if found.ceiling < math.inf else None}


def worst_of(models: Iterable[Stored]) -> Stored:
    """The one that `estimate` would lead with. It is empty if there are none."""
    return max(models, key=lambda found: found["severity"], default={})


def is_under(found: Stored, worst: Stored) -> bool:
    """Whether all that it may miss would leave it under the worst model's rate."""
    ceiling = found.get("ceiling")
    return ceiling is not None and bool(ceiling < (worst["failure_rate"] or 0))


def is_complete(models: Iterable[Stored]) -> bool:
    """What `Estimate.complete` would be, had they been estimated together."""
    worst = worst_of(listed := list(models))
    return bool(listed) and all(
        not (found["withheld"] or found["not_covered"]) or is_under(found, worst)
        for found in listed
    )
