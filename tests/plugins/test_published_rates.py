import numpy as np
import pytest
from scipy.stats import binom

import qcir


@pytest.mark.parametrize("p", ["1e-3", "1e-4"])
@pytest.mark.parametrize(
    ("kind", "log_f0", "gamma", "faults"),
    [("half", -23.97, 6.31, 324_526), ("whole", -19.49, 4.65, 400_117)],
)
def test_each_in_module_rate_is_that_of_its_own_fit_in_table_6(p, kind, log_f0, gamma, faults):
    weights = np.arange(5, 500)
    failing = -np.expm1(-np.exp(log_f0) * (weights / 5) ** gamma)
    expected = binom.pmf(weights, faults, float(p) / 15) @ failing
    found = qcir.Options(rates=f"tour-de-gross-{p}").rate_table[kind].rate
    assert found == pytest.approx(expected, rel=0.01, abs=0)


@pytest.mark.parametrize(("target", "factor"), [("gross", 1.585), ("two-gross", 3.162)])
def test_the_default_idle_rates_carry_their_error_bars(target, factor):
    idle = qcir.Options(target=target).rate_table["idle"]
    assert idle.interval == pytest.approx((idle.rate / factor, idle.rate * factor), rel=1e-3, abs=0)
