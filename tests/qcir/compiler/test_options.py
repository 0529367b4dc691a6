import pytest

import qcir
from qcir import QcirError


def test_a_profile_made_in_python_is_checked_as_a_file_is():
    table = dict.fromkeys(("idle", "shift", "half", "whole", "inter"), 1e-6)
    options = qcir.Options(rates=qcir.RateProfile("bare", {"gross": table}))
    assert options.rate_table["half"] == qcir.Rate(1e-6, "assumed")
    for wrong in ({"idle": 1e-6}, table | {"half": -1}, table | {"half": qcir.Rate(2.0)}):
        with pytest.raises(QcirError, match=r"'wrong'.*'half'"):
            qcir.RateProfile("wrong", {"gross": wrong}).table("gross")
