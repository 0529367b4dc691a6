"""The baseline: one rotation sequence for each qubit measurement."""

from __future__ import annotations

import attrs

from qcir.compiler.options import Options
from qcir.compiler.synthesis import SynthesisPass
from qcir.ir.gadget import Gadget, Instruction

from .natives import natives_under
from .plan import one_by_one, plan
from .prices import Prices


@attrs.frozen
class Single(SynthesisPass):
    """Rotate each operator to a native one, measure it and rotate back (Yoder et al.).

    The first module measures the rows of the matrix V of Wills et al., and needs no rotation.
    """

    def synthesise(self, gadget: Gadget, options: Options) -> list[Instruction]:
        return plan(natives_under(Prices.of(options)), gadget.pauli, gadget.operators, one_by_one)

    def synthesise_mixed(self, gadget: Gadget, options: Options) -> list[Instruction]:
        factors = gadget.factors(options.target.mask_bits)
        return plan(natives_under(Prices.of(options)), gadget.pauli, factors, one_by_one)
