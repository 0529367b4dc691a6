"""The crossover with two-gross for each compiler, the time of a sweep, and the plot of the bound.

    python studies/bound_frontier.py [--plot docs/images/frontier.png]

The target for a whole sweep is 10 s with warm caches.
"""

import argparse
import resource
import subprocess
import sys

from qcir.backends.bound.designs.search import sweep
from qcir.compiler.options import Options
from qcir.io.tables import Table

COMPILERS = [("shifted", "gross"), ("shifted", "gross-pivot"), ("batched", "gross")]


def row(result):
    options, point = result.options, result.crossover_design
    compiler = f"{options.strategy} on {options.target.name}"
    interval = result.crossover_interval
    return [
        compiler if interval else "published",
        options.accounting,
        options.rates.name,
        f"{result.crossover:.3g}",
        interval and "{:.3g} to {:.3g}".format(*interval),
        ", ".join(map(str, point.design)),
        point.overhead,
    ]


def command_seconds(*flags):
    """The CPU time of `qcir sweep`, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    code = "from qcir.cli import main; main()"
    subprocess.run([sys.executable, "-c", code, "sweep", *flags], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", metavar="OUT")
    plot = parser.parse_args().plot

    published, compiled = sweep(costs="published"), {}
    for strategy, target in COMPILERS:
        for accounting in ("paper", "full"):
            options = Options(strategy=strategy, target=target, accounting=accounting)
            compiled[strategy, target, accounting] = sweep(options)
            print(*row(compiled[strategy, target, accounting]), file=sys.stderr)
    paper, full = compiled["shifted", "gross", "paper"], compiled["shifted", "gross", "full"]
    morphing = [result.at_rates("wills-1e-3-morphing") for result in (published, paper, full)]
    quiet = [result.at_rates("wills-1e-4") for result in (published, paper, full)]
    ours = [
        sweep(Options(rates="extrapolated-1e-3", accounting=accounting))
        for accounting in ("paper", "full")
    ]

    header = ["costs", "accounting", "rates", "crossover", "95%", "n, m, d, M, R", "overhead"]
    results = [published, *compiled.values(), *ours, *morphing, *quiet]
    print(Table("Crossover with two-gross, seed 0", header, [row(result) for result in results]))
    kinds = list(full.crossover_sensitivity)
    moved = [
        [*row(r)[:2], *map(r.crossover_sensitivity.get, kinds)] for r in (published, paper, full)
    ]
    print(Table("The crossover with one rate doubled", ["costs", "accounting", *kinds], moved))
    times = [[" ".join(flags), command_seconds(*flags)] for flags in ([], ["--costs", "published"])]
    print(Table("qcir sweep, with warm caches", ["flags", "CPU seconds"], times))
    if plot:
        paper.plot(plot, [full, published, morphing[1], quiet[1], quiet[2], quiet[0]])


if __name__ == "__main__":
    main()
