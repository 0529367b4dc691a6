"""The times that a timetable draws, against the moments of a geometric number of restarts."""

import numpy as np
import pytest

from qcir.backends.estimate.clocks import Durations, _with_long_delays


@pytest.mark.parametrize("splitting", [True, False])
@pytest.mark.parametrize(("restart", "scale"), [(0.02, 150), (0.3, 600), (0.9, 6000), (0.9, 9000)])
def test_rare_long_delays_keep_the_mean_time(restart, scale, splitting):
    # Attempts of very unequal probabilities give the flattened table its wild weights.
    shares = 0.5 ** np.arange(1, 31)
    failed = [(restart * share, 100) for share in shares]
    means = []
    for seed in range(30):
        taken = Durations(failed, [(1 - restart, 200)], scale, np.random.default_rng(seed))
        if taken.rare:
            ones = np.ones(500)
            _, parts, times = _with_long_delays(
                taken, taken.usual(500), ones, splitting & (ones > 0)
            )
            means.append(parts @ times / 500)
    assert len(means) > 20
    assert np.mean(means) - 200 == pytest.approx(
        100 * restart / (1 - restart), rel=0.04 if restart > 0.1 else 0.15
    )
