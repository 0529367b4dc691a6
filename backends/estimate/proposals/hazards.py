"""How likely each source of a segment is to be a particle's next to fail, and its way to the end.

A source of hazard h fails with probability 1 - exp(-h). A wait may fail several times, as a Poisson
process does, and any other source fails once at most.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qcir.execution.jit import by_reference
from qcir.execution.records import Rows

from ..model.segment import Segment, Source
from ..particles import rows
from ..particles.cosets import PASSED, START, STOP, rank_below
from ..particles.ensemble import Ensemble, Particle
from ..particles.rows import Floats, Words, entry, part


@entry
def _add_up(times: Floats, waits: Words, rates: Floats, before: Floats) -> None:
    for row in range(len(times)):
        total = 0.0
        for run in range(len(rates)):
            before[row, run], total = total, total + times[row, waits[run]] * rates[run]


class Hazards(NamedTuple):
    """The sources of one segment, for each row of times.

    Attributes:
        before: By row and by run, the hazard of all the sources before that run.
    """

    sources: Rows[Source]
    ends: Words
    times: Floats
    before: Floats
    run_waits: Words
    runs: Words
    within: Floats

    @classmethod
    def of(cls, segment: Segment, times: Floats) -> Hazards:
        """For these rows of times."""
        run_waits, runs, within, rates = segment.runs
        _add_up(times, run_waits, rates, before := np.empty((len(times), len(rates))))
        return cls(segment.sources, segment.ends, times, before, run_waits, runs, within)


def waits_before(hazards: Hazards, segment: Segment, own: Words, tests: Words | int) -> Floats:
    """For these rows, the hazard of the waits that vary, up to these tests or to the end."""
    due = np.append(hazards.ends[:-1], len(hazards.sources))[tests]
    run = hazards.runs[due]
    within = hazards.times[own, hazards.run_waits[run]] * hazards.within[due]
    return hazards.before[own, run] + within - segment.fixed_hazards[tests].sum(axis=-1)  # type: ignore[no-any-return]


@part
def hazard_of(hazards: Hazards, row: int, source: int) -> float:
    """That of one source."""
    return float(hazards.sources[source].rate * hazards.times[row, hazards.sources[source].wait])


@part
def hazard_before(hazards: Hazards, row: int, source: int) -> float:
    """That of all the sources before one."""
    run = hazards.runs[source]
    wait = hazards.times[row, hazards.run_waits[run]]
    return float(hazards.before[row, run] + wait * hazards.within[source])


@part
def fails_again(hazards: Hazards, particle: Particle) -> float:
    """The chance that the wait which gave its last k faults has more: P(N > k) / P(N ≥ k)."""
    if not particle.repeats:
        return 0.0
    hazard, count = hazard_of(hazards, particle.row, particle.cursor - 1), particle.repeats + 1
    more, term = 0.0, hazard / count
    while term > 1e-17 * more:
        more, count = more + term, count + 1
        term *= hazard / count
    return more / (1 + more)


@part
def survives(hazards: Hazards, particle: Particle, source: int) -> float:
    """The chance that a particle has no more faults before this source."""
    row = particle.row
    between = hazard_before(hazards, row, source) - hazard_before(hazards, row, particle.cursor)
    return float((1 - fails_again(hazards, particle)) * np.exp(-max(between, 0.0)))


@part
def _next_test(words: Words, start: int, stop: int, passed: int) -> int:
    """The first slot, from those not yet passed, in which a coset is not always zero."""
    first, row = words[start] >> 32, rows.after(words, start)
    while row < stop:
        if words[row] >> 32 >= passed:
            first = min(first, words[row] >> 32)
        row = rows.after(words, row)
    return int(first)


@entry
def _advance(
    given: Hazards, particles: Rows[Particle], words: Words, spans: Words, quiet: bool,
    stops: Words, factors: Floats,
) -> int:  # fmt: skip
    hazards, tests, count = by_reference(given), len(given.ends) - 1, 0
    for i in range(len(spans)):
        particle, passed = particles[i], spans[i, PASSED]
        start, stop = spans[i, START], spans[i, STOP]
        cursor, luck, share = particle.cursor, 0, 1.0
        while True:
            test = min(_next_test(words, start, stop, passed), tests)
            due = hazards.ends[test] if test < tests else len(hazards.sources)
            rank = rank_below(words, start, stop, passed, test + 1) if test < tests else 0
            blocked = test < tests and words[start] >> 32 == test
            reached = share * (1.0 if quiet else survives(hazards, particle, due))
            if count < len(stops):
                for k, value in enumerate((i, passed + 0, cursor + 0, luck, test + 0)):
                    stops[count, k] = value
                first = passed == spans[i, PASSED] or quiet
                factors[0, count] = 1.0 if first else share * survives(hazards, particle, cursor)
                factors[1, count], factors[2, count] = reached, 1.0 if blocked else 1 - 0.5**rank
            count += 1
            if test == tests or blocked:
                break
            cursor, passed, luck, share = due, test + 1, luck + rank, share * 0.5**rank
    return count


class Stops(NamedTuple):
    """Particles on their way through a segment with no more faults.

    A particle stops before each test that sees its error, and at the end. Passing such a test
    leaves the runs that are zero there, which are exactly the share 2^-rank.

    Attributes:
        ensemble: Each as it leaves the stop before. Its next fault may be any that is due by here.
        tests: The test of each stop, or their count at the end.
        reaching: Each one's weight on reaching its test, over its weight in `ensemble`.
        failing: The share of that which fails the test.
    """

    ensemble: Ensemble
    tests: Words
    reaching: Floats
    failing: Floats


def stops_of(hazards: Hazards, ensemble: Ensemble, quiet: bool) -> Stops:
    """Where these particles stop. In a `quiet` pass nothing can fail."""
    words, spans = ensemble.cosets.store.words, ensemble.cosets.spans
    room, count = 0, 3 * ensemble.size + 1
    while count > room:
        room = count
        stops, factors = np.empty((room, 5), np.int64), np.empty((3, room))
        count = _advance(hazards, ensemble.particles, words, spans, quiet, stops, factors)
    parents, passed, cursors, luck, tests = stops[:count].T
    leaving, reaching, failing = factors[:, :count]
    found = ensemble.take(parents, leaving)
    found.particles["repeats"] *= passed == found.cosets.spans[:, PASSED]
    found.cosets.spans[:, PASSED], found.particles["cursor"] = passed, cursors
    found.particles["luck"] += luck
    return Stops(found, tests, reaching / np.maximum(leaving, 1e-300), failing)
