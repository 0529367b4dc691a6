"""relay-lanes against relay-bp's float32 decoder: the same shots and settings, on one core.

    python benchmarks/decoder_speed.py [CASE ...] [--scale X]

Times are CPU seconds of decoding, after compilation. "accuracy" compares the failures.
"""

import argparse
import time

import numpy as np
import stim
from scipy.stats import binomtest

from qcir import registry
from qcir.backends.physical.experiments import instruction_circuit
from qcir.decoding import compile_all, decoding_problems

MEMORY = {"preset": "gross-memory"}
# Instruction, p, basis, rounds, settings, shots.
CASES = {
    "memory-one": ("idle", 0.003, "Z", None, MEMORY, 1000),
    "memory-both": ("idle", 0.003, "both", None, MEMORY, 96),
    "X1": ("X1", 0.001, "both", None, {"preset": "wills-half", "stop_nconv": 5}, 128),
    "accuracy": ("idle", 0.008, "Z", 2, {**MEMORY, "num_sets": 60}, 3000),
}


def compare(name: str, scale: float) -> None:
    instruction, p, basis, rounds, settings, shots = CASES[name]
    shots = max(1, round(shots * scale))
    start = None if basis == "both" else basis
    circuit: stim.Circuit = instruction_circuit(instruction, p, rounds=rounds, basis=start)
    problems = decoding_problems(circuit.detector_error_model(), basis)
    events, actual = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    edges = sum(problem.checks.nnz for problem in problems)
    print(f"{name}: {instruction} at p = {p}, basis {basis}, {edges:,} edges, {shots:,} shots")
    seconds, failed = [], []
    for plugin in ("relay-lanes", "relay-bp"):
        decoder = registry.get("decoders", plugin).with_settings(settings)
        decode = compile_all(decoder, problems, circuit.num_observables)
        decode(events[:0])
        began = time.process_time()
        decoded = decode(events)
        seconds.append(time.process_time() - began)
        failed.append((decoded.flips != actual).any(axis=1))
        print(
            f"  {plugin:11} {seconds[-1]:8.2f} s  {failed[-1].sum():4} failures  "
            f"{(~decoded.converged).sum():4} unconverged  iterations: mean "
            f"{decoded.iterations.mean():.0f}, most {decoded.iterations.max()}",
            flush=True,
        )
    print(f"  relay-lanes is {seconds[1] / seconds[0]:.1f} times as fast")
    ours, theirs = (int(np.sum(a & ~b)) for a, b in (failed, failed[::-1]))
    if ours + theirs:
        chance = binomtest(ours, ours + theirs, alternative="greater").pvalue
        print(
            f"  only relay-lanes fails {ours}, only relay-bp {theirs}; sign test p = {chance:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--scale", type=float, default=1, help="a factor on the shots")
    given = parser.parse_args()
    for case in given.cases or CASES:
        compare(case, given.scale)
