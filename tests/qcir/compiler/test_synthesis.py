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
