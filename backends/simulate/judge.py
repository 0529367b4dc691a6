"""The decodes that need the outer code's own decoder, and the verdict on a corrected block.

A block has failed if the error left after its correction is not, up to stabilisers, among the
lightest with its syndrome: even a perfect round would now end in a logical error.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from qcir.algebra.matrix import echelon
from qcir.codes import OuterCode

from .layout import ELEMENT, HERALD, SEEN

_MOST_SUPPORTS = 3000


@lru_cache(maxsize=64)
def sure_distance(code: OuterCode, pauli: str) -> int:
    """The code's distance if it is known, or else a weight below which the checks see any error."""
    if code.distance:
        return code.distance
    columns = [[row[i] for row in code.checks(pauli)] for i in range(code.length)]
    weight = 1
    while weight <= code.length and math.comb(code.length, weight) <= _MOST_SUPPORTS:
        if any(len(echelon(code.field, some)) < weight for some in combinations(columns, weight)):
            break
        weight += 1
    return weight


class Judge:
    """Decoding and judging for one type of check of one code."""

    def __init__(self, code: OuterCode, pauli: str, logs: Any, powers: Any) -> None:
        self.code, self._pauli = code, pauli
        self._logs, self._powers = logs, powers
        self._checks, self._logicals = (
            logs[np.array(rows, np.int64).reshape(-1, code.length)]
            for rows in (code.checks(pauli), code.logicals(pauli))
        )
        self._most_erasures = code.distance - 1 if code.distance else len(self._checks)
        self._lightest = lru_cache(256)(lambda s, lost: code.lightest_errors(pauli, s, lost))

    def _apply(self, rows: Any, vectors: Any) -> Any:
        products = self._powers[rows + self._logs[vectors][..., None, :]]
        return np.bitwise_xor.reduce(products, axis=-1)

    def _erasures(self, heralded: Any) -> tuple[int, ...]:
        # More than the code can fill in would only mislead the decoder.
        lost = tuple(np.flatnonzero(heralded).tolist())
        return lost if len(lost) <= self._most_erasures else ()

    def correction(self, syndrome: Any, expected: Any, registers: Any, seed: int) -> Any:
        """How the decoder's answer differs from that to the `expected` syndrome."""
        erasures = self._erasures(registers & SEEN)
        answer = self.code.decode(self._pauli, (syndrome ^ expected).tolist(), erasures, seed)
        return np.array(answer) ^ np.array(self.code.decode(self._pauli, expected.tolist()))

    def lightest_form(self, registers: Any, correction: Any) -> Any | None:
        """The error left by the correction, without its stabilisers; None if the block failed."""
        left = registers & ELEMENT ^ correction
        erasures = self._erasures(registers & (HERALD | SEEN) == HERALD)
        syndrome = self._apply(self._checks, left)
        rivals = (
            self._lightest(tuple(syndrome.tolist()), erasures) if syndrome.any() else [0 * left]
        )
        harmful = self._apply(self._logicals, np.array(rivals) ^ left).any(axis=-1)
        return None if harmful.all() else np.array(rivals[int(harmful.argmin())])

    def was_true(self, syndrome: Any, registers: Any, changes: Any) -> bool:
        """Whether the block had this syndrome at some moment since it was last free of errors.

        `changes` lists (qudit, its earlier register), latest first, back to the last decode.
        """
        error = registers & ELEMENT
        for qudit, earlier in changes:
            if (self._apply(self._checks, error) == syndrome).all() or not error.any():
                break
            error[qudit] = earlier & ELEMENT
        return bool((self._apply(self._checks, error) == syndrome).all())
