"""Taking an ensemble through a decode, with as many of its values left open as can be.

Once its support is known, a decoder's answer is linear in the syndrome. So a particle is cut up by
that support, and each piece is a coset again.

- Within half the distance the answer is certain, and the whole particle takes it.
- Each *listed* support, which the decoder gives to many of the runs, is a piece of its own.
- One rare rival is drawn, and its piece is cut out exactly.
- One run is drawn and really decoded. It stands for the rest, and counts only if it is not listed.

A piece only assumes the decoder's answer. A *memo* holds it, and is checked on one run if the
particle ever fails. The last two ways can both meet a rival on T, whose piece has the share 2^-k.
It is drawn with the chance π(T), and the run is decoded with the chance s. Either way its weight
is the particle's over s + π(T)·2^k.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qcir.hardware.rates import KINDS

from ..model import graph as g
from ..model.decoders import Answers
from ..particles import bins, cosets, rows
from ..particles.ensemble import Ensemble, each_value
from ..particles.rows import Words
from ..proposals.doubts import Carried, Reading
from ..proposals.rivals import Rivals, Support, rivals_of
from .batch import MOST_MEMOS, Memo, Visit
from .blocks import Block, Inspected

LEAST_COINCIDENCE = 3
"""Meeting a condition of fewer bits than this is no more than the luck of any fault."""
COUNTLESS = 1e15
"""The size of a particle's offer if its values are drawn, as often as its bin allows."""
_MOST_POINTS_RANK = 6
_MOST_TIES = 4
_SELDOM = 1 / 8
_PYTHON_WORK = 80


class Case(NamedTuple):
    """One particle that needs the decoder. Its run is decoded with the chance `plain`."""

    damaged: Support
    erased: Support
    rivals: Rivals
    listed: Sequence[Support] = ()
    plain: float = 1.0

    def owner(self, support: Support) -> int:
        """The first listed support that holds this one, or -1."""
        return next((k for k, each in enumerate(self.listed) if support <= each), -1)

    def balance(self, support: Support, bits: int) -> float:
        """The factor on the weight of an answer that is not listed."""
        return 1 / (self.plain + self.rivals.rare * self.rivals.chance(support) * 2.0**bits)


def qudits(flags: Any) -> Support:
    """Where a row of flags is set."""
    return frozenset(np.flatnonzero(flags).tolist())


