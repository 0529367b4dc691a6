"""The single faults that pass the redundant checks of a syndrome round (Wills et al., Section 3.3).

A round measures the r checks H, then the M checks βH, and is accepted if the two agree. An error λ
that strikes qudit i after check k is missing from the first k outcomes. So the syndrome is off by
λ·v, where v is column i of H cut off after k entries, and the round is accepted if βv = 0. If the
fault also changes the outcome of check k, entry k of v can be anything.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from qcir.algebra.field import Field
from qcir.algebra.matrix import Rows, added, transpose


class Hole(NamedTuple):
    """A place where one fault leaves an accepted round with a syndrome that was never true.

    Attributes:
        check: The fault strikes after this check, or during it if it is `mixed`. Counts from 0.
        mixed: Whether it must also change that check's outcome, by one value of the q − 1.
    """

    check: int
    qudit: int
    mixed: bool


def holes(field: Field, checks: Rows, beta: Rows) -> Iterator[Hole]:
    """The holes of the round that measures `checks` and then `beta`·`checks`.

    With one redundant check, some mixed fault passes at every place whatever β is. Those are not
    listed, since no choice avoids them and the bound always counts them.
    """
    weights = transpose(beta)
    for qudit, column in enumerate(transpose(checks)):
        support = [k for k, entry in enumerate(column) if entry]
        missed = [0] * len(beta)
        for before, check in pairwise(support):
            missed = added(field, missed, column[before], weights[before])
            if not any(missed):
                yield from (Hole(k, qudit, False) for k in range(before, check))
            elif len(beta) > 1 and (entry := ratio(field, missed, weights[check])):
                # If v is the whole column, the syndrome is the true one from before the fault.
                whole = check == support[-1] and entry == column[check]
                if not whole:
                    yield Hole(check, qudit, True)


def ratio(field: Field, vector: Sequence[int], other: Sequence[int]) -> int:
    """The c with vector = c · other, or 0 if there is none."""
    scale = next((field.divide(a, b) for a, b in zip(vector, other, strict=True) if b), 0)
    return 0 if any(added(field, vector, scale, other)) else scale
