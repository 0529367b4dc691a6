import numpy as np
import pytest
import stim

from qcir.decoding import DecodingProblem, decoding_problems
from qcir.errors import QcirError


def faults(model, basis="both"):
    [problem] = decoding_problems(stim.DetectorErrorModel(model), basis)
    return {
        (tuple(problem.checks[:, j].indices), tuple(problem.observables[:, j].indices)): p
        for j, p in enumerate(problem.priors)
    }


def test_faults_merge_only_when_they_act_alike():
    text = """
        error(0.1) D0 D1 D2
        error[a tag)](0.2) D0 D3 ^ D3 D1 ^ D2
        error(0.25) D0 D1 D2 L0
        error(0) D3
        error(0.1) D1 ^ D1
    """
    assert faults(text) == pytest.approx({((0, 1, 2), ()): 0.26, ((0, 1, 2), (0,)): 0.25})


def test_the_matrices_predict_the_circuit():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=12, after_clifford_depolarization=0.02
    )
    problem = DecodingProblem.from_error_model(circuit.detector_error_model())
    expected = (1 - np.exp(problem.checks @ np.log1p(-2 * problem.priors))) / 2
    seen = circuit.compile_detector_sampler(seed=0).sample(40_000).mean(axis=0)
    assert np.allclose(seen, expected, atol=0.01)


TYPED = """
    detector(5, 1) D0
    detector(5, 0) D1
    detector(5, 2) D2
    detector(6, 1) D3
    error(0.1) D1 D0 D3 L0 L1
    error(0.2) D0 D3 L0
    error(0.3) D1 L1
    error(0.25) D0 D2
"""


def test_one_basis_keeps_its_own_detectors_and_observables_and_the_mixed_detectors():
    assert faults(TYPED, "Z") == pytest.approx({((0, 2), (0,)): 0.26, ((0, 1), ()): 0.25})
    assert faults(TYPED, "X") == pytest.approx({((0,), (0,)): 0.34, ((1,), ()): 0.25})
    problems = decoding_problems(stim.DetectorErrorModel(TYPED), "separate")
    assert [(*p.detectors, *p.observed) for p in problems] == [(1, 2, 1), (0, 2, 3, 0)]


@pytest.mark.parametrize(
    ("text", "basis"),
    [
        ("", "Y"),
        (TYPED + "error(0.1) D2 L0", "separate"),
        (TYPED + "error(0.1) D2 L0", "Z"),
    ],
)
def test_a_basis_that_cannot_be_picked_out(text, basis):
    with pytest.raises(QcirError):
        faults(text, basis)
