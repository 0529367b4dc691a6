import json

import numpy as np
import pytest

from qcir import Options, QcirError, Rate, RateProfile
from qcir.backends.experiment.conditions import Conditions
from qcir.hardware.rates import KINDS

TABLE = {"idle": 1e-9, "shift": 2e-7, "half": 1e-7, "whole": 1e-6, "inter": 5e-6}


def stored(tmp_path, codes):
    path = tmp_path / "rates.json"
    path.write_text(json.dumps({"format": "qcir-rates", "version": 1, "codes": codes}))
    return path


@pytest.mark.parametrize(
    ("kind", "parts", "message"),
    [
        ("inter", {"postselection": [[0.01, 0.1], [0.1, 0.01]]}, "is 10, not 0.1"),
        ("half", {"postselection": [[0.01, 5], [0.1, 4]]}, "never chosen"),
        ("half", {"postselection": [[0.01, 4], [0.01, 5]]}, "as much: [0.01, 4.0]"),
        ("idle", {"postselection": [[0.01, 5]]}, "only measurements"),
        ("shift", {"postselection": [[0.01, 5]]}, "only measurements"),
        ("idle", {"errors": [["XI", 1, 3]]}, "no outcome"),
        ("whole", {"interval": [0.1, 0.2]}, "outside its interval"),
    ],
)
def test_a_part_with_no_effect_is_kept_and_named(tmp_path, caplog, kind, parts, message):
    table = TABLE | {kind: {"rate": TABLE[kind], **parts}}
    profile = RateProfile.load(stored(tmp_path, {"gross": table}))
    (warning,) = caplog.messages
    assert message in warning and f"'{kind}'" in warning and "rates.json" in warning
    assert (
        parts.items() <= json.loads(json.dumps(profile.to_json()))["codes"]["gross"][kind].items()
    )


def test_a_table_that_no_target_uses_is_named(tmp_path, caplog):
    Options(rates=stored(tmp_path, {"gross-pivot": TABLE, "two-gross": TABLE, "*": TABLE}))
    (warning,) = caplog.messages
    assert "codes.gross-pivot: No installed target" in warning


@pytest.mark.parametrize("name", ["extrapolated-1e-3", "ensemble-1e-3", "wills-1e-4-forced-gap"])
def test_the_shipped_files_have_no_such_part(name, caplog):
    assert Options(rates=name).rate_table and not caplog.messages


def test_numpys_numbers_and_arrays_make_the_same_profile(tmp_path):
    rate = Rate(
        np.float32(0.25),
        interval=np.array([0.125, 0.5]),
        postselection=np.array([[0.5, 2], [0.75, 4]]),
        errors=[("XI", np.int8(1), np.int64(3))],
        provenance={"shots": np.int64(7), "seeds": np.arange(2)},
    )
    table = TABLE | {"inter": rate, "idle": np.int64(0), "shift": np.array(0.5)}
    RateProfile("mine", {"gross": table}, "", np.float32(0.5)).save(tmp_path / "rates.json")
    provenance = {"shots": 7, "seeds": [0, 1]}
    rate = Rate(
        0.25, "assumed", "", (0.125, 0.5), ((0.5, 2), (0.75, 4)), (("XI", 1, 3),), provenance
    )
    expected = RateProfile(
        "mine", {"gross": TABLE | {"inter": rate, "idle": 0, "shift": 0.5}}, "", 0.5
    )
    assert RateProfile.load(tmp_path / "rates.json") == expected
    assert RateProfile("mine", {"gross": table}).table("gross")["shift"].rate == 0.5


def test_a_stored_profile_of_version_2_still_opens_whole(root, tmp_path):
    profile = RateProfile.load(root / "tests/data/formats/rates-2.json")
    assert profile.table("gross")["idle"] == Rate(
        1e-9, confidences=((0, 7, 5), (12, 5, 9000)), window=12
    )
    profile.save(tmp_path / "again.json")
    assert RateProfile.load(tmp_path / "again.json") == profile


@pytest.mark.parametrize("window", [0, -1, 1.5, "12", True, [12]])
def test_a_window_is_a_whole_number_of_instructions(tmp_path, window):
    table = TABLE | {"idle": {"rate": 1e-9, "window": window}}
    with pytest.raises(QcirError, match=r"idle\.window"):
        RateProfile.load(stored(tmp_path, {"gross": table}))


def loaded(tmp_path, version, **rates):
    table = dict.fromkeys(KINDS, 1e-6) | rates
    data = {"format": "qcir-rates", "version": version, "name": "x", "codes": {"gross": table}}
    (tmp_path / "x.json").write_text(json.dumps(data))
    return RateProfile.load(tmp_path / "x.json")


def test_results_name_the_limits_and_borrowed_rates_of_version_1(tmp_path):
    limit = {"rate": 1e-3, "status": "measured", "interval": [0, 1e-3]}
    source = "not measured at this noise; taken from wills-1e-3: Wills et al."
    borrowed = {"rate": 1e-9, "status": "assumed", "source": source}
    seen = {"rate": 1e-3, "status": "measured", "interval": [0, 2e-3]}
    profile = loaded(tmp_path, 1, shift=limit, idle=borrowed, half=borrowed, whole=seen, inter=seen)
    conditions = Conditions.of(Options(rates=profile))
    assert "x [idle, half: other noise; shift: upper limit]," in str(conditions)
    statuses = [rate["status"] for rate in conditions.to_json()["rates"].values()]
    assert statuses == ["other noise", "upper limit", "other noise", "measured", "measured"]


@pytest.mark.parametrize("name", ["wills-1e-4", "wills-1e-4-forced-gap"])
def test_the_published_upper_limit_is_called_one(name):
    assert "inter: upper limit" in str(Conditions.of(Options(rates=name)))


@pytest.mark.parametrize("rate", [Rate(0.1), Rate(0.1, window=2), Rate(0.1, "upper limit")])
def test_a_profile_is_written_in_the_latest_version(tmp_path, rate):
    profile = RateProfile("x", {"gross": dict.fromkeys(KINDS, rate)})
    profile.save(tmp_path / "x.json")
    assert profile.to_json()["version"] == 3
    assert RateProfile.load(tmp_path / "x.json") == profile


def test_whole_numbers_may_be_floats(tmp_path):
    def written(n):
        counts = {"confidences": [[n(3), n(20), n(10**4)]], "errors": [["XI", n(1), n(7)]]}
        return loaded(tmp_path, n(2), inter={"rate": 0.1, "window": n(12), **counts}).to_json()

    assert json.dumps(written(float)) == json.dumps(written(int))
