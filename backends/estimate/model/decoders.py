"""A code's decoder, with what is known of the errors that it corrects."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qcir.algebra.matrix import Vector
from qcir.algebra.supports import log_tables
from qcir.codes.outer import SyndromeTooHeavyError, error_parts
from qcir.ir import program as ir

from ...experiment.judge import Judge, short_cut_distance
from ..particles.rows import Words
from .words import Light, light_words

_MOST_LISTED = 500
_SOFT_REACH = 2
"""Reliabilities win most ties, so the errors that fail are heavier by up to about this."""

Answers = Sequence[tuple[float, Vector]]
"""Each answer that a decoder may give, with its chance. There are none if it gives up."""


class Decoder:
    """One type of check of one code.

    Attributes:
        sure: An error on w qudits and f erasures, with 2w + f under this, is always corrected.
        separable: Whether the code is MDS, as Reed-Solomon is.
        heavy: Errors on this many qudits nearly always fail.
    """

    def __init__(self, judge: Judge, pauli: str, soft: bool) -> None:
        self.judge, self.code, self.pauli = judge, (code := judge.code), pauli
        self.length, self.own = code.length, judge.decoder.own
        self.checks = self._array(code.checks(pauli))
        self.sure, count = short_cut_distance(code, pauli), len(self.checks)
        self.separable = pauli != ir.MIXED and code.distance_by_construction(pauli) == count + 1
        lightest = min(map(len, self.light.words), default=0)
        distance = count + 1 if self.separable else max(self.sure, code.distance or 0, lightest)
        self.heavy = distance // 2 + 4 + _SOFT_REACH * soft
        self._listed = lru_cache(1 << 16)(self._lightest)

    def _array(self, rows: Any) -> Words:
        return np.array(rows, np.int64).reshape(-1, self.length * error_parts(self.pauli))

    @cached_property
    def light(self) -> Light:
        """Its light logical operators. An MDS code has one on any qudits, so none is listed."""
        if self.separable or not len(self.checks):
            return Light([], True)
        logicals = self._array(self.code.logicals(self.pauli))
        return light_words(self.code.field, self.checks, logicals, self.length)

    @cached_property
    def to_zero(self) -> Vector:
        """Its answer to a syndrome of zero."""
        return self.judge.decoder.without_faults((0,) * len(self.checks))

    def syndrome(self, error: Words) -> Vector:
        """What the checks give for an error."""
        powers, logs = log_tables(self.code.field)
        return tuple(np.bitwise_xor.reduce(powers[logs[self.checks] + logs[error]], 1).tolist())

    def costs(self, weights: Words) -> Any:
        """The work of decoding errors of these weights."""
        if not self.separable:
            return 60.0 + 3 * self.length * weights
        excess = np.clip(2 * np.arange(self.length + 1) - len(self.checks), 0, 4)
        guesses = np.array([float(math.comb(self.length, int(e))) for e in excess])
        return 150 + np.minimum(guesses / 1000, 1e5)[weights]

    def _lightest(self, syndrome: Vector, erased: Vector) -> Answers:
        errors = self.judge.decoder.lightest(syndrome, erased) or [(0,) * self.checks.shape[1]]
        return [(1 / len(errors), error) for error in errors]

    def answers(
        self, syndrome: Vector, erased: Vector, weight: int, seed: int, soft: Sequence[float] | None
    ) -> Answers:
        """All of them where they are few, and otherwise a sample. The error has about `weight`."""
        spare = len(self.checks) - (weight := min(weight, len(self.checks)))
        many = math.comb(self.length, weight) >= _MOST_LISTED * self.code.field.order**spare
        few = not (many and self.separable)
        try:
            if few and not self.own and soft is None:
                return self._listed(syndrome, erased)
            return [(1.0, self.judge.decoder.decode(syndrome, erased, seed, soft))]
        except SyndromeTooHeavyError:
            return []
