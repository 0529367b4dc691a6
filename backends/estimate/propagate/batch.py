"""What the particles of one batch share, and what they find."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from ..model import graph as g
from ..model.model import Circuit, Model
from ..model.segment import Segment
from ..particles import bins, cosets, rows
from ..particles.ensemble import (
    VARIANTS,
    Ensemble,
    Particle,
    hashed,
    merged,
    random_choices,
    reweigh,
    variant_weights,
)
from ..particles.history import SAMPLED, History
from ..particles.rows import END, Floats, Words
from ..policy import Census, Policy
from ..resampling import Draws, offers_of, resample
from .background import Background, Shelf

MEMO_STRIDE = 1 << 14
MOST_MEMOS = rows.REGION // MEMO_STRIDE - 1
_STEP_WORK = 200
_HARM = sum(map(bins.mask, (bins.DAMAGE, bins.PENDING, bins.NEAR, bins.KIND, bins.TYPES)))
_BEHIND = 0.2

Check = Callable[[Words, dict[int, int]], float]


class Memo(NamedTuple):
    """A decode whose answer was assumed, so that the particle could keep its coset.

    `check` takes that answer in one run, and the doubts drawn so far. It gives the factor on the
    run's weight, which is 0 if the decoder would not have given it.
    """

    earlier: int
    depth: int
    size: int
    check: Check
    cost: float
    levels: dict[int, int]


class Failure(NamedTuple):
    """Particles that fail, why and where. With tags, `points` has one run of each."""

    particles: Any
    cause: str
    place: g.Place
    points: cosets.Cosets | None


class Gap(NamedTuple):
    """Failures that a sample may have missed: their total if they exist, and the weight of one."""

    cause: str
    totals: Floats
    sizes: Floats


@attrs.define
class Findings:
    """What leaves a walk before its end. `restarts` has distributions of attempts' times."""

    failures: list[Failure] = attrs.field(factory=list)
    restarts: list[tuple[Floats, Floats]] = attrs.field(factory=list)
    gaps: list[Gap] = attrs.field(factory=list)

    @property
    def particles(self) -> Any:
        """All that failed."""
        return np.concatenate([np.zeros(0, Particle.dtype), *(f.particles for f in self.failures)])

    @property
    def variant_rates(self) -> Floats:
        """The weight of the failures in each variant."""
        return variant_weights(self.particles).sum(axis=0)  # type: ignore[no-any-return]

    @property
    def rate(self) -> float:
        """The weight of the failures."""
        return float(sum(failure.particles["weight"].sum() for failure in self.failures))

    def by_home(self, factors: Floats, weights: Floats) -> Findings:
        """With each failure times its home's row of factors. The rest have those homes' mean."""
        found = Findings()
        found.add(attrs.evolve(self, failures=[]), np.average(factors, 0, weights))
        for failure in self.failures:
            reweigh(failure.particles, factors[failure.particles["home"]])
        return attrs.evolve(found, failures=self.failures)

    def add(self, other: Findings, factors: Floats | float) -> None:
        """Take over some others, with their weights times a factor, or one for each variant."""
        factors = factors * np.ones(VARIANTS)
        for failure in other.failures:
            reweigh(failure.particles, factors)
        self.failures += other.failures
        self.restarts += [(weights * factors, times) for weights, times in other.restarts]
        factor = factors[0]
        self.gaps += [Gap(g.cause, g.totals * factor, g.sizes * factor) for g in other.gaps]


