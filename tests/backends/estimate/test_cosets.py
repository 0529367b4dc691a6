"""The algebra of particles, against listing every point of their cosets."""

import random
from collections import Counter

import pytest
from hypothesis import given, strategies as st

from qcir.backends.estimate.particles import Algebra, Particle
from qcir.backends.estimate.subspaces import Subspace

WIDTH = 9
vectors = st.integers(0, 2**WIDTH - 1)


def weights(particle):
    """The probability of each state, without the runs that break a condition."""
    found = Counter()
    points = [particle.offset] if particle else []
    for generator in particle.generators if particle else ():
        points += [point ^ generator for point in points]
    for point in points:
        if all(point & condition for condition in particle.conditions):
            found[point % 2**WIDTH] += particle.weight / len(points)
    return found


def where(found, holds):
    return {state: weight for state, weight in found.items() if holds(state)}


@given(vectors, st.lists(vectors, max_size=8), vectors)
def test_a_test_passes_just_the_points_that_are_zero_on_it(offset, generators, mask):
    algebra, particle = (
        Algebra(WIDTH, random.Random(0)),
        Particle(0.5, offset, WIDTH, Subspace.of(generators)),
    )
    parts, before = algebra.separated(particle, mask), weights(particle)
    assert weights(algebra.zero(particle, parts)) == where(before, lambda s: not s & mask)
    failing = where(before, lambda state: state & mask)
    assert algebra.nonzero_share(particle, parts) / 2 == sum(failing.values())
    drawn = weights(algebra.nonzero(particle, parts, draw=True))
    assert set(drawn) <= set(failing)
    assert sum(drawn.values()) == sum(failing.values())


@given(vectors, st.lists(st.integers(0, 3), min_size=7, max_size=7), vectors)
def test_not_zero_is_kept_exactly_through_a_later_test(offset, high, later):
    generators = Subspace.of(1 << bit | rest << 7 for bit, rest in enumerate(high))
    algebra, particle = Algebra(WIDTH, random.Random(0)), Particle(1.0, offset, WIDTH, generators)
    other = algebra.nonzero(particle, algebra.separated(particle, 127))
    expected = where(weights(particle), lambda state: state & 127)
    assert weights(other) == expected
    passed = algebra.zero(other, algebra.separated(other, later))
    assert weights(passed) == where(expected, lambda state: not state & later)


def test_drawing_the_values_on_a_mask_keeps_the_distribution():
    algebra = Algebra(WIDTH, random.Random(0))
    particle = Particle(1.0, 9, WIDTH, Subspace.of((3, 6, 5, 48, 17)))
    mean = Counter()
    for _ in range(2000):
        mean.update({s: w / 2000 for s, w in weights(algebra.fixed(particle, 7)).items()})
    assert dict(mean) == pytest.approx(dict(weights(particle)), rel=0.2)
