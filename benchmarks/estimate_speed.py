"""The CPU time and memory of `estimate` on a hop memory, beside those of an earlier commit.

python benchmarks/estimate_speed.py [--beside COMMIT] [--seeds N] [--noise MODEL ...]

Each estimate has a process of its own. Its time is that of the whole call, once the protocol and
the machine code are compiled. The other commit is installed in a temporary environment.
"""

import argparse
import gc
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
HOP = Path(__file__).with_name("blank_memory.qcir")
LARGE = {"n": 91, "m": 13, "d": 13, "V": 5, "R": 3}
LONG = {"n": 300, "m": 6, "d": 13, "V": 5, "R": 3}
DESIGNS = {"small": ({}, None), "large": (LARGE, 0.3), "long": (LONG, 0.3)}


def measure(design: str, noise: str, seed: str) -> dict[str, Any]:
    """One estimate, by whichever qcir this Python has."""
    import qcir
    from qcir.backends.estimate import estimate
    from qcir.runner import Sampling

    gc.set_threshold(100_000)  # As the command line does.
    options, (sizes, precision) = qcir.Options(workers=1), DESIGNS[design]
    warm = qcir.load(HOP, {"n": 7, "m": 3, "d": 4, "V": 1, "R": 1})
    estimate(warm, options, 1, noise=noise, examples=False)
    program = qcir.lower(qcir.load(HOP, sizes), options)
    began = time.process_time()
    qcir.lower(program, options)
    # `estimate` verifies a compiled program again, which a user who compiles once is spared.
    verifying = time.process_time() - began
    sampling, began = Sampling(2000, seed=int(seed)), time.process_time()
    found = estimate(program, options, sampling, noise=noise, precision=precision, examples=False)
    return {
        "seconds": time.process_time() - began - verifying,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        "rate": found.logical_error_rate,
        "interval": found.logical_error_interval,
    }


def report(label: str, python: Path, design: str, noise: str, seed: int) -> float:
    """Print one estimate, and give its time."""
    command = [python, __file__, "--measure", design, noise, str(seed)]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    rate = "withheld"
    if found["rate"]:
        rate = "{:.2g} ({:.2g} to {:.2g})".format(found["rate"], *found["interval"])
    cost = f"{found['seconds']:.1f} CPU s, {found['megabytes']:,} MB"
    print(f"{design}, {noise}, {label}, seed {seed}: {rate}, {cost}", flush=True)
    return found["seconds"]


def install(commit: str, folder: Path) -> Path:
    """Unpack a commit in a folder, and give the Python of an environment that has it."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / ".venv"], check=True)
    python = folder / ".venv/bin/python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", folder], check=True)
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beside", metavar="COMMIT", help="to compare with")
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--noise", nargs="+", default=["uniform", "one-type"])
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=["small", "large"])
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(*given.measure)))
        return
    with tempfile.TemporaryDirectory() as folder:
        other = given.beside and install(given.beside, Path(folder))
        for design in given.designs:
            for noise in given.noise:
                own = [
                    report("this checkout", Path(sys.executable), design, noise, seed)
                    for seed in range(given.seeds)
                ]
                if other and design != "long":
                    theirs = report(given.beside, other, design, noise, 0)
                    ratios = theirs / statistics.mean(own), theirs / max(own)
                    print(
                        "  {:.1f} times as fast, and {:.1f} with the slowest seed".format(*ratios)
                    )


if __name__ == "__main__":
    main()
