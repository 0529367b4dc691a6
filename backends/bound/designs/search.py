"""The search over designs (Wills et al., Section 4)."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from numbers import Real

import attrs
import numpy as np

from qcir import registry
from qcir.algebra.field import Field
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.integers import as_integer
from qcir.io.limits import MAX_GRID_SIDE
from qcir.io.progress import track

from ..analysis import OutsideValidity, model_of, with_costs
from ..caveats import caveats
from ..formula import postselection, sensitivity
from ..formula.collisions import Fraction, failing_fractions, reed_solomon
from ..formula.costs import Costs, published_costs, sampled_costs
from ..formula.terms import MAX_CHECK_ROUNDS, MAX_DISTANCE, Designs, Floats, Integers, Model
from ..memory import Design
from ..results import Conditions
from .baselines import bare_overhead
from .frontier import Point, Sweep

MAX_DESIGNS = 2_000_000
MAX_LENGTHS = 500
"""Each value of n needs its own code, and seconds of sampling for each d from 4 to 7."""
RIVAL = "two-gross"
"""The crossover is where the overhead reaches that of this target with no outer code."""

_BOOTSTRAPS = 200
_SHORTEST = 5
_PAPER_LENGTHS = range(20, 81)

Values = int | Iterable[int]


def sweep(
    options: Options | None = None,
    costs: str = "compiled",
    *,
    n: Values | None = None,
    m: Values = range(3, 51),
    d: Values = range(3, 10),
    M: Values = (1, 2),
    R: Values = (1, 2),
    max_qubits: int = 500_000,
    target_rate: float | None = None,
    logical_qubits: int | None = None,
    samples: int = 200,
) -> Sweep:
    """Bound every design in the ranges, and keep the best at each logical error rate.

    The defaults are the paper's search. Designs with M > d − 2, with no logical qudit, or outside
    the bound's range of validity are left out. Qudits fill the target's modules.

    Args:
        n: By default 20 to 80 or, on a field with fewer elements, every length that it allows.
        costs: "compiled" lowers `samples` random gadgets under `options`. "published" takes the
            paper's means, and implies paper accounting.
        target_rate: `Sweep.best` is then the smallest design that reaches this rate.
        logical_qubits: Designs must hold this many. They are then ranked by their physical
            qubits, since spare capacity is worth nothing; otherwise by overhead.

    Raises:
        QcirError: If no design fits, or none reaches `target_rate`.
    """
    options = with_costs(options, costs)
    if isinstance(target_rate, np.generic | np.ndarray):
        target_rate = target_rate.tolist()
    if target_rate is not None and not (isinstance(target_rate, Real) and 0 < target_rate < 1):
        raise QcirError(f"the target rate is {target_rate}", "give one between 0 and 1, as 1e-15")
    max_qubits = _within("max_qubits", max_qubits, 1, 10**15)
    capacity = logical_qubits
    if capacity is not None:
        capacity = _within("logical_qubits", capacity, 1, 10**15)
    samples = _within("samples", samples, 2, MAX_GRID_SIDE - 1)
    field = Field.of_degree(options.target.data_qubits)
    ranges = [
        _lengths(n, field, options),
        _values("m", m, 3, MAX_GRID_SIDE),
        _values("d", d, 3, MAX_DISTANCE),
        _values("M", M, 1, MAX_DISTANCE),
        _values("R", R, 0, MAX_CHECK_ROUNDS),
    ]
    rows, qubits = _candidates(ranges, options, max_qubits, capacity or 1)
    as_published = costs == "published"
    gadgets = (
        published_costs(field, options) if as_published else sampled_costs(field, samples, options)
    )

    @cache
    def points_of(length: int) -> Sequence[int]:
        return tuple(reed_solomon(field, length, 2).points)

    def fractions(length: int, distance: int, as_published: bool = False) -> list[Fraction]:
        return failing_fractions(field, points_of(length), distance, as_published=as_published)

    def corrected(some: Integers) -> Designs:
        return Designs.of(some, field.degree, gadgets, fractions)

    # Lengths whose collisions are not shipped take seconds each to sample.
    codes = sorted(set(zip(rows[:, 0].tolist(), rows[:, 2].tolist(), strict=True)))
    used = {code: fractions(*code, as_published) for code in track(codes, len(codes), "collisions")}
    designs = Designs.of(rows, field.degree, gadgets, lambda *code: used[code])
    space = SearchSpace(designs, rows, qubits, gadgets, max_qubits, capacity, corrected)
    found = space.search(options)
    if target_rate is None:
        return found
    best = next((p for p in found.frontier if p.logical_error_rate <= target_rate), None)
    if best is None:
        lowest = found.frontier[-1]
        raise QcirError(
            f"no design reaches {target_rate:g}: the lowest rate is "
            f"{lowest.logical_error_rate:.3g}, at {lowest.design}",
            "raise --max-qubits or --target-rate, or widen the ranges",
        )
    return attrs.evolve(found, target_rate=target_rate, best=best)


def _within(name: str, given: object, low: int, high: int) -> int:
    """A whole number in this range, which may be one of numpy's, or be written as 5e5."""
    with suppress(QcirError):
        if low <= (value := as_integer(given, name)) <= high:
            return value
    shown = given if isinstance(given, Real) else repr(given)[:40]
    raise QcirError(f"{name} cannot be {shown}", f"give whole numbers from {low} to {high:,}")


