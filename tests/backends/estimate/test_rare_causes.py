"""Kinds of rare failure that are easily missed. Only idling fails, so each has a closed form."""

import math
from math import comb

import pytest
from scipy.stats import binom

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate.defeats import Fault
from qcir.backends.simulate.injection import FaultInjector
from qcir.hardware.rates import KINDS, RateProfile

Q = 2048


def options(idle, seed=0):
    rates = RateProfile("idle", {"*": dict.fromkeys(KINDS, 0.0) | {"idle": idle}})
    return qcir.Options(workers=1, rates=rates, seed=seed)


def loaded(degree, grid, body):
    return qcir.loads(f"qcir 2\nimport wills\nfield GF(2^{degree})\ngrid {grid}\n{body}\n")


def assert_near(truth, program, idle, seed=0, noise="uniform", within=0.25, **settings):
    found = estimate(program, options(idle, seed), noise=noise, examples=False, **settings)
    assert found.complete, (found.not_covered, found.withheld)
    assert found.failure_rate == pytest.approx(truth, rel=within, abs=0)


def repetition(n):
    rows = [[int(j in (i, i + 1)) for j in range(n)] for i in range(n - 1)]
    return f"css(x_checks = [], z_checks = {rows})"


def stored(row, n, cycles, name="w"):
    modules = f"[{row}, range({n})]"
    return f"prepare Z {modules}; idle {modules} for {cycles}; {name} = readout Z {modules}\n"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_an_outer_decode_collides_on_what_inner_decodes_leave(seed):
    body = f"""code pair = {repetition(2)}
    code rs = quantum_reed_solomon(n = 12, d = 6)
    symbols = zeros(12)
    for r in range(12) {{
        {stored("r", 2, 100)}
        symbols[r] = w[0] + decode(pair, Z, checks(pair, Z) @ w, [r, range(2)])[0]
    }}
    observe logicals(rs, Z) @ (symbols + decode(rs, Z, checks(rs, Z) @ symbols, [range(12), 0]))
    """
    # A pair's tie goes wrong half of the time. Three such symbols tie with three others.
    truth = comb(12, 3) * 1e-21 * comb(9, 3) / (Q - 1) ** 2 / 2
    assert_near(truth, loaded(11, "12 x 2", body), 1e-9, seed)


def test_the_few_sets_of_faults_that_fail_a_sparse_code_are_found():
    # Five short cycles of checks lie among many qubits that are each checked alone.
    cycles = [[5 * k + i, 5 * k + i + 1] for k in range(5) for i in range(4)]
    rows = [[int(j in pair) for j in range(90)] for pair in cycles + [[j] for j in range(25, 90)]]
    body = f"""code c = css(x_checks = [], z_checks = {rows})
    prepare Z [0, range(90)]; idle [0, range(90)] for 1000; observe read_logicals(c, Z, 0)"""
    assert_near(5 * comb(5, 3) * 5e-7**3, loaded(1, "1 x 90", body), 1e-9)


def test_a_rate_that_is_all_in_long_runs_of_restarts():
    body = f"""code c = {repetition(11)}
    prepare Z [0, range(11)]
    repeat 1 {{
        retry {{ {stored(1, 8, 10_000)} require w == 0 }}
        idle [0, range(11)] for 1
    }}
    observe read_logicals(c, Z, 0)"""
    flips = [-math.expm1(-0.01 * attempts) / 2 for attempts in range(1, 40)]
    again = 1 - (1 - flips[0]) ** 8
    truth = sum((1 - again) * again**k * binom.sf(5, 11, flip) for k, flip in enumerate(flips))
    assert truth > 4 * binom.sf(5, 11, flips[0])
    assert_near(truth, loaded(1, "2 x 11", body), 1e-6, precision=0.15)


@pytest.mark.parametrize(
    "delay",
    [
        f"{stored(1, 1, 100_000)} if w != 0 {{ prepare Z [1,0]; idle [1,0] for 100000 }}",
        f"retry {{ {stored(1, 1, 100_000)} require w == 0 }}",
    ],
)
def test_a_rare_delay_counts_however_long_the_run_has_been(delay):
    body = f"""code c = {repetition(3)}
    prepare Z [1,0]; idle [1,0] for 10000000
    {delay}
    prepare Z [0, range(3)]; idle [0, range(3)] for 10100000
    def wait() {{ prepare Z [1,0]; idle [0, range(3)], [1,0] for 1 }}
    prepare Z [0, range(3)]; wait()
    observe read_logicals(c, Z, 0)"""
    # The block waits only if row 1 is late, and then for that delay.
    assert_near(5e-5 * 3 * 5e-5**2, loaded(1, "2 x 3", body), 1e-9, within=0.1)


