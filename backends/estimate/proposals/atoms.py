"""Giving a particle one more fault. An *atom* is one family of the faults of one source."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator

from qcir.execution.jit import by_reference, count_ones, trailing_zeros
from qcir.execution.records import Rows

from ..model.segment import BESIDE, FLAGGED, SYMBOLS, Segment, Source, Spot
from ..model.sites import REJECTION, Site, Sites, Tables, Value
from ..particles import cosets, rows
from ..particles.cosets import START, STOP, Cosets, Store
from ..particles.rows import ELEMENT, END, Words, Work, entry, part


@part
def _combined(images: Words, bits: int) -> int:
    total, bits = 0, bits & (1 << len(images)) - 1
    while bits:
        total ^= images[trailing_zeros(bits)]
        bits &= bits - 1
    return total


@part
def _put(work: Work, size: int, slot: int, element: int) -> int:
    """Append an entry to the current row, unless it is zero."""
    work.row[size], work.row[size + (element != 0)] = slot << 32 | element, END
    return size + (element != 0)


@part
def _spread(
    work: Work, size: int, tables: Tables, spot: Spot, first: int,
    later: int, x: int, z: int, flip: int,
) -> int:  # fmt: skip
    """Append the five symbols that a Pauli before the outcome `later` leaves at a gadget's end."""
    end_x, end_z, result = x, z, 0
    for k in range(later - flip, spot.outcomes + spot.outcome_count):
        outcome = tables.outcomes[k]
        # A mask, since a branch on a random parity would be mispredicted half the time.
        wrong = -((k < later) | count_ones(x & outcome.z ^ z & outcome.x) & 1)
        end_x, end_z = end_x ^ outcome.flips_x & wrong, end_z ^ outcome.flips_z & wrong
        result ^= outcome.flips_result & wrong
    qubits = tables.exponents.shape[2]
    for k in range(4):
        images = tables.exponents[spot.second_column if k >> 1 else spot.first_column, k & 1]
        element = _combined(images, (end_z if k & 1 else end_x) >> (k >> 1) * qubits)
        size = _put(work, size, rows.REAL + first + k, element)
    return _put(work, size, rows.REAL + first + 4, result)


@part
def _symbols(
    work: Work, tables: Tables, spot: Spot, site: Site, number: int, value: Value, shifted: bool
) -> int:
    """Make the symbols of one fault the current row, and give its length."""
    rows.begin(work)
    qubits, size, x, z = tables.exponents.shape[2], 0, 0, 0
    if number == REJECTION:
        return _put(work, 0, rows.REAL + 4, 1)
    if site.number < 0:
        size = _put(work, size, rows.REAL, _combined(tables.exponents[spot.column, 0], value.x))
        size = _put(work, size, rows.REAL + 1, _combined(tables.exponents[spot.column, 1], value.z))
        if spot.pivot < 0:
            return size
        x, z = (value.x & 1) << spot.pivot * qubits, (value.z & 1) << spot.pivot * qubits
        return _spread(work, size, tables, spot, 2, spot.outcomes, x, z, 0)
    mask = (1 << qubits) - 1
    for k in range(site.modules):
        module = site.module ^ k
        own_x, own_z = value.x >> k * qubits & mask, value.z >> k * qubits & mask
        if shifted:
            unshift = tables.unshift[site.second_shift if module else site.first_shift]
            own_x, own_z = _combined(unshift[0], own_x), _combined(unshift[1], own_z)
        x, z = x | own_x << module * qubits, z | own_z << module * qubits
    return _spread(work, 0, tables, spot, 0, site.later, x, z, value.flip & site.measures)


@part
def _visible(work: Work, size: int, images: Words, seen: Words, doubt: int) -> int:
    """Drop the symbols that have no effect from the current row, and note those that are left."""
    kept = 0
    for k in range(size):
        symbol = (work.row[k] >> 32) - rows.REAL
        if images[symbol]:
            work.row[kept], seen[symbol], kept = work.row[k], doubt, kept + 1
    work.row[kept] = END
    return kept


