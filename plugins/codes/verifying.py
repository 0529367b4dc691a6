"""Checks that verify an encoded state, chosen so that no single fault passes them all."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

from qcir.algebra.field import Field, as_field
from qcir.algebra.matrix import Matrix, Rows, Vector, echelon, product, transpose
from qcir.io.integers import as_integer
from qcir.io.progress import log

from .time_like import time_like_matrix

_DRAWS = 40


def verifying_checks(field: Field, checks: Rows, cats: Rows, count: int, seed: int) -> Matrix:
    """`count` combinations of the checks, with no zero entry, that see what one fault can do.

    The combinations are those of `time_like_matrix`, so they see a wrong outcome of any check, and
    an error that came between two. They must also see what a faulty cat state has spread, for a cat
    of each of the weights in `cats`. A fault in the link before column i leaves any sum of three
    errors: those on columns i − 1 and i, and the cat's weights from column i on. Three checks are
    chosen to see every such sum. One or two cannot, and are chosen to miss as few as they can.
    """
    field = as_field(field)
    rows, spread = field.matrix(checks, "the checks"), field.matrix(cats, "the cats")
    return _drawn(field, rows, spread, as_integer(count, "the count"), as_integer(seed, "the seed"))


@lru_cache(maxsize=16)
def _drawn(field: Field, checks: Matrix, cats: Matrix, count: int, seed: int) -> Matrix:
    if count >= len(checks):
        return checks
    draws: list[tuple[tuple[int, int], Matrix]] = []
    while len(draws) < _DRAWS and (not draws or any(draws[-1][0])):
        rows = product(
            field, time_like_matrix(field, checks, count, seed + (len(draws) << 64)), checks
        )
        blind = sum(1 for cat in cats for _ in blind_links(field, rows, cat))
        draws.append(((sum(row.count(0) for row in rows), blind), rows))
    (_, blind), rows = min(draws, key=lambda draw: draw[0])
    if blind and count >= 3:
        log.warning(
            "warning: in the best of %d draws, %d verifying checks over GF(%d) miss a fault at %d "
            "links of the cat states. Use a larger field or more checks.",
            *(_DRAWS, count, field.order, blind),
        )
    return rows


def blind_links(field: Field, checks: Matrix, cat: Vector) -> Iterator[int]:
    """The links of a cat state at which the checks see less of a fault than that many could."""
    columns = transpose(checks)
    if not columns:
        return
    # Step i is the syndrome of the cat's weights before column i. The first and last are harmless.
    steps = [(0,) * len(checks)]
    for column, weight in zip(columns, cat, strict=True):
        steps.append(
            tuple(s ^ field.multiply(weight, c) for s, c in zip(steps[-1], column, strict=True))
        )
    for link in range(1, len(columns)):
        near = [steps[i] for i in (link - 1, link, link + 1) if 0 < i < len(columns)]
        size = min(len(checks), len(near))
        if any(len(echelon(field, chosen)) < size for chosen in combinations(near, size)):
            yield link
