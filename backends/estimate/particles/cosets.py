"""Many cosets at once: their sums under linear maps, their ranks, and their parts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qcir.errors import QcirError
from qcir.execution.jit import by_reference

from . import rows
from .rows import CURRENT, DOUBT, ELEMENT, END, INDEX, MEMO, REAL, TAG, Words, Work, entry, part

START, STOP, PASSED = range(3)
"""The columns of a span. Generators that lead at a slot under `PASSED` are not in its coset."""


class Store:
    """Words that only grow, so that particles can share a coset. They start with that of zero."""

    def __init__(self, words: Words | None = None) -> None:
        self.words = np.array([END]) if words is None else words
        self.used = len(self.words)

    def reserve(self, count: int) -> None:
        """Make room for so many more words."""
        if self.used + count > len(self.words):
            old, self.words = self.words, np.empty(3 * self.used + count, np.int64)
            self.words[: self.used] = old[: self.used]

    def filled(
        self, kernel: Callable[..., int], work: Work, count: int, room: int, *given: Any
    ) -> Cosets:
        """So many cosets from a kernel, which stops where it has no room and then goes on.

        `room` is a guess at the words that they need.
        """
        spans, done = np.zeros((count, 3), np.int64), 0
        while done < count:
            self.reserve(room)
            if (reached := kernel(work, self.words, self.used, spans, done, *given)) > done:
                self.used = int(spans[reached - 1, STOP])
            done, room = reached, 2 * (len(self.words) - self.used) + 1024
        if work.counts[rows.FULL]:
            raise QcirError(
                f"the errors of one run need more than the limit of {rows.MOST_ENTRIES:,} entries",
                "use a smaller program, or lower the noise",
            )
        return Cosets(self, spans)


def indices(which: Any) -> Words:
    """From indices or a mask. Taking by them is several times as fast as subscripting."""
    which = np.asarray(which)
    return which.nonzero()[0] if which.dtype == bool else which.astype(np.int64, copy=False)  # type: ignore[no-any-return]


class Cosets(NamedTuple):
    """A row of `spans` for each coset, which says where it is in the store."""

    store: Store
    spans: Words

    @classmethod
    def of(cls, slots: Words, elements: Words, ends: Words, sizes: Words) -> Cosets:
        """From entries in order. `ends` has each row's count of them, and `sizes` each's rows."""
        words = np.insert(slots << 32 | elements, np.cumsum(ends), END)
        bounds = 1 + np.append(0, np.cumsum(ends + 1))[np.append(0, np.cumsum(sizes))]
        spans = np.stack([bounds[:-1], bounds[1:], 0 * bounds[1:]], axis=1)
        return cls(Store(np.append(END, words)), spans)

    @classmethod
    def points(cls, slots: Words, elements: Words) -> Cosets:
        """One point for each row of `elements`, which has a column for each of the `slots`."""
        order = np.argsort(slots)
        which, column = np.nonzero(elements := elements[:, order])
        ends = np.bincount(which, minlength=len(elements))
        return cls.of(slots[order][column], elements[which, column], ends, 0 * ends + 1)

    @classmethod
    def zeros(cls, count: int) -> Cosets:
        """So many of the coset that has zero alone."""
        spans = np.zeros((count, 3), np.int64)
        spans[:, STOP] = 1
        return cls(Store(), spans)

    @property
    def words(self) -> int:
        """How many they have together."""
        return int(self.spans[:, STOP].sum() - self.spans[:, START].sum())

    def take(self, which: Any) -> Cosets:
        """Some of them, by index or by mask."""
        return Cosets(self.store, self.spans.take(indices(which), axis=0))


class LinearMap(NamedTuple):
    """A map of the variables. The front is dropped, and what is not `moved` stays as it is.

    Attributes:
        moved: The indices of some variables, rising.
        images: For each of those, where the row of what 1 becomes is in `effects`. There may be
            several rows of these, for a different map of each coset.
        memos: How far the memos move up, to make room for a new one. Under 0, they are dropped.
    """

    moved: Words
    images: Words
    effects: Words
    memos: int = 0

    @classmethod
    def of(cls, sources: Words, slots: Words, coefficients: Words, memos: int = 0) -> LinearMap:
        """The map that takes each of the `sources` to its row of `slots` and `coefficients`."""
        slots, coefficients = np.broadcast_arrays(slots, coefficients)
        order, along = np.argsort(sources), np.argsort(slots, axis=1)
        slots, coefficients = (
            np.take_along_axis(a, along, 1)[order] for a in (slots, coefficients)
        )
        used = coefficients != 0
        made = Cosets.of(slots[used], coefficients[used], used.sum(axis=1), 0 * sources + 1)
        images = made.spans[None, :, START].copy()
        return cls(sources[order] & INDEX, images, made.store.words, memos)


IDENTITY = LinearMap(np.zeros(0, np.int64), np.zeros((1, 0), np.int64), np.array([END]))


@part
def _place(work: Work, slot: int) -> int:
    """Where a variable or its doubt is among those that the map moves, or -1."""
    return -1 if MEMO <= slot < rows.HINT or slot >= TAG else int(work.places[slot & INDEX] - 1)


@part
def _image(work: Work, words: Words, at: int, linear: LinearMap, which: int, tags: int) -> None:
    """Make the image of a row the current one."""
    rows.begin(work)
    stop, size, moves = rows.after(words, at) - 1, 0, False
    for k in range(at, stop):
        slot = words[k] >> 32
        if slot >= REAL and _place(work, slot) < 0:
            shift = tags if slot >= TAG else linear.memos * (MEMO <= slot < rows.HINT)
            work.row[size] = words[k] + (shift << 32)
            size += shift >= 0
        else:
            moves = True
    work.row[size] = END
    for k in range(at, stop if moves else at):
        slot, element = words[k] >> 32, words[k] & ELEMENT
        place = _place(work, slot)
        if slot >= REAL and element and place >= 0:
            scale = -element if slot >= DOUBT else element
            if linear.effects[linear.images[which, place]] != END:
                rows.add(work, linear.effects, linear.images[which, place], scale)


@entry
def _summed(
    room: Work, out: Words, at: int, spans: Words, first: int,
    left: Words, lefts: Words, right: Words, rights: Words,
    given: LinearMap, which: Words, tags: Words,
) -> int:  # fmt: skip
    work, linear, done = by_reference(room), by_reference(given), len(spans)
    for k in range(len(linear.moved)):
        work.places[linear.moved[k]] = k + 1
    for i in range(first, len(spans)):
        row = rows.after(left, lefts[i, START])
        while row < lefts[i, STOP]:
            if left[row] >> 32 >= lefts[i, PASSED]:
                rows.keep(work, left, row)
            row = rows.after(left, row)
        row, had = rows.after(right, rights[i, START]), work.counts[rows.ROWS]
        while row < rights[i, STOP]:
            if right[row] >> 32 >= rights[i, PASSED]:
                _image(work, right, row, linear, which[i], tags[i])
                rows.insert(work)
            row = rows.after(right, row)
        if work.counts[rows.ROWS] > had:
            rows.settle(work)
        _image(work, right, rights[i, START], linear, which[i], tags[i])
        rows.add(work, left, lefts[i, START], 1)
        spans[i, START] = at
        spans[i, STOP] = at = rows.finish(work, out, at)
        if at < 0:
            done = i
            break
    for k in range(len(linear.moved)):
        work.places[linear.moved[k]] = 0
    return done


def summed(
    work: Work,
    left: Cosets,
    right: Cosets,
    linear: LinearMap = IDENTITY,
    which: Words | None = None,
    tags: Words | None = None,
    into: Store | None = None,
) -> Cosets:
    """Each left coset, which must be reduced, plus the image of each right one.

    `which` chooses each one's row of the map's images, and `tags` says how far its tags move up.
    """
    none = np.zeros(len(left.spans), np.int64)
    sides = left.store.words, left.spans, right.store.words, right.spans
    more = none if which is None else which, none if tags is None else tags
    room = 2 * left.words + 4 * right.words
    return (into or Store()).filled(_summed, work, len(none), room, *sides, linear, *more)


def mapped(work: Work, cosets: Cosets, linear: LinearMap = IDENTITY) -> Cosets:
    """The image of each coset, reduced."""
    return summed(work, Cosets.zeros(len(cosets.spans)), cosets, linear)


@part
def rank_below(words: Words, start: int, stop: int, passed: int, bound: int) -> int:
    """How many generators lead at a slot from `passed` up to `bound`."""
    rank, row = 0, rows.after(words, start)
    while row < stop:
        rank += passed <= words[row] >> 32 < bound
        row = rows.after(words, row)
    return rank


@entry
def _ranks(words: Words, spans: Words, bounds: Words, out: Words) -> None:
    for i in range(len(spans)):
        out[i] = rank_below(words, spans[i, START], spans[i, STOP], spans[i, PASSED], bounds[i])


def split(cosets: Cosets, bounds: Words | int = REAL) -> tuple[Words, Any]:
    """For the slots under a bound: each coset's rank on them, and whether it can be zero there.

    If it can, the share 2^-rank is. That part has the same span, with the bound as its `PASSED`.
    """
    ranks, words = np.zeros(len(cosets.spans), np.int64), cosets.store.words
    _ranks(words, cosets.spans, ranks + bounds, ranks)
    return ranks, words[cosets.spans[:, START]] >> 32 >= bounds


@part
def _chosen(choice: int, number: int) -> int:
    return (choice >> number if number < 62 else rows.mixed(choice + number)) & 1


@entry
def _restricted(
    room: Work, out: Words, at: int, spans: Words, first: int,
    words: Words, given: Words, bounds: Words, choices: Words, halve: bool,
) -> int:  # fmt: skip
    work = by_reference(room)
    for i in range(first, len(spans)):
        if at + 2 * (given[i, STOP] - given[i, START]) > len(out):
            return i
        # The first turn makes the offset, and the second the generators.
        to, pivot = at, -1
        rows.begin(work)
        rows.add(work, words, given[i, START], 1)
        for turn in range(2):
            row, number = rows.after(words, given[i, START]), 0
            while row < given[i, STOP]:
                if given[i, PASSED] <= words[row] >> 32 < bounds[i]:
                    chosen, number = _chosen(choices[i], number), number + 1
                    if not turn and chosen and (pivot < 0 or not halve):
                        rows.add(work, words, row, 1)
                        pivot = row
                    elif turn and halve and row != pivot:
                        rows.begin(work)
                        rows.add(work, words, row, 1)
                        if chosen:
                            rows.add(work, words, pivot, 1)
                        if to + 2 * (given[i, STOP] - given[i, START]) > len(out):
                            return i
                        to = rows.copy(work.row, work.counts[CURRENT], out, to)
                elif turn and words[row] >> 32 >= bounds[i]:
                    to = rows.copy(words, row, out, to)
                row = rows.after(words, row)
            if not turn:
                to = rows.copy(work.row, work.counts[CURRENT], out, at)
        spans[i, START], spans[i, STOP], at = at, to, to
    return len(spans)


def pinned(work: Work, cosets: Cosets, bounds: Words | int, choices: Words) -> Cosets:
    """The part of each coset that has one value under the bound. A choice's bits select it."""
    given = cosets.store.words, cosets.spans, 0 * choices + bounds, choices, False
    return Store().filled(_restricted, work, len(choices), 3 * cosets.words, *given)


