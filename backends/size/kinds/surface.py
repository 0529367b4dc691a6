"""Surface codes, plain or yoked, by their published fits."""

from __future__ import annotations

from functools import lru_cache

import attrs
import numpy as np

from qcir.compiler.options import Options
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.errors import QcirError

from ...bound import SURFACE_CODE_NOISE, surface_layouts
from .catalogue import Catalogue, Modelled

_NAMES = "none", "1D", "2D"


@lru_cache(maxsize=len(_NAMES))
def _catalogue(yokes: int, p: float) -> Catalogue:
    found = surface_layouts(yokes)
    # A failure takes about d/2 faults, and each direction of yokes doubles the distance.
    with np.errstate(over="ignore"):
        rates = found.rates * (p / SURFACE_CODE_NOISE) ** (2**yokes * found.parameters["d"] / 2)

    def model(some: np.ndarray) -> Modelled:
        return Modelled(rates[some], 1.0 * found.rounds[some])

    block = found.logical // found.parameters.get("g", 1)
    return Catalogue(found.parameters, found.physical, found.logical, block, model)


def _smallest(job: Storage, options: Options, yokes: int, p: float) -> Machine:
    catalogue, cycles = _catalogue(yokes, p), job.cycles(options)
    design = catalogue.best(job, cycles) or 0
    parameters, fitted = catalogue.parameters(design), p == SURFACE_CODE_NOISE
    waited = catalogue.modelled(design).rounds * bool(yokes) + parameters["d"]
    waited += options.target.inner_latency
    return Machine(
        physical_qubits=catalogue.qubits(job)[design],
        expected_failures=catalogue.failures(job, cycles, design),
        status="published fit" if fitted else "extrapolated",
        rests_on=f"Fits for uniform circuit noise of {SURFACE_CODE_NOISE:g}"
        + (
            ", from Gidney (arXiv:2505.15917)."
            if fitted
            else f", scaled to {p:g} by their leading power."
        ),
        parameters={"yokes": _NAMES[yokes], **parameters},
        copies=catalogue.copies(job)[design],
        access_seconds=float(waited * options.cycle_time),
    )


class SurfaceCodes(MachineKind):
    """The smallest of plain patches, rows with yokes, and squares with yokes."""

    def smallest(self, job: Storage, options: Options) -> Machine:
        """Its `rests_on` also has the size of plain patches."""
        if (p := options.rates.physical_error_rate) is None:
            raise QcirError(f"the rates '{options.rates.name}' name no physical error rate")
        found = [_smallest(job, options, yokes, p) for yokes in range(len(_NAMES))]
        if not (feasible := [machine for machine in found if machine.meets(job)]):
            return min(found, key=lambda machine: machine.expected_failures)
        best, plain = min(feasible, key=lambda machine: machine.physical_qubits), found[0]
        if best is plain or not plain.meets(job):
            return best
        more = f" Without yokes it takes {plain.physical_qubits:,}, at d={plain.parameters['d']}."
        return attrs.evolve(best, rests_on=best.rests_on + more)


SURFACE = SurfaceCodes()
