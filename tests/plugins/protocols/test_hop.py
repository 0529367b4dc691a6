"""The hop memory and its logical operations are right without noise, and withstand one fault."""

import pytest

import qcir
from qcir import QcirError
from qcir.backends.simulate import FaultInjector, simulate

OPTIONS = qcir.Options(seed=0, workers=1)
# A fault can harm two qudits, so 5 is the least distance that always corrects one.
PROTECTED = {"n": 10, "d": 5, "degree": 4}
SMALL = {"n": 7, "d": 3, "degree": 4}


@pytest.fixture
def experiment(root, tmp_path):
    """An operation on random logical values. `change` edits a copy of the library first."""

    def load(operation, change=None, **defines):
        text = (root / "studies/hop_operations.qcir").read_text()
        if change:
            library = (root / "plugins/protocols/hop.qcir").read_text()
            assert library.count(change[0]) == 1
            (tmp_path / "changed.qcir").write_text(library.replace(*change))
            text = text.replace("import hop", 'import "changed.qcir"')
        defines["operation"] = f'"{operation}"'
        return qcir.loads(text, defines, file=str(tmp_path / "experiment.qcir"))

    return load


def with_a_code(body):
    return qcir.loads(
        "qcir 2\nimport hop\nfield GF(2^4)\ngrid 4 x 7\n"
        f"code rs = quantum_reed_solomon(n = 7, d = 3)\n{body}"
    )


@pytest.mark.parametrize("logical", "XZ")
@pytest.mark.parametrize(
    ("operation", "pauli"),
    [(name, pauli) for name in ("measure", "joint") for pauli in "XZ"]
    + [(name, "Z") for name in ("cnot", "write", "read", "paper")],
)
def test_an_operation_is_proved_for_every_input(operation, pauli, logical, experiment):
    assert qcir.check(experiment(operation, P=pauli, logical=logical, **SMALL)).requires


@pytest.mark.parametrize(
    ("operation", "logical", "change"),
    [
        # This one gives the right outcome, but measures every logical qudit on the way.
        (
            "measure",
            "X",
            (
                "    values, doubts = [",
                "    L0 = [without_zeros(z, H[0]) for z in logicals(block, P)]\n"
                "    look_at_logicals(P, H, L0, data, fresh, M, R)\n    values, doubts = [",
            ),
        ),
        ("joint", "Z", ("    add_row(P, n, a, near_a, near_b)\n", "")),
        ("cnot", "X", ("P[source, i]^phase * ", "")),
        ("write", "X", ("(copy + bare)", "copy")),
        ("read", "X", ("frame Z[middle, n]^phase", "")),
    ],
)
def test_the_proof_refuses_a_wrong_or_leaking_operation(operation, logical, change, experiment):
    with pytest.raises(QcirError, match="without noise"):
        qcir.check(experiment(operation, change, logical=logical, **SMALL))


@pytest.mark.parametrize("pauli", "XZ")
def test_a_dependent_set_of_operators_is_measured_and_keeps_its_values(pauli):
    program = with_a_code(
        f"P = {pauli}; operators = gf([[1, 2, 0], [0, 3, 1], [1, 1, 1]])\n"
        "blank(rs, P, 0, 1, 2, 2, 1)\n"
        "values = measure_logicals(rs, P, operators, 0, 1, 2, 2, 2, 1)\n"
        "require operators @ read_logicals(rs, P, 2) == values"
    )
    assert qcir.check(program).requires


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("on_qudit(rs, 3)", "no such logical qudit"),
        ("measure_logicals(rs, Z, [], 0, 1, 2, 2, 2, 1)", "at least one operator"),
    ],
)
def test_a_bad_operator_is_refused(call, message):
    with pytest.raises(QcirError, match=message):
        with_a_code(call)


@pytest.mark.parametrize(
    ("operation", "logical"),
    [(name, basis) for name in ("measure", "joint", "cnot") for basis in "XZ"]
    + [("write", "X"), ("read", "Z")],
)
def test_no_single_fault_harms_a_protected_qudit(operation, logical, experiment):
    program = experiment(operation, logical=logical, judge_bare=False, **PROTECTED)
    assert FaultInjector(program, OPTIONS).search(5).defeats[0] == 0


def test_one_fault_defeats_a_measurement_whose_last_cats_are_not_checked(experiment):
    program = experiment("measure", logical="X", R=0, **PROTECTED)
    assert FaultInjector(program, OPTIONS).search(5).defeats[0] > 0


@pytest.mark.parametrize("operation", ["measure", "joint", "cnot"])
def test_failure_falls_with_distance(operation, experiment):
    def run(d):
        program = experiment(operation, n=2 * d, d=d, degree=4)
        return simulate(program, OPTIONS, 2000, scale=100, noise="one-type")

    assert run(5).interval[1] < run(2).interval[0]


@pytest.mark.parametrize("logical", "XZ")
def test_the_memory_is_proved_to_keep_any_value(logical, root):
    text = (root / "examples/hop_memory.qcir").read_text()
    text = text.replace(
        "repeat rounds",
        "prepare X [0, range(3)]\nstored = readout Z [0, range(3)]\n"
        "frame_logical(rs, dual(logical), stored, 3)\nrepeat rounds",
    ).replace("observe read", "require (stored if data == 3 else zeros(3)) == read")
    assert "stored = " in text and "observe" not in text
    assert qcir.check(qcir.loads(text, SMALL | {"logical": logical, "rounds": 2})).requires


def test_no_single_fault_defeats_the_memory(root):
    def defeats(**defines):
        program = qcir.load(root / "examples/hop_memory.qcir", PROTECTED | {"m": 3} | defines)
        return FaultInjector(program, OPTIONS).search(5).defeats[0]

    assert defeats(R=1) == 0 < defeats(R=0)


@pytest.mark.parametrize("logical", "XZ")
def test_the_ghz_state_is_proved(logical, root):
    program = qcir.load(root / "examples/hop_ghz.qcir", SMALL | {"logical": logical})
    assert qcir.check(program).requires


def test_the_memory_survives_lost_modules(root):
    def failures(d):
        # Each module is lost in about one round of a hundred.
        defines = {"cycles": 10**6, "n": 2 * d, "d": d, "degree": 4}
        program = qcir.load(root / "examples/hop_module_loss.qcir", defines)
        options = qcir.Options(rates="none", workers=1)
        return simulate(program, options, 2000, noise="loss(rate=1e-8, herald=false)").failures

    assert failures(5) < 5 and failures(2) > 50
