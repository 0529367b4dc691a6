"""Finding how many instructions each decode's qudits watch, by a short simulation.

Each fault carries its kind in place of a doubt, and the kinds are counted where they reach decodes.
A uniform fault leaves an error wherever any fault can, so under uniform noise the count over the
kind's rate is the number watched. The seed is fixed, so that runs with any seeds can be added.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count

import attrs
import numpy as np

from qcir.errors import QcirError
from qcir.hardware.rates import KINDS, RateProfile
from qcir.io.waiting import waiting
from qcir.ir import program as ir
from qcir.noise import LogicalNoise, noise_model

from ..experiment.soft.doubts import LEAST_SEEN, Doubts, doubts_of, pooled
from ..experiment.soft.watches import Soft, Watch
from .kernel.records import DOUBTS, Floats
from .sampling import SimulationJob

_ARRIVALS = 20_000
_MOST_FAULTS = 200_000
_MOST_REAL_TURNS = 10**6
"""With real values, even a turn without faults takes time."""
_FAULTS_A_RUN = 20_000
_LEAST_HAZARD = 0.02
"""Rarer faults are made this common in a shot, which hardly changes its time by restarts."""
_HIGHEST_RATE = 0.01
_Decode = tuple[int, tuple[ir.Module, ...]]
"""A statement's `id`, and its block."""


def _of_faults(
    job: SimulationJob, chances: Mapping[str, Floats]
) -> dict[tuple[str | None, str], Floats]:
    """The doubts of each channel's faults.

    Post-selection has spent the confidences of the measurements that it covers, and faults that a
    noise model adds to the profile's are not the inner decoder's. Neither has a doubt.
    """
    found: dict[tuple[str | None, str], Floats] = {}
    for (condition, kind), channel in job.channels.items():
        if condition is None and kind in chances and channel.probability:
            own = min(1.0, channel.kind.rate.rate / channel.probability)
            found[None, kind] = own * chances[kind] + (1 - own) * np.eye(DOUBTS)[0]
    return found


def _boosted(job: SimulationJob) -> tuple[SimulationJob, float]:
    """The job with faults common enough to count, and the factor on its rates."""
    # The hazard of a run with real values is rounded down, to zero if its faults are rare.
    hazard = max(job.noiseless.hazard, job.engine.root.hazard) / job.shots_a_turn
    table = job.options.rate_table
    room = _HIGHEST_RATE / max(rate.rate for rate in table.values())
    boost = max(1.0, min(room, _LEAST_HAZARD / hazard) if hazard else room)
    rates = {kind: attrs.evolve(rate, rate=rate.rate * boost) for kind, rate in table.items()}
    profile = RateProfile(job.options.rates.name, {job.options.target.inner_code: rates})
    return attrs.evolve(job, options=attrs.evolve(job.options, rates=profile, p=None)), boost


def _arrivals(job: SimulationJob, kinds: list[str], noise: LogicalNoise) -> dict[_Decode, Floats]:
    """By decode, a qudit's hazard of no tag and of each kind's, if left and if corrected."""
    job, boost = _boosted(attrs.evolve(job, noise=noise))
    tags = dict(zip(kinds, np.eye(DOUBTS)[1:], strict=False))
    job = attrs.evolve(job, soft=Soft(_of_faults(job, tags)))
    counts, turns, faults = np.zeros((job.plan.marks.size, 1 + len(kinds), 2)), 0, 0
    hazard = max(job.noiseless.hazard, _LEAST_HAZARD)
    for seed in count():
        more = max(1, int(min(_FAULTS_A_RUN, 1000 << seed) / hazard))
        run, taken, _ = job.run_turns(more, seed, tags=1 + len(kinds))
        counts += run.state.arrivals
        turns, faults = turns + more, faults + max(taken.total(), int(more * hazard))
        slow = job.plan.real and turns >= _MOST_REAL_TURNS
        if slow or faults >= _MOST_FAULTS or counts[:, 1:].sum() >= _ARRIVALS:
            break
    numbers: dict[_Decode, list[int]] = defaultdict(list)
    for number, mark in enumerate(job.plan.marks):
        if isinstance(mark.op, ir.Decode) and not mark.closing:
            numbers[id(mark.op), mark.modules].append(number)
    found = {}
    for (op, modules), alike in numbers.items():
        seen = counts[alike].sum(axis=0)
        # Half an error, so that no qudit is ever certain to be right.
        seen[0] = 0, seen[0, 1] + 0.5
        shares = seen / (turns * len(alike) * len(modules) + 1)
        # A qudit shows only its highest tag, which hides the faults of lower ones.
        tagged = shares.sum(axis=1)
        hidden = np.minimum(0.99, np.cumsum(tagged[::-1])[::-1])
        hazards = np.diff(np.append(np.log1p(-hidden), 0))
        found[op, modules] = shares * (hazards / np.maximum(tagged, 1e-300))[:, None] / boost
    return found


