"""Subspaces over GF(2), with their generators packed into rows of 64-bit words.

A particle has about a hundred generators of some thousands of bits, too many to loop over in
Python. Single vectors and masks stay Python integers.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import word_kernels as kernels
from .word_kernels import Indices, Words

_WORD = np.dtype(np.uint64)


def _size(bits: int) -> int:
    return bits + 63 >> 6 or 1


def _words(vector: int, size: int = 0) -> Words:
    """A vector in so many words, or in as few as hold it."""
    size = size or _size(vector.bit_length())
    return np.frombuffer(bytearray(vector.to_bytes(8 * size, "little")), _WORD)


_mask = lru_cache(1024)(_words)


def _vector(words: Words) -> int:
    return int.from_bytes(words.tobytes(), "little")


def _packed(vectors: Iterable[int]) -> Words:
    listed = list(vectors)
    size = _size(max(map(int.bit_length, listed), default=0))
    joined = bytearray().join([vector.to_bytes(8 * size, "little") for vector in listed])
    return np.frombuffer(joined, _WORD).reshape(-1, size)


class LinearMap(NamedTuple):
    """Sends bit b to `images[rows[b]]`, for each bit of `domain`, and any other bit to zero."""

    domain: Words
    rows: Indices
    images: Words

    @classmethod
    def of(cls, images: Mapping[int, int]) -> LinearMap:
        """From the image of each bit."""
        rows = np.full(64 * _size(max(images, default=0) + 1), -1)
        rows[list(images)] = np.arange(len(images))
        domain = np.packbits(rows >= 0, bitorder="little").view(_WORD)
        return cls(domain, rows, _packed(images.values()))

    def __call__(self, vector: int) -> int:
        if not vector:
            return 0
        image = np.zeros(self.images.shape[1], _WORD)
        kernels.add_image(_words(vector), *self, image)
        return _vector(image)


_NO_MAP = LinearMap.of({})


class Subspace:
    """The span of some generators, which need not be independent. It is never changed.

    `support` has the bits that any generator has.
    """

    __slots__ = ("rows", "support")

    def __init__(self, rows: Words, support: int) -> None:
        self.rows, self.support = rows, support

    @classmethod
    def of(cls, generators: Iterable[int]) -> Subspace:
        """The span of these vectors."""
        rows = _packed(generators)
        return cls(rows, _vector(np.bitwise_or.reduce(rows, axis=0)))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[int]:
        return map(_vector, self.rows)

    def mapped(self, dropped: int, linear: LinearMap = _NO_MAP, useful: int = -1) -> Subspace:
        """Each generator without the `dropped` bits, plus its image.

        One that is left with none of the `useful` bits is left out.
        """
        if not self.support:
            return ZERO
        count, size = self.rows.shape
        size = max(size, linear.images.shape[1])
        if useful < 0:
            useful &= ~(-1 << 64 * size)
        new, support = np.zeros((count, size), _WORD), np.zeros(size, _WORD)
        count = kernels.mapped(self.rows, _mask(dropped), *linear, _mask(useful), new, support)
        return Subspace(new[:count], _vector(support))

    def _with_room(self, more: int, size: int) -> Words:
        count, own = self.rows.shape
        new = np.zeros((count + more, max(size, own)), _WORD)
        new[:count, :own] = self.rows
        return new

    def joined(self, other: Subspace, linear: LinearMap, width: int, top: int) -> Subspace:
        """These generators, and those images of the other's that are not zero.

        The other's bits from `width` upwards are its tags, which move to the bit `top` upwards.
        """
        if not other.support:
            return self
        size = _size(top + max(0, other.support.bit_length() - width))
        new = self._with_room(len(other.rows), max(size, linear.images.shape[1]))
        count, support = len(self.rows), np.zeros(new.shape[1], _WORD)
        count += kernels.images_with_tags(other.rows, *linear, width, top, new[count:], support)
        return Subspace(new[:count], self.support | _vector(support))

    def stacked(self, other: Subspace) -> Subspace:
        """These generators and then the other's."""
        count, size = other.rows.shape
        new = self._with_room(count, size)
        new[len(self.rows) :, :size] = other.rows
        return Subspace(new, self.support | other.support)

    def tagged(self, top: int) -> Subspace:
        """With the bit top + j set in generator j."""
        tags = _identity(len(self.rows), top)
        new = self._with_room(0, tags.rows.shape[1])
        new[:, : tags.rows.shape[1]] |= tags.rows
        return Subspace(new, self.support | tags.support)

    def separated(self, mask: int, useful: int) -> Split:
        """The same span as pivots on the mask, and the rest, which are zero on it.

        One of the rest that has none of the `useful` bits changes nothing, and may be left out.
        """
        if not (seen := self.support & mask):
            return Split(ZERO, self, mask)
        count, size = self.rows.shape
        new, supports = np.zeros((2 * count, size), _WORD), np.zeros((2, size), _WORD)
        leading = np.zeros(64 * _size(seen.bit_length()), np.int64)
        rank, left = kernels.separated(
            self.rows, _mask(mask), _mask(useful), leading, new, supports
        )
        rest = Subspace(new[count : count + left], _vector(supports[1]))
        return Split(Subspace(new[:rank], _vector(supports[0])), rest, mask, leading)

    def drawn(self, offset: int, rng: random.Random) -> int:
        """A uniformly random point of the coset."""
        if not self.support:
            return offset
        count, size = self.rows.shape
        total = np.zeros(size, _WORD)
        kernels.add_chosen(self.rows, _words(rng.getrandbits(count), _size(count)), total)
        return offset ^ _vector(total)


ZERO = Subspace.of(())


@lru_cache(1024)
def _identity(count: int, top: int) -> Subspace:
    return Subspace.of(1 << top + j for j in range(count))


class Split(NamedTuple):
    """A subspace as `pivots`, which are independent on the `mask`, and the `rest`."""

    pivots: Subspace
    rest: Subspace
    mask: int
    leading: Indices = _NO_MAP.rows

    def cleared(self, offset: int) -> int | None:
        """The offset plus the pivots that make it zero on the mask, or None if none do."""
        if not (seen := offset & self.mask):
            return offset
        if seen & ~self.pivots.support:
            return None
        vector = _words(seen, self.pivots.rows.shape[1])
        kernels.clear(vector, self.pivots.rows, _mask(self.mask), self.leading)
        offset ^= seen ^ _vector(vector)
        return None if offset & self.mask else offset