class Batch:
    """One independent estimate in the making.

    Args:
        learning: Note each draw, for the pilot.
        tagged: Keep the faults' values, for a replay.
        census: What adds to the budgets, if anything does.
        most_faults: Make this a search, among the runs with no more faults, for the lightest.
        singly: Leave out the runs that have a fault while an earlier one's errors are on qudits.

    Attributes:
        work: Roughly the microseconds spent, counted in the same way on every machine.
        quiet: Whether faults are switched off, to see what becomes of the errors that there are.
        seen: The bins of each step, if it is learning.
        taken: By the number of a decision's operation and by its side, the particles that took it.
        unsteady: Whether a memory's errors are "lingering" or "growing", or its values "changing".
    """

    def __init__(
        self, model: Model, policy: Policy, seed: int, *, learning: bool = False,
        tagged: bool = False, census: Census | None = None, most_faults: int | None = None,
        singly: bool = False,
    ) -> None:  # fmt: skip
        self.model, self.policy, self.rng = model, policy, np.random.default_rng(seed)
        self.learning, self.tagged, self.census = learning, tagged, census
        self.most_faults, self.singly, self.work, self.quiet = most_faults, singly, 0.0, False
        self.history, self.segments = History(), dict[Segment, int]()
        self.memos = [Memo(0, 0, 0, lambda *_: 1.0, 0.0, {})]
        self.signs = {model.plan.signs: 0}
        self.tables: dict[Hashable, Any] = {}
        self.seen: list[Any] = []
        self.exposure = np.zeros(model.program.rows * model.program.columns)
        self.tilts = np.ones(len(self.exposure))
        self.tilts[list(policy.tilts)] = list(policy.tilts.values())
        self.taken: dict[str, list[Any]] = defaultdict(list)
        self.unsteady: set[str] = set()

    def number(self, segment: Segment) -> int:
        """A segment's number in the history."""
        return self.segments.setdefault(segment, len(self.segments))

    def remember(self, particle: Any, check: Check, size: int, cost: float) -> None:
        """Give a particle the memo whose slots, `size` of them, it has just been given."""
        old = self.memos[earlier := int(particle["memo"])]
        self.memos.append(Memo(earlier, old.depth + 1, size, check, old.cost + cost, old.levels))
        particle["memo"] = len(self.memos) - 1


class _Point:
    """One place at which bins are sampled, with their thresholds on earlier visits.

    A later attempt or round brings less weight than the first did, and so needs fewer particles.
    """

    def __init__(self) -> None:
        self.thresholds: dict[int, float] = {}
        self.recent: list[Any] = []
        self.earliest: int | None = None
        self._likeliest: dict[int, float] = {}

    def mark_ahead(self, found: Any) -> None:
        """Set the bins' `ahead`. Those of fewer faults have come before."""
        harms, likeliest = (found["key"] & _HARM).tolist(), self._likeliest
        for harm, mass in zip(harms, found["mass"].tolist(), strict=True):
            likeliest[harm] = max(mass, likeliest.get(harm, 0.0))
        found["ahead"] = found["mass"] > [_BEHIND * likeliest[harm] for harm in harms]

    def revisited(self) -> None:
        for found in self.recent:
            for key, threshold in zip(
                found["key"].tolist(), found["threshold"].tolist(), strict=True
            ):
                self.thresholds[key] = max(threshold, self.thresholds.get(key, 0.0))
        self.recent.clear()


