"""Preparation and readout fail at their own rates, and always visibly."""

import attrs
import numpy as np
import pytest
import stim

import qcir
from qcir.backends.bound import bound
from qcir.backends.cost import cost
from qcir.backends.estimate import estimate
from qcir.backends.simulate import Fault, FaultInjector, simulate
from qcir.hardware.rates import KINDS
from qcir.noise import Faults, LogicalNoise

PREPARE, READOUT = 0.03, 0.05


def options_with(accounting="full", target="gross", **rates):
    table = {**dict.fromkeys(KINDS, 0.0), **rates}
    profile = qcir.RateProfile("own", {"*": table})
    return qcir.Options(target=target, rates=profile, accounting=accounting, workers=1)


def stored(basis, degree=11):
    text = f"prepare {basis} [0,0]\nm = readout {basis} [0,0]\nobserve m"
    return qcir.loads(f"qcir 2\nfield GF(2^{degree})\ngrid 1 x 1\n{text}")


@attrs.frozen
class OnlyZ(LogicalNoise):
    """A model of the release: it knows five kinds, and lists no spaces."""

    def draw(self, kind, count, rng):
        assert kind.name in KINDS
        none = np.zeros(count, np.int64)
        return Faults(x=none, z=none + 2, flip=none, herald=none)


def agrees(found, truth):
    return abs(found.failure_rate - truth) < 4 * (truth * (1 - truth) / found.shots) ** 0.5


EITHER = PREPARE + READOUT - PREPARE * READOUT
ONE_OF_THEM = EITHER - PREPARE * READOUT


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize(
    ("noise", "truth"),
    [
        ("uniform", EITHER),
        ("one-type", EITHER),
        ("biased(bias=1)", ONE_OF_THEM),
        (OnlyZ(), ONE_OF_THEM),
    ],
)
def test_every_fault_spoils_the_readout(basis, noise, truth):
    options = options_with(prepare=PREPARE, readout=READOUT)
    assert agrees(simulate(stored(basis), options, 200_000, noise=noise), truth)
    options = options_with(prepare=3e-9, readout=5e-9)
    found = estimate(stored(basis), options, noise=noise)
    assert found.failure_rate == pytest.approx(8e-9, rel=0.01)
    assert found.modes[0].example


def test_a_patch_of_one_qubit_fails_at_just_those_rates():
    options = options_with(target="surface", prepare=PREPARE, readout=READOUT)
    assert agrees(simulate(stored("X", 1), options, 200_000), ONE_OF_THEM)
    options = options_with(target="surface", prepare=3e-9, readout=5e-9)
    assert estimate(stored("X", 1), options).failure_rate == pytest.approx(8e-9, rel=0.01)


@pytest.mark.parametrize("basis", "XZ")
def test_stim_sees_the_same_rate(basis):
    circuit = stim.Circuit(
        qcir.dumps(stored(basis), "stim", options_with(prepare=PREPARE, readout=READOUT))
    )
    _, flips = circuit.compile_detector_sampler(seed=1).sample(200_000, separate_observables=True)
    assert flips.any(axis=1).mean() == pytest.approx(EITHER, rel=0.04)


def test_cost_and_the_union_bound_count_them_unless_accounting_is_the_papers():
    full, paper = (options_with(a, prepare=PREPARE, readout=READOUT) for a in ("full", "paper"))
    counted = cost(stored("Z"), full)
    assert counted.timesteps_by_accounting == {"full": 16, "paper": 0}
    assert counted.ends == {"prepare": 1, "readout": 1}
    assert bound(stored("Z"), full).block_failure == pytest.approx(PREPARE + READOUT)
    assert cost(stored("Z"), paper).failure_probability == 0
    assert simulate(stored("Z"), paper, 1000).failures == 0
    assert FaultInjector(stored("Z"), paper).locations == 0
    assert "\nE(" not in qcir.dumps(stored("Z"), "stim", paper)


def test_they_are_locations():
    injector = FaultInjector(stored("Z"), options_with())
    trials = [
        injector.run([Fault(at, p)]) for at in range(injector.locations) for p in ("X1", "Z1")
    ]
    assert [trial.failure for trial in trials] == ["observe", None] * 2
    assert [trial.faults[0].kind for trial in trials[::2]] == ["prepare", "readout"]


def test_results_say_which_rate_the_profile_lacks():
    program, options = stored("Z"), options_with(readout=1e-3)
    runs = simulate(program, options, 100), estimate(program, options, noise="uniform")
    for result in (cost(program, options), bound(program, options), *runs):
        assert "no rate for `prepare`, so" in str(result)
    assert "no rate for" not in str(cost(program, options_with(prepare=0.0, readout=1e-3)))


@attrs.frozen
class OnPivot(LogicalNoise):
    def draw(self, kind, count, rng):
        none = np.zeros(count, np.int64)
        return Faults(x=none + 1, z=none, flip=none, herald=none)


@pytest.mark.parametrize("between", ["", "a = readout Z [0,2]\nif a != 0 { prepare Z [0,2] }"])
def test_a_gadget_that_relies_on_a_pivot_suffers_from_its_preparation(between):
    """The decision puts the preparation and the gadget in different segments of the estimator."""
    program = qcir.loads(
        "qcir 2\nfield GF(2^2)\ngrid 1 x 3\nprepare X [0,0], [0,1]\nprepare Z [0,2]\n"
        f"{between}\nm = measure Z[0,0] * Z[0,1]^3\n"
        "again = measure Z[0,0] * Z[0,1]^3\nobserve m + again\n"
        "a0 = readout X [0,0]\na1 = readout X [0,1]\nobserve a0 * 3 + a1"
    )
    options = options_with(prepare=0.002)
    direct = simulate(program, options, 400_000, noise=OnPivot())
    assert direct.failures > 200
    assert agrees(direct, estimate(program, options, noise=OnPivot()).failure_rate)
