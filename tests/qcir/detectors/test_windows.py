import attrs
import numpy as np
import pytest
import stim

from qcir import registry
from qcir.decoding import DecodingProblem, compile_all
from qcir.detectors.windows import Windows, rounds_of

DECODER = registry.get("decoders", "ensemble").with_settings({"num_sets": 10})


def memory(rounds, timed=True):
    model = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=rounds,
        after_clifford_depolarization=0.004,
        before_measure_flip_probability=0.004,
    ).detector_error_model()
    problem = DecodingProblem.from_error_model(model)
    return model, problem if timed else attrs.evolve(problem, times=None)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("length", [2, 3, 6, 50])
def test_the_committed_parts_of_the_windows_add_up_to_each_fault(length, timed):
    """Each fault is committed once, with its observables, and leaves no syndrome behind."""
    _, problem = memory(9, timed)
    expected = np.vstack([problem.checks.toarray(), problem.observables.toarray()])
    checks, rebuilt = len(problem.detectors), []
    windows = list(Windows(problem, length))
    for window, later in zip(windows, [*windows[1:], None], strict=True):
        kept = ~np.isin(window.rows, later.rows if later else [])
        own, effects = window.problem.checks.toarray(), window.problem.observables.toarray()
        whole = np.zeros((checks + 1, own.shape[1]), int)
        whole[window.rows[kept]] = own[kept]
        whole[[checks, *window.handed_on]] = effects
        rebuilt += [tuple(column) for column in whole.T if column.any()]
    assert sorted(rebuilt) == sorted(map(tuple, expected.T))


@pytest.mark.parametrize("timed", [True, False])
def test_windows_fail_about_as_often_as_the_whole(timed):
    model, problem = memory(30, timed)
    events, actual, _ = model.compile_sampler(seed=0).sample(2000)
    whole, cut = (
        (compile_all(DECODER, [problem], 1, window)(events).flips != actual).sum()
        for window in (None, 6)
    )
    assert 20 < cut < 1.3 * whole < actual.sum() / 3


def with_coordinates(model, choose):
    """The model, with `choose(number, time)` as each detector's coordinates."""
    faults = [str(line) for line in model.flattened() if line.type == "error"]
    own = {d: choose(d, c[-1]) for d, c in model.get_detector_coordinates().items()}
    detectors = [f"detector({', '.join(map(str, c))}) D{d}" for d, c in own.items()]
    return DecodingProblem.from_error_model(stim.DetectorErrorModel("\n".join(faults + detectors)))


@pytest.mark.parametrize(
    "choose", [lambda d, t: (t, d), lambda d, t: (d, t / 10), lambda d, t: (t // 5, t, d // 2)]
)
def test_time_is_found_beside_a_serial_number(choose):
    model, problem = memory(9)
    assert rounds_of(with_coordinates(model, choose)).tolist() == problem.times[:, 0].tolist()


@pytest.mark.parametrize(
    "choose", [lambda d, t: (d,), lambda d, t: (d // 3,), lambda d, t: (-t,), lambda d, t: (t,)]
)
def test_no_fault_skips_a_round_whatever_the_coordinates(choose):
    model, _ = memory(12)
    model = stim.DetectorErrorModel("error(0.01) D10 D40") + model
    problem = with_coordinates(model, choose)
    rounds = rounds_of(problem)
    assert (
        max(np.ptp(rounds[fault]) for fault in problem.checks.toarray().T == 1 if fault.any()) == 1
    )
    assert rounds.max() > 5


def test_a_longer_circuit_compiles_no_more_windows():
    class Counting:
        compiled = 0

        def compile(self, problem):
            self.compiled += 1
            return DECODER.compile(problem)

    counts = []
    for rounds in (30, 90):
        decoder, (_, problem) = Counting(), memory(rounds)
        decode = compile_all(decoder, [problem], 1, 6)
        for _ in range(2):
            decode(np.zeros((1, len(problem.detectors)), bool))
        counts.append(decoder.compiled)
    assert counts[0] == counts[1] <= 5
