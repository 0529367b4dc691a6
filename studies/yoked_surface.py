"""The yoked surface-code example by `estimate`, beside a count by hand and the published fit.

    python studies/yoked_surface.py [--distances 7 11 15] [--simulate 7]

Rates are for each logical qubit and syndrome cycle, under uniform noise with seed 0.
"""

import argparse
import gc
import math
from pathlib import Path

from rows import quoted

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.io.tables import Table
from qcir.plugins.targets.surface import surface_code
from qcir.runner import Sampling

EXAMPLE = Path(__file__).parents[1] / "examples" / "yoked_memory.qcir"
SIDE = 8
LOGICAL = SIDE**2 - 4 * SIDE + 2


def by_hand(idle, cycles):
    """Two idle errors of one type in a round, which the decoder cannot tell from their rivals.

    A pair on one line has a rival on each parallel line, and any other pair has one rival.
    """
    on_a_line = 2 * SIDE * math.comb(SIDE, 2)
    failing = on_a_line * (1 - 1 / SIDE) + (math.comb(SIDE**2, 2) - on_a_line) / 2
    return 2 * failing * (2 / 3 * idle * cycles) ** 2 / LOGICAL / cycles


def published(distance):
    """The fit r^4 n^2 150^-d / 50,000 for a round of r cycles (Gidney, arXiv:2505.15917)."""
    cycles = (25 * SIDE + 4) * distance
    return cycles**3 * SIDE**4 * 150.0**-distance / 50_000 / LOGICAL


def shown(result):
    if result.logical_error_rate is None:
        return "withheld"
    return quoted(result.logical_error_rate, result.logical_error_interval, result.complete)


def main(given):
    program, rows = qcir.load(EXAMPLE, {"w": SIDE}), []
    for distance in given.distances:
        options = qcir.Options(target=surface_code(distance), workers=1)
        found = estimate(program, options, precision=0.2, examples=False, noise="uniform")
        idle, cycles = options.rate_table["idle"].rate, found.to_json()["outer_round_cycles"]
        sampled = ""
        if distance in given.simulate:
            sampled = shown(
                simulate(program, options, Sampling(10**8, max_failures=300), noise="uniform")
            )
        figures = by_hand(idle, cycles), published(distance)
        rows.append([distance, idle, round(cycles), shown(found), sampled, *figures])
    header = ["d", "one patch", "round", "estimate", "simulation", "by hand", "published fit"]
    print(Table(f"A yoke of {SIDE} x {SIDE} patches", header, rows))


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--distances", nargs="+", type=int, default=[7, 11, 15])
    parser.add_argument("--simulate", nargs="*", type=int, default=[7], help="of those distances")
    main(parser.parse_args())
