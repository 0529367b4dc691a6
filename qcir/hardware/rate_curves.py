"""A rate as a function of the physical error rate p: points, joined by lines on log-log axes."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import attrs

UPPER_LIMIT, OTHER_NOISE = "upper limit", "other noise"
STATUSES = (
    *("published", "measured", "interpolated", "extrapolated"),
    *(UPPER_LIMIT, "assumed", OTHER_NOISE),
)
"""From the firmest. Between two points, a rate has the status of the less firm."""
_STEPS = "10 12 15 18 22 26 30 35 42 50 60 70 80 90 100 110 120 135 150 165 180 200 220 240 260 280"
LEVELS = (*(float(f"{digits}e-5") for digits in _STEPS.split()), 3e-3)
"""The p at which a fit is tabulated. Lines between them stay within 5% of the published fits."""


def _pair(ends: Sequence[float] | None) -> tuple[float, float] | None:
    return None if ends is None else (float(ends[0]), float(ends[1]))


@attrs.frozen
class CurvePoint:
    """A rate at the physical error rate `p`, with its status and interval as in `Rate`."""

    p: float = attrs.field(converter=float)
    rate: float = attrs.field(converter=float)
    status: str = "assumed"
    interval: tuple[float, float] | None = attrs.field(default=None, converter=_pair)

    def times(self, factor: float) -> CurvePoint:
        """The point with its rate and interval multiplied, as far as 1."""
        ends = self.interval and [min(1.0, end * factor) for end in self.interval]
        return CurvePoint(self.p, min(1.0, self.rate * factor), self.status, _pair(ends))


def covers(curve: Sequence[CurvePoint], p: float) -> bool:
    """Whether p lies on the curve, whose points are in order."""
    return bool(curve) and curve[0].p <= p <= curve[-1].p


def point_at(curve: Sequence[CurvePoint], p: float) -> CurvePoint:
    """The curve's point at a p that it `covers`."""
    index = bisect_left(curve, p, key=lambda point: point.p)
    if (right := curve[index]).p == p:
        return right
    left = curve[index - 1]
    share = math.log(p / left.p) / math.log(right.p / left.p)

    def joined(first: float, second: float) -> float:
        return float(first ** (1 - share) * second**share)

    interval = None
    if left.interval and right.interval:
        interval = _pair(list(map(joined, left.interval, right.interval)))
    status = max(left.status, right.status, "interpolated", key=STATUSES.index)
    return CurvePoint(p, joined(left.rate, right.rate), status, interval)


def flaw(curve: Sequence[CurvePoint]) -> str | None:
    """What makes these points no curve, as the end of a sentence."""
    for point in curve:
        if not (0 < point.p <= 1 and 0 <= point.rate <= 1 and point.status in STATUSES):
            return f"has the point p = {point.p:g}, rate = {point.rate:g}, '{point.status}'"
    for left, right in pairwise(curve):
        if left.p >= right.p:
            return f"has p = {right.p:g} after p = {left.p:g}"
        if left.rate > right.rate:
            return f"falls between p = {left.p:g} and p = {right.p:g}"
        # On logarithmic axes, the line would stay at 0 until its very end.
        if right.rate and not left.rate:
            return f"rises from a rate of 0 at p = {left.p:g}"
    return None
