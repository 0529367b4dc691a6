"""Estimates of hop memories, each on its compiled program.

    python studies/hop_designs.py n=60,m=19,d=7 [DESIGN ...] [--seeds 0 1 2] [--results FILE]

A design lists parameters of examples/hop_memory.qcir, or of another --example. The seed draws the
bases, the verifying checks and the samples. The accounting is full, and rates are for each logical
qubit-round. A design is always compiled, and is estimated unless rows.py has kept the same job.
With --scales, each design is also simulated to 100 failures.
"""

import argparse
import gc
from itertools import product
from pathlib import Path

from rows import RESULTS, Case, described, estimated

from qcir.backends.experiment.results import at_least, between
from qcir.backends.simulate import simulate
from qcir.runner import Sampling


def beside_simulation(row: dict) -> str:
    case = Case.of(row)
    sampling = Sampling(10**8, max_failures=100, seed=case.seed)
    settings = {"noise": row["noise"], "scale": case.scale, "soft": case.soft}
    found = simulate(case.program(), case.options(), sampling, **settings)
    rate = "withheld" if row["withheld"] else at_least(row["failure_rate"], not row["not_covered"])
    simulated = f"{found.failure_rate:.3g} ({between(found.interval)})"
    return f"    A block-round: estimated {rate}, simulated {simulated}"


def main(given: argparse.Namespace) -> None:
    shared = {name: value for name, value in vars(given).items() if name in Case._fields}
    for design, seed, scale in product(given.designs, given.seeds, given.scales):
        case = Case(design, **shared)._replace(seed=seed, scale=scale)
        for row in estimated(case, given.noises, given.results):
            print(described(row), flush=True)
            if scale != 1:
                print(beside_simulation(row), flush=True)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="+")
    parser.add_argument("--example", help="such as memory, for the paper's")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--noises", nargs="+", help="by default, those that `estimate` runs")
    parser.add_argument("--target")
    parser.add_argument("--rates")
    parser.add_argument("--idle-factor", type=float)
    parser.add_argument("--scales", nargs="+", type=float, default=[1.0])
    parser.add_argument("--soft", action="store_true", help="with --rates wills-1e-3-ensemble")
    parser.add_argument("--latency", type=int, help="of the inner decoder; 100 cycles by default")
    parser.add_argument("--p", type=float, help="the physical error rate")
    parser.add_argument("--precision", type=float)
    parser.add_argument("--most-batches", type=int)
    parser.add_argument("--results", type=Path, default=RESULTS)
    parser.set_defaults(**Case._field_defaults)
    main(parser.parse_args())
