"""The hop memory's main failure modes by the count of `qcir size`, and its best designs.

    python studies/hop_by_hand.py [n=98,m=12,d=13 ...] [--target T] [--rates R] [--idle-factor X]

Without designs, it lists those that are worth estimating within the overhead of two-gross.
"""

import argparse
import math

import numpy as np
from rows import LATENCY, options_for, parameters

import qcir
from qcir.backends.size.kinds.gadgets import gadget_costs
from qcir.backends.size.kinds.hop_count import Count, Designs

MOST_QUBITS, TWO_GROSS = 500_000, 72.7


class Model:
    """The count, for one design at a time."""

    def __init__(self, options: qcir.Options) -> None:
        self.target, self.count = options.target, Count(options, gadget_costs(options))

    def overhead(self, designs: Designs) -> float:
        n, m, d, *_ = (int(each[0]) for each in designs)
        logical = (m - 2) * (n - 2 * (d - 1)) * self.target.data_qubits
        return self.target.physical_qubits(m, n) / logical

    def modes(self, designs: Designs, noise: str) -> dict[str, float]:
        found, _ = self.count.modes(designs, noise == "uniform")
        return {name: rate[0] for name, rate in found.items()}

    def rate(self, designs: Designs) -> float:
        return np.max(self.count.rates(designs)[:2])

    def candidates(self) -> list[Designs]:
        """For each code that decodes quickly and each count of rows, the longest that fit."""
        found = []
        for d, m in ((d, m) for d in range(5, 26) for m in range(5, 24)):
            most = max(n for n in range(300) if self.target.physical_qubits(m, n) <= MOST_QUBITS)
            for design in (Designs.of(n, m, d) for n in range(most, 2 * d, -most // 12)):
                slow = self.count.decodes_slowly(design)[0]
                found += [design] * (not slow and self.overhead(design) <= TWO_GROSS)
        return found

    def show(self, designs: Designs) -> None:
        named = ", ".join(f"{name}={each[0]}" for name, each in designs._asdict().items())
        cycles = self.count.rates(designs)[2][0]
        print(f"{named}: overhead {self.overhead(designs):.1f}, {cycles:,.0f} cycles a round")
        for noise in "uniform", "one-type":
            modes = self.modes(designs, noise)
            parts = ", ".join(f"{name} {rate:.2g}" for name, rate in modes.items() if rate)
            print(f"    {noise}: {sum(modes.values()):.2g} ({parts})")
        floor = self.count.stuck_link(designs)[0]
        print(f"    measured: {floor:.2g} from a link that is always wrong")


def main(given: argparse.Namespace) -> None:
    model = Model(options_for(given.target, given.rates, given.idle_factor, 0, given.latency))
    for text in given.designs:
        model.show(Designs.of(**parameters(text)))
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
