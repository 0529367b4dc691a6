"""Low failure rates by the failure spectrum (Beverland et al., arXiv:2511.15177).

f(w) is the chance that a shot with w faults fails. It is sampled where failures are common, fitted
to f(w) = a(1 − exp(−(f₀/a)(w/w₀)^γ)), with a = 1 − 2^−K for K observables and f = 0 below w₀,
and summed over the Poisson distribution of w. The result is an extrapolation: its interval is that
of the fit, and does not cover the error of the formula itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from qcir.errors import QcirError
from qcir.io.integers import as_integer, as_integers
from qcir.runner import Tally

# The γ that are tried, and half the 95% point of χ² with one degree of freedom.
_EXPONENTS = np.geomspace(0.5, 100, 1200)
_LIKELIHOOD_DROP = 1.9207
_PILOT_SHOTS = 256
_STEP = 1.2


def _ascending(weights: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(set(as_integers(weights, "the weights"))))


def _distance(distance: int) -> int:
    return as_integer(distance, "the distance")


def _levels(checks: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, checks))


@attrs.frozen(kw_only=True)
class Spectrum:
    """How to sample a failure spectrum.

    Attributes:
        weights: The numbers of faults. By default they fall in steps of a fifth from where one
            shot in twenty fails, until one gives fewer than 3 failures.
        distance: The circuit distance. w₀ is half of it, rounded up.
        checks: Noise levels to sample directly, for comparison with the fit. They do not enter it.
    """

    weights: tuple[int, ...] = attrs.field(default=(), converter=_ascending)
    distance: int = attrs.field(default=10, converter=_distance)
    checks: tuple[float, ...] = attrs.field(default=(), converter=_levels)

    def __attrs_post_init__(self) -> None:
        if self.distance < 1 or not all(self.onset <= w <= 100_000 for w in self.weights):
            raise QcirError(
                f"cannot sample weights {list(self.weights)} at distance {self.distance}",
                "give a distance of 1 or more, and weights from half of it to 100000",
            )
        if bad := [p for p in self.checks if not 0 < p < 1]:
            raise QcirError(f"cannot check a spectrum at p = {bad[0]}", "give a p between 0 and 1")

    @property
    def onset(self) -> int:
        """w₀."""
        return -(-self.distance // 2)

    def sample(
        self, mean: float, pilot: Callable[[int, int], Tally], full: Callable[[int], Tally]
    ) -> dict[int, Tally]:
        """The tally of each weight, given `pilot(weight, shots)` and `full(weight)`."""
        if self.weights:
            return {weight: full(weight) for weight in self.weights}
        weight = max(self.onset, round(mean))
        while weight < 50_000 and pilot(weight, _PILOT_SHOTS).rate < 0.05:
            weight = math.ceil(weight * _STEP)
        # A fit needs at least two weights, even if the first is w₀.
        weight, tallies = max(weight, self.onset + 1), {}
        while weight >= self.onset:
            tallies[weight] = full(weight)
            if tallies[weight].failures < 3:
                break
            weight = int(weight / _STEP)
        return dict(sorted(tallies.items()))


@attrs.frozen(eq=False)
class SpectrumFit:
    """A binomial maximum-likelihood fit, with intervals by profile likelihood.

    `region` has rows (γ, ln f₀) on the edge of the 95% likelihood region. `fit_quality` is the
    chance of so large a deviance if the formula holds, or None if there are only two weights.
    """

    onset: int
    ceiling: float
    exponent: float
    log_f0: float
    region: Any
    fit_quality: float | None

    @classmethod
    def of(cls, tallies: Mapping[int, Tally], onset: int, observables: int) -> SpectrumFit:
        """The fit to the tally of each weight."""
        from scipy.special import chdtrc, xlog1py, xlogy

        ceiling = min(1 - 0.5**observables, 1 - 1e-12)
        if sum(t.failures > 0 and t.rate < ceiling for t in tallies.values()) < 2:
            seen = ", ".join(f"{t.failures} of {t.shots} at {w}" for w, t in tallies.items())
            raise QcirError(
                f"a spectrum needs two weights that sometimes fail; the failures are {seen}",
                "take more shots, or other weights",
            )
        weights = np.array(list(tallies))
        failures, shots = np.array([(t.failures, t.shots) for t in tallies.values()]).T

        def likelihood(f: Any) -> Any:
            return (xlogy(failures, f) + xlog1py(shots - failures, -f)).sum(axis=-1)

        def at(log_f0: Any) -> Any:
            return likelihood(_spectrum(weights / onset, _EXPONENTS, log_f0, ceiling))

        # For every γ at once: the best ln f₀, then where the likelihood has dropped on each side.
        low = -_EXPONENTS * math.log(weights.max() / onset) - 40
        high = -_EXPONENTS * math.log(weights[failures < shots * ceiling].max() / onset) + 3
        peak = _bisect(lambda x: at(x + 1e-4) >= at(x), low, high)
        heights = at(peak)
        best, level = int(heights.argmax()), heights.max() - _LIKELIHOOD_DROP
        sides = (_bisect(lambda x: at(x) > level, peak, end) for end in (peak - 40, peak + 40))
        region = [np.column_stack([_EXPONENTS, side])[heights > level] for side in sides]
        deviance = 2 * (likelihood(failures / shots) - heights.max())
        quality = float(chdtrc(len(weights) - 2, deviance)) if len(weights) > 2 else None
        exponent, log_f0 = float(_EXPONENTS[best]), float(peak[best])
        return cls(onset, ceiling, exponent, log_f0, np.vstack(region), quality)

    def rate(self, mean: float) -> tuple[float, tuple[float, float]]:
        """The failure rate of shots with this mean number of faults, and its 95% interval."""
        from scipy.special import gammaln

        weights = np.arange(self.onset, self.onset + int(mean + 12 * mean**0.5) + 150)
        chances = np.exp(weights * math.log(mean) - mean - gammaln(weights + 1))
        fits = np.vstack([(self.exponent, self.log_f0), self.region])
        rates = _spectrum(weights / self.onset, fits[:, 0], fits[:, 1], self.ceiling) @ chances
        return float(rates[0]), (float(rates.min()), float(rates.max()))

    def to_json(self) -> dict[str, Any]:
        """The fitted formula as JSON data."""
        return {
            "w0": self.onset,
            "a": self.ceiling,
            "f0": math.exp(self.log_f0),
            "gamma": self.exponent,
            "fit_quality": self.fit_quality,
        }


def _spectrum(ratios: Any, exponents: Any, log_f0: Any, ceiling: float) -> Any:
    """f at each w/w₀ (columns), for each pair of parameters (rows)."""
    logs = log_f0[:, None] + exponents[:, None] * np.log(ratios)
    return -ceiling * np.expm1(-np.exp(np.clip(logs, -700, 50)) / ceiling)


def _bisect(holds: Callable[[Any], Any], inside: Any, outside: Any) -> Any:
    """Entry by entry, the point between the two at which a condition stops holding."""
    for _ in range(40):
        middle = (inside + outside) / 2
        yes = holds(middle)
        inside, outside = np.where(yes, middle, inside), np.where(yes, outside, middle)
    return inside
