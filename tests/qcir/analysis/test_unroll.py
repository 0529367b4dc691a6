"""Circuits of programs that decide at run time, against a plain interpreter and stim."""

import json
import random

import pytest
import stim

import qcir
from qcir.backends.cost import cost

HEAD = "qcir 2\nfield GF(2^2)\ngrid 1 x 2\n"
PLUGIN = """
import qcir

@qcir.hookimpl
def qcir_functions():
    return {"halved": lambda field, v: v >> 1, "larger": lambda field, u, v: max(u, v)}
"""
# On a Bell pair the three are certain. W(k, k) ⊗ W(k, k) has the phase (−1)^Tr(k), so YY has a 1.
PRODUCTS = {
    "X[0,0] * X[0,1]": "xx",
    "Z[0,0] * Z[0,1]": "zz",
    "X[0,0] * Z[0,0] * X[0,1] * Z[0,1]": "xx ^ zz ^ 1",
}
BELL = """prepare X [0,0]
prepare X [0,1]
r = measure Z[0,0] * Z[0,1]
frame X[0,1]^r
"""
QUIET = qcir.Options(rates="none")


@pytest.fixture
def functions(own_registry, tmp_path):
    (plugin := tmp_path / "path_functions.py").write_text(PLUGIN)
    own_registry(plugin)


def random_block(generator, depth):
    """Lines of a protocol, and the same lines in Python."""
    ours, python = [], []

    def both(line, same=None):
        ours.append(line)
        python.append(same or line)

    def nested(head, python_head, *last):
        inner, same = random_block(generator, depth + 1)
        ours.extend([head + " {", *inner, *last, "}"])
        python.extend([python_head + ":", *("    " + line for line in [*same, *last])])

    for _ in range(generator.randint(1, 3) if depth else 6):
        u, v, w = generator.sample("abc", 3)
        k = generator.randrange(4)
        match generator.randrange(8 if depth < 2 else 5):
            case 0 | 1:
                product = generator.choice(list(PRODUCTS))
                both(f"{u} = measure {product}", f"{u} = {PRODUCTS[product]}")
            case 2:
                pauli, flipped = generator.choice([("X", "zz"), ("Z", "xx")])
                both(f"frame {pauli}[0,0]^({u} + {k})", f"{flipped} ^= {u} ^ {k}")
            case 3:
                both(f"{u}, {v} = [{v}, {u} + {w}]", f"{u}, {v} = {v}, {u} ^ {w}")
            case 4:
                both(f"{u} = larger({v}, {w})")
            case 5:
                test = generator.choice([f"{u} == {v}", f"{u} != {k}", f"{u} == {k} or {v} != {w}"])
                nested(f"if {test}", f"if {test}")
                ours.pop()
                nested("} else", "else")
            case 6:
                nested(f"repeat {k + 1}", f"for _ in range({k + 1})")
            case 7:
                both(f"n{depth} = {u}")
                test = f"while n{depth} != 0"
                nested(test, test, f"n{depth} = halved(n{depth})")
    return ours, python


def random_program(seed):
    ours, python = random_block(random.Random(seed), 0)
    reads = [f"{name} = measure {product}" for name, product in zip("abc", PRODUCTS, strict=True)]
    ends = ["observe a", "observe b", "observe c", *reads[:2], "observe a", "observe b"]
    found = {"xx": 0, "zz": 2, "a": 0, "b": 2, "c": 3, "larger": max, "halved": lambda v: v >> 1}
    exec("\n".join(python), found)
    text = "\n".join([HEAD + BELL + "frame X[0,0]^2", *reads, *ours, *ends, ""])
    return qcir.loads(text), [found[name] for name in ("a", "b", "c", "xx", "zz")]


@pytest.mark.parametrize("seed", range(20))
def test_a_random_program_observes_what_python_gives(functions, run_noiseless, seed):
    program, expected = random_program(seed)
    detectors, observed = run_noiseless(program)
    assert not detectors.any()
    assert (observed == expected).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_unrolled_instructions_are_those_that_cost_counts(functions, seed):
    program, _ = random_program(seed)
    counts, text = cost(program).counts, qcir.dumps(program, "bicycle-json")
    assert text.count('"Measure"') == counts["half"] + counts["whole"]
    assert text.count('"JointMeasure"') == 2 * counts["inter"]


CHECKED = HEAD + "prepare Z [0,0]\nprepare Z [0,1]\nframe X[0,0]^3\nm = measure Z[0,0]\n"


@pytest.mark.parametrize(
    "decision",
    [
        "if m == 3 { idle [0,1] for 1 }",
        "if m == 0 { idle [0,1] for 1 }",
        "if m == 1 or m == 2 { idle [0,1] for 1 }",
        "while m != 3 { m = measure Z[0,0] }",
        "frame X[0,1]^halved(m)",
    ],
)
def test_a_fault_that_could_leave_the_path_fires_a_detector(functions, decision):
    text = qcir.dumps(qcir.loads(CHECKED + decision), "stim", QUIET)
    first, rest = text.split("\nR 12", 1)
    for fault in ("", "\nX 1", "\nX 2"):
        circuit = stim.Circuit(f"{first}{fault}\nR 12{rest}")
        converter = circuit.compile_m2d_converter(skip_reference_sample=True)
        records = circuit.compile_sampler(seed=1).sample(4)
        fired = converter.convert(measurements=records, append_observables=False)
        assert (fired.any(axis=1) == bool(fault)).all()


