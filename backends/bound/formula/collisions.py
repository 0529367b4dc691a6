"""The fraction of errors of each weight that the minimum-weight decoder gets wrong.

This is the section of Wills et al. on list decoding. For d = 4..7 the fractions F_{w→k×w} of
errors with k equally heavy rivals are sampled; from d = 8 on, rivals are counted.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from qcir import registry
from qcir.algebra.field import Field
from qcir.execution.cached import cached_json

from .counting import mean_rivals, restrictions

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("collisions.json")
SEED = 0
SAMPLES = {4: 100_000, 5: 100_000, 6: 100_000, 7: 10_000}
"""The distances that are sampled, each as often as in the paper."""
MAX_GUESSES = 500_000_000
"""The Reed-Solomon decoder refuses a weight that needs more guesses than this."""
REFUSED = "too heavy for the decoder, and heavier"

_MAX_STEPS = 400_000_000
_MIN_SAMPLES = 1000


@runtime_checkable
class ListDecodable(Protocol):
    """What the bound needs of a Reed-Solomon code."""

    @property
    def points(self) -> Sequence[int]:
        """The evaluation points."""

    def rival_counts(self, weight: int, samples: int, seed: int) -> list[int]:
        """Entry k is how many sampled errors of this weight have k rivals of the same weight."""


class Fraction(NamedTuple):
    """The share of errors of one weight that are decoded wrongly, and how it was found."""

    weight: int
    value: float
    method: str
    standard_error: float = 0.0


def reed_solomon(field: Field, n: int, d: int, points: Sequence[int] | None = None) -> Any:
    """The registered Reed-Solomon code, on its default points unless others are given."""
    return registry.call("codes", "quantum_reed_solomon", field, n=n, d=d, points=points)


def tied_weight(d: int) -> int:
    """The lowest weight at which the decoder can be wrong."""
    return (d + 1) // 2


def guesses(n: int, d: int, weight: int) -> int:
    """How many sets of erasures the decoder tries for the errors of this weight."""
    erased = max(0, 2 * weight - (d - 1))
    return math.comb(n - weight + erased, erased)


def fingerprint(field: Field, points: Sequence[int]) -> str:
    """Names a set of points. Their order does not affect a collision."""
    return hashlib.sha256(repr((field.modulus, sorted(points))).encode()).hexdigest()[:16]


@cache
def shipped() -> Any:
    """The counts for the paper's points, as `studies/bound_collisions.py` writes them."""
    data = json.loads(SHIPPED.read_text("utf-8"))
    return data["counts"] if data["version"] == FORMAT_VERSION else {}


def rival_counts(field: Field, points: Sequence[int], d: int) -> list[int] | None:
    """The sampled histogram of rivals, or None if the code is too long to sample."""
    n, weight, name = len(points), tied_weight(d), fingerprint(field, points)
    if (known := shipped().get(str(n))) and known["points"] == name:
        return list(known[str(d)])
    # Each sample costs the decoder its guesses, and a step for each rival that it finds.
    steps = math.comb(n, 2 * weight - d + 1) + mean_rivals(n, d, field.order, weight, weight)
    samples = min(SAMPLES[d], int(_MAX_STEPS / steps))
    if samples < _MIN_SAMPLES:
        return None
    counts: list[int] = cached_json(
        "collisions",
        [FORMAT_VERSION, name, d, samples, SEED],
        lambda: reed_solomon(field, n, d, points).rival_counts(weight, samples, SEED),
    )
    return counts


def tie_losses(counts: Sequence[int], mean: float) -> tuple[float, float]:
    """Σ_k F_k · k/(k + 1), the chance of losing a tie, and its standard error.

    The exact `mean` of k serves as a control variate. Without it a short code, which collides a
    handful of times in all its samples, would be off by tens of percent, and a sweep would favour
    the lengths that were lucky.
    """
    total = sum(counts)
    seen = [(k, k / (k + 1), count / total) for k, count in enumerate(counts)]
    mean_k = sum(k * share for k, _, share in seen)
    mean_loss = sum(loss * share for _, loss, share in seen)
    spread = sum((k - mean_k) ** 2 * share for k, _, share in seen)
    together = sum((k - mean_k) * (loss - mean_loss) * share for k, loss, share in seen)
    slope = together / spread if spread else 0.5 / (1 + mean_k)
    residual = sum((loss - mean_loss - slope * (k - mean_k)) ** 2 * s for k, loss, s in seen)
    return mean_loss + slope * (mean - mean_k), math.sqrt(residual / total)


def failing_fractions(
    field: Field, points: Sequence[int], d: int, *, as_published: bool = False, sampled: bool = True
) -> list[Fraction]:
    """A fraction for each weight that can fail, up to the first at which all are taken to.

    The paper's closed forms leave out rivals that overlap the error, but count every tie as lost.
    On short codes the first outweighs the second. So a closed form is raised to the exact mean
    number of lighter rivals plus half that of equal ones. `as_published` keeps it as it is at
    d = 8 and 9, the only distances at which the paper uses it. Unless ties are `sampled`, that mean
    stands for the samples too. It is a little higher, and does not depend on the points.

    Every error fails from the first weight that the decoder refuses.
    """
    n, q, first = len(points), field.order, tied_weight(d)
    # The paper gives up at these weights. Beyond its distances, counting goes on while it helps.
    last = {3: 2, 8: 6}.get(d, first + 1) if d <= 9 else d - 1
    fractions: list[Fraction] = []
    for weight in range(first, last):
        if guesses(n, d, weight) > MAX_GUESSES:
            return [*fractions, Fraction(weight, 1.0, REFUSED)]
        lighter = sum(mean_rivals(n, d, q, weight, w) for w in range(weight))
        equal = mean_rivals(n, d, q, weight, weight)
        closed, safe = restrictions(n, d, q, weight), lighter + equal / 2
        if d in SAMPLES and sampled and (counts := rival_counts(field, points, d)):
            lost, error = tie_losses(counts, equal)
            method = f"{sum(counts):,} samples, seed {SEED}"
            found = Fraction(weight, lighter + lost, method, error)
        elif (as_published and d in (8, 9)) or (closed >= safe and (sampled or d not in SAMPLES)):
            found = Fraction(weight, closed, "the paper's closed form")
        else:
            found = Fraction(weight, safe, "counted, with overlapping rivals")
        if found.value >= 1:
            break
        fractions.append(found)
    return [*fractions, Fraction(first + len(fractions), 1.0, "all taken to fail, and heavier")]
