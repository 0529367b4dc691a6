"""A logical circuit under its protocol's own decoding, beside `simulate` and closed forms."""

import json

import numpy as np
import pytest
import sinter
import stim

import qcir
from qcir.backends.characterise import Decoding, decode_circuit
from qcir.backends.logical.decoder import ProtocolDecoder
from qcir.backends.logical.for_sinter import postselection_mask, sinter_decoders
from qcir.backends.simulate import simulate
from qcir.errors import QcirError
from qcir.hardware.rates import KINDS, RateProfile
from qcir.runner import Sampling, binomial_interval

MEMORY = """qcir 2
    import wills
    field GF(2^4)
    grid 3 x 5
    code rs = quantum_reed_solomon(n = 5, d = 3)
    encode(rs, Z, 2, 1, 0, 1, 1)
    repeat 3 {
        idle [2, range(5)] for 3000000
        correct_block(rs, 2, 1, 0, 1, 1)
    }
    observe read_logicals(rs, Z, 2)"""
THREE = """qcir 2
    field GF(2)
    grid 1 x 4
    code c = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
    prepare Z [0, range(4)]
    idle [0, range(4)] for 1000
    w = readout Z [0, range(3)]
    flag = readout Z [0,3]
    """
DECODED = "e = decode(c, Z, checks(c, Z) @ w, [0, range(3)])\n"


def options(**rates):
    return qcir.Options(workers=1, rates=RateProfile("own", {"*": dict.fromkeys(KINDS, 0) | rates}))


def circuit_of(text, **rates):
    return stim.Circuit(qcir.dumps(qcir.loads(text), "stim", options(**rates)))


def verdicts(circuit, *fired):
    """Those of one shot in which just these detectors fire."""
    events = np.isin(np.arange(circuit.num_detectors), fired)[None]
    decoder = ProtocolDecoder(circuit.detector_error_model())
    found = decoder.decode(np.packbits(events, axis=1, bitorder="little"))
    return int(found.flips[0, 0]), bool(found.restarted[0]), bool(found.aborted[0])


@pytest.fixture(scope="module")
def memory():
    direct = simulate(qcir.loads(MEMORY), options(idle=1e-8), 100_000, noise="uniform", shot="run")
    assert direct.failures > 1000
    return circuit_of(MEMORY, idle=1e-8), direct


def test_a_memory_fails_as_often_as_in_simulate(memory):
    circuit, direct = memory
    found = decode_circuit(circuit, Sampling(30_000))
    assert found.complete and 0 < found.tally.discards < 600
    assert found.error_rate == pytest.approx(direct.failure_rate, rel=0.15)
    # Without the corrections of the earlier rounds, errors add up.
    assert (
        circuit.compile_detector_sampler(seed=0)
        .sample(2000, separate_observables=True)[1]
        .any(axis=1)
        .mean()
        > 4 * direct.failure_rate
    )


@pytest.mark.slow
@pytest.mark.parametrize("masked", [False, True])
def test_sinter_agrees_with_simulate(memory, masked):
    circuit, direct = memory
    task = sinter.Task(
        circuit=circuit, postselection_mask=postselection_mask(circuit) if masked else None
    )
    given = {"decoders": ["outer"], "custom_decoders": sinter_decoders(), "max_shots": 30_000}
    [stats] = sinter.collect(num_workers=1, tasks=[task], **given)
    # sinter takes no seed.
    low, high = binomial_interval(stats.errors, stats.shots - stats.discards, 1 - 1e-6)
    assert stats.discards and low < direct.interval[1] and direct.interval[0] < high


def test_detectors_have_tags_and_distinct_coordinates(memory):
    lines = [line for line in memory[0] if line.name == "DETECTOR"]
    assert {line.tag for line in lines} == {"require", "syndrome"}
    assert len({tuple(line.gate_args_copy()) for line in lines}) == len(lines)
    mask = np.unpackbits(postselection_mask(memory[0]), bitorder="little", count=len(lines))
    assert mask.tolist() == [line.tag == "require" for line in lines]


def test_a_syndrome_that_is_not_0_without_faults():
    # One flip is built in, so a second on another bit defeats the code.
    text = THREE.replace("w = ", "frame X[0,1]\nw = ") + DECODED + "observe w[0] + e[0]"
    found = decode_circuit(circuit_of(text, idle=1e-4), Sampling(40_000))
    direct = simulate(qcir.loads(text), options(idle=1e-4), 40_000, noise="uniform")
    assert direct.failures > 1000
    assert found.error_rate == pytest.approx(direct.failure_rate, rel=0.15)
    assert verdicts(circuit_of(text, idle=1e-4), 0)[0] == 0


def test_a_require_outside_a_retry_is_a_failure():
    circuit = circuit_of(THREE + "require flag == 0\n" + DECODED + "observe w[0] + e[0]", idle=1e-4)
    assert verdicts(circuit, 0) == (0, False, True)
    assert verdicts(circuit, 1) == (1, False, False)
    compiled = sinter_decoders()["outer"].compile_decoder_for_dem(
        dem=circuit.detector_error_model()
    )
    events = np.array([[1]], np.uint8)
    predicted = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert predicted[0, 0] > 1 and not predicted[0, 1]


def test_a_require_is_tested_after_the_corrections():
    body = THREE.partition("prepare")
    text = f"{body[0]}retry {{\nprepare{body[2]}{DECODED}require w[0] + e[0] == 0\n}}\nobserve flag"
    circuit = circuit_of(text, idle=1e-4)
    assert not postselection_mask(circuit).any()
    assert not verdicts(circuit, 0, 2)[1] and verdicts(circuit, 1, 2)[1]


@pytest.mark.parametrize("condition", ["flag != 0", "e[0] != 0", "e != 0"])
def test_a_protocol_that_branches_on_errors_is_refused(condition):
    text = THREE + DECODED + f"if {condition} {{ prepare Z [0,3] }}\nobserve w[0] + e[0]"
    with pytest.raises(QcirError, match="branches on its errors"):
        decode_circuit(circuit_of(text, idle=1e-4), Sampling(10))


def test_where_most_faults_restart_the_rate_is_a_lower_estimate(cli, root, tmp_path):
    path = tmp_path / "memory.stim"
    path.write_text(str(circuit_of(MEMORY.replace("3000000", "1"), inter=1e-5)))
    assert "at least" in cli("decode", path, "--shots", 2000, "--workers", 1)[1]
    found = json.loads(cli("decode", path, "--shots", 2000, "--workers", 1, "--json")[1])
    assert found["decoder"] == "outer" and found["discards"] and not found["complete"]


def test_an_inner_decoder_can_still_be_chosen():
    circuit = circuit_of(THREE + DECODED + "observe w[0] + e[0]", idle=1e-4)
    found = decode_circuit(circuit, Sampling(10), Decoding(decoder="relay-lanes"))
    assert "not the protocol's failure rate" in str(found)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"version": 1', '"version": 2'), ('"Z"', '"Q"'), ("[0, 0", "[0"), ("[syndrome]", "")],
)
def test_damaged_tags_are_refused(old, new):
    text = str(circuit_of(THREE + DECODED + "observe w[0] + e[0]", idle=1e-4))
    assert old in text
    with pytest.raises(QcirError, match="tag"):
        decode_circuit(stim.Circuit(text.replace(old, new)), Sampling(10))
