"""Each mistake gives an error at its place, with the source line and what to do."""

import pytest

HEAD = "qcir 1\nfield GF(2^3)\ngrid 2 x 3\n"

# `»` marks where the error must point.
CASES = {
    "did not expect": HEAD + "m = measure Z[0,0] »Z[0,1]",
    "did not expect the character": HEAD + "m = 3 »? 4",
    "did you mean 'prepare'": HEAD + "prepar »Z [0,0]",
    "never closed": HEAD + "m = measure Z»[0,0 * 2\nobserve m",
    "`measure` cannot stand inside a list": HEAD + "v = [»measure Z[0,i] for i in range(2)]",
    "`measure` cannot stand inside a list or": HEAD + "v = [1,\n »measure Z[0,0]]",
    "`measure` cannot stand inside a list or an": HEAD + "v = [»measure (Z[0,0])]",
    "`measure` cannot stand": HEAD + "require »measure Z[0,0] == 0",
    "`readout` cannot stand": HEAD + "frame X[0,0]^(»readout Z [0,1])",
    "`readout` cannot stand inside": HEAD + "m = 1 + »readout Z [0,1]",
    "'T' is neither": HEAD + "prepare »T [0,0]",
    "'Y' is neither": HEAD + "m = readout »Y [0,0]",
    "did you mean 'Z'": HEAD + "prepare »z [0,0]",
    "give X or Z, then the modules": HEAD + "prepare »[0,0]",
    "bracket an entry": HEAD + "P = [X, Z]\nprepare »P[0] [0,0]",
    "the only operators on modules are X, Y and Z": HEAD + "»H [0,0]",
    "no version line": "»field GF(2^3)",
    "version 3 is not known": "# newer\n»qcir 3\n?!",
    "did you mean 'total'": HEAD + "total = 1\nobserve »totl",
    "did you mean 'range'": HEAD + "a = »rnge(3)",
    "did you mean 'wills'": "qcir 1\n»import will",
    "did you mean 'css'": HEAD + "»code c = ccs(n = 1)",
    "which are: n, d": HEAD + "»code c = quantum_reed_solomon(n = 5)",
    "reducible: t + 1 divides it": "qcir 1\nfield GF(2^3) modulus »t^3 + 1",
    "needs degree 3": "qcir 1\nfield GF(2^3) modulus »t^2 + t + 1",
    "not a power of 2": "qcir 1\nfield GF(»9)",
    "needs 12 qubits": "qcir 1\n»field GF(2^12)\ngrid 1 x 1",
    "dependent: its element 2 is 3 = 1 + 2": HEAD + "basis 0 = »[1, 2, 3]",
    "has 3 elements, not 2": HEAD + "basis 0 = »[1, 2]",
    "no column 3": HEAD + "»basis 3 = random",
    "changes after operations": HEAD + "basis 0 = random\nprepare Z [0,0]\n»basis 0 = [1, 2, 4]",
    "no field is declared": "qcir 1\ngrid 1 x 1\nprepare Z »[0,0]",
    "no grid is declared": "qcir 1\nfield GF(2)\nprepare Z »[0,0]",
    "are not linked": HEAD + "m = »measure Z[0,0] * Z[1,1]",
    "not 3": HEAD + "m = »measure Z[0,0] * Z[0,1] * Z[0,2]",
    "one module twice": HEAD + "m = »measure Z[0,0] * Z[0,0]^2",
    "twice with the same Pauli": HEAD + "m = »measure Z[0,0] * Y[0,0]",
    "outside the 2 x 3 grid": HEAD + "»prepare Z [2,0]",
    "module [-1,0] is outside": HEAD + "def f(row r) { prepare Z [r - 1, 0] }\n»f(0)",
    "8 is not an element": HEAD + "frame »X[0,0]^8",
    "leave out the sign": HEAD + "frame »X[0,0]^-1",
    "two parallel branches use module [0,1]": HEAD
    + "parallel for i in range(2) { »measure Z[0,i] * Z[0,i+1] }",
    "the other use is at": HEAD + "parallel {\nprepare Z [0,0]\n»prepare X [0,0]\n}",
    "another parallel branch": HEAD + "parallel {\nm = measure Z[0,0]\n»frame X[0,1]^m\n}",
    "its outcome is random": HEAD + "prepare X [0,0]\nm = measure Z[0,0]\n»require m == 0",
    "differ by 1": HEAD + "prepare Z [0,0]\nm = measure Z[0,0]\n»require m == 1",
    "use `assert`": HEAD + "»require 3 > 2",
    "too few": HEAD + "»assert 1 > 2, 'too few'",
    "was read out": HEAD + "readout Z [0,0]\n»measure Z[0,0]",
    "read out in the turn before": HEAD + "»repeat 2 { readout Z [0,0] }",
    "start again after reading out module [0,0]": HEAD
    + "prepare Z [0,0]\n»retry { r = readout Z [0,0]; require r == 0 }",
    "start again after reading out module [1,0]": HEAD
    + "def f(row r) { readout Z [r,0]; retry { require 0 == 0 else retry a } }\n»retry a { f(1) }",
    "start again after reading out module [0,1]": HEAD
    + "»retry { readout Z [0,1]; postselect C else retry { measure Z[0,0] } }",
    "names a module twice": HEAD + "idle »[[0,0], [0,1]] for 5",
    "`//` divides integers": HEAD + "a = »range(4 / 2)",
    "`import` that": HEAD + "»verified_cat(X, 0, 1, [1, 1], 1)",
    "this `postselect` can start again": HEAD + "»postselect C { readout Z [0,0]; measure Z[0,1] }",
    "multiplies two outcomes": HEAD + "m = measure Z[0,0]\nobserve »m * m",
    "known only at run time": HEAD + "m = measure Z[0,0]\nif »m < 1 { }",
    "expected a constant": HEAD + "m = measure Z[0,0]\n»measure Z[0,1]^m",
    "pass it as an argument": HEAD + "m = measure Z[0,0]\ndef f() { observe »m }\nf()",
    "cannot do integer arithmetic": HEAD + "a = 0\nrepeat 2 { a = »a + 1 }",
    "no `retry outer` encloses": HEAD + "retry { »require 0 == 0 else retry outer }",
    "no `retry` encloses": HEAD + "»postselect C else retry { measure Z[0,0] }",
    "'f' lacks 'b'": HEAD + "def f(a, b) { }\n»f(1)",
    "outside a list of 2": HEAD + "a = »[1, 2][2]",
    "division by zero": HEAD + "a = »t / 0",
    "cannot stand here": HEAD + "def f() { »grid 1 x 1 }\nf()",
    "no statement": HEAD + "»X[0,0]^3",
    "has 1 Z checks on 2 qudits": HEAD
    + "code c = css(x_checks = [], z_checks = [[1, 1]])\ne = »decode(c, Z, [0, 0], [0, [0, 1]])",
}


