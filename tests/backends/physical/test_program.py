"""Whole programs as physical circuits, against field arithmetic and the logical circuit."""

import attrs
import numpy as np
import pytest
import stim

import qcir
from qcir.backends.physical.program import program_circuit
from qcir.backends.physical.writer.machine import Activity
from qcir.backends.physical.writer.slots import Task, slots
from tests.backends.physical.validation.proof import broken_flow, missing_detectors

_BB72 = qcir.Options(target="bb72").target
# Two rounds a measurement, for speed.
_CODE = attrs.evolve(_BB72.code, lpu=attrs.evolve(_BB72.code.lpu, rounds=2))
SMALL = qcir.Options(target=attrs.evolve(_BB72, code=_CODE), rates="none")


def source(body, degree=2, grid="1 x 2"):
    return qcir.loads(f"qcir 1\nfield GF(2^{degree})\ngrid {grid}\nbasis 0 = random\n{body}")


def elements(bits, degree):
    return (bits.reshape(-1, degree) @ (1 << np.arange(degree))).tolist()


def test_a_qudit_zz_twice_on_the_gross_code(raw_parities, run_noiseless):
    # `studies/physical_proofs.py` does this in GF(2^11).
    program = source(
        """
        prepare Z [0,0], [0,1]
        frame X[0,0]^2 * X[0,1]^3
        first = measure Z[0,0]^3 * Z[0,1]^3
        second = measure Z[0,0]^3 * Z[0,1]^3
        require first == second
        observe first
        observe second
        """
    )
    circuit = program_circuit(program, qcir.Options(rates="none"))
    circuit.detector_error_model()
    detectors, observed = raw_parities(circuit)
    assert not detectors.any() and "REPEAT" in str(circuit) and "DETECTOR[require]" in str(circuit)
    assert elements(observed, 2) == run_noiseless(program)[1][0].tolist() == [3, 3]


@pytest.mark.parametrize(("paulis", "numbers"), [("XZ", (2, 3, 1)), ("ZX", (3, 1, 2))])
def test_teleportation_carries_frames_through_shifts(raw_parities, paulis, numbers):
    (p, q), (value, a, b) = paulis, numbers
    program = source(
        f"""
        prepare {p} [1,0]
        frame {q}[1,0]^{value}
        prepare {q} [0,0]
        m = measure {p}[1,0]^{a} * {p}[0,0]^{b}
        gone = readout {q} [1,0]
        frame {q}[0,0]^(m / {b})
        idle [0,0] for 7
        r = readout {p} [0,0]
        observe r * {b} / {a}
        """,
        grid="2 x 1",
    )
    circuit = program_circuit(program, SMALL)
    circuit.detector_error_model()
    detectors, observed = raw_parities(circuit)
    assert not detectors.any() and elements(observed, 2) == [value]


def test_no_detector_is_lost_between_instructions():
    program = source(
        """
        prepare X [0,0], [0,1]
        m = measure Z[0,1] * Z[0,0]
        r = readout Z [0,0]
        s = measure Z[0,1]
        require r + m == s
        observe r + m + s + 1
        """,
        degree=1,
    )
    lowered = qcir.lower(program, SMALL)
    logical = stim.Circuit(qcir.dumps(lowered, "stim", SMALL))
    physical = program_circuit(lowered, SMALL)
    physical.detector_error_model()
    # What the program itself leaves unchecked, such as the spare qubits, is missing at both levels.
    assert missing_detectors(physical) == len(logical.missing_detectors())


def test_an_input_module_keeps_its_state_and_gets_its_frame():
    program = qcir.loads(
        "qcir 1\nfield GF(2^2)\ngrid 1 x 1\nm = measure Z[0,0]^2\nframe X[0,0]^(m / 2 + 1)"
    )
    circuit, code = program_circuit(program, SMALL), SMALL.target.code

    def logical(pauli, k):
        return "*".join(f"{pauli}{code.index(site)}" for site in code.logicals(pauli)[k])

    flows = [f"1 -> -{logical('Z', 1)}", f"1 -> {logical('Z', 2)}"]
    flows += [f"{logical(p, k)} -> {logical(p, k)}" for p in "XZ" for k in range(3, 12)]
    assert broken_flow(circuit, [stim.Flow(flow) for flow in flows]) is None


