"""Run-time control means what the same statements mean in Python."""

import random
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir import QcirError
from qcir.analysis.form.program import verify
from qcir.ir import program as ir
from qcir.ir.functions import Function

HEAD = "qcir 2\nfield GF(4)\ngrid 2 x 2\n"
TIMES_T = [0, 2, 3, 1]
PLUGIN = """
import qcir

def most(field, items, otherwise=0):
    return [max(items), [otherwise]]

@qcir.hookimpl
def qcir_functions():
    return {
        "most": most,
        "gauges": lambda field: 3,
        "size": lambda field, code, pauli, m: len(code.checks(pauli)) ^ m,
        "invert": lambda field, m: 1 // m,
    }
"""


@pytest.fixture
def functions(tmp_path, own_registry):
    Path(tmp_path, "functions.py").write_text(PLUGIN)
    own_registry(tmp_path / "functions.py")


def trace(program, outcome):
    """The exponents of the frames and the observed values, with outcomes from `outcome()`."""
    seen = []

    def run(block, values, gives=()):
        def read(forms):
            return [form.evaluate(program.field, values) for form in forms]

        for op in block:
            found = read(op.reads)
            match op:
                case ir.Measure():
                    found = [outcome()]
                case ir.Frame() | ir.Observe() | ir.Require():
                    seen.extend(found)
                    continue
                case ir.Differs():
                    found = [int(any(found))]
                case ir.Apply():
                    found = Function(program, op)(found)
                case ir.Call():
                    callee = program.routines[op.routine]
                    found = run(callee.body, dict(enumerate(found)), callee.results)
                case ir.If():
                    assert not op.condition.constant
                    arm = op.nonzero if found[0] else op.zero
                    found = run(arm.body, dict(values), arm.gives)
                case ir.Repeat() | ir.While():
                    turn = 0
                    while turn < op.count if isinstance(op, ir.Repeat) else found[0]:
                        inner = values | dict(zip(op.makes, found, strict=True))
                        found = run(op.body, inner, [carry.following for carry in op.carried])
                        turn += 1
            values.update(zip(op.makes, found, strict=True))
        return read(gives)

    run(program.main.body, {})
    return seen