@pytest.mark.parametrize("message", CASES)
def test_the_error_is_located(message, tmp_path, cli):
    before, after = CASES[message].split("»")
    path = tmp_path / "p.qcir"
    path.write_text(before + after)
    line, column = before.count("\n") + 1, len(before.split("\n")[-1]) + 1
    status, out, err = cli("check", path)
    assert (status, out) == (1, "")
    assert err.startswith(f"{path}:{line}:{column}: error: ") and message in err
    assert err.split("\n")[1:3] == [
        "    " + (before + after).split("\n")[line - 1],
        " " * (3 + column) + "^",
    ]
    assert "\nhint: " in err


@pytest.mark.parametrize(
    "call",
    [
        "verified_cat(X, 0, 1, [1, 9], 1)",
        "verified_cat(X, 0, 2, [1, 1], 1)",
        "verified_cat(X, 0, 1, [1, 1, 1, 1], 1)",
        "fault_tolerant_measure(Z, 0, 1, 1, 1, 1)",
    ],
)
def test_an_error_in_a_library_names_the_users_line(call, tmp_path, cli):
    path = tmp_path / "p.qcir"
    path.write_text(HEAD + f"import wills\n{call}")
    assert f"from {path}:5:1" in cli("check", path)[2]


def test_bad_definitions_on_the_command_line(root, cli):
    memory = root / "examples/memory.qcir"
    assert "did you mean 'rounds'?" in cli("check", memory, "-D", "round=2")[2]
    assert "did you mean 'n'?" in cli("check", memory, "-D", "N=7")[2]
    assert cli("check", memory, "-D", "n=five")[2].startswith("<-D n>:1:1: error: unknown name")
    assert cli("check", memory, "-D", "n")[0] == 2
