import json

import numpy as np
import pytest

from qcir import Options, QcirError, Rate, RateProfile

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
    RateProfile.load(stored(tmp_path, {"gross-pivot": TABLE, "two-gross": TABLE, "*": TABLE}))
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