class Twins:
    """Writes one random program in both languages. Each method gives (protocol, Python)."""

    def __init__(self, seed):
        self.pick, self.loops = random.Random(seed).choice, 0

    def value(self, depth=2):
        kind = self.pick("nnnc" + "+tifp" * (depth > 0))
        if kind in "nc":
            text = self.pick(["a", "b", "v[0]", "v[1]"] if kind == "n" else "0123")
            return (text if kind == "n" else f"gf({text})"), text
        (p, x), (q, y) = self.value(depth - 1), self.value(depth - 1)
        if kind == "i":
            c, d = self.condition(depth - 1)
            for _ in range(self.pick([0, 0, 2])):
                (r, z), (e, g) = self.value(0), self.condition(0)
                q, y = f"{r} if {e} else {q}", f"{z} if {g} else {y}"
            return f"({p} if {c} else {q})", f"({x} if {d} else {y})"
        return {
            "+": (f"({p} + {q})", f"({x} ^ {y})"),
            "t": (f"(t * {p})", f"TIMES_T[{x}]"),
            "f": ("draw()", "draw()"),
            "p": (f"most([{p}, {q}])[0]", f"max({x}, {y})"),
        }[kind]

    def condition(self, depth=2):
        kind = self.pick(["==", "!=", "list", "flag"] + ["and", "or", "not"] * depth)
        if kind == "flag":
            return "flag", "flag"
        if kind == "not":
            return tuple(f"(not {c})" for c in self.condition(depth - 1))
        side = self.condition if kind in ("and", "or") else self.value
        pairs = zip(side(max(depth - 1, 0)), side(max(depth - 1, 0)), strict=True)
        return tuple(
            f"(v != [{p}, {q}])" if kind == "list" else f"({p} {kind} {q})" for p, q in pairs
        )

    def block(self, depth, returns):
        parts = [self.statement(depth, returns) for _ in range(self.pick([1, 2, 3]))]
        ours, theirs = map("\n".join, zip(*parts, strict=True))
        return f"{{\n{ours}\n}}", ":\n " + theirs.replace("\n", "\n ")

    def statement(self, depth, returns):
        kinds = ["set"] * 3 + ["frame", "flag", "require"] + ["return"] * returns
        kind = self.pick(kinds + ["if", "if", "else", "repeat", "while", "for"] * (depth > 0))
        (p, x), (c, d) = self.value(), self.condition()
        name = self.pick(["a", "b", "v[0]", "v[1]"])
        plain = {
            "set": (f"{name} = {p}", f"{name} = {x}"),
            "frame": (f"show({p})", f"show({x})"),
            "flag": (f"flag = {c}", f"flag = {d}"),
            "require": (f"require not {c}", f"show(int({d}))"),
            "return": (f"return {p}", f"return {x}"),
        }
        if kind in plain:
            return plain[kind]
        ours, theirs = self.block(depth - 1, returns and kind not in ("repeat", "while"))
        for _ in range(self.pick([0, 1, 4]) * (kind in ("if", "else"))):
            (e, g), (arm, twin) = self.condition(1), self.block(0, returns)
            ours, theirs = f"{ours} else if {e} {arm}", f"{theirs}\nelif {g}{twin}"
        if kind == "else":
            other, twin = self.block(depth - 1, returns)
            return f"if {c} {ours} else {other}", f"if {d}{theirs}\nelse{twin}"
        self.loops += 1
        n = f"n{self.loops}"
        return {
            "if": (f"if {c} {ours}", f"if {d}{theirs}"),
            "repeat": (f"repeat 3 {ours}", f"for _ in range(3){theirs}"),
            "for": (f"for i in range(2) {ours}", f"for _ in range(2){theirs}"),
            "while": (
                f"{n} = 1\nwhile {n} != 3 and {c} {ours[:-1]}{n} = {n} * t }}",
                f"{n} = 0\nwhile {n} != 2 and {d}{theirs}\n {n} += 1",
            ),
        }[kind]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([1, 16]))
def test_random_programs_do_what_python_does(functions, monkeypatch, seed, longest_nested):
    monkeypatch.setattr("qcir.syntax.chains.LONGEST_NESTED", longest_nested)
    ours, theirs = Twins(seed).block(3, returns=True)
    end = "return a + t * b + v[0] + t * v[1]"
    program = qcir.loads(
        HEAD + "def draw() { return measure Z[0,0] }\ndef show(x) { require x == 0 }\n"
        f"def f(a, b, v, flag) {ours[:-1]}{end} }}\n"
        "m = draw(); observe f(m, gf(1), [draw(), gf(0)], true)\n"
        "observe f(gf(2), m, [m, m], m == 1)"
    )
    assert qcir.loads(qcir.dumps(program)) == program
    verify(program, qcir.Options().target)
    python = (
        f"def f(a, b, v, flag){theirs}\n return a ^ TIMES_T[b] ^ v[0] ^ TIMES_T[v[1]]\n"
        "m = draw(); show(f(m, 1, [draw(), 0], True)); show(f(2, m, [m, m], m == 1))"
    )

    def outcomes(run):
        source = random.Random(run)
        return lambda: source.choice([0, 0, 1, 2, 3])

    for run in range(8):
        seen = []
        exec(python, {"draw": outcomes(run), "show": seen.append, "TIMES_T": TIMES_T})
        assert trace(program, outcomes(run)) == seen


M = "m = measure Z[0,0]\n"


