import pytest

from qcir.compiler.options import Options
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
