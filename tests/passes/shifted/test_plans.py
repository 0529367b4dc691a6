"""Plans and climbs, against stim's flows and against brute force."""

from itertools import product

import attrs
import numpy as np
import pytest

from qcir import Options
from qcir.algebra.binary import Span, echelon
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.schedule.timing import DEPTH, pause_gadget
from qcir.ir.frames import complete
from qcir.passes.shifted.climb import Climber
from qcir.passes.shifted.moves import Words, moves_of
from qcir.passes.shifted.plans import plans
from qcir.passes.shifted.route import Router, instructions
from qcir.passes.shifted.walk import AT_REST, following, members_read, readable

OPTIONS = Options()
GROSS = OPTIONS.target
MOVES = moves_of(GROSS, "Z", 2)
NO_PRICES = np.zeros(len(MOVES.leaves) + 1, int)
PLANS = [
    pytest.param(plan, overhead, prepared, id="/".join(track.letters for track in plan.tracks))
    for prepared, overhead in product(["..", "xx", "zz", "xz"], range(4, 9))
    for plan in plans(overhead, prepared, "xz")
    if plan.lead == overhead % 2
]


def hubs_for(plan, words):
    if plan.rooted:
        return np.flatnonzero(MOVES.opens[:-1, MOVES.pivot_leaf] & (MOVES.strengths == 36))
    roots = readable(MOVES, words, AT_REST)[plan.lead]
    return np.flatnonzero(MOVES.flips[:-1, roots].any(axis=1) & (MOVES.strengths == 36))


def furthest(plan, words):
    """The most of V that a climb reads under this plan, and its success, if the lead has a hub."""
    if len(hubs := hubs_for(plan, words)):
        for goal in range(words.rank, 0, -1):
            climber = Climber(MOVES, words, goal)
            if found := climber.first_success(
                [(plan, hubs)], False, NO_PRICES, 1, np.random.default_rng(0)
            ):
                return goal, found
    return 0, None


@pytest.mark.parametrize(("plan", "overhead", "prepared"), PLANS)
def test_a_plan_measures_what_it_reads_in_the_steps_that_it_claims(
    measuring, plan, overhead, prepared
):
    """A short plan seldom reads all of V, so the gadget is cut down to what it does read."""
    source = measuring(4)
    words = Words(source, MOVES)
    goal, success = furthest(plan, words)
    walk = following(MOVES, words, *success)
    read = echelon(members_read(MOVES, words, walk))
    members = [member for member in read if member < 1 << words.rank]
    assert len(read) - plan.joint == len(members) >= goal

    pivots = prepared.upper().replace(".", "?")
    gadget = attrs.evolve(source, operators=words.operators(members), pivots=pivots)
    free = 0 if plan.rooted else 1
    walk[free] = walk[free]._replace(natives=(None, None))
    route = Router(MOVES, OPTIONS, "time").route(words, walk, 100, np.random.default_rng(0))
    body = instructions(route, GROSS)
    assert broken_flow(complete(gadget, body, GROSS), GROSS) is None
    assert pause_gadget(body, 2, GROSS, DEPTH)[1] == len(members) + overhead


def test_no_choice_of_leaves_passes_the_ceiling(measuring, monkeypatch):
    ceiling, met = Climber.ceiling, 0
    monkeypatch.setattr(Climber, "ceiling", lambda *_: 99)
    for seed, overhead in product(range(6), (4, 5, 6)):
        words, generator = Words(measuring(seed), MOVES), np.random.default_rng(0)
        for plan in plans(overhead, "..", "xz"):
            most = ceiling(Climber(MOVES, words, words.rank), plan)
            if most < words.rank and len(hubs := hubs_for(plan, words)):
                above, at = (Climber(MOVES, words, most + k) for k in (1, 0))
                assert not above.first_success([(plan, hubs)], True, NO_PRICES, 1, generator)
                met += bool(at.first_success([(plan, hubs)], True, NO_PRICES, 1, generator))
    assert met > 10  # So the ceiling is no mere overestimate.


@pytest.mark.parametrize("seed", [0, 4])
def test_a_climb_finds_the_best_joint_leaf(measuring, seed):
    (plan,) = (p for p in plans(4, "..", "xz") if p.joint and p.lead == 0)
    words = Words(measuring(seed), MOVES)
    free, best = readable(MOVES, words, AT_REST)[2].tolist(), 0
    for hub in hubs_for(plan, words):
        classes = {}
        flipped = words.sides[0, 0, MOVES.flips[hub]].tolist()
        for first, second in product(flipped, words.sides[1, 0].tolist()):
            classes.setdefault((first ^ second) >> words.rank, []).append(first ^ second)
        spans = (Span([*free, *(w ^ ws[0] for w in ws)]) for ws in classes.values() if len(ws) > 2)
        best = max(best, *map(len, spans))
    assert furthest(plan, words)[0] == best > len(Span(free))
