"""Terms that are equal on the torus cancel, and no small torus crashes."""

import contextlib
from collections import Counter

import attrs
import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir import BicycleCode, QcirError, Target
from qcir.hardware.bicycle.torus import Torus

TERMS = st.lists(st.tuples(st.integers(-1, 3), st.integers(-1, 3)), min_size=1, max_size=4)


@pytest.mark.parametrize("a", ["x^3+y+y^2+1+x^6", "x^3+y+y+y^7+y^2", "1+x^3+y+y^-6+y^2"])
def test_a_target_is_that_of_the_terms_left(a):
    def figures(a):
        target = Target.from_code(
            BicycleCode.from_polynomials("z", 6, 6, a, "y^3+x+x^2", search=False)
        )
        return (
            target.cycle_timesteps,
            target.module_qubits,
            len(target.basic_shifts),
            target.shift_x,
        )

    assert figures(a) == figures("x^3+y+y^2") and figures(a)[0] == 8


def test_a_code_that_is_built_directly_cancels_too():
    gross = qcir.Options(target="gross").target.code
    assert attrs.evolve(gross, width=12.0, a=(*gross.a, (5, 1), (17, 7))) == gross


def test_a_polynomial_that_cancels_to_nothing_is_named(cli, tmp_path):
    arguments = ["--torus", "1x1", "-a", "1+x", "-b", "1+y", "--no-rates", "-o"]
    status, _, error = cli("derive", "z", *arguments, tmp_path / "z.py")
    assert status == 1 and "A = 1 + x is 0 on a 1x1 torus" in error


@given(st.integers(1, 3), st.integers(1, 3), TERMS, TERMS)
@settings(max_examples=30)
def test_a_small_torus_gives_a_target_or_a_message(width, height, a, b):
    with contextlib.suppress(QcirError):
        check = Torus("z", width, height, a, b).check("X", (0, 0))
        sites = [("L", *term) for term in a] + [("R", *term) for term in b]
        counts = Counter((side, i % width, j % height) for side, i, j in sites)
        assert sorted(check) == sorted(site for site in counts if counts[site] % 2)
        Target.from_code(BicycleCode.from_polynomials("z", width, height, a, b))
