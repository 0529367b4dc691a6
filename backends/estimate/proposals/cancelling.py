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
_MOST_DIMENSION = 2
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


def cancelling(work: Work, sites: Sites, segment: Segment) -> Cancelling:
    """The index of a segment's likeliest atoms that have few values and a fixed hazard."""
    tested, tables = segment.sources[: segment.ends[-1]], sites.tables
    noises, own = np.asarray(tables.noises), sites.gadgets.sites["noise"][tested["site"]]
    listed = np.asarray(tables.families)
    sources, families = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    heaviest = tested["rate"][tested["wait"] < 0].sum()
    for number in np.unique(own[noises["drawn"][own] == 0]):
        members = np.flatnonzero((own == number) & (tested["wait"] < 0))
        for family in noises["families"][number] + np.arange(noises["count"][number]):
            if listed["dimension"][family] <= _MOST_DIMENSION:
                likely = tested["rate"][members] * listed["share"][family] * _MOST_ATOMS > heaviest
                sources.append(members[likely])
                families.append(0 * sources[-1] + family)
    source, family = np.concatenate(sources), np.concatenate(families)
    entries, rng = np.zeros(len(source), np.int64), np.random.default_rng(0)
    for first in range(0, len(source), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        atoms = atoms_of(work, sites, segment, source[some], family[some], rng)
        atoms = with_atoms(
            work, segment, Cosets.zeros(len(atoms.spans)), atoms, source[some], entries[some]
        )
        _only_entries(atoms.store.words, atoms.spans, entries[some])
    order = np.lexsort((family, source, entries))[np.count_nonzero(entries == 0) :]
    hazards = tested["rate"][source[order]] * listed["share"][family[order]]
    return Cancelling(
        entries[order], source[order], family[order], np.append(0, np.cumsum(hazards))
    )