def _shared(job: SimulationJob, found: dict[_Decode, Floats]) -> dict[_Decode, Floats]:
    """A decode that is seldom reached sees few arrivals, so it takes its block's most."""
    blocks: dict[object, set[_Decode]] = defaultdict(set)
    for op, modules, *_ in job.plan.marks.written():
        if isinstance(op, ir.Decode) and (id(op), modules) in found:
            blocks[op.pauli, modules].add((id(op), modules))
    most = ((np.max([found[key] for key in keys], axis=0), keys) for keys in blocks.values())
    return {key: hazards for hazards, keys in most for key in keys}


def _watches(job: SimulationJob, doubts: Mapping[str, Doubts]) -> list[Watch | None]:
    kinds, table, uniform = list(doubts), job.options.rate_table, noise_model("uniform")
    real = _arrivals(job, kinds, job.noise)
    reach = real if job.noise == uniform else _arrivals(job, kinds, uniform)
    if job.program.decides:
        real, reach = _shared(job, real), _shared(job, reach)
    # A uniform fault leaves an element zero once in q times.
    nonzero = 1 - 1 / job.program.field.order
    hazards = np.array([-np.log1p(-table[k].rate) * (table[k].window or 1) for k in kinds])
    watches = {}
    for key, arrivals in reach.items():
        harmful = real[key].sum(axis=1)[1:]
        watched = np.maximum(arrivals.sum(axis=1)[1:] / nonzero, harmful)
        harmless = 1 - harmful / np.where(watched > 0, watched, 1)
        errors = real[key][:, 1] / (1 + real[key][:, 1].sum())
        watches[key] = Watch.of(
            doubts,
            dict(zip(kinds, (watched / hazards).tolist(), strict=True)),
            dict(zip(kinds, harmless.tolist(), strict=True)),
            dict(zip([None, *kinds], errors.tolist(), strict=True)),
        )
    return [watches.get((id(mark.op), mark.modules)) for mark in job.plan.marks]


def with_soft_information(job: SimulationJob) -> SimulationJob:
    """The job in which faults carry doubts, and decodes are given reliabilities."""
    table = {kind: job.options.rate_table[kind] for kind in KINDS}
    if not any(map(pooled, table.values())):
        raise QcirError(
            f"the rate profile '{job.settings['rates']}' has no confidences for the code "
            f"'{job.options.target.inner_code}' that set {LEAST_SEEN} failures or more apart from "
            "the successes",
            "measure with `qcir characterise`, or for the gross code use "
            "--rates wills-1e-3-ensemble",
        )
    if job.plan.random:
        raise QcirError(
            "soft information is not simulated where random outcomes steer a program or enter its "
            "syndromes",
            "leave out --soft, or decode only syndromes that are certain without noise",
        )
    if not (doubts := doubts_of(table)) or not job.engine.judges:
        return job
    faults = _of_faults(job, {kind: each.fails for kind, each in doubts.items()})
    with waiting("soft information: counting the faults that reach each decode"):
        return attrs.evolve(job, soft=Soft(faults, _watches(job, doubts)))


def soft_caveats(job: SimulationJob) -> Iterator[str]:
    """What a result with soft information rests on."""
    if not job.settings.get("soft"):
        return
    if not job.engine.judges:
        yield "The program has no decode, so soft information changes nothing."
        return
    yield (
        "With soft information. The interval leaves out the error of the profile's confidences, "
        "and --scale does not change how they are distributed. All the qudits of a block are taken "
        "to be equally exposed to faults."
    )
    table = job.options.rate_table
    if missing := [kind for kind in KINDS if table[kind].rate and not pooled(table[kind])]:
        yield f"The profile has too few confidences for {', '.join(missing)}, so those give none."
    judges = job.engine.judges.items()
    for name in sorted({name for (name, _), judge in judges if not judge.decoder.is_soft}):
        yield f"The code '{name}' gets none, since its `decode` has no parameter `reliabilities`."
