"""Sampling the engine under noise, as a job for the runner."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from qcir.analysis.schedule.timing import Clock
from qcir.errors import QcirError
from qcir.ir.text import printer
from qcir.noise import Faults
from qcir.runner import Job, Sampler, Tally

from ..experiment.channels import Channel, checked_faults, stated_for
from ..experiment.setup import Setup
from .engine.driver import NO_BLOCK, UNDECODED, Engine, Run
from .engine.noiseless import Noiseless, run_noiseless
from .kernel.records import DOUBTS, Draw

VERSION = 1
"""Of the engine's draws and definitions. Results of different versions are never added."""
MAX_FAULTS_A_TURN = 10**7
WARM_UP_ROUNDS = 2
CAUSES = ("", "time-like", "space-like", "require", "observe", UNDECODED)
_BATCH_FAULTS = 50_000
_BATCH_TURNS = 1 << 18
_POOL = 4096


def _drawn(channel: Channel, count: int, rng: Generator, spreads: bool) -> NDArray[np.void]:
    """Rows of `Draw`, given that something happens. If it `spreads`, neighbours may be struck."""
    rows = np.zeros(count, Draw.dtype)
    faults = checked_faults(channel.noise, channel.kept, count, rng)
    faulty = np.ones(count, bool)
    if channel.rejection:
        where = rng.random(count) * channel.probability
        rows["rejected"] = rejected = where < channel.rejection
        removed = channel.failure(channel.kind) - (channel.probability - channel.rejection)
        faulty = ~rejected | (where < removed)
    for name, array in zip(Faults._fields, faults, strict=True):
        rows[name] = array * faulty
    rows["budget"], rows["choice"] = rng.exponential(size=count), rng.random(count)
    if spreads:
        failed = rows["x"] | rows["z"] | rows["flip"] | rows["herald"] != 0
        struck = failed & (rng.random(count) < channel.neighbour_share)
        rows["beside_x"], rows["beside_z"] = rng.integers(1 << 62, size=(2, count)) * struck
    return rows


