import pytest
import stim

from qcir import QcirError
from qcir.plugins.circuit_noise import si1000, uniform

CIRCUIT = stim.Circuit("""
    MPP[ideal] X0*X9
    TICK
    R 0
    RX 1
    TICK
    REPEAT 3 {
        CX 1 2
        H 0
        TICK
        MR !2
        CZ rec[-1] 0
        DETECTOR rec[-1]
        TICK
    }
    MX[last] 1
""")


def test_uniform():
    assert uniform(CIRCUIT, 0.01) == stim.Circuit("""
        MPP[ideal] X0*X9
        TICK
        R 0
        X_ERROR(0.01) 0
        RX 1
        Z_ERROR(0.01) 1
        DEPOLARIZE1(0.01) 2
        TICK
        REPEAT 3 {
            CX 1 2
            DEPOLARIZE2(0.01) 1 2
            H 0
            DEPOLARIZE1(0.01) 0
            TICK
            MR(0.01) !2
            X_ERROR(0.01) 2
            CZ rec[-1] 0
            DETECTOR rec[-1]
            DEPOLARIZE1(0.01) 0 1
            TICK
        }
        MX[last](0.01) 1
        DEPOLARIZE1(0.01) 0 2
    """)


def test_si1000():
    noisy = si1000(stim.Circuit("R 0\nTICK\nH 0\nCZ 1 2\nTICK\nH 1\nTICK\nM 0\nH 1"), 0.01)
    expected = stim.Circuit("""
        R 0
        X_ERROR(0.02) 0
        DEPOLARIZE1(0.001) 1 2
        DEPOLARIZE1(0.02) 1 2
        TICK
        H 0
        DEPOLARIZE1(0.001) 0
        CZ 1 2
        DEPOLARIZE2(0.01) 1 2
        TICK
        H 1
        DEPOLARIZE1(0.001) 1 0 2
        TICK
        M(0.05) 0
        H 1
        DEPOLARIZE1(0.001) 1 2
        DEPOLARIZE1(0.02) 1 2
    """)
    assert noisy.approx_equals(expected, atol=1e-12)


@pytest.mark.parametrize("model", [uniform, si1000])
def test_noise_only_adds(model):
    assert model(CIRCUIT, 0.01).without_noise() == CIRCUIT == model(CIRCUIT, 0)


def test_p_keeps_its_precision():
    assert uniform(stim.Circuit("M 0"), 1 / 300)[0].gate_args_copy() == [1 / 300]


@pytest.mark.parametrize(
    ("model", "text", "p"),
    [
        (uniform, "M 0", -0.1),
        (uniform, "M 0", float("nan")),
        (si1000, "M 0", 0.3),
        (uniform, "MPP X0*X1*X2", 0.1),
        (uniform, "MZZ 0 1", 0.1),
        (uniform, "M(0.1) 0", 0.1),
    ],
)
def test_refusals(model, text, p):
    with pytest.raises(QcirError):
        model(stim.Circuit(text), p)
