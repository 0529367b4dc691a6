"""Sizing, beside figures that are worked out by hand or by other commands."""

import json
import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure

import qcir
from qcir.backends.bound import sweep
from qcir.backends.estimate import estimate
from qcir.backends.size import BareModules, ProtocolMachine, size
from qcir.backends.size.kinds import gadgets, screened
from qcir.backends.size.kinds.hop import HOP
from qcir.backends.size.plot import Scaling
from qcir.errors import QcirError

OPTIONS = qcir.Options(workers=1)
DAY = ("--qubits", 1000, "--duration", "1d", "--failure", 0.01, "--quick")
REPETITION = """qcir 2
    param n = 3
    assert n % 2 == 1, "n must be odd"
    field GF(2)
    grid 1 x n
    H = [[1 if j == i or j == i + 1 else 0 for j in range(n)] for i in range(n - 1)]
    code c = css(x_checks = [], z_checks = H)
    prepare Z [0, range(n)]
    repeat 2 {
        idle [0, range(n)] for 1000
        y = gf(zeros(n - 1))
        for i in range(n - 1) { y[i] = measure Z[0,i] * Z[0,i + 1] }
        e = decode(c, Z, y, [0, range(n)])
        for i in range(n) { frame X[0,i]^e[i] }
    }"""


@pytest.fixture(scope="module")
def day():
    return size(1000, "1d", 0.01, OPTIONS, quick=True)


def test_a_day_is_won_by_bare_two_gross(cli):
    found = json.loads(cli("size", *DAY, "--json")[1])
    machines = {machine["name"]: machine for machine in found["machines"]}
    assert list(machines) == ["gross", "two-gross", "surface", "wills", "hop"]
    assert found["best"] == "two-gross" and "--quick" in found["notes"][0]
    # A grid of 7 x 13 modules has 162 links.
    assert machines["two-gross"]["physical_qubits"] == 91 * 734 + 162 * 34
    assert machines["two-gross"]["failure"] == pytest.approx(91 * 8.2e-21 * 8.64e10)
    assert not machines["gross"]["feasible"] and machines["gross"]["failure"] == 1
    over = 91 * 10**-8.8 * 8.64e10 / -math.log(0.99)
    assert machines["gross"]["over_budget"] == pytest.approx(over)
    assert all(
        machine["seconds"] == 86400 < 1e12 * machine["access_seconds"]
        for machine in machines.values()
    )
    assert "The smallest is two-gross, with 72,302" in cli("size", *DAY)[1]


def test_surface_codes_follow_their_fits(day):
    machine = day.machines["surface"]
    d, w = machine.parameters["d"], machine.parameters["w"]
    assert machine.physical_qubits == (w + 1) ** 2 * 2 * (d + 1) ** 2 and w * w - 4 * w + 2 >= 1000
    r = (25 * w + 4) * d
    assert machine.expected_failures == pytest.approx(8.64e10 / r * r**4 * w**4 * 150.0**-d / 5e4)
    plain = next(d for d in range(99) if 8.64e13 * 3.5**-d / 40 < 0.01)
    assert f"Without yokes it takes {2000 * (plain + 1) ** 2:,}" in machine.rests_on


def test_the_papers_memory_is_the_one_that_its_sweep_finds(day):
    ranges = {"n": range(20, 24), "d": 8, "logical_qubits": 1000}
    best = sweep(OPTIONS, target_rate=day.job.allowed / 1001 / 8.64e10, **ranges).best
    assert day.machines["wills"].physical_qubits == pytest.approx(best.physical_qubits, rel=0.03)


def test_the_shipped_gadgets_are_those_of_the_compiler():
    shipped, now = gadgets.gadget_costs(OPTIONS), gadgets.compiled(OPTIONS)
    assert shipped.plain == now.plain and shipped.description != now.description
    assert shipped.weighted.counts == pytest.approx(now.weighted.counts, rel=0.05)
    assert shipped.layer_time(80) == pytest.approx(now.layer_time(80), rel=0.05)


def test_a_quick_sizing_compiles_nothing(monkeypatch):
    monkeypatch.setattr(gadgets, "compiled", lambda _: 1 / 0)
    target = attrs.evolve(OPTIONS.target, inner_latency=100, cycle_time=1e-3)
    assert size(10, 1, 0.01, attrs.evolve(OPTIONS, target=target, p=5e-4, seed=1), quick=True).best


def test_other_hardware_has_its_own_gadgets():
    slow = attrs.evolve(OPTIONS, target=attrs.evolve(OPTIONS.target, measure_timesteps=240))
    assert (
        gadgets.gadget_costs(slow).plain.timesteps
        > 1.5 * gadgets.gadget_costs(OPTIONS).plain.timesteps
    )


@settings(max_examples=8)
@given(st.floats(1, 5), st.floats(0, 7.5), st.floats(-4, -1))
def test_a_harder_job_never_takes_fewer_qubits(digits, time, budget):
    job = round(10**digits), 10**time, 10**budget
    easy = size(*job, OPTIONS, quick=True)
    hard = size(job[0] * 2, job[1] * 3, job[2], OPTIONS, quick=True)
    assert easy.best
    for name, machine in easy.machines.items():
        if hard.machines[name].meets(hard.job):
            assert machine.meets(easy.job)
            assert machine.physical_qubits <= hard.machines[name].physical_qubits


