"""Faults that matter through what they leave behind: a wrong value, a wait or a shorter loop."""

import attrs
import pytest

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.hardware.rates import KINDS, Rate, RateProfile
from qcir.plugins.logical_noise import Biased

FLIPS = Biased(bias=1, pauli="X")
REPETITION = "code c = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])"


def options(idle, rates=(), **latencies):
    profile = RateProfile("own", {"*": dict.fromkeys(KINDS, 0.0) | {"idle": idle} | dict(rates)})
    target = attrs.evolve(qcir.Options().target, **latencies)
    return qcir.Options(workers=1, rates=profile, target=target)


@pytest.mark.slow
def test_uses_of_a_factory_that_must_each_go_wrong():
    text = """qcir 2
        import hop
        param uses = 1
        field GF(2^4)
        grid 2 x 8
        code rs = quantum_reed_solomon(n = 8, d = 4)
        def stored() {
            blank(rs, X, 0, 1, V = 2, M = 2, R = 1)
            w = readout Z [0, range(8)]
            e, missed = decode_up_to(checks(rs, Z), checks(rs, Z) @ w, 2)
            return (logicals(rs, Z) @ (w + e))[0]
        }
        v = gf(1)
        for i in range(uses) { if stored() == 0 { v = gf(0) } }
        observe v"""
    given = {"options": qcir.Options(workers=1), "noise": "one-type", "examples": False}
    once = estimate(qcir.loads(text), precision=0.1, **given).failure_rate
    thrice = estimate(qcir.loads(text, {"uses": 3}), precision=0.5, **given)
    assert thrice.complete and once**3 / 2 < thrice.failure_rate < 2 * once**3


@pytest.mark.slow
def test_a_memory_whose_repairs_bring_on_more_repairs():
    program = qcir.loads(f"""qcir 2
        field GF(2)
        grid 3 x 3
        {REPETITION}
        def tend(row b) {{
            y = gf(zeros(2))
            for i in range(2) {{ y[i] = measure Z[b,i] * Z[b,i + 1] }}
            if y != 0 {{
                e = decode(c, Z, y, [b, range(3)])
                for i in range(3) {{ frame X[b,i]^e[i] }}
            }}
        }}
        prepare Z [range(3), range(3)]
        repeat 10 {{
            idle [range(3), range(3)] for 1000
            for b in range(3) {{ tend(b) }}
        }}""")
    slow = options(1e-6, outer_latency=100_000)
    direct = simulate(program, slow, 3_000_000, noise=FLIPS)
    found = estimate(program, slow, noise=FLIPS, precision=0.2, examples=False)
    assert found.complete and direct.failures > 500
    assert found.failure_rate == pytest.approx(direct.failure_rate, rel=0.2)
    assert found.duration_seconds == pytest.approx(direct.duration_seconds, rel=0.2)


def test_a_rate_that_a_shortened_loop_could_lower_is_no_lower_estimate():
    program = qcir.loads(f"""qcir 2
        field GF(2)
        grid 2 x 3
        {REPETITION}
        def wait() {{
            idle [0, range(3)] for 1
            prepare Z [1, range(2)]
            repeat 1000 {{
                a = measure Z[1,0] * Z[1,1]
                if a == 0 {{ idle [1,0] for 3000 }}
            }}
        }}
        prepare Z [0, range(3)]
        wait()
        w = readout Z [0, range(3)]
        observe w[0] + decode(c, Z, checks(c, Z) @ w, [0, range(3)])[0]""")
    found = estimate(program, options(3e-8), 8, noise=FLIPS, shot="run", examples=False)
    assert found.failure_rate is None and "cuts a long loop short" in found.withheld


def test_no_first_order_bound_stands_beside_post_selection():
    curved = Rate(1e-12, postselection=((0.2, 100.0),))
    program = qcir.loads("""qcir 2
        field GF(2)
        grid 1 x 2
        postselect C1 { prepare Z [0, range(2)]; a = measure Z[0,0] * Z[0,1] }
        observe a""")
    given = program, options(1e-7, {"inter": curved}), 10
    assert simulate(*given, noise="uniform").bound
    assert not simulate(*given, noise="uniform", postselect={"C1": {"inter": 0.2}}).bound
