"""The hop memory's main failure modes by a hand count, which shares nothing with `estimate`.

    python studies/hop_by_hand.py [n=98,m=12,d=13 ...] [--target T] [--rates R] [--idle-factor X]

Without designs, it searches for those that are worth estimating. Its only inputs are the target's
times and rates, and what `cost` says of two layers of gadgets. Times are in syndrome cycles.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from rows import LATENCY, options_for, parameters
from scipy.stats import poisson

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
STEP, STEPS = 2000, 400
"""Delays are counted on a grid of so many steps of so many cycles."""


class Layer(NamedTuple):
    """The time of a layer of gadgets, and the mean faults of one."""

    cycles: float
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
        digits = 5 + d * max(14, 20 - n // 15) // 10
        checks = given.get("V", min(d - 1, max(3, 10 * (digits - 8) // (3 * DEGREE))))
        rounds = given.get("R", max(1, (digits - 4) // 6))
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


def layer(options: qcir.Options, measurement: str) -> Layer:
    text = f"""qcir 2
        field GF(2^{DEGREE})
        grid 2 x {SAMPLE}
        parallel for i in range({SAMPLE}) {{ outcome = measure {measurement} }}
    """
    counted = cost(qcir.loads(text), options)
    faults = sum(rate for kind, rate in counted.failure_by_kind.items() if kind != "idle")
    return Layer(counted.timesteps / options.target.cycle_timesteps, faults / SAMPLE)


def delay(*cases: tuple[float, float]) -> np.ndarray:
    """The distribution on the grid of some chances, each with its time."""
    found = np.zeros(STEPS)
    for chance, time in cases:
        step, part = divmod(min(time / STEP, STEPS - 2), 1)
        found[int(step) : int(step) + 2] += chance * (1 - part), chance * part
    return found


def total(*delays: np.ndarray) -> np.ndarray:
    """That of their sum."""
    found = delay((1, 0))
    for each in delays:
        found = np.convolve(found, each)[:STEPS]
    return found


def mean(delays: np.ndarray) -> float:
    return STEP * delays @ np.arange(STEPS)


class Model:
    """Follows one type of error from one visit that corrects it to the next, half a round on."""

    def __init__(self, options: qcir.Options) -> None:
        self.target = target = options.target
        rates = {kind: rate.rate for kind, rate in options.rate_table.items()}
        self.idle, self.inter = rates["idle"], rates["inter"]
        ends = target.prepare_timesteps + target.readout_timesteps
        self.ends = Layer(
            ends / target.cycle_timesteps, rates.get("prepare", 0) + rates.get("readout", 0)
        )
        self.plain = layer(options, "Z[0,i] * Z[1,i]")
        self.weighted = layer(options, "Z[0,i]^(t^(47 * i + 5)) * Z[1,i]")

    def overhead(self, design: Design) -> float:
        return self.target.physical_qubits(design.m, design.n) / design.logical_qubits

    def look(self, design: Design, rounds: int) -> float:
        """The time to measure one check, whose cat state starts again after any fault."""
        links, wait = 2 * (1 + rounds), self.target.inner_latency * (rounds > 0)
        attempts = math.exp(links * design.n / 2 * self.plain.faults) if rounds else 1
        cat = (links * self.plain.cycles + wait) * attempts
        return cat + self.weighted.cycles + self.ends.cycles

    def blank(self, design: Design) -> np.ndarray:
        """Its time. Any fault starts it again, soon after its last unverified check."""
        n, _, d, V, M, R = design
        unchecked = (d - 1 + V) * self.look(design, 0)
        passing = unchecked + M * self.look(design, R) + self.target.inner_latency
        faults = (d - 1 + V) * self.plain.faults + passing * self.idle
        faults += (d - 1 + V + M) * (self.weighted.faults + self.ends.faults)
        again = -math.expm1(-n * faults)
        return delay(*(((1 - again) * again**k, passing + k * unchecked) for k in range(40)))

    def visit(self, design: Design) -> float:
        """The time of one that finds nothing."""
        hops = 2 * (self.plain.cycles + self.ends.cycles)
        return self.look(design, design.R) + self.target.inner_latency + hops

    def repairs(self, design: Design, noise: str, waited: float) -> np.ndarray:
        """What the errors of one block add to the time of half a round, if it lasts so long."""
        n, blank = design.n, self.blank(design)
        look = self.look(design, design.R) + self.target.inner_latency
        mend, blank = delay((1, 2 * look)), total(delay((1, look)), blank)
        quiet = n * (4 * self.plain.faults + 3 * self.ends.faults + waited * self.idle)
        # A fault in a look also spoils its outcome, so no lone error explains it.
        loud = 2 * n * self.weighted.faults
        if noise == "one-type":
            loud += 2 * (1 + design.R) * n * self.plain.faults / 2
        none = math.exp(-quiet - loud)
        many = 1 - none * (1 + quiet + loud)
        if noise == "uniform":
            mend, blank, once = total(mend, mend), total(blank, blank), total(mend, blank)
        else:
            once = blank
        return none * (delay((1, 0)) + quiet * mend + loud * once) + many * blank

    def waited(self, design: Design, noise: str, own: float = 0) -> float:
        """The mean time of half a round, with `own` added. Each wait makes more repairs."""
        blocks, time = design.m - 2, 0.0
        for _ in range(12):
            time = blocks * (2 * self.visit(design) + mean(self.repairs(design, noise, time))) + own
        return time

    def round(self, design: Design, noise: str) -> float:
        return 2 * self.waited(design, noise)

    def modes(self, design: Design, noise: str) -> dict[str, float]:
        """Failures for each logical qubit-round."""
        n, m, d, V, M, _ = design
        uniform, blank = noise == "uniform", self.blank(design)
        # A block that is about to fail waits for its own blank, and for that of the other type if
        # its faults have left that type too.
        own = total(*[blank] * (1 + uniform))
        others = self.repairs(design, noise, self.waited(design, noise, mean(own)))
        times = 2 * (m - 2) * self.visit(design) + STEP * np.arange(STEPS)
        chances = total(own, *[others] * (m - 3))
        # It meets five hops, and is looked at twice on each visit that finds errors.
        looks = 3 + uniform
        gadgets = 5 * self.plain.faults + looks * self.weighted.faults
        singles = n * (gadgets + times * self.idle) / (2 - uniform) + 3 * n * self.ends.faults
        # A fault in the last links of a cat state harms two qudits. It must flip neither that
        # outcome nor a later one, and those chances, 1/2 + 1/4 + ..., add up to 1.
        pairs, escapes = (looks - 2) * n / 2 * self.inter / (2 - uniform), 0.0
        blanks = mean(self.repairs(design, noise, times[0])) / mean(blank) / 2
        if not uniform:
            heavy = (d - 1) * n * self.plain.faults / 2, (d - 1) * n * gadgets / 9
            for hazard, checks in zip(heavy, (V, M), strict=True):
                escapes += blanks * (hazard if checks < 3 else hazard**2 / 2) * Q**-checks
        weights = np.arange(d + 9)

        def fails(singles: np.ndarray, pairs: float) -> float:
            lost = [
                [poisson.pmf(k, pairs) * design.lost(w + 2 * k) for w in weights.tolist()]
                for k in range(d // 2 + 2)
            ]
            return float(chances @ poisson.pmf(weights, singles[:, None]) @ np.sum(lost, axis=0))

        # A look misses once in q times, and the errors of a quiet half round then come on top.
        before = n * (4 * self.plain.faults + 2 * self.weighted.faults + times[0] * self.idle)
        found = {
            "errors": fails(singles, 0),
            "pairs": fails(singles, pairs) - fails(singles, 0),
            "missed": fails(singles + before / (2 - uniform), 1.5 * pairs) / Q,
            "escapes": escapes,
        }
        if not uniform:
            # If the other type needed a blank, nothing saw faults of this type in its last checks.
            more = singles + (M + 1) * n * self.weighted.faults / 2
            found["blanks"] = blanks * fails(more, (M + 2) * pairs)
        scale = 2 * (m - 2) / design.logical_qubits / self.waited(design, noise)
        return {name: rate * scale for name, rate in found.items()}

    def stuck_link(self, design: Design) -> float:
        """The floor under measured noise: one outcome of a link is wrong in every measurement."""
        # The error covers one side of its link, so near an end it is light enough to correct.
        links = max(1, design.n - 1 - 2 * (design.d // 2))
        outcomes = links * DEGREE / self.visit(design) / design.logical_qubits
        return outcomes * (FLIPS * self.inter) ** (design.R + 1)

    def rate(self, design: Design) -> float:
        sums = (sum(self.modes(design, noise).values()) for noise in ("uniform", "one-type"))
        return max(*sums, self.stuck_link(design))

    def candidates(self) -> list[Design]:
        """For each code that decodes quickly and each count of rows, the longest that fit."""
        found = []
        for d, m in ((d, m) for d in range(5, 26) for m in range(5, 24)):
            most = max(n for n in range(300) if self.target.physical_qubits(m, n) <= MOST_QUBITS)
            for design in (Design.of(n, m, d) for n in range(most, 2 * d, -most // 12)):
                tried = (design.guesses(w) for w in range(1, d - 1) if design.lost(w - 1) < 0.5)
                slow = any(QUICK_GUESSES < guesses <= MAX_GUESSES for guesses in tried)
                found += [design] * (not slow and self.overhead(design) <= TWO_GROSS)
        return found

    def show(self, design: Design) -> None:
        print(f"{design}: overhead {self.overhead(design):.1f}")
        for noise in "uniform", "one-type":
            modes = self.modes(design, noise)
            parts = ", ".join(f"{name} {rate:.2g}" for name, rate in modes.items() if rate)
            cycles = self.round(design, noise)
            print(f"    {noise}: {sum(modes.values()):.2g} ({parts}), {cycles:,.0f} cycles a round")
        print(f"    measured: {self.stuck_link(design):.2g} from a link that is always wrong")


def main(given: argparse.Namespace) -> None:
    model = Model(options_for(given.target, given.rates, given.idle_factor, 0, given.latency))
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
    parser.add_argument("--latency", type=int, default=LATENCY, help="of the inner decoder")
    main(parser.parse_args())
