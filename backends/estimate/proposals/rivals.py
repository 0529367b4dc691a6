"""Drawing a *rival*: the support of an answer that has the real error's syndrome, and is not it.

An answer on the support T needs a syndrome in the span of T's columns. That is a linear condition
on the faults' values, so the runs that meet it are a coset, whose share is known exactly. The
supports here leave out any erased qudits, which an answer may use for nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..model.decoders import Decoder

Support = frozenset[int]

_COMMON = 0.3
"""With this many rivals expected, one is seen without being sought."""
_USUAL = 0.8


class Rivals(NamedTuple):
    """How to `draw` a support, the `chance` of drawing a given one, and how many are `expected`."""

    draw: Callable[[Generator], Support]
    chance: Callable[[Support], float]
    expected: float

    @property
    def common(self) -> bool:
        """Whether the decoder may well give one."""
        return self.expected > _COMMON

    @property
    def rare(self) -> bool:
        """Whether they are worth drawing."""
        return 0 < self.expected <= _COMMON


def _without(expected: float) -> Rivals:
    return Rivals(lambda _: frozenset(), lambda _: 0.0, expected)


def _pick(rng: Generator, shares: list[float]) -> int:
    summed = np.cumsum(shares)
    return min(int(summed.searchsorted(rng.random() * summed[-1], "right")), len(shares) - 1)


@lru_cache(1 << 12)
def rivals_of(decoder: Decoder, damaged: Support, erased: Support, upset: float) -> Rivals:
    """Those of an error on these qudits, outside the erased ones.

    Each qudit in which a rival of equal weight differs leaves it about the share `upset` of its
    chance to be chosen.
    """
    # Any syndrome has an answer on as many qudits as there are checks.
    if len(damaged) + len(erased) > len(decoder.checks):
        return _without(math.inf)
    if decoder.separable:
        return _on_any_qudits(decoder, damaged, erased, upset)
    return _on_words(decoder, damaged, erased)


def _on_any_qudits(decoder: Decoder, damaged: Support, erased: Support, upset: float) -> Rivals:
    weight, checks, order = (
        len(damaged),
        len(decoder.checks) - len(erased),
        decoder.code.field.order,
    )
    others = [qudit for qudit in range(decoder.length) if qudit not in damaged | erased]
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
    # Real values are not always uniform, so the unlikely sizes get more than their share.
    shares, sizes = [math.sqrt(share) for share in expected], list(counts)
    if not sum(shares):
        return _without(0)
    chances = {size: s / sum(shares) / counts[size] for size, s in zip(sizes, shares, strict=True)}

    def draw(rng: Generator) -> Support:
        new, old = sizes[_pick(rng, shares)]
        return frozenset(
            rng.permutation(others)[:new].tolist() + rng.permutation(sorted(damaged))[:old].tolist()
        )

    def chance(support: Support) -> float:
        return chances.get((len(support - damaged), len(support & damaged)), 0.0)

    return Rivals(draw, chance, sum(expected))


@lru_cache(16)
def _supports(decoder: Decoder) -> list[Support]:
    return [frozenset(j % decoder.length for j in word) for word in decoder.light.words]


def _on_words(decoder: Decoder, damaged: Support, erased: Support) -> Rivals:
    """An error that agrees with a light logical operator has the rest of it as a rival."""
    found: dict[Support, tuple[Support, float]] = {}
    for word in _supports(decoder):
        shared = len(word & damaged)
        if (
            len(word) - len(erased) <= 2 * shared
            and 0 < len(new := word - damaged - erased) <= shared
        ):
            found.setdefault(new, (damaged - word, float(decoder.code.field.order) ** (1 - shared)))
    shares, news = [share for _, share in found.values()], list(found)

    def draw(rng: Generator) -> Support:
        new = news[_pick(rng, shares)]
        # Mostly the rival has the errors that are off the operator too, but any may be in it.
        if rng.random() < _USUAL:
            return new | found[new][0]
        return new.union(
            rng.permutation(sorted(damaged))[: rng.integers(len(damaged) - len(new) + 1)].tolist()
        )

    def chance(support: Support) -> float:
        old, share = found.get(support - damaged, (None, 0.0))
        # No rival is heavier than the error itself.
        sizes, shared = len(damaged) - len(support - damaged) + 1, len(support & damaged)
        if not share or shared >= sizes:
            return 0.0
        within = _USUAL * (support & damaged == old) + (1 - _USUAL) / sizes / math.comb(
            len(damaged), shared
        )
        return share / sum(shares) * within

    return Rivals(draw, chance, sum(shares))