def test_the_hop_design_holds_the_job_and_none_smaller_meets_it(day):
    catalogue, cycles = HOP.catalogue(OPTIONS), day.job.cycles(OPTIONS)
    machine, sizes = day.machines["hop"], catalogue.qubits(day.job)
    n, m, d = (machine.parameters[name] for name in "nmd")
    assert 11 * (m - 2) * (n - 2 * (d - 1)) >= 1000
    assert machine.physical_qubits == OPTIONS.target.physical_qubits(m, n)
    smaller = np.flatnonzero(sizes < machine.physical_qubits)
    assert catalogue.failures(day.job, cycles, smaller).min() > day.job.allowed


def test_a_slower_cycle_is_a_shorter_job(cli):
    def sizes(*flags):
        found = json.loads(cli("size", "--qubits", 500, "--quick", "--json", *flags)[1])
        return [(each["physical_qubits"], each["failure"]) for each in found["machines"]]

    slow = sizes("--duration", "1000 hours", "--cycle-time", "1ms", "--failure", "1%")
    assert np.allclose(slow, sizes("--duration", "1h"), atol=0)


def test_lower_noise_moves_every_kind(day):
    quiet = size(1000, "1d", 0.01, attrs.evolve(OPTIONS, p=3e-4), quick=True)
    assert quiet.machines["surface"].status == "extrapolated"
    for name, machine in day.machines.items():
        other = quiet.machines[name]
        assert (other.physical_qubits, other.expected_failures) < (
            machine.physical_qubits,
            machine.expected_failures,
        )


def test_a_kind_without_rates_says_so_and_borrows_none_at_other_noise():
    table = {"gross": OPTIONS.rates.table("gross")}
    unnamed = attrs.evolve(OPTIONS, rates=qcir.RateProfile("mine", table))
    found = size(100, 60, 0.01, unnamed, quick=True)
    assert "no physical error rate" in found.machines["two-gross"]
    assert "There is no figure for two-gross, surface" in str(found)
    named = attrs.evolve(OPTIONS, rates=qcir.RateProfile("mine", table, physical_error_rate=1e-4))
    found = size(100, 60, 0.01, named, quick=True)
    assert "5.3e-39" in found.machines["two-gross"].rests_on
    assert "two-gross is at the rates wills-1e-3" in str(found.tables()[-1])


def test_a_kind_at_another_cycle_than_the_title_says_so():
    slow = attrs.evolve(OPTIONS, target=attrs.evolve(OPTIONS.target, cycle_timesteps=16))
    found = str(size(10, 1, 0.01, slow, machines=["gross", "surface"], quick=True))
    assert "2 us a cycle)" in found and "gross is at 1 us a cycle" in found


def test_a_bound_over_the_budget_does_not_rule_a_machine_out():
    assert "not shown: " in str(size(10, "1y", 0.01, OPTIONS, machines=["wills"], quick=True))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--duration", "1m"), "the duration cannot be"),
        (("--duration", "1e13"), "the duration cannot be"),
        (("--failure", "1"), "chance of failure"),
        (("--failure", "nan"), "chance of failure"),
        (("--qubits", "0"), "whole number"),
        (("--machine", "hopp"), "unknown machine"),
        (("--p", "0.1"), "0.1"),
        (("--thorough",), "both quick and thorough"),
    ],
)
def test_a_bad_job_is_refused(cli, flags, said):
    status, out, err = cli("size", *DAY, *flags)
    assert status and said in err and not out


def test_the_saved_design_is_the_chosen_one(cli, tmp_path, caplog):
    path = tmp_path / "best.qcir"
    job = "--qubits", 10, "--duration", "1s", "--quick", "--machine", "hop,gross"
    status, out, _ = cli("size", *job, "--json", "-o", path)
    program, [hop, _] = qcir.load(path), json.loads(out)["machines"]
    assert not status and "design of hop" in caplog.text and qcir.check(program).requires
    assert OPTIONS.target.physical_qubits(program.rows, program.columns) == hop["physical_qubits"]
    assert "No estimate has confirmed it" in path.read_text()
    assert "not written" in cli("size", *job[:-1], "gross", "-o", tmp_path / "none.qcir")[2]


def test_the_plot_marks_where_the_winner_changes():
    kinds = {"two-gross": BareModules("two-gross"), "hop": HOP}
    found = size(1000, "1d", 0.01, OPTIONS, machines=kinds, quick=True)
    [(count, name)] = Scaling.of(found.job, OPTIONS, kinds).crossovers()
    winners = [
        size(round(count * k), "1d", 0.01, machines=kinds, quick=True).best for k in (0.7, 1.4)
    ]
    assert winners == ["two-gross", name]
    axes = Figure().subplots()
    assert found.plot(ax=axes) is axes.figure and "hop is smallest" in axes.texts[0].get_text()


