"""The relay: legs of belief propagation in 32 lanes, each lane refilled when its shot ends."""

from __future__ import annotations

from typing import Any

import numpy as np

from qcir.execution.jit import compiler

from .sweep import CENTRE, LEG_KEY, SUMMARY, WIDTH, turn_check, update_faults
from .vectors import LANES

_kernel = compiler("the inner decoder")


def aligned(*shape: int) -> Any:
    """Zeroed vectors that each fill one cache line."""
    size = int(np.prod(shape)) * LANES
    memory = np.zeros(size + LANES, np.int16)
    skip = -memory.ctypes.data % 64 // 2
    return memory[skip : skip + size].reshape(*shape, LANES)


def sweep_state(graph: Any) -> tuple[Any, ...]:
    """The arrays of `update_faults` for a `LaneGraph`."""
    faults, checks = len(graph.faults), len(graph.first)
    return (
        graph.faults,
        graph.checks,
        np.zeros(len(graph.checks), np.uint32),
        aligned(faults),
        np.zeros(faults, np.uint32),
        aligned(checks, SUMMARY),
        aligned(checks, SUMMARY),
        np.zeros(checks, np.uint64),
        aligned(3),
        aligned(int(graph.runs[:, 3].max(initial=1))),
    )


def run_relay(graph: Any, legs: Any, stop_after: int, syndromes: Any) -> tuple[Any, Any, Any]:
    """Each shot's packed observable flips, weight and iteration count.

    `graph` is a `LaneGraph`. Row r of `legs` is leg r's key, centre, width and iteration limit.
    """
    shots, checks = syndromes.shape
    state = sweep_state(graph)
    answers = (
        np.zeros((shots, graph.effects.shape[1]), np.uint64),
        np.full(shots, np.inf),
        np.zeros(shots, np.int64),
    )
    # Per lane: its shot (or −1), its leg, iterations in that leg, and solutions so far.
    lanes = np.zeros((4, LANES), np.int64)
    lanes[0] = -1
    # The next shot, the lanes that continue a leg, then each check's syndrome bits.
    words = np.zeros(2 + checks, np.int64)
    tables = (graph.runs, graph.first, graph.weights, graph.effects, legs)
    # Compiled code cannot be interrupted, so it comes back after a fraction of a second.
    sweeps = 1 + 50_000_000 // (len(graph.checks) + 100)
    while not _advance(
        state, tables, graph.limit, stop_after, syndromes, answers, lanes, words, sweeps
    ):
        pass
    return answers


@compiler(allocates=False, inner=True)
def iterate(state: Any, runs: Any, first: Any, limit: int, syndrome: Any, continuing: int) -> int:
    """Run one iteration, and give a bit for each lane whose guess leaves a check unexplained."""
    old, new, parities = state[5:8]
    for c in range(len(syndrome)):
        negative = np.int64(parities[c]) & continuing ^ syndrome[c]
        turn_check(c, negative, continuing, limit, (old, new, first))
        parities[c] = 0
    for r in range(len(runs)):
        update_faults(runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3], continuing, state)
    unexplained = 0
    for c in range(len(syndrome)):
        unexplained |= np.int64(parities[c]) >> 32 ^ syndrome[c]
    return unexplained


@compiler("the inner decoder", nogil=True)
def _advance(
    state: Any,
    tables: Any,
    limit: int,
    stop_after: int,
    syndromes: Any,
    answers: Any,
    lanes: Any,
    words: Any,
    sweeps: int,
) -> bool:
    """Run at most this many iterations, and say whether every shot is done."""
    decisions, strengths = state[4], state[8]
    runs, first, weights, effects, legs = tables
    flips, best, iterations = answers
    shot, leg, age, solutions = lanes[0], lanes[1], lanes[2], lanes[3]
    syndrome = words[2:]
    for _ in range(sweeps):
        busy = False
        for lane in range(LANES):
            if shot[lane] < 0 and words[0] < len(syndromes):
                shot[lane], leg[lane], solutions[lane] = words[0], 0, 0
                words[0] += 1
                row = syndromes[shot[lane]]
                for c in range(len(syndrome)):
                    syndrome[c] = syndrome[c] & ~(1 << lane) | np.int64(row[c]) << lane
            busy |= shot[lane] >= 0
            for k in (LEG_KEY, CENTRE, WIDTH):
                strengths[k, lane] = legs[leg[lane], k]
            if leg[lane] == 0 and age[lane] == 0:
                # With γ = 0 the last shot's marginals are forgotten, as if they were the priors.
                strengths[CENTRE, lane] = 0
        if not busy:
            return True

        unexplained = iterate(state, runs, first, limit, syndrome, words[1])

        continuing = 0
        for lane in range(LANES):
            s = shot[lane]
            if s < 0:
                continue
            age[lane] += 1
            solved = not unexplained >> lane & 1
            if not solved and age[lane] < legs[leg[lane], 3]:
                continuing |= 1 << lane
                continue
            # If no leg converges, the first leg's last guess is the answer.
            if solved or leg[lane] == 0:
                weight = _weigh(decisions, lane, weights) if solved else np.inf
                if weight < best[s] or leg[lane] == 0:
                    best[s] = weight
                    _flips(decisions, lane, effects, flips[s])
            solutions[lane] += solved
            iterations[s] += age[lane]
            age[lane] = 0
            leg[lane] += 1
            if solutions[lane] == stop_after or leg[lane] == len(legs):
                shot[lane], leg[lane] = -1, 0
        words[1] = continuing
    return False


@_kernel
def _weigh(decisions: Any, lane: int, weights: Any) -> float:
    total = 0
    bit = np.uint32(1 << lane)
    for j in range(len(weights)):
        total += weights[j] if decisions[j] & bit else 0
    return float(total)


@_kernel
def _flips(decisions: Any, lane: int, effects: Any, flips: Any) -> None:
    flips[:] = 0
    for j in range(len(decisions)):
        if decisions[j] >> lane & 1:
            for word in range(len(flips)):
                flips[word] ^= effects[j, word]
