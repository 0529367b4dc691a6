"""The lightest errors behind a syndrome, for any parity checks.

A qudit has one column of the checks, or two if its X and Z errors are decoded together: then qudit
i has the columns i and n + i. Weight counts qudits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from qcir.algebra import matrix
from qcir.algebra.binary import ones
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, Vector

_MOST_CODEWORDS = 4096
_MOST_REMEMBERED = 4096
_MOST_TIES_REMEMBERED = 32


class SearchLimitError(Exception):
    """The search passed its limit at the weight that is this exception's argument."""


class SyndromeSolver:
    """An exact decoder. It answers at least wherever trying `limit` supports by weight would."""

    def __init__(self, field: Field, checks: Matrix, n: int, parts: int, limit: int) -> None:
        self._field, self._checks, self._limit = field, checks, limit
        self._n, self._parts, self._width = n, parts, n * parts
        # The syndrome table, filled as it is asked.
        self._table: dict[tuple[Vector, Vector], list[Vector]] = {}

    def lightest(self, syndrome: Vector, erased: Vector) -> list[Vector]:
        """An error for each lightest support outside `erased`, sorted."""
        if (errors := self._table.get((syndrome, erased))) is None:
            supports = self._supports(syndrome, erased)
            found = (self._error_on(syndrome, [*erased, *sorted(s)]) for s in supports)
            errors = sorted(filter(None, found))
            if len(errors) <= _MOST_TIES_REMEMBERED and len(self._table) < _MOST_REMEMBERED:
                self._table[syndrome, erased] = errors
        return list(errors)

    @cached_property
    def _relations(self) -> list[Vector]:
        columns = matrix.transpose(self._checks)
        return list(matrix.null_space(self._field, columns, len(self._checks)).values())

    def _error_on(self, syndrome: Vector, qudits: Sequence[int]) -> Vector | None:
        places = [q + part * self._n for q in qudits for part in range(self._parts)]
        columns = [[row[i] for i in places] for row in self._checks]
        if (values := matrix.solve(self._field, columns, syndrome, len(places))) is None:
            return None
        entries = dict(zip(places, values, strict=True))
        return tuple(entries.get(i, 0) for i in range(self._width))

    def _supports(self, syndrome: Vector, erased: Vector) -> Sequence[Sequence[int]]:
        if not any(syndrome) or (erased and self._error_on(syndrome, erased)):
            return [()]
        if any(self._field.dot(relation, syndrome) for relation in self._relations):
            return []
        dimension = self._width - len(self._checks) + len(self._relations)
        if self._field.order**dimension <= min(_MOST_CODEWORDS, self._limit):
            return self._from_coset(syndrome, erased)

        from qcir.algebra.branching import Branching

        search = Branching(self._field, self._checks, self._parts, syndrome, erased)
        weight = every = 1
        while True:
            every += math.comb(self._n - len(erased), weight)
            supports = search.supports(weight, math.inf if every <= self._limit else self._limit)
            if supports is None:
                raise SearchLimitError(weight)
            if supports:
                return supports
            weight += 1

    @cached_property
    def _lane(self) -> int:
        """The bits of a qudit in a packed vector. The top one is left free for a carry."""
        return self._parts * self._field.degree + 1

    def _packed(self, vector: Sequence[int]) -> int:
        n, lane, degree = self._n, self._lane, self._field.degree
        return sum(entry << i % n * lane + i // n * degree for i, entry in enumerate(vector))

    @cached_property
    def _codewords(self) -> list[int]:
        field, words = self._field, [0]
        for row in matrix.null_space(field, self._checks, self._width).values():
            for bit in range(field.degree):
                step = self._packed([field.multiply(1 << bit, entry) for entry in row])
                words += [word ^ step for word in words]
        return words

    @cached_property
    def _inverse(self) -> Matrix:
        return matrix.right_inverse(self._field, self._checks, self._width)

    def _from_coset(self, syndrome: Vector, erased: Vector) -> list[list[int]]:
        error = self._packed([self._field.dot(row, syndrome) for row in self._inverse])
        lane = self._lane
        starts = sum(1 << q * lane for q in range(self._n) if q not in erased)
        # Adding a lane of ones carries into the top bit just where the qudit has an error.
        tops = starts << lane - 1
        full = tops - starts
        supports = {(word ^ error) + full & tops for word in self._codewords}
        least = min(map(int.bit_count, supports))
        return [[bit // lane for bit in ones(s)] for s in supports if s.bit_count() == least]
