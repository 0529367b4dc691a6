"""The library `extraction` measures what it says, on any column and beside `wills`."""

import pytest
from hypothesis import given, settings, strategies as st

import qcir

HAMMING = "[[1,0,1,0,1,0,1], [0,1,1,0,0,1,1], [0,0,0,1,1,1,1]]"
STEANE = f"code c = css(x_checks = {HAMMING}, z_checks = {HAMMING})\n"
# XZZX's first check times its second has Y factors.
PERFECT = (
    "code c = stabiliser(x = [[1,1,0,1,1], [0,1,0,0,1], [1,0,1,0,0], [0,1,0,1,0]],"
    " z = [[0,1,0,1,0], [0,0,1,1,0], [0,0,0,1,1], [1,0,0,0,1]])\n"
)


def load(body):
    return qcir.loads(f"qcir 2\nimport wills\nimport extraction\nfield GF(4)\ngrid 5 x 9\n{body}")


@settings(max_examples=5)
@given(st.lists(st.integers(0, 3), min_size=6, max_size=6), st.integers(0, 6))
def test_an_operator_sees_an_error_by_their_symplectic_product(run_noiseless, exponents, column):
    x, z = exponents[:3], exponents[3:]
    call = f"measure_operator([{x}, {z}], 2, 1, 0, {column}, 1)"
    body = f"a = {call}\nframe_block([1, 2, 0], [0, 3, 1], 2, {column})\nb = {call}\n"
    program = load(body + f"require a + b == gf({z}) @ [1, 2, 0] + gf({x}) @ [0, 3, 1]\nobserve 0")
    assert qcir.check(program).requires
    assert not run_noiseless(program)[0].any()


@pytest.mark.parametrize("logical", "XZ")
@pytest.mark.parametrize(
    ("code", "extract"),
    [
        (PERFECT, "adaptive_syndrome(c, 0, 1, 2, 2, 1)"),
        (STEANE, "fixed_syndrome(c, 0, 1, 2, 2, 1)"),
        (STEANE, "steane_syndrome(c, 0, 1, 2, 3, 2, 1)"),
        (STEANE, "knill_syndrome(c, 0, 1, 2, 3, 4, 2, 1)"),
    ],
    ids=["adaptive", "fixed", "steane", "knill"],
)
def test_an_error_is_found_and_the_logical_value_kept(code, extract, logical):
    body = f"""
        encode_block(c, {logical}, 0, 1, 2, 2, 1)
        x, z = logical_operators(c, dual({logical}))[0]
        frame_block(x * t, z * t, 0, 2)
        frame X[0, 5]^2 * Z[0, 5]^3
        y = {extract}
        require y == [gf(2) * check[1][3] + gf(3) * check[0][3] for check in check_operators(c)]
        correct_syndrome(c, y, 0, 2)
        require measure_syndrome(c, 0, 1, 2, 2, 1) == 0
        require read_block(c, {logical}, 0, 1, 2, 2, 1) == [t]
    """
    assert qcir.check(load(code + body)).requires


@pytest.mark.parametrize(
    "call", ["steane_syndrome(c, 0, 1, 2, 3", "knill_syndrome(c, 0, 1, 2, 3, 4"]
)
def test_transversal_extraction_refuses_a_code_that_is_not_css(call):
    with pytest.raises(qcir.QcirError, match="needs a CSS code"):
        load(f"{PERFECT}{call}, 0, 1)")


def test_a_plugin_may_have_a_library_of_the_same_name(tmp_path, own_registry):
    (tmp_path / "own.qcir").write_text("qcir 1\ndef own() { return 1 }\n")
    (tmp_path / "own.py").write_text(
        "import pathlib, qcir\n@qcir.hookimpl\ndef qcir_libraries():\n"
        "    return {'extraction': pathlib.Path(__file__).with_suffix('.qcir')}\n"
    )
    qcir.load_plugin(tmp_path / "own.py")
    assert load("assert own() == 1, 'not the plugin'").field.degree == 2
