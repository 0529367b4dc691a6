import pickle

import pytest

import qcir
from qcir import QcirError, registry


class FailsOnX(qcir.SynthesisPass):
    def synthesise(self, gadget, options):
        if gadget.pauli == "X":
            raise QcirError("no X here", "measure Z")
        return registry.get("passes", "single")().synthesise(gadget, options)


def test_a_gadget_that_fails_is_located_at_its_first_use():
    text = "qcir 1\nfield GF(2)\ngrid 1 x 1\nmeasure Z[0,0]\nmeasure X[0,0]\nmeasure X[0,0]"
    program = qcir.lower(qcir.loads(text), level="qubit")
    with pytest.raises(QcirError, match="no X here") as caught:
        FailsOnX().run(program, qcir.Options())
    assert (caught.value.where.line, caught.value.hint) == (5, "measure Z")
    # A worker sends the error back by pickling it.
    assert [g.pauli for g in pickle.loads(pickle.dumps(caught.value)).gadgets] == ["X"]


def test_missing_rates_are_blamed_on_no_line():
    program = qcir.loads("qcir 1\nfield GF(2)\ngrid 1 x 2\nm = measure Z[0,0] * Z[0,1]")
    with pytest.raises(qcir.QcirError, match="no rates for the code") as raised:
        qcir.lower(program, qcir.Options(target="bb72", workers=1))
    assert raised.value.where is None
