"""The cost of a qudit measurement under the rotation strategies, beside the paper's.

    python studies/rotations.py [--samples 200] [--seed 0] [--prove]

The targets are for `batched`: a qudit ZZ of 34 half, 12 whole and 11 inter at depth 34, and over
random Z^aZ^b a mean depth of at most 117.58, at 0.5 s or less each. No gadget comes from the cache.
"""

import argparse
import random
import statistics
import time
from collections import Counter

import attrs

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.schedule.timing import DEPTH, pause_gadget
from qcir.compiler.options import Options
from qcir.io.tables import Table
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, charged_as
from qcir.passes.absorb import Absorb
from qcir.passes.merge_shifts import merge_shifts
from qcir.passes.rotations.batched import Batched
from qcir.passes.rotations.single import Single

FIELD = Field.of_degree(11)
KINDS = ("half", "whole", "inter")
PUBLISHED = "Wills et al. (published)"
METHODS = [
    ("single", "gross", Single(), None),
    ("batched without absorption", "gross", Batched(), None),
    ("batched", "gross", Batched(), Absorb()),
    ("batched, objective=failure", "gross", Batched(objective="failure"), Absorb("failure")),
    ("batched", "gross-pivot", Batched(), Absorb()),
    ("batched, no carry, V only", "gross-pivot", Batched(carry=False, any_row=False), Absorb()),
]


def random_gadgets(count, seed):
    generator = random.Random(seed)
    for index in range(count):
        bases = [Basis.random(FIELD, seed, 2 * index + column) for column in (0, 1)]
        yield Gadget.measuring("Z", bases, [generator.randrange(1, FIELD.order) for _ in bases])


def lowered(gadget, options, synthesis, absorb):
    gadget = complete(gadget, synthesis.synthesise(gadget, options), options.target)
    gadget = absorb.absorbed(gadget, options) if absorb else gadget
    return attrs.evolve(gadget, body=tuple(merge_shifts(gadget.body, options.target)))


def row(gadgets, name, target, synthesis, absorb, prove):
    options = Options(target=target, accounting="paper")
    lowered(gadgets[0], options, synthesis, absorb)  # Builds the tables.
    start = time.process_time()
    results = [lowered(gadget, options, synthesis, absorb) for gadget in gadgets]
    seconds = (time.process_time() - start) / len(gadgets)
    counts = Counter()
    for result in results:
        if prove and (flow := broken_flow(result, options.target)):
            raise SystemExit(f"{name} on {target} lacks the flow {flow}")
        for instruction in result.body:
            kind, times = charged_as(instruction, options.target)
            counts[kind] += times
    depths = [pause_gadget(r.body, 2, options.target, DEPTH)[1] for r in results]
    error = 1.96 * statistics.stdev(depths) / len(depths) ** 0.5 if len(depths) > 1 else None
    means = [counts[kind] / len(results) for kind in (*KINDS, "shift")]
    return [name, target, *means, statistics.fmean(depths), error, max(depths), seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--prove", action="store_true", help="check every gadget by stim flows")
    given = parser.parse_args()
    header = ["method", "target", *KINDS, "basic shifts", "depth", "± (95%)", "max", "CPU s each"]

    zz = [Gadget.measuring("Z", [Basis.standard(FIELD)] * 2, [1, 1])]
    rows = [row(zz, *method, given.prove) for method in METHODS[:3]]
    rows.append([PUBLISHED, None, 34, 12, 11, None, 34, None, None, None])
    print(Table("Qudit ZZ, paper accounting", header, rows), end="\n\n", flush=True)

    gadgets = list(random_gadgets(given.samples, given.seed))
    rows = [row(gadgets, *method, given.prove) for method in METHODS]
    rows.append([PUBLISHED, None, 73.05, 56.53, 11, None, "117.58", None, None, None])
    title = f"Means over {given.samples} random Z^aZ^b, seed {given.seed}, paper accounting"
    print(Table(title, header, rows))


if __name__ == "__main__":
    main()
