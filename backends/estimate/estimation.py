"""Estimating a program's failure rate: the pilot, the batches, and what is said of them."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.waiting import waiting
from qcir.ir import program as ir
from qcir.noise import Noise, noise_models
from qcir.runner import Sampling, run

from ..cost import COUNTED, Costing
from ..experiment.channels import Rejections
from ..experiment.plan import MAX_ATTEMPTS, Plan
from ..experiment.scan import checked_scales
from ..experiment.setup import sampling_of
from ..simulate import Setting, Simulation, prepare, setting_of
from .batches import Tuning, pilot
from .examples import with_examples
from .job import EstimateJob, Summary
from .modes import Mode, modes_in
from .problem import Problem
from .results import Estimate, EstimateScan

MOST_BATCHES = 2000
_PAIRS_SEEN = 1e-3
_SLIGHT = 0.1
# The limits on a simulation beside an estimate.
_MOST_SHOTS = 1_000_000
_MOST_INSTRUCTIONS = 2e10
_MOST_FAULTS = 2e6
_FEWEST_FAILURES, _ENOUGH_FAILURES = 5, 100


def _withheld(summary: Summary, tuning: Tuning, leading: float) -> str | None:
    if not tuning.steady:
        return (
            "the memory's errors keep growing or its carried values keep changing, so a round has "
            "no steady rate; use --shot run"
        )
    if not summary.rate:
        return f"no failure was found, down to runs of probability about {tuning.floor:.0e}"
    if not summary.trusted and summary.is_under(leading):
        return (
            f"its {summary.batches} batches vary too much for an interval, but their mean is under "
            "a tenth of the worst model's rate; for a number, give this model alone"
        )
    if not summary.trusted:
        return (
            f"the effective sample size is only {summary.effective_batches:.1f} of "
            f"{summary.batches} batches, so the interval would not be honest; allow more --shots"
        )
    return None


def _not_covered(problem: Problem) -> Iterator[str]:
    if kinds := problem.values.sampled:
        yield (
            f"coincidences of values, since this noise is not linear for {', '.join(kinds)}. Its "
            "values are sampled, so the rate may be too low"
        )
    functions = (op.function for op in problem.program.operations() if isinstance(op, ir.Apply))
    if names := sorted(set(functions)):
        yield (
            f"rare values inside Python functions ({', '.join(names)}). Their arguments are "
            "sampled, so a failure that needs a coincidence there may be missed"
        )
    if any(judge.decoder.own for judge in problem.marks.judges.values()):
        yield "rare syndromes on which a plugin's decoder errs, other than those of lighter rivals"
    if problem.plan.random:
        yield (
            "a decoder's collisions, and rare paths without faults, since random outcomes steer "
            "this program. Both are only sampled"
        )


def _doubts(
    problem: Problem, tuning: Tuning, summary: Summary, modes: Sequence[Mode]
) -> Iterator[str]:
    """What is not covered, where that depends on what was found."""
    if problem.program.decides and 0 < summary.rate < _PAIRS_SEEN * tuning.faults**2:
        yield (
            "decisions that fail on only a few of the many sets of two or more faults. Those sets "
            "are sampled, so the rate may be too low"
        )
    if tuning.pairs > _SLIGHT * summary.rate:
        yield (
            "the few pairs of faults whose heavy errors can cancel in all the checks of a verified "
            "state. Pairs are sampled, so the rate may be too low: if those checks are like random "
            f"ones, by up to about {tuning.pairs:.1e} a shot. One more check makes them rarer"
        )
    if sum(mode.share for mode in modes if mode.kind == "endless") > 0.01:
        yield (
            "loops that faults keep going for thousands of turns. Such a run counts as failed, "
            "though it may end within --max-attempts, so the rate may be too high"
        )
    if any(problem.of_slice(alike[0]).branches_on_decodes for alike in problem.shapes):
        yield (
            "rare values of a decoder's answer, which this program tests. They are sampled, so a "
            "failure that needs a coincidence there may be missed"
        )
    if tuning.lingers:
        yield (
            "errors that no round removes. Unless they are harmless, as gauge operators are, they "
            "build up and later rounds fail more often than this; --shot run counts them"
        )
    alike = max(map(len, problem.shapes), default=0)
    if not problem.plan.loop and 3 * alike > summary.batches:
        yield (
            f"differences in waiting time among {alike} parts that run the same statements, since "
            "each batch draws only one of them. For more batches, lower --precision"
        )


def as_sampling(batches: int | Sampling, options: Options, precision: float | None) -> Sampling:
    """How to run the batches. What says when to stop is checked here, before any compiling."""
    if precision is not None and not 0.02 <= precision <= 1:
        raise QcirError(
            f"the precision is {precision}", "give a fraction from 0.02 to 1, such as 0.1"
        )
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
    **settings: Any,
) -> Estimate:
    """As `estimate`, for what `prepare` has returned.

    `leading` is the highest rate under any models that were run before these.
    """
    found = []
    for model in noise_models(noise, options).values():
        setting = setting_of(program, plan, options, noise=model, **settings)
        found.append(_estimated(setting, sampling, precision, examples, leading))
        leading = max(leading, found[-1].failure_rate or 0)
    return Estimate.worst(found)


def _estimated(
    setting: Setting, sampling: Sampling, precision: float | None, examples: bool, leading: float
) -> Estimate:
    """The estimate under one noise model."""
    simulated, began = setting.job, time.thread_time()
    program, options = simulated.program, simulated.options
    problem = Problem(*attrs.astuple(simulated, recurse=False))
    with waiting(f"estimate: the pilot is looking for ways to fail under {simulated.noise} noise"):
        tuning = pilot(problem, sampling.seed)
    piloted = time.thread_time() - began
    job = EstimateJob(problem, tuning, precision, simulated.identity(), leading)
    tally = run(job, sampling)
    summary = job.summary(tally.counts)
    modes = modes_in(tally.counts, program, summary.rate)
    noiseless = not any(channel.probability for channel in problem.channels.values())
    withheld = None if noiseless else _withheld(summary, tuning, leading)
    return Estimate(
        failure_rate=None if withheld else min(1.0, summary.rate),
        withheld=withheld,
        summary=summary,
        modes=tuple(with_examples(modes, tally.counts, problem, options) if examples else modes),
        seconds=piloted + tally.seconds,
        timesteps=tally.counts["timesteps"] / tally.shots,
        physical_qubits=options.target.physical_qubits(program.rows, program.columns),
        not_covered=(*_not_covered(problem), *_doubts(problem, tuning, summary, modes)),
        notes=setting.notes,
        steady=tuning.steady,
        **setting.described(sampling),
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
        examples: Whether to find faults that replay each of the likeliest modes.
    """
    own: dict[str, Any] = {"postselect": postselect, "max_attempts": max_attempts, "soft": soft}
    own |= {"noise": noise, "shot": shot, "precision": precision, "examples": examples}
    return scan_estimates(program, options, batches, [scale], **own).points[0]