def halved(work: Work, cosets: Cosets, bounds: Words | int, choices: Words) -> Cosets:
    """The half of each coset on which a form in the slots under the bound is 1. It is not reduced.

    The offset must be zero there, and the form, which the choice's bits give, must not be.
    """
    given = cosets.store.words, cosets.spans, 0 * choices + bounds, choices, True
    return Store().filled(_restricted, work, len(choices), 3 * cosets.words, *given)


@entry
def _read(words: Words, spans: Words, slots: Words, out: Words) -> None:
    for i in range(len(spans)):
        at = spans[i, START]
        for k in range(len(slots)):
            while words[at] >> 32 < slots[k]:
                at += 1
            out[i, k] = words[at] & ELEMENT if words[at] >> 32 == slots[k] else 0


def read(cosets: Cosets, slots: Words) -> Words:
    """The elements that each coset's offset has in these slots."""
    order, out = np.argsort(slots), np.empty((len(cosets.spans), len(slots)), np.int64)
    _read(cosets.store.words, cosets.spans, slots[order], out)
    return out[:, np.argsort(order)]


@entry
def _gathered(words: Words, spans: Words, out: Words, at: int) -> None:
    for i in range(len(spans)):
        start, stop = spans[i, START], spans[i, STOP]
        for k in range(stop - start):
            out[at + k] = words[start + k]
        spans[i, START], spans[i, STOP], at = at, at + stop - start, at + stop - start


def moved_to(store: Store, cosets: Cosets) -> Words:
    """The spans of the same cosets in that store."""
    if cosets.store is store:
        return cosets.spans
    spans = cosets.spans.copy()
    store.reserve(size := cosets.words)
    _gathered(cosets.store.words, spans, store.words, store.used)
    store.used += size
    return spans
