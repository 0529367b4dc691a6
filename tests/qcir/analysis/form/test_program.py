"""The verifier skips what a pass left alone, so it must notice every kind of change."""

import attrs
import pytest

import qcir
from qcir.analysis.form.program import verify
from qcir.ir import program as ir
from qcir.ir.linear import Linear

TARGET = qcir.Options().target
SOURCE = """qcir 1
field GF(2^2)
grid 1 x 3
prepare X [0, [0, 1, 2]]
repeat 2 {
    parallel {
        measure X[0,2]
        retry {
            prepare X [0, [0, 1]]
            m = measure Z[0,0] * Z[0,1]
            frame X[0,0]^m
        }
    }
}
"""
EARLIER = qcir.lower(qcir.loads(SOURCE))


def changed(kind, **fields):
    return EARLIER.rewrite(lambda op: [attrs.evolve(op, **fields) if type(op) is kind else op])


def with_gadgets(**fields):
    gadgets = {name: attrs.evolve(g, **fields) for name, g in EARLIER.gadgets.items()}
    return attrs.evolve(EARLIER, gadgets=gadgets)


def main_with(**fields):
    return attrs.evolve(EARLIER, routines={ir.MAIN: attrs.evolve(EARLIER.main, **fields)})


@pytest.mark.parametrize(
    "program",
    [
        changed(ir.Repeat, count=0),
        changed(ir.Frame, module=ir.Module(0, 7)),
        changed(ir.Frame, exponent=Linear.of(99)),
        changed(ir.Measure, result=0),
        changed(ir.Measure, gadget="none"),
        changed(ir.Prepare, pauli="Z"),
        EARLIER.rewrite(lambda op: [op] * (1 + isinstance(op, ir.Measure))),
        with_gadgets(pauli="X"),
        with_gadgets(result=()),
        main_with(results=(Linear.of(99),)),
        attrs.evolve(EARLIER, columns=2, bases=EARLIER.bases[:2]),
    ],
)
def test_a_faulty_change_is_refused(program):
    verify(EARLIER.rewrite(lambda op: [op]), TARGET, EARLIER)
    with pytest.raises(qcir.QcirError):
        verify(program, TARGET, EARLIER)
