"""Both memories with and without soft information, and under the measured logical errors.

    python studies/soft_frontier.py soft|measured [--rates NAME] [--only N ...]

Results are kept as in hop_designs.py, so remove their rows after rewriting `ensemble-1e-3`.
The target is gross, with full accounting and seed 0.
"""

import argparse
import gc
import json
from pathlib import Path

import estimate_memory
import hop_designs
from decoder_report import estimate
from estimate_memory import MEMORY
from hop_designs import Case, kept, parameters, stored

import qcir

RESULTS = Path(__file__).with_name("data") / "soft_frontier.jsonl"
HOP = MEMORY.with_name("hop_memory.qcir")
# By n, which no two designs share.
DESIGNS = {
    49: (MEMORY, "n=49,m=24,d=3,M=1,R=2"),
    65: (MEMORY, "n=65,m=18,d=7,M=2,R=2"),
    33: (MEMORY, "n=33,m=24,d=8,M=2,R=2"),
    72: (HOP, "n=72,m=16,d=7"),
    91: (HOP, "n=91,m=13,d=13,V=5,R=3"),
    95: (HOP, "n=95,m=11,d=17,V=5,R=3"),
}
CHANGES = {"soft": {"soft": True}, "measured": {"noise": "measured"}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("change", choices=CHANGES)
    parser.add_argument("--rates", default="wills-1e-3-ensemble")
    parser.add_argument("--noise", default="uniform", help="of the estimates without the change")
    parser.add_argument("--only", nargs="+", type=int, choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--precision", type=float, default=0.5)
    parser.add_argument("--results", type=Path, default=RESULTS)
    given = parser.parse_args()
    earlier = stored(hop_designs.RESULTS) | stored(estimate_memory.RESULTS)
    print(f"| Design | Overhead | {given.noise} | {given.change} | Ratio | CPU s |")
    for file, design in map(DESIGNS.get, given.only):
        source = qcir.load(file, parameters(design))
        case = Case(design, rates=given.rates, noise=given.noise)
        # Errors and confidences that are not used change nothing.
        plain = case._replace(rates=case.rates.removesuffix("-ensemble"))
        rows = [
            earlier.get(each) or json.loads(kept(each, source, given.precision, given.results))
            for each in (plain, case._replace(**CHANGES[given.change]))
        ]
        cells = [design, f"{rows[0]['overhead']:.1f}"]
        cells += [
            row["withheld"] or estimate(row["logical_error_rate"], row["logical_error_interval"])
            for row in rows
        ]
        before, after = (row["logical_error_rate"] for row in rows)
        cells += [f"{before / after:.2g}" if before and after else "", rows[1]["seconds"]]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    main()
