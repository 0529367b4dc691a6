"""Packed subspaces of several words, against the same sums on Python's integers."""

import random
from functools import reduce
from operator import or_, xor

from hypothesis import given, strategies as st

from qcir.backends.estimate.subspaces import LinearMap, Subspace

# Few bits, on both sides of the words' edges, so that vectors often depend on each other.
BITS = (0, 1, 62, 63, 64, 65, 127, 128, 200)
vectors = st.sets(st.sampled_from(BITS)).map(lambda bits: sum(1 << bit for bit in bits))
lists = st.lists(vectors, max_size=7)
maps = st.dictionaries(st.sampled_from(BITS), vectors)


def span(generators):
    return reduce(lambda found, new: found | {v ^ new for v in found}, generators, {0})


def image(images, vector):
    return reduce(xor, (to for bit, to in images.items() if vector >> bit & 1), 0)


def listed(subspace):
    assert subspace.support == reduce(or_, subspace, 0)
    return list(subspace)


@given(lists, vectors, maps, vectors)
def test_mapping_drops_bits_and_adds_images(generators, dropped, images, useful):
    linear = LinearMap.of(images)
    assert [linear(v) for v in generators] == [image(images, v) for v in generators]
    expected = [v & ~dropped ^ image(images, v) for v in generators]
    found = Subspace.of(generators).mapped(dropped, linear, useful)
    assert listed(found) == [v for v in expected if v & useful]


@given(lists, lists, maps, st.sampled_from(BITS), st.integers(201, 330))
def test_joining_moves_the_tags_of_the_new_generators(own, new, images, width, top):
    found = Subspace.of(own).joined(Subspace.of(new), LinearMap.of(images), width, top)
    added = [image(images, v) | v >> width << top for v in new if image(images, v)]
    assert listed(found) == own + added


@given(lists, lists, st.integers(201, 330))
def test_stacking_and_tagging_keep_the_order(first, second, top):
    found = Subspace.of(first).stacked(Subspace.of(second).tagged(top))
    assert listed(found) == first + [v | 1 << top + j for j, v in enumerate(second)]


@given(lists, vectors, vectors)
def test_a_split_keeps_the_span_and_clears_what_can_be_cleared(generators, mask, offset):
    split = Subspace.of(generators).separated(mask, reduce(or_, generators, 0))
    pivots, rest = listed(split.pivots), listed(split.rest)
    assert span(pivots + rest) == span(generators)
    assert len(span(v & mask for v in pivots)) == 2 ** len(pivots)
    assert not any(v & mask for v in rest)
    clear = {offset ^ v for v in span(generators) if not (offset ^ v) & mask}
    assert split.cleared(offset) in (clear or {None})


def test_a_draw_uses_every_one_of_more_than_64_generators():
    subspace, rng = Subspace.of(1 << bit for bit in range(150)), random.Random(0)
    draws = [subspace.drawn(1 << 150, rng) for _ in range(400)]
    counts = [sum(draw >> bit & 1 for draw in draws) for bit in range(151)]
    assert counts.pop() == 400
    assert 150 < min(counts) <= max(counts) < 250
