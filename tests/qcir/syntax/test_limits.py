"""Past each stated limit there is a clear refusal, and no input gives a traceback."""

import re

import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir import QcirError
from qcir.io import limits

HEAD = "qcir 1\nfield GF(2^3)\ngrid 2 x 3\n"
CHAIN = "".join(f"def f{i + 1}() {{ f{i}() }}\nf{i + 1}()\n" for i in range(120))
TOO_MUCH = {
    "larger than the limit of 4 MiB": HEAD + "#" * limits.MAX_FILE_BYTES,
    "brackets: nested past": HEAD + "a = " + "(" * 5000 + "1" + ")" * 5000,
    "blocks: nested past": HEAD + "retry {" * 5000 + "}" * 5000,
    "signs: nested past": HEAD + "a = " + "-" * 5000 + "1",
    "lists nest past": HEAD + "a = []\nfor i in range(99) { a = [a] }",
    "doubling: entries is past the limit": HEAD + "a = []\nfor i in range(39) { a = [a, a] }",
    "range: entries is past the limit": HEAD + "a = range(10^30)",
    "power: 256 bits": HEAD + "a = 9^9^9",
    "digits: 256 bits": HEAD + "a = " + "9" * 9000,
    "outside the limits": "qcir 1\nfield GF(2)\ngrid 4000 x 4000",
    "is not supported": "qcir 1\nfield GF(2^64)",
    "calls nest past": HEAD + "def f(n) { f(n + 1) }\nf(0)",
    "calls and blocks nest past": HEAD + "def f0() { prepare Z [0,0] }\n" + CHAIN,
    "nest too deeply": HEAD + f"def f(n) {{ return {'[' * 35}f(n + 1){']' * 35} }}\nf(0)",
    "steps": HEAD + "for i in range(10^6) { for j in range(10^6) { } }",
    "the count is": HEAD + "repeat 10^13 { prepare Z [0,0] }",
    "with the repeats inside it": HEAD + "repeat 10^12 {" * 30 + "prepare Z [0,0]" + "}" * 30,
    "unrolled, the program has": HEAD + "repeat 10^9 { prepare Z [0,0] }",
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_past_a_limit(case):
    with pytest.raises(QcirError, match=case.split(": ")[-1]):
        qcir.dumps(qcir.loads(TOO_MUCH[case]), "stim")


@pytest.mark.parametrize("work", ["concat(a, a)", "sum(a)", "gf(a)", "support(a)", "a + a"])
def test_work_on_long_lists_counts_against_the_limit(work, monkeypatch):
    monkeypatch.setattr("qcir.syntax.builder.MAX_ELABORATION_STEPS", 2000)
    text = HEAD + "a = zeros(1600)\nfor i in range(40) { b = WORK }"
    assert qcir.loads(text.replace("WORK", "len(a)"))
    with pytest.raises(QcirError, match="steps"):
        qcir.loads(text.replace("WORK", work))


def test_nesting_up_to_the_limit_works():
    depth = limits.MAX_NESTING - 1
    assert qcir.dumps(
        qcir.loads(HEAD + "retry {" * depth + "prepare X [0,0]" + "}" * depth), "stim"
    )


def test_a_loop_that_does_not_recur_is_refused(monkeypatch):
    monkeypatch.setattr("qcir.analysis.proof.prover.MAX_PROOF_TURNS", 3)
    # Each turn multiplies the qudit by t, which has order 7. That only shows against `first`.
    loop = "repeat 98 { u = measure Z[0,0]; frame X[0,0]^(u * 3) }"
    source = f"{HEAD}first = measure Z[0,0]\n{loop}\nlast = measure Z[0,0]\nrequire last == first"
    with pytest.raises(QcirError, match="does not recur"):
        qcir.check(qcir.loads(source))
    monkeypatch.setattr("qcir.analysis.proof.prover.MAX_PROOF_TURNS", 7)
    qcir.check(qcir.loads(source))
    with pytest.raises(QcirError, match="require"):
        qcir.check(qcir.loads(source.replace("98", "99")))


def test_a_proof_that_takes_too_long_is_refused(monkeypatch):
    monkeypatch.setattr("qcir.analysis.proof.prover.MAX_PROOF_STEPS", 1000)
    with pytest.raises(QcirError, match="proving the requires takes more"):
        qcir.check(qcir.loads(HEAD + "repeat 4 {" * 19 + "require 0 == 0" + "}" * 19))


def test_import_cycles_and_long_chains(tmp_path):
    for i in range(20):
        (tmp_path / f"{i}.qcir").write_text(f'qcir 1\nimport "{i + 1}.qcir"')
    with pytest.raises(QcirError, match="imports nest past"):
        qcir.load(tmp_path / "0.qcir")
    (tmp_path / "2.qcir").write_text('qcir 1\nimport "1.qcir"')
    with pytest.raises(QcirError, match=re.escape("cycle: 1.qcir -> 2.qcir -> 1.qcir")):
        qcir.load(tmp_path / "0.qcir")


def test_an_endless_file_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr("qcir.compiler.pipeline.MAX_IR_BYTES", 1 << 20)
    (tmp_path / "big.ir").write_text("qcir-ir 1\n" + " " * (1 << 20))
    with pytest.raises(QcirError, match="larger than the limit of 1 MiB"):
        qcir.load(tmp_path / "big.ir")


TOKEN = re.compile(r"#.*|\w+|==|\S|\n")
STRANGERS = [
    "0",
    "-1",
    "99999",
    "[]",
    "[[1]]",
    '"a"',
    "X",
    "t",
    "pair",
    "γ",
    "word",
    "@",
    "/",
    "^",
    "\n",
]


@pytest.mark.parametrize("sample", ["protocol-1.qcir", "qudit-1.ir"])
@settings(max_examples=60)
@given(data=st.data())
def test_a_mutated_program_runs_or_gives_a_located_error(sample, root, data):
    text = (root / "tests/data/formats" / sample).read_text()
    generator = data.draw(st.randoms(use_true_random=True))
    for _ in range(generator.choice([1, 1, 2])):
        tokens = list(TOKEN.finditer(text))
        victim = generator.choice(tokens)
        alike = [t[0] for t in tokens if t[0][0].isalnum() == victim[0][0].isalnum()]
        new = generator.choice(["", generator.choice(alike), generator.choice(STRANGERS)])
        text = text[: victim.start()] + new + text[victim.end() :]
    try:
        circuit = qcir.dumps(qcir.loads(text), "stim", qcir.Options(strategy="single"))
    except QcirError as error:
        assert error.where and error.hint
    else:
        assert "QUBIT_COORDS" in circuit