@attrs.frozen(slots=False, eq=False)
class SimulationJob(Setup, Job):
    """Direct sampling of a setup."""

    name = "qcir-simulate"

    def __str__(self) -> str:
        return f"{self.name} under {self.noise} noise"

    def metadata(self) -> Mapping[str, Any]:
        return self.settings

    def identity(self) -> str:
        settings = (VERSION, self.options.target.fingerprint, self.options.accounting)
        judges = [self.judges[key] for key in sorted(self.judges)]
        described = (settings, self.plan.loop is None, self.channels, [j.code for j in judges])
        decoders = "".join(judge.identity() for judge in judges)
        if self.plan.real:
            decoders += repr((self.plan.random, []))
        decoders += self.soft.identity() if self.soft else ""
        clock = Clock.timesteps(self.options.target, self.options.accounting)
        decoders += repr(clock) * (clock != Clock(clock.measure, clock.shift, clock.cycle))
        if self.neighbours.columns:
            decoders += repr([channel.neighbour_share for channel in self.channels.values()])
        turns = "".join(map(repr, stated_for(self.options, self.noise).items()))
        return repr(described) + decoders + turns + printer.key(self.program)

    @cached_property
    def engine(self) -> Engine:
        """The compiled program."""
        hazards = {key: channel.hazard for key, channel in self.channels.items()}
        engine = Engine(
            *(self.program, self.options, self.plan, hazards),
            stated_for=stated_for(self.options, self.noise),
            neighbours=self.neighbours,
            max_attempts=self.max_attempts,
        )
        if engine.root.hazard > MAX_FAULTS_A_TURN:
            raise QcirError(
                f"one run would have {engine.root.hazard:.2g} faults, past the limit of "
                f"{MAX_FAULTS_A_TURN:,}",
                "shorten it, or lower the noise",
            )
        return engine

    @cached_property
    def noiseless(self) -> Noiseless:
        """A turn without faults."""
        return run_noiseless(self.engine, self.options)

    @cached_property
    def shots_a_turn(self) -> int:
        """One for a whole run, and one for each block in a memory's round."""
        return len(self.plan.blocks) or 1

    def batch_shots(self, index: int) -> int:
        # Batches start small, so that a run with many failures stops soon after it has enough.
        # Restarts make the work grow faster than the faults of one attempt do.
        faults = self.noiseless.hazard / self.shots_a_turn
        most = _BATCH_FAULTS / max(1e-9, self.shots_a_turn * faults * max(1, faults / 4))
        return self.shots_a_turn * max(16, int(min(most, _BATCH_TURNS, 64 << min(index, 20))))

    def start(self) -> Sampler:
        return self.sample

    @cached_property
    def _used_pools(self) -> list[int]:
        tables = self.engine.tables
        waits = np.asarray(tables.blocks)["groups_end"].any()
        used = {*np.asarray(tables.sites)["pool"].tolist(), *[0] * int(waits)}
        return [n for n, c in enumerate(self.channels.values()) if n in used and c.probability]

    def sample(self, shots: int, seed: int) -> Tally:
        """Simulate this many shots."""
        run, taken, seconds = self.run_turns(math.ceil(shots / self.shots_a_turn), seed)
        return attrs.evolve(self._tally(run, shots, taken), seconds=seconds)

    @property
    def _warm_up(self) -> int:
        return WARM_UP_ROUNDS if self.plan.loop else 0

    def run_turns(self, turns: int, seed: int, tags: int = 0) -> tuple[Run, Counter[str], float]:
        """The run, the faults that it took, and its time. A memory first has uncounted rounds.

        If no doubt reaches `tags`, and that is not 0, the run's `arrivals` are counted.
        """
        engine, rng, warm_up = self.engine, np.random.default_rng(seed), self._warm_up
        pools, ops = list(self.channels.items()), np.asarray(engine.tables.ops)
        turns += warm_up
        # A gadget takes its faults in one step, so a pool must always have enough for one.
        margin = 1 + int((ops["sites_end"] - ops["sites"]).max())
        run = engine.start(turns, np.zeros((len(pools), _POOL + margin), Draw.dtype), seed)
        if tags:
            arrivals = np.zeros((self.plan.marks.size, tags, 2), np.int32)
            run.state = run.state._replace(arrivals=arrivals)
        state, taken = run.state, Counter[str]()
        run.watches = self.soft.watches if self.soft else ()

        def draw(pool: int, count: int) -> None:
            key, channel = pools[pool]
            state.draws[pool, :count] = _drawn(channel, count, rng, bool(self.neighbours.columns))
            if self.soft and key in self.soft.doubts:
                doubts = rng.choice(DOUBTS, count, p=self.soft.doubts[key])
                state.draws["doubt"][pool, :count] = doubts

        def refill(every: bool = False) -> None:
            for pool in self._used_pools:
                if (used := state.cursors[pool]) > _POOL or every:
                    rejected = int(state.draws["rejected"][pool, :used].sum())
                    taken.update({"rejections": rejected, "faults": int(used) - rejected})
                    draw(pool, used)
                    state.cursors[pool] = 0

        state.limits[:] = _POOL
        state.control[0]["budget"] = rng.exponential()
        for pool in self._used_pools:
            draw(pool, _POOL + margin)
        engine.advance(run, 0, refill)  # Loads the kernel, which is not to be timed.
        began = time.thread_time()
        engine.advance(run, warm_up, refill)
        refill(every=True)
        taken.clear()
        state.restarts[:] = state.arrivals[:] = 0
        engine.advance(run, turns, refill)
        refill(every=True)
        return run, taken, time.thread_time() - began

    def _tally(self, run: Run, shots: int, counts: Counter[str]) -> Tally:
        warm_up = self._warm_up
        requires, observes, timesteps, paths = run.state.results[warm_up:].T
        ended = timesteps >= 0
        timesteps = np.where(ended, timesteps, self.noiseless.duration)
        if self.noiseless.path is not None:
            counts["other paths"] = int((paths != self.noiseless.path)[ended].sum())
        causes = np.zeros((len(timesteps), self.shots_a_turn), np.int8)
        undecoded = np.zeros_like(requires)
        for (turn, block), cause in run.verdicts.items():
            if turn >= warm_up and block == NO_BLOCK:
                undecoded[turn - warm_up] = 1
            elif turn >= warm_up:
                causes[turn - warm_up, block] = CAUSES.index(cause)
        # A failure that belongs to no block takes a shot of its round that did not fail.
        for cause, times in (("require", requires), (UNDECODED, undecoded)):
            passed = causes == 0
            causes[passed & (passed.cumsum(axis=1) <= times[:, None])] = CAUSES.index(cause)
        causes[(causes == 0) & (observes[:, None] > 0)] = CAUSES.index("observe")
        failed = np.bincount(causes.ravel()[:shots], minlength=len(CAUSES))
        counts.update({f"failed: {c}": int(n) for c, n in zip(CAUSES, failed, strict=True) if c})

        delays = Counter(np.rint(timesteps - self.noiseless.duration).astype(np.int64).tolist())
        counts["turns"] = len(timesteps)
        counts["delay"] = sum(delay * times for delay, times in delays.items())
        counts["delay squared"] = sum(delay**2 * times for delay, times in delays.items())
        for block in np.flatnonzero(run.state.restarts).tolist():
            counts[f"restarts: {self.restart_name(block)}"] += int(run.state.restarts[block])
        return Tally(shots, shots - failed[0], counts=counts)

    def restart_name(self, block: int) -> str:
        """A block that can restart, named by what it is and by the definition that it is in."""
        owner, routine = self.engine.compiler.owners[block]
        label = getattr(owner, "condition", None) or getattr(owner, "label", None)
        words = [type(owner).__name__.lower(), label, "in", self.program.routines[routine].origin]
        return " ".join(filter(None, words))
