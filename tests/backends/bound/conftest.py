from functools import cache
from pathlib import Path

import attrs
import pytest

import qcir
from qcir.compiler.options import Options

EXAMPLE = Path(__file__).parents[3] / "examples" / "memory.qcir"


@pytest.fixture(scope="session")
def example():
    return EXAMPLE


@pytest.fixture(scope="session")
def memory():
    """The example memory with these parameters."""
    return cache(lambda **defines: qcir.load(EXAMPLE, defines))


@pytest.fixture(scope="session")
def profile():
    """A built-in profile's gross table, scaled, with a curve on each measurement or new rates."""

    def build(name="wills-1e-3", scale=1, curve=(), **rates):
        base = Options(rates=name).rates
        table = {
            kind: qcir.Rate(
                rates.get(kind, rate.rate * scale),
                postselection=curve if kind in ("half", "whole", "inter") else (),
            )
            for kind, rate in base.table("gross").items()
        }
        return attrs.evolve(base, name="test", codes={**base.codes, "gross": table})

    return build
