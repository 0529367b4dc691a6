"""Linear algebra over GF(2). A vector is an integer whose bit i is entry i."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence


def ones(vector: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    while vector:
        low = vector & -vector
        yield low.bit_length() - 1
        vector ^= low


def parity(vector: int) -> int:
    """The sum of the entries."""
    return vector.bit_count() & 1


def combine(rows: Sequence[int], selection: int) -> int:
    """The sum of the selected rows: a row vector times a matrix."""
    total = 0
    while selection:
        index = selection.bit_length() - 1
        total ^= rows[index]
        selection ^= 1 << index
    return total


def transpose(rows: Sequence[int], width: int) -> tuple[int, ...]:
    """The columns of a matrix with `width` of them."""
    return tuple(sum((row >> j & 1) << i for i, row in enumerate(rows)) for j in range(width))


class Span:
    """A growing subspace that remembers how each member is made from the added vectors."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._rows: dict[int, tuple[int, int]] = {}
        self._added = 0
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, vector: int) -> bool:
        return self.express(vector) is not None

    def _reduce(self, vector: int) -> tuple[int, int]:
        selection = 0
        while (entry := self._rows.get(vector.bit_length())) is not None:
            vector ^= entry[0]
            selection ^= entry[1]
        return vector, selection

    def add(self, vector: int) -> bool:
        """Add a vector, and say whether the span grew. It takes an index either way."""
        rest, selection = self._reduce(vector)
        if rest:
            self._rows[rest.bit_length()] = rest, selection | 1 << self._added
        self._added += 1
        return bool(rest)

    def express(self, vector: int) -> int | None:
        """A selection of the added vectors that sums to this one, or None."""
        rest, selection = self._reduce(vector)
        return None if rest else selection


def echelon(rows: Iterable[int]) -> tuple[int, ...]:
    """The reduced basis of the row space, unique to it. Each row alone has its highest bit."""
    basis: list[int] = []
    for row in rows:
        for other in basis:
            if row ^ other < row:
                row ^= other
        if row:
            basis = [other ^ row if other ^ row < other else other for other in basis]
            basis.append(row)
    return tuple(sorted(basis))


def inverse(rows: Sequence[int]) -> tuple[int, ...] | None:
    """The inverse of a square matrix, or None if it is singular."""
    span = Span(rows)
    if len(span) < len(rows):
        return None
    return tuple(span.express(1 << i) or 0 for i in range(len(rows)))


def null_space(rows: Iterable[int], width: int) -> dict[int, int]:
    """A basis of the vectors orthogonal to every row, keyed by a position that it alone has."""
    basis = {free: 1 << free for free in range(width)}
    for row in echelon(rows):
        lead = 1 << row.bit_length() - 1
        basis.pop(row.bit_length() - 1, None)
        rest = (row ^ lead) & ~(-1 << width)
        while rest:
            basis[(free := rest.bit_length() - 1)] |= lead
            rest ^= 1 << free
    return basis
