"""Times and failure rates of the logical operations of the library `hop`, beside the paper's.

    python studies/hop_operations.py --n 10 --d 5 --m 8

A time is that of the operation alone, in timesteps, if nothing restarts. A failure rate is that of
a whole run of hop_operations.qcir, which also encodes the blocks and reads them out. The row
`nothing` is such a run for one block with no operation. Intervals are at 95%.
"""

import argparse
from pathlib import Path

from rows import quoted

import qcir
from qcir.backends.cost import cost
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate

EXPERIMENT = Path(__file__).with_suffix(".qcir")
OPERATIONS = ("nothing", "measure", "paper", "joint", "cnot", "write", "read")
GRID = """qcir 1
import hop
field GF(2^11)
grid {m} x {n}
basis range({n}) = random
code rs = quantum_reed_solomon(n = {n}, d = {d})
"""
# For each protocol: its round, and the moves that bring the free rows to the farthest block.
WAITS = {
    "measure": (
        "hop_round(rs, {m}, {V}, {M}, {R})",
        "for i in range({m} - 3) {{ for r in [i + 1, i] {{ plain_hop(Z, {n}, r + 1, r) }} }}",
    ),
    "paper": (
        "memory_round(rs, {m}, {M}, {R})",
        "for i in range({m} - 3) {{ teleport({n}, i + 2, i + 1, i) }}",
    ),
}


def experiment(given: argparse.Namespace, operation: str, **defines: object) -> qcir.Program:
    sizes = {name: getattr(given, name) for name in "ndVMR"}
    return qcir.load(EXPERIMENT, sizes | defines | {"operation": f'"{operation}"'}, seed=given.seed)


def failure_rate(given: argparse.Namespace, program: qcir.Program, options: qcir.Options) -> str:
    noise = {"noise": given.noise, "scale": given.scale}
    if given.simulate:
        run = simulate(program, options, given.simulate, **noise)
        return quoted(run.failure_rate, run.interval, run.complete)
    found = estimate(program, options, given.batches, precision=0.3, examples=False, **noise)
    if found.withheld:
        return f"withheld ({found.withheld})"
    return quoted(found.failure_rate, found.interval, found.complete)


def main(given: argparse.Namespace) -> None:
    options = qcir.Options(seed=given.seed, workers=1)
    print(" ".join(f"{name}={value}" for name, value in vars(given).items()))
    print("operation | timesteps |", " | ".join(f"failure in {b}" for b in given.bases))
    times = {}
    for operation in given.operations:
        times[operation] = cost(experiment(given, operation, alone=True), options).timesteps
        runs = (experiment(given, operation, logical=basis) for basis in given.bases)
        rates = (failure_rate(given, run, options) for run in runs)
        print(operation, f"{times[operation]:,}", *rates, sep=" | ", flush=True)

    print("farthest block | round | measured at once | measured after a whole round")
    for operation, programs in WAITS.items():
        if operation in times:
            texts = ((GRID + body).format(**vars(given)) for body in programs)
            turn, moves = (cost(qcir.loads(t, seed=given.seed), options).timesteps for t in texts)
            spans = (turn, moves + times[operation], turn + moves + times[operation])
            print(operation, *(f"{span:,}" for span in spans), sep=" | ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"n": 10, "d": 5, "m": 8, "V": 3, "M": 3, "R": 1, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--operations", nargs="+", choices=OPERATIONS, default=OPERATIONS)
    parser.add_argument("--bases", nargs="*", choices="ZX", default=["Z", "X"], help="none: times")
    parser.add_argument("--noise", default="one-type")
    parser.add_argument("--batches", type=int, default=200, help="the most for one estimate")
    parser.add_argument("--simulate", type=int, help="shots to simulate, in place of an estimate")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every rate")
    main(parser.parse_args())
