"""The wall time of `qcir --help`, beside that of an empty Python program."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

RUNS = 21


def seconds(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


qcir = Path(sys.executable).with_name("qcir")
pairs = [(seconds(qcir, "--help"), seconds(sys.executable, "-c", "")) for _ in range(RUNS)]
ours, bare = map(statistics.median, zip(*pairs, strict=True))
print(
    f"median of {RUNS}: qcir --help {ours:.3f} s, bare Python {bare:.3f} s, ratio {ours / bare:.1f}"
)
