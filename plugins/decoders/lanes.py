"""Decoder `relay-lanes`: Relay-BP in 16-bit fixed point, on 32 shots at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.decoding import Bits, Decoded, DecodingProblem

from .settings import RelaySettings
from .strengths import fault_keys, leg_table
from .twins import heavier_twins

# A weight of 1 in a message, and the largest message from a check.
UNIT = 32
LIMIT = 4095
# A weight of 1 in a solution's total. Integer sums are exact in any order.
_FINE_UNIT = 1 << 24


@attrs.frozen(kw_only=True)
class RelayLanes(RelaySettings):
    """Our own Relay-BP. It needs only numba, and has relay-bp's parameters and stopping rule."""

    def revision(self, problem: DecodingProblem) -> str:
        """Text for the key of stored results. It is empty where the answers are those of 0.1.0."""
        return "without twins" if heavier_twins(problem).any() else ""

    def compile(self, problem: DecodingProblem) -> Callable[[Bits], Decoded]:
        """A function from syndromes to answers."""
        from .relay_loop import run_relay

        graph, legs = LaneGraph.of(problem, self), leg_table(self)

        def decode(syndromes: Bits) -> Decoded:
            packed, weights, iterations = run_relay(graph, legs, self.stop_nconv, syndromes)
            return Decoded(
                unpacked(packed, len(problem.observed)), weights / _FINE_UNIT, iterations
            )

        return assuming_likely(problem, decode)


def assuming_likely(
    problem: DecodingProblem, decode: Callable[[Bits], Decoded]
) -> Callable[[Bits], Decoded]:
    """A fault that is likelier present than absent is assumed, and its absence is decoded."""
    assumed = (problem.weights < 0).astype(np.int64)
    syndrome, flips = (rows @ assumed % 2 == 1 for rows in (problem.checks, problem.observables))
    weight = problem.weights @ assumed

    def whole(syndromes: Bits) -> Decoded:
        rest = decode(problem.checked(syndromes) ^ syndrome)
        return attrs.evolve(rest, flips=rest.flips ^ flips, weights=rest.weights + weight)

    return whole


def unpacked(effects: NDArray[np.uint64], observables: int) -> Bits:
    """Sums of a graph's `effects`, as a bit for each observable."""
    return np.unpackbits(effects.view(np.uint8), axis=1)[:, :observables].astype(np.bool_)


@attrs.frozen(eq=False)
class LaneGraph:
    """A decoding problem laid out in the order in which the kernel reads it.

    `faults` has each fault's fixed-point weight, tag and two strength keys, `checks` each edge's
    check, and `runs` the start, stop, first edge and degree of each run of faults of one degree.
    `first` is each check's summary at the start of a leg, when every message is its fault's
    weight. `weights` and `effects` (packed observables) score a solution. `order` has the
    problem's column for each fault.
    """

    faults: NDArray[np.int16]
    checks: NDArray[np.uint32]
    runs: NDArray[np.int64]
    first: NDArray[np.int16]
    weights: NDArray[np.int32]
    effects: NDArray[np.uint64]
    limit: int
    order: NDArray[np.intp]

    @classmethod
    def of(cls, problem: DecodingProblem, settings: RelaySettings) -> LaneGraph:
        order, tags = _local_order(problem.checks, ~heavier_twins(problem))
        matrix = problem.checks[:, order]
        weights = np.minimum(np.abs(problem.weights[order]), LIMIT / UNIT)
        faults = np.empty((len(order), 4), np.int16)
        faults[:, 0] = np.maximum(1, np.rint(weights * UNIT))
        # Tags repeat 65,536 faults apart, which only a check that spans the whole circuit can
        # see. It then sends one more fault its second least magnitude; solutions stay valid.
        faults[:, 1] = tags.astype(np.int16)
        faults[:, 2:] = fault_keys(settings, len(problem.priors))[order]

        degrees = np.diff(matrix.indptr)
        bounds = np.flatnonzero(np.diff(degrees, prepend=-1, append=-1))
        starts = bounds[:-1]
        runs = np.column_stack([starts, bounds[1:], matrix.indptr[starts], degrees[starts]])

        packed = np.packbits(problem.observables[:, order].toarray().T, axis=1)
        packed = np.ascontiguousarray(np.pad(packed, ((0, 0), (0, 8 - packed.shape[1] % 8))))
        return cls(
            faults,
            matrix.indices.astype(np.uint32),
            runs.astype(np.int64),
            _first_summaries(matrix.tocsr(), faults),
            np.rint(weights * _FINE_UNIT).astype(np.int32),
            packed.view(np.uint64),
            LIMIT,
            order,
        )


def _local_order(checks: Any, needed: Bits) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The needed faults that meet a check, by degree and then by first check, and their ranks by
    the latter. Branches are then predictable, and neighbours share checks that are still in cache.
    """
    degrees = np.diff(checks.indptr)
    seen = np.flatnonzero(needed & (degrees > 0))
    in_time = seen[np.argsort(checks.indices[checks.indptr[seen]], kind="stable")]
    ranks = np.argsort(degrees[in_time], kind="stable")
    return in_time[ranks], ranks


def _first_summaries(rows: Any, faults: NDArray[np.int16]) -> NDArray[np.int16]:
    first = np.full((rows.shape[0], 3), LIMIT, np.int16)
    for check, summary in enumerate(first):
        members = rows.indices[rows.indptr[check] : rows.indptr[check + 1]]
        lightest = members[np.argsort(faults[members, 0])[:2]]
        summary[: len(lightest)] = faults[lightest, 0]
        if len(lightest):
            summary[2] = faults[lightest[0], 1]
    return first


DECODER = RelayLanes()
