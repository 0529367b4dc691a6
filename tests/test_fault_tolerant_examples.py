"""The distance-3 examples withstand one fault, and each has the property that it is for."""

import math

import pytest

import qcir
from qcir.backends.cost import cost
from qcir.backends.simulate import FaultInjector, simulate

# For each example, the parameters that take away one of its safeguards.
WEAKENED = {
    "perfect_code": {"R": 0},
    "bacon_shor": {"copies": 1},
    "flag_scheme": {"heed_flags": False},
    "adaptive_shor": {"R": 0},
    "steane_extraction": {"R": 0},
    "knill_extraction": {"R": 0},
    "history_decoder": {"patience": 1},
}
OPTIONS = qcir.Options(seed=0, workers=1)


@pytest.fixture
def example(root, own_registry):
    own_registry(root / "examples/history_decoder.py")
    return lambda name, **defines: qcir.load(root / f"examples/{name}.qcir", defines)


@pytest.mark.slow
@pytest.mark.parametrize("name", WEAKENED)
def test_no_single_fault_defeats_it_until_a_safeguard_is_removed(name, example):
    # studies/fault_tolerance.py tries enough to meet every effect at every location.
    def defeats(tries, **defines):
        return FaultInjector(example(name, **defines)).search(tries).defeats[0]

    assert defeats(20) == 0
    assert defeats(5, degree=2, logical="X") == 0
    assert defeats(5, **WEAKENED[name]) > 0


def test_fixed_extraction_withstands_a_fault_and_a_single_pass_does_not(example, root):
    assert FaultInjector(example("adaptive_shor", adaptive=False)).search(20).defeats[0] == 0
    path = root / "examples/adaptive_shor.qcir"
    once = path.read_text().replace("adaptive_syndrome", "measure_syndrome")
    assert FaultInjector(qcir.loads(once, file=str(path))).search(20).defeats[0] > 0


@pytest.mark.parametrize("logical", "XZ")
@pytest.mark.parametrize("name", ["perfect_code", "adaptive_shor"])
def test_encoding_and_reading_withstand_a_fault_too(name, logical, example):
    injector = FaultInjector(example(name, logical=logical, rounds=0), shot="run")
    assert injector.search(5 if name == "adaptive_shor" else 2).defeats[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", WEAKENED)
def test_failures_grow_as_the_square_of_the_scale(name, example):
    program = example(name, degree=4)
    low = simulate(program, OPTIONS, 20_000, scale=100, noise="uniform")
    high = simulate(program, OPTIONS, 4000, scale=300, noise="uniform")
    assert min(low.failures, high.failures) > 10
    assert 1.5 < math.log(high.failure_rate / low.failure_rate, 3) < 2.5


@pytest.mark.slow
def test_bacon_shor_fails_as_often_in_a_memory_as_in_whole_runs(example):
    memory = simulate(example("bacon_shor", degree=4), OPTIONS, 15_000, scale=100, noise="uniform")
    programs = [example("bacon_shor", degree=4, logical=basis, rounds=30) for basis in "XZ"]
    runs = [
        simulate(program, OPTIONS, 500, scale=100, shot="run", noise="uniform")
        for program in programs
    ]
    lows, highs = zip(*([1 - (1 - p) ** (1 / 30) for p in r.interval] for r in runs), strict=True)
    # A memory counts both types of logical error, and a run only the one that its basis shows.
    assert 0 < max(lows) < memory.interval[1] and memory.interval[0] < sum(highs)


def test_adaptive_extraction_takes_a_third_of_the_time_and_more_for_each_second_pass(example):
    hamming = [[(j + 1) >> bit & 1 for j in range(7)] for bit in range(3)]
    one_pass = "qcir 2\nimport extraction\nfield GF(2)\ngrid 3 x 7\n" + "\n".join(
        f"measure_operator(operators_of_type({pauli}, [{check}])[0], 2, 1, 0, 0, 1)"
        for pauli in "XZ"
        for check in hamming
    )
    duration = cost(qcir.loads(one_pass)).timesteps
    fixed, adaptive = (
        simulate(
            example("adaptive_shor", adaptive=choice), OPTIONS, 10_000, scale=100, noise="uniform"
        )
        for choice in (False, True)
    )
    assert fixed.fault_free_timesteps == 3 * duration == 3 * adaptive.fault_free_timesteps
    assert adaptive.other_paths > 0.015
    expected = (1 + adaptive.other_paths) / 3
    assert adaptive.timesteps[0] / fixed.timesteps[0] == pytest.approx(expected, rel=0.003)
