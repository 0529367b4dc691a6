"""Each operation's one definition, against stim; and the refusal of any other operation."""

from typing import get_args

import attrs
import pytest
import stim
from hypothesis import given, strategies as st

import qcir
from qcir.algebra.additive import factor, images
from qcir.analysis.proof.prover import Run
from qcir.analysis.proof.sample_runs import SampleRuns
from qcir.backends.bound import bound
from qcir.backends.cost import cost
from qcir.backends.estimate import estimate
from qcir.backends.physical import program_circuit
from qcir.backends.report import report
from qcir.backends.simulate import FaultInjector, simulate
from qcir.ir import program as ir

SOURCE = "qcir 1\nfield GF(2^3)\ngrid 1 x 1\nprepare Z [0,0]\na = readout Z [0,0]\nrequire a == 0"
PAIR = ir.Module(0, 0), ir.Module(0, 1)


@attrs.frozen
class Hadamard(qcir.ir.Op):
    module: ir.Module


@pytest.mark.parametrize("level", ["qudit", "bicycle"])
@pytest.mark.parametrize(
    "use",
    [
        *(qcir.check, qcir.lower, qcir.dumps, cost, bound, report, program_circuit),
        *(simulate, estimate, FaultInjector),
        *(lambda p, f=f: qcir.dumps(p, f) for f in ("bicycle", "stim", "bicycle-json")),
    ],
)
def test_an_unknown_operation_is_an_error_everywhere(use, level):
    def with_gate(op):
        return [op, ir.Retry(None, (Hadamard(op.module),))] if op.renews else [op]

    program = qcir.lower(qcir.loads(SOURCE), level=level).rewrite(with_gate)
    with pytest.raises(qcir.QcirError, match="'Hadamard' is not an operation"):
        use(program)


def test_the_union_has_every_public_operation():
    public = (getattr(qcir.ir, name) for name in qcir.ir.__all__)
    kinds = {kind for kind in public if isinstance(kind, type) and issubclass(kind, ir.Op)}
    assert kinds - {ir.Op} == set(get_args(ir.Operation))
    assert {kind for kind in kinds if issubclass(kind, ir.Acts)} == set(get_args(ir.Quantum))


BITS = st.tuples(st.integers(0, 1), st.integers(0, 1))


@given(xs=BITS, zs=BITS, error=st.text("IXYZ", min_size=2, max_size=2))
def test_an_error_changes_an_outcome_if_it_anticommutes_with_the_operator(xs, zs, error):
    action = ir.Measure(0, ir.MIXED, PAIR, xs, z_exponents=zs).action
    operator = stim.PauliString(["IXZY"[x + 2 * z] for x, z in zip(xs, zs, strict=True)])

    def shown(letters):
        return sum(letters[m.column] in (pauli, "Y") for (m, pauli), _ in action.outcome) % 2

    assert shown(error) != operator.commutes(stim.PauliString(error))
    assert action.kicks == action.measures and not shown(str(operator)[1:])


@attrs.frozen
class Squared(ir.Readout):
    """Reads out the square of the value, which is linear over GF(2) but not over the field."""

    @property
    def action(self):
        return ir.Action(outcome=(((self.module, "X"), (1, 4, 6)),))


def test_an_action_may_be_any_map_over_gf2():
    program = qcir.loads(SOURCE)
    field, squared = program.field, Squared(0, "Z", PAIR[0])
    for element in range(8):
        runs, values = SampleRuns(program), {}
        for op in ir.Frame("X", PAIR[0], qcir.ir.Linear((), element)), squared:
            runs.follow(op, 0, values)
        assert values[0] == field.multiply(element, element)
        assert factor(field, images(field, element)) == element
    with pytest.raises(qcir.QcirError, match="not linear over GF"):
        Run(field).act(squared, 0, {})
