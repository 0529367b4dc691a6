"""The count's algebra of delays, beside sampled delays."""

import numpy as np
import pytest

import qcir
from qcir.backends.size.kinds.gadgets import gadget_costs
from qcir.backends.size.kinds.hop_count import Count, Designs, _Delay, _poisson

OPTIONS = qcir.Options(workers=1)


def test_the_errors_of_retried_and_repeated_delays():
    def fixed(time):
        return _Delay(np.array([time]), _poisson(np.array([time]), np.arange(30)[:, None]))

    delay = fixed(0.2).then(fixed(0.1).retried(np.array([0.6]))).repeated(np.array([5]))
    rng = np.random.default_rng(0)
    times = (0.2 + 0.1 * (rng.geometric(0.4, (200_000, 5)) - 1)).sum(axis=1)
    seen = np.bincount(rng.poisson(times)) / len(times)
    assert delay.mean[0] == pytest.approx(times.mean(), rel=0.01)
    assert delay.errors[:6, 0] == pytest.approx(seen[:6], rel=0.04)


def test_a_design_has_the_same_rate_alone_and_among_others():
    count, listed = Count(OPTIONS, gadget_costs(OPTIONS)), [(10, 4, 5), (91, 13, 13), (6, 3, 3)]
    together = np.array(count.rates(Designs.of(*np.transpose(listed))))
    alone = np.hstack([count.rates(Designs.of(*design)) for design in listed])
    assert together == pytest.approx(alone, rel=1e-3, abs=0)
    # `estimate` gives 2.3e-23 for the second.
    assert 1e-23 < together[0, 1] < 5e-23


def test_rounds_that_hardly_ever_end_do_not_pass_for_a_low_rate():
    noisy = qcir.Options(workers=1, p=3e-3)
    assert Count(noisy, gadget_costs(noisy)).rates(Designs.of(100, 10, 15))[0] == np.inf
