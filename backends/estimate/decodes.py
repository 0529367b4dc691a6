"""The steps that are not linear: decodes, with the verdict on a memory's block, and functions.

Only the values that the step reads are drawn. Whatever else is open stays open.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from qcir.analysis.faults import graph as g
from qcir.codes.outer import SyndromeTooHeavyError
from qcir.errors import located
from qcir.ir import program as ir

from ..experiment.soft.watches import Watch
from .collisions import Support
from .doubts import Reading
from .ensemble import binned, multiplied, thinned
from .marks import Decoder
from .particles import LEAST_COINCIDENCE, Particle, union
from .subspaces import LinearMap, Subspace
from .visit import Failure, Visit

_HARD_DECODE_WORK = 20
_MOST_HOPELESS = 12


def decoded(visit: Visit, node: g.Nonlinear, particles: list[Particle]) -> list[Particle]:
    """The particles after a decode or a function, with its results."""
    step = _Step(visit, node)
    with located(node.place.op.where if node.place.op else None):
        done = [new for particle in step.sampled(particles) for new in step.run(particle)]
    quiet = next((p.offset for p in done if p.struck is None), 0)
    return [visit.prepared.bins.sort(particle, quiet) for particle in done]


@lru_cache(64)
def _copying(first: int, count: int, top: int) -> LinearMap:
    return LinearMap.of({first + k: 1 << top + k for k in range(count)})


class _Step:
    def __init__(self, visit: Visit, node: g.Nonlinear) -> None:
        self._visit, self._node, self._op = visit, node, node.place.op
        self._model, self._algebra, self._rng = visit.prepared.model, visit.algebra, visit.batch.rng
        self._inputs, self._registers = (
            self._model.mask(node.inputs),
            self._model.mask(node.registers),
        )
        self._marks = marks = visit.batch.problem.marks
        self._block: int | None = None
        self._decoder: Decoder | None = None
        self._watch: Watch | None = None
        if isinstance(self._op, ir.Decode):
            self._decoder = marks.decoder(self._op)
            self._watch = marks.watch(self._op, node.modules)
            self._expected = np.zeros(len(node.inputs), np.int64)
            if visit.judged:
                self._block = marks.block(self._op, node.modules)
                if not marks.reference.real:
                    self._expected += marks.syndromes[visit.number(node.ordinal)]

    def _damaged(self, support: int) -> Support:
        if not support & self._registers:
            return frozenset()
        errors, length = self._model.read(support, self._node.registers), len(self._node.modules)
        return frozenset(j % length for j, error in enumerate(errors) if error)

    def sampled(self, particles: list[Particle]) -> Iterator[Particle]:
        """Enough copies of each kind of particle to see what the step does with its values."""
        visit, budget = self._visit, self._visit.budget
        if visit.batch.singles:
            for particle in particles:
                # The pilot only asks which faults are dangerous, and these take long to decode.
                heavy = particle.key.damage == visit.prepared.bins.most_damage
                if heavy and self._decoder and self._decoder.is_hopeless(particle.key.damage):
                    visit.fail(Failure(particle, "decode", self._node.place))
                else:
                    yield particle
            return
        for key, members in binned(particles).items():
            count = budget.count(key, sum(particle.weight for particle in members))
            if not any(particle.generators.support & self._inputs for particle in members):
                yield from members
            elif self._decoder and self._decoder.is_hopeless(key.damage):
                # These nearly all fail, and are the slowest to decode.
                few = len(members) <= _MOST_HOPELESS
                yield from members if few else thinned(members, _MOST_HOPELESS, self._rng)
            elif self._decoder and self._decoder.is_sure(key.damage):
                yield from members
            else:
                yield from multiplied(members, count)

    def run(self, particle: Particle) -> Iterator[Particle]:
        family, upset = None, self._watch.overlap if self._watch else 1.0
        planting = not (self._marks.reference.random or self._visit.batch.singles)
        if self._decoder and planting and particle.support & self._inputs:
            family = self._decoder.family(self._damaged(particle.support), upset)
        if family:
            planted = family.draw(self._rng)
            rank, rivalled = self._rivalled(particle, planted)
            if rivalled and (fixed := self._algebra.fixed(rivalled, self._inputs)):
                gain = family.chance(planted) * 2.0**rank
                tilted = self._reading(fixed, particle, planted)
                gain *= tilted.boost(planted) if tilted else 1
                yield from self._answered(fixed, lambda t: (t == planted) / (1 + gain), tilted)

        def unplanted(found: Support) -> float:
            if not family or not (chance := family.chance(found)):
                return 1.0
            chance *= plain.boost(found) if plain else 1
            return 1 / (1 + chance * 2.0 ** self._rivalled(particle, found)[0])

        if fixed := self._algebra.fixed(particle, self._inputs):
            plain = self._reading(fixed, particle, None)
            yield from self._answered(fixed, unplanted, plain, weighed=bool(family))

    def _reading(self, fixed: Particle, whole: Particle, rival: Support | None) -> Reading | None:
        """The doubts of a particle whose syndrome is `fixed`, with soft information."""
        if not self._watch or not (fixed.offset & self._inputs or self._marks.reference.real):
            return None
        wrong = self._visit.prepared.bins.whole_slots(fixed.offset | fixed.generators.support)
        places = [self._damaged(union(each.vectors) & wrong) for each in fixed.doubts]
        length, damaged = len(self._node.modules), self._damaged(whole.support)
        rng = self._visit.batch.generator
        return Reading(self._watch, length, damaged, fixed.doubts, places, rival, rng)

    def _rivalled(self, particle: Particle, support: Support) -> tuple[int, Particle | None]:
        """The rank of the condition that an error on this support has the syndrome.

        Also gives the runs that meet it, with the weight of the whole particle.
        """
        assert self._decoder
        # Above all else, each generator gets a copy of its syndrome, less the rival's span.
        first = self._model.slots[self._node.inputs[0]] * self._model.degree
        bits, top = self._inputs >> first, particle.top | 63
        copies, copied = bits << top, _copying(first, bits.bit_length(), top)
        span = Subspace.of(column << top for column in self._decoder.rivals.columns(support))
        span = span.separated(copies, 0).pivots
        together = span.stacked(particle.generators.mapped(0, copied))
        split = together.separated(copies, self._algebra.useful(particle))
        rank = len(split.pivots) - len(span)
        offset = split.cleared(particle.offset | (particle.offset >> first & bits) << top)
        if offset is None:
            return rank, None
        if new := self._algebra.narrowed(particle, particle.weight, offset, split.rest):
            new.collided |= rank >= LEAST_COINCIDENCE
        return rank, new

    def _answered(
        self,
        particle: Particle,
        factor: Callable[[Support], float],
        reading: Reading | None,
        weighed: bool = True,
    ) -> Iterator[Particle]:
        """The particle with the step's results, weighted by the `factor` of their support.

        Unless it is `weighed`, that factor is 1.
        """
        visit, node, model = self._visit, self._node, self._model
        given = model.read(particle.offset, node.inputs)
        particle.offset &= ~self._inputs
        if not self._decoder:
            assert isinstance(self._op, ir.Apply)
            particle.offset ^= model.written(node.outputs, self._marks.function(self._op)(given))
            yield particle
            return
        seed, correction = self._rng.getrandbits(62), np.zeros(len(node.outputs), np.int64)
        try:
            if any(given) or self._marks.reference.real:
                reliabilities = reading.reliabilities if reading else None
                correction = self._decoder.correction(given, self._expected, seed, reliabilities)
                hard = not self._decoder.is_sure(int(np.count_nonzero(correction)))
                visit.batch.work += 1 + _HARD_DECODE_WORK * hard
                # Doubts that have decided nothing stay open, for a later decode to tilt.
                if reading and (hard or weighed):
                    particle.doubts = reading.carried
            length = len(node.modules)
            particle.weight *= factor(frozenset((np.flatnonzero(correction) % length).tolist()))
            if not particle.weight:
                return
            particle.offset ^= model.written(node.outputs, correction.tolist())
            if self._block is None:
                yield particle
            else:
                yield from self._judged(particle, correction, seed)
        except SyndromeTooHeavyError:
            if factor(frozenset()):
                yield from self._failed(particle, "undecoded")

    def _judged(self, particle: Particle, correction: np.ndarray, seed: int) -> Iterator[Particle]:
        assert self._decoder
        model, registers = self._model, self._node.registers
        corrected = model.written(registers, correction.tolist())
        left = (particle.offset ^ corrected | particle.generators.support) & self._registers
        if not left or self._decoder.is_sure(len(self._damaged(left))):
            yield particle
        elif fixed := self._algebra.fixed(particle, self._registers):
            errors = np.array(model.read(fixed.offset, registers))
            lightest = self._decoder.judge.lightest_form(errors, correction, seed)
            if lightest is None:
                yield from self._failed(fixed, "decode")
            else:
                fixed.offset &= ~self._registers
                fixed.offset ^= corrected ^ model.written(registers, lightest.tolist())
                yield fixed

    def _failed(self, particle: Particle, cause: str) -> Iterator[Particle]:
        """Count a failure. In a memory, the block goes on without the error that caused it."""
        visit, settled = self._visit, self._algebra.settled(particle)
        if not settled or not visit.judged:
            return
        if self._block not in settled.failed:
            visit.fail(Failure(settled, cause, self._node.place))
        if self._block is not None:
            new = settled.part(settled.weight)
            new.support |= self._registers
            visit.without(new, self._registers | self._model.mask(self._node.outputs))
            new.failed |= {self._block}
            yield new
