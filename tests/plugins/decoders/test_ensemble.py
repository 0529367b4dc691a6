import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings, strategies as st

from qcir import registry
from qcir.backends.physical.experiments import instruction_circuit
from qcir.decoding import DecodingProblem, compile_all, decoding_problems
from qcir.plugins.decoders.ensemble.halves import halves_of

ENSEMBLE = registry.get("decoders", "ensemble")


def css_problem(seed, checks=4, each=6, mixed=6):
    """Random faults of two types, and some that are one of each."""
    random = np.random.default_rng(seed)

    def half(kind):
        rows = random.choice(checks, random.integers(1, 4), replace=False) + kind * checks
        return " ".join([*(f"D{row}" for row in rows), *[f"L{kind}"] * random.integers(2)])

    xs, zs = ([half(kind) for _ in range(each)] for kind in range(2))
    ys = [f"{random.choice(xs)} {random.choice(zs)}" for _ in range(mixed)]
    lines = [f"error({random.uniform(0.005, 0.05)}) {fault}" for fault in xs + zs + ys]
    lines += [f"detector({row // checks}) D{row}" for row in range(2 * checks)]
    text = "\n".join([*lines, "logical_observable L1"])
    return DecodingProblem.from_error_model(stim.DetectorErrorModel(text))


def columns(problem):
    whole = np.vstack([problem.checks.toarray(), problem.observables.toarray()])
    return [int("".join(map(str, column)), 2) for column in whole.T]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), true_types=st.booleans())
def test_the_halves_and_their_pairs_are_exactly_the_faults(seed, true_types):
    problem = css_problem(seed)
    types = problem.declared_types if true_types else np.random.default_rng(seed).integers(0, 3, 8)
    halves = halves_of(problem, types)
    own = columns(halves.problem)
    rebuilt = dict(zip(own, halves.alone, strict=True))
    for i, j in zip(*halves.together.nonzero(), strict=True):
        rebuilt[own[i] ^ own[j]] = halves.together[i, j]
    odds = problem.priors / (1 - problem.priors)
    assert rebuilt == pytest.approx(dict(zip(columns(problem), odds, strict=True)))
    assert not true_types or all(not (c >> 6 and c >> 2 & 15) for c in own)


@pytest.mark.parametrize("seed", range(6))
def test_an_answer_is_a_real_set_of_faults_and_mostly_a_lightest(seed):
    problem = css_problem(seed, each=5, mixed=4)
    sets = np.array(list(itertools.product([0, 1], repeat=len(problem.priors))))
    effects = np.hstack([sets @ m.T.toarray() % 2 for m in (problem.checks, problem.observables)])
    weights = sets @ problem.weights
    syndromes = np.unique(effects[sets.sum(axis=1) <= 2, :8], axis=0)
    decoded = ENSEMBLE.compile(problem)(syndromes == 1)
    assert decoded.converged.all()
    lightest = 0
    for syndrome, flips, weight in zip(syndromes, decoded.flips, decoded.weights, strict=True):
        fitting = (effects[:, :8] == syndrome).all(axis=1)
        in_class = weights[fitting & (effects[:, 8:] == flips).all(axis=1)]
        assert np.abs(in_class - weight).min() < 1e-3
        lightest += weight < weights[fitting].min() + 1e-3
    assert lightest >= 0.7 * len(syndromes)


@pytest.fixture(scope="module")
def noisy():
    model = instruction_circuit("idle", 0.006, rounds=2, target="bb72").detector_error_model()
    return model, *model.compile_sampler(seed=3).sample(1500)[:2]


def test_it_uses_the_correlations_and_doubts_its_failures(noisy):
    model, events, actual = noisy
    decoder = ENSEMBLE.with_settings({"num_sets": 20})
    together, apart = (
        compile_all(decoder, decoding_problems(model, basis), model.num_observables)(events)
        for basis in ("both", "separate")
    )
    failed, failed_apart = ((answer.flips != actual).any(axis=1) for answer in (together, apart))
    assert 10 < failed.sum() < 0.6 * failed_apart.sum()
    doubted = together.confidences <= np.quantile(together.confidences, 0.2)
    assert failed[doubted].sum() > 0.7 * failed.sum()
