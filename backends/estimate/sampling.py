"""One batch: an estimate of the failure rate whose mean is the rate itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .model.slices import Slice
from .particles.ensemble import VARIANTS
from .propagate.batch import Batch, Findings, Visit
from .propagate.excursions import recurring
from .propagate.rounds import handed_on, steady_round
from .propagate.walk import start, walk


class Sample(NamedTuple):
    """What a batch found, with weights that are rates for each shot.

    Attributes:
        timesteps: The mean time of a run or a round.
        slices: That of each of the failures.
    """

    findings: Findings
    timesteps: float
    slices: list[Slice]


def _of_slice(visit: Visit) -> tuple[Findings, float]:
    """The findings for each run or round, and its mean time."""
    model = visit.model
    first = start(visit, model.marks.start)
    if not model.plan.loop:
        ended = walk(visit, first)[0]
        weight = ended.weights.sum()
        return visit.findings, float(ended.weights @ ended.times / weight) if weight else 0.0
    home = recurring(visit, partial(walk, visit), first) if model.plan.real else first
    if home is None:
        visit.batch.unsteady.add("changing")
        return Findings(), 0.0
    return steady_round(visit, partial(walk, visit), home)


def contagion(batch: Batch) -> float:
    """How much a memory's errors raise the chance of more, by the waits that their repair makes."""
    model = batch.model
    if not model.shapes or (own := model.shapes[0][0]).focus is None:
        return 0.0
    visit = Visit(batch, model.of_slice(own), batch.policy.floor, own.focus)
    return handed_on(visit, partial(walk, visit), start(visit, model.marks.start))


def _followed(batch: Batch) -> Iterator[tuple[Slice, float]]:
    """A few of the slices that differ only in their rows, and how many each stands for."""
    for alike in batch.model.shapes:
        count = min(len(alike), batch.policy.slices)
        for number in batch.rng.permutation(len(alike))[:count]:
            yield alike[number], len(alike) / count


def sample(batch: Batch) -> Sample:
    """Run a batch."""
    model, total, times, followed = batch.model, Findings(), list[float](), []
    blocks, passes = max(1, len(model.plan.blocks)), np.zeros(VARIANTS)
    for own, copies in (listed := list(_followed(batch))):
        floor = batch.policy.floor * blocks / copies / math.sqrt(len(listed))
        findings, timesteps = _of_slice(Visit(batch, model.of_slice(own), floor, own.focus))
        passes += copies * np.log1p(-findings.variant_rates.clip(0, 1 - 1e-12))
        followed += [own] * len(findings.failures)
        total.add(findings, copies / blocks)
        times += [timesteps] if timesteps else []
    # The memos refer back to the batch, and would keep all that it holds from being freed.
    batch.memos.clear()
    batch.tables.clear()
    if not model.plan.loop and total.rate:
        # A run fails once, however many of its slices do.
        found, total = total, Findings()
        total.add(found, -np.expm1(passes) / found.variant_rates.clip(1e-300))
    return Sample(total, sum(times) / len(times) if times else model.duration, followed)
