"""The README's plot: both memories by `estimate`, the paper's bound, and the baselines.

    python studies/memories_plot.py docs/images/memories.png

It draws the results that hop_designs.py and `estimate_memory.py frontier` have kept. A design is
marked at the highest of its rates, over the noise models and draws of the bases.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import estimate_memory
import hop_designs
from hop_designs import Case, parameters, stored

import qcir
from qcir.backends.bound.designs.plot import draw
from qcir.backends.bound.designs.search import sweep
from qcir.backends.figures import Curve, Mark

MOST_QUBITS = 500_000


def curve(name: str, results: Path, noises: set[str], labelled: bool = False) -> Curve:
    """The designs that have a rate under all these noises, on the default hardware and rates."""
    rows = defaultdict(list)
    for case, row in stored(results).items():
        rates = "wills-1e-3-ensemble" if case.noise == "measured" else "wills-1e-3"
        usual = Case(case.design, rates=rates, seed=case.seed, noise=case.noise)
        if case == usual and not row["withheld"]:
            rows[case.design].append(row)
    marks = []
    for design, found in rows.items():
        if noises <= {row["noise"] for row in found}:
            worst = max(found, key=lambda row: row["logical_error_rate"])
            rate, interval = worst["logical_error_rate"], tuple(worst["logical_error_interval"])
            label = f"d={parameters(design)['d']}" if labelled else ""
            marks.append(Mark(rate, worst["overhead"], interval, label))
    # Of designs with the same overhead, the best is shown.
    best = {mark.size: mark for mark in sorted(marks, reverse=True)}
    return Curve(name, sorted(best.values()), qcir.Options(), MOST_QUBITS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out")
    curves = [
        curve(
            "the paper's memory, estimated under uniform noise",
            estimate_memory.RESULTS,
            {"uniform"},
        ),
        curve(
            "the hop memory, estimated under the worst noise",
            hop_designs.RESULTS,
            {"uniform", "one-type"},
            labelled=True,
        ),
    ]
    draw([sweep(costs="published"), sweep(qcir.Options())], parser.parse_args().out, curves)