@pytest.mark.parametrize(
    ("text", "outcomes", "seen"),
    [
        (
            "total = 0; repeat 3 { m = measure Z[0,0]; total = total + m }; observe total",
            "121",
            [2],
        ),
        ("done = 0; while not done { " + M + "if m == 2 { done = 1 } }; observe m", "012", [2]),
        (M + "if m == 0 { observe 1 } else { observe m }", "3", [3]),
        (M + "observe [m, m] == 2; observe [] == 0; observe zeros(2) != 0", "2", [1, 1, 0]),
        (M + "frame X[0,0]^2 if m == 0 else X[0,0]^m", "3", [3]),
        (M + "observe (m != 0) * 3", "1", [3]),
        ("v = [0, 1]; repeat 2 { v[0] = measure Z[0,v[1]] }; observe v", "23", [3, 1]),
        ("b = 0; repeat 2 { a = b; b = measure Z[0,0] }; observe [a, b]", "23", [2, 3]),
        ("k = 0; repeat 2 { k = 1 }; observe measure Z[0,k]", "2", [2]),
        ("while 1 == 2 { unknown() }; observe 1", "", [1]),
        (M + "if m == 0 { P = X } else { P = Z }; P = X; frame P[0,0]", "1", [1]),
        (M + "observe most([m, 1], otherwise = m)", "2", [2, 2]),
        (M + "code c = css(x_checks = [], z_checks = [[1]]); observe size(c, Z, m)", "2", [3]),
        ("observe gauges()", "", [3]),
        (
            "def f() { return k }\nk = 1; "
            + M
            + "if m == 0 { k = 2; a = f() } else { a = f() }\nobserve a",
            "1",
            [1],
        ),
        (
            "def f(row r, m) { if m == 0 { r = r + 1 }; return r }\n" + M + "observe f(1, m)",
            "0",
            [2],
        ),
    ],
)
def test_what_is_observed(text, outcomes, seen, functions):
    program, left = qcir.loads(HEAD + text), list(map(int, reversed(outcomes)))
    assert (trace(program, left.pop), left) == (seen, [])
    assert qcir.loads(qcir.dumps(program)) == program


def test_what_nothing_reads_is_not_carried():
    body = "prepare Z [0,0]\nrepeat 5 { NAME measure Z[0,0] }\nobserve measure Z[0,0]"
    plain = qcir.loads(HEAD + body.replace("NAME", ""))
    assert not any(op.carried for op in plain.operations() if isinstance(op, qcir.ir.Repeat))
    for name in ("m =", "v[0] ="):
        assert qcir.loads(HEAD + "m = 0; v = [0]\n" + body.replace("NAME", name)) == plain


def test_the_order_of_a_mixed_measurements_factors_does_not_matter():
    texts = ["Y[0,0]^2 * Z[0,1]", "Z[0,0]^2 * Z[0,1] * X[0,0]^2 * X[0,1]^0"]
    for text in texts:
        (op,) = qcir.loads(f"{HEAD}measure {text}").main.body
        assert (op.pauli, op.paulis) == (ir.MIXED, ((2, 2), (0, 1)))


def test_the_parts_of_a_stabiliser_code():
    code = "code f = stabiliser(x = [[1, 1]], z = [[2, 2]])\n"
    seen = trace(qcir.loads(f"{HEAD}{code}observe [checks(f, X), checks(f, Z)]"), None)
    assert seen == [1, 1, 2, 2]
    program = qcir.loads(f"{HEAD}{code}ex, ez = decode(f, [1], [0, [0, 1]])\nobserve [ez, ex]")
    assert program.main.body[0].pauli == ir.MIXED
    assert [op.value for op in program.main.body[1:]] == list(map(ir.Linear.of, [2, 3, 0, 1]))