@pytest.mark.parametrize("format", ["stim", "bicycle-json", "bicycle-numerics", "physical"])
@pytest.mark.parametrize("word", ["if", "while"])
def test_a_random_path_is_refused_at_its_place(format, word):
    text = HEAD + f"prepare X [0,0]\nm = measure Z[0,0]\n{word} m != 0 {{\n"
    program = qcir.loads(text + "prepare X [0,0]\nm = measure Z[0,0]\n}")
    with pytest.raises(qcir.QcirError, match=f"`{word}` depends on .* random") as caught:
        qcir.dumps(program, format)
    assert caught.value.where.line == 6


@pytest.mark.parametrize("use", ["observe v + m", "frame X[0,0]^v", "repeat 2 { observe same(v) }"])
def test_a_function_of_random_outcomes_is_refused_where_a_circuit_needs_it(functions, use):
    text = HEAD + "def same(v) { return v }\nprepare X [0,0]\nm = measure Z[0,0]\nv = halved(m)\n"
    assert stim.Circuit(qcir.dumps(qcir.loads(text), "stim", QUIET)).num_detectors == 0
    with pytest.raises(qcir.QcirError, match="'halved' is given outcomes that are random") as error:
        qcir.dumps(qcir.loads(text + use), "stim")
    assert error.value.where.line == 7
    assert qcir.dumps(qcir.loads(text + use), "bicycle-json")


def test_the_arms_not_taken_are_named_and_left_out():
    program = qcir.loads(CHECKED + "if m == 0 {\nidle [0,1] for 7\n}", file="a\nb.qcir")
    text = qcir.dumps(program, "stim")
    assert "# Not taken: the zero arm of the `if` at a\\nb.qcir:8:1, from line 9.\n" in text
    stim.Circuit(text)
    assert "SyndromeCycle" not in qcir.dumps(program, "bicycle-json")
    assert json.loads(qcir.dumps(program, "bicycle-numerics"))


def test_the_waits_of_a_circuit_are_those_of_the_arm_that_runs():
    def circuit(body):
        text = qcir.dumps(qcir.loads(CHECKED + body), "stim")
        return [line.split()[0] for line in text.splitlines() if line.startswith("E(")]

    assert circuit("if m != 0 { idle [0,0] for 90 }") == circuit("idle [0,0] for 90")


def test_a_decision_on_a_decoder_follows_its_answer(run_noiseless):
    text = """qcir 2
    field GF(2)
    grid 1 x 3
    code c = stabiliser(x = [[1, 1, 0], [0, 1, 1]], z = [[1, 1, 0], [0, 1, 1]])
    for j in range(3) {
        prepare Z [0,j]
        y = measure X[0,j] * Z[0,j]
        frame X[0,j]^y
    }
    frame X[0,2]
    s = measure X[0,0] * Z[0,0] * X[0,1] * Z[0,1]
    t = measure X[0,1] * Z[0,1] * X[0,2] * Z[0,2]
    ex, ez = decode(c, [s, t], [0, range(3)])
    if ex[2] != ez[2] { frame Z[0,2] }
    observe t
    y = measure X[0,2] * Z[0,2]
    observe y
    """
    program = qcir.loads(text)
    assert (run_noiseless(program)[1] == [1, 0]).all()
    assert qcir.dumps(program, "bicycle-json")


@pytest.mark.parametrize(
    "text",
    [
        "if m != 0 or m != 1 { frame X[0,1]^2 }",
        "unused = half(m)\nk = measure Z[0,0]\nif half(m + k + 2) == 1 { frame X[0,1]^2 }",
    ],
)
def test_only_certain_values_become_detectors(functions, run_noiseless, text):
    start = "def half(v) { return halved(v) }\nprepare X [0,0]\nprepare Z [0,1]\n"
    end = "\nv = readout Z [0,1]\nobserve v"
    program = qcir.loads(f"{HEAD}{start}m = measure Z[0,0]\n{text}{end}")
    detectors, observed = run_noiseless(program, shots=32)
    assert detectors.shape[1] == 2 * ("half" in text) and not detectors.any()
    assert (observed == 2).all()


def test_the_physical_circuit_follows_the_path():
    program = qcir.loads("""qcir 2
    field GF(2)
    grid 1 x 2
    prepare Z [0,0]
    frame X[0,0]
    m = readout Z [0,0]
    prepare Z [0,0]
    if m != 0 { frame X[0,0] } else { prepare X [0,1]; unused = readout X [0,1] }
    v = readout Z [0,0]
    observe v
    """)
    circuit = stim.Circuit(qcir.dumps(program, "physical", QUIET))
    records = circuit.compile_sampler(seed=1).sample(4)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    fired, observed = converter.convert(measurements=records, separate_observables=True)
    assert "DETECTOR[require]" in str(circuit) and not fired.any() and observed.all()


@pytest.mark.parametrize("condition", ["v == 1000", "m == 2000"])
def test_a_rare_branch_after_a_function_of_random_outcomes_is_not_missed(functions, condition):
    start = "qcir 2\nfield GF(2^11)\ngrid 1 x 2\nprepare X [0,0]\nm = readout Z [0,0]\n"
    program = qcir.loads(f"{start}v = halved(m)\nif {condition} {{ idle [0,1] for 3 }}")
    assert cost(program).random_decisions == ("the `if` at <text>:7:1",)
    with pytest.raises(qcir.QcirError, match="cannot branch"):
        qcir.dumps(program, "stim")