@pytest.fixture
def pretend(monkeypatch):
    """Give each estimate the count's figure, times a factor for one noise model or for all."""
    asked = []

    def use(first, every, complete=True):
        def estimated(self, job, options, design, every_noise):
            catalogue = screened._catalogue(self, options)
            failures = catalogue.failures(job, job.cycles(options), design)
            asked.append(every_noise)
            return qcir.Machine(
                physical_qubits=catalogue.qubits(job)[design],
                expected_failures=failures * (every if every_noise else first),
                complete=complete or not every_noise,
            )

        monkeypatch.setattr(screened.Screened, "_estimated", estimated)
        asked.clear()
        return asked

    return use


def test_the_estimate_and_not_the_count_decides(pretend):
    def qubits(first, every):
        pretend(first, every)
        found = size(1000, "1d", 0.01, OPTIONS, machines=["hop"])
        assert found.best == "hop" and not found.machines["hop"].provisional
        return found.machines["hop"].physical_qubits

    assert qubits(0.01, 0.01) < qubits(1, 1) < qubits(100, 100) == qubits(1, 100)


def test_only_a_winner_is_run_under_every_noise_model(pretend):
    asked = pretend(1, 1)
    assert size(1000, "1d", 0.01, OPTIONS).best == "two-gross" and asked and not any(asked)
    assert size(300, "1d", 0.01, OPTIONS, machines=["hop", "surface"]).best == "hop" and asked[-1]


def test_an_incomplete_estimate_never_wins(pretend):
    pretend(1, 1, complete=False)
    found = size(300, "1d", 0.01, OPTIONS, machines=["hop", "surface"])
    assert found.best == "surface" and "at least" in str(found)


def test_a_large_design_is_confirmed_only_on_request(pretend):
    asked = pretend(1, 1)
    found = size(10_000, "1d", 0.01, OPTIONS)
    assert not asked and "by its count alone" in str(found) and "--thorough" in str(found)
    assert not size(10_000, "1d", 0.01, OPTIONS, thorough=True).machines["hop"].provisional


@pytest.mark.slow
def test_a_confirmed_winner_is_what_estimate_gives_for_its_file(tmp_path):
    found = size(10, "10ms", 0.01, OPTIONS, machines=["hop"])
    machine = found.machines[found.save(path := tmp_path / "best.qcir")]
    assert machine.status == "estimate" and "the worst of 3" in machine.rests_on
    again = estimate(qcir.load(path), OPTIONS, noise="one-type,uniform", precision=0.3)
    failures = again.logical_error_rate * again.logical_qubits * 1e4
    assert machine.expected_failures == pytest.approx(failures, rel=0.4)


def test_a_users_protocol_gets_its_smallest_design_that_meets_the_job():
    idle = qcir.RateProfile("idle", {"*": dict.fromkeys(("shift", "half", "whole", "inter"), 0)
                                     | {"idle": 1e-7}})  # fmt: skip
    options = attrs.evolve(OPTIONS, rates=idle)
    kind = ProtocolMachine(REPETITION, {"n": range(7, 2, -1)}, target="gross-pivot")
    # Each bit flips 5e-5 times in a round of 1 ms, so three bits fail 1e-4 times in this job.
    found = size(2, "10s", 1e-5, options, machines={"mine": kind})
    machine = found.machines["mine"]
    assert (machine.parameters, machine.copies) == ({"n": 5}, 2) and found.best == "mine"
    assert machine.physical_qubits == options.target.physical_qubits(2, 5)
    assert qcir.loads(machine.protocol).columns == 5
    short = size(2, "10s", 1e-5, options, machines={"mine": attrs.evolve(kind, vary={"n": [3]})})
    assert short.best is None and "times over" in str(short)


def test_a_plugin_adds_a_kind_and_a_broken_one_takes_only_itself(cli, tmp_path, own_registry):
    (plugin := tmp_path / "mine.py").write_text("""
import qcir
from qcir.backends.size import ProtocolMachine

class Perfect(qcir.MachineKind):
    def smallest(self, job, options):
        return qcir.Machine(physical_qubits=job.qubits, expected_failures=0)

class Broken(qcir.MachineKind):
    def smallest(self, job, options):
        return 1 / 0

@qcir.hookimpl
def qcir_machines():
    return {"perfect": Perfect(), "broken": Broken(), "absent": ProtocolMachine("no.qcir", {})}
""")
    found = json.loads(cli("size", *DAY, "--plugin", plugin, "--json")[1])
    reasons = {machine["name"]: machine["reason"] for machine in found["machines"]}
    assert found["best"] == "perfect" and found["recipe"]["plugins"] == [str(plugin)]
    assert "ZeroDivisionError" in reasons["broken"] and "no.qcir" in reasons["absent"]
    status, _, err = cli("size", *DAY, "--plugin", plugin, "--machine", "absent")
    assert status == 1 and "no machine can be sized" in err


def test_something_that_is_no_kind_is_refused():
    with pytest.raises(QcirError, match=r"no qcir\.MachineKind"):
        size(1, 1, 0.1, machines={"odd": 3})
