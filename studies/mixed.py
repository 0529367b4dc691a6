"""The length and compile time of gadgets for measurements that mix X and Z.

Each sample has random bases and exponents, and is proved with stim. Length is in steps: the
measurements on the critical path. Intervals are 95% intervals of the mean (Student's t). Compile
time is CPU time with no cache, after one gadget has built the tables.
"""

from __future__ import annotations

import argparse
import random
import statistics
import time
from collections.abc import Sequence

from scipy.stats import t as student

from qcir import Basis, Field, Options, registry
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, ports_of
from qcir.passes.absorb import Absorb

SHAPES = ("XZ", "X:Z", "XZ:X", "XZ:XZ")


def sample(shape: str, field: Field, seed: int, index: int) -> Gadget:
    """A gadget with these letters on each module."""
    draw = random.Random(f"{seed} {shape} {index}")
    sides = shape.split(":")
    bases = [Basis.random(field, seed, 2 * index + k) for k in range(len(sides))]
    x, z = ([draw.randrange(1, field.order) * (p in side) for side in sides] for p in "XZ")
    return Gadget.measuring_paulis(bases, list(zip(x, z, strict=True)))


def steps(gadget: Gadget) -> int:
    """The measurements on the critical path."""
    clocks = [0, 0]
    for modules in filter(None, map(ports_of, gadget.body)):
        end = max(clocks[module] for module in modules) + 1
        clocks = [end if module in modules else clocks[module] for module in range(2)]
    return max(clocks)


def lowered(gadget: Gadget, strategy: str, options: Options) -> Gadget:
    """The gadget as the strategy makes it, but for the merging of shifts."""
    chosen = registry.get("passes", strategy)()
    body = (chosen.synthesise_mixed if gadget.mixed else chosen.synthesise)(gadget, options)
    made = complete(gadget, body, options.target)
    return Absorb().absorbed(made, options) if strategy == "batched" else made


def mean(values: Sequence[float], digits: int) -> str:
    """The mean and the half-width of its interval."""
    half = student.ppf(0.975, len(values) - 1) * statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.fmean(values):.{digits}f} ± {half:.{digits}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target", default="gross")
    parser.add_argument("--strategies", nargs="+", default=["shifted", "batched", "single"])
    parser.add_argument("--shapes", nargs="+", default=SHAPES)
    parser.add_argument("--degree", type=int, default=11)
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if given.samples < 2:
        parser.error("an interval needs at least 2 samples")
    options = Options(target=given.target, seed=given.seed, accounting="paper")
    field = Field.of_degree(given.degree)
    print(f"{given.target}, GF(2^{given.degree}), {given.samples} samples, seed {given.seed}")
    print("| Strategy | Shape | Steps | Seconds |\n|---|---|---|---|")
    for strategy in given.strategies:
        for shape in given.shapes:
            lengths, seconds = [], []
            for index in range(given.samples + 1):
                source, start = sample(shape, field, given.seed, index), time.process_time()
                gadget = lowered(source, strategy, options)
                seconds.append(time.process_time() - start)
                lengths.append(steps(gadget))
                if flow := broken_flow(gadget, options.target):
                    raise SystemExit(f"{strategy}, {shape}, sample {index} lacks the flow {flow}")
            row = strategy, shape, mean(lengths[1:], 1), mean(seconds[1:], 2)
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
