"""The example's V, M and R leave no floor above the rate that its code could reach."""

import importlib
from itertools import product

import pytest

import qcir
from qcir.backends.estimate import estimate

OPTIONS = qcir.Options(workers=1)


@pytest.fixture
def by_hand(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "studies")
    return importlib.import_module("hop_by_hand")


def test_no_floor_is_above_the_rate(by_hand, root):
    # The example's parameters alone, read back as the size of a grid.
    head = (root / "examples/hop_memory.qcir").read_text().partition("assert")[0]
    text = head.replace("import hop", "") + "assert M == V\nfield GF(2)\ngrid V x R"
    model = by_hand.Model(OPTIONS)
    for d, extra, m in product(range(3, 20, 2), (0, 20, 70), (3, 11)):
        grid = qcir.loads(text, {"n": 2 * d + extra, "m": m, "d": d})
        design = by_hand.Designs.of(2 * d + extra, m, d)
        assert design[3:] == (grid.rows, grid.rows, grid.columns)
        uniform, one_type = (model.modes(design, noise) for noise in ("uniform", "one-type"))
        floors = model.count.stuck_link(design) + one_type["escapes"] * (d - 1 > design.V)
        assert floors < uniform["errors"] + uniform["pairs"], design


@pytest.mark.slow
def test_the_floor_by_hand_is_the_one_that_an_estimate_finds(by_hand, root):
    given = {"n": 12, "m": 3, "d": 6, "R": 1}
    program = qcir.load(root / "examples/hop_memory.qcir", given)
    found = estimate(program, OPTIONS, 2, noise="measured", examples=False)
    floor = by_hand.Model(OPTIONS).count.stuck_link(by_hand.Designs.of(**given))[0]
    rate = found.summary.rate / found.logical_qubits / (found.timesteps / found.cycle_timesteps)
    assert found.modes[0].faults == 2 and floor / 2 < rate < 2 * floor
