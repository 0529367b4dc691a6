"""The forced gap (arXiv:2605.20346): how much less likely the next logical class is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.decoding import Bits, DecodingProblem, InnerDecoder

FORCED_SETS = 25


class Gaps(NamedTuple):
    """For each shot: the lightest solution's class, the gap, and whether that class is new.

    The gap is the weight of the lightest solution of any other class, less that of the lightest.
    It is infinite if none was found, and 0 if the first decoding did not converge. `overturned`
    says that a forced solution was lighter than the first.
    """

    flips: Bits
    gaps: NDArray[np.float64]
    overturned: Bits


def forced_gaps(
    problems: Sequence[DecodingProblem],
    decoder: InnerDecoder,
    forced: InnerDecoder,
    events: Bits,
    observables: int,
) -> Gaps:
    """Decode, and then decode again with `forced` for each observable, demanding its opposite.

    `events` has all of the model's detectors. Over several problems, the gap is the least.
    """
    flips = np.zeros((len(events), observables), np.bool_)
    gaps, overturned = np.full(len(events), np.inf), np.zeros(len(events), np.bool_)
    for problem in problems:
        part = _gaps(problem, decoder, forced, events[:, problem.detectors])
        flips[:, problem.observed] = part.flips
        gaps, overturned = np.minimum(gaps, part.gaps), overturned | part.overturned
    return Gaps(flips, gaps, overturned)


def _gaps(
    problem: DecodingProblem, decoder: InnerDecoder, forced: InnerDecoder, syndromes: Bits
) -> Gaps:
    from scipy.sparse import vstack

    first = decoder.compile(problem)(syndromes)
    solved = first.converged
    classes, weights = [first.flips[solved]], [first.weights[solved]]
    for k in range(len(problem.observed)):
        # Compiled afresh each time: keeping one decoder for each observable takes gigabytes.
        checks = vstack([problem.checks, problem.observables[k]]).tocsc()
        demands = np.column_stack([syndromes[solved], ~first.flips[solved, k]])
        answer = forced.compile(attrs.evolve(problem, checks=checks))(demands)
        classes.append(answer.flips)
        weights.append(answer.weights)

    lightest, shots = np.argmin(weights, axis=0), np.arange(solved.sum())
    best = np.array(classes)[lightest, shots]
    others = np.where((np.array(classes) != best).any(axis=2), weights, np.inf)
    flips, gaps = first.flips.copy(), np.zeros(len(syndromes))
    flips[solved], gaps[solved] = best, others.min(axis=0) - np.min(weights, axis=0)
    return Gaps(flips, gaps, (flips != first.flips).any(axis=1))