class Visit:
    """The particles of a batch on one circuit, where none need be lighter than the `floor`.

    If the circuit has several slices, they are in the `background` unless they are at the `focus`.
    """

    def __init__(
        self, batch: Batch, circuit: Circuit, floor: float, focus: int | None = None
    ) -> None:
        self.batch, self.circuit, self.floor, self.focus = batch, circuit, floor, focus
        self._shelf, self.background = Shelf(), cast(Background | None, None)
        self.census: Census | None = None
        """What adds to the budgets of the present excursion."""
        self.warming = False
        """Whether only the background has faults."""
        self.model, self.rng, self.work = batch.model, batch.rng, batch.model.work
        self.findings = Findings()
        self.points: dict[int, dict[Hashable, _Point]] = defaultdict(lambda: defaultdict(_Point))
        self.node, self.uses = 0, Counter[g.Part]()

    def arrive(self, node: int, ensemble: Ensemble) -> Ensemble:
        """Begin a visit to a node, or come to the end. Gives the particles as they are there."""
        self.node, owners = node, self.circuit.graph.owners
        for point in self.points[node].values():
            point.revisited()
        outside = node < len(owners) and owners[node] != self.focus
        if outside == bool(self.background):
            return ensemble
        self.batch.quiet = not outside if self.warming else self.batch.quiet
        if self.background:
            shelf, self.background = self.background.shelf, None
            return shelf.swapped(ensemble, self._shelf)
        self.background = Background(self.sort(ensemble), self.batch.policy.effort)
        return self.sort(self._shelf.swapped(ensemble, self.background.shelf))

    @contextmanager
    def apart(self, floor: float) -> Iterator[None]:
        """For a while, have another floor and no thresholds from earlier visits."""
        outer = self.floor, self.points
        self.floor, self.points = floor, defaultdict(lambda: defaultdict(_Point))
        yield
        self.floor, self.points = outer

    @property
    def seeking(self) -> bool:
        """Whether what befalls the particles here is what the batch looks for."""
        return not (self.batch.quiet or self.background)

    def choose(self, offers: Any, step: Hashable) -> tuple[Draws, Words]:
        """Draw from some offers at one step of the node. Also gives each draw's bin, by name."""
        batch, point, background = self.batch, self.points[self.node][step], self.background
        if background:
            offers["key"] = background.keys(offers["key"])

        def budget(found: Any) -> None:
            keys = found["key"]
            if point.earliest is None:
                point.earliest = int(bins.field(keys, bins.LATE).min(initial=127))
            late = bins.field(keys, bins.LATE) - point.earliest
            found["name"] = bins.with_field(
                keys | self.circuit.place << (bins.PLACE >> 8), bins.LATE, late
            )
            if background:
                found["given"] = background.draws(keys, found["mass"])
            else:
                point.mark_ahead(found)
            batch.policy.allot(found)
            if batch.quiet:
                found["budget"] = found["size"]
            elif point.thresholds:
                found["least"] = [point.thresholds.get(key, 0.0) for key in keys.tolist()]
            for census in filter(None, (batch.census, self.census)) if self.seeking else ():
                census.add_to(found, self.floor)

        draws, found = resample(offers, budget, 0.0 if batch.quiet else self.floor, self.rng)
        batch.work += _STEP_WORK + len(offers) / 20 + offers["cost"][draws.offers].sum()
        if not batch.quiet:
            point.recent += [found] * (not background)
            batch.seen += [found] * batch.learning
        return draws, found["name"][offers["bin"][draws.offers]]

    def note(self, particles: Any, draws: Draws, keys: Words, **event: Any) -> None:
        """Record how some particles were drawn, if that is an `event` or the pilot wants it."""
        particles["sampled"][~draws.whole] = 1
        if event or self.batch.learning:
            event.setdefault("source", SAMPLED)
            shares = particles["weight"] * particles["tilt"] / draws.masses
            self.batch.history.record(particles, key=keys, share=shares, **event)

    def kept(self, ensemble: Ensemble, offers: Any, draws: Draws, keys: Words) -> Ensemble:
        """The particles that were drawn as they stand."""
        kept = ensemble.take(offers["parent"][draws.offers], 1 / offers["draws"][draws.offers])
        self.note(kept.particles, draws, keys)
        kept.particles["sampled"][offers["size"][draws.offers] > 1] = 1
        return kept

    def thinned(
        self, ensemble: Ensemble, kind: int = 0, sizes: Any = 1, costs: Any = 1.0
    ) -> Ensemble:
        """The ensemble within its budgets. A particle may be drawn as many times as its size."""
        offers = offers_of(ensemble.particles, sizes, costs)
        offers["key"] |= kind << (bins.KIND >> 8)
        return self.kept(ensemble, offers, *self.choose(offers, kind))

    def sort(
        self, ensemble: Ensemble, quiet: Words | None = None, tests: int = 0, tidy: bool = False,
        latest: Floats | None = None,
    ) -> Ensemble:  # fmt: skip
        """Give the particles their keys. By default the one without faults says what is `quiet`."""
        latest = self.latest(ensemble) if latest is None else latest
        quiet = self.quiet_row(ensemble) if quiet is None else quiet
        self.circuit.bins.sort(self.work, ensemble, quiet, latest, tests, tidy)
        if self.background:
            self.background.mark(ensemble.particles)
        return ensemble

    def latest(self, ensemble: Ensemble) -> Floats:
        """The latest clock in each row."""
        return ensemble.clocks[:, : self.circuit.timetable.groups].max(axis=1)  # type: ignore[no-any-return]

    def quiet_row(self, ensemble: Ensemble) -> Words:
        """With real values, the offset of the likeliest particle that has had no faults."""
        clean = ensemble.weights * (ensemble.particles["faults"] == 0)
        if not self.model.marks.reference.real or not clean.any():
            return np.array([END])
        start, stop, _ = ensemble.cosets.spans[clean.argmax()]
        words = ensemble.cosets.store.words[start:stop]
        row = words[: words.argmax()]
        return np.append(row[row >> 32 < rows.MEMO], END)

    def merged(self, ensemble: Ensemble) -> Ensemble:
        """With one particle for each state. One that is as if it had no faults forgets them."""
        states, particles = hashed(ensemble), ensemble.particles
        healed = states == 0
        if self.model.marks.reference.real:
            healed = np.isin(states, states[particles["faults"] == 0])
        if (healed := np.flatnonzero(healed & (particles["faults"] > 0))).size:
            for name in ("faults", "luck", "hidden", "collided", "strained"):
                particles[name][healed] = 0
            particles["since"][healed], particles["tilt"][healed] = particles["history"][healed], 1
        return merged(ensemble, self.rng, self.batch.most_faults is not None)

    def checked(self, ensemble: Ensemble) -> Ensemble:
        """One run of each particle, weighted by whether its decoders really answer as assumed."""
        batch, choices = self.batch, random_choices(self.rng, ensemble.size)
        points = ensemble.holding(cosets.pinned(self.work, ensemble.cosets, rows.HINT, choices))
        for i in np.flatnonzero(points.particles["memo"]).tolist():
            memo, factor = batch.memos[points.particles["memo"][i]], 1.0
            levels, first, own = dict(memo.levels), rows.MEMO, points.cosets.take([i])
            while memo.depth and factor:
                factor *= memo.check(cosets.read(own, first + np.arange(memo.size))[0], levels)
                memo, first = batch.memos[memo.earlier], first + MEMO_STRIDE
            points.weights[i] *= factor
            points.particles["sampled"][i] = 1
        points.particles["memo"] = 0
        return points.take(points.weights > 0)

    def with_room_for_memos(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble, once any particle that has too many memos has had them checked."""
        memos = self.batch.memos
        depths = np.array([memos[memo].depth for memo in ensemble.particles["memo"].tolist()])
        if not (full := depths >= MOST_MEMOS).any():
            return ensemble
        checked = self.checked(ensemble.take(full))
        states = cosets.mapped(self.work, checked.cosets, cosets.IDENTITY._replace(memos=-1))
        return Ensemble.joined([ensemble.take(~full), checked.holding(states)])

    def fail(self, ensemble: Ensemble, cause: str, place: g.Place) -> None:
        """Count some particles as failures."""
        if self.circuit.part or not self.seeking or not ensemble.size:
            return
        if (memos := ensemble.particles["memo"]).any():
            costs = np.array([self.batch.memos[memo].cost for memo in memos[memos > 0].tolist()])
            assumed = ensemble.take(memos > 0)
            assumed.particles["key"] = bins.field(assumed.particles["key"], bins.FAULTS)
            assumed = self.thinned(assumed, bins.CHECKED, costs=costs)
            ensemble = Ensemble.joined([ensemble.take(memos == 0), self.checked(assumed)])
        points = self.checked(ensemble).cosets if self.batch.tagged else None
        self.findings.failures.append(Failure(ensemble.particles.copy(), cause, place, points))

    def may_miss(self, cause: str, totals: Floats, sizes: Floats) -> None:
        """Note failures that sampling may have passed over."""
        if (some := totals > 0).any() and self.seeking:
            self.findings.gaps.append(Gap(cause, totals[some], sizes[some]))
