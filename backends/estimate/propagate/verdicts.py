"""Judging a block of a memory, by whether a perfect round would now end in a logical error.

This is cut up as a decode is. The runs that pass with their error as it is keep their coset, under
a memo. The others are met by drawing one run, and by drawing one among those that have a rival.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from qcir.codes.outer import SyndromeTooHeavyError

from ...experiment.registers import HERALD
from ..particles import bins, cosets
from ..particles.ensemble import Ensemble
from ..particles.rows import Words
from ..proposals.rivals import Support, rivals_of
from .answering import COUNTLESS, Case, Step, qudits
from .blocks import Inspected

_PYTHON_WORK = 150


class Judging(Step):
    """One pass through a verdict."""

    def run(self, ensemble: Ensemble) -> Ensemble:
        """The particles, with each error in its lightest form, or gone if it has failed."""
        visit, done = self.visit, list[Ensemble]()
        for _ in range(2):
            seen = self.block.inspect(ensemble)
            easy = seen.is_sure(self.decoder) | ~seen.damaged.any(axis=1)
            done.append(ensemble.take(easy))
            hard, seen = ensemble.take(~easy), seen.take(~easy)
            visit.batch.work += 100 + ensemble.cosets.store.used / 200
            if (ensemble := self.in_points(hard, seen.varies)) is hard:
                break
        if hard.size:
            # An error with no syndrome is judged without the decoder.
            shown, hard = seen.shows > 0, visit.sort(hard)
            varies = seen.varies > 0
            costs = self.decoder.costs(seen.weights) * shown + _PYTHON_WORK * (1 + varies)
            sizes = np.where(varies & shown & (not visit.batch.quiet), COUNTLESS, 1)
            hard.particles["sampled"][varies] = 1
            done += self._judged(self.chosen(hard, seen, bins.JUDGED, sizes, costs))
        return Ensemble.joined(done)

    def _verdict(self, error: Words, erased: Support) -> Any:
        """The error's lightest form, or the cause of its failure."""
        flags = HERALD * np.tile(self.flags([erased])[0], len(error) // self.decoder.length)
        try:
            lightest = self.decoder.judge.lightest_form(error | flags, 0 * error, self.seed())
        except SyndromeTooHeavyError:
            return "undecoded"
        return "decode" if lightest is None else lightest

    def _rival(self, error: Words, erased: Support) -> Words:
        """The one error by which a run is known among the rivals: the first of the lightest."""
        with suppress(SyndromeTooHeavyError):
            found = self.decoder.judge.decoder.lightest(
                self.decoder.syndrome(error), tuple(sorted(erased))
            )
            return np.array(found[0])
        return error

    def _case(self, seen: Inspected) -> Case:
        damaged, erased = qudits(seen.damaged & ~seen.erased), qudits(seen.erased)
        rivals = rivals_of(self.decoder, damaged, erased, 1.0)
        if seen.shows and seen.varies and not rivals.common and not self.decoder.own:
            return Case(damaged, erased, rivals, [damaged])
        return Case(damaged, erased, rivals._replace(expected=0))

    def _check(self, erased: Support, error: Words, _: object) -> float:
        return float(np.array_equal(self._verdict(error, erased), error))

    def _judged(self, ensemble: Ensemble) -> Iterator[Ensemble]:
        rng, seen = self.visit.rng, self.block.inspect(ensemble)
        shown = seen.shows > 0
        self.note_gaps(ensemble.take(shown), seen.take(shown), seen.varies[shown])
        cases = [self._case(seen.take(i)) for i in range(ensemble.size)]
        if passing := [i for i, case in enumerate(cases) if case.listed]:
            kept = self.block.remembered(ensemble.take(passing))
            for particle, i in zip(kept.particles, passing, strict=True):
                check = partial(self._check, cases[i].erased)
                self.remember(particle, check, len(cases[i].damaged))
            yield kept
        yield self._settled(ensemble, ensemble.scaled(1.0), cases, None)
        if rare := [i for i, case in enumerate(cases) if case.rivals.rare]:
            supports = self.flags([cases[i].rivals.draw(rng) | cases[i].erased for i in rare])
            found, _, possible = self.block.explained(ensemble.take(rare), supports)
            rare = np.array(rare)[possible].tolist()
            whole, parts = ensemble.take(rare), found.take(possible)
            yield self._settled(whole, parts, [cases[i] for i in rare], supports[possible])

    def _settled(
        self, ensemble: Ensemble, parts: Ensemble, cases: Sequence[Case], drawn: Any
    ) -> Ensemble:
        """Judge one run of a part of each particle, which may be that of a rival `drawn`."""
        points, errors = self.block.sampled(parts, self.visit.rng)
        assumed = cosets.read(points.cosets, self.block.outputs)
        found, changes, causes = [], [], []
        for i, (case, error) in enumerate(zip(cases, errors, strict=True)):
            verdict = self._verdict(error, case.erased)
            if case.listed and np.array_equal(verdict, error):
                continue
            rival = self._rival(error, case.erased) if case.rivals.rare else error
            support = self.support(rival, case.erased)
            if drawn is None or (
                support | case.erased == qudits(drawn[i]) and (rival == assumed[i]).all()
            ):
                found.append((i, support))
                causes.append(verdict if isinstance(verdict, str) else "")
                changes.append(error if causes[-1] else error ^ verdict)
        if not found:
            return ensemble.take([])
        points = points.take([i for i, _ in found], self.balances(ensemble, cases, found))
        points.particles["collided"] |= drawn is not None
        # An error that has a syndrome may have been judged by one draw among ties.
        tied = [
            bool(c) and any(self.decoder.syndrome(e)) for c, e in zip(causes, changes, strict=True)
        ]
        points.particles["sampled"][tied] = 1
        for cause in sorted(set(causes) - {""}):
            own = np.array(causes) == cause
            points.particles[own] = self.lost(points.take(own), cause).particles
        return self.block.plus(points, self.block.errors, np.array(changes))
