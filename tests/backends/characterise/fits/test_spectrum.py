import numpy as np
import pytest
import stim
from scipy.stats import poisson

from qcir.backends.characterise.fits.spectrum import Spectrum, SpectrumFit
from qcir.backends.characterise.shots.fault_counts import fixed_weight_shots, strike_means
from qcir.decoding import DecodingProblem
from qcir.errors import QcirError
from qcir.runner import Tally


def test_weights_mixed_by_poisson_give_the_error_model_exactly():
    model = stim.DetectorErrorModel("error(0.3) D0 L0\nerror(0.1) D1 L0")
    problem = DecodingProblem.from_error_model(model)
    seen = np.zeros(4)
    for weight in range(8):
        events, flips = fixed_weight_shots(problem, weight, 20_000, seed=0)
        assert (flips[:, 0] == events[:, 0] ^ events[:, 1]).all()
        share = poisson.pmf(weight, strike_means(problem).sum()) / 20_000
        seen += share * np.bincount(events @ [1, 2], minlength=4)
    assert seen == pytest.approx([0.63, 0.27, 0.07, 0.03], abs=0.004)


def formula(w):
    return 0.75 * (1 - np.exp(-2e-7 / 0.75 * (w / 4) ** 7.0)) * (w >= 4)


def test_the_fit_recovers_its_formula_and_its_interval_covers():
    random, weights = np.random.default_rng(0), np.arange(100)
    truth, covered = poisson.pmf(weights, 3.0) @ formula(weights), 0
    for _ in range(20):
        tallies = {w: Tally(30000, random.binomial(30000, formula(w))) for w in (10, 16, 24, 50)}
        rate, (low, high) = SpectrumFit.of(tallies, 4, 2).rate(3.0)
        covered += low < truth < high
        assert low < rate < high < 5 * low
    assert covered >= 17
    fit = SpectrumFit.of({w: Tally(10**7, 10**7 * formula(w)) for w in (12, 16, 24)}, 4, 2)
    assert fit.exponent == pytest.approx(7, rel=0.005)
    assert fit.rate(3.0)[0] == pytest.approx(truth, rel=0.03)


def test_a_spectrum_of_another_shape_shows_as_a_poor_fit():
    tallies = {10: Tally(10**5, 500), 20: Tally(10**5, 600), 30: Tally(10**5, 20_000)}
    assert SpectrumFit.of(tallies, 5, 12).fit_quality < 1e-6


def test_too_few_failures_give_no_number():
    with pytest.raises(QcirError, match="two weights"):
        SpectrumFit.of({10: Tally(100, 0), 20: Tally(100, 7)}, 5, 12)


def test_weights_are_chosen_from_common_failures_down_to_rare_ones():
    def sample(weight, shots=5000):
        return Tally(shots, round(shots * formula(weight)))

    tallies = Spectrum(distance=8).sample(3.0, sample, sample)
    rarest, *others = tallies.values()
    assert rarest.failures < 3 <= others[0].failures
    assert 0.05 < others[-1].rate < 0.25


@pytest.mark.parametrize("p", [0, -0.1, 1, float("nan")])
def test_a_bad_check_is_refused_before_any_sampling(p):
    with pytest.raises(QcirError, match="cannot check a spectrum"):
        Spectrum(checks=(0.003, p))
