"""Taking an ensemble across one segment: its linear map, its time, its faults and its tests."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from qcir.errors import QcirError

from ..model import graph as g
from ..particles import bins, cosets, rows
from ..particles.cosets import Cosets, LinearMap
from ..particles.ensemble import Ensemble, each_value, nonzero_part, random_choices
from ..particles.history import ENTERED
from ..particles.rows import Floats, Words
from ..proposals.atoms import atoms_of, with_atoms
from ..proposals.cancelling import cancelling
from ..proposals.faults import Densities, Listing, Proposal, children_of, offers_to
from ..proposals.hazards import Hazards, Stops, stops_of, waits_before
from ..resampling import Draws, Offer, offers_of
from .batch import Visit
from .tables import Output, binned, drawn, inlet_of

MOST_HAZARD = 500
_SMALL_DEGREE = 2
_FEWEST_CHECKS_UNSAMPLED = 4
"""Pairs of faults that cancel in fewer checks than this are met by sampling."""

Outputs = Callable[[Visit, g.Part, bool], Output]
"""What a part gives to a visit, which may want its errors or only its time."""


def _rounded(times: Floats) -> Floats:
    """To the nearest power of √2."""
    powers = np.round(2 * np.log2(np.maximum(times, 1e-300))) / 2
    return np.where(times > 0, np.exp2(powers), 0)


class Crossing:
    """One pass over the segment at which a visit stands."""

    def __init__(self, visit: Visit, outputs: Outputs) -> None:
        self._visit, self._batch, self._outputs = visit, visit.batch, outputs
        self._segment = visit.circuit.segment(visit.node)
        self._quiet = np.array([rows.END])

    def run(self, ensemble: Ensemble) -> Ensemble:
        """The particles that reach the segment's end."""
        visit, segment = self._visit, self._segment
        ensemble = visit.merged(self._mapped(ensemble))
        quiet = visit.quiet_row(ensemble)
        self._quiet = quiet[quiet >> 32 >= len(segment.tests)]
        if self._batch.tagged:
            number = self._batch.number(segment)
            self._batch.history.record(ensemble.particles, segment=number, source=ENTERED)
        ensemble = self._timed(ensemble)
        if ensemble.size and (len(segment.sources) or segment.tests):
            ensemble = self._with_faults(ensemble)
        elif not visit.background:
            ensemble = visit.thinned(ensemble)
        if visit.background:
            ensemble = self._pinned(ensemble)
        ensemble = ensemble.narrowed(segment.times.groups)
        return visit.merged(visit.sort(ensemble, self._quiet, len(segment.tests), tidy=True))

    def _pinned(self, ensemble: Ensemble) -> Ensemble:
        """One run of each particle."""
        visit, choices = self._visit, random_choices(self._visit.rng, ensemble.size)
        ensemble.particles["sampled"][cosets.split(ensemble.cosets, rows.HINT)[0] > 0] = 1
        return ensemble.holding(cosets.pinned(visit.work, ensemble.cosets, rows.HINT, choices))

    def _mapped(self, ensemble: Ensemble) -> Ensemble:
        segment, work = self._segment, self._visit.work
        added = segment.added.take(np.zeros(ensemble.size, np.int64))
        if segment.signed:
            added = cosets.summed(work, added, self._signed(ensemble.particles))
        states = cosets.summed(work, added, ensemble.cosets, segment.linear)
        self._batch.work += 100 + ensemble.size / 2 + states.store.used / 100
        ensemble.particles["cursor"] = ensemble.particles["repeats"] = 0
        return ensemble.holding(states)

    def _signed(self, particles: Any) -> Cosets:
        """What each particle's signs add to its state. It is given the signs that follow."""
        segment, known, kept = self._segment, self._batch.signs, self._visit.circuit.kept
        numbers, which = np.unique(particles["signs"], return_inverse=True)
        constants, following, listed = [], [], list(known)
        for first in (listed[number] for number in numbers):
            if (key := (segment, first)) not in kept:
                signs, found = first, []
                for step, _ in segment.signed:
                    assert signs is not None
                    signs, constant = signs.after(step.op, step.row)
                    found.append(constant)
                kept[key] = signs, found
            following.append(known.setdefault(kept[key][0], len(known)))
            constants.append(kept[key][1])
        particles["signs"] = np.array(following)[which]
        indices, images = np.arange(len(segment.signed)), [[at for _, at in segment.signed]]
        points = Cosets.points(rows.REAL + indices, np.array(constants, np.int64))
        linear = LinearMap(indices, np.array(images), segment.linear.effects)
        return cosets.mapped(self._visit.work, points, linear).take(which)

    def _timed(self, ensemble: Ensemble) -> Ensemble:
        """The particles with their rows of times, and with what the segment's factories gave."""
        visit, segment, followed = self._visit, self._segment, 0
        times = segment.times
        clocks = (ensemble := ensemble.narrowed(times.groups)).clocks
        if not visit.circuit.part:
            # Only the differences between the clocks matter to what follows.
            earliest = clocks.min(axis=1, keepdims=True)
            ensemble.particles["elapsed"] += earliest[ensemble.particles["row"], 0]
            clocks -= earliest
        ensemble = ensemble._replace(clocks=times.starting(clocks))
        for meeting, part in () if self._batch.quiet else times.parts:
            times.follow(ensemble.clocks, followed, meeting + 1)
            if not followed:
                self._sorted(ensemble)
            ensemble, followed = self._after_part(ensemble, meeting, part), meeting + 1
        times.follow(ensemble.clocks, followed, len(times.plan))
        return self._sorted(ensemble)

    def _sorted(self, ensemble: Ensemble, latest: Floats | None = None) -> Ensemble:
        return self._visit.sort(ensemble, self._quiet, len(self._segment.tests), latest=latest)

    def _after_part(self, ensemble: Ensemble, meeting: int, part: g.Part) -> Ensemble:
        visit, inlet = self._visit, self._segment.inlets.get(meeting)
        if not ensemble.size:
            return ensemble
        if not inlet or not inlet.images.any():
            return drawn(visit, ensemble, self._outputs(visit, part, False).whole, meeting)
        made = self._outputs(visit, visit.model.narrowed(part, inlet), True)
        weight = ensemble.weights.sum()
        assert made.waits and made.passes
        for gap in made.gaps:
            visit.may_miss(gap.cause, gap.totals * weight, gap.sizes * weight)
        if not (ensemble := drawn(visit, ensemble, made.waits, meeting)).size:
            return ensemble
        linear = inlet_of(made, inlet, self._segment.linear.effects)
        passes = made.coarse if visit.background and made.coarse else made.passes
        return self._sorted(drawn(visit, ensemble, passes, meeting, linear))

    def _proposal(self, ensemble: Ensemble) -> Proposal:
        visit, segment, sites = self._visit, self._segment, self._visit.model.sites
        if segment not in (kept := visit.circuit.kept):
            kept[segment] = Listing.of(segment, sites), cancelling(visit.work, sites, segment)
        listing, index = kept[segment]
        hazards = Hazards.of(segment, ensemble.clocks)
        # A part counts its rows from those of its routine, so its modules are not the grid's.
        tilts = np.ones_like(self._batch.tilts) if visit.circuit.part else self._batch.tilts
        # Any densities keep the mean. With the waits rounded, the last ones often serve again.
        waits = hazards.times.mean(axis=0)
        waits[: segment.times.groups] = 0
        waits = _rounded(np.append(np.maximum(waits[:-1], waits[:-1].max(initial=0) / 8), 1))
        if kept.get((segment, Densities), [None])[0] != (now := (waits.tobytes(), tilts.tobytes())):
            kept[segment, Densities] = now, Densities.of(listing, segment.sources, waits, tilts)
        densities = kept[segment, Densities][1]
        if densities.before[-1] > MOST_HAZARD:
            raise QcirError(
                f"a run has {densities.before[-1]:.3g} faults on average between two decisions, "
                f"past the estimator's limit of {MOST_HAZARD}",
                "at such noise, use `qcir simulate`",
            )
        if self._batch.learning and not (visit.circuit.part or visit.background):
            mean = np.diff(densities.before) * ensemble.weights.sum()
            self._batch.exposure += np.bincount(segment.sources["module"], mean, len(tilts))
        self._batch.work += 100 + len(segment.sources) / 40
        return Proposal(
            listing, densities, hazards, index, sites.tables, visit.circuit.bins.shape.most
        )

    def _with_faults(self, ensemble: Ensemble) -> Ensemble:
        """Go up through the counts of faults. At each, those that came in with so many are sampled
        together with the children of those that have one fewer."""
        visit, proposal, batch = self._visit, self._proposal(ensemble), self._batch
        if visit.background and not (proposal.densities.before[-1] or self._segment.tests):
            return ensemble
        # In the background, few particles gain a fault, so it is quicker to take all at once.
        counts = ensemble.particles["faults"] * (not visit.background)
        stops, offers = ensemble, np.zeros(0, Offer.dtype)
        ended, failed = [ensemble.take([])], list[Stops]()
        level, highest, latest = int(counts.min()), int(counts.max()), visit.latest(ensemble)
        while level <= highest or len(offers):
            here, level = ensemble.take(counts == level), level + 1
            own = offers_of(here.particles)
            both = Offer.joined([own, offers])
            draws, keys = visit.choose(both, "faults")
            cut = int(draws.offers.searchsorted(len(own)))
            old, new = (
                Draws._make(a[side] for a in draws) for side in (slice(cut), slice(cut, None))
            )
            parts = [visit.kept(here, both, old, keys[:cut])]
            if len(new.offers):
                new = new._replace(offers=new.offers - len(own))
                parts.append(self._born(proposal, stops, both[len(own) :], new, keys[cut:]))
            found = stops_of(proposal.hazards, Ensemble.joined(parts), batch.quiet)
            stops = self._sorted(found.ensemble, latest)
            at_end = found.tests == len(self._segment.tests)
            ended.append(stops.take(at_end, found.reaching[at_end]))
            if not at_end.all():
                failed.append(found)
            if batch.most_faults is not None:
                stops = stops.take(stops.particles["struck"] < batch.most_faults)
            if batch.singly:
                stops = stops.take(stops.particles["struck"] == stops.particles["settled"])
            offers = offers[:0] if batch.quiet else offers_to(proposal, stops)
        if failed:
            self._tested(proposal.hazards, failed)
        return self._survived(proposal.hazards, Ensemble.joined(ended), -1)

    def _survived(self, hazards: Hazards, ensemble: Ensemble, tests: Words | int) -> Ensemble:
        """The particles, weighed in each variant by the hazard up to these tests, or the end."""
        if not self._batch.quiet:
            extra = self._visit.model.variants - 1
            fixed = (self._segment.fixed_hazards @ extra)[tests]
            waited = waits_before(hazards, self._segment, ensemble.particles["row"], tests)
            ensemble.particles["ratios"] *= np.exp(-fixed - waited[:, None] * extra[0])
        return ensemble

    def _born(
        self, proposal: Proposal, stops: Ensemble, offers: Any, draws: Draws, keys: Words
    ) -> Ensemble:
        """The children that some draws give, each with its new fault."""
        visit, batch, segment = self._visit, self._batch, self._segment
        children, atoms = children_of(proposal, stops, offers, draws)
        particles = children.particles
        visit.note(particles, draws, keys, segment=batch.number(segment), source=atoms[0])
        particles["ratios"] *= visit.model.variants[segment.sources["instruction"][atoms[0]]]
        parents = offers["parent"][draws.offers]
        if not particles["weight"].all():
            atoms, parents = atoms[:, children.weights > 0], parents[children.weights > 0]
            children = children.take(children.weights > 0)
        struck, model = children.particles["struck"].astype(np.int64), visit.model
        children.particles["struck"] += 1
        doubts = (1 << struck % 32) * bool(model.soft)
        sources, families = atoms
        made = atoms_of(
            visit.work, model.sites, segment, sources, families, visit.rng, doubts, batch.tagged
        )
        which = np.arange(children.size)
        if model.decoders and model.program.field.degree <= _SMALL_DEGREE:
            which, made, shares = self._in_points(made)
            children = children.take(which, shares)
        sources, struck = sources[which], struck[which]
        states = with_atoms(visit.work, segment, children.cosets, made, sources, struck)
        children = children.holding(states)
        if visit.circuit.part and children.size and children.particles["faults"][0] == 2:
            self._allow_for_pairs(proposal, children, stops.particles[parents[which]], sources)
        return children

    def _in_points(self, atoms: Cosets) -> tuple[Words, Cosets, Any]:
        """Cut up the atoms that have few values, and give the atom and the share of each part.

        Such a fault often does nothing. Left open, it would be binned as if it had done harm.
        """
        ranks, numbered = cosets.split(atoms, rows.HINT)[0], Ensemble.fresh(atoms)
        numbered.particles["home"], few = np.arange(len(ranks)), ranks <= _SMALL_DEGREE
        parts = each_value(self._visit.work, numbered, ranks * few, rows.HINT * few, 0)
        return parts.particles["home"], parts.cosets, parts.weights

    def _allow_for_pairs(
        self, proposal: Proposal, pairs: Ensemble, firsts: Any, seconds: Words
    ) -> None:
        """Two heavy errors with few values cannot, as a rule, cancel in more checks than they have
        values. But a few pairs can, and a batch tries too few to meet them. Over all pairs, t
        checks that are like random ones pass the share q^-t."""
        kinds = self._segment.kinds[self._segment.sources["kind"][seconds], 0]
        heavy = (bins.field(firsts["key"], bins.DAMAGE) == proposal.most) & (kinds >= proposal.most)
        pairs = self._sorted(pairs.take(heavy & (firsts["luck"] == 0)))
        checks = bins.field(pairs.particles["key"], bins.PENDING)
        bits, ranks = checks * self._visit.model.program.field.degree, cosets.split(pairs.cosets)[0]
        weights = pairs.sampled_weights * ((checks >= _FEWEST_CHECKS_UNSAMPLED) & (ranks < bits))
        self._visit.may_miss("pairs", weights * 0.5**bits, weights * 0.5**ranks)

    def _restarted(self, stops: Ensemble, tests: Words) -> None:
        """Note the weights and times of the attempts that fail these tests."""
        segment, restarts = self._segment, self._visit.findings.restarts
        times, least = stops.clocks[stops.particles["row"], segment.times.reached[tests].T]
        cut = np.array([bool(test.spared) for test in segment.tests])[tests]
        restarts.append((stops.variant_weights[~cut], times[~cut]))
        for number in np.unique(tests[cut]).tolist():
            own, (chances, spared) = tests == number, np.array(segment.tests[number].spared).T
            stopped = np.maximum(times[own, None] - spared, least[own, None])
            weights = stops.variant_weights[own, None] * chances[:, None]
            restarts.append(binned(weights.reshape(stopped.size, -1), stopped.ravel()))

    def _tested(self, hazards: Hazards, failed: list[Stops]) -> None:
        """Count the runs that fail each test."""
        visit, segment = self._visit, self._segment
        tests = np.concatenate([each.tests for each in failed])
        reaching = np.concatenate([each.reaching for each in failed])
        failing = np.concatenate([each.failing for each in failed])
        stops = Ensemble.joined(each.ensemble for each in failed).scaled(reaching)
        stops = self._survived(hazards, stops, tests)
        restarts = np.array([test.kind == "restart" for test in segment.tests] + [False])[tests]
        if restarts.any():
            self._restarted(stops.take(restarts, failing[restarts]), tests[restarts])
        places: dict[tuple[str, int], list[int]] = {}
        for number in np.unique(tests[~restarts & (tests < len(segment.tests))]).tolist():
            test = segment.tests[number]
            line = id(test.place.op and test.place.op.where)
            places.setdefault((test.kind, line), []).append(number)
        for numbers in places.values():
            own, test = np.isin(tests, numbers), segment.tests[numbers[0]]
            wrong = nonzero_part(visit.work, stops.take(own), tests[own] + 1, visit.rng)
            visit.fail(wrong, test.kind, test.place)
