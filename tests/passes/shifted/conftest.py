import pytest

from qcir import Basis, Field
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InterModule
from qcir.passes.shifted.synthesis import Shifted


@pytest.fixture(scope="session")
def measuring():
    """Makes a qubit-level gadget with a random basis for each module, or one for both."""

    def make(seed, pauli="Z", degree=11, modules=2, same=False):
        field = Field.of_degree(degree)
        bases = [Basis.random(field, seed, 0 if same else k) for k in range(modules)]
        return Gadget.measuring(pauli, bases, [1] * modules)

    return make


@pytest.fixture(scope="session")
def proven():
    """Lowers a gadget, and checks its signed flows and that the target has its instructions."""

    def lower(gadget, options, **settings):
        target = options.target
        lowered = complete(gadget, Shifted(**settings).synthesise(gadget, options), target)
        assert broken_flow(lowered, target) is None
        joint = {i.ports for i in lowered.body if isinstance(i, InterModule)}
        assert joint <= set(target.inter_module)
        return lowered

    return lower
