"""The oracle's own test: its rate beside a simulation, at noise high enough to sample."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

from scipy.stats import binomtest

import qcir
from qcir.backends.simulate import simulate
from qcir.runner import Sampling

from .cases import Profile, options_for
from .exact import Oracle
from .programs import Protocol


class Comparison(NamedTuple):
    exact: float
    failures: int
    shots: int

    @property
    def p_value(self) -> float:
        return float(binomtest(self.failures, self.shots, self.exact).pvalue)


def compare(protocol: Protocol, noise: str, rate: float, shots: int, seed: int = 0) -> Comparison:
    """Both, at random rates under which the protocol fails about as often as `rate`."""
    profile, idle = Profile.random(Random(seed), protocol), 1e-8
    program, options = qcir.loads(protocol.source), options_for(profile.at(idle))
    oracle = Oracle(program, options, noise, "memory" in protocol.features)
    while (found := oracle.failure_rate(profile.at(idle), 0.3).rate) < rate / 2 and idle < 1e-4:
        # Small steps, since the rate may go as a high power.
        idle *= min(10.0, (rate / found) ** 0.25) if found else 10.0
    exact = oracle.failure_rate(profile.at(idle), 3e-3, found).rate
    sampled = simulate(
        program, options_for(profile.at(idle)), Sampling(shots, seed=seed), noise=noise
    )
    return Comparison(exact, sampled.failures, sampled.shots)
