"""How the time and memory to compile the memory protocol grow with its size.

    python benchmarks/compile_scaling.py [--n 74 370] [--m 130] [--repeats 5]

The targets are 20 s and 1 GB at n=37, m=13, d=8, M=2, R=2, with time about linear in n and hardly
growing with m. Each run is a fresh `qcir compile --emit bicycle` with no gadget cached. A small
compile comes first, so that numba's code is cached, as it is after any first run. The first row is
the median of several runs.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from qcir.io.tables import Table

MEMORY = Path(__file__).parents[1] / "examples" / "memory.qcir"
HEADLINE = {"n": 37, "m": 13, "d": 8, "M": 2, "R": 2}


def compiled(parameters):
    """The gadgets searched for, CPU seconds, wall seconds and peak megabytes of one compile."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "qcir", "compile", str(MEMORY), "--emit", "bicycle"]
        command += ["-o", f"{folder}/out", *(f"-D{k}={v}" for k, v in parameters.items())]
        start = time.perf_counter()
        child = subprocess.Popen(command, env=os.environ | {"QCIR_CACHE": folder})
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise SystemExit(f"the compile with {parameters} failed")
        gadgets = len(list(Path(folder, "gadgets").iterdir()))
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return gadgets, usage.ru_utime + usage.ru_stime, time.perf_counter() - start, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n", type=int, nargs="*", default=[74, 370])
    parser.add_argument("--m", type=int, nargs="*", default=[130])
    parser.add_argument("--repeats", type=int, default=5, help="runs at the first size")
    given = parser.parse_args()
    compiled({})

    rows, base = [], None
    for change in [{}, *({"m": m} for m in given.m), *({"n": n} for n in given.n)]:
        size = HEADLINE | change
        runs = [compiled(size) for _ in range(1 if change else given.repeats)]
        gadgets, cpu, wall, megabytes = map(statistics.median_low, zip(*runs, strict=True))
        base, walls = base or cpu, sorted(run[2] for run in runs)
        times = [f"{value:.1f}" for value in (cpu, cpu / base, wall)]
        times[-1] += f" ({walls[0]:.1f} to {walls[-1]:.1f})" * (len(runs) > 1)
        rows.append([size["n"], size["m"], gadgets, *times, round(megabytes)])
        print(*rows[-1], file=sys.stderr)
    header = ["n", "m", "gadgets", "CPU s", "ratio", "wall s", "peak MB"]
    print(Table("The memory at d=8, M=2, R=2, with no gadget cached", header, rows))


if __name__ == "__main__":
    main()
