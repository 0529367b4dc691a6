"""The built-in profiles at any physical error rate."""

import json

import numpy as np
import pytest
from scipy.stats import binom

from qcir import Options, QcirError, registry
from qcir.hardware.rates import ALL_KINDS, ENDS, KINDS, MEASUREMENTS, reservations

CURVED = [
    *("wills-1e-3", "wills-1e-4", "tour-de-gross-1e-3", "tour-de-gross-1e-4"),
    *("ensemble-1e-3", "extrapolated-1e-3", "wills-1e-3-ensemble", "wills-1e-4-forced-gap"),
]
SPAN = [1e-4, *np.geomspace(1.01e-4, 2.99e-3, 61), 3e-3]
# Table 6 of Yoder et al.: ln f0, gamma, w0 and N. Then their rates at p = 1e-3 and 1e-4.
YODER = {
    ("gross", "idle"): (-31.02, 8.66, 5, 210_960, 1.61e-9, 1.44e-15),
    ("gross", "shift"): (-28.63, 7.13, 5, 483_840, 4.01e-7, 6.07e-13),
    ("gross", "whole"): (-19.49, 4.65, 5, 400_117, 1.11e-5, 1.01e-9),
    ("gross", "inter"): (-18.32, 5.19, 5, 743_456, 2.01e-3, 4.81e-8),
    ("two-gross", "idle"): (-95.83, 25.78, 9, 762_912, 8.2e-21, 5.3e-39),
    ("two-gross", "shift"): (-108.53, 28.22, 9, 1_748_736, 3.25e-15, 1.3e-37),
}


def table(p, rates="wills-1e-3", target="gross"):
    return Options(rates=rates, target=target, p=p).rate_table


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(("target", "kind"), YODER)
def test_a_curve_is_the_published_fit_and_meets_the_published_rates(target, kind):
    log_f0, gamma, onset, faults, high, low = YODER[target, kind]
    assert table(1e-3, "tour-de-gross-1e-4", target)[kind].rate == high
    assert table(1e-4, "tour-de-gross-1e-3", target)[kind].rate == low
    weights = np.arange(onset, 900)
    failing = -np.expm1(-np.exp(log_f0) * (weights / onset) ** gamma)
    for p in SPAN:
        expected = binom.pmf(weights, faults, p / 15) @ failing
        assert table(p, "tour-de-gross-1e-3", target)[kind].rate == close(expected, 0.05)


@pytest.mark.parametrize("target", ["gross", "two-gross"])
@pytest.mark.parametrize("name", CURVED)
def test_every_rate_rises_without_a_jump_and_stays_in_its_interval(name, target):
    own = Options(rates=name).rates.physical_error_rate
    plain, tables = table(None, name, target), [table(p, name, target) for p in SPAN]
    assert table(own, name, target) == plain and tuple(plain) == ALL_KINDS
    for kind in ALL_KINDS:
        assert (np.diff([found[kind].rate for found in tables]) > 0).all()
        assert table(own * (1 + 1e-9), name, target)[kind].rate == close(plain[kind].rate, 1e-6)
        for rate in (found[kind] for found in tables):
            assert rate.interval or not plain[kind].interval
            assert not rate.interval or rate.interval[0] <= rate.rate <= rate.interval[1]


def test_the_default_joins_the_points_of_wills_et_al():
    high = {"idle": 10**-8.8, "shift": 4.01e-7, "half": 1.7e-7, "whole": 1.6e-6, "inter": 2.8e-6}
    low = {"idle": 1.44e-15, "shift": 6.07e-13, "half": 1.01e-9, "whole": 1.01e-9, "inter": 1.5e-8}
    for p, expected in ((1e-3, high), (1e-4, low)):
        assert {kind: table(p)[kind].rate for kind in KINDS} == expected
    for kind in MEASUREMENTS:
        assert table(10**-3.5)[kind].rate == close((high[kind] * low[kind]) ** 0.5)


def test_no_rate_claims_more_than_its_source():
    assert reservations(table(1e-3)) == "prepare, readout: extrapolated"
    assert reservations(table(5e-4)) == (
        "idle, shift, half, whole: interpolated; inter: upper limit; prepare, readout: extrapolated"
    )
    assert table(5e-4)["inter"].interval[0] == 0
    assert {rate.status for rate in table(1.01e-3).values()} == {"extrapolated"}
    for p in SPAN:
        two = table(p, target="two-gross")
        assert {two[kind].status for kind in (*MEASUREMENTS, *ENDS)} == {"assumed"}
        assert two["half"].rate >= max(two["shift"].rate, 27 * two["idle"].rate)


