import json

import attrs
import pytest
from click.testing import CliRunner

import qcir
from qcir.backends.bound.analysis import OutsideValidity, bound, bound_of_lowered
from qcir.backends.bound.command import bound_command
from qcir.backends.bound.memory import find_memory
from qcir.backends.cost.count import cost
from qcir.compiler.options import Options
from qcir.errors import QcirError

HEAD = "qcir 1\nimport wills\nfield GF(2^3) modulus t^3 + t + 1\ngrid 4 x 5\n"
CODE = "code rs = quantum_reed_solomon(n = 5, d = 3)\n"
ROUND = "memory_round(rs, 4, 1, 2)\n"


@pytest.fixture(scope="module")
def lowered():
    return qcir.lower(qcir.loads(HEAD + CODE + ROUND))


@pytest.fixture(scope="module")
def expected(lowered):
    return bound_of_lowered(lowered, Options())


@pytest.mark.parametrize(
    ("design", "qubits", "cycles", "cat", "rate"),
    [
        ((30, 20, 3, 1, 1), 252_100, 1.0692e6, 0.012795, 1.989e-11),
        ((40, 16, 8, 2, 2), 268_848, 4.6207e6, 0.026706, 1.365e-14),
    ],
)
def test_published_costs_give_the_reference_values(design, qubits, cycles, cat, rate):
    # Published costs read only a round's arguments, so its slow-loading body is left out.
    n, m, d, redundant, rounds = design
    program = qcir.loads(
        f"qcir 1\nfield GF(2^11)\ngrid {m} x {n}\n"
        f"code rs = quantum_reed_solomon(n = {n}, d = {d})\n"
        f"def outer(block, m, M, R) {{ prepare Z [0,0] }}\nouter(rs, {m}, {redundant}, {rounds})"
    )
    routines = {
        name: attrs.evolve(r, origin="wills.memory_round") if r.origin == "outer" else r
        for name, r in program.routines.items()
    }
    found = bound(attrs.evolve(program, routines=routines), costs="published")
    assert (found.design, found.physical_qubits) == (design, qubits)
    figures = (found.outer_round_cycles, found.cat_fault, found.logical_error_rate)
    assert figures == pytest.approx((cycles, cat, rate), rel=1e-3, abs=0)
    assert found.conditions.accounting == "paper"
    assert found.postselection == {}
    assert sum(found.shares.values()) == pytest.approx(1)


def test_the_design_is_read_from_the_librarys_round():
    text = "qcir 1\nimport wills\nfield GF(2^4)\ngrid 6 x 9\n"
    text += "code rs = quantum_reed_solomon(n = 7, d = 4)\nmemory_round(rs, 5, 2, 3)"
    assert find_memory(qcir.loads(text)).design == (7, 5, 4, 2, 3)


@pytest.mark.parametrize("accounting", ["paper", "full"])
def test_compiled_costs_add_up_to_the_cost_of_a_round(lowered, accounting):
    options = Options(accounting=accounting)
    found, counted = bound_of_lowered(lowered, options), cost(lowered, options)
    cats = 2 * 2 * 3
    weighted, plain = cats * 4 * 3, cats * (2 * 8 + 5) + 2 * 6 * 5
    for kind in ("half", "whole", "inter", "shift"):
        charged = weighted * found.costs.weighted.counts[kind]
        charged += plain * found.costs.plain.counts[kind]
        counts = 0 if (kind, accounting) == ("shift", "paper") else counted.counts[kind]
        # The costlier of XX and ZZ stands for both.
        assert counts * (1 - 1e-9) <= charged <= counts * 1.25
    fault_free = 2 * (6 * found.costs.plain.timesteps)
    fault_free += cats * (found.cat_timesteps + found.costs.plain.timesteps)
    assert counted.timesteps <= fault_free * (1 + 1e-9) <= 1.2 * counted.timesteps
    assert found.logical_qubits == 3 * 2 * 1


