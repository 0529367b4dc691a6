"""bicycle-json has no values, so whatever a program does with them must not stop it."""

import json

import pytest

import qcir

HEAD = """qcir 1
field GF(2^2)
grid 1 x 3
code c = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
prepare {} [0, range(3)]
frame X[0,1]^2
word = readout Z [0, range(3)]
error = decode(c, Z, checks(c, Z) @ word, [0, range(3)])
"""


@pytest.mark.parametrize(
    "text",
    [
        HEAD.format("Z") + "require error == [0, 2, 0]",
        HEAD.format("X") + "def f(v) { retry { require checks(c, Z) @ v == 0 } }\nf(word + error)",
    ],
)
def test_requires_may_rest_on_decoding(text):
    lines = qcir.dumps(qcir.loads(text), "bicycle-json").splitlines()
    assert [json.loads(line) for line in lines[3:]] == [[[[m, "DestructiveZ"]]] for m in range(3)]
