"""Taking an ensemble through a decode, with as many of its values left open as can be.

Once its support is known, a decoder's answer is linear in the syndrome. So a particle is cut up by
that support, and each piece is a coset again.

- Within half the distance the answer is certain, and the whole particle takes it.
- Each *listed* support, which the decoder gives to many of the runs, is a piece of its own.
- One rare rival is drawn, and its piece is cut out exactly.
- One run is drawn and really decoded. It stands for the rest, and counts only if it is not listed.

A piece only assumes the decoder's answer. A *memo* holds it, and is checked on one run if the
particle ever fails.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qcir.hardware.rates import ALL_KINDS

from ..model import graph as g
from ..model.decoders import Answers
from ..particles import bins, cosets, rows
from ..particles.ensemble import Ensemble
from ..particles.rows import Words
from ..proposals.doubts import Carried, Reading
from ..proposals.rivals import Support, rivals_of
from .answering import COUNTLESS, LEAST_COINCIDENCE, Case, Step, qudits
from .blocks import Inspected

_MOST_TIES = 4
_SELDOM = 1 / 8
"""The chance that a run is decoded, where drawing rivals can meet every wrong answer."""
_PYTHON_WORK = 80


class _Piece(NamedTuple):
    """The runs of one particle whose answer is on a support. `listed` is its number, or -1."""

    particle: int
    support: Support
    listed: int


class Decoding(Step):
    """One pass through a decode."""

    def run(self, ensemble: Ensemble) -> Ensemble:
        """The particles with the decoder's answer."""
        visit, done = self.visit, list[Ensemble]()
        hard, seen = self._without_easy(ensemble, done)
        if hard.size and (points := self.in_points(hard, seen.free)) is not hard:
            hard, seen = self._without_easy(points, done)
        if hard.size:
            hard, seen = self._without_unrivalled(visit.sort(hard), seen, done)
        if hard.size:
            hard.particles["strained"] = 1
            chancy = (seen.free > 0) | self.decoder.own | bool(self.watch)
            costs = self.decoder.costs(seen.weights) + _PYTHON_WORK * (1 + 4 * (seen.free > 0))
            sizes = np.where(chancy & (not visit.batch.quiet), COUNTLESS, 1)
            done += self._decoded(self.chosen(hard, seen, bins.DECODED, sizes, costs))
        return Ensemble.joined(done)

    def _without_easy(self, ensemble: Ensemble, done: list[Ensemble]) -> tuple[Ensemble, Inspected]:
        """Answer those whose answer is certain, and give the others."""
        block, seen = self.block, self.block.inspect(ensemble)
        answered = (seen.shows == 0) & (not self.decoder.own or not any(self.decoder.to_zero))
        done.append(ensemble.take(answered))
        sure = seen.is_sure(self.decoder) & ~answered
        if (plain := sure & (seen.misleads == 0)).any():
            done.append(block.corrected(ensemble.take(plain)))
        if (others := np.flatnonzero(sure & ~plain)).size:
            found, bits, possible = block.explained(ensemble.take(others), seen.damaged[others])
            done.append(found.take(whole := possible & (bits == 0)))
            answered[others[whole]] = True
        self.visit.batch.work += 200 + ensemble.cosets.store.used / 50 + 10 * len(others)
        return ensemble.take(hard := ~(answered | plain)), seen.take(hard)

    def _without_unrivalled(
        self, hard: Ensemble, seen: Inspected, done: list[Ensemble]
    ) -> tuple[Ensemble, Inspected]:
        """Answer the single errors that the code can quickly show to have no rival."""
        alone = (seen.varies == 0) & (seen.misleads == 0) & ~seen.erased.any(axis=1)
        if not alone.any() or self.decoder.own:
            return hard, seen
        errors = cosets.read(hard.cosets.take(alone), self.block.errors)
        alone[alone] = self.decoder.code.unrivalled(self.decoder.pauli, errors)
        self.visit.batch.work += 8 * len(errors)
        self.note_gaps(hard.take(alone), seen.take(alone), seen.free[alone])
        done.append(self.block.corrected(hard.take(alone)))
        return hard.take(~alone), seen.take(~alone)

    def _carried(self, ensemble: Ensemble, seen: Inspected) -> Iterator[list[Carried]]:
        """With soft information, the doubts that each particle's errors bring to the block."""
        batch, soft = self.visit.batch, self.visit.model.soft
        masks = cosets.read(ensemble.cosets, rows.DOUBT | self.block.errors & rows.INDEX)
        segments, kinds = list(batch.segments), self.visit.model.sites.gadgets.sites["kind"]
        for own, damaged, latest in zip(
            masks, seen.damaged, ensemble.particles["history"], strict=True
        ):
            found: dict[int, Carried] = {}
            for event in batch.history.line(latest) if self.watch and own.any() else ():
                if soft and event["source"] >= 0:
                    site = segments[event["segment"]].sources["site"][event["source"]]
                    chances = soft.doubts.get((None, ALL_KINDS[kinds[site]]))
                    number = int(event["struck"])
                    where = self.support(own >> number % 32 & 1, frozenset()) & qudits(damaged)
                    if where and chances is not None:
                        found[number % 32] = Carried(number, chances, where)
            yield list(found.values())

    def _answers(
        self, syndrome: Any, case: Case, levels: dict[int, int], rival: Support | None = None
    ) -> Answers:
        """The decoder's answers. Any doubts are drawn so as to favour the `rival`."""
        soft, boost = None, 1.0
        if self.watch:
            length, rng = self.decoder.length, self.visit.rng
            reading = Reading(self.watch, length, case.damaged, case.carried, levels, rival, rng)
            soft, boost = reading.reliabilities, reading.boost(rival) if rival else 1.0
        weight, erased = len(case.damaged | case.erased), tuple(sorted(case.erased))
        answers = self.decoder.answers(tuple(syndrome), erased, weight, self.seed(), soft)
        return [(chance / boost, error) for chance, error in answers]

    def _case(self, seen: Inspected, carried: Sequence[Carried]) -> Case | None:
        """A particle's case, unless only the decoder can say which supports to list."""
        decoder, erased = self.decoder, qudits(seen.erased)
        damaged = qudits(seen.damaged) - erased
        rivals = rivals_of(decoder, damaged, erased, self.upset)
        case = Case(damaged, erased, rivals, carried=carried)
        if not seen.free:
            return case._replace(rivals=rivals._replace(expected=0))
        if seen.misleads:
            return None
        if not rivals.common and not decoder.own:
            spare = len(decoder.checks) - len(damaged | erased)
            sought = decoder.separable and seen.free > spare * decoder.code.field.degree
            return case._replace(listed=[damaged], plain=_SELDOM if sought else 1.0)
        # A memory's block is judged at once, so its values need not be kept open.
        return case if self.node.block is not None and rivals.expected < math.inf else None

    def _probed(self, seen: Inspected, carried: Sequence[Carried], probe: Words) -> Case:
        """The case that lists the answers to one syndrome, which is used for nothing else."""
        decoder, erased = self.decoder, qudits(seen.erased)
        damaged = qudits(seen.damaged) - erased
        rivals = rivals_of(decoder, damaged, erased, self.upset)
        # Past the checks' count, the errors are most often a word of the code plus a light error.
        misleads = seen.misleads or rivals.expected == math.inf
        unknown = frozenset(range(len(decoder.checks))) if misleads else damaged
        answers = self._answers(probe.tolist(), Case(unknown, erased, rivals, carried=carried), {})
        listed = list(dict.fromkeys(self.support(error, erased) for _, error in answers))
        if listed and misleads:
            damaged, rivals = listed[0], rivals_of(decoder, listed[0], erased, self.upset)
        return Case(damaged, erased, rivals, listed, carried=carried)

    def _cases(self, ensemble: Ensemble) -> list[Case]:
        seen = self.block.inspect(ensemble)
        self.note_gaps(ensemble, seen, seen.free)
        carried = list(self._carried(ensemble, seen))
        known = [self._case(seen.take(i), own) for i, own in enumerate(carried)]
        unknown = ensemble.take([i for i, case in enumerate(known) if not case])
        probes = iter(self.block.probes(unknown, self.visit.rng) if unknown.size else ())
        return [
            case or self._probed(seen.take(i), carried[i], next(probes))
            for i, case in enumerate(known)
        ]

    def _decoded(self, ensemble: Ensemble) -> Iterator[Ensemble]:
        rng, cases, pieces = self.visit.rng, self._cases(ensemble), list[_Piece]()
        for i, case in enumerate(cases):
            ties = rng.permutation(len(case.listed))[:_MOST_TIES].tolist()
            pieces += [_Piece(i, case.listed[k], k) for k in ties]
            if case.rivals.rare:
                pieces.append(_Piece(i, case.rivals.draw(rng), -1))
        if pieces:
            yield self._assumed(ensemble, cases, pieces)
        if decoded := [i for i, case in enumerate(cases) if rng.random() < case.plain]:
            yield from self._really_decoded(ensemble.take(decoded), [cases[i] for i in decoded])

    def _assumed(
        self, ensemble: Ensemble, cases: Sequence[Case], pieces: Sequence[_Piece]
    ) -> Ensemble:
        """The pieces that have any runs, each under a new memo."""
        supports = self.flags([piece.support | cases[piece.particle].erased for piece in pieces])
        whole = ensemble.take([piece.particle for piece in pieces])
        found, bits, possible = self.block.explained(whole, supports, memo=True)
        for k in np.flatnonzero(possible).tolist():
            piece, particle, case = pieces[k], found.particles[k], cases[pieces[k].particle]
            if piece.listed < 0:
                particle["weight"] *= case.balance(piece.support, int(bits[k]))
                particle["collided"] |= bits[k] >= LEAST_COINCIDENCE
            else:
                # Each of several ties is expected to be given to its share of the runs.
                particle["weight"] *= 0.5 ** bits[k] / min(len(case.listed), _MOST_TIES)
            weight = len(case.damaged | case.erased)
            self.remember(particle, partial(self._check, case, piece), weight)
        return found.take(possible)

    def _check(self, case: Case, piece: _Piece, error: Words, levels: dict[int, int]) -> float:
        """The chance that one run of a piece gets the `error` as its answer, over that assumed."""
        own, listed = self.support(error, case.erased), piece.listed >= 0
        if case.owner(own) != piece.listed or not (listed or own == piece.support):
            return 0.0
        rival, assumed = None if own <= case.damaged else own, tuple(error.tolist())
        answers = self._answers(self.decoder.syndrome(error), case, levels, rival)
        chance = sum(chance for chance, answer in answers if answer == assumed)
        return chance * (len(case.listed) if listed else 1)

    def _unlisted(
        self, case: Case, syndrome: tuple[int, ...], answers: Answers
    ) -> Iterator[tuple[float, Support, Any]]:
        """A few of the answers with their weights and supports, but for those in listed pieces."""
        count = min(len(answers), 2 * _MOST_TIES)
        for k in self.visit.rng.permutation(len(answers))[:count].tolist():
            chance, error = answers[k]
            support, cut = self.support(error, case.erased), case.listed or case.rivals.rare
            # An answer that misses the syndrome is in no piece, and is given a support of none.
            if cut and self.decoder.syndrome(np.array(error)) != syndrome:
                support = frozenset([-1])
            if case.owner(support) < 0:
                yield chance * len(answers) / count, support, error

    def _really_decoded(self, ensemble: Ensemble, cases: Sequence[Case]) -> Iterator[Ensemble]:
        points, syndromes = self.block.sampled(ensemble.scaled(1.0), self.visit.rng)
        memos = self.visit.batch.memos
        found, chances, errors, undecoded = [], [], [], []
        for i, (case, syndrome) in enumerate(zip(cases, syndromes.tolist(), strict=True)):
            memo = memos[points.particles["memo"][i]]
            answers = self._answers(syndrome, case, levels := dict(memo.levels))
            if levels != memo.levels:
                memos.append(memo._replace(levels=levels))
                points.particles["memo"][i] = len(memos) - 1
            if len(answers) > 2 * _MOST_TIES or len(case.damaged) >= len(self.decoder.checks):
                points.particles["sampled"][i] = 1
            if not answers:
                undecoded.append(i)
            for chance, support, error in self._unlisted(case, tuple(syndrome), answers):
                found.append((i, support))
                chances.append(chance)
                errors.append(error)
        if found:
            factors = self.balances(ensemble, cases, found) * chances
            answered = points.take([i for i, _ in found], factors)
            answered.particles["collided"] |= [self._is_rare(cases[i], own) for i, own in found]
            yield self.block.plus(answered, self.block.outputs, np.array(errors, np.int64))
        if undecoded:
            factors = np.array([1 / cases[i].plain for i in undecoded])
            yield self._given_up(points.take(undecoded, factors))

    def _is_rare(self, case: Case, support: Support) -> bool:
        """Whether an answer is a rival that few errors on the same qudits have."""
        decoder = self.decoder
        rivals = rivals_of(decoder, case.damaged, case.erased, 1.0)
        return rivals.rare and decoder.code.field.degree > 1 and not support <= case.damaged

    def _given_up(self, ensemble: Ensemble) -> Ensemble:
        """In a memory, the block goes on without the error that the decoder gave up on."""
        if self.node.block is None:
            self.visit.fail(ensemble, "undecoded", self.node.place)
            return ensemble.take([])
        nodes = self.visit.circuit.graph.nodes[self.visit.node :]
        verdict = next(node for node in nodes if isinstance(node, g.Verdict))
        slots = self.visit.circuit.layout.of(verdict.errors)
        return self.block.cleared(self.lost(ensemble, "undecoded"), slots)
