import pytest

from qcir.compiler.options import Options
from qcir.hardware.rates import KINDS
from qcir.runner import binomial_interval


def test_the_forced_gap_profile_changes_no_rate_and_claims_no_more_than_its_shots():
    plain, carried = (Options(rates=r).rate_table for r in ("wills-1e-4", "wills-1e-4-forced-gap"))
    assert {kind: r.rate for kind, r in carried.items()} == {k: r.rate for k, r in plain.items()}
    assert [kind for kind, rate in carried.items() if rate.postselection] == ["half", "inter"]
    for kind in ("half", "inter"):
        about = carried[kind].provenance["postselection"]
        assert about["p"] == 0.0025
        most = max(factor for _, factor in carried[kind].postselection)
        assert 1 < most < 1 / binomial_interval(0, about["errors"])[1]


@pytest.mark.parametrize("kind", ["idle", "shift", "half", "inter"])
def test_extrapolated_rates_say_so_and_list_every_failure(kind):
    rate = Options(rates="extrapolated-1e-3").rate_table[kind]
    assert rate.status == "extrapolated"
    assert rate.interval[0] < rate.rate < rate.interval[1]
    failures = sum(weight["errors"] for weight in rate.provenance["spectrum"]["weights"])
    assert sum(count for _, _, count in rate.errors) == failures


@pytest.mark.parametrize("kind", KINDS)
def test_the_ensembles_profile_lists_every_failure_and_its_confidence(kind):
    rate = Options(rates="ensemble-1e-3").rate_table[kind]
    spectrum = rate.provenance["spectrum"]
    failures = sum(weight["errors"] for weight in spectrum["weights"])
    assert sum(row[2] for row in rate.errors) == sum(row[1] for row in rate.confidences) == failures
    if rate.status == "extrapolated":
        assert spectrum["fit_quality"] >= 0.01
    elif rate.status == "measured":
        (direct,) = (check for check in spectrum["checks"] if check["p"] == 0.001)
        assert direct["errors"] >= 5
        assert rate.rate * rate.window == pytest.approx(direct["error_rate"], rel=1e-3)
    else:
        assert rate.rate == Options(rates="wills-1e-3").rate_table[kind].rate


@pytest.mark.parametrize("kind", KINDS)
def test_carrying_errors_and_confidences_changes_no_published_rate(kind):
    names = "wills-1e-3", "ensemble-1e-3", "wills-1e-3-ensemble"
    plain, seen, both = (Options(rates=name).rate_table[kind] for name in names)
    assert (both.rate, both.interval) == (plain.rate, plain.interval)
    assert both.errors == seen.errors and both.confidences == seen.confidences
    assert both.window == seen.window and "assumed" in both.source
