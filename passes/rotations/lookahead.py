"""The inner loop of the batch search: what each rotation would bring within reach."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.execution.jit import compiler

from .routes import Paulis, Router

_FILTER_BITS = 22
_FILTER_MASK = (1 << _FILTER_BITS) - 1
_kernel = compiler("the search for rotations")


def _fold(paulis: Paulis) -> Paulis:
    """A linear hash, which is the identity on up to `_FILTER_BITS` bits."""
    return (paulis ^ paulis >> _FILTER_BITS ^ paulis >> 2 * _FILTER_BITS) & _FILTER_MASK


class Lookahead:
    """A filter of fixed size for the Paulis within one rotation of a reader.

    On large modules it has false positives. They can only misdirect the search, because whether
    a Pauli is native is always decided exactly.
    """

    def __init__(self, router: Router) -> None:
        self._router = router
        marked = np.zeros(1 << _FILTER_BITS, dtype=bool)
        marked[_fold(np.concatenate([router.layer(0), router.layer(1)]))] = True
        self._filter = np.packbits(marked, bitorder="little")

    def reader_indices(self, paulis: Paulis) -> NDArray[np.int64]:
        """Each Pauli's place among the sorted readers, or -1 if it is not native."""
        keys, readers = _fold(paulis), self._router.layer(0)
        passed = np.nonzero(self._filter[keys >> 3] >> (keys & 7) & 1)
        places = np.searchsorted(readers, paulis[passed])
        indices = np.full(paulis.shape, -1)
        indices[passed] = np.where(readers.take(places, mode="clip") == paulis[passed], places, -1)
        return indices

    def counts(self, images: Paulis, live: NDArray[np.bool_]) -> NDArray[np.int16]:
        """How many live Paulis are native (row 0), or one rotation from it (row 1).

        Entry [row, f, r] is for the Paulis `images[f]` after the rotation r.
        """
        router = self._router
        # Related frames share many images. Sorted, each is looked at once.
        order = images[live].argsort()
        paulis, frames = images[live][order], np.nonzero(live)[0][order]
        counts = np.zeros((2, len(images), len(router.axes)), dtype=np.int16)
        rotations = router.axes, _fold(router.axes), router.duals
        _count(paulis, _fold(paulis), frames, rotations, self._filter, router.layer(0), counts)
        return counts


@_kernel
def _count(
    paulis: Paulis,
    keys: Paulis,
    frames: NDArray[np.int64],
    rotations: tuple[Paulis, Paulis, Paulis],
    marked: NDArray[np.uint8],
    readers: Paulis,
    counts: NDArray[np.int16],
) -> None:
    axes, axis_keys, duals = rotations
    turns, rows = np.empty(len(axes), np.int64), np.empty(len(axes), np.int64)
    found = 0
    for index, pauli in enumerate(paulis):
        if index == 0 or pauli != paulis[index - 1]:
            found = 0
            stays_near = _has(marked, keys[index])
            for r in range(len(axes)):
                moves_near = _has(marked, keys[index] ^ axis_keys[r])
                # The filter rejects nearly everything, so it goes before the commutation test.
                if moves_near | stays_near:
                    moves = _odd(pauli & duals[r])
                    if moves_near if moves else stays_near:
                        turns[found], rows[found] = r, _row(pauli ^ axes[r] * moves, readers)
                        found += 1
        for k in range(found):
            counts[rows[k], frames[index], turns[k]] += 1


@_kernel
def _has(marked: NDArray[np.uint8], key: int) -> bool:
    return bool(marked[np.uint64(key >> 3)] >> (key & 7) & 1)


@_kernel
def _odd(bits: int) -> int:
    for width in (32, 16, 8, 4, 2, 1):
        bits ^= bits >> width
    return bits & 1


@_kernel
def _row(pauli: int, readers: Paulis) -> int:
    low, high = 0, len(readers) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if readers[middle] < pauli else (low, middle)
    return 0 if readers[low] == pauli else 1
