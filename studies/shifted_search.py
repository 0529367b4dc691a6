"""The depth of Z^aZ^b under `shifted`, and what each part of its search gains.

    python studies/shifted_search.py [--samples 500] [--variants 200] [--gross N] [--prove]

The targets are a mean depth of at most 17.5 on `gross` and 25 on `gross-pivot`, under paper
accounting. No gadget comes from the cache.
"""

import argparse
import statistics
import time
from collections import Counter

import attrs

from qcir import Basis, Field, Options
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.schedule.timing import DEPTH, Clock, pause_gadget
from qcir.io.tables import Table
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, charged_as
from qcir.passes.shifted.synthesis import Shifted

FIELD = Field.of_degree(11)
PLAIN = {"links": False, "borrowing": False, "rooting": False, "joint_leaves": False}
VARIANTS = {
    "phases alone": PLAIN,
    "phases alone, effort=16": PLAIN | {"effort": 16},
    "phases and links": PLAIN | {"links": True},
    "phases and borrowing": PLAIN | {"borrowing": True},
    "phases and rooting": PLAIN | {"rooting": True},
    "all but joint leaves": {"joint_leaves": False},
    "default": {},
    "effort=8": {"effort": 8},
}
CASES = [("gross", ""), ("gross", "XX"), ("gross", "ZZ"), ("gross-pivot", ""), ("two-gross", "")]
HEADER = ["depth", "± (95%)", "gadgets by depth"]


def synthesised(gadgets, options, prove, **settings):
    """Each gadget's body, and the CPU milliseconds that one takes."""
    step = Shifted(**settings)
    step.synthesise(gadgets[0], options)  # Builds the tables and loads the kernels.
    start = time.process_time()
    bodies = [step.synthesise(gadget, options) for gadget in gadgets]
    milliseconds = round((time.process_time() - start) / len(gadgets) * 1e3)
    for gadget, body in zip(gadgets, bodies, strict=True) if prove else ():
        if flow := broken_flow(complete(gadget, body, options.target), options.target):
            raise SystemExit(f"a gadget on {options.target.name} lacks the flow {flow}")
    return bodies, milliseconds


def durations(bodies, options, clock=DEPTH):
    return [pause_gadget(body, 2, options.target, clock)[1] for body in bodies]


def summary(depths):
    error = 1.96 * statistics.stdev(depths) / len(depths) ** 0.5
    spread = ", ".join(f"{depth}: {count}" for depth, count in sorted(Counter(depths).items()))
    return [f"{statistics.fmean(depths):.3f}", f"{error:.3f}", spread]


def by_target(gadgets, seed, prove, cases=CASES):
    rows = []
    for target, pivots in cases:
        options = Options(target=target, accounting="paper", seed=seed)
        prepared = [attrs.evolve(gadget, pivots=pivots) for gadget in gadgets]
        bodies, milliseconds = synthesised(prepared, options, prove)
        rows.append([target, pivots or "any", *summary(durations(bodies, options)), milliseconds])
    return Table(f"{len(gadgets)} pairs of bases", ["target", "pivots", *HEADER, "CPU ms"], rows)


def on_gross(gadgets, seed, prove):
    return by_target(gadgets, seed, prove, CASES[:1])


def by_variant(gadgets, seed, prove):
    options, rows = Options(accounting="paper", seed=seed), []
    for name, settings in VARIANTS.items():
        bodies, milliseconds = synthesised(gadgets, options, prove, **settings)
        rows.append([name, *summary(durations(bodies, options)), milliseconds])
    return Table(f"{len(gadgets)} pairs on gross", ["search", *HEADER, "CPU ms"], rows)


def by_objective(gadgets, seed, prove):
    full, rows = Options(seed=seed), []
    rates, clock = full.gadget_rates(), Clock.timesteps(full.target, "full")
    for objective, accounting in (("time", "paper"), ("time", "full"), ("failure", "full")):
        options = Options(accounting=accounting, seed=seed)
        bodies, milliseconds = synthesised(gadgets, options, prove, objective=objective)
        paused = [pause_gadget(body, 2, full.target, clock)[0] for body in bodies]
        charges = [charged_as(i, full.target) for body in paused for i in body]
        shifts = sum(times for kind, times in charges if kind == "shift") / len(bodies)
        failure = sum(rates[kind] * times for kind, times in charges) / len(bodies)
        depth, steps = (statistics.fmean(durations(bodies, full, c)) for c in (DEPTH, clock))
        row = [f"{depth:.2f}", f"{shifts:.1f}", round(steps), f"{failure:.2e}", milliseconds]
        rows.append([objective, accounting, *row])
    header = ["objective", "compiled for", "depth", "basic shifts", "timesteps", "failure"]
    return Table(f"{len(gadgets)} pairs on gross, charged in full", [*header, "CPU ms"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=500, help="pairs for each target")
    parser.add_argument("--variants", type=int, default=200, help="pairs for each variant")
    parser.add_argument("--gross", type=int, default=0, help="pairs for a longer run on gross")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--prove", action="store_true", help="check every gadget by stim flows")
    given = parser.parse_args()
    gadgets = [
        Gadget.measuring("Z", [Basis.random(FIELD, given.seed, 2 * k + c) for c in (0, 1)], [1, 1])
        for k in range(max(given.samples, given.variants, given.gross))
    ]
    tables = (
        (by_target, given.samples),
        (on_gross, given.gross),
        (by_variant, given.variants),
        (by_objective, given.variants),
    )
    for table, count in tables:
        if count > 1:
            print(table(gadgets[:count], given.seed, given.prove), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
