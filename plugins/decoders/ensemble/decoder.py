"""The ensemble's settings, and the tables that its kernel reads."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.decoding import Bits, Decoded, DecodingProblem
from qcir.detectors.problem import MIXED
from qcir.detectors.types_from_faults import FaultTable
from qcir.settings import whole_number

from ..lanes import LaneGraph, assuming_likely, unpacked
from ..settings import RelaySettings, interval_field
from ..strengths import leg_table
from .halves import halves_of

_FINE_UNIT = 1 << 16
"""A weight of 1 in the total of a guess."""
_SMALL_GRAPH, _MOST_EFFORT = 2048, 8
"""A graph with fewer edges is so quick that its patience grows in proportion, up to this factor."""
_SUREST, _DOUBT = 24.0, 3.0
"""With no rival in sight, the confidence is the first, less the second times ln(iterations)."""


@attrs.frozen(kw_only=True)
class Ensemble(RelaySettings):
    """Relay-BP on the X and Z halves of the faults, which tell each other what they believe.

    A shot that is first explained after t iterations gets `patience` · (t − 20) more, to find a
    lighter answer. It stops sooner at `stop_nconv` solutions, or after `num_sets` further legs.
    """

    pre_iter: int = whole_number(40, 1, 10**6)
    num_sets: int = whole_number(300, 0, 2**16 - 1)
    set_max_iter: int = whole_number(48, 1, 10**6)
    stop_nconv: int = whole_number(30, 1, 2**16)
    gamma_dist_interval: tuple[float, float] = interval_field((-0.2, 0.8))
    patience: int = whole_number(6, 0, 10**6)

    batch_factor: ClassVar[int] = 32
    """Most shots are far quicker than the slowest, which would leave short batches' lanes empty."""

    def revision(self, problem: DecodingProblem) -> str:
        """Text for the key of stored results."""
        return f"effort {_effort(problem)}" if _effort(problem) > 1 else ""

    def compile(self, problem: DecodingProblem) -> Callable[[Bits], Decoded]:
        """A function from syndromes to answers."""
        from .loop import run_ensemble
        from .merging import GAP, UNEXPLAINED, WEIGHT

        coupled, legs = CoupledGraph.of(problem, self), leg_table(self)
        patience = self.patience * _effort(problem)

        def decode(syndromes: Bits) -> Decoded:
            found = run_ensemble(coupled, legs, self.stop_nconv, patience, syndromes)
            explained = found.merged[:, UNEXPLAINED] == 0
            weights, gaps = (found.merged[:, k] / _FINE_UNIT for k in (WEIGHT, GAP))
            ease = _SUREST - _DOUBT * np.log(np.maximum(found.found_at, 1))
            return Decoded(
                unpacked(found.flips, len(problem.observed)),
                np.where(explained, weights, np.inf),
                found.iterations,
                np.where(explained, np.clip(ease, 0, gaps), 0.0),
            )

        return assuming_likely(problem, decode)


@attrs.frozen(eq=False)
class CoupledGraph:
    """The `graph` of a problem's halves, with what `couple` reads and the `scales` of `merge`."""

    graph: LaneGraph
    coupling: tuple[Any, ...]
    scales: Any

    @classmethod
    def of(cls, problem: DecodingProblem, settings: RelaySettings) -> CoupledGraph:
        from .coupling import CERTAIN
        from .merging import Scales

        halves = halves_of(problem, _types(problem))
        graph = LaneGraph.of(halves.problem, settings)
        order, size = graph.order, len(graph.order)
        together, alone = halves.together[order][:, order].tocsr(), halves.alone[order]
        starts, partners = together.indptr.astype(np.int64), together.indices.astype(np.uint32)
        owners = np.repeat(np.arange(size), np.diff(starts))

        # Each half's shares add up to 1, which makes the most of 16 bits.
        given = together.data * np.exp(halves.problem.weights[order][partners])
        totals = np.bincount(owners, given, size)
        shares = (given / totals[owners] * CERTAIN).astype(np.uint16)
        odds = np.column_stack([alone, totals / CERTAIN]).astype(np.float32)

        own = -np.log(alone)
        saved = np.maximum(own[owners] + own[partners] + np.log(together.data), 0)
        edges = halves.problem.checks[:, order].indptr.astype(np.int64)
        weights, gains = (np.rint(w * _FINE_UNIT).astype(np.int32) for w in (own, saved))
        scales = Scales(edges, graph.checks, weights, starts, partners, gains, graph.effects)
        return cls(graph, (starts, partners, shares, odds), scales)


def _effort(problem: DecodingProblem) -> int:
    return int(np.clip(_SMALL_GRAPH // max(1, problem.checks.nnz), 1, _MOST_EFFORT))


def _types(problem: DecodingProblem) -> NDArray[np.int64]:
    """The type of each check: as declared if the faults bear that out, or else as they suggest."""
    table, declared = FaultTable(problem), problem.declared_types
    if declared is not None:
        # A check that was added to the model's, as for a forced gap, has no type.
        types = np.pad(
            declared, (0, problem.checks.shape[0] - len(declared)), constant_values=MIXED
        )
        if table.bears_out(types):
            return types
    return table.types()


DECODER = Ensemble()
