"""IR text at each level, and the verifier's answer to text that is wrong."""

import json

import pytest

import qcir
from qcir import QcirError

LEVELS = ["qudit", "qubit", "bicycle"]


@pytest.fixture(scope="module")
def everything(root):
    """A program with every kind of operation."""
    return qcir.load(root / "tests/data/formats/protocol-1.qcir")


@pytest.mark.parametrize("level", LEVELS)
def test_text_parses_back_to_an_equal_program(level, everything):
    lowered = qcir.lower(everything, level=level)
    parsed = qcir.loads(qcir.dumps(lowered))
    assert parsed == lowered
    assert qcir.dumps(parsed, "stim") == qcir.dumps(everything, "stim")


def test_stored_files_of_version_1_still_open_whole(root, everything, run_noiseless):
    stored = root / "tests/data/formats"
    assert qcir.load(stored / "qudit-1.ir") == everything
    lowered = qcir.load(stored / "bicycle-1.ir")
    assert qcir.check(lowered, lowered=True).gadgets == 3
    assert run_noiseless(lowered)[1].tolist() == [[0, 5, 0]] * 8
    profile = json.dumps(qcir.RateProfile.load(stored / "rates-1.json").to_json())
    assert json.loads(profile) == json.loads((stored / "rates-1.json").read_text()) | {"version": 3}


def test_stored_files_of_version_2_still_open_whole(root):
    stored = root / "tests/data/formats"
    program = qcir.load(stored / "protocol-2.qcir")
    assert qcir.load(stored / "qudit-2.ir") == program
    lowered = qcir.load(stored / "bicycle-2.ir")
    assert qcir.check(lowered, lowered=True).gadgets == len(lowered.gadgets)
    assert any(gadget.signs for gadget in lowered.gadgets.values())
    for each in (program, qcir.lower(program, level="qubit"), lowered):
        text = qcir.dumps(each)
        assert text.startswith("qcir-ir 2\n") and qcir.loads(text) == each


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("} gives (%2) else", "} else", "one form for each result"),
        ("repeat 3 from (0)", "repeat 3", "one form in `from`"),
        ("repeat 3 from (0)", "repeat 3 from (%13)", "used before it is defined"),
        ("observe %28", "observe %14", "of a finished block"),
        ("observe %28", "observe %19", "of a finished block"),
        ("idle [0,0] for 2", "observe 1", "whether this `observe` runs"),
        ("^(2,2)", "^2", "two exponents"),
        ("^(2,2)", "^(0,0)", "an exponent is 0"),
        ("^(2,2) [0,1]^(1,3)", "^(2,0) [0,1]^(1,0)", "both an X and a Z part"),
        ("prepare X", "prepare XZ", "syntax error"),
        ("differs (%13)", 'apply "nothing"((%13))', "nothing"),
        ("differs (%13)", 'apply "time_like_matrix"(@d)', "unknown code 'd'"),
        ("%23, %24 = decode", "%23 = decode", "two if it is joint"),
    ],
)
def test_wrong_text_of_version_2_is_refused(old, new, message, root):
    text = (root / "tests/data/formats/qudit-2.ir").read_text()
    assert old in text
    with pytest.raises(QcirError, match=message):
        qcir.check(qcir.loads(text.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("qcir-ir 1", "qcir-ir 3", "unknown IR version"),
        ("level bicycle", "level bike", "'bike' is not known"),
        ("level bicycle", "level qubit", "has a body too early"),
        ('target "gross"', 'target "other"', "lowered for 'other'"),
        ("basis 1 =", "basis 2 =", "expected the basis of column 1"),
        ("  shift 0 by", "  shift 0 by 77 1\n  shift 0 by", "is not valid on 'gross'"),
        ("  shift 0 by", "  shift 0 by 1 0\n  shift 0 by", "leaves a module shifted"),
        ("$0 = measure", "$9 = measure", "not numbered"),
        ("via g0", "via g1", "no gadget for its operator"),
        ("observe ", "observe %999 + ", "%999 is used before it is defined"),
        ("call swap", "call swop", "no routine 'swop"),
        ("prepare X", "prepare Y", "syntax error"),
    ],
)
def test_wrong_text_is_refused(old, new, message, root):
    text = (root / "tests/data/formats/bicycle-1.ir").read_text()
    assert old in text
    with pytest.raises(QcirError, match=message):
        qcir.check(qcir.loads(text.replace(old, new, 1)))


def test_check_lowered_finds_each_wrong_sign_and_missing_frame(root):
    lines = (root / "tests/data/formats/bicycle-1.ir").read_text().split("\n")
    changes = [(i, f"{line} + 1") for i, line in enumerate(lines) if line.startswith("  bit ")]
    changes += [(i, "") for i, line in enumerate(lines) if line.startswith("  correct ")][:3]
    assert len(changes) == 12
    for index, changed in changes:
        damaged = qcir.loads("\n".join([*lines[:index], changed, *lines[index + 1 :]]))
        with pytest.raises(QcirError, match="lacks the flow"):
            qcir.check(damaged, lowered=True)


@pytest.mark.parametrize("strategy", ["shifted", "batched", "single"])
@pytest.mark.parametrize("pauli", "XZ")
def test_finished_text_keeps_its_instructions_under_the_default_strategy(strategy, pauli):
    source = qcir.loads(
        f"qcir 1\nfield GF(4)\ngrid 1 x 2\nprepare {pauli} [0,0], [0,1]\n"
        "measure X[0,0] * X[0,1]^3\nmeasure Z[0,0]"
    )
    lowered = qcir.lower(source, qcir.Options(strategy=strategy))
    parsed = qcir.loads(qcir.dumps(lowered))
    assert qcir.lower(parsed) == lowered
    paper = qcir.lower(parsed, qcir.Options(accounting="paper"))
    assert paper.scheduled == "paper" and paper.main != lowered.main
    assert qcir.lower(paper) == lowered
