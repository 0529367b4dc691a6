"""The decodes that need the outer code's own decoder, and the verdict on a corrected block.

A block has failed if the error left after its correction is not, up to stabilisers and gauge
operators, among the lightest with its syndrome: even a perfect round would now end in a logical
error. A plugin's decoder need not give the lightest, so it is judged by the errors that it could
correct.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qcir.algebra import matrix, symplectic
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, Rows
from qcir.codes.claims import (
    flaw_in_logicals,
    lighter_logical,
    logical_pairs,
    protected_pairs,
    sure_distance,
)
from qcir.codes.decoder import OuterDecoder
from qcir.codes.outer import JOINT, OuterCode, SyndromeTooHeavyError, error_parts
from qcir.errors import QcirError, located
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code

from .plan import Plan
from .registers import ELEMENT, HERALD, SEEN, Ints

_QUIET_SEEDS = 16
# A fair choice among the tied errors passes one over with a chance below e^-16.
_DRAWS_PER_TIE = 16
# Stored results may come from a general decoder that tried only this many supports, by weight.
_PLAIN_SUPPORTS = 200_000


def short_cut_distance(code: OuterCode, pauli: str) -> int:
    """The distance within which an engine's own answer is known to be the decoder's, or 0."""
    return 0 if code.has_own_decoder else sure_distance(code, pauli)


class Judge:
    """Decoding and judging for one type of check of one code.

    For `JOINT` checks, a block's registers are its X registers and then its Z registers.

    Attributes:
        lighter: The weight of a logical operator that disproves the declared distance, or None.
        stored: How many logical qudits are judged.
    """

    def __init__(
        self, name: str, code: OuterCode, pauli: str, logs: Ints, powers: Ints, gauges: Rows = ()
    ) -> None:
        """`gauges` are gauge operators that the code does not declare, each (X part | Z part)."""
        self.code, self._pauli = code, pauli
        if code.overrides("logicals") and (
            flaw := flaw_in_logicals(code, len(logical_pairs(code)[0]))
        ):
            raise QcirError(f"the code '{name}' is wrong: {flaw}", "mend its plugin")
        self.decoder = decoder = OuterDecoder(name, code, pauli)
        zero = (0,) * len(code.checks(pauli))
        # The engine never visits a decode that no error has reached.
        if (
            decoder.own
            and len({decoder.decode(zero, (), seed) for seed in range(_QUIET_SEEDS)}) > 1
        ):
            raise QcirError(
                f"the decoder of the code '{name}' gives several answers to a zero syndrome",
                "give one answer when there is no syndrome and no erasure",
            )
        self.lighter = lighter_logical(code)
        self._logs, self._powers = logs, powers
        listed = code.logicals(pauli)
        logicals = self._protected(gauges) if len(gauges) else listed
        self.stored = len(logicals) // error_parts(pauli)
        self._narrowed = logicals if len(logicals) < len(listed) else None
        self._checks, self._logicals = (
            logs[np.array(rows, np.int64).reshape(-1, code.length * error_parts(pauli))]
            for rows in (code.checks(pauli), logicals)
        )
        distance = self.lighter or code.distance
        self._most_erasures = distance - 1 if distance else len(self._checks)

    def _protected(self, gauges: Rows) -> Matrix:
        """The rows of the logical operators that commute with these further gauge operators."""
        n, rows = self.code.length, tuple(tuple(map(int, row)) for row in gauges)
        if self._pauli == JOINT:
            xs, zs = protected_pairs(self.code, rows)
            return symplectic.swapped(xs + zs)
        # This judge sees errors of one type, so each part of an operator counts by itself.
        parts = symplectic.embedded([row[:n] for row in rows], [row[n:] for row in rows])
        xs, zs = protected_pairs(self.code, parts)
        return tuple(x[:n] for x in xs) if self._pauli == "X" else tuple(z[n:] for z in zs)

    def identity(self) -> str:
        """What decides the counts beyond the code's repr.

        It is empty if that says it all, as it does in every results file that qcir has written
        for a built-in decoder whose short cut is proved up to the declared distance.
        """
        narrowed = "" if self._narrowed is None else repr(self._narrowed)
        return self._decoder_identity() + narrowed + "branching" * self._branches()

    def _branches(self) -> bool:
        """Whether the general decoder may answer where trying every support would give up."""
        code = self.code
        if self.decoder.own or code.distance_by_construction(self._pauli):
            return False
        rank = len(matrix.echelon(code.field, code.checks(self._pauli)))
        return sum(math.comb(code.length, w) for w in range(rank + 1)) > _PLAIN_SUPPORTS

    def _decoder_identity(self) -> str:
        distance = short_cut_distance(self.code, self._pauli)
        if self.decoder.own:
            return self.decoder.fingerprint()
        if self.lighter or distance < (self.code.distance or 0):
            return repr((distance, self.lighter))
        return ""

    def _apply(self, rows: Ints, vector: Ints) -> Ints:
        used = np.flatnonzero(vector)
        products = self._powers[rows[:, used] + self._logs[vector[used]]]
        return np.asarray(np.bitwise_xor.reduce(products, axis=-1))

    def erasable(self, heralded: Ints) -> Any:
        """For each row of flags on a block's registers, the qudits that its decoder is told of."""
        parts = heralded.shape[1] // self.code.length
        lost = heralded.reshape(len(heralded), parts, self.code.length).any(axis=1)
        # More than the code can fill in would only mislead the decoder.
        return lost & (lost.sum(axis=1, keepdims=True) <= self._most_erasures)

    def _erasures(self, heralded: Ints) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.erasable(heralded[None])).tolist())

    def correction(
        self,
        syndrome: Ints,
        expected: Ints,
        registers: Ints,
        seed: int,
        reliabilities: Sequence[float] | None = None,
    ) -> Ints:
        """How the decoder's answer differs from that to the `expected` syndrome."""
        erasures = self._erasures(registers & SEEN)
        answer = self.decoder.decode((syndrome ^ expected).tolist(), erasures, seed, reliabilities)
        quiet = self.decoder.without_faults(tuple(expected.tolist()))
        return np.asarray(np.bitwise_xor(answer, quiet))

    def lightest_form(self, registers: Ints, correction: Ints, seed: int) -> Ints | None:
        """The error left by the correction, less stabilisers and gauges; None if it failed."""
        left = registers & ELEMENT ^ correction
        erasures = self._erasures(registers & (HERALD | SEEN) == HERALD)
        syndrome = tuple(self._apply(self._checks, left).tolist())
        if not any(syndrome):
            return self._equivalent([0 * left], left)
        if not self.code.overrides("decode"):
            return self._equivalent(self.decoder.lightest(syndrome, erasures), left)
        answer = self._equivalent([self.decoder.decode(syndrome, erasures, seed)], left)
        if answer is not None:
            return answer
        # A lost tie is no failure yet: the next real decode draws again. But the list may be
        # inherited, so an error on it counts only if some seed makes this decoder give it.
        with suppress(SyndromeTooHeavyError):
            tied = self.decoder.lightest(syndrome, erasures)
            if (answer := self._equivalent(tied, left)) is not None:
                for draw in range(_DRAWS_PER_TIE * len(tied)):
                    again = self.decoder.decode(syndrome, erasures, seed + 1 + draw)
                    if self._equivalent([again], left) is not None:
                        return answer
        return None

    def _equivalent(self, rivals: Any, error: Ints) -> Ints | None:
        """The first of the rivals that differs from the error by a stabiliser or a gauge."""
        # One at a time, since a long list times the logical operators would fill the memory.
        for rival in map(np.array, rivals):
            seen = self._apply(self._checks, rival ^ error) if self.decoder.own else ()
            if not (any(seen) or self._apply(self._logicals, rival ^ error).any()):
                return rival
        return None

    def was_true(self, syndrome: Ints, registers: Ints, changes: Iterable[tuple[int, int]]) -> bool:
        """Whether the block had this syndrome at some moment since it was last free of errors.

        `changes` lists (qudit, its earlier register), latest first, back to the last decode.
        """
        error = registers & ELEMENT
        for qudit, earlier in changes:
            if (self._apply(self._checks, error) == syndrome).all() or not error.any():
                break
            error[qudit] = earlier & ELEMENT
        return bool((self._apply(self._checks, error) == syndrome).all())


def field_tables(field: Field) -> tuple[Ints, Ints]:
    # The log of 0 leads to the zeros after the powers.
    logs = np.array([2 * field.order, *field.logs[1:]], np.int32)
    powers = np.zeros(4 * field.order + 1, np.int32)
    powers[: len(field.powers)] = field.powers
    return logs, powers


def judges_of(program: ir.Program, plan: Plan) -> dict[tuple[str, str], Judge]:
    """The judge of each code and type of check that a shot decodes."""
    logs, powers = field_tables(program.field)
    judges: dict[tuple[str, str], Judge] = {}
    for op, *_ in plan.marks.written():
        if isinstance(op, ir.Decode) and (op.code, op.pauli) not in judges:
            code = build_code(program.field, program.codes[op.code])
            gauges = plan.gauges.get(op.code, ())
            with located(op.where):
                judges[op.code, op.pauli] = Judge(op.code, code, op.pauli, logs, powers, gauges)
    return judges
