"""What a qudit measurement costs under each strategy, target and accounting.

    python studies/strategies.py [--samples 30] [--seed 0] [--rates wills-1e-3]

Each row compiles a program through the whole pipeline. Counts are over both modules. The failure
probability is the sum of the rates of a gadget's instructions, waits included.
"""

import argparse
import statistics
from collections import Counter
from itertools import product

import qcir
from qcir.analysis.schedule.timing import DEPTH, Clock, pause_gadget
from qcir.compiler.options import ACCOUNTINGS
from qcir.io.tables import Table
from qcir.ir.gadget import Gadget, charged_as

STRATEGIES = ("shifted", "batched", "single")
TARGETS = ("gross", "gross-pivot", "two-gross")
KINDS = ("half", "whole", "inter", "shift")
# Half, whole, inter and depth, from Wills et al.
PUBLISHED = {"ZZ": (34, 12, 11, 34), "Z^aZ^b": (73.05, 56.53, 11, 117.58)}


def program(measurement, samples, seed):
    """One ZZ under equal bases, or a Z^aZ^b on each of many pairs of random bases."""
    pairs = 1 if measurement == "ZZ" else samples
    lines = ["qcir 1", "field GF(2^11) modulus t^11 + t^2 + 1", f"grid 1 x {2 * pairs}"]
    lines += [] if measurement == "ZZ" else [f"basis range({2 * pairs}) = random"]
    lines += [f"m{k} = measure Z[0,{2 * k}] * Z[0,{2 * k + 1}]" for k in range(pairs)]
    return qcir.loads("\n".join(lines) + "\n", seed=seed)


def figures(gadget: Gadget, options):
    counts, rates, target = Counter(), options.gadget_rates(), options.target
    for instruction in gadget.body:
        kind, times = charged_as(instruction, target)
        counts[kind] += times
    clocks = DEPTH, Clock.timesteps(target, options.accounting)
    depth, timesteps = (pause_gadget(gadget.body, 2, target, clock)[1] for clock in clocks)
    failure = sum(rates[kind] * times for kind, times in counts.items())
    return [*(counts[kind] for kind in KINDS), depth, timesteps, failure]


def measured_row(source, options):
    gadgets = qcir.lower(source, options).gadgets.values()
    *counts, depths, timesteps, failures = zip(*(figures(g, options) for g in gadgets), strict=True)
    depth = f"{statistics.fmean(depths):.1f}"
    if len(depths) > 1:
        depth += f" ± {1.96 * statistics.stdev(depths) / len(depths) ** 0.5:.1f}"
    means = [f"{statistics.fmean(column):.1f}" for column in counts]
    return [*means, depth, round(statistics.fmean(timesteps)), f"{statistics.fmean(failures):.2e}"]


def published_row(measurement, rates):
    *counts, depth = PUBLISHED[measurement]
    table = qcir.Options(rates=rates).gadget_rates()
    failure = sum(table[kind] * count for kind, count in zip(KINDS, counts, strict=False))
    return [*map(str, counts), None, str(depth), None, f"{failure:.2e}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rates", default="wills-1e-3")
    given = parser.parse_args()

    rows = []
    for measurement in PUBLISHED:
        source = program(measurement, given.samples, given.seed)
        paper = published_row(measurement, given.rates)
        rows.append([measurement, "Wills et al.", "gross-pivot", "paper", *paper])
        for strategy, target, accounting in product(STRATEGIES, TARGETS, ACCOUNTINGS[::-1]):
            options = qcir.Options(
                strategy=strategy,
                target=target,
                accounting=accounting,
                rates=given.rates,
                seed=given.seed,
            )
            rows.append([measurement, strategy, target, accounting, *measured_row(source, options)])
    header = ["measurement", "strategy", "target", "accounting", "half", "whole", "inter"]
    header += ["basic shifts", "depth (95%)", "timesteps", "failure"]
    title = f"Means over {given.samples} pairs of bases, seed {given.seed}, rates {given.rates}"
    print(Table(title, header, rows))
    print("The counts of Wills et al. are published; their failure is those counts at these rates.")


if __name__ == "__main__":
    main()
