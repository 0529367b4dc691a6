"""galois's fields and arrays stand for ours, and those of another field never do."""

import subprocess
import sys

import numpy as np
import pytest

import qcir
from qcir import Basis, Field, OuterCode, QcirError
from qcir.algebra import matrix
from qcir.backends.sweep import sweep_protocol
from qcir.codes.decoder import OuterDecoder
from qcir.ir import Apply, Observe
from qcir.ir.functions import Function
from qcir.plugins.codes.css import css
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon
from qcir.plugins.codes.stabiliser import stabiliser
from qcir.plugins.codes.time_like import time_like_matrix
from qcir.plugins.codes.verifying import verifying_checks

FIELD, TWIN = Field(0b1011), Field(0b1101)
BOTH_MODULI = r"modulus t\^3 \+ t\^2 \+ 1, but the field is GF\(2\^3\) modulus t\^3 \+ t \+ 1"
HEAD = "qcir 2\nparam a = 0\nfield GF(2^3)\ngrid 1 x 3\n"


def observed(text, defines=None):
    program = qcir.loads(HEAD + text, defines)
    return [op.value.constant for op in program.operations() if isinstance(op, Observe)]


def rs(field=FIELD):
    return quantum_reed_solomon(field, 5, 3)


USES = {
    "multiply": lambda f, of: FIELD.multiply(of(6), of(7)),
    "divide": lambda f, of: FIELD.divide(3, of(7)),
    "power": lambda f, of: FIELD.power(of(6), 2),
    "dot": lambda f, of: FIELD.dot(of([6, 3]), [5, 7]),
    "trace": lambda f, of: FIELD.trace(of(6)),
    "basis": lambda f, of: Basis(f, of([3, 5, 1])),
    "scalars": lambda f, of: Basis(f, (of(entry) for entry in (3, 5, 1))),
    "support": lambda f, of: Basis.random(f, 1).support("Z", of(6)),
    "binary": lambda f, of: qcir.binary_checks(of([[5, 6]]), "X", [Basis.standard(f)] * 2),
    "code": lambda f, of: OuterCode(f, of([[5, 6]]), [of([6, 5])]),
    "gauges": lambda f, of: css(f, [[1, 1]], [], of([[5, 6]])),
    "stabiliser": lambda f, of: stabiliser(f, of([[5, 6]]), of([[1, 2]])),
    "points": lambda f, of: quantum_reed_solomon(f, 3, 2, of([3, 5, 6])),
    "multipliers": lambda f, of: quantum_reed_solomon(f, 3, 2, multipliers=of([3, 5, 6])),
    "syndrome": lambda f, of: rs(f).syndrome("X", of([0, 6, 0, 0, 0])),
    "decode": lambda f, of: rs(f).decode("X", of([6, 5])),
    "general": lambda f, of: OuterCode(f, [[1, 2]], []).lightest_errors("X", of([6])),
    "time-like": lambda f, of: time_like_matrix(f, of(rs().x_checks), 2, 0),
    "verifying": lambda f, of: verifying_checks(f, of(rs().x_checks), rs().z_checks, 1, 0),
    "define": lambda f, of: observed("observe a @ [3, 5]", {"a": of([[6, 7]])}),
    "defined-list": lambda f, of: observed("observe [a[0] + 1, a[1]]", {"a": [1, of(6)]}),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_an_array_is_taken_in_its_own_field_alone(use, galois_field):
    ours = galois_field(FIELD)
    assert repr(use(ours, ours)) == repr(use(FIELD, lambda plain: plain))
    with pytest.raises(QcirError, match=BOTH_MODULI):
        use(FIELD, galois_field(TWIN))


def test_only_bits_pass_between_orders(galois_field):
    import galois

    assert OuterCode(FIELD, galois.GF2([[1, 1]]), []).x_checks == ((1, 1),)
    with pytest.raises(QcirError, match=r"are of GF\(2\^2\)"):
        OuterCode(FIELD, galois_field(Field(0b111))([[1, 2]]), [])
    odd = galois.GF(3, compile="python-calculate")
    for use in (lambda: Field(odd), lambda: FIELD.element(odd(2))):
        with pytest.raises(QcirError, match=r"over GF\(3\)"):
            use()


def test_a_field_goes_to_galois_and_back(galois_field):
    for field in (Field.of_degree(1), FIELD, TWIN):
        theirs = galois_field(field)
        assert field.to_galois() is theirs
        assert Field(theirs) == Field(theirs.irreducible_poly) == field
    theirs, code = TWIN.to_galois(), rs(TWIN)
    assert not np.any(theirs(code.checks("X")) @ theirs(code.logicals("Z")).T)


def test_defined_elements_add_as_galois_adds_them(galois_field):
    a = galois_field(FIELD)([3, 1])
    assert observed("observe a[0] + a[1]", {"a": a}) == [a[0] + a[1]]
    written = qcir.loads(HEAD, {"a": a}).defines["a"]
    assert observed(f"b = {written}\nobserve b[0] + b[1]") == [a[0] + a[1]]


def test_a_varied_element_keeps_its_field(galois_field, tmp_path):
    (path := tmp_path / "p.qcir").write_text(HEAD)
    with pytest.raises(QcirError, match=BOTH_MODULI):
        sweep_protocol(path, {"a": galois_field(TWIN)([5, 6])})


PLUGIN = """
import qcir

GF = qcir.Field({}).to_galois()

class Own(qcir.OuterCode):
    minimum_weight = False

    def decode(self, pauli, syndrome, erasures=(), seed=0):
        return GF([*syndrome, 0] if len(syndrome) else [0, 0])

@qcir.hookimpl
def qcir_functions():
    return {{"square": lambda field, x: GF(x) ** 2, "late": lambda field, x: x and GF(x)}}

@qcir.hookimpl
def qcir_codes():
    return {{"theirs": lambda field: qcir.OuterCode(GF, GF([[1, 6]]), []),
            "own": lambda field: Own(field, [[1, 6]], [])}}
"""


def at_run_time():
    program = qcir.loads(HEAD + "m = measure Z[0,0]\nobserve late(m)")
    return Function(program, next(op for op in program.operations() if isinstance(op, Apply)))([6])


@pytest.mark.parametrize("field", [FIELD, TWIN])
def test_what_plugins_return(field, galois_field, own_registry, tmp_path):
    galois_field(field)
    (path := tmp_path / f"over_{field.modulus}.py").write_text(PLUGIN.format(field.modulus))
    own_registry(path)
    own = qcir.registry.get("codes", "own")(FIELD)
    for use, expected in (
        (lambda: observed("observe square(6)"), [FIELD.power(6, 2)]),
        (at_run_time, (6,)),
        (lambda: observed("code c = theirs()\nobserve checks(c, X)"), [1, 6]),
        (lambda: OuterDecoder("c", own, "X").decode([6]), (6, 0)),
        (lambda: qcir.check_code(own), None),
    ):
        if field == FIELD:
            assert use() == expected
        else:
            with pytest.raises(QcirError, match=r"t\^3 \+ t\^2 \+ 1.*t\^3 \+ t \+ 1"):
                use()


def test_products_and_echelon_forms_are_those_of_galois(galois_field):
    for seed, field in enumerate((Field.of_degree(1), FIELD, TWIN) * 3):
        theirs = galois_field(field)
        a, b = theirs.Random((5, 3), seed=seed), theirs.Random((3, 6), seed=seed + 50)
        product = matrix.product(field, a.tolist(), b.tolist())
        assert np.array_equal(product, a @ b)
        reduced = [tuple(row) for row in (a @ b).row_reduce().tolist() if any(row)]
        assert list(matrix.echelon(field, product).values()) == reduced


def test_a_command_does_not_import_galois(root):
    code = "import sys, qcir.cli; sys.exit(qcir.cli.main() or 'galois' in sys.modules)"
    command = [sys.executable, "-c", code, "check", root / "examples/steane_code.qcir"]
    assert subprocess.run(command, capture_output=True).returncode == 0
