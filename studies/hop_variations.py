"""Variations of the hop memory, each estimated beside the library's own protocol.

    python studies/hop_variations.py [NAME ...] [--design n=40,m=8,d=7] [--results FILE]

A variation edits the text of the library `hop`, or sets parameters of examples/hop_memory.qcir.
rows.py keeps the estimates.
"""

import argparse
import gc
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rows import RESULTS, ROOT, Case, described, estimated, parameters

import qcir

MAKE = "y = [measure_by_row_cat(P, fresh, cat, check, 0) for check in H]"
OTHER = "for check in other { require measure_by_row_cat(Q, fresh, cat, check, 0) == 0 }"
SAME = "for check in same { require measure_by_row_cat(P, fresh, cat, check, R) == 0 }"
EARLY = """y = zeros(len(H))
        for k in range(len(H)) {
            y[k] = measure_by_row_cat(P, fresh, cat, H[k], 0)
            if k == len(H) // 2 - 1 { require measure_by_row_cat(Q, fresh, cat, G[0], 0) == 0 }
        }"""
LOOK = "first = measure_by_row_cat(P, data, middle, H[0], R)"
MEND = "len(checks(block, P)) >= 3"
THIRD = "if doubt == 0 { doubt = measure_by_row_cat(P, data, cat, H[2], R) + H[2] @ error }"


class Variation(NamedTuple):
    edits: Mapping[str, str] = {}
    defines: Mapping[str, int] = {}

    def source(self) -> str:
        library = (ROOT / "plugins/protocols/hop.qcir").read_text().partition("\n")[2]
        for old, new in self.edits.items():
            assert library.count(old) == 1, old
            library = library.replace(old, new)
        memory = (ROOT / "examples/hop_memory.qcir").read_text()
        return memory.replace("import hop\n", library)


VARIATIONS = {
    "library": Variation(),
    "two checks": Variation(defines={"V": 2}),
    "four checks": Variation(defines={"V": 4}),
    "R = 1": Variation(defines={"R": 1}),
    "all cats checked": Variation(
        {MAKE: MAKE.replace("0)", "1)"), OTHER: OTHER.replace("0) ==", "1) ==")}
    ),
    "other type last": Variation(
        {OTHER: SAME.replace("R) ==", "0) =="), SAME: OTHER.replace("0) ==", "R) ==")}
    ),
    "one more at the end": Variation(
        {SAME: SAME + "\n        require measure_by_row_cat(Q, fresh, cat, G[0], R) == 0"}
    ),
    "one more halfway": Variation({MAKE: EARLY}),
    "always a blank": Variation({LOOK: "first = gf(1)", MEND: "false"}),
    "no mending": Variation({MEND: "false"}),
    "no third look": Variation({THIRD: ""}),
    "one check to look at": Variation({"for k in range(2) {": "for k in [0] {"}),
}


def main(given: argparse.Namespace) -> None:
    limits = {"precision": given.precision, "most_batches": given.batches}
    for name in given.names or VARIATIONS:
        variation = VARIATIONS[name]
        source = qcir.loads(variation.source(), parameters(given.design) | variation.defines)
        case = Case(given.design, variation=name, idle_factor=given.idle_factor, **limits)
        for row in estimated(case, given.noises, given.results, source):
            print(described(row), flush=True)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=", ".join(VARIATIONS))
    parser.add_argument("--design", default="n=40,m=8,d=7")
    parser.add_argument("--noises", nargs="+")
    parser.add_argument("--idle-factor", type=float, default=1.0)
    parser.add_argument("--precision", type=float, default=0.3)
    parser.add_argument("--batches", type=int, default=300, help="the most for one estimate")
    parser.add_argument("--results", type=Path, default=RESULTS)
    main(parser.parse_args())
