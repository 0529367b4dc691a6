"""The vectorised searches against slow, obvious ones on stim's Pauli strings."""

import numpy as np
import pytest
import stim

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.passes.rotations import lookahead, routes
from qcir.passes.rotations.natives import Natives
from qcir.passes.rotations.prices import Prices

SIZE = 5


def string(pauli):
    return stim.PauliString(
        [[0, 1, 3, 2][(pauli >> k & 1) + 2 * (pauli >> SIZE + k & 1)] for k in range(SIZE)]
    )


@pytest.fixture
def router(outside_target):
    return routes.Router(Natives(Prices.of(Options(target=outside_target(0b1011)))), "Z")


@pytest.fixture
def turned(router):
    """Each Pauli's image under each rotation."""
    axes = [(move.data, string(move.data)) for move in router.natives.rotations]
    paulis = [(pauli, string(pauli)) for pauli in range(4**SIZE)]
    return [[p if text.commutes(axis) else p ^ a for a, axis in axes] for p, text in paulis]


@pytest.fixture
def distances(router, turned):
    found = dict.fromkeys(router.readers, 0)
    queue = list(found)
    for pauli in queue:
        for image in turned[pauli]:
            if image not in found:
                found[image] = found[pauli] + 1
                queue.append(image)
    return found


def arrives(router, turned, pauli, route):
    for move in route.rotations:
        pauli = turned[pauli][router.natives.rotations.index(move)]
    return (route.reader.letter, route.reader.data) == ("Z", pauli)


def test_routes_are_shortest(router, turned, distances):
    assert max(distances.values()) >= 2
    for pauli in range(1, 4**SIZE, 5):
        route = router.route(pauli)
        assert len(route.rotations) == distances[pauli]
        assert arrives(router, turned, pauli, route)


def test_thinned_layers_still_give_right_routes(router, turned, distances, monkeypatch):
    monkeypatch.setattr(routes, "MOST_PAIRS", 300)
    lengths = {}
    for pauli in range(1, 4**SIZE, 11):
        route = router.route(pauli)
        assert arrives(router, turned, pauli, route)
        lengths[pauli] = len(route.rotations)
    assert any(length > distances[pauli] for pauli, length in lengths.items())


def test_a_search_that_runs_out_of_room_claims_no_proof(router, distances, monkeypatch):
    monkeypatch.setattr(routes, "MOST_STORED", 2)
    with pytest.raises(QcirError, match="a bounded search found no sequence"):
        router.route(max(distances, key=distances.get))


def test_lookahead_counts(router, turned, distances):
    generator = np.random.default_rng(0)
    images = generator.integers(1, 4**SIZE, (40, 9))
    live = generator.random(images.shape) < 0.8
    after = np.array([distances.get(p, -1) for p in range(4**SIZE)])[np.array(turned)[images]]
    expected = [((after == distance) & live[:, :, None]).sum(axis=1) for distance in (0, 1)]
    assert np.array_equal(lookahead.Lookahead(router).counts(images, live), expected)


def test_a_crowded_filter_never_calls_a_pauli_native(router, monkeypatch):
    monkeypatch.setattr(lookahead, "_FILTER_BITS", 4)
    monkeypatch.setattr(lookahead, "_FILTER_MASK", 15)
    indices = lookahead.Lookahead(router).reader_indices(np.arange(4**SIZE))
    assert np.flatnonzero(indices >= 0).tolist() == sorted(router.readers)
