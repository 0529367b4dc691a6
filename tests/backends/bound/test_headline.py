"""Each crossover that the manual quotes, pinned from both sides on a small sample of gadgets."""

from functools import cache

import pytest

from qcir.backends.bound import sweep
from qcir.compiler.options import Options


@cache
def search(target, accounting):
    options = Options(target=target, accounting=accounting, workers=1)
    return sweep(options, n=range(22, 42), d=range(5, 10), samples=24)


@pytest.mark.parametrize(
    ("target", "accounting", "rates", "figure", "tolerance"),
    [
        ("gross", "paper", "wills-1e-3", "9.7e-17", 0.03),
        ("gross", "full", "wills-1e-3", "1.8e-16", 0.04),
        ("gross-pivot", "paper", "wills-1e-3", "5.8e-16", 0.08),
        ("gross-pivot", "full", "wills-1e-3", "1.3e-15", 0.08),
        ("gross", "paper", "extrapolated-1e-3", "3.2e-14", 0.04),
        ("gross", "full", "extrapolated-1e-3", "9.6e-14", 0.04),
    ],
)
def test_the_manuals_crossovers(root, target, accounting, rates, figure, tolerance):
    found = search(target, accounting).at_rates(rates)
    assert found.crossover == pytest.approx(float(figure), rel=tolerance, abs=0)
    low, high = found.crossover_interval
    assert low < found.crossover < high
    assert figure in (root / "docs/figures.md").read_text("utf-8")


def test_the_manuals_sensitivities(root):
    moved = search("gross", "full").crossover_sensitivity
    for kind, figure in {"idle": "5.9e-16", "shift": "2.7e-16", "inter": "1.4e-15"}.items():
        assert moved[kind] == pytest.approx(float(figure), rel=0.04, abs=0)
    assert "1.4e-15" in (root / "docs/figures.md").read_text("utf-8")


@pytest.mark.parametrize(("accounting", "charged"), [("paper", False), ("full", True)])
def test_the_manuals_gadgets(accounting, charged):
    costs = search("gross", accounting).space.costs
    assert (costs.weighted.counts["shift"] > 30, costs.plain.counts["shift"] > 0) == (charged,) * 2
    if not charged:
        assert costs.plain.timesteps / 120 == 11
        # A quarter of the gadgets take 17.47 steps, and those after a preparation 16.9.
        assert costs.weighted.timesteps / 120 == pytest.approx(17.05, abs=0.4)
