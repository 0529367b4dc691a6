"""What programs mean."""

import pytest

import qcir
from qcir.analysis.unroll import CertainPath
from qcir.ir import program as ir

HEAD = "qcir 1\nfield GF(2^3)\ngrid 6 x 3\n"


def observed(text, **defines):
    program = qcir.loads(HEAD + text, defines)
    return [op.value.constant for op in program.main.body if isinstance(op, ir.Observe)]


def prepared(text):
    program = qcir.loads(HEAD + text)
    qcir.check(program)
    return [
        step.modules[0] for step in CertainPath(program).steps(lambda form, values: None)
    ], program


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("1 + 2 * 3 - 7 // 2 % 2", [6]),
        ("[3 + 3, gf(3) + 3, gf(3) * 3, 1 / 3, t^3, t^-1, 2^2, -t]", [6, 0, 5, 6, 3, 5, 4, 2]),
        ("[[1, 2], [3, 4]] @ [1, t]", [5, 0]),
        ("[1, t] @ [[1, 2], [3, 4]]", [7, 1]),
        ("[[1, 2], [3, 4]] @ right_inverse([[1, 2], [3, 4]])", [1, 0, 0, 1]),
        ("t * [1, 2] + [1, 1]", [3, 5]),
        ("[i for i in range(6, 0, -2) if i != 4]", [6, 2]),
        ("[1 if 2 < 3 and not (false or X == Z) else 0, dual(X) == Z, t == 2]", [1, 1, 1]),
        (
            "concat(support([0, 5, 0, t]), [len(zeros(3)), sum([1, 2]), min(1, 2), max(1, 2)])",
            [1, 3, 3, 3, 1, 2],
        ),
        ("transpose([[1, 2],\n [3, 4]])[-1, 0]", [2]),
    ],
)
def test_expressions(expression, values):
    assert observed(f"observe {expression}") == values


def test_keywords_do_not_capture_names():
    names = ["measured", "format", "iffy", "x", "prepared", "elsewhere", "rows", "order", "γ"]
    text = "".join(f"{name} = {i % 8}\n" for i, name in enumerate(names))
    assert observed(f"{text}if true {{ }}\nelsewhere = 5\nobserve [{', '.join(names)}]") == [
        0,
        1,
        2,
        3,
        4,
        5,
        6,
        7,
        0,
    ]


def test_parameters_take_text_or_values_and_feed_later_defaults():
    text = "param a = 1\nparam b = [a + 1]\nobserve b"
    assert [observed(text), observed(text, a="2 * 2"), observed(text, b=[7, 6])] == [
        [2],
        [5],
        [7, 6],
    ]


def test_lists_are_values_and_loop_variables_are_local():
    assert observed(
        "i = 7\na = [[0, 0]]\nb = a\nfor i in [0, 1] { a[0, i] = i + 1 }\nobserve [a, b, i]"
    ) == [1, 2, 0, 0, 7]


def test_recursion_and_early_return():
    assert observed(
        "def f(n) {\nif n < 2 { return n }\nreturn f(n - 1) + f(n - 2)\n}\nobserve f(30) % 7"
    ) == [6]


def test_a_def_sees_the_current_value_of_a_top_level_name():
    text = "def g() { return k }\ndef f() { return g() }\nk = 1\nobserve f()\nk = 2\nobserve f()"
    assert observed(text) == [1, 2]


def test_one_routine_serves_every_row():
    modules, program = prepared(
        "def f(row a, row b) { prepare Z [a, 0], [b + 1, 1] }\nfor r in range(4) { f(r + 1, r) }"
    )
    assert modules == [(r + 1, c) for r in range(4) for c in (0, 1)]
    assert len(program.routines) == 2


