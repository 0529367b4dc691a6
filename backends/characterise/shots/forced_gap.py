"""The forced gap (arXiv:2605.20346): how much less likely the next logical class is."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.decoding import Bits, DecodingProblem, InnerDecoder

FORCED_SETS = 25


def forced_gaps(
    problems: Sequence[DecodingProblem], decoder: InnerDecoder, forced: InnerDecoder, events: Bits
) -> NDArray[np.float64]:
    """Decode, and then decode again with `forced` for each observable, demanding its opposite.

    A shot's gap is the weight of the lightest solution of any other class, less that of the
    lightest, and is infinite if none was found. It is 0 if the first decoding did not converge, or
    if a lighter solution of another class overturns it. Such a shot is rejected first, so every
    accepted shot keeps its first answer, and the shots that get no gap can hide no failure.

    `events` has all of the model's detectors. Over several problems, the gap is the least.
    """
    gaps = np.full(len(events), np.inf)
    for problem in problems:
        gaps = np.minimum(gaps, _gaps(problem, decoder, forced, events[:, problem.detectors]))
    return gaps


def _gaps(
    problem: DecodingProblem, decoder: InnerDecoder, forced: InnerDecoder, syndromes: Bits
) -> NDArray[np.float64]:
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
    gaps, overturned = np.zeros(len(syndromes)), (best != first.flips[solved]).any(axis=1)
    gaps[solved] = np.where(overturned, 0, others.min(axis=0) - np.min(weights, axis=0))
    return gaps
