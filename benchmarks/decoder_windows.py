"""Time, memory and failures of decoding in windows, beside decoding the whole gross memory at once.

    python benchmarks/decoder_windows.py [--rounds N ...] [--shots N]

Both get the same shots (seed 1) at p = 0.0045. Memory is the peak that the decoder's arrays add to
the problem and the shots. Time is CPU time, and includes making the decoder's tables.
"""

import argparse
import time
import tracemalloc

from qcir import registry
from qcir.backends.physical.experiments import instruction_circuit
from qcir.decoding import compile_all, decoding_problems

DECODER = registry.get("decoders", "ensemble").with_settings({"num_sets": 20, "patience": 1})


def compare(rounds, shots):
    model = instruction_circuit("idle", 0.0045, rounds=rounds).detector_error_model()
    problems = decoding_problems(model, "both")
    events, actual, _ = model.compile_sampler(seed=1).sample(shots)
    for window in (None, 12):
        tracemalloc.start()
        compile_all(DECODER, problems, model.num_observables, window)(events[:1] & False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        began = time.process_time()
        decoded = compile_all(DECODER, problems, model.num_observables, window)(events)
        each = (time.process_time() - began) / shots / rounds
        failures = (decoded.flips != actual).any(axis=1).sum()
        cells = rounds, window or "whole", f"{each * 1e3:.2f}", f"{peak / 1e6:.0f}", failures
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, nargs="+", default=[24, 48, 96])
    parser.add_argument("--shots", type=int, default=384)
    given = parser.parse_args()
    small = instruction_circuit("idle", 0.001, rounds=1).detector_error_model()
    # Loading compiled code is no part of either figure.
    warm = compile_all(DECODER, decoding_problems(small, "both"), small.num_observables)
    warm(small.compile_sampler(seed=1).sample(1)[0])
    print("| Rounds | Window | ms a round | MB | Failures |")
    for count in given.rounds:
        compare(count, given.shots)
