"""Sorting particles into bins, each of which is sampled apart.

Any choice of bins leaves the estimate unbiased. A good one keeps apart the particles whose chances
of failing differ. A bin's *key* packs the fields below into one integer.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qcir.execution.jit import by_reference
from qcir.execution.records import Rows

from . import rows
from .cosets import PASSED, START, STOP
from .ensemble import Ensemble, Particle
from .rows import CURRENT, DOUBT, END, HERALD, INDEX, REAL, Floats, Words, Work, entry, part

# A field is `shift << 8 | its greatest value`.
FAULTS = 0 << 8 | 63
DAMAGE = 6 << 8 | 63
"""The most qudits of one block that have an error of one type, or else the wrong values."""
PENDING = 12 << 8 | 7
"""The tests ahead that see an error."""
VALUES = 15 << 8 | 1
"""Whether any of the program's values is wrong."""
LUCK = 16 << 8 | 7
HIDDEN = 19 << 8 | 3
LATE = 21 << 8 | 127
"""The logarithm of the latest clock, in steps of a factor √2."""
NEAR = 28 << 8 | 31
"""The least number of qudits that the error lacks of half a light logical operator, plus 1."""
HERALDS = 33 << 8 | 31
FAILED = 38 << 8 | 1
KIND = 39 << 8 | 63
"""What is being sampled: a particle as it stands, a kind of next fault, or else one of these."""
UNHIDDEN, DRAWN, DECODED, JUDGED, APPLIED, CHECKED, BACKGROUND = range(31, 38)
PLACE = 45 << 8 | 4095
"""The graph that it is on."""
PIECE = 57 << 8 | 3
"""The quarter of a segment's hazard in which a new fault falls. Later ones must follow it."""
TYPES = 59 << 8 | 3
"""Whether X errors and Z errors do that damage, or in a part any. A later check sees one type."""
BRANCHES = 61 << 8 | 1
"""Whether the decision at the segment's end sees an error."""

_FEW_FAULTS = 3
"""Luck finds a protocol's flaws. Among the sets of many faults it would only multiply the bins."""
_LUCK_A_BIN = 9
_NEARLY_ALL = 3
_FRONT_STAMPS = 1 << 14
"""Tests that are this far apart count as one."""


def mask(which: int) -> int:
    """The bits of one field."""
    return (which & 255) << (which >> 8)


def field(keys: Any, which: int) -> Any:
    """One field of some keys."""
    return keys >> (which >> 8) & (which & 255)


def with_field(keys: Any, which: int, values: Any) -> Any:
    """The keys with one field set, up to its greatest value."""
    values = np.minimum(np.maximum(values, 0), which & 255)
    return keys & ~mask(which) | values << (which >> 8)


@part
def get(key: int, which: int) -> int:
    """As `field`, in a kernel."""
    return key >> (which >> 8) & (which & 255)


@part
def put(key: int, which: int, value: int) -> int:
    """As `with_field`, in a kernel."""
    return key & ~((which & 255) << (which >> 8)) | min(value, which & 255) << (which >> 8)


@part
def lateness(time: float) -> int:
    """The field `LATE` of a time."""
    return int(2 * np.log2(1 + time))


@part
def with_faults(key: int, faults: int) -> int:
    """The key with this many faults, and without its luck if they are many."""
    key = put(key, FAULTS, faults)
    return key if faults <= _FEW_FAULTS + get(key, HIDDEN) else put(key, LUCK, 0)


class Shape(NamedTuple):
    """What the variables of one graph stand for.

    Attributes:
        places: For each variable, the register that it is or is a hint at, or -1 for a value.
        modules, blocks: Each register's module and block.
        sizes: Each block's count of registers.
        types: Each block's bit of the field `TYPES`.
        words, word_starts: For each register, the light logical operators that act on it.
        weights: Those operators' weights.
        most: Errors on more qudits of one block than this are not told apart.
        judged: Whether the graph is not that of a part.
        random: Whether the variables hold random outcomes too, and so say nothing of the errors.
    """

    places: Words
    modules: Words
    blocks: Words
    sizes: Words
    types: Words
    words: Words
    word_starts: Words
    weights: Words
    most: int
    judged: bool
    random: bool


class _Seen(NamedTuple):
    """Stamps and counts that say what one particle's rows have touched so far."""

    front: Words
    variables: Words
    registers: Words
    modules: Words
    blocks: Words
    words: Words
    totals: Words


_STAMP, _DAMAGE, _HEAVY, _PENDING, _BRANCHES, _FIRST, _VALUES, _WRONG, _NEAR = range(9)
_HERALDS, _TYPES = range(9, 11)


@part
def _counted(counts: Words, index: int, stamp: int) -> int:
    """Add 1 to a count that is 0 unless it has this stamp."""
    counts[index] = max(counts[index], stamp << 20) + 1
    return int(counts[index] - (stamp << 20))


