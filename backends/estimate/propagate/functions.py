"""Taking an ensemble through a function of its values.

A function is called on every value that a particle has, if those are few. Otherwise they can only
be sampled, unless it is `decode_up_to`. That is linear on each support, so a particle is cut up:

- The support that a trial run is given is a piece of its own.
- One other support is drawn, and its piece is cut out exactly.
- The whole coset goes on as unexplained.

A memo holds what each part assumes, and is checked on one run if the particle ever fails.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from qcir.codes.bounded import BoundedDecoder

from ..model import graph as g
from ..particles import bins, cosets, rows
from ..particles.cosets import Cosets, LinearMap
from ..particles.ensemble import Ensemble, each_value, random_choices
from ..particles.rows import Words
from ..proposals.rivals import Support
from .answering import COUNTLESS, flags_of, qudits
from .batch import MEMO_STRIDE, Visit
from .blocks import Explainer

_MOST_POINTS_RANK = 8
_TRIALS = 3
"""A run is lighter than its particle once in q times, so a light answer is tried again."""
_CALL_WORK, _CUTTING_WORK = 15.0, 150.0


class Applying:
    """One pass through a function."""

    def __init__(self, visit: Visit, node: g.Apply) -> None:
        self._visit, self._front = visit, np.arange(len(node.inputs))
        layout, decoder = visit.circuit.layout, visit.model.bounded(node)
        self._outputs = layout.of(node.outputs)
        if node not in (kept := visit.circuit.kept):
            to_front = LinearMap.of(layout.of(node.inputs), self._front[:, None], np.array(1))
            cutter = decoder and _Cutter(decoder, self._outputs, layout.of(node.inputs))
            kept[node] = visit.model.function(node), to_front, cutter
        self._function, self._to_front, self._cutter = kept[node]

    def run(self, ensemble: Ensemble) -> Ensemble:
        """The particles with its results."""
        visit, work = self._visit, self._visit.work
        ensemble = visit.sort(ensemble)
        shown = ensemble.holding(cosets.mapped(work, ensemble.cosets, self._to_front))
        ranks = cosets.split(shown.cosets)[0]
        few = ranks <= _MOST_POINTS_RANK
        points = visit.merged(each_value(work, shown.take(few), ranks[few], rows.REAL, 0))
        if self._cutter:
            many = visit.thinned(ensemble.take(~few), bins.DECODED, costs=_CUTTING_WORK)
            parts = self._cutter.parts(visit, visit.with_room_for_memos(many)) if many.size else ()
            points = visit.thinned(points, bins.APPLIED, costs=_CUTTING_WORK)
            return Ensemble.joined([self._called(points), *parts])
        sizes = np.ones(points.size + np.count_nonzero(~few))
        sizes[points.size :] = 1 if visit.batch.quiet else COUNTLESS
        both = Ensemble.joined([points, shown.take(~few)])
        chosen = visit.thinned(both, bins.APPLIED, sizes, _CALL_WORK)
        visit.may_miss("function", chosen.sampled_weights, chosen.sampled_weights)
        return self._called(chosen)

    def _called(self, shown: Ensemble) -> Ensemble:
        """One run of each particle, with the results of its values."""
        work, choices = self._visit.work, random_choices(self._visit.rng, shown.size)
        states = cosets.pinned(work, shown.cosets, rows.REAL, choices)
        function = self._cutter.answer if self._cutter else self._function
        answers = np.array(list(map(function, cosets.read(states, self._front).tolist())))
        answers = answers.astype(np.int64).reshape(shown.size, len(self._outputs))
        return shown.holding(cosets.summed(work, Cosets.points(self._outputs, answers), states))


class _Cutter:
    """Cuts up the particles that reach one `decode_up_to`."""

    def __init__(self, decoder: BoundedDecoder, outputs: Words, inputs: Words) -> None:
        self._decoder, self._checks = decoder, np.array(decoder.checks)
        self._errors, self._missed, self._inputs = outputs[:-1], outputs[-1:], inputs
        front, one = np.arange(len(inputs))[:, None], np.array(1)
        self._explainer = Explainer(
            self._checks, self._errors, decoder.field.degree, LinearMap.of(inputs, front, one)
        )
        self._memo = LinearMap.of(inputs, rows.MEMO + front, one, MEMO_STRIDE)

    def answer(self, syndrome: list[int]) -> tuple[int, ...]:
        """The function's results, without the checks on its arguments that each call would make."""
        error = self._decoder.error(syndrome)
        return (*(error or [0] * self._decoder.length), int(error is None))

    def parts(self, visit: Visit, ensemble: Ensemble) -> Iterator[Ensemble]:
        """Those of each particle, with their answers."""
        listed, shares = self._listed(visit, ensemble), np.zeros(ensemble.size)
        if some := [i for i, support in enumerate(listed) if support is not None]:
            own = [listed[i] or frozenset() for i in some]
            memo = not self._decoder.unique
            found, bits, _ = self._explained(visit, ensemble.take(some), own, memo)
            for particle, support in zip(found.particles, own, strict=True) if memo else ():
                self._remember(visit, particle, partial(self._is_given, support, support))
            # Where errors can tie, a piece may hold runs that are given a lighter answer.
            shares[some] = 0.5**bits
            found.particles["luck"] += bits
            yield found.scaled(shares[some])
        if (rest := np.flatnonzero(shares < 1)).size:
            yield self._unexplained(visit, ensemble.take(rest), 1 - shares[rest])
        others = rest if self._decoder.unique else np.arange(ensemble.size)
        if others.size and not visit.batch.quiet:
            yield self._drawn(visit, ensemble.take(others), [listed[i] for i in others])

    def _listed(self, visit: Visit, ensemble: Ensemble) -> list[Support | None]:
        """For each particle, the heaviest support that trial runs are given, if they have one."""
        listed: list[Any] = [frozenset()] * ensemble.size
        tried = np.arange(ensemble.size)
        for _ in range(_TRIALS):
            if not tried.size:
                break
            syndromes = self._explainer.probes(visit.work, ensemble.take(tried), visit.rng)
            for i, error in zip(tried, map(self._decoder.error, syndromes.tolist()), strict=True):
                listed[i] = error and max(listed[i], qudits(error), key=len)
            light = (listed[i] is not None and len(listed[i]) < self._decoder.weight for i in tried)
            tried = tried[np.fromiter(light, bool)]
        return listed

    def _explained(
        self, visit: Visit, ensemble: Ensemble, supports: Any, memo: bool
    ) -> tuple[Ensemble, Words, Any]:
        flags = flags_of(supports, self._decoder.length)
        return self._explainer.explained(visit.work, ensemble, flags, memo)

    def _remember(self, visit: Visit, particle: Any, check: Any) -> None:
        visit.batch.remember(particle, check, max(self._checks.shape), _CUTTING_WORK)

    def _unexplained(self, visit: Visit, ensemble: Ensemble, shares: Any) -> Ensemble:
        """The whole cosets, each with the weight of the runs that no listed piece has."""
        flags = Cosets.points(self._missed, np.ones((ensemble.size, 1), np.int64))
        found = ensemble.holding(cosets.summed(visit.work, flags, ensemble.cosets, self._memo))
        for particle, share in zip(found.particles, shares.tolist(), strict=True):
            self._remember(visit, particle, partial(self._is_missed, share))
        return found.scaled(shares)

    def _drawn(self, visit: Visit, ensemble: Ensemble, listed: list[Support | None]) -> Ensemble:
        """The piece of one support for each particle, all being equally likely."""
        length, weight = self._decoder.length, self._decoder.weight
        drawn = visit.rng.random((ensemble.size, length)).argsort(axis=1)[:, :weight]
        supports = list(map(frozenset, drawn.tolist()))
        found, bits, possible = self._explained(visit, ensemble, supports, True)
        possible &= [own != support for own, support in zip(listed, supports, strict=True)]
        for i in np.flatnonzero(possible).tolist():
            check = partial(self._is_given, listed[i], supports[i])
            self._remember(visit, found.particles[i], check)
        found.particles["luck"] += np.maximum(bits, 0)
        found.particles["sampled"] = 1
        return found.take(possible, math.comb(length, weight) * 0.5 ** bits[possible])

    def _is_missed(self, share: float, memo: Words, _: object) -> float:
        return (self._decoder.error(memo[: len(self._checks)].tolist()) is None) / share

    def _is_given(self, listed: Support | None, piece: Support, memo: Words, _: object) -> float:
        """Whether an assumed error is the answer, and belongs to this piece and to no other.

        One that is not listed belongs to its own support, filled up with the earliest qudits.
        """
        decoder = self._decoder
        error, own = tuple(memo[: decoder.length].tolist()), qudits(memo[: decoder.length])
        spare = (i for i in range(decoder.length) if i not in own)
        filled = own.union(islice(spare, decoder.weight - len(own)))
        owner = listed if listed is not None and own <= listed else filled
        syndrome = [decoder.field.dot(row, error) for row in decoder.checks]
        return float(owner == piece and decoder.error(syndrome) == error)
