"""Curves through published rates, which are given only at p = 1e-4 and p = 1e-3."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import attrs

from qcir.hardware.rate_curves import LEVELS, CurvePoint, point_at
from qcir.hardware.rates import Rate

LOW, HIGH = 1e-4, 1e-3
Curve = list[CurvePoint]


class Fit(NamedTuple):
    """A row of Table 6 in Yoder et al. (arXiv:2506.03094), for one instruction.

    Each of N `faults` occurs with probability p/15, and w of them fail with probability
    a(1 − exp(−(f₀/a)(w/w₀)^γ)), where a = 1 − 2^−K for K `observables` and w₀ is the `onset`.
    """

    log_f0: float
    gamma: float
    onset: int
    observables: int
    faults: int


@cache
def _failing(fit: Fit) -> list[float]:
    """That probability at each w, as far as matters at the highest of `LEVELS`."""
    a, mean = 1 - 0.5**fit.observables, fit.faults * LEVELS[-1] / 15
    return [
        -a * math.expm1(-math.exp(fit.log_f0) / a * (w / fit.onset) ** fit.gamma) * (w >= fit.onset)
        for w in range(int(mean + 10 * mean**0.5) + 40)
    ]


@cache
def fitted(fit: Fit, p: float) -> float:
    """The fit's rate at p."""
    q = p / 15
    total, chance, odds = 0.0, math.exp(fit.faults * math.log1p(-q)), q / (1 - q)
    for w, failing in enumerate(_failing(fit)):
        total += chance * failing
        chance *= odds * (fit.faults - w) / (w + 1)
    return total


def _point(p: float, rate: Rate) -> CurvePoint:
    return CurvePoint(p, rate.rate, rate.status, rate.interval)


def _beyond(high: Rate, shape: Callable[[float], float], status: str = "extrapolated") -> Curve:
    return [
        attrs.evolve(_point(p, high).times(shape(p) / shape(HIGH)), status=status)
        for p in LEVELS
        if p > HIGH
    ]


def along(fit: Fit, low: Rate, high: Rate) -> Curve:
    """The fit, bent by the few per cent that take it through both rounded rates."""
    ends = [_point(LOW, low), _point(HIGH, high)]

    def bent(p: float) -> CurvePoint:
        line = point_at([CurvePoint(end, fitted(fit, end)) for end in (LOW, HIGH)], p)
        return point_at(ends, p).times(fitted(fit, p) / line.rate)

    below = [bent(p) for p in LEVELS if p <= HIGH]
    return below + _beyond(high, lambda p: fitted(fit, p))


def joined(low: Rate, high: Rate, fit: Fit, ours: Sequence[CurvePoint]) -> Curve:
    """A straight line between two rates of Wills et al., who have none above the second.

    Beyond it, the curve has the shape of Yoder et al.'s fit. But a better decoder loses its lead as
    the noise rises, so the curve is kept from falling below `ours`, lowered to meet it if need be.
    """
    lowered = min(1.0, high.rate / point_at(ours, HIGH).rate)
    curve = [_point(LOW, low), _point(HIGH, high)]
    for point in _beyond(high, lambda p: fitted(fit, p)):
        floor = point_at(ours, point.p).times(lowered)
        assert point.interval and floor.interval
        least, most = map(max, point.interval, floor.interval)
        curve.append(attrs.evolve(point, rate=max(point.rate, floor.rate), interval=(least, most)))
    return curve


def guessed(low: Rate, high: Rate, floor: Sequence[CurvePoint], modules: int) -> Curve:
    """The straight line through two assumed rates, but never below `floor` on each module."""
    slope = math.log(high.rate / low.rate) / math.log(HIGH / LOW)
    beyond = (
        attrs.evolve(point, rate=max(point.rate, modules * point_at(floor, point.p).rate))
        for point in _beyond(high, lambda p: p**slope, "assumed")
    )
    return [_point(LOW, low), _point(HIGH, high), *beyond]