def test_slots_keep_order_and_overlap_what_they_can():
    tasks = [
        Task(Activity("idle", (0,)), cycles=25),
        Task(Activity("shift", (1,))),
        Task(Activity("measure", (1,))),
        Task(Activity("measure", (2,))),
        Task(Activity("measure", (1, 0))),
    ]
    planned = [([tasks.index(task) for task in chosen], n) for chosen, n in slots(tasks, 10)]
    assert planned == [([1], 1), ([2, 3], 10), ([], 14), ([4], 10)]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("prepare Z [0,0]\nidle [0,0] for 1000000", "about 144,000,000 measurements"),
        ("repeat 1000000000 {\nprepare Z [0,0]\n}", "operations, past the limit"),
        ("prepare Z [0,1]\nrepeat 7000 {\nprepare Z [0,0]\n}", "about 2,016,000 measurements"),
    ],
)
def test_large_programs_are_refused_with_the_estimate(body, words):
    with pytest.raises(qcir.QcirError, match=words):
        program_circuit(source(body))


def test_command(cli, tmp_path):
    file = tmp_path / "p.qcir"
    file.write_text(
        "qcir 1\nfield GF(2^2)\ngrid 1 x 1\nprepare Z [0,0]\nr = readout Z [0,0]\nobserve r"
    )

    def run(*flags):
        return cli("compile", file, "--emit", "physical", *flags)

    assert (
        "DEPOLARIZE2(0.001)" in run()[1]
        and "DEPOLARIZE2(0.0001)" in run("--rates", "wills-1e-4")[1]
    )
    assert "M(0.01)" in run("--p", 0.002, "--noise", "si1000")[1]
    quiet = stim.Circuit(run("--rates", "none")[1])
    assert quiet == quiet.without_noise() and quiet.num_observables == 2
    assert run("--p", 2)[0] == run("--noise", "loud")[0] == 1
    assert "DEPOLARIZE2(0.1)" in run("--p", 0.1)[1]
    assert "no rates at p = 0.1" in cli("compile", file, "--emit", "stim", "--p", 0.1)[2]
    assert cli("compile", file, "--emit", "stim", "--noise", "si1000")[0] == 2
    file.write_text("qcir 1\nfield GF(2^2)\ngrid 1 x 1\nobserve gf(2)")
    assert stim.Circuit(run()[1]).compile_sampler().sample(1).tolist() == [[True]]


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "degree"), [("shifted", 2), ("batched", 1)])
def test_mermins_square(raw_parities, strategy, degree):
    # XX · ZZ = −YY, while XZ · ZX = YY. No values given to X and Z beforehand satisfy both.
    text = f"""qcir 2
    field GF(2^{degree})
    grid 1 x 2
    basis 0 = random
    prepare Z [0,0], [0,1]
    xx = measure X[0,0] * X[0,1]
    zz = measure Z[0,0] * Z[0,1]
    yy = measure Y[0,0] * Y[0,1]
    xz = measure X[0,0] * Z[0,1]
    zx = measure Z[0,0] * X[0,1]
    observe xx + zz + yy
    observe xz + zx + yy
    """
    circuit = program_circuit(qcir.loads(text), attrs.evolve(SMALL, strategy=strategy))
    circuit.detector_error_model()
    detectors, observed = raw_parities(circuit)
    assert not detectors.any() and elements(observed, degree) == [1, 0]


def test_a_branch_goes_as_it_does_without_noise(raw_parities):
    text = """qcir 2
    field GF(2^2)
    grid 1 x 1
    prepare Z [0,0]
    frame X[0,0]^2
    m = measure Z[0,0]
    if m == 2 { frame X[0,0] } else { idle [0,0] for 100000000 }
    r = readout Z [0,0]
    observe r
    """
    detectors, observed = raw_parities(program_circuit(qcir.loads(text), SMALL))
    assert not detectors.any() and elements(observed, 2) == [3]
    with pytest.raises(qcir.QcirError, match="cannot branch"):
        program_circuit(qcir.loads(text.replace("prepare Z", "prepare X")), SMALL)
