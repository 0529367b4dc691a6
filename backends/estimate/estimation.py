"""Estimating a program's failure rate: the pilot, the batches, and what is said of them."""

from __future__ import annotations

import gc
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any
from weakref import WeakSet

import attrs

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.noise import Noise, noise_models
from qcir.runner import Sampling, run

from ..cost import COUNTED, Costing
from ..experiment.channels import Rejections
from ..experiment.plan import MAX_ATTEMPTS, Plan
from ..experiment.scan import checked_scales
from ..experiment.setup import sampling_of
from ..simulate import Setting, Simulation, prepare, setting_of
from .checkpoints import Checkpoints, checkpoints
from .examples import Replays
from .gaps import LIGHTER, allowed_for, gaps_past, undecided
from .job import EstimateJob
from .model.model import Model
from .modes import Mode, modes_in
from .results import Estimate, EstimateScan
from .sensitivity import Sensitivity
from .statistics import Summary

MOST_BATCHES = 2000
_LARGE_SECONDS = 5
_large_models = WeakSet[Model]()
"""Those not yet freed. A model is full of cycles, so it would otherwise outlive many more."""
_FAR_OVER = 100
"""One batch is so many times its mean less than once in as many tries."""
# The limits on a simulation beside an estimate.
_MOST_SHOTS = 1_000_000
_MOST_INSTRUCTIONS = 2e10
_MOST_FAULTS = 2e6
_FEWEST_FAILURES, _ENOUGH_FAILURES = 5, 100


def _withheld(summary: Summary, unsteady: Collection[str], leading: float) -> str | None:
    if "growing" in unsteady or "changing" in unsteady:
        return (
            "the memory's errors keep growing or its carried values keep changing, so a round has "
            "no steady rate; use --shot run"
        )
    if not summary.rate:
        return "no failure was found. Runs are only sampled, so that sets no limit on the rate"
    if cause := undecided(summary):
        return f"it could be far higher or far lower, because of {cause}; use `qcir simulate`"
    if not summary.trusted and summary.ceiling < leading:
        return (
            f"its {summary.batches} batches vary too much for an interval. Their mean is under a "
            "tenth of the worst model's rate, so it was stopped; for a number, run this model alone"
        )
    if not summary.trusted:
        return (
            f"the effective sample size is only {summary.effective_batches:.1f} of "
            f"{summary.batches} batches, so the interval would not be honest; allow more --batches"
        )
    return None


def _notes(summary: Summary, modes: Sequence[Mode], noise: object) -> Iterator[str]:
    yield from allowed_for(summary, noise)
    if sum(mode.share for mode in modes if mode.kind == "endless") > 0.01:
        yield (
            "A run that faults keep in a loop for thousands of turns counts as failed, though it "
            "may end within --max-attempts. So the rate may be too high."
        )


def as_sampling(batches: int | Sampling, options: Options, precision: float | None) -> Sampling:
    """How to run the batches. What says when to stop is checked here, before any compiling."""
    if precision is not None and not 0.02 <= precision <= 1:
        raise QcirError(
            f"the precision is {precision}", "give a fraction from 0.02 to 1, such as 0.1"
        )
    if isinstance(batches, int) and batches < 1:
        raise QcirError(f"batches is {batches}", "give a whole number of 1 or more")
    if isinstance(batches, Sampling) and batches.max_failures is not None:
        raise QcirError("max_failures has no meaning for an estimate", "give a precision instead")
    return sampling_of(batches, options)


def estimate_lowered(
    program: ir.Program,
    plan: Plan,
    options: Options,
    sampling: Sampling,
    *,
    noise: Noise = None,
    precision: float | None = None,
    examples: bool = True,
    leading: float = 0.0,
    kept: Checkpoints | None = None,
    **settings: Any,
) -> Estimate:
    """As `estimate`, for what `prepare` has returned.

    `leading` is the highest rate under any models that were run before these. If this is a part
    of a longer command, its work is `kept` until that ends.
    """
    found: list[Estimate] = []
    with checkpoints(kept) as kept:
        for model in noise_models(noise, options).values():
            setting = setting_of(program, plan, options, noise=model, **settings)
            found.append(_estimated(setting, sampling, precision, examples, leading, kept))
            leading = max(leading, found[-1].failure_rate or 0)
    return Estimate.worst(found)


