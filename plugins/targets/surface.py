"""Surface-code patches joined by lattice surgery, with rates from a published fit.

A module is one rotated patch: a single logical qubit, with no pivot and no shifts. The fit and the
patch's size are those of Gidney (arXiv:2505.15917), for uniform circuit noise of 1e-3.
"""

from __future__ import annotations

import attrs

from qcir.errors import QcirError
from qcir.hardware.rates import Rate, RateProfile
from qcir.hardware.target import Target
from qcir.io.integers import as_integer

__all__ = ["surface_code"]

_DISTANCES = range(3, 52, 2)
_CYCLE_STEPS = 6
"""A reset, four layers of CX gates and a measurement."""
_FIT = "the fit 3.5^-d/40 for a patch and a round, from Gidney (arXiv:2505.15917)"


def surface_code(distance: int = 11) -> Target:
    """A grid of patches of this odd distance, in which neighbours can measure XX and ZZ.

    A measurement takes `distance` rounds. The rate profile `surface-fit-1e-3` covers it.
    """
    if (d := as_integer(distance, "the distance")) not in _DISTANCES:
        raise QcirError(
            f"there is no surface-code target of distance {d}",
            f"give an odd distance from {_DISTANCES[0]} to {_DISTANCES[-1]}",
        )
    return Target(
        name=f"surface-{d}",
        inner_code=f"surface-{d}",
        description=f"surface-code patches of distance {d}, with lattice surgery",
        ports=(0,),
        # That size includes the strip of qubits through which neighbours merge.
        module_qubits=2 * (d + 1) ** 2,
        link_qubits=0,
        measure_timesteps=d * _CYCLE_STEPS,
        cycle_timesteps=_CYCLE_STEPS,
        default_rates=FIT.name,
    )


def _table(distance: int) -> dict[str, Rate]:
    idle = 3.5**-distance / 40
    alone = Rate(distance * idle, "assumed", f"d rounds of one patch, by {_FIT}")
    return {
        "idle": Rate(idle, "published", _FIT),
        "shift": Rate(0.0, "assumed", "a patch has no shifts"),
        "half": alone,
        "whole": alone,
        "inter": Rate(2 * distance * idle, "assumed", f"d rounds of two patches, by {_FIT}"),
    }


FIT = RateProfile(
    "surface-fit-1e-3",
    {f"surface-{distance}": _table(distance) for distance in _DISTANCES},
    "Gidney's fit for a surface-code patch at p = 1e-3, with surgery charged by its volume",
    1e-3,
)
SURFACE = attrs.evolve(surface_code(), name="surface")
