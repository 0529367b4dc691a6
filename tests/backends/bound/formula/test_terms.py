from fractions import Fraction
from itertools import product
from math import comb, factorial

import numpy as np
import pytest

from qcir.algebra.field import Field
from qcir.backends.bound.analysis import model_of
from qcir.backends.bound.formula import collisions, postselection
from qcir.backends.bound.formula.costs import Costs, GadgetCost, published_costs
from qcir.backends.bound.formula.terms import Designs, Model, most_retries
from qcir.compiler.options import Options

FIELD = Field(2053)
CURVE = ((1e-4, 5.0), (2e-3, 60.0))


def setting(rates, row, accounting="paper"):
    options = Options(rates=rates, accounting=accounting)
    costs = published_costs(FIELD, options)
    designs = Designs.of(
        [row], 11, costs, lambda n, d: collisions.failing_fractions(FIELD, range(n), d)
    )
    return model_of(costs, options), designs


@pytest.mark.parametrize("tasks", [1, 2, 7, 40])
@pytest.mark.parametrize("success", ["1", "0.999999", "0.7", "0.021", "0.019", "0.00001"])
def test_most_retries_is_the_papers_alternating_sum(tasks, success):
    f = 1 - Fraction(success)
    exact = sum((-1) ** (j + 1) * comb(tasks, j) * f**j / (1 - f**j) for j in range(1, tasks + 1))
    assert most_retries(tasks, float(success)) == pytest.approx(float(exact), rel=1e-7)


def test_cat_time_matches_a_simulation_of_the_restarts(profile):
    n, rounds, layer, plain = 12, 2, 125 * 120, 34 * 120
    model, designs = setting(profile(curve=CURVE), (n, 5, 3, 1, rounds))
    choice = np.array([[2, 2, 2], [1, 1, 2], [1, 2, 1]])[..., None]
    first = (1 - 2e-3) ** (73.05 + 56.53 + 11)
    check = ((1 - 1e-4) ** 46 * (1 - 2e-3) ** 11) ** n
    second = ((1 - 1e-4) ** (73.05 + 11) * (1 - 2e-3) ** 56.53) ** (n / 2)
    generator, attempts = np.random.default_rng(0), 100_000
    time, alive = np.zeros(attempts), np.ones(attempts, bool)
    for duration, success in [(layer, second), *[(plain, check)] * (2 * rounds)]:
        failures = generator.geometric(first, (attempts, n // 2)).max(axis=1) - 1
        passed = generator.random(attempts) < success
        time += alive * (layer * (1 + failures / 2) + duration * np.where(passed, 1, 0.5))
        alive &= passed
    found = model.evaluate(designs, choice).cat_timesteps[0]
    assert found == pytest.approx(time.sum() / alive.sum(), rel=0.03)


def test_terms_follow_the_papers_equations_under_post_selection(profile):
    n, m, rounds = 30, 6, 2
    model, designs = setting(profile(curve=CURVE), (n, m, 8, 2, rounds))
    found = model.evaluate(designs, np.array([[2] * 3, [1] * 3, [0] * 3])[..., None])
    weighted = 73.05 * 1.7e-7 + 56.53 * 1.6e-6 + 11 * 2.8e-6
    zz = 34 * 1.7e-7 + 12 * 1.6e-6 + 11 * 2.8e-6
    unchecked, checked = n / 2 * (weighted / 60 + weighted), weighted / 60 + 2 * zz / 5
    cat = unchecked + rounds * (n - 1) * checked + n * zz
    static = 7 * zz + found.outer_round_cycles[0] * 10**-8.8
    bell = [1, 1, 3, 13, 75, 541, 4683]
    six = comb(n, 6) * sum(
        720
        / (factorial(a) * factorial(b) * factorial(c))
        * (static**a * bell[b] * (9 * 1.2 * zz) ** b * bell[c] * (9 * zz) ** c)
        for a, b, c in product(range(7), repeat=3)
        if a + b + c == 6
    )
    terms = {name: term[0] / 2 for name, term in found.terms.items()}
    assert found.cat_fault[0] == pytest.approx(cat)
    assert terms["time_like_measurement"] == pytest.approx(7 / 2047 * cat**3, rel=1e-9, abs=0)
    assert terms["cat_failure"] == pytest.approx(18 * unchecked * checked**2, rel=1e-9, abs=0)
    assert terms["space_like_weight_6"] == pytest.approx(six, rel=1e-9, abs=0)


def test_full_accounting_charges_every_wait_on_the_ancilla_rows(profile):
    n, rounds, layer, mean, plain = 10, 2, 125 * 15, 117.58 * 15, 34 * 15
    rates = profile(scale=0, idle=1e-9)
    model, designs = setting(rates, (n, 4, 3, 1, rounds), "full")
    # Module-cycles from preparation to readout, less those inside a gadget.
    cat_row = n * (2 * layer + 2 * rounds * (layer + plain))
    cat_row -= 2 * (n - 1) * (mean + rounds * plain)
    ancilla_row = rounds * 2 * (n - 1) * (layer - mean)
    charged = model.evaluate(designs, postselection.none(designs)).cat_fault[0] / 1e-9
    assert cat_row + ancilla_row <= charged <= 1.02 * (cat_row + ancilla_row)
    model, designs = setting(rates, (n, 4, 3, 1, rounds), "paper")
    assert model.evaluate(designs, postselection.none(designs)).cat_fault[0] == 0


@pytest.mark.parametrize("name", ["wills-1e-3-morphing", "wills-1e-4"])
def test_the_search_comes_close_to_the_best_of_all_choices(profile, name, monkeypatch):
    model, design = setting(profile(name, curve=CURVE), (30, 10, 8, 2, 2))
    every = np.indices([3] * 9).reshape(3, 3, -1)
    rates = model.evaluate(design.take([0] * 3**9), every).valid_rate
    assert rates.min() < rates[0]
    for most, tolerance in ((3**9, 1e-9), (0, 0.01)):
        monkeypatch.setattr(postselection, "_MOST_CANDIDATES", most)
        found = model.evaluate(design, postselection.optimise(model, design)).valid_rate[0]
        assert found == pytest.approx(rates.min(), rel=tolerance, abs=0)


def test_a_long_curve_is_searched_in_small_steps(profile, monkeypatch):
    curve = tuple((r, 1 + 3e3 * r) for r in np.geomspace(1e-5, 1e-2, 30))
    model, design = setting(profile("wills-1e-3-morphing", curve=curve), (30, 10, 8, 2, 2))
    descended = model.evaluate(design, postselection.descend(model, design)).valid_rate[0]
    sizes, evaluate = [], Model.evaluate
    monkeypatch.setattr(Model, "evaluate", lambda *a: sizes.append(len(a[1])) or evaluate(*a))
    refined = postselection.refine(model, design, postselection.none(design))
    assert max(sizes) < 10_000
    assert refined.max() > postselection._WINDOW
    assert model.evaluate(design, refined).valid_rate[0] < 1.05 * descended


def test_a_layer_takes_its_slowest_gadget():
    sample = tuple(GadgetCost({}, time) for time in (3, 1, 7, 3))
    costs = Costs("", sample[0], sample[0], sample=sample)
    slowest = [max(draw) for draw in product((3, 1, 7, 3), repeat=3)]
    assert costs.layer_time(7) == pytest.approx(sum(slowest) / len(slowest))
