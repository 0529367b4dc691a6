"""The hop design of `qcir size`, beside the smallest that estimating its neighbours finds.

    python studies/size_by_brute_force.py [QUBITS,DURATION,FAILURE ...]

For each count of rows and each distance within one of the chosen design's, it takes the shortest
code that holds the job, and estimates it under uniform noise if it has fewer qubits. Other noise
could only rule out more of them. The exit status is 1 if a design is over 3% smaller and meets the
job even at its central estimate, or if `--quick` is over 10% larger. Estimates are cached.
"""

import sys
from pathlib import Path

import qcir
from qcir.backends.size import size
from qcir.backends.size.kinds.estimated import estimated
from qcir.backends.sweep import Protocol

JOBS = "100,10min,0.01", "300,1h,0.01", "1000,1d,0.01"
HOP = Protocol.of(Path(__file__).parents[1] / "examples/hop_memory.qcir")
OPTIONS = qcir.Options(workers=1)
LEAST_SHARE = 0.85
"""Designs under this share of the chosen one's qubits are estimated only if a larger one passes."""


def compare(text: str) -> bool:
    qubits, duration, failure = text.split(",")
    sized, quick = (size(int(qubits), duration, failure, OPTIONS, quick=q) for q in (False, True))
    job, chosen = sized.job, sized.machines["hop"]
    print(f"{text}: {chosen.physical_qubits:,} qubits at {chosen.parameters}", flush=True)
    rivals = []
    for d in range(max(3, chosen.parameters["d"] - 1), chosen.parameters["d"] + 2):
        for m in range(3, 25):
            n = 2 * (d - 1) - (-job.qubits // (11 * (m - 2)))
            rivals.append((OPTIONS.target.physical_qubits(m, n), {"n": n, "m": m, "d": d}))
    least = chosen.physical_qubits
    for physical, design in sorted(rivals, key=lambda pair: -pair[0]):
        if LEAST_SHARE * least < physical < least:
            found = estimated(HOP, design, job, OPTIONS, every_noise=False, alike=True)
            share = found.expected_failures / job.allowed
            print(f"    {design}: {physical:,} qubits, {share:.2g} times the budget", flush=True)
            least = physical if share <= 1 else least
    ratios = chosen.physical_qubits / least, quick.machines["hop"].physical_qubits / least
    print("    over the smallest: {:.3f}, and {:.3f} with --quick".format(*ratios), flush=True)
    return ratios[0] <= 1.03 and ratios[1] <= 1.1


if __name__ == "__main__":
    sys.exit(sum(not compare(job) for job in sys.argv[1:] or JOBS) > 0)