def _values(name: str, given: Values, low: int, high: int) -> list[int]:
    # One at a time, so that a huge range is refused at its first value out of bounds.
    listed = given.tolist() if hasattr(given, "tolist") else given
    values = listed if isinstance(listed, Iterable) and not isinstance(listed, str) else [listed]
    return sorted({_within(name, value, low, high) for value in values})


def _lengths(given: Values | None, field: Field, options: Options) -> list[int]:
    """The values of n: by default the paper's, or all that a field too small for those allows."""
    if field.order < _SHORTEST:
        raise QcirError(
            f"the modules of '{options.target.name}' hold qudits of GF({field.order}), which is "
            f"too small for the memory: its outer code needs {_SHORTEST} distinct field elements",
            "use a target with at least 3 data qubits in a module",
        )
    if given is None:
        given = (
            _PAPER_LENGTHS
            if field.order > _PAPER_LENGTHS[-1]
            else range(_SHORTEST, field.order + 1)
        )
    return _values("n", given, _SHORTEST, min(field.order, MAX_GRID_SIDE))


def _candidates(
    ranges: Sequence[list[int]], options: Options, max_qubits: int, capacity: int
) -> tuple[Integers, Integers]:
    """The rows (n, m, d, M, R) that make a memory and fit, and the physical qubits of each."""
    if (total := math.prod(map(len, ranges))) > MAX_DESIGNS:
        raise QcirError(
            f"the ranges give {total:,} designs, past the limit of {MAX_DESIGNS:,}", "narrow them"
        )
    target = options.target
    grids = [[target.physical_qubits(m, n) for m in ranges[1]] for n in ranges[0]]
    qubits = np.repeat(np.array(grids, np.int64).ravel(), math.prod(map(len, ranges[2:])))
    rows = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, 5).astype(np.int64)
    n, m, d, redundant, _ = rows.T
    held = target.data_qubits * (m - 2) * (n - 2 * (d - 1))
    kept = (redundant <= d - 2) & (held >= max(1, capacity)) & (qubits <= max_qubits)
    if not kept.any():
        raise QcirError(
            f"no design in the ranges holds {capacity:,} logical qubit{'s' * (capacity != 1)} "
            f"within {max_qubits:,} physical ones",
            "raise --max-qubits or widen the ranges; a design needs n > 2(d - 1) and M ≤ d - 2",
        )
    if (lengths := len(np.unique(n[kept]))) > MAX_LENGTHS:
        raise QcirError(
            f"{lengths:,} values of n fit, past the limit of {MAX_LENGTHS}",
            "narrow the range of n, or list some of its values",
        )
    return rows[kept], qubits[kept]


