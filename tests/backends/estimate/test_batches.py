"""How batches are run, added up and withheld."""

import attrs
import pytest

import qcir
from qcir.backends.estimate import estimate, job, pilot, sampling
from qcir.runner import Sampling


@pytest.fixture(scope="module")
def estimated(validation):
    form = validation.CLOSED_FORMS["Reed-Solomon, d = 4"]
    program = qcir.loads(form.source)
    return lambda batches, **settings: estimate(
        program, form.options(), batches, **{"examples": False, "noise": "uniform"} | settings
    )


@pytest.mark.slow
def test_the_totals_are_the_same_for_two_workers_and_after_resuming(estimated, tmp_path):
    whole = estimated(Sampling(6, seed=3))
    kept = Sampling(2, seed=3, csv=tmp_path / "batches.csv")
    assert estimated(kept).summary.rate != whole.summary.rate
    resumed = estimated(attrs.evolve(kept, shots=6, resume=True))
    for other in (resumed, estimated(Sampling(6, seed=3, workers=2))):
        assert (other.summary, other.modes) == (whole.summary, whole.modes)


def test_too_few_batches_give_no_number(estimated):
    result = estimated(3)
    assert result.summary.rate > 0
    assert (result.failure_rate, result.interval, result.to_json()["failure_rate"]) == (None,) * 3
    assert "effective sample size" in result.withheld


@pytest.mark.parametrize("survives", [1, pytest.param(5, marks=pytest.mark.slow), 12])
def test_an_interrupted_estimate_goes_on_to_the_same_result(estimated, survives, monkeypatch):
    """The first few batches are the pilot's."""

    def counting(batch):
        if len(ran) == survives and not stopped:
            stopped.append(True)
            raise KeyboardInterrupt
        ran.append(batch)
        return sampling.sample(batch)

    ran, stopped = [], [True]
    for module in (pilot, job):
        monkeypatch.setattr(module, "sample", counting)
    whole, count = estimated(Sampling(12, seed=5), precision=0.02), len(ran)
    ran, stopped = [], []
    with pytest.raises(KeyboardInterrupt):
        estimated(Sampling(12, seed=5), precision=0.02)
    resumed = estimated(Sampling(12, seed=5), precision=0.02)
    assert (resumed.summary, resumed.modes, len(ran)) == (whole.summary, whole.modes, count)


def test_a_pilot_that_runs_out_of_work_still_gives_a_rate(estimated, monkeypatch):
    usual = estimated(Sampling(16, seed=3))
    monkeypatch.setattr(pilot, "FAILURES_WANTED", 10**9)
    monkeypatch.setattr(pilot, "_LONGEST_PILOT", 0)
    assert estimated(Sampling(16, seed=3)).summary.rate == pytest.approx(usual.summary.rate, 0.3)
