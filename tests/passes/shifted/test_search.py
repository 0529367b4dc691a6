"""The kernels against slow, obvious versions."""

from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from attrs import evolve

from qcir import Options
from qcir.algebra.binary import Span, echelon, parity
from qcir.hardware.target import PIVOT, UNSHIFTED
from qcir.ir.gadget import Gadget, charged_as
from qcir.passes.shifted import (
    kernels,
    menu,
    menu_kernels,
    moves as moves_module,
    route,
    route_kernels,
    walk,
)
from qcir.passes.shifted.menu import Choice, Menu
from qcir.passes.shifted.moves import Words, moves_of, support
from qcir.passes.shifted.scope import Scope
from qcir.passes.shifted.search import Groundwork, Search, groundwork_for
from qcir.passes.shifted.synthesis import Shifted
from qcir.passes.shifted.walk import AT_REST, Stance, readable

GROSS = Options().target
SIZE = GROSS.logical_qubits


def joined(operators):
    return [first | second << SIZE for first, second in operators]


def slowly_read(moves, gadget, hubs, leaves):
    """The members of V that a phase reads, straight from the rule j + (j·x)m."""
    reads = []
    for hub, leaf in zip(hubs, leaves, strict=True):
        x, m = support(moves.hubs[hub]), support(moves.leaves[leaf])
        reads.append([(j ^ m * parity(j & x)) & ~PIVOT for j in map(support, moves.sides)])
    space = Span(joined(gadget.operators))
    return {v for v in joined(product(*reads)) if v and v in space}


@pytest.mark.parametrize("seed", range(4))
def test_a_phase_reads_what_the_rule_says(measuring, seed):
    gadget, generator = measuring(seed, "XZ"[seed % 2]), np.random.default_rng(seed)
    moves = moves_of(GROSS, gadget.pauli, 2)
    words = Words(gadget, moves)
    rooted = [x for x, hub in enumerate(moves.hubs) if support(hub) & PIVOT]
    seen = 0
    for _ in range(5):
        hubs = generator.choice(rooted, 2).tolist()
        leaves = [int(generator.choice(moves.opened[hub][1:])) for hub in hubs]
        stances = tuple(Stance(True, hubs[k], words.leaves[k, 1, leaves[k]]) for k in range(2))
        members = readable(moves, words, stances)[2].tolist()
        assert set(joined(words.operators(members))) == slowly_read(moves, gadget, hubs, leaves)
        seen += len(members)
    assert seen


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_beam_matches_every_pair_of_phases(measuring, seed):
    gadget, moves = measuring(seed), moves_of(GROSS, "Z", 2)
    hubs, words = (moves.pivot_hub,) * 2, Words(gadget, moves)
    words = words.modulo(readable(moves, words, AT_REST)[2].tolist())

    def read(*phases):
        stances = (
            [Stance(False, hubs[k], words.leaves[k, 0, m] if m else None) for k, m in enumerate(p)]
            for p in phases
        )
        return echelon(v for s in stances for v in readable(moves, words, s)[2].tolist())

    spans = {read(phase) for phase in product(moves.opened[moves.pivot_hub], repeat=2)}
    one = max(map(len, spans))
    two = max(len(Span(a + b)) for a in spans if len(a) >= one - 1 for b in spans)
    assert two > 2 * (one - 2)  # So no pair of weaker phases could do better.

    listed = Menu(moves, words, [Choice((moves.pivot_hub,))] * 2)
    scope = {"slack": 0, "width": 512, "most": 8, "links": False, "bare_start": False}
    scope["prices"] = np.zeros(len(moves.leaves) + 1, int)
    more = listed.covers(hubs, two + 1, generator=np.random.default_rng(0), **scope)
    assert all(len(chains) > 2 for chains in more)
    covers = listed.covers(hubs, two, generator=np.random.default_rng(0), **scope)
    assert {len(chains) for chains in covers} == {2}
    assert all(len(read(*(phase for (phase,) in chains))) == two for chains in covers)


@pytest.mark.parametrize("qubits", [(1, 2, 3), (2, 4, 5), (6, 7, 8), (1, 3, 9)])
def test_annealing_finds_the_fewest_shifts(qubits):
    gadget = Gadget("Z", tuple((1 << q,) for q in qubits))
    space = Span(1 << q for q in qubits)
    natives = [n for n in GROSS.reachable(["ZI", "IZ"]) if n.pauli.z in space]

    def shifts(order):
        stops = [UNSHIFTED, *(native.offset for native in order), UNSHIFTED]
        steps = (GROSS.add_shifts(b, a, -1) for a, b in pairwise(stops))
        return sum(len(GROSS.shift_routes[step]) for step in steps)

    bases = (c for c in combinations(natives, 3) if len(Span(n.pauli.z for n in c)) == 3)
    fewest = min(shifts(order) for basis in bases for order in permutations(basis))
    charges = [charged_as(i, GROSS) for i in Shifted().synthesise(gadget, Options())]
    assert sum(times for kind, times in charges if kind == "shift") == fewest


@pytest.mark.parametrize("inter", [GROSS.inter_module, (("ZI", "ZI"),), (("XI", "XI"),)])
@pytest.mark.parametrize(("modules", "degree"), [(1, 3), (2, 3), (2, 11)])
def test_no_kernel_leaves_its_arrays(measuring, monkeypatch, inter, modules, degree):
    """Compiled kernels check no index, so here they run as plain Python."""
    for module in (kernels, menu_kernels, route_kernels, moves_module, menu, walk, route):
        for name, value in list(vars(module).items()):
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)
    gadget = measuring(1, "Z", degree, modules)
    moves = moves_of(evolve(GROSS, inter_module=inter), "Z", modules)
    groundwork, prices = Groundwork(moves, gadget), np.zeros(len(moves.leaves) + 1, int)
    words, generator = groundwork.words, np.random.default_rng(0)
    scope = Scope(borrowing=False, rooting=False)
    search = Search(groundwork, "." * modules, scope, prices, generator)
    walks, reach = search.walks()
    assert echelon(walk.members_read(moves, words, walks[0])) == echelon(reach)
    router = route.Router(moves, Options(target=moves.target), "time")
    steps = router.route(words, walks[0], 30, generator)
    assert echelon(step.member for step in steps) == echelon(reach)


@pytest.mark.parametrize("seed", range(3))
def test_a_search_that_shares_its_groundwork_finds_what_it_would_alone(measuring, seed):
    twins = [evolve(measuring(seed), pivots=pivots) for pivots in ("", "XX", "ZZ", "")]
    shared = [Shifted().synthesise(gadget, Options()) for gadget in twins]
    assert groundwork_for.cache_info().hits >= 3
    for gadget, body in zip(twins, shared, strict=True):
        groundwork_for.cache_clear()
        assert Shifted().synthesise(gadget, Options()) == body


@pytest.mark.parametrize("seed", range(4))
def test_the_rank_of_sums_of_sides_is_that_of_plain_elimination(measuring, seed):
    moves = moves_of(GROSS, "Z", 2)
    words, members = Words(measuring(seed), moves), []
    for a, b in moves.port_pairs:
        sides = [*words.sides[0, 1, moves.ports == a], *words.sides[1, 1, moves.ports == b]]
        members += [row for row in echelon(map(int, sides)) if row < 1 << words.rank]
    assert words.spanned(moves) == len(Span(members)) > 0
