"""The time-like Reed-Solomon code that protects a syndrome (Wills et al., Section 3.3)."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

from qcir.algebra.field import Field, as_field
from qcir.algebra.holes import holes, ratio
from qcir.algebra.matrix import Matrix, Rows, added, product, transpose
from qcir.errors import QcirError
from qcir.io.integers import as_integer
from qcir.io.progress import log

MAX_PRODUCTS = 1_000_000
"""The most products, M · r · n, that one draw may take."""

_DRAWS = 200


def time_like_matrix(field: Field, checks: Rows, redundant_checks: int, seed: int) -> Matrix:
    """The M × r matrix β∗ν for r checks, such that (β∗ν | I) checks a code of distance M + 1.

    β is a Cauchy matrix with a row of ones, the systematic form of an extended Reed-Solomon code.
    Its columns are scaled by a random ν that leaves no hole, which is a place where one fault
    passes the redundant checks. There is such a ν if the field has over n + 1 elements. If none is
    found, the draw with the fewest holes is kept, with a warning. Zeros in (β∗ν)·checks are
    avoided too, where they can be.
    """
    field = as_field(field)
    rows, extra = field.matrix(checks, "the checks"), as_integer(redundant_checks, "M")
    count = len(rows)
    if extra < 0:
        raise QcirError(f"M is {extra}", "give a number of redundant checks, from 0")
    if not count or not extra:
        return ()
    if count > 1 and extra > 1 and count + extra > field.order + 1:
        raise QcirError(
            f"no Reed-Solomon code over GF({field.order}) protects {count} checks with M = {extra}",
            f"use M ≤ {max(1, field.order + 1 - count)}, or a larger field",
        )
    if (size := extra * count * max(1, len(rows[0]))) > MAX_PRODUCTS:
        raise QcirError(
            f"M × checks × qudits is {size:,}, past the limit of {MAX_PRODUCTS:,}",
            "use a smaller M or a smaller code",
        )
    return _drawn(field, rows, extra, as_integer(seed, "the seed"))


# A program asks for each matrix more than once, and should warn of it only once.
@lru_cache(maxsize=16)
def _drawn(field: Field, checks: Matrix, redundant_checks: int, seed: int) -> Matrix:
    count = len(checks)
    beta = [[1] * count] + [
        [field.divide(1, (count + i) ^ j) if count > 1 else 1 for j in range(count)]
        for i in range(redundant_checks - 1)
    ]
    columns = transpose([column for column in transpose(checks) if any(column)])
    # The checks take part in the seed so that X and Z checks get independent ν.
    generator = random.Random(f"nu {seed} {checks}")

    def zeros(mixed: Matrix) -> tuple[int, ...]:
        return (sum(row.count(0) for row in product(field, mixed, columns)),)

    def flaws(mixed: Matrix) -> tuple[int, ...]:
        kinds = [hole.mixed for hole in holes(field, checks, mixed)]
        return (kinds.count(False), kinds.count(True), *zeros(mixed))

    def best(draw: Callable[[], list[int]], score: Callable[[Matrix], tuple[int, ...]]) -> Matrix:
        draws: list[tuple[tuple[int, ...], Matrix]] = []
        while len(draws) < _DRAWS and (not draws or any(draws[-1][0])):
            nu = draw()
            mixed = tuple(tuple(map(field.multiply, row, nu)) for row in beta)
            draws.append((score(mixed), mixed))
        return min(draws, key=lambda scored: scored[0])[1]

    # A uniform draw stands unless it has a hole, so that a seed gives the same program in every
    # version of qcir.
    uniform = best(lambda: [generator.randrange(1, field.order) for _ in checks], zeros)
    if not any(holes(field, checks, uniform)):
        return uniform
    steered = best(lambda: _steered(field, checks, transpose(beta), generator), flaws)
    chosen = min(uniform, steered, key=flaws)
    if left := sum(flaws(chosen)[:2]):
        log.warning(
            "warning: GF(%d) is too small for %d checks on %d qudits with M = %d: in the best of "
            "%d draws, one fault passes the redundant checks at %d place%s. That is for one type "
            "of check, X or Z. Use a larger field or a larger M.",
            *(field.order, count, len(checks[0]), redundant_checks, _DRAWS),
            *(left, "s" * (left > 1)),
        )
    return chosen


def _steered(field: Field, checks: Matrix, weights: Matrix, generator: random.Random) -> list[int]:
    """A ν drawn entry by entry, each among the values that open the fewest holes.

    Given the entries before it, each qudit rules out at most one value. Where a check is a qudit's
    last, no hole can open, and the values that leave a zero in (β∗ν)·checks are ruled out instead.
    """
    columns = transpose(checks)
    missed = [[0] * len(weights[0]) for _ in columns]
    nu = []
    for k, weight in enumerate(weights):
        opened: Counter[int] = Counter()
        zeros: Counter[int] = Counter()
        for column, so_far in zip(columns, missed, strict=True):
            if column[k]:
                step = [field.multiply(column[k], entry) for entry in weight]
                following = next((j for j in range(k + 1, len(column)) if column[j]), None)
                if following is None:
                    zeros.update(map(field.divide, so_far, step))
                else:
                    opened[_opening(field, so_far, step, weights[following])] += 1
        harm = {value: (opened[value], zeros[value]) for value in range(1, field.order)}
        least = min(harm.values())
        nu.append(generator.choice([value for value in harm if harm[value] == least]))
        missed = [
            added(field, so_far, field.multiply(nu[k], column[k]), weight)
            for column, so_far in zip(columns, missed, strict=True)
        ]
    return nu


def _opening(
    field: Field, so_far: Sequence[int], step: Sequence[int], following: Sequence[int]
) -> int:
    """The x for which so_far + x · step is zero or, if M > 1, any multiple of `following`."""
    if len(step) > 1:
        so_far, step = (
            added(field, vector, field.divide(vector[0], following[0]), following)
            for vector in (so_far, step)
        )
    return ratio(field, so_far, step)
