import pytest
import stim

from qcir.backends.physical import find_light_fault
from qcir.decoding import DecodingProblem
from qcir.detectors import error_models
from qcir.detectors.error_models import MAX_DETECTORS, analyse_text
from qcir.errors import QcirError

END = "X_ERROR(0.01) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
WIDE = " ".join(map(str, range(100)))


def loop(count, body, word="REPEAT"):
    return f"{word} {count} {{\n{body}\n}}\n"


TOO_LARGE = {
    "far qubit": ("R 16000000\n" + END, "qubits"),
    "endless noise": (loop(10**12, "X_ERROR(0.01) 0\nTICK") + END, "targets"),
    "endless measurements": (loop(10**12, "M 0") + END, "targets"),
    "endless nothing": (loop(10**12, "") + END, "targets"),
    "count that wraps": (loop(2**32, loop(2**32, "M 0")) + END, "targets"),
    "tagged loop": (loop(10**12, "M[{] 0", "REPEAT[a]") + END, "targets"),
    "deep loops": ("REPEAT 1 {\n" * 10**5, "loops inside"),
    "many detectors": (loop(999_999, "MR(0.1) 0\nDETECTOR rec[-1]") + END, "detectors"),
    "far observable": (END + "OBSERVABLE_INCLUDE(999999) rec[-1]", "observables"),
    "many faults": (loop(40_000, f"DEPOLARIZE2(0.01) {WIDE}") + END, "Pauli faults"),
    "faults that last": (loop(MAX_DETECTORS - 1, END), "flips"),
    "far detector": ("error(0.1) D16000000 L0", "detectors"),
    "far model observable": ("error(0.1) D0 L16000000", "observables"),
    "endless errors": (loop(10**12, "error(0.1) D0 L0", "repeat"), "faults"),
    "endless shifts": (loop(10**12, "shift_detectors 0", "repeat") + "error(0.1) D0 L0", "lines"),
    "heavy errors": (loop(10**6, "error(0.1) D" + WIDE.replace(" ", " D"), "repeat"), "flips"),
    "many observables": (loop(10**6, "error(0.1) D0 L9000", "repeat"), "pairs"),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_what_is_too_large_is_refused_by_its_limit(case):
    text, what = TOO_LARGE[case]
    with pytest.raises(QcirError, match=rf"{what}.*past the limit of \d"):
        analyse_text(text)


def test_the_limits_hold_for_sinter_and_for_the_search_for_light_faults():
    with pytest.raises(QcirError, match="past the limit"):
        DecodingProblem.from_error_model(stim.DetectorErrorModel(TOO_LARGE["endless errors"][0]))
    with pytest.raises(QcirError, match="past the limit"):
        find_light_fault(stim.Circuit(TOO_LARGE["endless noise"][0]))


def test_a_models_faults_are_counted_as_stim_counts_them(monkeypatch):
    model = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=1000, after_clifford_depolarization=0.01
    ).detector_error_model()
    assert "repeat" in str(model)
    monkeypatch.setattr(error_models, "MAX_FAULTS", model.num_errors)
    assert analyse_text(str(model)).model.num_errors == model.num_errors
    monkeypatch.setattr(error_models, "MAX_FAULTS", model.num_errors - 1)
    with pytest.raises(QcirError, match=f"{model.num_errors:,} faults"):
        analyse_text(str(model))


def test_a_long_circuit_whose_faults_are_local_is_taken():
    text = loop(50_000, "X_ERROR(0.01) 0\nMR 0\nDETECTOR rec[-1]") + END
    assert analyse_text(text).model.num_detectors == 50_001


@pytest.mark.parametrize(
    ("text", "is_model"),
    [
        ("# error(0.1) D0\n" + END.lower(), False),
        ("M 0\nDETECTOR[a D0] rec[-1] # D0", False),
        ("# M 0\nERROR[tag](0.1) D0 ^ L0", True),
        ("detector(1, 2) D0", True),
    ],
)
def test_the_text_says_whether_it_is_a_model(text, is_model):
    assert (analyse_text(text).circuit is None) == is_model