def test_full_accounting_costs_more_only_through_shifts_and_waiting(lowered, profile):
    def failure(accounting, **rates):
        options = Options(accounting=accounting, rates=profile(**rates))
        return bound_of_lowered(lowered, options).block_failure

    assert failure("paper", shift=1e-5) == failure("paper", shift=0)
    assert failure("full", shift=0, idle=0, prepare=0, readout=0) == pytest.approx(
        failure("paper", idle=0), rel=1e-9, abs=0
    )
    assert failure("full", idle=0) > 1.1 * failure("paper", idle=0)


def test_lowered_text_gets_the_same_bound(lowered, expected):
    found = bound(qcir.loads(qcir.dumps(lowered)), Options(strategy="single"))
    assert found.terms == expected.terms
    assert "single" not in found.costs.description


def test_the_bound_is_per_round_however_the_rounds_are_run(expected):
    body = (
        "def twice(c) { repeat 2 { memory_round(c, 4, 1, 2) } }\n"
        f"prepare Z [2, range(5)]\nrepeat 1000000 {{ {ROUND} }}\ntwice(rs)\n{ROUND}"
        "frame X[2,0]^1\nobserve read_logicals(rs, Z, 2)"
    )
    assert bound(qcir.loads(HEAD + CODE + body)).logical_error_rate == expected.logical_error_rate


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("prepare Z [0,0], [0,1]\nobserve measure Z[0,0] * Z[0,1]", "runs no wills.memory_round"),
        (f"{CODE}{ROUND}idle [2,0] for 1000\n{ROUND}", "`idle`"),
        (f"{CODE}{ROUND}v = measure Z[2,0] * Z[3,0]", "`measure`"),
        (f"{CODE}{ROUND}teleport(1, 2, 1, 0)", "`measure`"),
        (f"{CODE}{ROUND}memory_round(rs, 4, 1, 1)", "different arguments"),
        (f"{CODE}repeat 2 {{ prepare Z [2,0]\n{ROUND} }}", "between its rounds"),
        (f"code rs = css(x_checks = [[1,1,1,1,0]], z_checks = [[1,1,1,1,0]])\n{ROUND}", "not a"),
    ],
)
def test_other_programs_are_not_taken_for_the_memory(body, reason):
    with pytest.raises(QcirError, match=f"paper's memory alone.*{reason}"):
        bound(qcir.loads(HEAD + body), costs="published")


def test_other_programs_get_the_union_bound():
    found = bound(qcir.loads(HEAD + "prepare Z [0,0]\nidle [0,0] for 1000"))
    prepare = Options().rate_table["prepare"].rate
    assert found.block_failure == pytest.approx(prepare + 1000 * 10**-8.8)
    assert found.to_json()["logical_error_rate"] is None
    assert "First-order union bound" in str(found)
    program = qcir.lower(qcir.loads(f"{HEAD}{CODE}{ROUND}idle [2,0] for 1000"))
    assert bound(program).block_failure == cost(program).failure_probability


def test_a_union_bound_past_one_is_no_number():
    with pytest.raises(OutsideValidity, match="says nothing"):
        bound(qcir.loads(HEAD + "idle [0,0] for 10000000000"))


def test_published_costs_are_refused_for_other_hardware_or_fields(memory):
    with pytest.raises(QcirError, match="GF\\(2\\^3\\)"):
        bound(qcir.loads(HEAD + CODE + ROUND), costs="published")
    with pytest.raises(QcirError, match="two-gross"):
        bound(memory(), Options(target="two-gross"), costs="published")


@pytest.mark.parametrize(
    ("defines", "rates", "message"),
    [
        ({}, {"scale": 190}, "hardly ever succeed"),
        ({}, {"scale": 1000}, "hardly ever succeed"),
        ({}, {"idle": 1e-4}, "1 or more"),
        ({}, {"idle": 1.0}, "1 or more"),
        ({"M": 0}, {}, "1 ≤ M"),
        ({"M": 2}, {}, "1 ≤ M"),
    ],
)
def test_outside_its_range_there_is_no_number(memory, profile, defines, rates, message):
    with pytest.raises(OutsideValidity, match=message):
        bound(memory(**defines), Options(rates=profile(**rates)), "published")