class Step:
    """What a decode and a verdict have in common."""

    def __init__(self, visit: Visit, node: g.Decode | g.Verdict) -> None:
        self.visit, self.node, self.decoder = visit, node, visit.model.decoder(node)
        if node not in (kept := visit.circuit.kept):
            watch = visit.model.watch(node) if isinstance(node, g.Decode) else None
            kept[node] = Block(visit.work, visit.circuit.layout, node, self.decoder), watch
        self.block: Block = kept[node][0]
        self.watch = kept[node][1]

    def support(self, error: Any, erased: Support) -> Support:
        """An error's qudits, but for the erased ones."""
        return frozenset((np.flatnonzero(error) % self.decoder.length).tolist()) - erased

    def flags(self, supports: Sequence[Support]) -> Any:
        """A row for each."""
        found = np.zeros((len(supports), self.decoder.length), bool)
        for row, support in zip(found, supports, strict=True):
            row[list(support)] = True
        return found

    def seed(self) -> int:
        """For the decoder's ties."""
        return int(self.visit.rng.integers(1 << 62))

    def in_points(self, ensemble: Ensemble, ranks: Words) -> Ensemble:
        """The ensemble, with each particle that has few values here cut into them."""
        if not (few := (ranks > 0) & (ranks <= _MOST_POINTS_RANK)).any():
            return ensemble
        shown = self.block.in_front(ensemble.take(few))
        points = each_value(self.visit.work, shown, cosets.split(shown.cosets)[0], rows.REAL, 0)
        points = points.holding(cosets.mapped(self.visit.work, points.cosets))
        self.visit.batch.work += 2 * points.size
        return self.visit.merged(Ensemble.joined([ensemble.take(~few), points]))

    def chosen(
        self, ensemble: Ensemble, seen: Inspected, kind: int, sizes: Any, costs: Any
    ) -> Ensemble:
        """Those that are given to the decoder. Any that has too many memos has them checked now."""
        keys = ensemble.particles["key"]
        # Where the block's errors are what is decoded, nothing else about a particle matters here.
        plain = bins.with_field(0 * keys, bins.HERALDS, seen.erased.sum(axis=1))
        plain = bins.with_field(plain, bins.NEAR, bins.field(keys, bins.NEAR))
        weights = np.minimum(seen.weights, self.decoder.heavy + 1)
        # A heavy error from few faults is far likelier than one from many, and often harmless.
        plain = bins.with_field(
            plain, bins.FAULTS, 3 * (ensemble.particles["faults"] + 1) > weights
        )
        plain = bins.with_field(plain, bins.HIDDEN, np.sign(seen.varies))
        known = (seen.misleads == 0) & (seen.weights <= len(self.decoder.checks))
        rough = keys & sum(map(bins.mask, (bins.FAULTS, bins.HERALDS, bins.NEAR, bins.LUCK)))
        keys[:] = bins.with_field(np.where(known, plain, rough), bins.DAMAGE, weights)
        ensemble = self.visit.thinned(ensemble, kind, sizes, costs)
        depths = np.array(
            [self.visit.batch.memos[memo].depth for memo in ensemble.particles["memo"].tolist()]
        )
        if not (full := depths >= MOST_MEMOS).any():
            return ensemble
        checked = self.visit.checked(ensemble.take(full))
        checked = checked.holding(
            cosets.mapped(self.visit.work, checked.cosets, cosets.IDENTITY._replace(memos=-1))
        )
        return Ensemble.joined([ensemble.take(~full), checked])

    def remember(self, particle: Any, check: Any, weight: int) -> None:
        """Give a particle the memo whose slots it has just been given."""
        memos = self.visit.batch.memos
        old, cost = memos[particle["memo"]], float(self.decoder.costs(np.array(weight)))
        size = self.decoder.checks.shape[1]
        memos.append(
            Memo(int(particle["memo"]), old.depth + 1, size, check, old.cost + cost, old.levels)
        )
        particle["memo"] = len(memos) - 1

    def balances(
        self, ensemble: Ensemble, cases: Sequence[Case], found: Sequence[tuple[int, Support]]
    ) -> Any:
        """The factor for each answer that a drawn run got, by its particle and its support."""
        bits = np.zeros(len(found), np.int64)
        if rare := [
            k
            for k, (i, own) in enumerate(found)
            if cases[i].rivals.rare and cases[i].rivals.chance(own)
        ]:
            supports = self.flags([found[k][1] | cases[found[k][0]].erased for k in rare])
            bits[rare] = self.block.explained(
                ensemble.take([found[k][0] for k in rare]), supports, False
            )[1]
        return np.array(
            [cases[i].balance(own, b) for (i, own), b in zip(found, bits.tolist(), strict=True)]
        )

    def note_gaps(self, ensemble: Ensemble, seen: Inspected, ranks: Words) -> None:
        """Note the failures that sampling these particles' places or values may miss."""
        decoder, sampled = (
            self.decoder,
            np.where(ranks > 0, ensemble.weights, ensemble.sampled_weights),
        )
        if decoder.own or not decoder.light.complete:
            cause = "decoder" if decoder.own else "words"
            self.visit.may_miss(cause, sampled, sampled)
        elif decoder.separable:
            # With too few free values no rival can be imposed, and one is met only by luck.
            spare = (len(decoder.checks) - seen.weights) * decoder.code.field.degree
            sizes = np.stack([seen.weights, seen.erased.sum(axis=1)], 1)[few := ranks < spare]
            kinds, which = np.unique(sizes, axis=0, return_inverse=True)
            upset = self.watch.overlap if self.watch else 1.0
            rivals = [
                rivals_of(decoder, frozenset(range(f, w)), frozenset(range(f)), upset)
                for w, f in kinds.tolist()
            ]
            expected = np.array([each.expected / 2 * each.rare for each in rivals])[which.ravel()]
            weights = sampled[few]
            self.visit.may_miss("rivals", weights * expected, weights * 0.5 ** ranks[few])

    def lost(self, ensemble: Ensemble, cause: str) -> Ensemble:
        """Count a failure of a memory's block, which counts once in a round."""
        assert self.node.block is not None
        bit = np.int64(1) << np.int64(self.node.block % 63)
        self.visit.fail(
            ensemble.take(ensemble.particles["failed"] & bit == 0), cause, self.node.place
        )
        ensemble.particles["failed"] |= bit
        return ensemble


