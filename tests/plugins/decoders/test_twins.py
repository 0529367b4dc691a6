import itertools

import attrs
import numpy as np
import pytest
import stim

from qcir import registry
from qcir.decoding import DecodingProblem
from qcir.plugins.decoders.twins import heavier_twins

LANES = registry.get("decoders", "relay-lanes")
THOROUGH = {"stop_nconv": 100, "num_sets": 120, "set_max_iter": 20}
HEAVY = "error(0.05) D0 D1\nerror(0.08) D1 D2 L0\nerror(0.05) D1 D2\nerror(0.05) D2 D3"


def problem_of(text):
    return DecodingProblem.from_error_model(stim.DetectorErrorModel(text))


def random_problem(seed, likeliest=0.15):
    """Fault j alone flips observable j, so that an answer's flips are its faults."""
    random = np.random.default_rng(seed)
    checks = random.integers(3, 7)
    lines = [
        f"error({random.uniform(0.01, likeliest)}) L{j} "
        + " ".join(f"D{c}" for c in random.choice(checks, random.integers(1, 4), replace=False))
        for j in range(random.integers(checks, checks + 5))
    ]
    return problem_of("\n".join(lines))


def brute_force(problem):
    """Every syndrome that can occur, and the weight of its lightest solution."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(problem.priors))))
    sets = sets[np.argsort(sets @ problem.weights)]
    syndromes, first = np.unique(sets @ problem.checks.toarray().T % 2, axis=0, return_index=True)
    return syndromes == 1, sets[first] @ problem.weights


@pytest.mark.parametrize("solutions", [1, 100])
@pytest.mark.parametrize("seed", range(3))
def test_a_heavy_first_solution_does_not_hide_the_light_one(seed, solutions):
    decode = LANES.with_settings({"stop_nconv": solutions, "seed": seed}).compile(problem_of(HEAVY))
    syndromes = np.array([[1, 1, 1, 1], [1, 0, 0, 0]], bool)
    decoded = decode(syndromes)
    assert decoded.weights.tolist() == [pytest.approx(2 * np.log(19)), np.inf]
    assert not decoded.flips[0].any()


def test_answers_explain_their_syndromes_and_have_their_weights():
    for seed in range(40):
        problem = random_problem(seed, likeliest=0.9)
        syndromes, _ = brute_force(problem)
        decoded = LANES.compile(problem)(syndromes)
        solved = decoded.converged
        faults = decoded.flips[solved].astype(int)
        assert (faults @ problem.checks.toarray().T % 2 == syndromes[solved]).all()
        assert decoded.weights[solved] == pytest.approx(faults @ problem.weights, abs=1e-5)


def test_leaving_out_heavier_twins_loses_no_lightest_solution():
    dropped = 0
    for problem in map(random_problem, range(40)):
        kept = ~heavier_twins(problem)
        fewer = attrs.evolve(problem, checks=problem.checks[:, kept], priors=problem.priors[kept])
        assert brute_force(fewer)[1] == pytest.approx(brute_force(problem)[1])
        assert kept.sum() == np.unique(problem.checks.toarray(), axis=1).shape[1]
        dropped += (~kept).sum()
    assert dropped


def test_with_twins_it_misses_the_lightest_less_often_than_the_package():
    pytest.importorskip("relay_bp")
    misses, total = {"relay-lanes": 0, "relay-bp": 0}, 0
    for problem in map(random_problem, range(150)):
        if heavier_twins(problem).any():
            syndromes, least = brute_force(problem)
            total += len(least)
            for name in misses:
                decode = registry.get("decoders", name).with_settings(THOROUGH).compile(problem)
                misses[name] += (decode(syndromes).weights > least + 1e-4).sum()
    assert misses["relay-lanes"] < min(misses["relay-bp"], total / 50)


def test_only_problems_whose_answers_changed_have_a_revision():
    assert LANES.revision(problem_of(HEAVY))
    assert not LANES.revision(problem_of(HEAVY.replace("D1 D2 L0", "D1 L0")))
