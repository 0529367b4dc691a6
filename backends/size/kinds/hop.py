"""The hop memory, screened by a count of its failure modes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from qcir.compiler.options import Options
from qcir.errors import QcirError

from .catalogue import Catalogue, Integers, Modelled, grid_sizes
from .gadgets import gadget_costs
from .hop_count import Count, Designs
from .screened import Screened

_USUAL_DEGREE, _LEAST_DEGREE = 11, 4
_LONGEST, _ROWS, _DISTANCES = 150, range(3, 25), range(3, 21)
_LARGEST_CHECKED = {"n": 110, "m": 13}
_HIGH_TO_DISTANCE, _HIGH_TO_LENGTH = 8, 40
"""Up to these the count has been above `estimate`. Past them, it can be half as much."""
_STRONGER = (0, 0), (0, 1), (1, 1)
"""What may be added to the example's V and R, which suit the published rates at p = 1e-3."""


class HopMemory(Screened):
    """The hop memory."""

    example, status = "hop_memory.qcir", "count"
    access, has_floors = 0.5, True

    def rests_on(self, parameters: Mapping[str, int]) -> str:
        """With how far the count has been checked."""
        text = "A count of its main failure modes, usually within a factor of three of `estimate`."
        larger = any(parameters[name] > most for name, most in _LARGEST_CHECKED.items())
        return text + " It has not been checked on so large a design." * larger

    def catalogue(self, options: Options) -> Catalogue:
        """Those whose codes decode quickly."""
        if (degree := options.target.data_qubits) < _LEAST_DEGREE:
            raise QcirError(f"it needs modules of at least {_LEAST_DEGREE} data qubits")
        lengths, variants = range(5, min(_LONGEST + 1, 1 << degree)), range(len(_STRONGER))
        grid = np.stack(np.meshgrid(variants, _DISTANCES, _ROWS, lengths, indexing="ij"))
        variant, d, m, n = grid[:, grid[3] > 2 * (grid[1] - 1)]
        usual, (checks, rounds) = Designs.of(n, m, d, degree), np.array(_STRONGER)[variant].T
        checks = np.minimum(d - 1, usual.V + checks)
        designs = usual._replace(V=checks, M=checks, R=usual.R + rounds)
        count, step = Count(options, gadget_costs(options)), degree * (m - 2)
        margins = np.where((d > _HIGH_TO_DISTANCE) | (n > _HIGH_TO_LENGTH), 2.0, 1.0)
        physical, joining = grid_sizes(options.target, m, n)
        logical = step * (n - 2 * (d - 1))

        def model(some: Integers) -> Modelled:
            own = Designs._make(each[some] for each in designs)
            rates, floors, rounds = count.rates(own)
            return Modelled(np.where(count.decodes_slowly(own), np.inf, rates), rounds, floors)

        parameters = designs._asdict() | (
            {} if degree == _USUAL_DEGREE else {"degree": 0 * n + degree}
        )
        return Catalogue(
            parameters,
            physical,
            logical,
            logical // (m - 2),
            model,
            joining,
            logical - step,
            margins,
        )


HOP = HopMemory()
