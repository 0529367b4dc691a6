"""What the fault model says a single fault leaves behind, against the simulator's engine."""

import random

import pytest

import qcir
from qcir.algebra.binary import combine
from qcir.analysis.faults import graph as g
from qcir.analysis.faults.build import Graphs, Reference
from qcir.analysis.faults.effects import FaultModel
from qcir.analysis.faults.slices import Slice
from qcir.backends.estimate.fault_values import FaultValues
from qcir.backends.estimate.sources import Source, gadget_rates
from qcir.backends.experiment.channels import channels
from qcir.backends.simulate import FaultInjector
from qcir.backends.simulate.injection import Visit
from qcir.backends.simulate.simulation import prepare
from qcir.ir.actions import Module
from qcir.noise import noise_model

CHAIN = """qcir 2
field GF(2^{degree})
grid 1 x 3
basis range(3) = random
a = measure Z[0,0]^3 * Z[0,1]^5
frame X[0,2]^(a * 6)
b = measure X[0,1]^7 * X[0,2]^2
frame Z[0,0]^(b / 3) * X[0,1]^(a + b)
c = measure X[0,0]^2 * Z[0,0] * Z[0,1]^4
frame Z[0,2]^c
"""


@pytest.mark.parametrize("degree", [3, 11])
def test_random_faults_in_gadgets_leave_the_errors_that_injection_does(degree):
    options, rng = qcir.Options(workers=1), random.Random(degree)
    program, plan = prepare(qcir.loads(CHAIN.format(degree=degree)), options, "run")
    graphs = Graphs(program, options.target, options.accounting, set(), Reference())
    graph = graphs.graph(plan.body, Slice())
    modules = [Module(0, column) for column in range(3)]
    graph.outputs = tuple((module, pauli) for module in modules for pauli in "XZ")
    model, injector = FaultModel(program, graph), FaultInjector.of_plan(program, options, plan)
    values = FaultValues(program, options, channels(options, noise_model("uniform"), {}))
    numbers = {id(op): number for number, op in enumerate(program.operations())}
    gadgets = [f for f in model.stretch(0).faults if isinstance(f.step, g.GadgetFaults)]
    assert len(gadgets) == 3
    for effects in gadgets * 8:
        step = effects.step
        source = Source(effects, 0, gadget_rates(values, step, 0).summed[-1], 0, None)
        hit = source.hit(values, degree, rng.random())
        tags, struck = rng.getrandbits(hit.tags), hit.what
        state = hit.offset ^ combine([hit.effect(vector) for vector in hit.generators], tags)
        fault = struck.coset.fault ^ combine(struck.coset.basis, tags)
        qubits = len(struck.coset.site.modules) * options.target.logical_qubits
        visit = Visit(numbers[id(step.place.op)], "gadget", step.modules[0], struck.number, 0)
        parts = fault % 2**qubits, (fault >> qubits) % 2**qubits, fault >> 2 * qubits
        errors = injector.run(injector.locate([(visit, *parts)])).errors
        injected = [element for module in modules for element in errors.get(module, (0, 0))]
        assert model.read(state, graph.outputs) == injected
