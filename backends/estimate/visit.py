"""What the particles of one batch share, and what those on one graph do."""

from __future__ import annotations

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qcir.algebra.binary import combine
from qcir.analysis.faults import graph as g
from qcir.analysis.faults.effects import StretchModel

from .clocks import Durations
from .ensemble import Budget, Key
from .loops import Turns
from .particles import Algebra, Particle
from .problem import Prepared, Problem
from .sources import Stratum

_USES_A_FLOOR = 16


class Failure(NamedTuple):
    """Runs that fail, why, and at which statement."""

    particle: Particle
    cause: str
    place: g.Place


class Output(NamedTuple):
    """What a part gives. The `escapes` of a factory and the chance `perfect` add up to 1.

    `pairs` is the allowance for escapes that are too few to be sampled.
    """

    durations: Durations
    perfect: float
    escapes: list[Particle]
    pairs: float


class Batch:
    """One independent estimate in the making.

    With `singles` it is a pilot, which tries every source alone and whose weights mean nothing.
    That attribute is off while it works out the time of a part.

    Attributes:
        work: A count that grows with the time spent, and is the same on every machine.
        hazards: For a pilot, the faults that each module has on average, outside factories.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        seed: int,
        alone: Callable[[Batch, g.Part], Output],
        singles: bool = False,
    ) -> None:
        self.problem, self.budget, self.singles, self._alone = problem, budget, singles, alone
        self.is_pilot = singles
        self.rng, self.generator = random.Random(seed), np.random.default_rng(seed)
        problem.values.restart(seed + 1)
        self.work, self.spawns, self.real = 0, True, problem.marks.reference.real
        self.strata: dict[object, tuple[list[Stratum], float]] = {}
        self.outputs: dict[g.Part, Output] = {}
        self.hazards: dict[Hashable, float] = defaultdict(float)
        self._floors: dict[g.Part, float] = {}
        self._signed: dict[tuple[StretchModel, Any], tuple[Any, int]] = {}

    def floor(self, part: g.Part) -> float:
        """The floor inside a factory."""
        return self._floors.get(part, self.budget.floor)

    def expect(self, part: g.Part, uses: int, floor: float) -> None:
        """Lower the floor of a factory that runs often, since each use may let an error out."""
        if (floor := floor / max(1, uses // _USES_A_FLOOR)) < self.floor(part):
            self._floors[part] = floor
            self.outputs.pop(part, None)

    def output(self, part: g.Part) -> Output:
        """What a part gives, worked out once in a batch."""
        if part not in self.outputs:
            self.outputs[part] = self._alone(self, part)
        return self.outputs[part]

    def durations(self, part: g.Part) -> Durations:
        """How long a part takes."""
        return self.output(part).durations

    def signed(self, model: StretchModel, signs: Any) -> tuple[Any, int]:
        """The signs after a stretch, and what they add to its state."""
        if (key := (model, signs)) not in self._signed:
            added = 0
            for step, effect in model.signed:
                signs, constant = signs.after(step.op, step.row)
                added ^= combine(effect, constant) if effect else 0
            self._signed[key] = signs, added
        return self._signed[key]


class Visit:
    """The particles of a batch on one graph. Unless it is `judged`, only its time is wanted.

    Attributes:
        restarts: For a factory, the probability and the time of each failed attempt.
        heavy: The chance that one fault brings a heavy error to a test, by the tests that see it.
        seen: By stretch and bin, the weight that earlier attempts have sampled there.
        turns: The turn of each loop that is running.
    """

    def __init__(self, batch: Batch, prepared: Prepared, budget: Budget, judged: bool) -> None:
        self.batch, self.prepared, self.budget, self.judged = batch, prepared, budget, judged
        self.algebra = Algebra(prepared.model.width, batch.rng)
        self.failures: list[Failure] = []
        self.restarts: list[tuple[float, float]] = []
        self.heavy: dict[int, float] = defaultdict(float)
        self.seen: dict[int, Counter[Key]] = {}
        self.turns: dict[g.LoopEnd | g.Jump, int] = {}
        self.loops: dict[g.Jump, Turns] = {}
        self.round = 0
        for part, uses in prepared.uses.items():
            batch.expect(part, uses, budget.floor)

    def fail(self, failure: Failure) -> None:
        """Count a failure."""
        self.failures.append(failure)

    def number(self, ordinal: g.Ordinal) -> int:
        """Which observe or decode of the run this is just now."""
        return ordinal.first + sum(self.turns[loop] * each for loop, each in ordinal.loops)

    def judges(self, test: g.Test) -> bool:
        """Whether a test can fail. An observe that is random without noise cannot."""
        if test.kind == "observe":
            observed = self.batch.problem.marks.observed
            return self.judged and observed[self.number(test.ordinal)] is not None
        return self.judged or test.kind == "restart"

    def expected(self, tests: Sequence[g.Test]) -> int:
        """The state in which each observe has the value that it must have."""
        marks, degree, state = self.batch.problem.marks, self.prepared.model.degree, 0
        for slot, test in enumerate(tests) if marks.reference.real else ():
            if test.kind == "observe" and self.judged:
                state |= (marks.observed[self.number(test.ordinal)] or 0) << slot * degree
        return state

    def without(self, particle: Particle, mask: int) -> Particle:
        """The particle, having forgotten these bits."""
        particle.offset &= ~mask
        if particle.support & mask or self.batch.problem.marks.reference.random:
            particle.generators = particle.generators.mapped(mask)
        return particle
