import math
from collections import Counter, defaultdict
from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest

from qcir.algebra.field import Field
from qcir.backends.bound.formula import collisions, counting
from qcir.errors import QcirError
from qcir.plugins.codes import list_decoder, reed_solomon

GF8, GF2048 = Field(0b1011), Field(2053)


def syndromes_by_weight(n, d, heaviest):
    """For a Reed-Solomon code over GF(8), how many errors of each weight have each syndrome."""
    columns = [
        [sum(GF8.multiply(v, GF8.power(i, a)) << 3 * a for a in range(d - 1)) for v in range(1, 8)]
        for i in range(n)
    ]
    found = defaultdict(Counter)
    for weight in range(heaviest + 1):
        for support in combinations(columns, weight):
            found[weight].update(
                reduce(np.bitwise_xor.outer, support, np.zeros(1, int)).ravel().tolist()
            )
    return found


@pytest.mark.parametrize(("n", "d"), [(6, 3), (7, 4), (7, 5), (6, 6)])
def test_counts_agree_with_enumeration(n, d):
    found = syndromes_by_weight(n, d, 4)
    for weight in range(1, 5):
        assert found[weight][0] == math.comb(n, weight) * counting.full_words(weight, d, 8)
        for other in range(weight + 1):
            pairs = sum(k * (found[other][s] - (other == weight)) for s, k in found[weight].items())
            expected = pairs / found[weight].total()
            assert counting.mean_rivals(n, d, 8, weight, other) == pytest.approx(expected)


def test_closed_forms_are_the_papers():
    n, q, comb = 40, 2048, math.comb
    assert counting.restrictions(n, 8, q, 4) == pytest.approx(36 * 35 * 34 * 33 / 24 / (q - 1) ** 3)
    total = (q - 1) ** 4 * comb(n, 5)
    eight = 56 * comb(n, 8) + 126 * (q - 8) * comb(n, 9) + 252 * (q * q - 9 * q + 36) * comb(n, 10)
    nine = 126 * comb(n, 9) + 252 * (q - 9) * comb(n, 10)
    assert counting.restrictions(n, 8, q, 5) == pytest.approx(eight / total)
    assert counting.restrictions(n, 9, q, 5) == pytest.approx(nine / total)


@pytest.mark.parametrize(("d", "m"), [(3, 1), (4, 1), (5, 1), (5, 2)])
def test_time_like_case_one_counts_the_faults_that_slip_through(d, m):
    """A data error after check k goes unseen if the first k entries, scaled by ν, are in ker β."""
    beta = [[GF8.power(j + 1, i) for j in range(d - 1)] for i in range(m)]
    unseen = 0.0
    for k in range(1, d - 1):
        scalings = list(product(range(1, 8), repeat=k))
        hits = sum(not any(GF8.dot(row[:k], nu) for row in beta) for nu in scalings)
        unseen += hits / len(scalings)
    assert counting.time_like_factors(d, m, 8)[0] == pytest.approx(unseen)


def test_time_like_factors_have_the_papers_leading_order():
    data, mixed, measurement = counting.time_like_factors(8, 2, 2048)
    assert data == pytest.approx(4 / 2047**2, rel=0.01)
    assert mixed == pytest.approx((5 + 1) / 2047**2, rel=0.01)
    assert measurement == 7 / 2047
    assert counting.time_like_factors(8, 1, 2048)[2] == 28 / 2047