def test_version_1_keeps_its_meaning_and_warns_of_what_it_lacks(caplog):
    old = HEAD.replace("qcir 2", "qcir 1")
    text = "def while(Y) { return Y }\nif true { while(1) } else { }\nwhile = [while(2)]\n"
    program = qcir.loads(old + text + "while[0] = 3; observe while; observe [0] == 0")
    assert trace(program, None) == [3, 0] and not caplog.text
    qcir.loads(old + M + "while m != 0 { m = measure Z[0,0] }")
    assert caplog.text.count("start the file with `qcir 2`") == 1


READ = "if m == 0 { readout Z [0,1] }\n"
REFUSED = {
    "integer arithmetic": "n = 0; while m != 0 { n = n + 1; m = measure Z[0,0] }",
    "cannot do integer": "def up(n) { return n + 1 }\nup(m); up(1 if m == 0 else 2)",
    "count \\* t": "observe sum([m == 0, m == 1])",
    "only one path": "if m == 0 { a = 1 }; observe a",
    "one path through the `while`": "while m != 0 { a = m; m = measure Z[0,0] }; observe a",
    "Pauli type X or": "if m == 0 { P = X } else { P = Z }; prepare P [0,0]",
    "list of 0 or a list of 1": "h = []; repeat 2 { h = concat(h, [m]) }",
    "this value depends on outcomes, and 9": "k = 9 if m == 0 else 1",
    "no value in the first turn": "repeat 2 { a = a + m }",
    "integer that outcomes decide": "k = 0; if m == 0 { k = 2 }; idle [0,0] for k",
    "never ends": "while true { m = measure Z[0,0] }",
    "outcomes decide this `return`": "def f(m) { retry { if m == 0 { return } } }\nf(m)",
    "what is returned": "def f(m) { if m == 0 { return 1 } }\nf(m)",
    "whether a declaration": "if m == 0 { basis 0 = [2, 1] }",
    "`observe` runs, by the `if`": "def f() { observe 1 }\nif m == 0 { f() }",
    "`observe` runs, by the `while`": "while m != 0 { m = measure Z[0,0]; observe m }",
    "known at compile time": "assert m == 0",
    "no order": "if m < 2 { }",
    "compare it with == or !=": "if m { }",
    "different lengths": "if [m] == [0, 0] { }",
    "outcome from outside": "def f() { return k }\nk = gf(0); f(); repeat 2 { f(); k = m }",
    "on zeros": "invert(m)",
    "was read out": READ + "measure Z[0,1]",
    "on every path": "def f(m) { readout Z [0,1]; if m == 0 { prepare Z [0,1] } }\n"
    "f(m); idle [0,1] for 1",
    "read out in the turn before": "while m != 0 { m = readout Z [0,1] }",
    "holds nothing": "readout Z [0,1]; while m != 0 { prepare Z [0,1]; m = measure Z[0,1] }\n"
    "measure Z[0,1]",
    "can start again": "retry { " + READ + "require m == 0 }",
    "another parallel branch": "parallel { a = measure Z[0,0]; if a == 0 { idle [0,1] for 1 } }",
    "two parallel branches": "parallel { measure Z[0,0]; if m == 0 { idle [0,0] for 1 } }",
    "twice with the same Pauli": "measure Y[0,0] * Z[0,0]",
    "no Y basis": "P = Y; prepare P [0,0]",
    "decoded together": "code f = stabiliser(x = [[1]], z = [[1]]); decode(f, X, [m], [0, 0])",
    "brace on the same line": "while m != 0\n{ }",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused_with_its_place_and_cause(message, functions):
    with pytest.raises(QcirError, match=message) as caught:
        qcir.check(qcir.loads(HEAD + M + REFUSED[message]))
    assert caught.value.where.line > 4 and caught.value.hint


def test_an_arm_may_prepare_and_use_a_module_that_is_read_out():
    use = "def f(m) { if m == 0 { prepare Z [0,1]; idle [0,1] for 1 } }\n"
    program = qcir.loads(HEAD + use + "m = readout Z [0,1]\nrepeat 2 { f(m) }")
    verify(program, qcir.Options().target)
    assert program.decides


def chain(arms, body="frame X[0,1]^{}"):
    return " else ".join(f"if m == {k} {{ {body.format(k)} }}" for k in range(1, arms + 1))


WIDE = "qcir 2\nfield GF(2^11)\ngrid 1 x 2\nprepare X [0,0]\nprepare Z [0,1]\n" + M


@pytest.mark.parametrize(
    "text",
    [
        chain(150) + " else { frame X[0,1]^7 }",
        chain(150, "x = {}") + " else { x = 7 }; observe x",
        chain(150, "observe {}") + " else { observe 7 }",
        f"def f(m) {{ {chain(150, 'return {}')}; return 7 }}\nobserve f(m)",
        "observe " + "".join(f"{k} if m == {k} else " for k in range(1, 151)) + "7",
    ],
    ids=["frame", "assign", "observe", "return", "expression"],
)
def test_a_long_chain_is_not_nesting(text):
    program = qcir.loads(WIDE + text)
    verify(program, qcir.Options().target)
    outcomes = [0, 1, 2, 75, 76, 128, 150, 151]
    seen = [trace(program, iter([m]).__next__) for m in outcomes]
    assert seen == [[m if 1 <= m <= 150 else 7] for m in outcomes]


def test_a_long_chain_is_proved():
    # The chain copies m to the second qudit, but only if it has an arm for every element.
    text = WIDE.replace("2^11", "2^5") + "{}\nu = measure Z[0,1]\nrequire u == m"
    assert qcir.check(qcir.loads(text.format(chain(31)))).requires == 1
    with pytest.raises(QcirError, match="require"):
        qcir.check(qcir.loads(text.format(chain(30))))


def test_a_long_chain_is_compiled_read_back_and_counted(cli, tmp_path):
    source, lowered = tmp_path / "chain.qcir", tmp_path / "chain.ir"
    source.write_text(WIDE.replace("prepare X", "prepare Z") + chain(127))
    assert cli("compile", source, "-o", lowered, "--strategy", "single")[0] == 0
    assert qcir.dumps(qcir.load(lowered)) == lowered.read_text()
    assert cli("cost", lowered)[0] == 0


def test_a_long_chain_skips_what_is_ruled_out_at_compile_time():
    dead = " else if 1 == 2 { unknown() }" * 200
    text = f"{WIDE}{chain(2)}{dead} else if true {{ frame X[0,1]^9 }} else if unknown() {{ }}"
    assert [trace(qcir.loads(text), iter([m]).__next__) for m in (2, 3)] == [[2], [9]]


@pytest.mark.parametrize("loop", ["while m != 0", "repeat 2"])
def test_nested_loops_take_polynomial_work(loop, monkeypatch):
    monkeypatch.setattr("qcir.syntax.builder.MAX_ELABORATION_STEPS", 10_000)
    # Each level carries a count of its own, which starts as a constant.
    opening = "".join(f"c{k} = 1\n{loop} {{\nc{k} = c{k} * t\n" for k in range(25))
    closing = "".join(f"{M}}}\nframe X[0,1]^c{k}\n" for k in reversed(range(25)))
    program = qcir.loads(HEAD + M + opening + closing)
    assert sum(isinstance(op, ir.While | ir.Repeat) for op in program.operations()) == 25


def test_an_inner_loop_is_resumed_only_in_the_same_turn_of_a_for():
    # When i is 0, k changes. When it is 1, k stays a constant, and can name a column.
    inner = "k = 0; repeat 2 { if i == 1 { s = s + draw(k) } else { a = k }; k = 1 - i }"
    text = f"s = 0; repeat 2 {{ for i in [0, 1] {{ {inner} }} }}; observe s"
    program = qcir.loads(HEAD + "def draw(k) { return measure Z[0,k] }\n" + text)
    assert trace(program, iter([1, 2, 2, 2]).__next__) == [3]