def _estimated(
    setting: Setting,
    sampling: Sampling,
    precision: float | None,
    examples: bool,
    leading: float,
    kept: Checkpoints,
) -> Estimate:
    """The estimate under one noise model."""
    if _large_models:
        gc.collect()
    model, described = Model(*attrs.astuple(setting.job, recurse=False)), setting.job.identity()
    program, checkpoint = model.program, kept.of(model, described, sampling.seed)
    pilot = checkpoint.pilot(model, sampling.seed)
    job = EstimateJob(model, pilot, precision, described, leading)
    tally = run(job, checkpoint.sampling(sampling))
    summary, unsteady = job.summary(tally.counts), {*pilot.unsteady, *tally.counts}
    noiseless = not any(channel.probability for channel in model.channels.values())
    withheld = None if noiseless else _withheld(summary, unsteady, leading)
    missing = tuple(job.missing(summary, tally.counts))
    # Failures that were followed exactly are a floor, under which no estimate may fall.
    summary = summary._replace(rate=max(summary.rate, pilot.exact), least=pilot.exact)
    modes = modes_in(tally.counts, program, summary.rate)
    found = Estimate(
        failure_rate=None if withheld else min(1.0, summary.rate),
        withheld=withheld,
        summary=summary,
        modes=tuple(modes),
        seconds=checkpoint.seconds + tally.seconds,
        timesteps=tally.counts["timesteps"] / tally.shots,
        physical_qubits=model.options.target.physical_qubits(program.rows, program.columns),
        not_covered=(*missing, *gaps_past(summary)),
        bounded=not missing,
        notes=(*setting.notes, *_notes(summary, modes, model.noise)),
        sensitivity=None if withheld else Sensitivity.of(tally.counts, model.options.rate_table),
        steady=unsteady.isdisjoint({"growing", "changing"}),
        **setting.described(sampling),
    )
    if found.seconds > _LARGE_SECONDS:
        _large_models.add(model)
    if not (examples and modes):
        return found
    replays = Replays(model, job.policy, sampling.seed)
    found = attrs.evolve(
        found, modes=tuple(replays.with_examples(modes)), lightest=replays.lightest()
    )
    if replays.searched_rate > _FAR_OVER * summary.interval[1]:
        return attrs.evolve(found, not_covered=(*found.not_covered, LIGHTER), bounded=False)
    return found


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
    scales = checked_scales(options, scales, "estimate")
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
        return setting_of(lowered, plan, options, scale, model, **settings).simulate(direct)

    with checkpoints() as own["kept"]:
        points = tuple(
            estimate_lowered(lowered, plan, options, sampling, scale=scale, **own, **settings)
            for scale in scales
        )
    return EstimateScan(points, tuple(beside(point) if simulate else None for point in points))


def estimate(
    program: ir.Program,
    options: Options | None = None,
    batches: int | Sampling = MOST_BATCHES,
    *,
    noise: Noise = None,
    scale: float = 1.0,
    postselect: Rejections | None = None,
    shot: str = "auto",
    max_attempts: int = MAX_ATTEMPTS,
    precision: float | None = None,
    examples: bool = True,
    soft: bool = False,
) -> Estimate:
    """The rate that `simulate` would find with endless shots, and the ways in which runs fail.

    `noise`, `scale`, `postselect`, `shot`, `max_attempts` and `soft` are those of `simulate`. So
    by default several noise models are run, and the result is that of the worst, with every one in
    `by_noise`. A slow model stops short of the precision once it is clearly not the worst.

    Args:
        batches: At most so many, with the seed and workers of `options`; or a `Sampling`, whose
            shots are batches, and which can also use Dask and keep its results in a file.
        precision: Stop once the 95% interval is within this fraction of the rate. By default that
            is 5% for a quick estimate, and up to 25% for a slow one.
        examples: Whether to find faults that replay each of the likeliest modes, and the
            `lightest` set of faults that fails. That search is one more check on `complete`.
    """
    own: dict[str, Any] = {"postselect": postselect, "max_attempts": max_attempts, "soft": soft}
    own |= {"noise": noise, "shot": shot, "precision": precision, "examples": examples}
    return scan_estimates(program, options, batches, [scale], **own).points[0]
