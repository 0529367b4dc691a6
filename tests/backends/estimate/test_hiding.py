"""Under a noise with few values, the repeats of a check often go wrong in the same way."""

import numpy as np
import pytest

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.hardware.rates import KINDS, RateProfile
from qcir.noise import Faults, FaultSpace, LogicalNoise
from qcir.runner import Sampling

CAT = "tests/data/estimate/checked_cat.qcir"


class Flips(LogicalNoise):
    def draw(self, kind, count, rng):
        none = np.zeros(count, np.int64)
        return Faults(none, none, none + kind.measures, none)


class ListedFlips(Flips):
    def spaces(self, kind):
        return [FaultSpace(1.0, offset=kind.measures << 2 * kind.qubits)]


class FlipsAndZ(LogicalNoise):
    """The outcome is wrong half of the time, and the Z errors do no harm here."""

    def draw(self, kind, count, rng):
        z, flip = (rng.integers(n, size=count) for n in (1 << kind.qubits, 1 + kind.measures))
        return Faults(0 * z, z, flip, 0 * z)

    def spaces(self, kind):
        bits = range(kind.qubits, 2 * kind.qubits + kind.measures)
        return [FaultSpace(1.0, tuple(1 << bit for bit in bits))]


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "flips"), [(ListedFlips(), 1e-5), (FlipsAndZ(), 5e-6)])
def test_one_outcome_that_is_wrong_every_time_has_its_closed_form(noise, flips, root):
    """Some links' faults reach a neighbour's test before their own."""
    n, repeats = 6, 3
    rates = RateProfile("inter only", {"*": dict.fromkeys(KINDS, 0.0) | {"inter": 1e-5}})
    program = qcir.load(root / CAT, {"n": n, "R": repeats})
    options = qcir.Options(rates=rates, workers=1)
    result = estimate(program, options, noise=noise, precision=0.15, examples=False)
    # A link has 11 outcomes, and a wrong one is hidden only by the same one in each repeat.
    truth = (n - 1) * 11 * flips ** (repeats + 1)
    assert result.failure_rate == pytest.approx(truth, rel=0.25, abs=0)
    assert (result.modes[0].kind, result.modes[0].faults) == ("coincidence", repeats + 1)


def test_hidden_errors_are_counted_once_among_other_faults(root):
    """Here they are most of the failures, and every kind of instruction and wait can fail."""
    errors = {"idle": ("IX" + "I" * 10, 0), "shift": ("IZ" + "I" * 10, 0), "inter": ("I" * 24, 1)}
    table = {
        kind: qcir.Rate(4e-3 if kind == "inter" else 1e-7, errors=((*error, 1),))
        for kind in KINDS
        for error in [errors.get(kind, ("I" * 12, 1))]
    }
    options = qcir.Options(rates=RateProfile("few values", {"*": table}), workers=1)
    program = qcir.load(root / CAT, {"n": 3})
    estimated = estimate(program, options, noise="measured", precision=0.1, examples=False)
    simulated = simulate(program, options, Sampling(10**7, max_failures=400), noise="measured")
    assert estimated.modes[0].faults == 2
    assert estimated.failure_rate == pytest.approx(simulated.failure_rate, rel=0.2)
