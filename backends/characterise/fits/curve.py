"""Post-selection curves: what rejecting shots with a small forced gap costs, and what it gains.

Every failure has a gap, but only a sample of the successes, since a gap costs a hundred decodings.
The two strata are weighted by their shares of all shots.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs

from qcir.io.tables import Table
from qcir.runner import Tally, binomial_interval


class Point(NamedTuple):
    """The effect of rejecting every shot whose gap is below `threshold`.

    `reduction` is the failure rate of all shots over that of the accepted ones, and is None if no
    failure was accepted. Intervals are 95%, for each point on its own.
    """

    threshold: int
    rejection: float
    rejection_interval: tuple[float, float]
    reduction: float | None
    reduction_interval: tuple[float, float | None]
    failures_accepted: int
    successes_rejected: int


@attrs.frozen
class Curve:
    """The points, from `shots` with `failures`, and the gaps of `successes` other shots."""

    points: tuple[Point, ...]
    shots: int
    failures: int
    successes: int

    @classmethod
    def of(cls, tally: Tally) -> Curve:
        """The curve of a job that took forced gaps. It has no points if no shot failed.

        If a threshold catches c of the F failures in N shots, and l of the S sampled successes,
        the rejection rate is r = c/N + (1 − F/N) · l/S and the reduction is (1 − r) · F/(F − c).
        """
        failed, passed = (
            {float(k.partition("=")[2]): n for k, n in tally.counts.items() if k.startswith(start)}
            for start in ("failed=", "passed=")
        )
        successes, points = sum(passed.values()), []
        thresholds = sorted({int(gap) + 1 for gap in (*failed, *passed) if math.isfinite(gap)})
        for threshold in thresholds if tally.failures and successes else ():
            caught, lost = (
                sum(n for gap, n in gaps.items() if gap < threshold) for gaps in (failed, passed)
            )
            rejection = caught / tally.shots + (1 - tally.rate) * lost / successes
            ends = binomial_interval(caught, tally.shots), binomial_interval(lost, successes)
            low, high = (min(1, a + (1 - tally.rate) * b) for a, b in zip(*ends, strict=True))
            left = tally.failures - caught
            fewest, most = binomial_interval(left, tally.failures)
            points.append(
                Point(
                    threshold,
                    rejection,
                    (low, high),
                    (1 - rejection) * tally.failures / left if left else None,
                    ((1 - high) / most, (1 - low) / fewest if left else None),
                    left,
                    lost,
                )
            )
        return cls(tuple(points), tally.shots, tally.failures, successes)

    def cautious(self) -> tuple[tuple[float, float], ...]:
        """(rejection rate, reduction) at the worse end of both intervals, where that is a gain.

        A bound that optimises over the estimates themselves would pick out their noise.
        """
        kept = [(0.0, 1.0)]
        for point in self.points:
            if point.reduction_interval[0] > kept[-1][1]:
                kept.append((point.rejection_interval[1], point.reduction_interval[0]))
        return tuple(kept[1:])

    def to_json(self) -> dict[str, Any]:
        """The curve as JSON data."""
        return {
            **attrs.asdict(self, recurse=False),
            "points": [point._asdict() for point in self.points],
        }

    def table(self, title: str = "Forced-gap post-selection") -> Table:
        """The points for people."""
        rows = [
            (
                point.threshold,
                point.rejection,
                span(*point.rejection_interval),
                point.failures_accepted,
                point.reduction,
                span(*point.reduction_interval),
            )
            for point in self.points
        ]
        header = ("gap below", "rejected", "95%", "failures left", "reduction", "95%")
        note = (
            f"From the gaps of all {self.failures:,} failures in {self.shots:,} shots, "
            f"and of {self.successes:,} successes."
        )
        return Table(title, header, rows, [note])


def span(low: float, high: float | None) -> str:
    """An interval as text."""
    return f"{low:.3g} or more" if high is None else f"{low:.3g} to {high:.3g}"