class Decoding(Step):
    """One pass through a decode."""

    def run(self, ensemble: Ensemble) -> Ensemble:
        """The particles with the decoder's answer."""
        visit, done = self.visit, list[Ensemble]()
        hard, seen = self._without_easy(ensemble, done)
        if hard.size and (points := self.in_points(hard, seen.free)) is not hard:
            hard, seen = self._without_easy(points, done)
        if hard.size:
            self.note_gaps(visit.sort(hard), seen, seen.free)
            hard, seen = self._without_unrivalled(hard, seen, done)
        if hard.size:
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
            found, bits, possible = block.explained(
                ensemble.take(others), seen.damaged[others], False
            )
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
                    chances, number = (
                        soft.doubts.get((None, KINDS[kinds[site]])),
                        int(event["struck"]),
                    )
                    where = self.support(own >> number % 32 & 1, frozenset()) & qudits(damaged)
                    if where and chances is not None:
                        found[number % 32] = Carried(number, chances, where)
            yield list(found.values())

    def _answers(
        self, syndrome: Any, case: Case, carried: Sequence[Carried], levels: dict[int, int],
        rival: Support | None = None,
    ) -> Answers:  # fmt: skip
        """The decoder's answers. With soft information, the doubts are drawn to favour a `rival`."""
        soft, boost = None, 1.0
        if self.watch:
            given = self.decoder.length, case.damaged, carried, levels, rival, self.visit.rng
            reading = Reading(self.watch, *given)
            soft, boost = reading.reliabilities, reading.boost(rival) if rival else 1.0
        weight, erased = len(case.damaged | case.erased), tuple(sorted(case.erased))
        answers = self.decoder.answers(tuple(syndrome), erased, weight, self.seed(), soft)
        return [(chance / boost, error) for chance, error in answers] if rival else answers

    def _case(self, seen: Inspected, probe: Words, carried: Sequence[Carried]) -> Case:
        """Choose a particle's listed supports. `probe` is a syndrome that is used for nothing else."""
        decoder, erased = self.decoder, qudits(seen.erased)
        damaged, upset = qudits(seen.damaged) - erased, self.watch.overlap if self.watch else 1.0
        case = Case(damaged, erased, rivals_of(decoder, damaged, erased, upset))
        if not seen.free:
            return case._replace(rivals=case.rivals._replace(expected=0))
        if not seen.misleads and not case.rivals.common and not decoder.own:
            spare = len(decoder.checks) - len(damaged | erased)
            sought = decoder.separable and seen.free > spare * decoder.code.field.degree
            return case._replace(listed=[damaged], plain=_SELDOM if sought else 1.0)
        if not seen.misleads and self.node.block is not None and case.rivals.expected < math.inf:
            return case
        # Past the checks' count, the errors are most often a word of the code plus a light error.
        misleads = seen.misleads or case.rivals.expected == math.inf
        unknown = frozenset(range(len(decoder.checks))) if misleads else damaged
        answers = self._answers(probe.tolist(), case._replace(damaged=unknown), carried, {})
        listed = list(dict.fromkeys(self.support(error, erased) for _, error in answers))
        damaged = listed[0] if listed and misleads else damaged
        return Case(damaged, erased, rivals_of(decoder, damaged, erased, upset), listed)

    def _decoded(self, ensemble: Ensemble) -> Iterator[Ensemble]:
        rng, seen = self.visit.rng, self.block.inspect(ensemble)
        carried, probes = list(self._carried(ensemble, seen)), self.block.sampled(ensemble, rng)[1]
        cases = [self._case(seen.take(i), probes[i], carried[i]) for i in range(ensemble.size)]
        pieces: list[tuple[int, Support, int]] = []
        for i, case in enumerate(cases):
            ties = rng.permutation(len(case.listed))[:_MOST_TIES].tolist()
            pieces += [(i, case.listed[k], k) for k in ties]
            pieces += [(i, case.rivals.draw(rng), -1)] if case.rivals.rare else []
        if pieces:
            yield self._assumed(ensemble, cases, carried, pieces)
        decoded = [i for i, case in enumerate(cases) if rng.random() < case.plain]
        if decoded:
            yield from self._really_decoded(
                ensemble.take(decoded), *([a[i] for i in decoded] for a in (cases, carried))
            )

    def _assumed(
        self, ensemble: Ensemble, cases: Sequence[Case], carried: Sequence[Sequence[Carried]],
        pieces: Sequence[tuple[int, Support, int]],
    ) -> Ensemble:  # fmt: skip
        """Each piece is a particle, a support, and that support's number if it is listed."""
        supports = self.flags([support | cases[i].erased for i, support, _ in pieces])
        found, bits, possible = self.block.explained(
            ensemble.take([i for i, *_ in pieces]), supports, True
        )
        for k in np.flatnonzero(possible).tolist():
            (i, support, number), particle = pieces[k], found.particles[k]
            case = cases[i]
            if number < 0:
                particle["weight"] *= case.balance(support, int(bits[k]))
                particle["collided"] |= bits[k] >= LEAST_COINCIDENCE
            else:
                # Each of several ties is expected to be given to its share of the runs.
                particle["weight"] *= 0.5 ** bits[k] / min(len(case.listed), _MOST_TIES)

            def check(
                error: Words, levels: dict[int, int], case: Case = case, i: int = i,
                support: Support = support, number: int = number,
            ) -> float:  # fmt: skip
                own, assumed = self.support(error, case.erased), tuple(error.tolist())
                if case.owner(own) != number or (number < 0 and own != support):
                    return 0.0
                rival = None if own <= case.damaged else own
                answers = self._answers(
                    self.decoder.syndrome(error), case, carried[i], levels, rival
                )
                chance = sum(chance for chance, answer in answers if answer == assumed)
                return chance * (len(case.listed) if number >= 0 else 1)

            self.remember(particle, check, len(case.damaged | case.erased))
        return found.take(possible)

    def _really_decoded(
        self, ensemble: Ensemble, cases: Sequence[Case], carried: Sequence[Sequence[Carried]]
    ) -> Iterator[Ensemble]:
        rng, memos = self.visit.rng, self.visit.batch.memos
        points, syndromes = self.block.sampled(ensemble, rng)
        points = points.scaled(1.0)
        found, chances, errors, undecoded = [], [], [], []
        for i, (case, syndrome) in enumerate(zip(cases, syndromes.tolist(), strict=True)):
            memo = memos[points.particles["memo"][i]]
            answers = self._answers(syndrome, case, carried[i], levels := dict(memo.levels))
            if levels != memo.levels:
                memos.append(memo._replace(levels=levels))
                points.particles["memo"][i] = len(memos) - 1
            undecoded += [i] * (not answers)
            count = min(len(answers), 2 * _MOST_TIES)
            for k in rng.permutation(len(answers))[:count].tolist():
                chance, error = answers[k]
                support = self.support(error, case.erased)
                # An answer that misses the syndrome is in no piece, and is given a support of none.
                if (case.listed or case.rivals.rare) and self.decoder.syndrome(
                    np.array(error)
                ) != tuple(syndrome):
                    support = frozenset([-1])
                if case.owner(support) < 0:
                    found.append((i, support))
                    chances.append(chance * len(answers) / count)
                    errors.append(error)
        if found:
            answered = points.take(
                [i for i, _ in found], self.balances(ensemble, cases, found) * chances
            )
            answered.particles["collided"] |= [
                self._is_rare(cases[i], support) for i, support in found
            ]
            yield self.block.plus(answered, self.block.outputs, np.array(errors, np.int64))
        if undecoded:
            yield self._given_up(
                points.take(undecoded, 1 / np.array([cases[i].plain for i in undecoded]))
            )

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
        return self.block.cleared(
            self.lost(ensemble, "undecoded"), self.visit.circuit.layout.of(verdict.errors)
        )
