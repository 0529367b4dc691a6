"""The proofs agree with stim's slower ones, and fail on a wrong circuit."""

import stim

from qcir import registry
from qcir.backends.physical import instruction_circuit
from tests.backends.physical.validation.proof import (
    bare_instruction,
    broken_flow,
    missing_detectors,
)

SMALL = registry.get("targets", "bb72")


def test_missing_detectors_are_counted_as_stim_counts_them():
    circuit = instruction_circuit("Y1", 0, target="bb72", rounds=2)
    assert not circuit.missing_detectors()
    lines = str(circuit).splitlines()
    for k in [k for k, line in enumerate(lines) if line.startswith("DETECTOR")][::100]:
        lines[k] = ""
    fewer = stim.Circuit("\n".join(lines))
    assert missing_detectors(fewer) == len(fewer.missing_detectors()) == 3


def test_the_proof_agrees_with_stim_and_can_fail():
    circuit, flows = bare_instruction("Y1", SMALL, rounds=1)
    assert circuit.has_all_flows([flows[0], flows[-1]])
    flipped = stim.Circuit("X " + " ".join(str(SMALL.code.index(s)) for s in SMALL.code.x1))
    assert broken_flow(flipped + circuit, flows) == flows[0]
    unframed = circuit[: max(k for k, op in enumerate(circuit) if op.name == "TICK")]
    assert broken_flow(unframed, flows) is not None
    assert broken_flow(
        bare_instruction("shift(0,1)", SMALL)[0], bare_instruction("shift", SMALL)[1]
    )
