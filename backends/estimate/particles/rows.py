"""Kernel: sparse vectors over GF(2), and cosets of them in reduced echelon form.

An *entry* is `slot << 32 | element`, and a *row* is its entries in rising order, closed by `END`.
A *coset* is a row for its offset and one for each generator. A row's *lead* is the lowest bit of
its first entry. No other row of the coset has that bit, so equal cosets have equal rows.

The slots lie in regions, in this order:

    FRONT   what the tests of a segment and the branch at its end read, in the order of the program
    REAL    the errors on modules, and the program's values
    MEMO    answers that a decoder is assumed to have given
    HINT    guesses at the errors that a decoder will find, which cannot change the run
    HERALD  flags of what a heralded fault can have changed
    DOUBT   for each variable, a bit for each fault whose doubt it carries
    TAG     the values of the faults, for a replay

Flags and doubts are only in offsets, and combine by OR. A generator that leads at a hint or later
changes nothing that matters, and is dropped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field
from qcir.algebra.supports import log_tables
from qcir.execution.jit import compiler, trailing_zeros

Words = NDArray[np.int64]
Floats = NDArray[np.float64]

entry = compiler("the estimator", allocates=False, rewrites=False)
"""For a kernel that Python calls."""
part = compiler(allocates=False, rewrites=False, inner=True)
"""For a function that only kernels call."""

END = 2**63 - 1
ELEMENT = 2**32 - 1
REGION = 1 << 20
FRONT, REAL, MEMO, HINT, HERALD, DOUBT, TAG = range(0, 7 * REGION, REGION)
INDEX = REGION - 1
"""Masks a slot's place in its region. A variable has the same index as its doubts."""
TAGS_A_FAULT = 8

_LONGEST_ROW = 1 << 22
MOST_ENTRIES = 1 << 24
_MOST_ROWS = 1 << 17
# The places in `Work.counts`.
CURRENT, ROWS, USED, LEADS, FULL = range(5)


class Work(NamedTuple):
    """Room for one coset in the making. Only the pages that are touched take memory.

    Attributes:
        row: The current row, in whichever half `counts[CURRENT]` points to.
        rows, starts: The generators so far.
        where: For a slot that has a lead, 1 + its place in `slots`, `masks` and `owners`.
        masks, owners: The bits of such a slot that are leads, and the generator of each.
        places: For a variable that the current map moves, 1 + its place among those.
    """

    row: Words
    rows: Words
    starts: Words
    where: Words
    slots: Words
    masks: Words
    owners: Words
    places: Words
    counts: Words
    powers: Words
    logs: Words

    @classmethod
    def of(cls, field: Field) -> Work:
        """For coefficients in this field."""
        sizes = [2 * _LONGEST_ROW, MOST_ENTRIES, _MOST_ROWS, HINT, _MOST_ROWS, _MOST_ROWS]
        arrays = [np.zeros(size, np.int64) for size in (*sizes, 32 * _MOST_ROWS, REGION, 5)]
        return cls._make([*arrays, *log_tables(field)])


@part
def mixed(value: int) -> int:
    """A hash of one word: the finaliser of SplitMix64, in signed arithmetic."""
    value = (value ^ value >> 30 & 2**34 - 1) * -4658895280553007687
    value = (value ^ value >> 27 & 2**37 - 1) * -7723592293110705685
    return value ^ value >> 31 & 2**33 - 1


@part
def first_at_least(values: Words, low: int, high: int, value: int) -> int:
    """The first place from `low` up to `high` at which some rising values reach one."""
    while low < high:
        middle = low + high >> 1
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@part
def last_at_most(sums: Floats, low: int, high: int, point: float, sign: int) -> int:
    """The last place from `low` up to `high` at which `sign` times some sums is at most a point."""
    while high - low > 1:
        middle = low + high >> 1
        low, high = (middle, high) if sign * sums[middle] <= point else (low, middle)
    return low


@part
def after(words: Words, at: int) -> int:
    """Where the row after this one starts."""
    while words[at] != END:
        at += 1
    return at + 1


@part
def copy(source: Words, at: int, target: Words, to: int) -> int:
    """Copy a row, and give the place after the copy."""
    while source[at] != END:
        target[to] = source[at]
        at, to = at + 1, to + 1
    target[to] = END
    return to + 1


@part
def begin(work: Work) -> None:
    """Make the current row zero, at the start of `work.row`."""
    work.counts[CURRENT], work.row[0] = 0, END


