"""Biased against uniform noise over random bases: a test of the paper's mixing argument.

    python studies/simulate_bias.py [--bases N]

Each seed draws new bases and time-like codes. At d = 4 most failures are pairs of errors whose
values collide with another pair's, which is what the bases scramble. In the second case only idling
fails, so under biased noise each qudit has just one error, and the spread is at its widest.
"""

import argparse
from pathlib import Path

import attrs
import numpy as np

import qcir
from qcir.backends.experiment.plan import MAX_ATTEMPTS
from qcir.backends.simulate.sampling import SimulationJob
from qcir.backends.simulate.simulation import prepare
from qcir.noise import noise_model
from qcir.runner import Sampling, run

MEMORY = (Path(__file__).parents[1] / "examples" / "memory.qcir").read_text("utf-8")
# In a smaller field collisions are common, so they decide the rate and few shots measure it.
SMALL = MEMORY.replace("GF(2^11) modulus t^11 + t^2 + 1", "GF(2^7) modulus t^7 + t + 1")
DESIGN = {"n": 10, "m": 4, "d": 4, "M": 2, "R": 2}
NOISES = ("uniform", "biased")
# The factor on the idle rate and on the others, and the shots for each basis.
CASES = {"all rates x 20": (20, 20, 200_000), "idling x 100, and nothing else": (100, 0, 600_000)}


def scaled(options: qcir.Options, idle: float, others: float) -> qcir.Options:
    table = {
        kind: qcir.Rate(rate.rate * (idle if kind == "idle" else others))
        for kind, rate in options.rate_table.items()
    }
    return attrs.evolve(options, rates=qcir.RateProfile("scaled", {"*": table}))


def failures(seed: int) -> list[list[int]]:
    """For one choice of bases, by case and noise."""
    options = qcir.Options()
    program, plan = prepare(qcir.loads(SMALL, DESIGN, seed=seed), options, "round")

    def count(idle: float, others: float, shots: int, noise: str) -> int:
        noisy, model = scaled(options, idle, others), noise_model(noise)
        job = SimulationJob(program, noisy, plan, model, {}, MAX_ATTEMPTS, {})
        return run(job, Sampling(shots, seed=seed)).failures

    return [[count(*case, noise) for noise in NOISES] for case in CASES.values()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bases", type=int, default=48)
    rows = []
    for seed in range(parser.parse_args().bases):
        rows.append(failures(seed))
        print(f"seed {seed}: failures {rows[-1]}", flush=True)
    print("| Case | Noise | Mean ± standard error | Range over bases | Spread | From shots alone |")
    print("|---" * 6 + "|")
    for index, (case, (*_, shots)) in enumerate(CASES.items()):
        for noise, counts in zip(NOISES, np.array(rows)[:, index].T, strict=True):
            mean, spread = counts.mean(), counts.std(ddof=1)
            print(
                f"| {case} | {noise} | {mean / shots:.2e} ± {spread / len(rows) ** 0.5 / shots:.1e}"
                f" | {counts.min() / shots:.1e} to {counts.max() / shots:.1e}"
                f" | {spread / mean:.0%} | {mean**-0.5:.0%} |"
            )