@pytest.mark.parametrize("q", [8, 32, 256, 2048])
def test_time_like_case_three_covers_uniform_errors_on_any_field(q):
    """M + 1 uniform measurement errors go unseen just when they are a word of the MDS code."""
    for d in range(3, min(q // 2, 40) + 1):
        for m in range(1, d - 1):
            uniform = math.comb(d - 1 + m, m + 1) * (q - 1) / (q - 1) ** (m + 1)
            assert counting.time_like_factors(d, m, q)[2] >= uniform * (1 - 1e-12)


def test_every_shipped_histogram_has_the_exact_mean():
    for n, d in product(range(20, 81), collisions.SAMPLES):
        entry, weight = collisions.shipped()[str(n)], collisions.tied_weight(d)
        counts = entry[str(d)]
        assert sum(counts) == collisions.SAMPLES[d]
        expected = sum(counts) * counting.mean_rivals(n, d, 2048, weight, weight)
        assert abs(sum(k * c for k, c in enumerate(counts)) - expected) < 5 * expected**0.5 + 2


@pytest.mark.parametrize(("n", "d"), [(21, 4), (23, 7)])
def test_shipped_histograms_regenerate(n, d):
    code, entry = collisions.reed_solomon(GF2048, n, d), collisions.shipped()[str(n)]
    assert entry["points"] == collisions.fingerprint(GF2048, code.points)
    counts = code.rival_counts(collisions.tied_weight(d), collisions.SAMPLES[d], collisions.SEED)
    assert counts == entry[str(d)]


def test_other_points_are_sampled_and_match_enumeration():
    found = syndromes_by_weight(7, 4, 2)[2]
    exact = sum(count - 1 for count in found.values()) / found.total()
    tied, rest = collisions.failing_fractions(GF8, range(7), 4)
    assert (tied.weight, rest.weight, rest.value) == (2, 3, 1)
    assert 0 < tied.standard_error < 1e-3
    assert tied.value == pytest.approx(exact, abs=4 * tied.standard_error)


def test_a_code_that_hardly_ever_collides_gets_no_lucky_zero():
    lost, _ = collisions.tie_losses([10_000], mean=4e-5)
    assert lost == pytest.approx(2e-5)


def test_a_code_too_long_to_sample_is_counted():
    assert collisions.rival_counts(GF2048, range(2048), 7) is None
    assert [f.value for f in collisions.failing_fractions(GF2048, range(2048), 7)] == [1]


def test_the_closed_form_is_raised_where_the_decoder_does_worse():
    field, n = Field.of_degree(9), 16
    code = collisions.reed_solomon(field, n, 8)
    counts = code.rival_counts(5, 20_000, seed=0)
    lost = sum(count * k / (k + 1) for k, count in enumerate(counts)) / sum(counts)
    published = collisions.failing_fractions(field, code.points, 8, as_published=True)[1]
    used = collisions.failing_fractions(field, code.points, 8)[1]
    assert lost > 3 * published.value
    assert used.value == pytest.approx(lost, rel=0.2)


@pytest.mark.parametrize("d", [10, 11, 12])
def test_past_the_papers_distances_published_costs_count_every_rival(d):
    published = collisions.failing_fractions(GF2048, range(30), d, as_published=True)
    assert published == collisions.failing_fractions(GF2048, range(30), d)
    assert any("overlapping" in fraction.method for fraction in published)


def test_weights_counted_at_each_distance():
    def weights(d, n=40):
        points = collisions.reed_solomon(GF2048, n, d).points
        return [fraction.weight for fraction in collisions.failing_fractions(GF2048, points, d)]

    paper = [[2], [2, 3], [3, 4], [3, 4], [4, 5], [4, 5, 6], [5, 6]]
    assert [weights(d) for d in range(3, 10)] == paper
    assert weights(12) == [6, 7, 8, 9]


@pytest.mark.parametrize(("n", "d"), [(71, 15), (50, 20), (80, 16)])
def test_the_bound_gives_up_at_the_weight_where_the_decoder_does(n, d, monkeypatch):
    assert collisions.MAX_GUESSES == reed_solomon.MAX_GUESSES
    last = collisions.failing_fractions(GF2048, range(n), d)[-1]
    assert (last.value, last.method) == (1, collisions.REFUSED)
    # With a search that finds nothing, the decoder goes on until it refuses.
    monkeypatch.setattr(list_decoder, "supports", lambda *_: ())
    code = collisions.reed_solomon(GF2048, n, d)
    with pytest.raises(QcirError, match=f"at weight {last.weight} on"):
        code.decode("X", code.syndrome("X", [*range(1, d), *[0] * (n - d + 1)]))
