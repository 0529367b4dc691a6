"""Faults that also strike a neighbour, against closed forms and between the engines."""

import attrs
import pytest

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.estimate.model.slices import foci
from qcir.backends.experiment.neighbours import Neighbours
from qcir.backends.simulate import simulate
from qcir.hardware.rates import KINDS, Rate
from qcir.noise import noise_model

SHARE = 0.3
NOISE = f"neighbour(share={SHARE})"
HEAD = "qcir 2\nfield GF(2^2)\ngrid 2 x 3\n"
SEEN = 3 / 4
"""The chance that a uniform Pauli changes a readout over GF(4)."""


def options_with(target="gross", accounting="paper", **rates):
    profile = qcir.RateProfile("own", {"*": {**dict.fromkeys(KINDS, 0.0), **rates}})
    return qcir.Options(target=target, rates=profile, accounting=accounting, workers=1)


def check(program, kind, exposure, noise=NOISE, **settings):
    """Both engines give `exposure` failures for each unit of one kind's rate, to first order."""
    rate = 0.004 / max(exposure, 1)
    direct = simulate(program, options_with(**settings, **{kind: rate}), 10**6, noise=noise)
    assert direct.failure_rate == pytest.approx(exposure * rate, rel=0.1)
    found = estimate(
        program, options_with(**settings, **{kind: 1e-12}), noise=noise, examples=False
    )
    if exposure:
        assert found.complete
        assert found.failure_rate / 1e-12 == pytest.approx(exposure, rel=0.03)
    else:
        assert not found.failure_rate


# What runs, the modules that it needs, the one that is watched, and the cycles that threaten that.
PLACES = {
    "the next": ("idle [0,0] for 10", "[0,0]", "[0,1]", 10),
    "not the previous": ("idle [0,1] for 10", "[0,1]", "[0,0]", 0),
    "the previous at the end": ("idle [0,2] for 10", "[0,2]", "[0,1]", 10),
    "not another row": ("idle [0,2] for 10", "[0,2]", "[1,0]", 0),
    "outside a routine": (
        "def g(row r) { idle [r,0] for 5 }\ndef f(row r) { g(r); g(r) }\nf(1)",
        "[1,0]",
        "[1,1]",
        10,
    ),
    "outside a long loop": ("repeat 100000 { idle [0,0] for 1 }", "[0,0]", "[0,1]", 100_000),
    "outside a branch": (
        "c = readout Z [1,0]\nif c == 0 { idle [0,0] for 10 }",
        "[0,0], [1,0]",
        "[0,1]",
        10,
    ),
    "outside a factory": (
        "retry { prepare Z [0,0]; idle [0,0] for 10; c = readout Z [0,0]; require c == 0 }",
        "[0,0]",
        "[0,1]",
        10,
    ),
    "not from a module with no state": (
        "c = readout Z [0,0]\nif c == 0 { idle [1,0] for 10 } else { prepare Z [0,0] }",
        "[0,0], [1,0]",
        "[0,1]",
        0,
    ),
}


def watching(text, needed, watched, head=HEAD):
    return qcir.loads(
        f"{head}prepare Z {watched}, {needed}\n{text}\nm = readout Z {watched}\nobserve m"
    )


@pytest.mark.parametrize("name", PLACES)
def test_an_idle_module_strikes_its_neighbour(name):
    *parts, cycles = PLACES[name]
    check(watching(*parts), "idle", cycles * SHARE * SEEN)


@pytest.mark.parametrize("watched", ["[0,1]", "[1,1]"])
def test_a_joint_measurement_strikes_the_neighbours_of_both_modules(watched):
    program = watching("measure Z[0,0] * Z[1,0]", "[0,0], [1,0]", watched)
    check(program, "inter", 2 * SHARE * SEEN)


def test_so_does_a_readout():
    # The watched module's own readout fails too, unless the fault misses its two qubits.
    program = watching("readout X [0,0]", "[0,0]", "[0,1]")
    check(program, "readout", SEEN + SHARE * SEEN, accounting="full")


def test_a_patch_strikes_its_neighbour_only_if_it_fails():
    program = watching("idle [0,0] for 10", "[0,0]", "[0,1]", HEAD.replace("2^2", "2"))
    check(program, "idle", 10 * SHARE / 2, target="surface")


@attrs.frozen
class Crosstalk(type(noise_model("one-type"))):
    share: float = 1.0

    def neighbour_share(self, kind):
        return self.share


