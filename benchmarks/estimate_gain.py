"""The time of `estimate` on the paper's memory, and what `simulate` would need to be as precise.

python benchmarks/estimate_gain.py [--seed N]
"""

import argparse
import gc
import math
import resource
import time
from pathlib import Path

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.runner import Sampling

MEMORY = Path(__file__).parents[1] / "examples" / "memory.qcir"
DESIGN = {"n": 33, "m": 24, "d": 8, "M": 2, "R": 2}
OPTIONS = qcir.Options(workers=1)


def gain(seed: int) -> None:
    program, began = qcir.lower(qcir.load(MEMORY, DESIGN), OPTIONS), time.process_time()
    found = estimate(
        program, OPTIONS, Sampling(200, seed=seed), precision=0.25, examples=False, noise="uniform"
    )
    seconds, summary = time.process_time() - began, found.summary
    spread = math.expm1(summary.spread)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    rate, interval = found.shown(found.failure_rate), found.between(found.interval)
    print(f"estimate: {rate} ({interval}), with a spread of {spread:.0%}")
    print(f"  {seconds:.0f} CPU s after compiling, {summary.batches} batches; peak {peak:,} MB")
    sampled = simulate(program, OPTIONS, 2_000_000, noise="uniform")
    speed = sampled.shots / sampled.tally.seconds
    print(f"simulate: {speed:,.0f} shots a second")
    # F failures have the relative standard error 1 / sqrt(F), and an interval 1.96 times as wide.
    error = math.sqrt((summary.batches / summary.effective_batches - 1) / (summary.batches - 1))
    for name, failures in ("standard error", error**-2), ("interval", (1.96 / spread) ** 2):
        needed = failures / found.failure_rate / speed
        print(f"  {needed:,.0f} CPU s for the same {name}: a gain of {needed / seconds:,.0f}")


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="of the samples")
    gain(parser.parse_args().seed)
