"""bicycle-numerics holds only what IBM's estimator accepts, and all of the program's work."""

import json
from collections import Counter

import attrs
import pytest

import qcir
from qcir.backends.cost import cost

TEXT = """qcir 1
field GF(2^11)
grid 2 x 2
prepare Z [1, range(2)]
repeat 2 { measure X[1,0]^5 * X[1,1]^99 }
measure Z[1,1]^7
word = readout Z [1, range(2)]
"""
GENERATORS = [(1, 0), (0, 1), (3, -1), (1, 3), (3, -2), (2, 3)]
BASIC = {(s * a % 6, s * b % 6) for a, b in GENERATORS for s in (1, -1)}


@pytest.mark.parametrize("target", ["gross", "two-gross"])
def test_one_list_has_every_shift_and_measurement_and_nothing_else(target, caplog):
    program, options = qcir.loads(TEXT), qcir.Options(target=target)
    counts = Counter()
    # One JSON value: the tool may leave out any list but the first.
    for operation in json.loads(qcir.dumps(program, "bicycle-numerics", options)):
        for module, instruction in operation:
            ((name, data),) = instruction.items()
            assert module in (2, 3) and len(operation) == 1 + (name == "JointMeasure")
        if name == "Automorphism":
            assert set(data.values()) <= set(range(6)) and any(data.values())
            counts[name] += 1 if (data["x"], data["y"]) in BASIC else 2
        else:
            assert {data["p1"], data["p7"]} <= set("IXYZ")
            counts[name] += 1
    own = cost(program, options).counts
    assert counts == {
        "Automorphism": own["shift"],
        "Measure": own["half"] + own["whole"],
        "JointMeasure": own["inter"],
    }
    assert f"bicycle_numerics 44 MODEL`, where MODEL is {target}_1e-3" in caplog.text


def test_what_the_tool_would_miscount_is_refused():
    with pytest.raises(qcir.QcirError, match=r":8:1: .* `idle`"):
        qcir.dumps(qcir.loads(TEXT + "idle [0,0] for 3"), "bicycle-numerics")
    other = attrs.evolve(qcir.Options().target, inner_code="other")
    with pytest.raises(qcir.QcirError, match="no model of the target"):
        qcir.dumps(qcir.loads(TEXT), "bicycle-numerics", qcir.Options(target=other, rates="none"))
