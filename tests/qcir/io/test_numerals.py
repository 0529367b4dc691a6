"""A whole number means the same, exactly, however and wherever it is written."""

import pytest

import qcir
from qcir import QcirError
from qcir.compiler.pipeline import passes_of

HEAD = "qcir 1\nparam n = {}\nassert n == {}\nfield GF(2)\ngrid 1 x 1\n"
WHOLE = {"1e3": "1000", "12.0": "12", "2.5E+1": "25", "1e23": "10^23", "-300e-2": "-3", "7.": "7"}


@pytest.mark.parametrize(("text", "value"), WHOLE.items())
def test_in_a_protocol_and_in_its_defines(text, value):
    assert qcir.loads(HEAD.format(text, value))
    for given in (text, float(text)):
        assert qcir.loads(HEAD.format(0, value), {"n": given})
    assert qcir.loads(HEAD.format(0, f"[{value}]"), {"n": [float(text)]})


def test_a_float_that_is_no_short_decimal_keeps_its_own_value():
    assert qcir.loads(HEAD.format(0, "2^60"), {"n": 2.0**60})


@pytest.mark.parametrize("text", ["2.5", ".5", "1e-3", "1." + "0" * 40 + "1", "1e-99999999999"])
def test_a_fraction_is_refused_with_its_place(text):
    with pytest.raises(QcirError, match=r"<-D n>:1:1: error: .* is not a whole number"):
        qcir.loads(HEAD.format(0, 0), {"n": text})


@pytest.mark.parametrize("given", ["1e99", "1e999999999999", 1e300])
def test_a_huge_number_is_refused_at_once(given):
    with pytest.raises(QcirError, match="256 bits"):
        qcir.loads(HEAD.format(0, 0), {"n": given})


def test_in_flags_and_settings(cli):
    circuit = ["circuit", "idle", "--p", 0, "--rounds"]
    assert cli(*circuit, "2e0") == cli(*circuit, "2.0") == cli(*circuit, 2) != cli(*circuit, 1)
    for text in ("2.5", "nan", "inf", "1e19", "-1", "two"):
        status, _, message = cli(*circuit, text)
        assert status == 2 and "not a whole number" in message
    assert passes_of(qcir.Options(passes="batched(attempts=2e1)"))[0][1].attempts == 20
    sweep = ["sweep", "--costs", "published", "--d", 3, "--m", 4, "--csv", "--n"]
    assert cli(*sweep, "2e1..21.0") == cli(*sweep, "20,21")