@part
def add(work: Work, words: Words, at: int, scale: int) -> None:
    """Add `scale` times a row to the current one.

    A negative `scale` is minus some doubts, which are given to each variable that the row has.
    """
    row, old = work.row, work.counts[CURRENT]
    new = work.counts[CURRENT] = _LONGEST_ROW - old
    log = work.logs[max(scale, 1)]
    while words[at] != END:
        slot, element = words[at] >> 32, words[at] & ELEMENT
        at += 1
        if scale > 1:
            element = work.powers[log + work.logs[element]]
        elif scale < 0:
            if not REAL <= slot < HERALD:
                continue
            slot, element = DOUBT | slot & INDEX, -scale
        while row[old] >> 32 < slot:
            row[new] = row[old]
            old, new = old + 1, new + 1
        if row[old] >> 32 == slot:
            other = row[old] & ELEMENT
            element = element | other if HERALD <= slot < TAG else element ^ other
            old += 1
        if element:
            row[new] = slot << 32 | element
            new += 1
    copy(row, old, row, new)


@part
def _leads(work: Work, word: int) -> int:
    """The bits of an entry that lead some generator."""
    if word >> 32 >= HINT or not work.where[word >> 32]:
        return 0
    return int(word & work.masks[work.where[word >> 32] - 1])


@part
def _reduce(work: Work, own: int) -> None:
    """Clear every lead from the current row, but for the bit `own` of its first entry."""
    place = 0
    while work.row[work.counts[CURRENT] + place] >> 32 < HINT:
        word = work.row[work.counts[CURRENT] + place]
        bits = _leads(work, word) & ~(own * (place == 0))
        if bits:
            owner = work.owners[32 * (work.where[word >> 32] - 1) + trailing_zeros(bits)]
            add(work, work.rows, work.starts[owner], 1)
        else:
            place += 1


@part
def _store(work: Work, words: Words, at: int, number: int) -> None:
    if work.counts[USED] > MOST_ENTRIES - _LONGEST_ROW or number == _MOST_ROWS - 1:
        work.counts[FULL] = 1
        return
    work.starts[number] = work.counts[USED]
    work.counts[USED] = copy(words, at, work.rows, work.counts[USED])


@part
def keep(work: Work, words: Words, at: int) -> None:
    """Take a row as a generator. No generator so far may have its lead."""
    number, slot, bit = work.counts[ROWS], words[at] >> 32, trailing_zeros(words[at])
    _store(work, words, at, number)
    if work.counts[FULL]:
        return
    work.counts[ROWS] += 1
    if not work.where[slot]:
        work.slots[work.counts[LEADS]], work.masks[work.counts[LEADS]] = slot, 0
        work.counts[LEADS] += 1
        work.where[slot] = work.counts[LEADS]
    work.masks[work.where[slot] - 1] |= 1 << bit
    work.owners[32 * (work.where[slot] - 1) + bit] = number


@part
def insert(work: Work) -> None:
    """Add the current row to the generators, unless they span it."""
    _reduce(work, 0)
    if work.row[work.counts[CURRENT]] >> 32 < HINT:
        keep(work, work.row, work.counts[CURRENT])


@part
def settle(work: Work) -> None:
    """Clear each lead from the generators that came before it."""
    for number in range(work.counts[ROWS] - 2, -1, -1):
        at = work.starts[number]
        own = work.rows[at] & -work.rows[at]
        clash = _leads(work, work.rows[at]) & ~own
        while not clash and work.rows[at + 1] >> 32 < HINT:
            at += 1
            clash = _leads(work, work.rows[at])
        if clash:
            begin(work)
            copy(work.rows, work.starts[number], work.row, 0)
            _reduce(work, own)
            _store(work, work.row, work.counts[CURRENT], number)


@part
def finish(work: Work, words: Words, at: int) -> int:
    """Write the coset of the current row and the settled generators, and forget those.

    Gives the place after it, or -1 if there is no room.
    """
    _reduce(work, 0)
    size = after(work.row, work.counts[CURRENT]) - work.counts[CURRENT] + work.counts[USED]
    if at + size <= len(words):
        at = copy(work.row, work.counts[CURRENT], words, at)
        for number in range(work.counts[ROWS]):
            at = copy(work.rows, work.starts[number], words, at)
    else:
        at = -1
    for place in range(work.counts[LEADS]):
        work.where[work.slots[place]] = 0
    work.counts[ROWS] = work.counts[USED] = work.counts[LEADS] = 0
    return at
