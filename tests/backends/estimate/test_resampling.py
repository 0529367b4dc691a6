"""Resampling keeps the mean, and the interval covers it."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir.backends.estimate.resampling import Offer, resample
from qcir.backends.estimate.statistics import summary_of

offered = st.lists(
    st.tuples(st.integers(0, 2), st.floats(0.1, 10), st.integers(1, 4)), min_size=1, max_size=12
)


def draw(listed, budget, floor, rng):
    offers = Offer.table([{"key": key, "mass": mass, "size": size} for key, mass, size in listed])

    def allot(found):
        found["budget"], found["leader"] = budget, 0

    return offers, resample(offers, allot, floor, rng)[0]


@given(offered, st.sampled_from([0.5, 1.5, 3, 7]), st.sampled_from([0, 2.0]))
def test_each_offer_is_drawn_as_often_as_it_is_told(listed, budget, floor):
    rng, counts, runs = np.random.default_rng(0), np.zeros(len(listed)), 400
    for _ in range(runs):
        offers, draws = draw(listed, budget, floor, rng)
        counts += np.bincount(draws.offers, minlength=len(listed))
    assert (offers["draws"] > 0).all()
    assert counts / runs == pytest.approx(offers["draws"], abs=0.1)
    assert np.bincount(offers["key"], offers["draws"]).max() <= budget * 1.0001


@given(offered)
def test_a_bin_within_its_budget_is_followed_whole(listed):
    _, draws = draw(listed, 48, 0, np.random.default_rng(0))
    candidates = [(i, k) for i, (*_, size) in enumerate(listed) for k in range(size)]
    assert list(zip(draws.offers, draws.points, strict=True)) == candidates


def summary(rates, **more):
    return summary_of(Counter(f"batch {round(rate)}" for rate in rates) + Counter(more), 1e-12)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 1.0])
def test_the_interval_covers_skewed_batches_that_stop_as_soon_as_it_is_narrow(sigma):
    rng, covered = np.random.default_rng(1), 0
    for _ in range(150):
        rates, count = 1e6 * rng.lognormal(-(sigma**2) / 2, sigma, 1000), 10
        while not (found := summary(rates[:count])).trusted or found.spread > 0.3:
            count += 1 + count // 20
        covered += found.interval[0] <= 1e-6 <= found.interval[1]
    assert covered >= 138


def test_only_a_gap_whose_failures_would_be_felt_raises_the_top():
    rates = [1e6] * 10
    fine = summary(rates, **{"gap 2 rivals": 5 * 10**6})
    coarse = summary(rates, **{"gap 12 rivals": 5 * 10**6})
    assert fine.interval == summary(rates).interval
    assert coarse.interval == pytest.approx((fine.interval[0], fine.interval[1] + 5e-7), abs=0)
