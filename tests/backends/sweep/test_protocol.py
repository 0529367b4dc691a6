import pytest

import qcir
from qcir.backends.sweep import Protocol, sweep_protocol

BODY = "\nfield GF(2)\ngrid a x b\nprepare Z [0,0]\nidle [0,0] for b\nobserve readout Z [0,0]\n"


@pytest.mark.parametrize(
    "params",
    [
        "param a = 1\nparam b = 1",
        "param a=1;param b=a + 0 # b = 7; or so",
        "  param a = min(1,  # one; or less\n 2)\n\tparam b = len('#;')   ",
    ],
)
def test_defaults_are_replaced_however_they_were_written(params):
    protocol = Protocol.of(f"qcir 2\n{params}{BODY}")
    text = protocol.with_defaults({"a": 2, "b": 3})
    assert qcir.loads(text) == protocol.program({"a": 2, "b": 3}, 0) and text.endswith(BODY)


def test_a_sweep_takes_text_as_it_takes_a_file(tmp_path):
    (path := tmp_path / "wait.qcir").write_text(text := f"qcir 2\nparam a = 1\nparam b = 1{BODY}")
    given = {"options": qcir.Options(workers=1), "noise": "uniform", "defines": {"a": 2}}
    found, stored = (sweep_protocol(source, {"b": [1, 2]}, **given) for source in (text, path))
    assert [point.rate for point in found.points] == [point.rate for point in stored.points]
    assert found.recipe == stored.recipe | {"file": "<text>"}
    assert found.recipe["defines"] == {"a": "2"}
