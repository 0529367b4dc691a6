"""The loops of `subspaces`, compiled. A matrix has a row of 64-bit words for each generator.

Each fills a matrix of zeros that it is given, and adds what it keeps to `support`. A row or a mask
that is shorter than another is zero beyond its end.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.execution.jit import compiler, leading_zeros, trailing_zeros

Words = NDArray[np.uint64]
Indices = NDArray[np.int64]
_ONE = np.uint64(1)
_kernel = compiler("the estimator", allocates=False, rewrites=False)
_inner = compiler(allocates=False, rewrites=False, inner=True)


@_inner
def _add(row: Words, to: Words) -> None:
    for k in range(len(row)):
        to[k] ^= row[k]


@_inner
def _note(row: Words, support: Words) -> None:
    for k in range(len(row)):
        support[k] |= row[k]


@_inner
def _set(row: Words, bit: int) -> None:
    row[bit >> 6] |= _ONE << np.uint64(bit & 63)


@_inner
def _lead(row: Words, mask: Words, bits: int) -> int:
    """The highest bit that a row has on the mask, or −1. It has none from `bits` upwards."""
    for word in range(min(len(row), len(mask), bits + 63 >> 6) - 1, -1, -1):
        seen = row[word] & mask[word]
        if seen:
            return 64 * word + 63 - int(np.int64(leading_zeros(seen)))
    return -1


@_kernel
def add_image(row: Words, domain: Words, rows: Indices, images: Words, to: Words) -> None:
    """Add the image of a row under a `LinearMap`."""
    for word in range(min(len(row), len(domain))):
        bits = row[word] & domain[word]
        while bits:
            _add(images[rows[64 * word + np.int64(trailing_zeros(bits))]], to)
            bits &= bits - _ONE


@_kernel
def mapped(
    old: Words,
    dropped: Words,
    domain: Words,
    rows: Indices,
    images: Words,
    useful: Words,
    new: Words,
    support: Words,
) -> int:
    """As `Subspace.mapped`. Gives the number of generators."""
    count = 0
    for j in range(len(old)):
        row, made = old[j], new[count]
        _add(row, made)
        for k in range(min(len(row), len(dropped))):
            made[k] &= ~dropped[k]
        add_image(row, domain, rows, images, made)
        if _lead(made, useful, 64 * len(made)) < 0:
            _add(made, made)
        else:
            _note(made, support)
            count += 1
    return count


@_kernel
def images_with_tags(
    old: Words,
    domain: Words,
    rows: Indices,
    images: Words,
    width: int,
    top: int,
    new: Words,
    support: Words,
) -> int:
    """The generators that `Subspace.joined` adds. Gives their number."""
    count = 0
    for j in range(len(old)):
        row, made = old[j], new[count]
        add_image(row, domain, rows, images, made)
        if _lead(made, made, 64 * len(made)) < 0:
            continue
        for word in range(width >> 6, len(row)):
            bits = row[word]
            while bits:
                tag = 64 * word + int(np.int64(trailing_zeros(bits))) - width
                bits &= bits - _ONE
                if tag >= 0:
                    _set(made, top + tag)
        _note(made, support)
        count += 1
    return count


@_kernel
def separated(
    old: Words, mask: Words, useful: Words, leading: Indices, new: Words, supports: Words
) -> tuple[int, int]:
    """Gaussian elimination on a mask. Gives the number of pivots, and that of the rest.

    The pivots fill `new` from its start, and the rest from `len(old)`. For each bit, `leading`
    gets one more than the number of the pivot that it leads.
    """
    rank = count = 0
    for j in range(len(old)):
        made = new[len(old) + count]
        _add(old[j], made)
        lead = _lead(made, mask, len(leading))
        while lead >= 0 and leading[lead]:
            _add(new[leading[lead] - 1], made)
            lead = _lead(made, mask, lead)
        if lead >= 0:
            _add(made, new[rank])
            _note(made, supports[0])
            rank += 1
            leading[lead] = rank
        if lead < 0 and _lead(made, useful, 64 * len(made)) >= 0:
            _note(made, supports[1])
            count += 1
        else:
            _add(made, made)
    return rank, count


@_kernel
def clear(vector: Words, pivots: Words, mask: Words, leading: Indices) -> None:
    """Add pivots to a vector until its highest bit on the mask leads none of them."""
    lead = _lead(vector, mask, len(leading))
    while lead >= 0 and leading[lead]:
        _add(pivots[leading[lead] - 1], vector)
        lead = _lead(vector, mask, lead)


@_kernel
def add_chosen(rows: Words, chosen: Words, to: Words) -> None:
    """Add the rows whose bits are set in `chosen`."""
    for j in range(len(rows)):
        if chosen[j >> 6] >> np.uint64(j & 63) & _ONE:
            _add(rows[j], to)
