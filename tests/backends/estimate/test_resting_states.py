"""Loops and memories whose states are left at very different rates, beside their Markov chains."""

import math
import random
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

import qcir
from qcir.backends.estimate import estimate
from qcir.hardware.rates import KINDS, RateProfile
from qcir.plugins.logical_noise import Biased

IDLE, STATES = 1e-9, 5


def options(**rates):
    profile = RateProfile("own", {"*": dict.fromkeys(KINDS, 0.0) | rates})
    return qcir.Options(workers=1, rates=profile)


def power_of(rate_at):
    return math.log(rate_at(1.001) / rate_at(1)) / math.log(1.001)


class Chain:
    """In each turn, the first of three rare coins to come up moves a state, whose last fails."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.turns = rng.choice([200, 3000, 10**6])
        self.waits = [round(each / self.turns / IDLE) for each in (4, 0.3, 0.01)]
        self.moves = [rng.choices(range(STATES - 1), k=3) for _ in range(STATES - 1)]
        for state, moves in enumerate(self.moves):
            moves[rng.randrange(3)] = state + 1

    def program(self):
        coins = "\n".join(
            f"prepare Z [0, 0]; idle [0, 0] for {wait}; coin{k} = readout Z [0, 0]"
            for k, wait in enumerate(self.waits)
        )
        arms = " else ".join(
            f"if state == {state} {{ "
            + " else ".join(f"if coin{k} != 0 {{ state = gf({to}) }}" for k, to in enumerate(moves))
            + " }"
            for state, moves in enumerate(self.moves)
        )
        return qcir.loads(f"""qcir 2
            field GF(2^3)
            grid 1 x 1
            state = gf(0)
            repeat {self.turns} {{\n{coins}\n{arms}\n}}
            require state != {STATES - 1}""")

    def rate(self, factor):
        step = np.zeros((STATES, STATES))
        for state, moves in enumerate(self.moves):
            left = 1.0
            for wait, to in zip(self.waits, moves, strict=True):
                chance = -math.expm1(-wait * IDLE * factor) * 7 / 8
                step[state, to] += left * chance
                left *= 1 - chance
        step += np.diag(1 - step.sum(axis=1))
        return np.linalg.matrix_power(step, self.turns)[0, -1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_long_loop_follows_its_markov_chain(seed):
    chain = Chain(seed)
    found = estimate(chain.program(), options(idle=IDLE), 8, noise="uniform", examples=False)
    assert found.complete
    assert found.failure_rate == pytest.approx(chain.rate(1), rel=0.05, abs=0)
    assert found.sensitivity.exponents["idle"] == pytest.approx(power_of(chain.rate), abs=0.05)


def lazy_memory(n):
    """A repetition code that is corrected only when a spare readout goes wrong."""
    checks = [[int(j in (i, i + 1)) for j in range(n)] for i in range(n - 1)]
    return qcir.loads(f"""qcir 2
        field GF(2)
        grid 1 x {n + 1}
        code c = css(x_checks = [], z_checks = {checks})
        prepare Z [0, range({n})]
        repeat 10 {{
            idle [0, range({n})] for 10000
            prepare Z [0, {n}]
            alarm = readout Z [0, {n}]
            if alarm != 0 {{
                y = gf(zeros({n - 1}))
                for i in range({n - 1}) {{ y[i] = measure Z[0,i] * Z[0,i + 1] }}
                e = decode(c, Z, y, [0, range({n})])
                for i in range({n}) {{ frame X[0,i]^e[i] }}
            }}
        }}""")


def lazy_rate(n, flip, alarm):
    """From the stationary distribution of its count of errors."""
    size = n // 2 + 1
    step, fails = np.zeros((size, size)), np.zeros(size)
    for errors, undone, new in product(range(size), range(size), range(n + 1)):
        chance = binom.pmf(undone, errors, flip) * binom.pmf(new, n - errors, flip)
        if (after := max(0, errors - undone) + new) >= size:
            fails[errors] += chance
        step[errors, 0] += chance * alarm
        step[errors, after * (after < size)] += chance * (1 - alarm)
    balance = step.T - np.eye(size)
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(size)[0]) @ fails


@pytest.mark.parametrize(
    ("n", "alarm"), [(3, 1e-3), (3, 1e-2), pytest.param(5, 1e-2, marks=pytest.mark.slow)]
)
def test_a_memory_with_resting_errors_has_its_stationary_rate(n, alarm):
    noise = Biased(bias=1, pauli="X")
    found = estimate(lazy_memory(n), options(idle=IDLE, readout=alarm), 8, noise=noise)
    assert found.complete and found.lightest.faults == n // 2 + 1
    assert found.failure_rate == pytest.approx(lazy_rate(n, 1e4 * IDLE, alarm), rel=0.03, abs=0)
    power = power_of(lambda factor: lazy_rate(n, 1e4 * IDLE, alarm * factor))
    assert found.sensitivity.exponents["readout"] == pytest.approx(power, abs=0.05)


@pytest.mark.parametrize("n", [5, 7])
def test_a_rare_hidden_error_that_mostly_ends_in_failure_is_counted(n):
    """The looks miss errors on all of the first (n - 1) / 2 bits, and any other then fails."""
    hidden, flip = n // 2, 1e4 * IDLE
    checks = [[int(j in (i, i + 1)) for j in range(n)] for i in range(n - 1)]
    looks = " or ".join(f"y[{i}] != 0" for i in range(n - 1) if i != hidden - 1)
    program = qcir.loads(f"""qcir 2
        field GF(2)
        grid 1 x {n}
        code c = css(x_checks = [], z_checks = {checks})
        prepare Z [0, range({n})]
        repeat 10 {{
            idle [0, range({n})] for 10000
            y = gf(zeros({n - 1}))
            for i in range({n - 1}) {{ y[i] = measure Z[0,i] * Z[0,i + 1] }}
            if {looks} {{
                e = decode(c, Z, y, [0, range({n})])
                for i in range({n}) {{ frame X[0,i]^e[i] }}
            }}
        }}""")
    found = estimate(program, options(idle=IDLE), noise=Biased(bias=1, pauli="X"), examples=False)
    assert found.complete, found.not_covered
    assert found.failure_rate == pytest.approx(flip**hidden * (n - hidden) / n, rel=0.25, abs=0)
