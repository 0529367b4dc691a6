"""Batched synthesis: one rotation sequence serves several qubit measurements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.compiler.synthesis import SynthesisPass
from qcir.errors import QcirError
from qcir.ir.gadget import Gadget, Instruction
from qcir.settings import whole_number

from .natives import natives_under
from .plan import Candidate, Frame, cheapest_basis, one_by_one, plan
from .prices import Prices, known_objective
from .routes import Router

_MOST_ATTEMPTS = 10_000


def _flag(_: object, field: Any, value: object) -> None:
    if not isinstance(value, bool):
        raise QcirError(f"batched({field.name}={value}) is not a switch", "give true or false")


@attrs.frozen
class Batched(SynthesisPass):
    """Measure native rows on the first module, and rotate the second a batch at a time.

    This is the method of Wills et al. with two more freedoms; `carry=false, any_row=false` has
    neither. Its prices assume that `absorb` follows.

    Attributes:
        attempts: How many partial rotation sequences are pursued at each length.
        objective: "time", or "failure" under the rate profile.
        size: How many measurements one rotation sequence is searched for.
        carry: Whether a batch may start in an earlier batch's frame, and be read along the way.
        any_row: Whether the first module may measure any native, or only the rows of V.
    """

    attempts: int = whole_number(100, 1, _MOST_ATTEMPTS)
    objective: str = attrs.field(default="time", validator=known_objective)
    size: int = whole_number(3, 1, 64)
    carry: bool = attrs.field(default=True, validator=_flag)
    any_row: bool = attrs.field(default=True, validator=_flag)

    def synthesise(self, gadget: Gadget, options: Options) -> list[Instruction]:
        natives = natives_under(Prices.of(options, self.objective))
        return plan(natives, gadget.pauli, gadget.operators, self.grow)

    def synthesise_mixed(self, gadget: Gadget, options: Options) -> list[Instruction]:
        natives = natives_under(Prices.of(options, self.objective))
        return plan(natives, gadget.pauli, gadget.factors(options.target.mask_bits), self.grow)

    def grow(self, router: Router, candidates: Sequence[Candidate], joint: bool) -> Frame:
        """A tree of frames whose readings span the candidates."""
        if not router.readers or not len(router.axes):
            return one_by_one(router, candidates, joint)
        from .beam import BatchSearch

        basis = cheapest_basis(candidates)
        if not self.any_row:
            candidates = [
                c if i in basis else c._replace(residue=0) for i, c in enumerate(candidates)
            ]
        search = BatchSearch(router, candidates, joint, self.attempts, self.carry)
        missing = len(basis)
        while missing:
            missing -= search.add_batch(min(self.size, missing))
        return search.root