@attrs.frozen(eq=False)
class SearchSpace:
    """Designs with their gadget costs, which can be searched under any rates.

    Attributes:
        corrected: Makes designs of some of the `rows`, with every rival error counted.
    """

    designs: Designs
    rows: Integers
    qubits: Integers
    costs: Costs
    max_qubits: int
    capacity: int | None
    corrected: Callable[[Integers], Designs]

    def search(self, options: Options) -> Sweep:
        """The frontier under the options' rates."""
        designs, model = self.designs, model_of(self.costs, options)
        choice = postselection.survey(model, designs)
        rates = model.evaluate(designs, choice).valid_rate
        if not np.isfinite(rates).any():
            raise OutsideValidity(
                f"no bound: all {len(designs):,} designs are outside the range of validity at the "
                f"rates '{options.rates.name}', since their rounds may hardly ever succeed, or "
                "their terms add up to 1 or more",
                "use lower rates, or smaller n and d",
            )
        overheads = self.qubits / designs.logical_qubits
        sizes = overheads if self.capacity is None else self.qubits.astype(np.float64)
        if postselection.has_curves(model):
            leading = np.union1d(_frontier(sizes, rates), _frontier(overheads, rates))
            for i in track(leading.tolist(), len(leading), "post-selection"):
                choice[..., [i]] = postselection.refine(model, designs.take([i]), choice[..., [i]])
            rates = model.evaluate(designs, choice).valid_rate

        rival = bare_overhead(registry.get("targets", RIVAL), self.max_qubits)
        smaller = [i for i in _frontier(overheads, rates) if overheads[i] <= rival][-1:]
        frontier = _frontier(sizes, rates)
        shown = frontier + smaller
        remarks = caveats(
            model, designs.take(shown), self.corrected(self.rows[shown]), choice[..., shown]
        )
        notes = dict(zip(shown, remarks, strict=True))

        def point(i: int) -> Point:
            return Point(
                Design(*self.rows[i].tolist()),
                float(rates[i]),
                int(self.qubits[i]),
                int(designs.logical_qubits[i]),
                postselection.rejection_rates(model, choice[..., i]),
                notes[i],
            )

        interval = None
        if smaller and self.costs.sample:
            interval = _interval(model, designs.take(smaller), choice[..., smaller], options.seed)
        within = np.flatnonzero((overheads <= rival) & np.isfinite(rates))
        moved = {}
        if smaller:
            moved = sensitivity.doubled(model, designs.take(within), choice[..., within])
        return Sweep(
            conditions=Conditions.of(options),
            options=options,
            space=self,
            valid_designs=int(np.isfinite(rates).sum()),
            frontier=tuple(map(point, frontier)),
            rival_overhead=rival,
            crossover_design=point(smaller[0]) if smaller else None,
            crossover_interval=interval,
            crossover_sensitivity=moved,
        )


def _frontier(sizes: Floats, rates: Floats) -> list[int]:
    """The designs with a lower rate than any that is no larger, by rising size."""
    order = np.lexsort((rates, sizes))
    best_before = np.minimum.accumulate(np.concatenate(([np.inf], rates[order][:-1])))
    return list(map(int, order[rates[order] < best_before]))


def _interval(model: Model, design: Designs, choice: Integers, seed: int) -> tuple[float, float]:
    """The 95% bootstrap interval of one design's rate, over the sampled gadgets alone."""
    generator, rates = random.Random(f"bootstrap {seed}"), []
    for _ in range(_BOOTSTRAPS):
        costs = model.costs.resampled(generator)
        timed = attrs.evolve(design, layer_time=np.array([costs.layer_time(int(design.n[0]))]))
        rates.append(attrs.evolve(model, costs=costs).evaluate(timed, choice).logical_error_rate[0])
    low, high = np.quantile(rates, [0.025, 0.975])
    return float(low), float(high)
