"""Estimates of hop memories, each on its compiled program.

    python studies/hop_designs.py n=60,m=19,d=7 [DESIGN ...] [--seeds 0 1 2] [--results FILE]

A design lists parameters of examples/hop_memory.qcir. The seed draws the bases, the verifying
checks and the samples. Each finished estimate is a line of JSON in the results file, and is not
made again. The accounting is full. With --scales, each design is also simulated to 100 failures.
"""

import argparse
import gc
import json
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

import attrs

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.runner import Sampling

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "studies/data/hop_designs.jsonl"


class Case(NamedTuple):
    """What names one estimate."""

    design: str
    target: str = "gross"
    rates: str = "wills-1e-3"
    idle_factor: float = 1.0
    seed: int = 0
    noise: str = "uniform"
    scale: float = 1.0
    soft: bool = False
    pessimistic: bool = False


def parameters(design: str) -> dict[str, int]:
    return {name: int(value) for name, value in (pair.split("=") for pair in design.split(","))}


def options_for(
    target: str, rates: str, idle_factor: float, seed: int, pessimistic: bool = False
) -> qcir.Options:
    options = qcir.Options(target=target, rates=rates, seed=seed, workers=1)
    if idle_factor == 1 and not pessimistic:
        return options
    table = dict(options.rate_table)
    if pessimistic:
        table = {kind: qcir.Rate(rate.interval[1]) for kind, rate in table.items()}
    table["idle"] = qcir.Rate(table["idle"].rate * idle_factor, status="assumed")
    profile = qcir.RateProfile(
        f"{rates}, idle x {idle_factor:g}", {options.target.inner_code: table}
    )
    return attrs.evolve(options, rates=profile)


def stored(path: Path) -> dict[Case, dict]:
    rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {Case(**{key: row[key] for key in Case._fields if key in row}): row for row in rows}


def measured(case: Case, source: qcir.Program, precision: float, shots: int) -> dict:
    options = options_for(case.target, case.rates, case.idle_factor, case.seed, case.pessimistic)
    program, began = qcir.lower(source, options), time.process_time()
    settings = {"noise": case.noise, "scale": case.scale, "soft": case.soft}
    found = estimate(program, options, shots, precision=precision, examples=False, **settings)
    result = found.to_json()
    names = ("logical_error_rate", "logical_error_interval", "failure_rate", "overhead", "withheld")
    row = {
        name: result[name] for name in (*names, "physical_qubits", "outer_round_cycles", "batches")
    }
    row["modes"] = [[m.kind, m.faults, round(m.share, 3)] for m in found.modes[:5]]
    row["not_covered"] = found.not_covered
    row["seconds"] = round(time.process_time() - began)
    if found.bound and found.blocks:
        row["bound"] = found.bound.logical_error_rate
    if case.scale != 1:
        sampling = Sampling(10**8, max_failures=100, seed=case.seed)
        sampled = simulate(program, options, sampling, **settings)
        row["interval"] = found.interval
        row["simulated"] = [sampled.failures, sampled.shots, *sampled.interval]
    return row


def kept(case: Case, source: qcir.Program, precision: float, path: Path, shots: int = 60) -> str:
    """The case's line of the results file, which is made if it is not there."""
    if (row := stored(path).get(case)) is None:
        row = case._asdict() | measured(case, source, precision, shots)
        with path.open("a") as stream:
            stream.write(json.dumps(row) + "\n")
    return json.dumps(row)


def main(given: argparse.Namespace) -> None:
    for design, seed in product(given.designs, given.seeds):
        source = qcir.load(ROOT / "examples/hop_memory.qcir", parameters(design), seed=seed)
        for factor, noise, scale in product(given.idle_factors, given.noises, given.scales):
            case = Case(design, given.target, given.rates, factor, seed, noise, scale)
            case = case._replace(soft=given.soft, pessimistic=given.pessimistic)
            print(kept(case, source, given.precision, given.results), flush=True)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="+")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--noises", nargs="+", default=["uniform", "measured", "one-type"])
    parser.add_argument("--target", default="gross")
    parser.add_argument("--rates", default="wills-1e-3")
    parser.add_argument("--idle-factors", nargs="+", type=float, default=[1.0])
    parser.add_argument("--scales", nargs="+", type=float, default=[1.0])
    parser.add_argument("--soft", action="store_true")
    parser.add_argument(
        "--pessimistic", action="store_true", help="each rate at its interval's top"
    )
    parser.add_argument("--precision", type=float, default=0.5)
    parser.add_argument("--results", type=Path, default=RESULTS)
    main(parser.parse_args())
