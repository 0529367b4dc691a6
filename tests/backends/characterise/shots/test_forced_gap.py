import itertools

import numpy as np
import pytest
import stim

from qcir import registry
from qcir.backends.characterise.decode import decode_circuit
from qcir.backends.characterise.fits.curve import Curve
from qcir.backends.characterise.shots.forced_gap import forced_gaps
from qcir.backends.characterise.shots.job import Decoding, ForcedGap
from qcir.decoding import Decoded, decoding_problems
from qcir.runner import Sampling, Tally

LANES = registry.get("decoders", "relay-lanes")


class Exhaustive:
    """Tries every set of faults, and answers with the lightest or the heaviest that fits."""

    def __init__(self, pick=np.argmin):
        self.pick = pick

    def compile(self, problem):
        sets = np.array(list(itertools.product([0, 1], repeat=len(problem.priors))))
        caused = (problem.checks @ sets.T).T % 2

        def decode(syndromes):
            flips = np.zeros((len(syndromes), len(problem.observed)), bool)
            weights = np.full(len(syndromes), np.inf)
            for shot, syndrome in enumerate(syndromes):
                if len(fitting := sets[(caused == syndrome).all(axis=1)]):
                    best = fitting[self.pick(fitting @ problem.weights)]
                    flips[shot] = problem.observables @ best % 2
                    weights[shot] = best @ problem.weights
            return Decoded(flips, weights, np.zeros(len(syndromes), int))

        return decode


def chain(priors, first=0, observable=0, kind=0):
    """A repetition code: each syndrome has two solutions, which differ in the observable."""
    last = len(priors) - 1
    lines = [f"detector({kind}) D{first + j}" for j in range(last)]
    for j, p in enumerate(priors):
        left = f"D{first + j - 1}" if j else f"L{observable}"
        lines.append(f"error({p}) {left} {f'D{first + j}' * (j < last)}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("basis", ["both", "separate"])
@pytest.mark.parametrize("decoder", [LANES, Exhaustive()])
def test_the_gap_of_two_chains_is_the_lesser_difference_of_weights(decoder, basis):
    priors = np.array([[0.1, 0.02, 0.07, 0.15], [0.03, 0.2, 0.01, 0.11]])
    model = stim.DetectorErrorModel(chain(priors[0]) + chain(priors[1], 3, 1, 1))
    faults = np.array(list(itertools.product([0, 1], repeat=8))).reshape(-1, 2, 4)
    events = (faults[:, :, 1:] ^ faults[:, :, :-1]).reshape(-1, 6) == 1
    margins = ((1 - 2 * faults) * np.log((1 - priors) / priors)).sum(axis=2)
    found = forced_gaps(decoding_problems(model, basis), decoder, decoder, events)
    assert found == pytest.approx(np.abs(margins).min(axis=1), abs=1e-5)


def test_a_lighter_forced_solution_makes_the_gap_zero():
    problems = decoding_problems(stim.DetectorErrorModel(chain([0.1] * 3)), "both")
    events = np.array([[True, False]])
    assert forced_gaps(problems, Exhaustive(), Exhaustive(), events) == pytest.approx(np.log(9))
    assert forced_gaps(problems, Exhaustive(np.argmax), Exhaustive(), events).tolist() == [0]


def test_no_solution_is_gap_zero_and_no_rival_is_infinite():
    problems = decoding_problems(stim.DetectorErrorModel("error(0.1) D0 D1 L0"), "both")
    events = np.array([[True, False], [True, True]])
    assert forced_gaps(problems, LANES, LANES, events).tolist() == [0, np.inf]
    assert forced_gaps(problems, LANES, LANES, events[:1]).tolist() == [0]


def test_a_curve_from_a_sample_of_successes_matches_the_exact_one():
    p = 0.2
    circuit = stim.Circuit(
        f"X_ERROR({p}) 0 1 2 3 4\nM 0 1 2 3 4\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
        + "".join(f"DETECTOR rec[-{k}] rec[-{k + 1}]\n" for k in range(1, 5))
    )
    result = decode_circuit(circuit, Sampling(40_000), Decoding(), gap=ForcedGap(shots=3000))
    # With k flips the gap is |5 − 2k| ln 4, and the shot fails from k = 3.
    chance = [n * p**k * (1 - p) ** (5 - k) for k, n in enumerate((1, 5, 10, 10, 5, 1))]
    point = result.curve.points[0]
    rejected = chance[2] + chance[3]
    reduction = sum(chance[3:]) / (sum(chance[4:]) / (1 - rejected))
    assert result.curve.successes < 8000
    assert point.threshold == 2
    assert point.rejection_interval[0] < rejected < point.rejection_interval[1] < 1.1 * rejected
    assert point.reduction_interval[0] < reduction < point.reduction_interval[1] < 1.3 * reduction


def test_a_profile_never_gets_more_gain_than_the_shots_show():
    counts = {"failed=0": 8, "failed=3": 2, "passed=3": 1, "passed=9": 4, "passed=inf": 195}
    curve = Curve.of(Tally(10_000, 10, counts=counts))
    assert [point.reduction for point in curve.points] == [pytest.approx(5 * 0.9992), None, None]
    (_, first), (rejected, last) = curve.cautious()
    # Catching 10 of 10 shows only that fewer than 31% get through.
    assert 1 < first < last < 1 / 0.308
    assert rejected > curve.points[1].rejection == pytest.approx(0.001 + 0.999 / 200)
    assert Curve.of(Tally(100, 0, counts={"passed=2": 9})).cautious() == ()
