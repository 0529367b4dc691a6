"""The memory of Wills et al., screened by their bound."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from qcir.compiler.options import Options
from qcir.errors import QcirError

from ...bound import bounds_of
from .catalogue import Catalogue, Integers, Modelled, grid_sizes
from .gadgets import gadget_costs
from .screened import Screened

_DEGREE = 11
_RANGES = {"n": range(5, 81), "m": range(3, 51), "d": range(3, 10), "M": (1, 2), "R": (1, 2)}
"""Those of the paper's search, with shorter codes too."""


class WillsMemory(Screened):
    """The paper's memory."""

    example, status = "memory.qcir", "bound"

    def rests_on(self, parameters: Mapping[str, int]) -> str:
        """The same for every design."""
        return "The paper's upper bound, with the mean costs of compiled gadgets."

    def catalogue(self, options: Options) -> Catalogue:
        """Every design in the paper's ranges."""
        if options.target.data_qubits != _DEGREE:
            raise QcirError(f"it needs modules of {_DEGREE} data qubits")
        rows = np.stack(np.meshgrid(*_RANGES.values(), indexing="ij")).reshape(len(_RANGES), -1)
        n, m, d, *_ = rows = rows[:, (rows[0] > 2 * (rows[2] - 1)) & (rows[3] <= rows[2] - 2)]
        costs, block = gadget_costs(options), _DEGREE * (n - 2 * (d - 1))
        physical, joining = grid_sizes(options.target, m, n)

        def model(some: Integers) -> Modelled:
            return Modelled(*bounds_of(rows[:, some].T, costs, options))

        parameters = dict(zip(_RANGES, rows, strict=True))
        return Catalogue(parameters, physical, (m - 2) * block, block, model, joining)


WILLS = WillsMemory()
