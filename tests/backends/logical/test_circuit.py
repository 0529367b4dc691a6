"""The conventions of the logical stim circuit."""

import pytest
import stim
from hypothesis import given, strategies as st

import qcir

elements = st.integers(1, 2047)


@given(st.sampled_from(["XZ", "ZX"]), elements, elements, st.sampled_from([1, 108, 2047]))
def test_observables_are_the_bits_of_the_value(run_noiseless, galois_field, letters, a, b, alpha):
    p, q = letters
    program = qcir.loads(f"""qcir 1\nfield GF(2^11)\ngrid 1 x 2\nbasis [0, 1] = random
    prepare {p} [0,0], [0,1]
    frame {q}[0,0]^{a} * {q}[0,1]^{b}
    m = measure {p}[0,0]^{alpha} * {p}[0,1]^549
    frame {q}[0,1]^(m / 3)
    r = readout {p} [0, [0, 1]]
    require r[0] == {a}
    observe [m, r[1], 7 * m + 1]""")
    gf = galois_field(program.field)
    m = gf(alpha) * gf(a) + gf(549) * gf(b)
    detectors, values = run_noiseless(program)
    assert detectors.shape[1] == 11 and not detectors.any()
    assert (values == [int(m), int(gf(b) + m / gf(3)), int(gf(7) * m + gf(1))]).all()


def test_qubit_numbers_and_bases():
    text = "qcir 1\nfield GF(2^3)\ngrid 2 x 3\nbasis 1 = [1, 3, 7]\nprepare Z [1,1]\nframe X[1,1]^6"
    simulator = stim.TableauSimulator()
    simulator.do(stim.Circuit(qcir.dumps(qcir.loads(text), "stim", qcir.Options(rates="none"))))
    # 6 = 1 + 7, so data qubits 0 and 2 of module 4.
    assert [q for q in range(72) if simulator.peek_z(q) == -1] == [12 * 4 + 1, 12 * 4 + 3]


def test_the_noisy_circuit_has_an_error_model_and_fails_at_the_profiles_rate(root):
    program = qcir.load(root / "examples/cat_state.qcir")
    circuit = stim.Circuit(qcir.dumps(program, "stim", qcir.Options(rates="tour-de-gross-1e-3")))
    assert circuit.detector_error_model().num_errors > 100
    # 132 inter-module measurements at 2.01e-3 dominate, and nearly every fault is seen.
    fired = circuit.compile_detector_sampler(seed=0).sample(4000).any(axis=1).mean()
    assert fired == pytest.approx(1 - (1 - 2.01e-3) ** 132, abs=0.04)


@pytest.mark.parametrize(("prepared", "measured"), ["XZ", "ZX"])
def test_a_wrong_outcome_is_among_the_faults(prepared, measured):
    text = f"""qcir 1
        field GF(2^1)
        grid 1 x 2
        prepare {prepared} [0,0]
        prepare {prepared} [0,1]
        joint = measure {measured}[0,0] * {measured}[0,1]
        a = readout {measured} [0,0]
        b = readout {measured} [0,1]
        observe joint + a + b"""
    options = qcir.Options(target="surface")
    circuit = stim.Circuit(qcir.dumps(qcir.loads(text), "stim", options))
    [error] = [line for line in circuit.detector_error_model() if line.type == "error"]
    # Of the 31 faults on two qubits and an outcome, 16 flip one parity.
    expected = 16 / 31 * options.rate_table["inter"].rate
    assert error.args_copy()[0] == pytest.approx(expected, rel=1e-3)
