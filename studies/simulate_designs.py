"""Simulated failure rates of the memory beside the bound, each to a fixed number of failures.

    python studies/simulate_designs.py [NAME ...] [--csv FILE] [--workers N]

With --csv a run resumes. The rates are wills-1e-3, the noise is uniform, and the seed is 0.
"""

import argparse
from pathlib import Path

import qcir
from qcir.backends.simulate.simulation import simulate
from qcir.runner import Sampling

MEMORY = Path(__file__).parents[1] / "examples" / "memory.qcir"
# (n, m, d, M, R), strategy, accounting, failures.
DESIGNS = {
    "d3": ((30, 20, 3, 1, 1), "batched", "paper", 500),
    "d3-shifted": ((30, 20, 3, 1, 1), "shifted", "full", 500),
    "d4-shifted": ((24, 12, 4, 2, 1), "shifted", "paper", 500),
    "d5": ((20, 20, 5, 1, 1), "batched", "full", 50),
    "d6-shifted": ((30, 20, 6, 1, 1), "shifted", "full", 200),
    "headline": ((37, 13, 8, 2, 2), "batched", "full", 30),
}
HEADER = (
    "| n, m, d, M, R | Strategy, accounting | Failures / shots | Per block-round (95%) | Bound "
    "| Time-like: seen, bound | Per logical qubit-round | Its bound | CPU s |"
)


def row(name: str, csv: str | None, workers: int) -> str:
    design, strategy, accounting, failures = DESIGNS[name]
    program = qcir.load(MEMORY, dict(zip("nmdMR", design, strict=True)))
    sampling = Sampling(10**10, max_failures=failures, workers=workers, csv=csv, resume=bool(csv))
    found = simulate(
        program, qcir.Options(strategy=strategy, accounting=accounting), sampling, noise="uniform"
    )
    bound, (low, high) = found.bound, found.interval
    time_like = sum(p for term, p in bound.terms.items() if term.startswith("time_like"))
    cells = (
        ", ".join(map(str, design)),
        f"`{strategy}`, {accounting}",
        f"{found.failures:,} / {found.shots:,}",
        f"{found.failure_rate:.2e} ({low:.2e} to {high:.2e})",
        f"{bound.block_failure:.2e}",
        f"{found.causes['time-like']}, {time_like * found.shots:.1f}",
        f"{found.logical_error_rate:.2e}",
        f"{bound.logical_error_rate:.2e}",
        f"{found.tally.seconds:.0f}",
    )
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(DESIGNS), help=", ".join(DESIGNS))
    parser.add_argument("--csv")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    for name in arguments.names:
        print(row(name, arguments.csv, arguments.workers), flush=True)
