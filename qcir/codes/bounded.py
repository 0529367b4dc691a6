"""Bounded-distance decoding: an error is found only if it is light, and otherwise none is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

from qcir.algebra import matrix
from qcir.algebra.field import Field, as_field
from qcir.algebra.matrix import Matrix, Rows, Vector
from qcir.errors import QcirError
from qcir.io.integers import as_integer

MAX_SUPPORTS = 1_000_000


class BoundedDecoder:
    """Explains a syndrome of some `checks` by an error on at most `weight` qudits."""

    def __init__(self, field: Field, checks: Matrix, weight: int) -> None:
        if not checks or not checks[0]:
            raise QcirError("there are no checks to decode", "give a matrix with a check to a row")
        self.field, self.checks, self.length = field, checks, len(checks[0])
        if any(len(row) != self.length for row in checks):
            raise QcirError("the checks differ in length", "give each an entry for every qudit")
        if not 1 <= weight <= self.length:
            raise QcirError(f"the weight is {weight}", f"give one from 1 to {self.length}")
        if (count := math.comb(self.length, weight)) > MAX_SUPPORTS:
            raise QcirError(
                f"an error of weight {weight} has {count:,} places, past the limit of "
                f"{MAX_SUPPORTS:,}",
                "give a lower weight, or use `decode`",
            )
        self.weight = weight

    @cached_property
    def unique(self) -> bool:
        """Whether it is known that no two such errors have the same syndrome."""
        from qcir.algebra.supports import has_unseen

        n, sizes = self.length, range(1, 2 * self.weight + 1)
        if 2 * self.weight > n or math.comb(n, 2 * self.weight - 1) > MAX_SUPPORTS:
            return False
        return not any(has_unseen(self.field, self.checks, (), n, size) for size in sizes)

    def _normalised(self, vector: Sequence[int]) -> tuple[int, Vector]:
        scale = next(filter(None, vector), 1)
        return scale, tuple([self.field.divide(entry, scale) for entry in vector])

    @cached_property
    def _lone(self) -> dict[Vector, tuple[int, int]]:
        """By the direction of a column: the first qudit that has it, and its scale there."""
        columns = enumerate(map(self._normalised, matrix.transpose(self.checks)))
        return {direction: (i, scale) for i, (scale, direction) in reversed(list(columns))}

    def error(self, syndrome: Sequence[int]) -> Vector | None:
        """A lightest one, on the earliest qudits if several tie. None if it would be too heavy."""
        if not any(syndrome):
            return (0,) * self.length
        scale, direction = self._normalised(syndrome)
        if found := self._lone.get(direction):
            error = [0] * self.length
            error[found[0]] = self.field.divide(scale, found[1])
            return tuple(error)
        for size in range(2, self.weight + 1):
            from qcir.algebra.branching import Branching

            search = Branching(self.field, self.checks, 1, syndrome, ())
            if supports := search.supports(size, math.inf):
                first = min(map(sorted, supports))
                columns = [[row[i] for i in first] for row in self.checks]
                values = matrix.solve(self.field, columns, syndrome, size) or ()
                entries = dict(zip(first, values, strict=True))
                return tuple(entries.get(i, 0) for i in range(self.length))
        return None


@lru_cache(maxsize=16)
def _decoder(field: Field, checks: Matrix, weight: int) -> BoundedDecoder:
    return BoundedDecoder(field, field.matrix(checks, "the checks"), weight)


def bounded_decoder(field: Field, checks: Rows, weight: int) -> BoundedDecoder:
    """The decoder for a protocol's arguments."""
    return _decoder(as_field(field), matrix.plain(checks), as_integer(weight, "the weight"))


def decode_up_to(
    field: Field, checks: Rows, syndrome: Sequence[int], weight: int
) -> tuple[Vector, int]:
    """An error of at most this weight with the syndrome, and 0; or else zeros, and 1.

    >>> decode_up_to(Field(0b1011), [[1, 1, 1], [1, 2, 3], [1, 4, 5]], [7, 5, 1], 1)
    ((0, 7, 0), 0)
    """
    decoder = bounded_decoder(field, checks, weight)
    values = decoder.field.vector(syndrome, "the syndrome")
    if len(values) != len(decoder.checks):
        raise QcirError(
            f"the syndrome has {len(values)} values, for {len(decoder.checks)} checks",
            "give one for each row",
        )
    error = decoder.error(values)
    return error or (0,) * decoder.length, int(error is None)
