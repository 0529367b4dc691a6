import json

import attrs
import pytest

import qcir
from qcir import QcirError, registry


def test_every_built_in_conforms(cli):
    status, out, _ = cli("plugins", "--check", "--json")
    listed = json.loads(out)
    assert status == 0, out
    assert all(listed[kind] for kind in registry.KINDS)


def test_conformance_catches_wrong_codes():
    field = qcir.Field.of_degree(2)
    code = qcir.OuterCode(field, ((1, 1, 1, 1),), ((1, 1, 1, 1),), 2)
    qcir.check_code(code)
    with pytest.raises(QcirError, match="distance is below"):
        qcir.check_code(attrs.evolve(code, distance=3))

    class Lazy(qcir.OuterCode):
        def lightest_errors(self, pauli, syndrome, erasures=()):
            return [(1, 0, 0, 0)]

    class Heavy(qcir.OuterCode):
        def lightest_errors(self, pauli, syndrome, erasures=()):
            return [(syndrome[0] ^ 1, 2, 3, 0)]

    for kind, message in ((Lazy, "misses the syndrome"), (Heavy, "not the lightest")):
        with pytest.raises(QcirError, match=message):
            qcir.check_code(kind(field, code.x_checks, code.z_checks))


def test_conformance_catches_a_target_that_cannot_measure():
    with pytest.raises(QcirError, match="<conformance>:6:1"):
        qcir.check_target(attrs.evolve(qcir.Options().target, name="lame", inter_module=()))
