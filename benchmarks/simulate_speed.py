"""The simulator's speed and memory at the headline design, against stim on one block's circuit.

    python benchmarks/simulate_speed.py [STRATEGY ...]

Times are CPU seconds of sampling on one core, after compilation. stim gets the fault-free path of
one block's round, with no restarts, no decoding and none of the other blocks' turns. Its circuit
approximates each fault by several Paulis, so it is also timed with no noise at all. Memory
and stim are measured for the first strategy only; under `batched` stim's circuit is far longer.
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import attrs
import stim

import qcir
from qcir.backends.experiment.plan import MAX_ATTEMPTS
from qcir.backends.simulate.sampling import SimulationJob
from qcir.backends.simulate.simulation import prepare
from qcir.noise import noise_model
from qcir.runner import Sampling, run

MEMORY = (Path(__file__).parents[1] / "examples" / "memory.qcir").read_text("utf-8")
DESIGN = {"n": 37, "m": 13, "d": 8, "M": 2, "R": 2}
ONE_BLOCK = """
prepare Z [2, range(n)]
extract_syndromes(rs, 2, 1, 0, M, R)
teleport(n, 2, 1, 0)
teleport(n, 0, 1, 2)
"""
SHOTS = 500_000
STIM_SHOTS = 1024


def stim_speed(program: qcir.Program, options: qcir.Options) -> float:
    """Its best of two batch sizes, counting only the detection events that it must return."""
    circuit = stim.Circuit(qcir.dumps(program, "stim", attrs.evolve(options, passes="schedule")))
    sampler, speeds = circuit.compile_detector_sampler(seed=0), []
    for shots in (STIM_SHOTS, 4 * STIM_SHOTS):
        began = time.process_time()
        sampler.sample(shots, bit_packed=True)
        speeds.append(shots / (time.process_time() - began))
    return max(speeds)


def peak_bytes(job: SimulationJob, shots: int) -> int:
    tracemalloc.start()
    run(job, Sampling(shots))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(strategy: str, fully: bool) -> None:
    options = qcir.Options(strategy=strategy)
    program, plan = prepare(qcir.loads(MEMORY, DESIGN), options, "round")
    job = SimulationJob(program, options, plan, noise_model("uniform"), {}, MAX_ATTEMPTS, {})
    run(job, Sampling(1))
    began = time.process_time()
    tally = run(job, Sampling(SHOTS))
    speed = SHOTS / (time.process_time() - began)
    faults = tally.counts["faults"] / SHOTS
    print(f"{strategy}: {speed:,.0f} block-rounds a second, with {faults:.2f} faults in each")
    if not fully:
        return
    peaks = (f"{peak_bytes(job, n) / 1e6:.2f} MB for {n:,}" for n in (SHOTS, 4 * SHOTS))
    print(f"  peak allocation while sampling: {', '.join(peaks)} shots", flush=True)

    header = MEMORY[: MEMORY.index("for data in")]
    block = qcir.lower(qcir.loads(header + ONE_BLOCK, DESIGN | {"m": 3}), options)
    for label, rates in (("with noise", options.rates), ("without noise", "none")):
        theirs = stim_speed(block, attrs.evolve(options, rates=rates))
        print(f"  stim {label}: {theirs:,.0f} a second; ratio {speed / theirs:,.0f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("strategies", nargs="*", default=["shifted", "batched"])
    for number, name in enumerate(parser.parse_args().strategies):
        compare(name, fully=number == 0)
