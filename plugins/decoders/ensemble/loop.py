"""The ensemble's legs in 32 lanes, each lane refilled when its shot ends.

Legs start and end only between *periods*, each a coupling and a few iterations. So what happens to
a shot does not depend on when it got its lane.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qcir.execution.jit import compiler

from ..lanes import LIMIT
from ..relay_loop import aligned, iterate, sweep_state
from ..sweep import CENTRE, LEG_KEY, WIDTH
from ..vectors import LANES
from .coupling import couple
from .merging import GAP, NO_RIVAL, UNEXPLAINED, WEIGHT, Guesses, merge, part

PERIOD = 4
_EASY = 20
"""A shot that is explained within this many iterations gets no further leg."""
_MOST_PAIRS = 1 << 14
_SHOT, _LEG, _AGE, _SPENT, _SOLUTIONS, _FRESH, _FOUND_AT = range(7)


class Answers(NamedTuple):
    """For each shot: its packed observables, the row that `merge` keeps, the iterations that it
    took, and those until it was first explained or else 0."""

    flips: Any
    merged: Any
    iterations: Any
    found_at: Any


def run_ensemble(
    coupled: Any, legs: Any, stop_after: int, patience: int, syndromes: Any
) -> Answers:
    """Decode with a `CoupledGraph`. Row r of `legs` is leg r's key, centre, width and length."""
    graph, scales, (shots, checks) = coupled.graph, coupled.scales, syndromes.shape
    halves, words = len(graph.faults), graph.effects.shape[1]
    weights = aligned(halves)
    state = (*sweep_state(graph), weights)
    coupling = graph.faults, state[3], weights, aligned(halves), *coupled.coupling
    guesses = Guesses(
        latest=state[4],
        best=np.zeros(halves, np.uint32),
        unexplained=np.zeros(checks, np.uint32),
        owners=np.zeros(checks, np.int32),
        free=np.zeros(halves, np.bool_),
        lists=np.zeros((5, halves + 1), np.int64),
        pairs=np.zeros((_MOST_PAIRS, 3), np.int64),
    )
    answers = Answers(
        np.zeros((shots, words), np.uint64),
        np.zeros((shots, 3), np.int64),
        *np.zeros((2, shots), np.int64),
    )
    lanes = np.zeros((LANES, 7), np.int64)
    lanes[:, _SHOT] = -1
    # The next shot, the lanes that continue a leg, then each check's syndrome bits.
    bits = np.zeros(2 + checks, np.int64)
    # Compiled code cannot be interrupted, so it comes back after a fraction of a second.
    periods = 1 + 10_000_000 // (len(graph.checks) + 100)
    tables, rule = (graph.runs, graph.first, legs), (stop_after, patience, periods)
    given = state, coupling, tables, scales, guesses, rule
    while not _advance(*given, syndromes, answers, lanes, bits):
        pass
    return answers


@compiler("the inner decoder", nogil=True, allocates=False)
def _advance(
    state: Any,
    coupling: Any,
    tables: Any,
    scales: Any,
    guesses: Guesses,
    rule: tuple[int, int, int],
    syndromes: Any,
    answers: Answers,
    lanes: Any,
    bits: Any,
) -> bool:
    """Run at most `rule[2]` periods, and say whether every shot is done."""
    strengths = state[8]
    runs, first, legs = tables
    syndrome = bits[2:]
    for _ in range(rule[2]):
        busy, going = False, 0
        for lane in range(LANES):
            if lanes[lane, _SHOT] < 0 and bits[0] < len(syndromes):
                _load(bits[0], syndromes[bits[0]], lane, lanes[lane], syndrome, guesses, answers)
                bits[0] += 1
            busy |= lanes[lane, _SHOT] >= 0
            going |= (1 - lanes[lane, _FRESH]) << lane
        if not busy:
            return True

        couple(len(guesses.best), going, coupling)
        continuing = bits[1]
        for _ in range(PERIOD):
            for lane in range(LANES):
                # With γ = 0 the last marginals are forgotten.
                leg, remembers = legs[lanes[lane, _LEG]], going >> lane & 1
                strengths[LEG_KEY, lane] = leg[LEG_KEY]
                strengths[CENTRE, lane] = leg[CENTRE] * remembers
                strengths[WIDTH, lane] = leg[WIDTH] * remembers
            unexplained = iterate(state, runs, first, LIMIT, syndrome, continuing)
            continuing = going = (1 << LANES) - 1

        for lane in range(LANES):
            own, solved = lanes[lane], 1 - (unexplained >> lane & 1)
            own[_AGE], own[_FRESH] = own[_AGE] + PERIOD, 0
            if own[_SHOT] < 0 or solved or own[_AGE] >= legs[own[_LEG], 3]:
                continuing &= ~(1 << lane)
                if own[_SHOT] >= 0:
                    _end_leg(scales, guesses, lane, own, solved, len(legs), rule, answers)
        bits[1] = continuing
    return False


@part
def _load(
    shot: int, row: Any, lane: int, own: Any, syndrome: Any, guesses: Guesses, answers: Answers
) -> None:
    others, merged = ~(1 << lane), answers.merged[shot]
    for k in range(len(own)):
        own[k] = 0
    own[_SHOT], own[_FRESH], merged[GAP] = shot, 1, NO_RIVAL
    fired = 0
    for c in range(len(row)):
        syndrome[c] = syndrome[c] & others | np.int64(row[c]) << lane
        guesses.unexplained[c] = guesses.unexplained[c] & others | np.int64(row[c]) << lane
        fired += row[c]
    merged[UNEXPLAINED], merged[WEIGHT] = fired, 0
    best = guesses.best
    for half in range(len(best)):
        best[half] &= np.uint32(others)


@part
def _end_leg(
    scales: Any,
    guesses: Guesses,
    lane: int,
    own: Any,
    solved: int,
    legs: int,
    rule: tuple[int, int, int],
    answers: Answers,
) -> None:
    shot = own[_SHOT]
    merge(scales, guesses, lane, answers.merged[shot], answers.flips[shot])
    own[_SPENT] += own[_AGE]
    own[_SOLUTIONS] += solved
    # A leg that starts from a solution seldom leaves it, so the next starts afresh.
    own[_AGE], own[_LEG], own[_FRESH] = 0, own[_LEG] + 1, solved
    if not own[_FOUND_AT] and not answers.merged[shot, UNEXPLAINED]:
        own[_FOUND_AT] = own[_SPENT]
    # The longer a shot took to explain, the likelier it is that a lighter answer is still unseen.
    found_at = own[_FOUND_AT]
    searched = found_at > 0 and own[_SPENT] >= found_at + rule[1] * (found_at - _EASY)
    if searched or own[_SOLUTIONS] == rule[0] or own[_LEG] == legs:
        answers.iterations[shot], answers.found_at[shot] = own[_SPENT], found_at
        own[_SHOT], own[_LEG] = -1, 0
