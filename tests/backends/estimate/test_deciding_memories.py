"""Memories whose blocks wait for each other's decisions, and decodes that stop at a weight."""

import math

import pytest
from scipy.stats import binom

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.hardware.rates import KINDS, RateProfile
from qcir.runner import Sampling


def options(idle):
    rates = RateProfile("idle", {"*": dict.fromkeys(KINDS, 0.0) | {"idle": idle}})
    return qcir.Options(workers=1, rates=rates, accounting="paper")


def rate(program, idle):
    found = estimate(program, options(idle), noise="uniform", examples=False)
    assert found.complete, (found.not_covered, found.withheld)
    return found.failure_rate


def stalling_memory(stall):
    """Two rows of three bits. Correcting one takes so long that the other may be lost meanwhile."""
    return qcir.loads(f"""qcir 2
        field GF(2)
        grid 3 x 3
        code c = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
        def visit(row data) {{
            idle [data, range(3)] for 1000
            y = zeros(2)
            for i in range(2) {{ y[i] = measure Z[data, i] * Z[data, i + 1] }}
            e = decode(c, Z, y, [data, range(3)])
            for i in range(3) {{ frame X[data, i]^e[i] }}
            return y
        }}
        prepare Z [0, range(3)], [1, range(3)]
        repeat 100 {{
            for data in range(2) {{
                y = visit(data)
                if y != 0 {{
                    prepare Z [2, data]; idle [2, data] for {stall}; r = readout Z [2, data]
                }}
            }}
        }}""")


@pytest.mark.slow
@pytest.mark.parametrize("stall", [10**6, 10**8])
def test_a_rare_stall_of_one_block_is_a_wait_for_the_other(stall):
    idle = 1e-12

    def lost(cycles):
        return binom.sf(1, 3, idle * cycles / 2)

    # Either block's error stalls the round, and both wait for its end.
    cycles = 1000 + 2 * 15
    truth = lost(cycles) + 2 * 3 * idle * cycles / 2 * lost(stall)
    assert rate(stalling_memory(stall), idle) == pytest.approx(truth, rel=0.2, abs=0)


@pytest.mark.parametrize(("degree", "count"), [(11, 2), (11, 3), (4, 3)])
def test_heavy_errors_pass_for_a_lone_one_as_often_as_counting_says(degree, count):
    n, q, idle = 9, 2**degree, 1e-9
    program = qcir.loads(f"""qcir 2
        field GF(2^{degree})
        grid 1 x {n}
        code c = quantum_reed_solomon(n = {n}, d = {count + 1})
        prepare Z [0, range({n})]; idle [0, range({n})] for 1000
        w = readout Z [0, range({n})]
        e, missed = decode_up_to(checks(c, Z), checks(c, Z) @ w, 1)
        if missed == 0 {{ require e == w }}""")
    # A lightest word of the code has count + 1 places. The error is all of it but for one place.
    words = math.comb(n, count + 1) * (q - 1)
    truth = words * (count + 1) * (1000 * idle / q) ** count
    assert rate(program, idle) == pytest.approx(truth, rel=0.15, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["uniform", "one-type"])
def test_the_hop_memory_agrees_with_simulation(noise, root):
    program = qcir.load(root / "examples/hop_memory.qcir", {"n": 10, "m": 5, "d": 4, "degree": 6})
    given = {"noise": noise, "scale": 20}
    options = qcir.Options(workers=1)
    found = estimate(program, options, precision=0.2, examples=False, **given)
    direct = simulate(program, options, Sampling(10**7, max_failures=200), **given)
    assert found.complete
    assert found.interval[0] < direct.interval[1] and direct.interval[0] < found.interval[1]
    assert found.timesteps == pytest.approx(direct.timesteps[0], rel=0.03)
