"""Take a small memory from its protocol to a stim circuit, an error rate and a report.

Usage: python examples/demo.py FOLDER. It replaces memory.stim and memory.html there.
"""

import os
import sys
from pathlib import Path

import stim

import qcir
from qcir.backends.cost import cost
from qcir.backends.report import report
from qcir.backends.simulate import simulate

PROTOCOL = Path(__file__).with_name("memory.qcir")
STIM_SHOTS = 1000


def main(folder: Path, shots: int = 20_000_000) -> None:
    """Print each step's result. `shots` are simulated under each noise model."""
    folder.mkdir(parents=True, exist_ok=True)
    options = qcir.Options(seed=0, workers=1)

    program = qcir.load(PROTOCOL)
    print(f"1. The protocol {os.path.relpath(PROTOCOL)} is a small memory of Wills et al.")
    print(f"   It keeps an outer code on {program.rows} x {program.columns} gross-code modules.")
    print(f"   qcir proves that its {qcir.check(program).requires} checks pass without noise.\n")

    print("2. It compiles to the machine's instructions.", flush=True)
    lowered = qcir.lower(program, options)
    counted = cost(lowered, options)
    shifts = counted.counts["shift"]
    measurements = sum(counted.counts.values()) - shifts
    print(f"   One run has {measurements:,} measurements and {shifts:,} shifts.")
    print(f"   It takes {counted.timesteps:,} timesteps on {counted.physical_qubits:,} qubits.\n")

    path = folder / "memory.stim"
    qcir.emit(lowered, "stim", path, options)
    circuit = stim.Circuit.from_file(path)
    fired = circuit.compile_detector_sampler(seed=0).sample(STIM_SHOTS).any(axis=1).sum()
    print(f"3. Those become a stim circuit on the modules' logical qubits: {path}")
    print(f"   It has {circuit.num_qubits:,} qubits and {circuit.num_detectors:,} detectors.")
    print(f"   Stim sees a detector fire in {fired} of {STIM_SHOTS:,} runs (seed 0).\n")

    print("4. qcir simulates the memory with its restarts and its decoder.")
    print(f"   Each noise model gets {shots:,} rounds of a block, with seed 0:", flush=True)
    worst = simulate(lowered, options, shots)
    for model, each in worst.by_noise.items():
        print(f"     {model:<9} {each.failures:>4} failures")
    low, high = worst.logical_error_interval
    print(f"   The rate is that of the worst model, {worst.noise}:")
    print(f"     {worst.logical_error_rate:.1e} errors per logical qubit and syndrome cycle")
    print(f"     (95%: {low:.1e} to {high:.1e}, on the instruction rates {counted.rate_profile}).")
    print("   Larger memories fail too seldom to simulate, and `qcir estimate` is for those.\n")

    path = folder / "memory.html"
    page = report(program, options)
    path.write_text(page, "utf-8")
    print("5. The report shows the grid, a timeline, and what each source line costs.")
    print(f"   Open it in a browser: {path}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
