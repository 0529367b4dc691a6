"""What a decode and a verdict share: choosing the particles that need the decoder, and weighing.

A rival on the support T can be met in two ways. Its piece, which has the share 2^-k of the runs, is
drawn with the chance π(T). Or one run is decoded, with the chance s, and falls in it. By the
balance heuristic, either way its weight is the particle's over s + π(T)·2^k.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model import graph as g
from ..particles import bins, cosets, rows
from ..particles.ensemble import Ensemble, each_value
from ..particles.rows import Words
from ..proposals.doubts import Carried
from ..proposals.rivals import Rivals, Support, rivals_of
from .batch import Check, Visit
from .blocks import Block, Inspected

LEAST_COINCIDENCE = 3
"""Meeting a condition of fewer bits than this is no more than the luck of any fault."""
COUNTLESS = 1e15
"""The size of a particle's offer if its values are drawn, as often as its bin allows."""
_MOST_POINTS_RANK = 6


class Case(NamedTuple):
    """One particle that needs the decoder.

    Attributes:
        listed: The supports that are pieces of their own.
        plain: The chance that one of its runs is decoded.
        carried: With soft information, the doubts that its errors bring.
    """

    damaged: Support
    erased: Support
    rivals: Rivals
    listed: Sequence[Support] = ()
    plain: float = 1.0
    carried: Sequence[Carried] = ()

    def owner(self, support: Support) -> int:
        """The first listed support that holds this one, or -1."""
        return next((k for k, each in enumerate(self.listed) if support <= each), -1)

    def balance(self, support: Support, bits: int) -> float:
        """The factor on the weight of an answer that is not listed."""
        return 1 / (self.plain + self.rivals.rare * self.rivals.chance(support) * 2.0**bits)


def qudits(flags: Any) -> Support:
    """Where a row of flags is set."""
    return frozenset(np.flatnonzero(flags).tolist())


def flags_of(supports: Sequence[Support], length: int) -> Any:
    """A row for each."""
    found = np.zeros((len(supports), length), bool)
    for row, support in zip(found, supports, strict=True):
        row[list(support)] = True
    return found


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
        return flags_of(supports, self.decoder.length)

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
        """Those that are given to the decoder."""
        ensemble.particles["key"] = self._keys(ensemble, seen)
        return self.visit.with_room_for_memos(self.visit.thinned(ensemble, kind, sizes, costs))

    def _keys(self, ensemble: Ensemble, seen: Inspected) -> Any:
        """The bins in which particles wait for the decoder."""
        keys, faults = ensemble.particles["key"], ensemble.particles["faults"]
        weights = np.minimum(seen.weights, self.decoder.heavy + 1)
        damage = bins.field(keys, bins.DAMAGE)
        # The damage to this block takes the place of the greatest, which takes that of the time.
        full = keys & sum(map(bins.mask, (bins.FAULTS, bins.HERALDS, bins.NEAR, bins.LUCK)))
        full = bins.with_field(full, bins.LATE, damage * (damage > weights))
        # Where a memory decodes the worst of a particle's errors, little else about it matters.
        worst = (seen.misleads == 0) & (seen.weights <= len(self.decoder.checks))
        worst &= (damage <= weights) & (self.node.block is not None)
        brief = bins.with_field(keys & bins.mask(bins.NEAR), bins.HERALDS, seen.erased.sum(axis=1))
        # A heavy error from few faults is far likelier than one from many, and often harmless.
        brief = bins.with_field(brief, bins.FAULTS, 3 * (faults + 1) > weights)
        keys = bins.with_field(np.where(worst, brief, full), bins.HIDDEN, np.sign(seen.varies))
        return bins.with_field(keys, bins.DAMAGE, weights)

    def remember(self, particle: Any, check: Check, weight: int) -> None:
        """Give a particle the memo whose slots it has just been given."""
        cost = float(self.decoder.costs(np.array(weight)))
        self.visit.batch.remember(particle, check, self.decoder.checks.shape[1], cost)

    def balances(
        self, ensemble: Ensemble, cases: Sequence[Case], found: Sequence[tuple[int, Support]]
    ) -> Any:
        """The factor for each answer that a drawn run got, by its particle and its support."""
        factors = np.array([1 / cases[i].plain for i, _ in found])
        rare = [
            (k, i, support)
            for k, (i, support) in enumerate(found)
            if cases[i].rivals.rare and cases[i].rivals.chance(support)
        ]
        if rare:
            supports = self.flags([support | cases[i].erased for _, i, support in rare])
            _, bits, _ = self.block.explained(ensemble.take([i for _, i, _ in rare]), supports)
            for (k, i, support), own in zip(rare, bits.tolist(), strict=True):
                factors[k] = cases[i].balance(support, own)
        return factors

    @property
    def upset(self) -> float:
        """As `rivals_of` takes it."""
        return self.watch.overlap if self.watch else 1.0

    def note_gaps(self, ensemble: Ensemble, seen: Inspected, ranks: Words) -> None:
        """Note the failures that sampling these particles' places or values may miss."""
        decoder = self.decoder
        sampled = np.where(ranks > 0, ensemble.weights, ensemble.sampled_weights)
        if decoder.own or not decoder.light.complete:
            self.visit.may_miss("decoder" if decoder.own else "words", sampled, sampled)
        elif decoder.separable:
            # With too few free values no rival can be imposed, and one is met only by luck.
            few = ranks < (len(decoder.checks) - seen.weights) * decoder.code.field.degree
            sizes = np.stack([seen.weights, seen.erased.sum(axis=1)], 1)[few]
            kinds, which = np.unique(sizes, axis=0, return_inverse=True)
            rivals = (
                rivals_of(decoder, frozenset(range(f, w)), frozenset(range(f)), self.upset)
                for w, f in kinds.tolist()
            )
            # A rival wins about half of its ties.
            wins = np.array([each.expected / 2 if each.rare else 0 for each in rivals])
            totals = sampled[few] * wins[which.ravel()]
            self.visit.may_miss("rivals", totals, sampled[few] * 0.5 ** ranks[few])

    def lost(self, ensemble: Ensemble, cause: str) -> Ensemble:
        """Count a failure of a memory's block, which counts once in a round."""
        assert self.node.block is not None
        bit = np.int64(1) << np.int64(self.node.block % 63)
        self.visit.fail(
            ensemble.take(ensemble.particles["failed"] & bit == 0), cause, self.node.place
        )
        ensemble.particles["failed"] |= bit
        return ensemble
