"""Estimates of hop memories, each on its compiled program.

    python benchmarks/hop_designs.py n=60,m=19,d=7 [DESIGN ...] [--seeds 0 1 2] [--results FILE]

A design lists parameters of examples/hop_memory.qcir. The seed draws the bases, the verifying
checks and the samples. Each finished estimate is a line of JSON in the results file, and is not
made again. The accounting is full.
"""

import argparse
import gc
import json
import time
from pathlib import Path

import attrs

import qcir
from qcir.backends.estimate import estimate

ROOT = Path(__file__).parents[1]
KEY = ("design", "target", "rates", "idle_factor", "seed", "noise")


def options_for(target: str, rates: str, idle_factor: float, seed: int) -> qcir.Options:
    options = qcir.Options(target=target, rates=rates, seed=seed, workers=1)
    if idle_factor == 1:
        return options
    table = dict(options.rate_table)
    table["idle"] = qcir.Rate(table["idle"].rate * idle_factor, status="assumed")
    profile = qcir.RateProfile(
        f"{rates}, idle x {idle_factor:g}", {options.target.inner_code: table}
    )
    return attrs.evolve(options, rates=profile)


def stored(path: Path) -> dict[tuple, dict]:
    rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {tuple(row[name] for name in KEY): row for row in rows}


def measured(program: qcir.Program, options: qcir.Options, noise: str, precision: float) -> dict:
    began = time.process_time()
    found = estimate(program, options, 60, noise=noise, precision=precision, examples=False)
    result = found.to_json()
    names = ("logical_error_rate", "logical_error_interval", "failure_rate", "overhead", "withheld")
    row = {
        name: result[name] for name in (*names, "physical_qubits", "outer_round_cycles", "batches")
    }
    row["modes"] = [[m.kind, m.faults, round(m.share, 3)] for m in found.modes[:5]]
    return row | {"seconds": round(time.process_time() - began)}


def main(given: argparse.Namespace) -> None:
    for design in given.designs:
        defines = dict(pair.split("=") for pair in design.split(","))
        for seed in given.seeds:
            program = None
            for factor in given.idle_factors:
                options = options_for(given.target, given.rates, factor, seed)
                for noise in given.noises:
                    key = (design, given.target, given.rates, factor, seed, noise)
                    if (row := stored(given.results).get(key)) is None:
                        if program is None:
                            source = qcir.load(
                                ROOT / "examples/hop_memory.qcir", defines, seed=seed
                            )
                            program = qcir.lower(source, options)
                        row = dict(zip(KEY, key, strict=True))
                        row |= measured(program, options, noise, given.precision)
                        with given.results.open("a") as stream:
                            stream.write(json.dumps(row) + "\n")
                    print(json.dumps(row), flush=True)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="+")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--noises", nargs="+", default=["one-type", "uniform"])
    parser.add_argument("--target", default="gross")
    parser.add_argument("--rates", default="wills-1e-3")
    parser.add_argument("--idle-factors", nargs="+", type=float, default=[1.0])
    parser.add_argument("--precision", type=float, default=0.35)
    parser.add_argument("--results", type=Path, default=ROOT / "benchmarks/data/hop_designs.jsonl")
    main(parser.parse_args())
