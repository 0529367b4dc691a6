"""How batches are run, added up and withheld."""

import attrs
import pytest

import qcir
from qcir.backends.estimate import estimate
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


def test_heralded_noise_is_refused(estimated):
    with pytest.raises(qcir.QcirError, match="heralds"):
        estimated(1, noise="loss(rate=1e-9)")
