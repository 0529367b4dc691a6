"""Simulating a program, at one noise scale or several."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from qcir.compiler.options import Options
from qcir.compiler.pipeline import lower
from qcir.compiler.recipe import recipe
from qcir.errors import QcirError, suggest
from qcir.io.integers import as_integer
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code
from qcir.noise import (
    LogicalNoise,
    Noise,
    instruction_kinds,
    machine_remarks,
    noise_model,
    noise_models,
)
from qcir.runner import Sampling, run

from ..bound import MemoryBound, bound, memory_bound
from ..experiment import caveats
from ..experiment.channels import Rejections
from ..experiment.conditions import Conditions, scaled_options
from ..experiment.gauges import with_gauges
from ..experiment.plan import MAX_ATTEMPTS, Plan, conditions_of, plan_shots, with_restarts
from ..experiment.results import Bound
from ..experiment.scan import checked_scales
from ..experiment.setup import sampling_of
from .calibration import soft_caveats, with_soft_information
from .engine.noiseless import with_start
from .results import NoiseScan, Simulation
from .sampling import SimulationJob

_LONGEST_LABEL = 200


def prepare(program: ir.Program, options: Options, shot: str) -> tuple[ir.Program, Plan]:
    """The program at the bicycle level, and what a shot of it is."""
    try:
        lowered = lower(program, options)
    except QcirError as error:
        retries = (op for op in program.operations() if isinstance(op, ir.Retry))
        retried = {op.where for retry in retries for op in ir.walk(retry.body)}
        if "fails without noise" in error.message and error.where in retried:
            error.message += (
                ", so its `retry` can never succeed and would only run into the limit on attempts "
                f"({MAX_ATTEMPTS:,} by default)"
            )
        raise
    plan = with_start(lowered, options, plan_shots(lowered, shot), shot)
    return lowered, with_gauges(lowered, plan)


def _bound(job: SimulationJob, found: Bound | None) -> tuple[Bound | None, list[str]]:
    """The bound, if it is for this job. If that of a memory is not, a note says why."""
    program, plan, memory = job.program, job.plan, isinstance(found, MemoryBound)
    if found is None or memory != (plan.loop is not None):
        return None, []
    codes = (build_code(program.field, program.codes[name]) for name, _ in plan.blocks)
    kinds, optimum = instruction_kinds(job.options).values(), _optimum(found)
    reasons = {
        "this code has its own decoder": any(code.has_own_decoder for code in codes),
        "this noise has more faults": any(job.noise.probability(k) > k.rate.rate for k in kinds),
        "this noise strikes neighbours": memory and job.neighbours.columns,
        "it is for the rejection rates that it optimises": optimum and job.rejections != optimum,
        "it leaves out the waits for restarts": not memory
        and any(any(rates.values()) for rates in job.rejections.values()),
        "it is for a decoder without soft information": job.settings.get("soft"),
    }
    if reason := next((text for text, holds in reasons.items() if holds), None):
        return None, [f"The paper's bound does not apply: {reason}."] * memory
    return found, []


def _optimum(found: Bound | None) -> Rejections:
    return found.postselection if isinstance(found, MemoryBound) else {}


def _label(text: str) -> int | str:
    """A whole number can be a plot's axis. A matrix is cut short, to fit in a field of CSV."""
    if re.fullmatch("-?[0-9]{1,18}", text):
        return int(text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}..."


def _names(program: ir.Program, options: Options) -> dict[str, Any]:
    """The program's file and its -D values, any latencies, and the rest of its recipe."""
    defines = {name: _label(text) for name, text in program.defines.items()}
    delays = {name: getattr(options.target, name) for name in ("inner_latency", "outer_latency")}
    delays = {name: cycles for name, cycles in delays.items() if cycles}
    rest = recipe(options, program)
    del rest["defines"]
    return {"file": rest.pop("file"), "defines": defines, **delays, "recipe": rest}


class Setting(NamedTuple):
    """A program under one noise: its job, the bound on the same kind of shot, and what to note."""

    job: SimulationJob
    bound: Bound | None
    notes: tuple[str, ...]
    unscaled: Options

    def described(self, sampling: Sampling) -> dict[str, Any]:
        """The fields of a `WorstCase` that no shot changes."""
        job, options = self.job, self.job.options
        seeds = {"seed": sampling.seed, "compiler_seed": options.seed}
        return {
            "labels": {**job.settings, "noise": str(job.noise), **seeds},
            "blocks": len(job.plan.blocks),
            "logical_qubits": job.plan.logical_qubits(job.program),
            "conditions": Conditions.of(options, recipe(self.unscaled, job.program, sampling.seed)),
            "cycle_timesteps": options.target.cycle_timesteps,
            "bound": self.bound,
        }

    def simulate(self, sampling: Sampling) -> Simulation:
        """Sample it."""
        job, tally = self.job, run(self.job, sampling)
        return Simulation(
            tally=tally,
            fault_free_timesteps=job.noiseless.duration,
            has_one_path=job.noiseless.path is not None,
            postselection=job.rejections,
            notes=(*self.notes, *caveats.undecoded_caveats(tally.counts["failed: undecoded"])),
            **self.described(sampling),
        )


