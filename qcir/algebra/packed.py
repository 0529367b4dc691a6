"""A vector over GF(2^s) as one integer with 32 bits an entry, so that a sum of rows is one XOR."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from functools import lru_cache

from qcir.algebra.field import Field

_BITS = 32
_MASK = (1 << _BITS) - 1


def pack(entries: Sequence[int]) -> int:
    """The vector with these entries, the first of them lowest."""
    return int.from_bytes(struct.pack(f"<{len(entries)}I", *entries), "little")


def unpack(vector: int, width: int) -> tuple[int, ...]:
    """The inverse of `pack`."""
    return struct.unpack(f"<{width}I", vector.to_bytes(width * _BITS // 8, "little"))


def entry(vector: int, place: int) -> int:
    """One entry."""
    return vector >> place * _BITS & _MASK


def lead(vector: int) -> int:
    """The place of the first entry that is not 0."""
    return ((vector & -vector).bit_length() - 1) // _BITS


@lru_cache(maxsize=64)
def _ones(width: int) -> int:
    return pack([1] * width)


def multiples(field: Field, vector: int, width: int) -> list[int]:
    """The vector times 1, t, t², ... `binary.combine` of these and an element is its multiple."""
    found, ones = [vector], _ones(width)
    for _ in range(field.degree - 1):
        vector <<= 1
        vector ^= (vector >> field.degree & ones) * field.modulus
        found.append(vector)
    return found
