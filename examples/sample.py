"""Sample a stim circuit that qcir wrote: python examples/sample.py CIRCUIT.stim"""

import sys

import stim
from scipy.stats import binomtest

SHOTS, SEED = 10_000, 0

circuit = stim.Circuit.from_file(sys.argv[1])
print(f"\n{circuit.num_qubits} qubits, {circuit.num_detectors} detectors; stim seed {SEED}")
detections = circuit.compile_detector_sampler(seed=SEED).sample(SHOTS)
fired = int(detections.any(axis=1).sum())
low, high = binomtest(fired, SHOTS).proportion_ci()
print(f"a detector fired in {fired} of {SHOTS} shots (95% interval {low:.4f} to {high:.4f})")
