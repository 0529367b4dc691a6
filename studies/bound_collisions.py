"""Regenerate backends/bound/formula/collisions.json: rival counts on the paper's evaluation points.

    python studies/bound_collisions.py [--resume]

It takes about ten minutes of one core, and gives the same file each time.
"""

import argparse
import json
import sys

from qcir.algebra.field import Field
from qcir.backends.bound.formula import collisions
from qcir.io.files import atomic_write

HEADER = {
    "format": "qcir-collisions",
    "version": collisions.FORMAT_VERSION,
    "command": "python studies/bound_collisions.py",
    "meaning": "counts[n][d][k] errors of weight ceil(d/2) had k rivals of that weight",
    "seed": collisions.SEED,
}


def sampled(field, n):
    codes = {d: collisions.reed_solomon(field, n, d) for d in collisions.SAMPLES}
    entry = {"points": collisions.fingerprint(field, codes[4].points)}
    for d, samples in collisions.SAMPLES.items():
        entry[d] = codes[d].rival_counts(collisions.tied_weight(d), samples, collisions.SEED)
    return entry


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--resume", action="store_true", help="keep the lengths already there")
    counts = dict(collisions.shipped()) if parser.parse_args().resume else {}
    for n in range(20, 81):
        if str(n) not in counts:
            print(f"n = {n}", file=sys.stderr)
            counts[str(n)] = sampled(Field.of_degree(11), n)
            lines = (f'  "{length}": {json.dumps(entry)}' for length, entry in counts.items())
            with atomic_write(collisions.SHIPPED) as stream:
                stream.write(json.dumps(HEADER, indent=1).removesuffix("\n}"))
                stream.write(',\n "counts": {\n' + ",\n".join(lines) + "\n }\n}\n")


if __name__ == "__main__":
    main()
