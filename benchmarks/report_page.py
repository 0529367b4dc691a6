"""The size of the headline memory's report, and its CPU time beside that of `cost`.

Both start from one lowered program, so neither time includes the search for gadgets.
"""

import time
from pathlib import Path

import qcir
from qcir.backends.cost import cost
from qcir.backends.report import report

MEMORY = Path(__file__).parents[1] / "examples" / "memory.qcir"


def timed(function, program):
    start = time.process_time()
    return function(program), time.process_time() - start


def main():
    lowered = qcir.lower(qcir.load(MEMORY, {"n": 37, "m": 13, "d": 8, "M": 2, "R": 2}))
    counted, counting = timed(cost, lowered)
    page, reporting = timed(report, lowered)
    print(f"{sum(counted.counts.values()):,} instructions in {len(page.encode()) / 1e6:.2f} MB")
    print(f"report {reporting:.1f} s, cost {counting:.1f} s: ratio {reporting / counting:.2f}")


if __name__ == "__main__":
    main()
