"""An index of the faults that give a test just one wrong value, by that test and value.

A wrong outcome with no other error is such a fault. A check that is repeated then goes wrong in the
same way far more often than once in q times, but too seldom to meet by chance at each repeat. So a
particle with one wrong value at its next test is offered the faults that have the same one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.segment import Segment
from ..model.sites import Sites
from ..particles import rows
from ..particles.cosets import PASSED, START, STOP, Cosets, rank_below
from ..particles.rows import Floats, Words, Work, entry, part
from .atoms import atoms_of, with_atoms

_MOST_ATOMS = 1 << 17
_FEW_DIMENSIONS, _TRIED = 2, 16
_AT_ONCE = 1 << 14


class Cancelling(NamedTuple):
    """Atoms in the order of their entries and then their sources, with the hazard of all before."""

    entries: Words
    sources: Words
    families: Words
    before: Floats


@part
def only_entry(words: Words, start: int, stop: int, passed: int) -> int:
    """The one entry but zero that a coset can have at the first test that sees it, or else 0."""
    first, row = words[start], rows.after(words, start)
    seen = first >> 32
    while row < stop:
        if passed <= words[row] >> 32 < first >> 32:
            first = words[row]
        row = rows.after(words, row)
    if first >> 32 >= rows.REAL:
        return 0
    rank = rank_below(words, start, stop, passed, (first >> 32) + 1)
    return int(first * (rank + (seen == first >> 32) == 1))


@entry
def _only_entries(words: Words, spans: Words, out: Words) -> None:
    for i in range(len(spans)):
        out[i] = only_entry(words, spans[i, START], spans[i, STOP], spans[i, PASSED])


def _entries(work: Work, sites: Sites, segment: Segment, sources: Words, families: Words) -> Words:
    """The `only_entry` of each atom."""
    entries, rng = np.zeros(len(sources), np.int64), np.random.default_rng(0)
    for first in range(0, len(sources), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        atoms = atoms_of(work, sites, segment, sources[some], families[some], rng)
        none = Cosets.zeros(len(atoms.spans))
        atoms = with_atoms(work, segment, none, atoms, sources[some], entries[some])
        _only_entries(atoms.store.words, atoms.spans, entries[some])
    return entries


def cancelling(work: Work, sites: Sites, segment: Segment) -> Cancelling:
    """The index of a segment's likeliest atoms that have a fixed hazard."""
    tested, tables = segment.sources[: segment.ends[-1]], sites.tables
    noises, own = np.asarray(tables.noises), sites.gadgets.sites["noise"][tested["site"]]
    listed = np.asarray(tables.families)
    sources, families = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    heaviest = tested["rate"][tested["wait"] < 0].sum()
    for number in np.unique(own[noises["drawn"][own] == 0]):
        members = np.flatnonzero((own == number) & (tested["wait"] < 0))
        rates = tested["rate"][members]
        for family in noises["families"][number] + np.arange(noises["count"][number]):
            likely = members[rates * listed["share"][family] * _MOST_ATOMS > heaviest]
            # A family of many values seldom gives a test just one, so a few atoms are tried.
            if listed["dimension"][family] > _FEW_DIMENSIONS and len(likely) > _TRIED:
                tried = likely[np.linspace(0, len(likely) - 1, _TRIED).astype(np.int64)]
                found = _entries(work, sites, segment, tried, 0 * tried + family)
                likely = likely[: len(likely) * (np.count_nonzero(found) > _TRIED / 3)]
            sources.append(likely)
            families.append(0 * likely + family)
    source, family = np.concatenate(sources), np.concatenate(families)
    entries = _entries(work, sites, segment, source, family)
    order = np.lexsort((family, source, entries))[np.count_nonzero(entries == 0) :]
    hazards = tested["rate"][source[order]] * listed["share"][family[order]]
    before = np.append(0, np.cumsum(hazards))
    return Cancelling(entries[order], source[order], family[order], before)
