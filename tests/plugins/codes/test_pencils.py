from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir.algebra import matrix
from qcir.algebra.field import Field
from qcir.plugins.codes import list_decoder


def power_sums(field, points, error, r):
    return [field.dot(error.values(), [field.power(points[b], a) for b in error]) for a in range(r)]


def listed(field, sums, weight, points):
    return list_decoder.supports(field, np.array(sums), weight, np.array(points)).tolist()


@st.composite
def problems(draw, longest):
    """Errors of any weight, with some noise, after erasing some points."""
    field = Field.of_degree(draw(st.integers(2, 5)))
    generator = draw(st.randoms(use_true_random=True))
    n = generator.randint(4, min(field.order, longest))
    points, r = generator.sample(range(field.order), n), generator.randint(3, min(n, 14))
    weight = generator.randint(r // 2, r - 1)
    support = generator.sample(range(n), generator.choice([weight, generator.randint(0, r)]))
    erased = generator.sample(range(field.order), generator.randint(0, 2))
    error = {b: generator.randrange(1, field.order) for b in support}
    sums = power_sums(field, points, error, r + len(erased))
    for point in erased:
        sums = [sums[a + 1] ^ field.multiply(point, sums[a]) for a in range(len(sums) - 1)]
    if generator.random() < 0.2:
        sums[generator.choice([0, -1])] ^= 1
    return field, sums, weight, [point for point in points if point not in erased]


@given(problems(longest=10))
def test_supports_agree_with_solving_on_every_support(problem):
    field, sums, weight, points = problem
    expected = []
    for support in combinations(range(len(points)), weight):
        rows = [tuple(field.power(points[b], a) for b in support) for a in range(len(sums))]
        if (error := matrix.solve(field, rows, sums, weight)) and all(error):
            expected.append(list(support))
    if len(points) >= weight:
        assert listed(field, sums, weight, points) == expected


@given(problems(longest=19))
def test_supports_agree_with_trying_every_guess(problem):
    field, sums, weight, points = problem
    if len(points) >= weight:
        array, out = np.array(points), np.empty((100_000, weight), np.int64)
        lookups = list_decoder.indices(field, array), *list_decoder.tables(field)
        found = list_decoder.search(np.array(sums), weight, array, *lookups, out)
        assert listed(field, sums, weight, points) == out[:found].tolist()


@pytest.mark.parametrize(("n", "r", "weight"), [(98, 12, 8), (118, 20, 12)])
def test_an_error_is_listed_once_however_it_falls_into_groups(n, r, weight):
    field, points = Field(2053), list(range(n))
    for support in range(weight), range(n - weight, n), range(0, n, n // weight)[:weight]:
        sums = power_sums(field, points, {b: b + 1 for b in support}, r)
        assert listed(field, sums, weight, points).count(list(support)) == 1
