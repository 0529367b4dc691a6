"""The paper's memory by `estimate`, beside its bound, along the frontier that `qcir sweep` finds.

    python studies/paper_frontier.py [--noises uniform ...] [--results FILE]

The target is gross, with wills-1e-3 and full accounting. rows.py keeps the estimates.
"""

import argparse
import gc
from pathlib import Path

from rows import RESULTS, Case, described, estimated, number

from qcir.backends.bound import bound

FRONTIER = [
    "n=49,m=24,d=3,M=1,R=2",
    "n=45,m=26,d=5,M=1,R=1",
    "n=65,m=18,d=7,M=2,R=2",
    "n=53,m=22,d=9,M=2,R=2",
    "n=40,m=27,d=8,M=2,R=2",
    "n=33,m=24,d=8,M=2,R=2",
    "n=26,m=39,d=8,M=2,R=2",
    "n=20,m=45,d=8,M=2,R=2",
]

if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--noises", nargs="+", default=["uniform"])
    parser.add_argument("--results", type=Path, default=RESULTS)
    given = parser.parse_args()
    for design in FRONTIER:
        case = Case(design, example="memory")
        for row in estimated(case, given.noises, given.results):
            print(described(row), flush=True)
        print("    The bound:", number(bound(case.program(), case.options()).logical_error_rate))