@pytest.mark.parametrize("turns", [1000, 10**6])
def test_a_long_loop_is_a_rate_times_its_count(turns):
    body = f"""code c = {repetition(3)}
    repeat {turns} {{
        {stored(0, 3, 1000)}
        observe w[0] + decode(c, Z, checks(c, Z) @ w, [0, range(3)])[0]
    }}"""
    assert_near(turns * 3 * 5e-7**2, loaded(1, "1 x 3", body), 1e-9, within=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("early", [0, 10**6])
def test_a_fault_that_would_show_after_the_loop_has_ended_is_no_failure(early):
    """A fault starts a count, which fails the run 110 turns later."""
    body = f"""{stored(0, 1, 1 + early)}
    c = gf(1) if w != 0 else gf(0)
    repeat 130 {{
        {stored(0, 1, 1000)}
        observe 1 if c == t^109 else 0
        if c != 0 {{ c = c * t }} else if w != 0 {{ c = gf(1) }}
    }}"""
    assert_near((20_000 + early) * 1e-12, loaded(11, "1 x 1", body), 1e-12, within=0.03, batches=8)


def test_a_rare_state_that_soon_fails_is_not_counted_in_every_turn():
    body = f"""{stored(0, 1, 1, "rare")}
    repeat 1000000 {{
        {stored(0, 1, 10**9)}
        require rare == 0 or w == 0
    }}"""
    # With the rare fault, a turn fails once in two thousand, so the run is sure to.
    assert_near(5e-13, loaded(1, "1 x 1", body), 1e-12, within=0.03)


@pytest.mark.slow
def test_an_error_that_never_comes_to_rest_makes_a_long_loop_incomplete():
    body = f"""a = gf(0); b = gf(0)
    repeat 100000 {{
        {stored(0, 1, 1)}
        old = a; a = b + w[0]; b = old
        require a == 0 or b == 0
    }}
    observe a + b"""
    found = estimate(loaded(1, "1 x 1", body), options(1e-12), 2, noise="uniform", examples=False)
    assert any("keep changing" in cause for cause in found.not_covered)


@pytest.mark.parametrize("seed", range(2))
def test_errors_that_a_branch_sees_are_not_thrown_away(seed):
    body = f"""code c = {repetition(11)}
    {stored(0, 11, 1000)}
    e = decode(c, Z, checks(c, Z) @ w, [0, range(11)])
    if e[2] != 0 {{ prepare Z [1,0]; idle [1,0] for 1 }}
    if e[7] != 0 {{ prepare Z [1,1]; idle [1,1] for 1 }}
    observe w[0] + e[0]"""
    assert_near(binom.sf(5, 11, 5e-5), loaded(1, "2 x 11", body), 1e-7, seed, within=0.1)


@pytest.mark.parametrize("rest", ["unread", "decoded"])
def test_a_weak_block_in_a_wide_factory_beside_an_easy_way_to_fail(rest):
    others = "e = decode(big, Z, checks(big, Z) @ v, [0, range(7, 67)]); observe v[0] + e[0]"
    body = f"""code c = {repetition(7)}
    code big = {repetition(60)}
    retry {{
        prepare Z [0, range(68)]; idle [0, range(68)] for 1000000
        flag = readout Z [0,67]; require flag == 0
    }}
    w = readout Z [0, range(7)]; v = readout Z [0, range(7, 67)]
    observe w[0] + decode(c, Z, checks(c, Z) @ w, [0, range(7)])[0]
    {others * (rest == "decoded")}
    {stored(1, 2, 1000, "u")}
    require u[0] == 0 or u[1] == 0"""
    assert_near(comb(7, 4) * 5e-4**4 + 5e-7**2, loaded(1, "2 x 68", body), 1e-9, within=0.15)


def test_a_failure_that_needs_the_same_few_modules_in_two_states():
    body = """def marked() {
        retry {
            prepare Z [0, range(25)]; idle [0, range(25)] for 1000000
            flag = readout Z [0,24]; require flag == 0
        }
        w = readout Z [0, range(24)]
        return 1 if [w[2], w[9], w[14], w[21]] == 1 else 0
    }
    seen = gf(0)
    for i in range(6) {
        now = marked()
        require now == 0 or seen == 0
        seen = seen + now
    }"""
    assert_near(comb(6, 2) * 5e-4**8, loaded(1, "1 x 25", body), 1e-9, within=0.15)


@pytest.mark.slow
def test_heralded_losses_are_erasures():
    body = f"""code c = {repetition(4)}
    {stored(0, 4, 100)}
    observe w[0] + decode(c, Z, checks(c, Z) @ w, [0, range(4)])[0]"""
    # Three erasures are filled in. With all four lost, any answer is a guess.
    assert_near(1e-20 * (1 - 1 / 16), loaded(4, "1 x 4", body), 0, noise="loss(rate=1e-7)")


def test_errors_that_rest_until_a_fault_sets_off_a_correction_are_counted():
    body = f"""code c = {repetition(3)}
    prepare Z [0, range(3)]
    repeat 100 {{
        {stored(1, 20, 100_000, "alarms")}
        if alarms != 0 {{
            y = zeros(2)
            for i in range(2) {{ y[i] = measure Z[0,i] * Z[0,i + 1] }}
            e = decode(c, Z, y, [0, range(3)])
            for i in range(3) {{ frame X[0,i]^e[i] }}
        }}
    }}"""
    # Any of 3 flips makes an error. Of the 23 that can follow, 21 remove it and 2 fail.
    assert_near(3 / (3 + 23) * 2 * 5e-8, loaded(1, "2 x 20", body), 1e-12, within=0.15)


def test_the_lightest_failing_set_is_found_though_heavier_ones_are_likelier():
    body = f"""code c = {repetition(5)}
    {stored(0, 5, 100_000)}
    observe w[0] + decode(c, Z, checks(c, Z) @ w, [0, range(5)])[0]
    {stored(1, 2, 1, "v")}
    require v[0] == 0 or v[1] == 0"""
    program = loaded(1, "2 x 5", body)
    found = estimate(program, options(1e-7), noise="uniform")
    assert (found.modes[0].faults, found.lightest.faults) == (3, 2)
    assert [line.where.line for line in found.lightest.lines] == [9]
    injector = FaultInjector(program, options(1e-7))
    faults = list(map(Fault.parse, found.lightest.example))
    assert injector.run(faults).failure == "require" and not injector.run(faults[:1]).failure


def beside_a_long_loop(turn):
    """Three bits wait for 1,000 turns of a loop on another row, and then vote."""
    return loaded(
        1,
        "2 x 3",
        f"""prepare Z [0, range(3)]
        slow = gf(0)
        repeat 1000 {{
            prepare Z [1, 0]; idle [1, 0] for 1; alarm = readout Z [1, 0]
            {turn}
        }}
        prepare Z [1, 0]
        retry {{
            idle [1, 0] for 1
            x, y, z = readout Z [0, range(3)]
        }}
        observe x if x == y else z""",
    )


def test_a_rare_stall_in_a_long_loop_delays_the_modules_that_wait_for_it():
    idle, stall = 1e-9, 10**7
    program = beside_a_long_loop(f"if alarm != 0 {{ prepare Z [1, 1]; idle [1, 1] for {stall} }}")
    truth = 1000 * idle / 2 * binom.sf(1, 3, -math.expm1(-idle * stall) / 2)
    assert_near(truth, program, idle)


def test_a_state_that_slows_a_long_loop_for_good_is_not_complete():
    turn = "if alarm != 0 { slow = gf(1) }; if slow != 0 { prepare Z [1, 1]; idle [1, 1] for 9999 }"
    found = estimate(beside_a_long_loop(turn), options(1e-9), noise="uniform", examples=False)
    assert not found.complete and "long loop" in found.not_covered[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("turns", "idle", "within"),
    [(101, 1e-9, 0.02), (101, 2.5e-5, 0.02), (401, 6e-6, 0.02), (10**5, 1e-11, 0.04)],
)
def test_faults_in_different_turns_of_a_long_loop_are_binomial(turns, idle, within):
    body = f"""count = gf(1)
        repeat {turns} {{
            prepare Z [0, 0]; idle [0, 0] for 1000; wrong = readout Z [0, 0]
            if wrong != 0 and count != t^6 {{ count = count * t }}
        }}
        require count != t^6"""
    truth = binom.sf(5, turns, -math.expm1(-1000 * idle) * 255 / 256)
    assert_near(truth, loaded(8, "1 x 1", body), idle, within=within)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [2, 8])