def setting_of(
    program: ir.Program,
    plan: Plan,
    options: Options,
    scale: float = 1.0,
    noise: str | LogicalNoise = "uniform",
    postselect: Rejections | None = None,
    max_attempts: int = MAX_ATTEMPTS,
    soft: bool = False,
) -> Setting:
    """Check the settings of `simulate` against what `prepare` has returned, and apply them."""
    model = noise_model(noise) if isinstance(noise, str) else noise
    if (max_attempts := as_integer(max_attempts, "max_attempts")) < 1:
        raise QcirError(f"max_attempts is {max_attempts}", "give 1 or more")
    conditions = conditions_of(program)
    for name in postselect or ():
        if name not in conditions:
            raise QcirError(f"the program has no `postselect {name}`", suggest(name, conditions))
    scaled = scaled_options(options, scale)
    try:
        # The program is lowered already. Lowering it again could tune it to the scaled rates.
        lowered = attrs.evolve(scaled, passes="schedule")
        found: Bound | None = (memory_bound if plan.loop else bound)(program, lowered)
    except QcirError:
        found = None
    rejections = _optimum(found if plan.loop else None) if postselect is None else postselect
    labels = {
        "target": options.target.name,
        "strategy": options.passes or options.strategy,
        "rates": options.rates.name,
        "accounting": options.accounting,
        "noise": repr(model),
        "scale": float(scale),
        "rows": program.rows,
        "columns": program.columns,
        "shot": "round" if plan.loop else "run",
        **({"soft": True} if soft else {}),
    }
    active = [name for name, rates in rejections.items() if any(rates.values())]
    plan = with_restarts(program, plan, active)
    job = SimulationJob(
        program, scaled, plan, model, rejections, max_attempts, labels, _names(program, options)
    )
    job = with_soft_information(job) if soft else job
    beside, why_not = _bound(job, found)
    notes = (
        *plan.notes,
        *model.remarks([kind for kind in instruction_kinds(scaled).values() if kind.rate.rate]),
        *soft_caveats(job),
        *machine_remarks(options),
        *caveats.restart_caveats(program, plan, active),
        *caveats.code_caveats(job.judges),
        *caveats.memory_caveats(program, plan),
        *caveats.observe_caveats(program, plan),
        *why_not,
    )
    return Setting(job, beside, notes, options)


def scan_noise(
    program: ir.Program,
    options: Options | None = None,
    shots: int | Sampling = 10_000,
    scales: Sequence[float] = (1, 2, 4, 8),
    *,
    noise: Noise = None,
    shot: str = "auto",
    **settings: Any,
) -> NoiseScan:
    """`simulate` at each of these scales, with the program compiled once. The result can `plot`."""
    options = options or Options()
    sampling, scales = sampling_of(shots, options), checked_scales(options, scales, "simulate")
    models = noise_models(noise, options).values()
    lowered, plan = prepare(program, options, shot)

    def at(scale: float) -> Simulation:
        chosen = (setting_of(lowered, plan, options, scale, model, **settings) for model in models)
        return Simulation.worst(setting.simulate(sampling) for setting in chosen)

    return NoiseScan(tuple(map(at, scales)))


def simulate(
    program: ir.Program,
    options: Options | None = None,
    shots: int | Sampling = 10_000,
    *,
    noise: Noise = None,
    scale: float = 1.0,
    postselect: Rejections | None = None,
    shot: str = "auto",
    max_attempts: int = MAX_ATTEMPTS,
    soft: bool = False,
) -> Simulation:
    """Sample a program with its real control flow, with faults drawn for each bicycle instruction.

    Args:
        shots: How many, with the seed and workers of `options`; or a `Sampling`, which can also
            stop at a number of failures, use Dask, and keep its results in a file.
        noise: What a failed instruction does: a model, text such as "loss(rate=1e-9)", or a list.
            By default it is each of "uniform", "one-type" and "measured" that applies. Each model
            has all the shots. The result is that of the worst, with every one in `by_noise`.
        scale: A factor on every rate of the profile.
        postselect: Rejection rates, as {"C1": {"inter": 0.01}}, each a point of the profile's
            curves. By default they are those that `bound` chooses.
        shot: "run" for the whole program, or "round" for one block of a memory through one outer
            round, in the steady state. "auto" takes "round" if the program is a memory.
        max_attempts: The limit on one `retry`, `postselect` or `while`. Reaching it is an error.
        soft: Whether to draw the profile's confidences, and give each decode reliabilities.
    """
    own: dict[str, Any] = {"postselect": postselect, "max_attempts": max_attempts, "soft": soft}
    return scan_noise(program, options, shots, [scale], noise=noise, shot=shot, **own).points[0]
