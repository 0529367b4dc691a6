"""The time-like Reed-Solomon code that protects a syndrome (Wills et al., Section 3.3)."""

from __future__ import annotations

import random

from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, product, transpose
from qcir.errors import QcirError

_DRAWS = 200


def time_like_matrix(field: Field, checks: Matrix, redundant_checks: int, seed: int) -> Matrix:
    """The M × r matrix β∗ν for r checks, such that (β∗ν | I) checks a code of distance M + 1.

    β is a Cauchy matrix with a row of ones, the systematic form of an extended Reed-Solomon code.
    Its columns are scaled by a uniformly random ν, which is redrawn while a row of (β∗ν)·checks
    has a zero that could be avoided; if every draw has some, the one with the fewest is kept.
    """
    count = len(checks)
    if not isinstance(redundant_checks, int) or redundant_checks < 0:
        raise QcirError(f"M is {redundant_checks!r}", "give a number of redundant checks, from 0")
    if not count or not redundant_checks:
        return ()
    if count > 1 and redundant_checks > 1 and count + redundant_checks > field.order + 1:
        raise QcirError(
            f"no Reed-Solomon code over GF({field.order}) protects {count} checks with "
            f"M = {redundant_checks}",
            f"use M ≤ {max(1, field.order + 1 - count)}, or a larger field",
        )
    beta = [[1] * count] + [
        [field.divide(1, (count + i) ^ j) if count > 1 else 1 for j in range(count)]
        for i in range(redundant_checks - 1)
    ]
    columns = transpose([column for column in transpose(checks) if any(column)])
    # The checks take part in the seed so that X and Z checks get independent ν.
    generator = random.Random(f"nu {seed} {checks}")
    draws: list[tuple[int, Matrix]] = []
    while len(draws) < _DRAWS and (not draws or draws[-1][0]):
        nu = [generator.randrange(1, field.order) for _ in range(count)]
        mixed = tuple(tuple(map(field.multiply, row, nu)) for row in beta)
        draws.append((sum(row.count(0) for row in product(field, mixed, columns)), mixed))
    return min(draws, key=lambda draw: draw[0])[1]
