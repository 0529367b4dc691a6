"""Estimates at several noise scales, beside direct simulation and the bound."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.tables import Result, Table
from qcir.ir import program as ir
from qcir.noise import Noise, noise_models
from qcir.runner import Sampling

from ..cost import COUNTED, Costing
from ..experiment.conditions import scaled_options
from ..experiment.results import between, filled, noise_of
from ..experiment.scan import draw, settings_text
from ..simulate import Simulation, prepare, setting_of, simulated
from .estimation import MOST_BATCHES, as_sampling, estimate_lowered
from .results import Estimate

_MOST_SHOTS = 1_000_000
_MOST_INSTRUCTIONS = 2e10
_MOST_FAULTS = 2e6
_FEWEST_FAILURES, _ENOUGH_FAILURES = 5, 100


@attrs.frozen
class EstimateScan(Result):
    """Estimates of one program at several noise scales.

    Attributes:
        simulations: For each of the `points`, a direct simulation, or None if none was made.
    """

    points: tuple[Estimate, ...]
    simulations: tuple[Simulation | None, ...]

    def to_json(self) -> dict[str, Any]:
        """The first point, with all of them under "scan"."""
        scan = [
            point.to_json() | {"simulation": direct and direct.to_json()}
            for point, direct in zip(self.points, self.simulations, strict=True)
        ]
        return scan[0] | {"scan": scan}

    @property
    def title(self) -> str:
        """The settings that the points share."""
        return settings_text(self.points)

    def tables(self) -> list[Table]:
        first, sampled = self.points[0], any(self.simulations)
        header = ["scale", "per shot", "95% interval", "bound"]
        header += ["per logical qubit-round"] * bool(first.blocks)
        header += ["simulated", "95% interval"] * sampled + ["worst noise", "likeliest mode"]
        rows, withheld = [], []
        for point, direct in zip(self.points, self.simulations, strict=True):
            scale = point.labels["scale"]
            row: list[object] = [scale, "withheld" if point.withheld else point.failure_rate]
            row += [between(point.interval), point.bound and point.bound.block_failure]
            row += [point.logical_error_rate] * bool(first.blocks)
            row += [direct and direct.failure_rate, direct and between(direct.interval)] * sampled
            row += [point.noise if len(point.by_noise) > 1 else None]
            rows.append([*row, None if point.withheld else point.likeliest])
            withheld += [f"Withheld at scale {scale:g}: {point.withheld}."] * bool(point.withheld)
        notes = dict.fromkeys(note for point in self.points for note in point.caveats)
        shot = first.shot_under(noise_of(self.points))
        return [filled(f"Estimates ({self.title})", header, rows, [*withheld, shot, *notes])]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw estimate, simulation and bound against the noise scale: .png, .svg or .pdf."""
        draw(
            [(s.labels["scale"], s.failure_rate, s.interval) for s in self.simulations if s],
            [(p.labels["scale"], p.bound.block_failure) for p in self.points if p.bound],
            f"{self.title}\nnoise: {noise_of(self.points)}",
            "block and outer round" if self.points[0].blocks else "run",
            path,
            [(p.labels["scale"], p.failure_rate or 0, p.interval or (0, 0)) for p in self.points],
        )


def _affordable_shots(program: ir.Program, options: Options, turns: int, found: Estimate) -> int:
    """The shots that a modest simulation has. They follow from counts, and never from a clock."""
    counted = Costing(program, options).cost()
    shots = turns * max(1, found.blocks)
    instructions = sum(counted.counts[kind] for kind in COUNTED) / shots
    faults = counted.failure_probability * found.labels["scale"] / shots
    limits = _MOST_INSTRUCTIONS / (instructions or 1), _MOST_FAULTS / (faults or 1)
    return math.ceil(min(_MOST_SHOTS, *limits))


def scan_estimates(
    program: ir.Program,
    options: Options | None = None,
    batches: int | Sampling = MOST_BATCHES,
    scales: Sequence[float] = (1, 2, 4, 8),
    *,
    simulate: bool = False,
    noise: Noise = None,
    shot: str = "auto",
    precision: float | None = None,
    examples: bool = True,
    **settings: Any,
) -> EstimateScan:
    """`estimate` at each of these scales, with the program compiled once. The result can `plot`.

    Args:
        simulate: Whether to simulate too, where a million shots or fewer should see five failures.
            That is under the worst model alone. Those shots are not written to the file of a
            `Sampling`.
    """
    options = options or Options()
    sampling = as_sampling(batches, options, precision)
    if not (scales := list(dict.fromkeys(map(float, scales)))):
        raise QcirError("there is no noise scale to estimate", "give one or more, such as 1,2,4")
    for scale in scales:
        scaled_options(options, scale)
    models = noise_models(noise, options)
    lowered, plan = prepare(program, options, shot)
    own: dict[str, Any] = {"noise": models.values(), "precision": precision, "examples": examples}

    def beside(found: Estimate) -> Simulation | None:
        shots = _affordable_shots(lowered, options, plan.loop.count if plan.loop else 1, found)
        if shots * found.summary.rate < _FEWEST_FAILURES:
            return None
        direct = attrs.evolve(
            sampling, shots=shots, max_failures=_ENOUGH_FAILURES, csv=None, resume=False
        )
        scale, model = found.labels["scale"], models[found.noise]
        return simulated(setting_of(lowered, plan, options, scale, model, **settings), direct)

    points = tuple(
        estimate_lowered(lowered, plan, options, sampling, scale=scale, **own, **settings)
        for scale in scales
    )
    return EstimateScan(points, tuple(beside(point) if simulate else None for point in points))