@part
def _note(seen: _Seen, shape: Shape, tests: int, words: Words, at: int) -> int:
    """Count what a row touches, and give the place after it."""
    totals = seen.totals
    stamp = totals[_STAMP]
    while words[at] != END:
        slot, at = words[at] >> 32, at + 1
        if slot < REAL:
            new = _counted(seen.front, slot % _FRONT_STAMPS, stamp) == 1
            totals[_PENDING if slot < tests else _BRANCHES] += new
            totals[_FIRST] = min(totals[_FIRST], slot)
        elif slot >= HERALD:
            totals[_HERALDS] += slot < DOUBT
        elif not rows.MEMO <= slot < rows.HINT and seen.variables[slot & INDEX] != stamp:
            seen.variables[slot & INDEX], place = stamp, shape.places[slot & INDEX]
            if place < 0:
                totals[_VALUES] += 1
            elif seen.registers[place] != stamp:
                seen.registers[place], block = stamp, shape.blocks[place]
                totals[_WRONG] += _counted(seen.modules, shape.modules[place], stamp) == 1
                count = _counted(seen.blocks, block, stamp)
                if count > totals[_DAMAGE]:
                    totals[_DAMAGE], totals[_HEAVY] = count, block
                    totals[_TYPES] *= not shape.judged
                if count == totals[_DAMAGE] or not shape.judged:
                    totals[_TYPES] |= shape.types[block]
                for k in range(shape.word_starts[place], shape.word_starts[place + 1]):
                    word = shape.words[k]
                    lacks = (shape.weights[word] + 1) // 2 - _counted(seen.words, word, stamp)
                    totals[_NEAR] = min(totals[_NEAR], max(lacks, 0) + 1)
    return at + 1


@entry
def _sort(
    room: Work, given: Shape, stamps: _Seen, particles: Rows[Particle],
    words: Words, spans: Words, latest: Floats, quiet: Words, tests: int, tidy: bool,
) -> None:  # fmt: skip
    work, shape, seen = by_reference(room), by_reference(given), by_reference(stamps)
    totals = seen.totals
    for i in range(len(spans)):
        particle = particles[i]
        totals[_STAMP] += 1
        for k in range(1, len(totals)):
            totals[k] = 0
        totals[_FIRST] = totals[_NEAR] = REAL
        rows.begin(work)
        rows.add(work, words, spans[i, START], 1)
        if quiet[0] != END:
            rows.add(work, quiet, 0, 1)
        _note(seen, shape, tests, work.row, work.counts[CURRENT])
        at = offset_end = rows.after(words, spans[i, START])
        while at < spans[i, STOP]:
            passed = words[at] >> 32 < spans[i, PASSED]
            at = rows.after(words, at) if passed else _note(seen, shape, tests, words, at)
        damage = totals[_DAMAGE]
        if damage >= shape.most:
            # An error on nearly a whole block is most often a check times a light error. That is
            # common and harmless, and would crowd out the rare errors that are truly heavy.
            damage = shape.most + (damage >= shape.sizes[totals[_HEAVY]] - _NEARLY_ALL)
        # A block that has been read out has its errors in values, which may go into another.
        damage = damage or min(totals[_VALUES], particle.faults, shape.most)
        # A wrong answer can leave one error, which is far rarer than that of one fault.
        plain = not (totals[_VALUES] or totals[_FIRST] < REAL or particle.strained)
        if tidy and plain and not shape.random:
            particle.faults = min(particle.faults, max(1, totals[_WRONG]))
        if tidy and not totals[_WRONG]:
            particle.settled = particle.struck
        for k in range(spans[i, START], offset_end - 1 if tidy else 0):
            # An error that has been corrected leaves no doubt.
            slot = words[k] >> 32
            if DOUBT <= slot < rows.TAG and seen.variables[slot & INDEX] != totals[_STAMP]:
                words[k] &= ~rows.ELEMENT
        key = 0
        if not shape.random:
            key = put(put(key, DAMAGE, damage), VALUES, totals[_VALUES])
            key = put(key, TYPES, totals[_TYPES])
            key = put(key, NEAR, totals[_NEAR] * (totals[_NEAR] < REAL))
            key = put(key, LUCK, (particle.luck + _LUCK_A_BIN - 1) // _LUCK_A_BIN)
        key = put(put(key, PENDING, totals[_PENDING]), HIDDEN, particle.hidden)
        key = put(key, BRANCHES, totals[_BRANCHES])
        key = put(put(key, HERALDS, totals[_HERALDS]), FAILED, particle.failed != 0)
        particle.key = with_faults(put(key, LATE, lateness(latest[particle.row])), particle.faults)
        particle.test = totals[_FIRST]


class Bins:
    """Gives particles on one graph their keys."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        counted = shape.places, shape.blocks, shape.blocks, shape.sizes, shape.weights
        sizes = _FRONT_STAMPS, *map(len, counted), _TYPES + 1
        self._seen = _Seen._make(np.zeros(size, np.int64) for size in sizes)

    def sort(
        self, work: Work, ensemble: Ensemble, quiet: Words, latest: Floats,
        tests: int = 0, tidy: bool = False,
    ) -> None:  # fmt: skip
        """Set each particle's `key` and `test`.

        `quiet` is the row of a run without faults, and `latest` the latest of each row of clocks.
        The front has so many `tests`, and then a branch. With `tidy`, a particle forgets the faults
        and doubts that have left no trace.
        """
        held = ensemble.particles, ensemble.cosets.store.words, ensemble.cosets.spans
        _sort(work, self.shape, self._seen, *held, latest, quiet, tests, tidy)
