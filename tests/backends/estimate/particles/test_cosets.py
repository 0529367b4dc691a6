"""The compiled cosets, against the same sets written out point by point."""

from collections import Counter
from functools import cache, reduce
from itertools import product
from operator import xor

import numpy as np
from hypothesis import given, strategies as st

from qcir import Field
from qcir.backends.estimate.particles import cosets, rows
from qcir.backends.estimate.particles.cosets import Cosets, LinearMap
from qcir.backends.estimate.particles.ensemble import Ensemble, hashed, nonzero_part, zero_part

FIELD = Field(0b1011)
VARIABLES = rows.REAL + np.arange(3)
SLOTS = np.append(np.arange(2), VARIABLES)
"""Two tests, and then the variables."""

elements = st.integers(0, FIELD.order - 1)
vectors = st.tuples(*[elements] * len(VARIABLES))
spans = st.lists(vectors, min_size=1, max_size=6)
"""An offset, and then some generators."""
matrices = st.lists(st.tuples(*[elements] * len(SLOTS)), min_size=3, max_size=3)


@cache
def work():
    return rows.Work.of(FIELD)


def add(*summed):
    return tuple(reduce(xor, column) for column in zip(*summed, strict=True))


def written_out(offset, *generators):
    choices = product([0, 1], repeat=len(generators))
    return {
        add(offset, *(g for g, used in zip(generators, c, strict=True) if used)) for c in choices
    }


def image(points, matrix):
    def scaled(element, row):
        return [FIELD.multiply(element, entry) for entry in row]

    return {add(*map(scaled, point, matrix)) for point in points}


def compiled(span):
    entries = np.array(span)
    which, column = np.nonzero(entries)
    ends, sizes = np.bincount(which, minlength=len(span)), np.array([len(span)])
    return cosets.mapped(work(), Cosets.of(VARIABLES[column], entries[which, column], ends, sizes))


def before_tests(span, matrix):
    linear = LinearMap.of(VARIABLES, SLOTS[None], np.array(matrix))
    return Ensemble.fresh(cosets.mapped(work(), compiled(span), linear))


def distribution(ensemble):
    """Each point's probability, found by pinning every generator in each way."""
    found = Counter()
    for i, rank in enumerate(cosets.split(ensemble.cosets, rows.HINT)[0].tolist()):
        copies = ensemble.cosets.take([i] * 2**rank)
        runs = cosets.pinned(work(), copies, rows.HINT, np.arange(2**rank))
        for point in cosets.read(runs, SLOTS).tolist():
            found[tuple(point)] += ensemble.weights[i] / 2**rank
    return found


@given(spans, matrices)
def test_a_linear_map_gives_each_point_of_the_image_the_same_share(span, matrix):
    points = image(written_out(*span), matrix)
    assert distribution(before_tests(span, matrix)) == dict.fromkeys(points, 1 / len(points))


@given(spans, spans)
def test_a_sum_has_every_sum_of_two_points(first, second):
    summed = Ensemble.fresh(cosets.summed(work(), compiled(first), compiled(second)))
    points = {add(a, b) for a in written_out(*first) for b in written_out(*second)}
    assert {point[2:] for point in distribution(summed)} == points


@given(spans, spans, st.randoms())
def test_two_particles_have_one_state_just_if_they_have_the_same_points(first, second, random):
    def state(span):
        return hashed(Ensemble.fresh(compiled(span)))[0]

    points = sorted(written_out(*first))
    differences = [add(points[0], point) for point in points]
    random.shuffle(differences)
    assert state([random.choice(points), *differences]) == state(first)
    assert (state(first) == state(second)) == (set(points) == written_out(*second))


@given(spans, matrices)
def test_the_runs_that_pass_the_tests_are_cut_out_exactly(span, matrix):
    ensemble, points = before_tests(span, matrix), image(written_out(*span), matrix)
    passing = {point: 1 / len(points) for point in points if not any(point[:2])}
    assert distribution(zero_part(ensemble, *cosets.split(ensemble.cosets))) == passing


@given(spans, matrices)
def test_the_runs_that_fail_the_tests_have_their_share_on_average(span, matrix):
    points, copies = image(written_out(*span), matrix), 200
    ensemble = before_tests(span, matrix).take([0] * copies, 1 / copies)
    found = distribution(nonzero_part(work(), ensemble, rows.REAL, np.random.default_rng(0)))
    assert set(found) == {point for point in points if any(point[:2])}
    assert all(0.65 < weight * len(points) < 1.35 for weight in found.values())