def test_a_plugin_does_the_same_by_one_method():
    program = watching("idle [0,0] for 10", "[0,0]", "[0,1]")
    check(program, "idle", 10 * SEEN, noise=Crosstalk())
    with pytest.raises(qcir.QcirError, match="a share is from 0 to 1"):
        simulate(program, options_with(idle=0.01), 10, noise=Crosstalk(2))
    with pytest.raises(qcir.QcirError, match="from 0 to 1"):
        noise_model("neighbour(share=2)")


def test_one_fault_then_defeats_a_code_that_corrects_one_error():
    """A fault and its neighbour's Pauli each flip their qubit half the time."""
    program = qcir.loads(
        """qcir 2
        field GF(2)
        grid 1 x 3
        code c = css(x_checks = [], z_checks = [[1,1,0], [0,1,1]])
        prepare Z [0, range(3)]
        idle [0, range(3)] for 1
        w = readout Z [0, range(3)]
        observe logicals(c, Z) @ (w + decode(c, Z, checks(c, Z) @ w, [0, range(3)]))"""
    )
    found = estimate(program, options_with(idle=1e-12), noise="neighbour")
    assert found.failure_rate == pytest.approx(3e-12 * 0.01 / 4, rel=0.03, abs=0)
    # Two faults of their own can be replayed, but that is not the fault distance.
    assert found.to_json()["fault_distance"] is None


LOOK_FIRST = """qcir 2
field GF(2)
grid 3 x COLUMNS
code c = css(x_checks = [], z_checks = [[1,1,0], [0,1,1]])
def look(row data, row cat) {
    retry {
        postselect C { prepare Z [cat, 0], [cat, 1]; a = measure Z[cat,0] * Z[cat,1] }
        prepare Z [cat, 2]
        b = measure Z[cat,1] * Z[cat,2]
        require [a, b] == zeros(2)
    }
    s = zeros(3)
    parallel for i in range(3) { s[i] = measure Z[data,i] * Z[cat,i] }
    readout Z [cat, range(3)]
    return checks(c, Z) @ s
}
def mend(row data, y) {
    e = decode(c, Z, y, [data, range(3)])
    for i in range(3) { frame X[data,i]^e[i] }
}
def visit(row data, row cat) { y = look(data, cat); BODY }
prepare Z [0, range(3)], [2, range(3)]
repeat 2 { visit(0, 1); visit(2, 1) }
"""


@pytest.mark.slow
@pytest.mark.parametrize("columns", [3, 4])
@pytest.mark.parametrize(
    "body", ["mend(data, y)", "if y != zeros(2) { mend(data, look(data, cat)) }"]
)
def test_the_engines_agree_on_a_memory(columns, body):
    """With a fourth column, the cat's row is not closed under neighbours."""
    program = qcir.loads(LOOK_FIRST.replace("COLUMNS", str(columns)).replace("BODY", body))
    inter = Rate(4e-3, postselection=((0.1, 2.0),))
    options = options_with(accounting="full", idle=2e-5, inter=inter, prepare=2e-3)
    settings = {"noise": NOISE, "postselect": {"C": {"inter": 0.1}}}
    direct = simulate(program, options, 10**6, **settings)
    found = estimate(program, options, precision=0.05, examples=False, **settings)
    assert found.complete and found.failure_rate == pytest.approx(direct.failure_rate, rel=0.1)
    plain = simulate(program, options, 10**6, **settings | {"noise": "uniform"})
    assert plain.failure_rate < 0.7 * direct.failure_rate


@pytest.mark.parametrize(("second", "apart"), [("0, 3", False), ("1, 3", True), ("0, 4", True)])
def test_blocks_of_a_deciding_memory_are_independent_unless_they_touch(second, apart):
    program = qcir.loads(
        f"""qcir 2
        field GF(2)
        grid 2 x 7
        code c = css(x_checks = [], z_checks = [[1,1,0], [0,1,1]])
        def visit(row r, k) {{
            y = zeros(2)
            for i in range(2) {{ y[i] = measure Z[r,k+i] * Z[r,k+i+1] }}
            if y != zeros(2) {{
                e = decode(c, Z, y, [r, range(k, k + 3)])
                for i in range(3) {{ frame X[r,k+i]^e[i] }}
            }}
        }}
        repeat 2 {{ visit(0, 0); visit({second}) }}"""
    )
    (loop,) = program.main.body
    assert len(foci(program, loop.body, Neighbours())[0]) == 2
    assert len(foci(program, loop.body, Neighbours(7))[0]) == 1 + apart