@pytest.mark.parametrize("kind", MEASUREMENTS)
def test_above_the_last_published_point_the_default_does_not_beat_direct_sampling(kind):
    seen = table(None, "ensemble-1e-3")[kind].provenance["spectrum"]["checks"]
    seen = [check for check in seen if check["p"] > 1e-3]
    assert seen
    for check in seen:
        assert table(check["p"])[kind].rate > check["interval"][0]


@pytest.mark.parametrize("name", ["ensemble-1e-3", "extrapolated-1e-3"])
@pytest.mark.parametrize("kind", ["idle", "half", "inter"])
def test_our_curves_agree_with_shots_that_they_were_not_fitted_to(name, kind):
    checks = table(None, name)[kind].provenance["spectrum"]["checks"]
    checks = [check for check in checks if 1e-3 < check["p"] <= 3e-3]
    assert checks
    for check in checks:
        a_shot = table(check["p"], name)[kind].rate * (12 if kind == "idle" else 1)
        assert check["interval"][0] / 1.1 < a_shot < check["interval"][1] * 1.1


def test_what_helps_at_one_p_is_not_carried_to_a_higher_one():
    assert table(5e-4, "ensemble-1e-3")["half"].confidences
    assert not table(2e-3, "ensemble-1e-3")["half"].confidences
    # These gains were measured at p = 0.0025.
    assert table(2e-3, "wills-1e-4-forced-gap")["inter"].postselection
    assert not table(3e-3, "wills-1e-4-forced-gap")["inter"].postselection


def test_every_gross_profile_charges_the_same_measured_ends():
    default = table(1e-3)
    for name in registry.installed().entries("rate_profiles"):
        if "gross" in (profile := Options(rates=name).rates).codes:
            found = profile.at(1e-3, "gross").table("gross")
            assert [found[kind].rate for kind in ENDS] == [default[kind].rate for kind in ENDS]
    for rate in (default[kind] for kind in ENDS):
        about = rate.provenance
        assert rate.status == "extrapolated" and about["seed"] and about["decoder"] == "ensemble"
        [check] = about["spectrum"]["checks"]
        assert check["interval"][0] < check["fit"] < check["interval"][1]
        # Above half of the failures of its 12 rounds, and below the shift that two-gross takes.
        assert 6 * default["idle"].rate < rate.rate < default["shift"].rate


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"p": 3.1e-3}, "only from p = 0.0001 to 0.003"),
        ({"p": 9e-5, "target": "two-gross"}, "only from p = 0.0001 to 0.003"),
        ({"p": float("nan")}, "only from"),
        ({"p": 0}, "only from"),
        ({"p": 5e-4, "rates": "wills-1e-3-morphing"}, "'idle' has no curve"),
        ({"p": 5e-4, "target": "surface"}, "'idle' has no curve"),
        ({"p": 5e-4, "rates": "none"}, "noiseless"),
        ({"p": "low"}, "p cannot be 'low'"),
    ],
)
def test_a_p_that_the_profile_lacks_is_refused(given, message):
    with pytest.raises(QcirError, match=message):
        _ = Options(**given).rate_table


IDLING = "qcir 1\nfield GF(2^11)\ngrid 1 x 1\nprepare Z [0,0]\nidle [0,0] for 100000\n"


@pytest.mark.parametrize(("target", "p"), [("gross", 1e-4), ("gross", 5e-4), ("two-gross", 3e-3)])
def test_commands_work_at_p_and_say_so(cli, tmp_path, target, p):
    (file := tmp_path / "idle.qcir").write_text(IDLING + "observe readout Z [0,0]")
    flags = file, "--target", target, "--p", p, "--workers", 1
    assert f"at p = {p:g}" in cli("cost", *flags)[1]
    for scale in (1, 2):
        more = "--noise", "uniform", "--precision", 0.2, "--scale", scale, "--json"
        status, out, err = cli("estimate", *flags, *more)
        assert status == 0, err
        found, rates = json.loads(out), table(p, target=target)
        least = scale * 100_000 * rates["idle"].rate
        most = least + scale * sum(rates[kind].rate for kind in ENDS)
        assert found["p"] == p and 0.8 * least < found["failure_rate"] < 1.2 * most
    status, _, err = cli("estimate", file, "--p", 0.01)
    assert status == 1 and "no rates at p = 0.01" in err
