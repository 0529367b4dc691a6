"""The search over designs (Wills et al., Section 4)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, partial
from numbers import Real

import attrs
import numpy as np

from qcir.algebra.field import Field
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.integers import as_integer
from qcir.io.limits import MAX_GRID_SIDE
from qcir.io.progress import track

from ..analysis import model_of, with_costs
from ..formula import postselection
from ..formula.collisions import Fraction, failing_fractions, reed_solomon
from ..formula.costs import Costs, published_costs, sampled_costs
from ..formula.terms import MAX_CHECK_ROUNDS, MAX_DISTANCE, Designs, Floats, Integers
from .frontier import SearchSpace
from .results import Sweep

MAX_DESIGNS = 2_000_000
MAX_LENGTHS = 500
"""Each value of n needs its own code, and seconds of sampling for each d from 4 to 7."""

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
    found = Sweep.search(space, options)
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


@cache
def _counted_fractions(degree: int, n: int, d: int) -> list[Fraction]:
    return failing_fractions(Field.of_degree(degree), range(n), d, sampled=False)


def bounds_of(rows: Integers, costs: Costs, options: Options) -> tuple[Floats, Floats]:
    """The bound and the round of each design (n, m, d, M, R), with nothing sampled or compiled."""
    degree, model = options.target.data_qubits, model_of(costs, options)
    designs = Designs.of(rows, degree, costs, partial(_counted_fractions, degree))
    found = model.evaluate(designs, postselection.survey(model, designs))
    return found.valid_rate, found.outer_round_cycles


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
        fits = field.order > _PAPER_LENGTHS[-1]
        given = _PAPER_LENGTHS if fits else range(_SHORTEST, field.order + 1)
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
