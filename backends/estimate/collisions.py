"""Planting a decoder's collision: a rival error that has the same syndrome as the real one.

Let T be the support of the decoder's answer. An answer on T needs a syndrome in the span of T's
columns, which is a linear condition on the faults' values. So for any family of supports,

    P(answer's support is in the family) = Σ_T P(syndrome in span T) · P(support is T | that).

A particle is decoded twice by the code's own decoder: once as it is, and once with that condition
imposed for a T that is drawn with some chance π(T). The condition has the probability 2^-rank, so
planting meets an answer on T more often by the factor π(T)·2^rank. Such an answer, however it was
met, has its weight divided by 1 plus that factor. This is unbiased for any decoder and any family.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from qcir.algebra import matrix
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix

Support = frozenset[int]

_COMMON = 0.3
"""With this many rivals expected, a collision is seen without planting one."""
_USUAL = 0.8
_SEARCH_WORK = 3_000_000


class Family(NamedTuple):
    """Supports of rivals: how to `draw` one, and the `chance` of drawing any given one."""

    draw: Callable[[random.Random], Support]
    chance: Callable[[Support], float]


class Rivals:
    """The rivals under one type of check. A code that is `separable` is MDS, as Reed-Solomon is."""

    def __init__(
        self, field: Field, length: int, checks: Matrix, logicals: Matrix, separable: bool
    ) -> None:
        self._field, self._length, self._checks = field, length, checks
        self._logicals, self._separable = logicals, separable
        self._columns = cache(self._qudit_columns)

    def columns(self, support: Support) -> list[int]:
        """A basis over GF(2) of the syndromes of errors on these qudits, with s bits a check."""
        return [column for qudit in sorted(support) for column in self._columns(qudit)]

    def _qudit_columns(self, qudit: int) -> list[int]:
        field, width = self._field, len(self._checks[0])
        return [
            sum(
                field.multiply(row[j], 1 << bit) << i * field.degree
                for i, row in enumerate(self._checks)
            )
            for j in range(qudit, width, self._length)
            for bit in range(field.degree)
        ]

    def family(self, damaged: Support, upset: float = 1.0) -> Family | None:
        """The rare rivals of an error on these qudits, if it has any.

        Each qudit in which a rival of equal weight differs leaves it about the share `upset` of its
        chance to be chosen.
        """
        if not self._checks or len(damaged) < 2:
            return None
        return self._of_any_qudits(damaged, upset) if self._separable else self._of_words(damaged)

    def _of_any_qudits(self, damaged: Support, upset: float) -> Family | None:
        weight, checks, order = len(damaged), len(self._checks), self._field.order
        # Any syndrome has an answer on `checks` qudits, so a heavier error's rivals are not rare.
        if weight > checks:
            return None
        others = [qudit for qudit in range(self._length) if qudit not in damaged]
        # A rival has `new` qudits outside the error, and shares `old` with it.
        counts = {
            (new, old): math.comb(len(others), new) * math.comb(weight, old)
            for new in range(max(1, checks + 1 - weight), min(weight, len(others)) + 1)
            for old in range(weight - new + 1)
        }
        expected = [
            count * float(order) ** (new + old - checks) * upset ** (new * (new + old == weight))
            for (new, old), count in counts.items()
        ]
        if not counts or sum(expected) > _COMMON:
            return None
        # Real values are not always uniform, so the unlikely sizes get more than their share.
        shares = [math.sqrt(share) for share in expected]

        chances = {
            size: s / sum(shares) / counts[size] for size, s in zip(counts, shares, strict=True)
        }

        def draw(rng: random.Random) -> Support:
            ((new, old),) = rng.choices(list(counts), shares)
            return frozenset(rng.sample(others, new) + rng.sample(sorted(damaged), old))

        return Family(draw, lambda t: chances.get((len(t - damaged), len(t & damaged)), 0.0))

    def _of_words(self, damaged: Support) -> Family | None:
        """An error that agrees with a light logical operator has the rest of it as a rival."""
        found: dict[Support, tuple[Support, float]] = {}
        for word in self._words:
            new, shared = word - damaged, len(word & damaged)
            if 0 < len(new) <= shared and shared > 1:
                found.setdefault(new, (damaged - word, float(self._field.order) ** (1 - shared)))
        shares = [share for _, share in found.values()]
        if not found or sum(shares) > _COMMON:
            return None

        def draw(rng: random.Random) -> Support:
            (new,) = rng.choices(list(found), shares)
            # Mostly the rival has the errors that are off the operator too, but any may be in it.
            if rng.random() < _USUAL:
                return new | found[new][0]
            return new | {qudit for qudit in sorted(damaged) if rng.random() < 0.5}

        def chance(support: Support) -> float:
            old, share = found.get(support - damaged, (None, 0.0))
            within = _USUAL * (support & damaged == old) + (1 - _USUAL) * 2.0 ** -len(damaged)
            return share / sum(shares) * within

        return Family(draw, chance)

    @cached_property
    def _words(self) -> Sequence[Support]:
        """The supports of light logical operators, lightest first, from random information sets."""
        field, rng, width = self._field, random.Random(0), len(self._checks[0])
        found: set[Support] = set()
        for _ in range(max(4, min(400, _SEARCH_WORK // (len(self._checks) * width**2)))):
            qudits = rng.sample(range(self._length), self._length)
            order = [j for qudit in qudits for j in range(qudit, width, self._length)]
            checks, logicals = (
                [[row[j] for j in order] for row in m] for m in (self._checks, self._logicals)
            )
            for word in matrix.null_space(field, checks, width).values():
                if any(field.dot(row, word) for row in logicals):
                    found.add(
                        frozenset(j % self._length for j, e in zip(order, word, strict=True) if e)
                    )
        return sorted(found, key=lambda word: (len(word), sorted(word)))
