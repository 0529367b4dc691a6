"""The shipped profiles are fitted to the rows that the campaign's tasks find."""

import importlib

import pytest

from qcir.backends.characterise.shots.job import ForcedGap
from qcir.runner import Sampling, run


@pytest.mark.slow
def test_a_task_finds_its_own_shots_and_no_others(root, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(root / "studies")
    campaign = importlib.import_module("decoder_campaign")
    monkeypatch.setattr(campaign, "DATA", tmp_path)
    # One group, so that all share a file; each has more shots than those with fewer keys.
    direct = campaign.Task("direct", "idle", 0.001, 2, 1)
    tasks = [
        direct,
        direct._replace(batches=2, weight=3),
        direct._replace(batches=3, weight=4),
        direct._replace(batches=4, gap=ForcedGap(shots=1, settings={"num_sets": 0})),
    ]
    for task in tasks:
        sampling = Sampling(2 * task.batches, seed=task.seed, workers=1, csv=task.file)
        run(task.experiment().job(task.weight, task.gap), sampling)
    assert [task.stored().shots for task in tasks] == [2, 4, 6, 8]
