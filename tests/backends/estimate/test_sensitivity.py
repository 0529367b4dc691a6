"""An estimate's dependence on the idle rate, against that of a closed form."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import qcir
from qcir.backends.estimate import estimate
from qcir.hardware.rates import KINDS, Rate, RateProfile

VOTE = "x, y, z = readout Z [0, range(3)]; observe x if x == y else z"
SYNDROME = """y = zeros(2)
    for i in range(2) { y[i] = measure Z[0,i] * Z[0,i + 1] }
    e = decode(c, Z, y, [0, range(3)])
    for i in range(3) { frame X[0,i]^e[i] }"""


def flip(idle, cycles):
    return -np.expm1(-idle * cycles) / 2


def outvoted(idle, cycles):
    return binom.sf(1, 3, flip(idle, cycles))


def after_restarts(idle):
    """Three bits wait for a factory that restarts if any of 200 does."""
    passes, attempts = (1 - flip(idle, 10**5)) ** 200, np.arange(1, 400)
    return (passes * (1 - passes) ** (attempts - 1)) @ outvoted(idle, attempts * 10**5)


CASES = {
    "a vote": (
        f"prepare Z [0, range(3)]; idle [0, range(3)] for 1000; {VOTE}",
        lambda idle: outvoted(idle, 1000),
    ),
    "restarts that lengthen a wait": (
        f"""prepare Z [0, range(3)]
        retry {{
            prepare Z [1, range(200)]; idle [1, range(200)] for 100000
            w = readout Z [1, range(200)]; require w == zeros(200)
        }}
        retry {{ prepare Z [1, 0]; {VOTE} }}""",
        after_restarts,
    ),
    "a long loop that often fails": (
        """repeat 10000 {
            prepare Z [0, 0]; idle [0, 0] for 2000; w = readout Z [0, 0]; require w == 0
        }""",
        lambda idle: 1 - (1 - flip(idle, 2000)) ** 10000,
    ),
    "errors that rest until another fault": (
        f"""prepare Z [0, range(3)]
        repeat 100 {{
            prepare Z [1, range(20)]; idle [1, range(20)] for 1000
            alarms = readout Z [1, range(20)]
            if alarms != 0 {{ {SYNDROME} }}
        }}""",
        lambda idle: flip(idle, 1000),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_power_and_the_range_are_those_of_the_closed_form(name):
    body, truth = CASES[name]
    idle, low, high = 1e-7, 0.8e-7, 1.3e-7
    table = dict.fromkeys(KINDS, 0.0) | {"idle": Rate(idle, interval=(low, high))}
    options = qcir.Options(workers=1, rates=RateProfile("idle", {"*": table}))
    code = "code c = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])"
    program = qcir.loads(f"qcir 2\nfield GF(2)\ngrid 2 x 200\n{code}\n{body}")
    found = estimate(program, options, noise="uniform", examples=False, precision=0.1)
    power = math.log(truth(idle * 1.001) / truth(idle)) / math.log(1.001)
    assert found.sensitivity.exponents == pytest.approx({"idle": power}, rel=0.03)
    factors = [truth(rate) / truth(idle) for rate in (low, high)]
    assert found.sensitivity.factors == pytest.approx(factors, rel=0.05)
    quoted = found.logical_error_rate or found.failure_rate
    assert found.to_json()["sensitivity"]["rate_range"][1] == quoted * found.sensitivity.factors[1]


def test_each_kind_has_the_power_of_its_share_of_single_faults():
    program = qcir.loads(
        "qcir 2\nfield GF(2^11)\ngrid 1 x 2\nprepare Z [0, 0], [0, 1]\n"
        "m = measure Z[0, 0]^5 * Z[0, 1]^9\nrequire m == 0"
    )
    table = dict.fromkeys(KINDS, 0.0) | {"inter": 1e-6, "shift": 1e-6}

    def found(**rates):
        options = qcir.Options(workers=1, rates=RateProfile("own", {"*": table | rates}))
        return estimate(program, options, noise="uniform", examples=False, precision=0.02)

    both = found()
    share = found(shift=0.0).failure_rate / both.failure_rate
    assert both.sensitivity.exponents == pytest.approx(
        {"inter": share, "shift": 1 - share}, abs=0.03
    )
    assert both.sensitivity.factors is None


@pytest.mark.filterwarnings("error")
def test_a_rate_whose_interval_starts_at_0_gives_no_warning():
    rates = dict.fromkeys(KINDS, 0.0) | {"idle": qcir.Rate(1e-9, interval=(0.0, 2e-9))}
    options = qcir.Options(workers=1, rates=qcir.RateProfile("own", {"*": rates}))
    body = "prepare Z [0,0]\nidle [0,0] for 10\nobserve readout Z [0,0]"
    found = estimate(
        qcir.loads(f"qcir 2\nfield GF(2)\ngrid 1 x 1\n{body}"), options, noise="uniform"
    )
    assert found.sensitivity.exponents["idle"] == pytest.approx(1, abs=0.01)