@pytest.mark.parametrize(
    "body",
    [
        "prepare Z [0, 0], [r, 1]",
        "prepare Z [r % 2, 0]",
        "prepare Z [r, r - 1]",
        "if r == 2 { prepare Z [r, 0] }",
        "for i in range(r) { prepare Z [i, 0] }",
        "prepare Z [below(r), 0]; fixed()",
        "at([r, 2]); at([below(r), 1])",
        "prepare Z [r, below(r) - r]; inner(r + 1); inner(0)",
        "prepare Z [[4, 3, 2, 1][r], 0]",
    ],
)
def test_marking_a_row_never_changes_the_meaning(body):
    text = f"""def below(row q) {{ return q + 1 }}
    def fixed() {{ prepare X [5, 2] }}
    def at(module) {{ prepare X module }}
    def inner(row q) {{ prepare X [q, 2] }}
    def f(row r) {{ {body} }}
    for r in [1, 2, 3] {{ f(r) }}"""
    assert prepared(text)[0] == prepared(text.replace("row ", ""))[0] != []


def test_imports_are_relative_and_a_files_own_def_stays_its_own(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/a.qcir").write_text('qcir 1\nimport "b.qcir"\ndef f() { return g() }')
    (tmp_path / "lib/b.qcir").write_text('qcir 1\ndef g() { return read_matrix("m.csv")[0, 1] }')
    (tmp_path / "lib/m.csv").write_text("1,6\n")
    (tmp_path / "main.qcir").write_text(
        HEAD + 'import "lib/a.qcir"\ndef g() { return 1 }\nobserve [f(), g()]'
    )
    assert [op.value.constant for op in qcir.load(tmp_path / "main.qcir").main.body] == [6, 1]


def test_the_seed_picks_the_bases():
    text = "qcir 1\nfield GF(2^11)\ngrid 1 x 3\nbasis [0, 1] = random\nbasis 2 = random(9)"
    first, again, second = (qcir.loads(text, seed=seed).bases for seed in (1, 1, 2))
    assert first == again and len({*first, *second}) == 5 and first[2] == second[2]


def test_the_memory_stays_rolled(root):
    def size(**defines):
        return sum(1 for _ in qcir.load(root / "examples/memory.qcir", defines).operations())

    assert size(rounds=10**9) == size()
    assert size(m=40) - size(m=4) < 36 * 7


@pytest.mark.parametrize(("name", "before"), [("t", 2), ("seed", 0), ("true", 1)])
def test_a_def_sees_a_predefined_name_being_hidden_whenever_it_was_first_called(name, before):
    text = f"def f() {{ return {name} }}\ndef g() {{ return f() }}\n"
    text += f"observe g()\nfor {name} in [5] {{ observe g() }}\nobserve g()"
    assert observed(text) == [before, 5, before]


@pytest.mark.parametrize("size", ["m×n", "m × n", "2×3", "2x3", "m x n"])
def test_ways_to_write_a_grid(size):
    program = qcir.loads(f"qcir 1\nm = 2; n = 3\nfield GF(2)\ngrid {size}")
    assert (program.rows, program.columns) == (2, 3)


@pytest.mark.parametrize(
    "body",
    [
        "m = measure Z[0,0]; require m == 0; readout Z [0,0]",
        "retry { prepare Z [0,1]; r = readout Z [0,1]; require r == 0 }",
        "readout Z [0,0]; prepare Z [0,0]; require 0 == 0",
        "readout Z [0,0]; retry { require 0 == 0 }",
    ],
)
def test_a_retry_may_read_out_what_no_restart_needs(body):
    assert qcir.check(qcir.loads(HEAD + f"prepare Z [0,0]\nretry {{ {body} }}")).requires == 1


@pytest.mark.parametrize(
    "written",
    [
        "dual(Z) [0,0]",
        "dual(dual(dual(Z)))[0,0]",
        "dual (Z) m",
        "(kinds[1]) m",
        "X([0,0])",
        "own (m)",
    ],
)
def test_any_expression_gives_the_type_of_a_preparation_or_readout(written):
    def program(text):
        head = "qcir 1\nfield GF(2)\ngrid 1 x 1\nm = [0,0]; kinds = [Z, X]; own = X\n"
        return qcir.loads(f"{head}prepare {text}\nobserve readout {text}")

    assert program(written) == program("X [0,0]")