@pytest.mark.parametrize(
    ("rounds", "message"), [(10**9, "past the limit of 10,000"), (9000, "has at least")]
)
def test_a_hopeless_design_is_refused_before_it_is_compiled(monkeypatch, rounds, message):
    monkeypatch.delattr("qcir.backends.bound.analysis.lower")
    with pytest.raises(OutsideValidity, match=message):
        bound(qcir.loads(f"{HEAD}{CODE}memory_round(rs, 4, 1, {rounds})"))


def test_each_rates_sensitivity_is_the_bound_with_that_rate_doubled(lowered, expected, profile):
    for kind, moved in expected.to_json()["sensitivity"].items():
        rates = profile(**{kind: 2 * expected.conditions.rates[kind].rate})
        assert moved == bound_of_lowered(lowered, Options(rates=rates)).logical_error_rate
    assert expected.sensitivity["idle"] > expected.logical_error_rate
    assert expected.to_json()["rates_without_interval"] == []
    unbarred = bound_of_lowered(lowered, Options(rates="tour-de-gross-1e-3"))
    assert unbarred.to_json()["rates_without_interval"] == ["half"]
    assert "leaves out half" in str(unbarred)


def test_no_noise_gives_zero(memory):
    found = bound(memory(), Options(rates="none"), "published")
    assert found.logical_error_rate == 0
    assert "nan" not in str(found) + json.dumps(found.to_json()).lower()


def test_curves_are_used_only_where_they_help(memory, profile):
    def bounded(name, curve):
        return bound(memory(), Options(rates=profile(name, curve=curve)), "published")

    helped = bounded("wills-1e-4", ((1e-3, 50.0),))
    assert helped.logical_error_rate < bounded("wills-1e-4", ()).logical_error_rate / 1.5
    assert {r for rates in helped.postselection.values() for r in rates.values()} <= {0, 1e-3}
    assert "Optimised rejection rates" in str(helped)
    useless = bounded("wills-1e-3", ((0.9, 1.01),))
    assert useless.postselection == {}
    assert "No point of the post-selection curves" in str(useless)
    assert useless.terms == bounded("wills-1e-3", ()).terms


@pytest.mark.parametrize("rates", [{"name": "wills-1e-4"}, {"idle": 0.0}])
def test_delay_is_not_passed_off_as_a_gain_from_post_selection(memory, profile, rates):
    def bounded(*curve):
        return bound(memory(), Options(rates=profile(**rates, curve=curve)), "published")

    plain, useless = bounded(), bounded((0.01, 1.0), (0.03, 0.9))
    assert useless.logical_error_rate == plain.logical_error_rate
    assert ["never chosen" in note for note in useless.notes] == [True] * 3
    slow = bounded((0.01, 1.001))
    assert 0 < slow.logical_error_rate < plain.logical_error_rate / 10
    assert f"rarer. The rate is {plain.logical_error_rate:.3g} with none" in str(slow)


def test_rounds_that_are_often_repeated_are_pointed_out(memory, profile):
    found = bound(memory(), Options(rates=profile(scale=100, idle=0)), "published")
    assert 0.5 < found.round_fault < 0.9
    assert "attempts on average" in str(found)


def test_the_command(example):
    run = CliRunner().invoke(bound_command, [str(example), "--costs", "published", "--json"])
    data = json.loads(run.stdout)
    assert data["block_failure"] == pytest.approx(sum(data["terms"].values()))
    rate = data["block_failure"] / data["outer_round_cycles"] / 11
    assert data["logical_error_rate"] == pytest.approx(rate, rel=1e-9, abs=0)
    assert data["overhead"] == data["physical_qubits"] / 22
    assert data["rate_range"][0] < rate < data["rate_range"][1]
