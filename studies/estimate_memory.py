"""The paper's memory by `estimate`: its gain over `simulate`, and its frontier beside the bound.

    python studies/estimate_memory.py gain [--seed N]
    python studies/estimate_memory.py frontier [--results FILE]

Results are kept as in hop_designs.py. The target is gross, with wills-1e-3 and full accounting.
"""

import argparse
import gc
import json
import math
import resource
import time
from pathlib import Path

from hop_designs import Case, kept

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.runner import Sampling

MEMORY = Path(__file__).parents[1] / "examples" / "memory.qcir"
RESULTS = Path(__file__).with_name("data") / "paper_memory.jsonl"
OPTIONS = qcir.Options(workers=1)
# (n, m, d, M, R), along the frontier that `qcir sweep` finds.
FRONTIER = [
    (49, 24, 3, 1, 2),
    (45, 26, 5, 1, 1),
    (65, 18, 7, 2, 2),
    (53, 22, 9, 2, 2),
    (40, 27, 8, 2, 2),
    (33, 24, 8, 2, 2),
    (26, 39, 8, 2, 2),
    (20, 45, 8, 2, 2),
]


def loaded(design: tuple[int, ...]) -> qcir.Program:
    return qcir.load(MEMORY, dict(zip("nmdMR", design, strict=True)))


def gain(seed: int) -> None:
    program, began = qcir.lower(loaded((33, 24, 8, 2, 2)), OPTIONS), time.process_time()
    found = estimate(
        program, OPTIONS, Sampling(200, seed=seed), precision=0.25, examples=False, noise="uniform"
    )
    seconds, (low, high) = time.process_time() - began, found.interval
    spread, summary = high / found.failure_rate - 1, found.summary
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"estimate: {found.failure_rate:.3g} ({low:.3g} to {high:.3g}), +{spread:.0%}")
    print(f"  {seconds:.0f} CPU s after compiling, {summary.batches} batches; peak {peak:,} MB")
    sampled = simulate(program, OPTIONS, 2_000_000, noise="uniform")
    speed = sampled.shots / sampled.tally.seconds
    print(f"simulate: {speed:,.0f} shots a second")
    # F failures have the relative standard error 1 / sqrt(F), and an interval 1.96 times as wide.
    error = math.sqrt((summary.batches / summary.effective_batches - 1) / (summary.batches - 1))
    for name, failures in ("standard error", error**-2), ("interval", (1.96 / spread) ** 2):
        needed = failures / found.failure_rate / speed
        print(f"  {needed:,.0f} CPU s for the same {name}: a gain of {needed / seconds:,.0f}")


def frontier(results: Path) -> None:
    print("| n, m, d, M, R | Overhead | Estimate (95%) | Bound | Largest mode | CPU s |")
    print("|---" * 6 + "|")
    for design in FRONTIER:
        name = ",".join(f"{key}={value}" for key, value in zip("nmdMR", design, strict=True))
        row = json.loads(kept(Case(name), loaded(design), 0.25, results))
        (low, high), (kind, faults, share) = row["logical_error_interval"], row["modes"][0]
        print(
            f"| {', '.join(map(str, design))} | {row['overhead']:.1f} "
            f"| {row['logical_error_rate']:.2g} ({low:.2g} to {high:.2g}) | {row['bound']:.2g} "
            f"| {faults} faults, {kind}, {share:.0%} | {row['seconds']} |",
            flush=True,
        )


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["gain", "frontier"])
    parser.add_argument("--results", type=Path, default=RESULTS)
    parser.add_argument("--seed", type=int, default=0, help="of the samples, for `gain`")
    arguments = parser.parse_args()
    gain(arguments.seed) if arguments.what == "gain" else frontier(arguments.results)