def test_a_rare_state_that_is_never_left_does_not_leak_as_the_common_ones_do(degree):
    body = """state = gf(1)
        repeat 1000 {
            prepare Z [0, 0]; idle [0, 0] for 3000000; often = readout Z [0, 0]
            prepare Z [0, 0]; idle [0, 0] for 1; seldom = readout Z [0, 0]
            if often != 0 and state != 0 { state = t if state == 1 else gf(1) }
            if seldom != 0 { state = gf(0) }
        }
        require state != 0"""
    assert_near(1000e-9 * (1 - 0.5**degree), loaded(degree, "1 x 1", body), 1e-9, within=0.05)


def test_a_failure_that_comes_only_after_several_rests_is_followed():
    body = f"""code c = {repetition(7)}
    prepare Z [0, range(7)]
    repeat 100 {{
        idle [0, range(7)] for 400000000
        y = zeros(6)
        for i in range(6) {{ y[i] = measure Z[0,i] * Z[0,i + 1] }}
        e = decode(c, Z, y, [0, range(7)])
        if sum(e) == 0 {{ for i in range(7) {{ frame X[0,i]^e[i] }} }}
        prepare Z [1, 0]; idle [1, 0] for 1; spare = readout Z [1, 0]; require spare == 0
    }}"""
    # Odd counts of errors rest. One does so half of the time, and 4 in 7 of the threes fail.
    assert_near(comb(6, 2) * 2e-7**2 / 2 * 4 / 7, loaded(1, "2 x 7", body), 1e-15)