@part
def _scramble_neighbours(work: Work, tables: Tables, site: Site, images: Words) -> None:
    """Add generators for every error on the neighbours of a site's modules."""
    for k in range(2 * site.modules):
        symbol = BESIDE + (2 * site.module ^ k)
        for element in tables.exponents[0, 0]:
            if element and images[symbol]:
                rows.begin(work)
                _put(work, 0, rows.REAL + symbol, element)
                rows.insert(work)
    rows.settle(work)


@part
def _tag(work: Work, size: int, value: Value, herald: int) -> int:
    for k in range(4):
        half = (value.z if k >> 1 else value.x) >> 32 * (k & 1) & ELEMENT
        size = _put(work, size, rows.TAG + k, half)
    return _put(work, size, rows.TAG + 4, value.flip | herald << 1)


@entry
def _atoms(
    room: Work, out: Words, at: int, spans: Words, first: int,
    given: Tables, sources: Rows[Source], spots: Rows[Spot], images: Words,
    chosen: Words, drawn: Rows[Value], tagged: bool, seen: Words,
) -> int:  # fmt: skip
    """`chosen` has rows of sources, families, drawn heralds and the bits of doubts."""
    work, tables = by_reference(room), by_reference(given)
    for i in range(first, len(spans)):
        source, family = sources[chosen[0, i]], tables.families[chosen[1, i]]
        spot, site = spots[source.spot], tables.sites[source.site]
        herald = family.herald | chosen[2, i]
        for k in range(SYMBOLS):
            seen[k] = 0
        if site.spreads:
            _scramble_neighbours(work, tables, site, images[source.spot])
        # The generators come first, and the offset last.
        for k in range(family.dimension, -1, -1):
            value = (
                drawn[i] if tables.noises[site.noise].drawn else tables.values[family.offset + k]
            )
            size = _symbols(
                work, tables, spot, site, source.site, value, tagged or not family.symmetric
            )
            size = _visible(work, size, images[source.spot], seen, chosen[3, i] * spot.doubted)
            for symbol in range(0 if k else FLAGGED):
                size = _put(work, size, rows.HERALD + SYMBOLS + symbol, herald)
            for symbol in range(0 if k else SYMBOLS):
                size = _put(work, size, rows.DOUBT + symbol, seen[symbol])
            if tagged:
                _tag(work, size, value, 0 if k else herald)
            if k:
                rows.insert(work)
                if k == 1:
                    rows.settle(work)
        spans[i, START] = at
        spans[i, STOP] = at = rows.finish(work, out, at)
        if at < 0:
            return i
    return len(spans)


def atoms_of(
    work: Work, sites: Sites, segment: Segment, sources: Words, families: Words,
    rng: Generator, doubts: Words | int = 0, tagged: bool = False,
) -> Cosets:  # fmt: skip
    """The symbols that some atoms leave. Each carries the bit that `doubts` gives it."""
    noises = sites.gadgets.sites["noise"][segment.sources["site"][sources]]
    drawn, heralds = sites.draw(noises, rng)
    chosen = np.stack([sources, families, heralds, doubts + 0 * sources])
    given: Any = sites.tables, segment.sources, segment.spots, segment.faults.images, chosen, drawn
    return Store().filled(
        _atoms, work, len(sources), 256 * len(sources), *given, tagged, np.zeros(SYMBOLS, np.int64)
    )


def with_atoms(
    work: Work, segment: Segment, states: Cosets, atoms: Cosets, sources: Words, struck: Words
) -> Cosets:
    """Each coset, of a particle `struck` so often, plus what an atom has become at the end."""
    spots, tags = segment.sources["spot"][sources].astype(np.int64), struck * rows.TAGS_A_FAULT
    return cosets.summed(work, states, atoms, segment.faults, spots, tags, states.store)


def tagged_fault(tags: Words) -> tuple[int, int, int, int]:
    """The X mask, the Z mask, the flip and the herald in one fault's tags."""
    x_low, x_high, z_low, z_high, flip, *_ = tags.tolist()
    return x_low | x_high << 32, z_low | z_high << 32, flip & 1, flip >> 1
