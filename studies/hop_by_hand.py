"""The hop memory's main failure modes by a hand calculation, which shares nothing with `estimate`.

    python studies/hop_by_hand.py [n=91,m=13,d=13 ...] [--target T] [--rates R] [--idle-factor X]

Without designs, it searches for those that are worth estimating. Its only inputs are the rates of
idling and of an inter-module measurement, and what `cost` says of two kinds of gadget.
"""

import argparse
import math
from typing import NamedTuple

from rows import options_for, parameters

import qcir
from qcir.backends.cost import cost
from qcir.plugins.codes.reed_solomon import MAX_GUESSES

DEGREE, SAMPLE = 11, 40
Q = 2.0**DEGREE
MOST_QUBITS, TWO_GROSS = 500_000, 72.7
FLIPS = 56 / 90
"""The share of measured inter-module failures that only flip the outcome."""
QUICK_GUESSES = 3e7
"""The search keeps to codes that decode in under a tenth of a second."""


class Gadget(NamedTuple):
    """The time of a layer of them, and the mean faults of one."""

    timesteps: float
    faults: float


class Design(NamedTuple):
    n: int
    m: int
    d: int
    V: int
    M: int
    R: int

    @classmethod
    def of(cls, n: int, m: int, d: int, **given: int) -> "Design":
        """With the defaults of examples/hop_memory.qcir."""
        digits = 7 + d * max(13, 19 - n * m // 150) // 10
        checks = given.get("V", min(d - 1, max(3, 10 * (digits - 6) // (3 * DEGREE))))
        rounds = given.get("R", max(1, (digits - 3) // 6))
        return cls(n, m, d, checks, given.get("M", checks), rounds)

    @property
    def logical_qubits(self) -> int:
        return (self.m - 2) * (self.n - 2 * (self.d - 1)) * DEGREE

    def guesses(self, weight: int) -> int:
        guessed = max(0, 2 * weight - self.d + 1)
        return math.comb(self.n - weight + guessed, guessed)

    def lost(self, weight: int) -> float:
        """The chance that the decoder fails on so many errors: it refuses, or takes a rival."""
        if weight >= self.d - 1 or self.guesses(weight) > MAX_GUESSES:
            return 1.0
        rivals = [
            math.comb(self.n, w) * Q ** (w - self.d + 1) / (1 + (w == weight))
            for w in range(self.d - weight, weight + 1)
        ]
        return -math.expm1(-sum(rivals))


def layer(options: qcir.Options, measurement: str) -> Gadget:
    text = f"""qcir 1
        field GF(2^{DEGREE})
        grid 2 x {2 * SAMPLE}
        basis range({2 * SAMPLE}) = random
        parallel for i in range(0, {2 * SAMPLE}, 2) {{ outcome = measure {measurement} }}
    """
    counted = cost(qcir.loads(text), options)
    faults = sum(rate for kind, rate in counted.failure_by_kind.items() if kind != "idle")
    return Gadget(counted.timesteps_by_accounting["full"], faults / SAMPLE)


def poisson(mean: float, count: int) -> float:
    return math.exp(-mean) * mean**count / math.factorial(count)


class Model:
    def __init__(self, options: qcir.Options) -> None:
        self.target = options.target
        self.idle = options.rate_table["idle"].rate / self.target.cycle_timesteps
        self.inter = options.rate_table["inter"].rate
        self.link = layer(options, "Z[0,i]^(i + 2) * Z[0,i+1]^(i + 3)")
        self.joint = layer(options, "Z[0,i] * Z[1,i]")

    def overhead(self, design: Design) -> float:
        return self.target.physical_qubits(design.m, design.n) / design.logical_qubits

    def round(self, design: Design) -> tuple[float, float]:
        """The mean and the variance of a round's timesteps. Any fault restarts a blank."""
        n, m, d, V, M, R = design
        link, joint = self.link, self.joint
        plain = 2 * link.timesteps + joint.timesteps
        checked = 2 * (1 + R) * link.timesteps * math.exp((1 + R) * n * link.faults)
        passing = (d - 1 + V) * plain + M * (checked + joint.timesteps)
        faults = n * ((d - 1 + V) * link.faults + (d - 1 + V + M) * joint.faults)
        restarts = math.expm1(faults + n * passing * self.idle)
        failing, visits = d * plain, 2 * (m - 2)
        mean = visits * (passing + restarts * failing + 2 * joint.timesteps)
        return mean, visits * restarts * (1 + restarts) * failing**2

    def modes(self, design: Design, noise: str) -> dict[str, float]:
        """Failures for each logical qubit-round."""
        n, m, d, V, M, _ = design
        link, joint, (mean, variance) = self.link, self.joint, self.round(design)
        # Between two decodes of one type, a qudit has four hops, two of them faulty on both rows.
        hops, singles, pairs, escapes = 6 * n * joint.faults, 0.0, 0.0, 0.0
        part = 1.0 if noise == "uniform" else 0.5
        if noise == "one-type":
            # Nothing sees a fault of the checks' own type in the last M checks. In an inter-module
            # measurement of their cats' last links it harms two qudits. It must flip neither that
            # outcome nor a later one, and those chances, 1/2 + 1/4 + ..., add up to 1.
            singles = M * n * joint.faults / 2
            pairs = M * n / 2 * self.inter / 2
            heavy = (d - 1) * n * link.faults / 2, (d - 1) * n * (link.faults + joint.faults) / 2
            for hazard, checks in zip(heavy, (V, M), strict=True):
                escapes += (hazard if checks < 3 else hazard**2 / 2) * Q**-checks
        found = {"errors": 0.0, "pairs": 0.0, "escapes": escapes}
        # Three-point Gauss-Hermite quadrature over the length of the round.
        for deviation, share in (-(3**0.5), 1 / 6), (0, 2 / 3), (3**0.5, 1 / 6):
            time = max(0, mean + deviation * variance**0.5)
            errors = part * (n * time * self.idle + hops) + singles
            for doubled in range(d // 2 + 1 if pairs else 1):
                chance = sum(
                    poisson(errors, w) * design.lost(w + 2 * doubled) for w in range(d + 9)
                )
                found["pairs" if doubled else "errors"] += share * poisson(pairs, doubled) * chance
        cycles = mean / self.target.cycle_timesteps
        scale = 2 * (m - 2) / design.logical_qubits / cycles
        return {name: rate * scale for name, rate in found.items()}

    def stuck_link(self, design: Design) -> float:
        """The floor under measured noise: one outcome of a link is wrong in every measurement."""
        cycles = self.round(design)[0] / self.target.cycle_timesteps
        # The error covers one side of its link, so near an end it is light enough to correct.
        links = design.n - 1 - 2 * (design.d // 2)
        outcomes = 2 * (design.m - 2) * design.M * max(1, links) * DEGREE
        return outcomes * (FLIPS * self.inter) ** (design.R + 1) / design.logical_qubits / cycles

    def rate(self, design: Design) -> float:
        sums = (sum(self.modes(design, noise).values()) for noise in ("uniform", "one-type"))
        return max(*sums, self.stuck_link(design))

    def candidates(self) -> list[Design]:
        """For each code that decodes quickly, all the rows that fit, and somewhat fewer."""
        found = []
        for d in range(5, 26):
            for n in range(3 * d, 180):
                most = max(
                    m for m in range(1, 60) if self.target.physical_qubits(m, n) <= MOST_QUBITS
                )
                designs = [Design.of(n, m, d) for m in range(max(3, most - 3), most + 1)]
                tried = (
                    designs[0].guesses(w) for w in range(1, d - 1) if designs[0].lost(w - 1) < 0.5
                )
                if not any(QUICK_GUESSES < guesses <= MAX_GUESSES for guesses in tried):
                    found += [design for design in designs if self.overhead(design) <= TWO_GROSS]
        return found

    def show(self, design: Design) -> None:
        print(f"{design}: overhead {self.overhead(design):.1f}, round {self.round(design)[0]:.3g}")
        for noise in "uniform", "one-type":
            modes = self.modes(design, noise)
            parts = ", ".join(f"{name} {rate:.2g}" for name, rate in modes.items() if rate)
            print(f"    {noise}: {sum(modes.values()):.2g} ({parts})")
        print(f"    measured: {self.stuck_link(design):.2g} from a link that is always wrong")


def main(given: argparse.Namespace) -> None:
    model = Model(options_for(given.target, given.rates, given.idle_factor, 0))
    for text in given.designs:
        model.show(Design.of(**parameters(text)))
    lowest = math.inf
    for design in () if given.designs else sorted(model.candidates(), key=model.overhead):
        if (rate := model.rate(design)) < lowest / 1.5:
            lowest = rate
            model.show(design)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*")
    parser.add_argument("--target", default="gross")
    parser.add_argument("--rates", default="wills-1e-3")
    parser.add_argument("--idle-factor", type=float, default=1.0)
    main(parser.parse_args())
