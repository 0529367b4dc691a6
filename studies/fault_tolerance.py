"""Single faults, failure rates and extraction times of the distance-3 examples.

A fault acts only through the errors that it leaves on two qudits and through the wrong outcome, or
in a wait through the errors on one qudit and its pivot. That map is linear, so over GF(q) a uniform
fault has each of at most q^5 effects equally often. The search here tries only uniform faults,
which bounds the chance that it leaves any effect at any location untried. Intervals are at 95%.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import qcir
from qcir.backends.simulate import FaultInjector, simulate
from qcir.backends.simulate.results import Simulation
from qcir.ir.program import Program

FOLDER = Path(__file__).parents[1] / "examples"
EXAMPLES = (
    "perfect_code",
    "bacon_shor",
    "flag_scheme",
    "adaptive_shor",
    "steane_extraction",
    "knill_extraction",
    "history_decoder",
)


class UniformInjector(FaultInjector):
    """Draws only from the family of any Pauli and any flip, a fifth of what `inject` tries."""

    def _random_errors(
        self, family: NDArray[np.int64], rng: np.random.Generator
    ) -> NDArray[np.void]:
        return super()._random_errors(np.full_like(family, 3), rng)


def example(name: str, **defines: object) -> Program:
    """An example, with these parameters."""
    return qcir.load(FOLDER / f"{name}.qcir", defines)


def singles(name: str, degree: int, tries: int, options: qcir.Options) -> None:
    """Search for a single fault that defeats an example."""
    found = UniformInjector(example(name, degree=degree), options).search(tries)
    effects = 2 ** (5 * degree)
    missed = min(1, found.locations * effects * (1 - 1 / effects) ** tries)
    print(
        f"{name}: {found.locations} locations, {found.defeats[0]} defeats in {found.tried[0]:,};",
        f"chance of an untried effect at most {missed:.0e}",
    )


def rate(result: Simulation) -> str:
    """A failure rate with its interval."""
    return f"{result.failure_rate:.2e} ({result.interval[0]:.2e} to {result.interval[1]:.2e})"


def growth(name: str, degree: int, shots: int, options: qcir.Options) -> None:
    """The power of the scale with which failures grow, from scale 20 to 80."""
    program = example(name, degree=degree)
    low = simulate(program, options, shots, scale=20, noise="uniform")
    high = simulate(program, options, shots // 8, scale=80, noise="uniform")
    power = math.log(high.failure_rate / low.failure_rate, 4)
    error = 1.96 * math.sqrt(1 / low.failures + 1 / high.failures) / math.log(4)
    print(f"{name}: {rate(low)}, {rate(high)}; power {power:.2f} ± {error:.2f}")


def gauges(degree: int, shots: int, options: qcir.Options) -> None:
    """Bacon-Shor's rate for each round, as a memory and from whole runs that store one basis."""
    memory = simulate(
        example("bacon_shor", degree=degree), options, shots, scale=40, noise="uniform"
    )
    print(f"memory: {rate(memory)}")
    for logical in "XZ":
        program = example("bacon_shor", degree=degree, logical=logical, rounds=50)
        runs = simulate(program, options, shots // 50, scale=40, shot="run", noise="uniform")
        low, high = (1 - (1 - end) ** (1 / 50) for end in runs.interval)
        mean = 1 - (1 - runs.failure_rate) ** (1 / 50)
        print(f"runs of 50 rounds in {logical}: {mean:.2e} ({low:.2e} to {high:.2e})")


def times(degree: int, shots: int, options: qcir.Options) -> None:
    """The timesteps of a round of Shor extraction."""
    for adaptive in (False, True):
        result = simulate(
            example("adaptive_shor", degree=degree, adaptive=adaptive),
            options,
            shots,
            noise="uniform",
        )
        mean, deviation = result.timesteps
        print(
            f"adaptive={adaptive}: {result.fault_free_timesteps:.0f} without faults,",
            f"{mean:.1f} ± {1.96 * deviation / math.sqrt(shots):.1f} with them;",
            f"share of rounds on another path {result.other_paths}",
        )


def main() -> None:
    """Make the measurement that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["singles", "growth", "gauges", "times"])
    parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=EXAMPLES)
    parser.add_argument("--degree", type=int, help="default: 1 for singles, and otherwise 4")
    parser.add_argument("--tries", type=int, default=700, help="faults at each location")
    parser.add_argument("--shots", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    qcir.load_plugin(FOLDER / "history_decoder.py")
    options = qcir.Options(seed=given.seed, workers=1)
    degree = given.degree or (1 if given.what == "singles" else 4)
    print(f"GF(2^{degree}), seed {given.seed}")
    if given.what in ("gauges", "times"):
        (gauges if given.what == "gauges" else times)(degree, given.shots, options)
        return
    for name in given.examples:
        if given.what == "singles":
            singles(name, degree, given.tries, options)
        else:
            growth(name, degree, given.shots, options)


if __name__ == "__main__":
    main()
