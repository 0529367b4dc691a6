"""Results show as tables in a notebook, which calls `_repr_html_`."""

import html
from xml.etree import ElementTree

import attrs
import pytest

import qcir
from qcir.backends.bound.analysis import bound
from qcir.backends.bound.designs.search import sweep
from qcir.backends.cost import cost
from qcir.backends.simulate.simulation import simulate

PAIR = "qcir 1; field GF(2^3); grid 1 x 2; prepare Z [0,0], [0,1]; observe measure Z[0,0] * Z[0,1]"
NAME = "<i>mine</i> & co"

RESULTS = {
    "check": lambda program, options, root: qcir.check(program, options),
    "plugins": lambda program, options, root: qcir.list_plugins(),
    "cost": lambda program, options, root: cost(program, options),
    "union bound": lambda program, options, root: bound(program, options),
    "memory bound": lambda program, options, root: bound(
        qcir.load(root / "examples/memory.qcir"), options, "published"
    ),
    "sweep": lambda program, options, root: sweep(options, "published", n=20, m=4, d=3),
    "simulate": lambda program, options, root: simulate(program, options, shots=10),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_notebook_shows_what_the_terminal_shows_as_tables(name, root):
    rates = attrs.evolve(qcir.Options().rates, name=NAME)
    result = RESULTS[name](qcir.loads(PAIR), qcir.Options(rates=rates, workers=1), root)
    shown = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    assert shown.findall("table/tbody/tr/td")
    assert " ".join(shown.itertext()).split() == str(result).split()
    assert not shown.findall(".//i")
    assert name in ("check", "plugins") or html.escape(NAME) in result._repr_html_()
