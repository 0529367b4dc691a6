"""The designs that no other beats in both size and logical error rate."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from qcir import registry
from qcir.compiler.options import Options
from qcir.io.progress import track

from ...experiment.conditions import Conditions
from ..analysis import OutsideValidity, model_of
from ..caveats import caveats
from ..formula import postselection, sensitivity
from ..formula.costs import Costs
from ..formula.terms import Designs, Floats, Integers, Model
from ..memory import Design
from .baselines import bare_overhead

RIVAL = "two-gross"
"""The crossover is where the overhead reaches that of this target with no outer code."""

_BOOTSTRAPS = 200


@attrs.frozen
class Point:
    """A design with its bound, the rejection rates that give it, if any, and its caveats."""

    design: Design
    logical_error_rate: float
    physical_qubits: int
    logical_qubits: int
    postselection: Mapping[str, Mapping[str, float]]
    notes: tuple[str, ...] = ()

    @property
    def overhead(self) -> float:
        """Physical qubits for each logical qubit."""
        return self.physical_qubits / self.logical_qubits

    def to_json(self) -> dict[str, Any]:
        """The design's parameters, then its figures."""
        names = ("overhead", "logical_error_rate", "physical_qubits", "logical_qubits")
        return self.design._asdict() | {
            key: getattr(self, key) for key in (*names, "postselection", "notes")
        }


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


@attrs.frozen(kw_only=True)
class Frontier:
    """The best designs of a search.

    Attributes:
        frontier: Each design with a lower rate than any that is no larger, by rising size.
        rival_overhead: That of two-gross with no outer code, within the same number of qubits.
        crossover_design: The design of lowest rate whose overhead is no more than that.
        crossover_interval: The 95% interval of its rate, from the sampling of gadgets alone.
        crossover_sensitivity: For each kind of instruction, the crossover with that rate alone
            doubled, or None if there is then none.
    """

    conditions: Conditions
    options: Options = attrs.field(repr=False, eq=False)
    space: SearchSpace = attrs.field(repr=False, eq=False)
    valid_designs: int
    frontier: tuple[Point, ...]
    rival_overhead: float
    crossover_design: Point | None
    crossover_interval: tuple[float, float] | None
    crossover_sensitivity: Mapping[str, float | None]

    @property
    def crossover(self) -> float | None:
        """The logical error rate down to which this memory is smaller than two-gross."""
        return self.crossover_design.logical_error_rate if self.crossover_design else None

    @property
    def crosses(self) -> bool:
        """Whether the frontier goes on past the crossover, which otherwise is just its end."""
        return self.crossover is not None and self.frontier[-1].logical_error_rate < self.crossover

    @classmethod
    def search(cls, space: SearchSpace, options: Options) -> Self:
        """The frontier under the options' rates."""
        designs, model = space.designs, model_of(space.costs, options)
        choice = postselection.survey(model, designs)
        rates = model.evaluate(designs, choice).valid_rate
        if not np.isfinite(rates).any():
            raise OutsideValidity(
                f"no bound: all {len(designs):,} designs are outside the range of validity at the "
                f"rates '{options.rates.name}', since their rounds may hardly ever succeed, or "
                "their terms add up to 1 or more",
                "use lower rates, or smaller n and d",
            )
        overheads = space.qubits / designs.logical_qubits
        sizes = overheads if space.capacity is None else space.qubits.astype(np.float64)
        if postselection.has_curves(model):
            leading = np.union1d(_frontier(sizes, rates), _frontier(overheads, rates))
            for i in track(leading.tolist(), len(leading), "post-selection"):
                choice[..., [i]] = postselection.refine(model, designs.take([i]), choice[..., [i]])
            rates = model.evaluate(designs, choice).valid_rate

        rival = bare_overhead(registry.get("targets", RIVAL), space.max_qubits)
        smaller = [i for i in _frontier(overheads, rates) if overheads[i] <= rival][-1:]
        frontier = _frontier(sizes, rates)
        shown = frontier + smaller
        remarks = caveats(
            model, designs.take(shown), space.corrected(space.rows[shown]), choice[..., shown]
        )
        notes = dict(zip(shown, remarks, strict=True))

        def point(i: int) -> Point:
            return Point(
                Design(*space.rows[i].tolist()),
                float(rates[i]),
                int(space.qubits[i]),
                int(designs.logical_qubits[i]),
                postselection.rejection_rates(model, choice[..., i]),
                notes[i],
            )

        interval = None
        if smaller and space.costs.sample:
            interval = _interval(model, designs.take(smaller), choice[..., smaller], options.seed)
        within = np.flatnonzero((overheads <= rival) & np.isfinite(rates))
        moved = {}
        if smaller:
            moved = sensitivity.doubled(model, designs.take(within), choice[..., within])
        return cls(
            conditions=Conditions.of(options),
            options=options,
            space=space,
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
