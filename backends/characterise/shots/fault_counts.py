"""Shots with a chosen number of faults.

A fault of probability p that strikes a Poisson number of times, with mean λ = −ln(1−2p)/2, is
present (an odd number of times) with probability exactly p. So the number w of strikes in a shot
is Poisson with mean Σλ, and given w they are independent draws in proportion to λ.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qcir.decoding import Bits, DecodingProblem
from qcir.errors import QcirError


def strike_means(problem: DecodingProblem) -> NDArray[np.float64]:
    """λ for each fault."""
    if not len(problem.priors) or problem.priors.max() >= 0.5:
        raise QcirError(
            "a failure spectrum needs faults, each with a probability below 1/2",
            "use a noise level that is above 0 and low",
        )
    means: NDArray[np.float64] = -np.log1p(-2 * problem.priors) / 2
    return means


def fixed_weight_shots(
    problem: DecodingProblem, weight: int, shots: int, seed: int
) -> tuple[Bits, Bits]:
    """The detection events and observable flips of shots with `weight` strikes each."""
    from scipy.sparse import csc_matrix

    means = strike_means(problem)
    random = np.random.default_rng([seed, weight])
    struck = random.choice(len(means), shots * weight, p=means / means.sum())
    # Sums of uint8 wrap at 256, which keeps their parity.
    faults = csc_matrix(
        (np.ones(len(struck), np.uint8), struck, np.arange(shots + 1) * weight),
        shape=(len(means), shots),
    )
    events, flips = (
        (m @ faults).T.toarray() % 2 == 1 for m in (problem.checks, problem.observables)
    )
    return events, flips
