"""Every operation reads back, however its text is spaced, and wrong text is told its place."""

import random
import re
from typing import get_args

import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir import QcirError
from qcir.ir import program as ir
from qcir.ir.text import printer

HEAD = """qcir-ir 2
level bicycle
target "gross"
scheduled paper
field modulus 7  # GF(2^2) modulus t^2 + t + 1
grid 2 x 2
basis 0 = [1, 2]
basis 1 = [1, 3]
code c = css(x_checks = [], z_checks = [[1, -1], "#"])
"""
TEXT = (
    HEAD
    + """
gadget g XZ pivots X? {
  shift 0 by 1 2
  pause 1 for 3
  $0 = measure 0:XZ
  $1 = measure 0:IZ 1:YI
  correct 1 X[2] Z[3 5] if $0 + $1 + 1
  bit - [1 4] [] Z [4 5] [1] = $1
  bit [1] [2] Z [2] [] = 0
}

routine main takes 2 from "main"(Q = "Z", i = 1) {
  retry outer {
    prepare X [0,1]
    postselect C1 else retry outer {
      require 3*%0 + 1 == 0 else retry outer
    }
  }
  parallel {
    branch {
      wait [-1,0] for 3
    }
    branch {
      idle [0,1] for 2
    }
  }
  %2 = let %0 + 2*%1
  %3, %4 = apply "f"([(%1), 3, @c, []], code = @c, name = "x", shift = -1)
  %5 = call f(1, %2) at -2
  %6 = measure XZ [0,0]^(1,2) [0,1]^(0,3) via g
  %7 = repeat 2 from (0) {
    %8 = measure Z [0,0]^3
  } gives (%7 + %8)
  %9 = while from (%7) {
    %10 = differs (%9, %2)
  } gives (%10)
  %11 = if %9 {
    frame Z [0,0]^(2*%1)
  } gives (1) else {
  } gives (%0)
  %12, %13 = decode c X (%6) on ([0,0], [0,1])
  %14 = readout Z [0,0]
  observe %14
} gives (%1)
"""
)


def test_every_operation_reads_back_as_it_was_printed():
    program = qcir.loads(TEXT)
    assert set(map(type, program.operations())) == set(get_args(ir.Operation))
    assert qcir.dumps(program) == TEXT
    for op in program.operations():
        assert op.where.text == TEXT.split("\n")[op.where.line - 1]
        assert type(op).__name__.lower() in op.where.text[op.where.column - 1 :]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\t# } [\n\n  # note\n"),
        ("\n  ", "\n"),
        (" ", " \t"),
        ("qcir-ir 2", "# mine\n\nqcir-ir 1"),
        (" + ", "+"),
        (" = ", "="),
        (", ", ","),
        ("[-1,0] for 3", "[ - 1 , 0 ]for3"),
        ("%", "% "),
        ("%0 + 2*%1", "2 * %1 + 1 + %5 + %0 + %5 + 1"),
        ("[3 5]", "[ 5 7\n 3 7 ]"),
    ],
)
def test_text_edited_by_hand_means_the_same(old, new):
    assert old in TEXT and qcir.loads(TEXT.replace(old, new)) == qcir.loads(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "at", "message"),
    [
        ("prepare X", "prepar X", "prepar", "did you mean 'prepare'"),
        ("prepare X", "prepare Y", "Y", "expected 'X', 'Z'"),
        ("prepare X", "%0 = prepare X", "%0", "gives no value"),
        ("%14 = readout", "readout", "readout", "gives one value"),
        ("%9 = while from (%7)", "while", "while", "gives values"),
        ("idle [0,1]", "idle [0;1]", "[0;1]", "a module such as"),
        ("observe %14", "observe %14 +", "%14", "a sum such as"),
        ("via g", "via 3", "3", "expected a name"),
        ("at -2", "at", "", "the end of the line"),
        ("at -2", "at \u22122", "\u2212", "UTF-8"),
        ('"x"', r'"\x"', r'"\x"', "bad escape"),
        ("Z[3 5]", "Z[3 9999999]", "[3 9", "past the limit"),
        ("0:IZ 1:YI", "1:IZ 0:YI", "$1", "module 0 and then module 1"),
        ("$1 = measure", "$2 = measure", "$2", "not numbered"),
        ("grid 2", "grd 2", "grd", "did you mean 'grid'"),
        ("modulus 7", "modulus 6", "field", "."),
        ("code c", "code c = a()\ncode c", "c = css", "defined twice"),
    ],
)
def test_an_error_points_at_its_cause(old, new, at, message):
    with pytest.raises(QcirError, match=message) as caught:
        qcir.loads(TEXT.replace(old, new, 1))
    where = caught.value.where
    assert new.split("\n")[-1] in where.text and where.text[where.column - 1 :].startswith(at)


def test_text_that_is_cut_short_is_refused():
    for lines in range(1, TEXT.count("\n")):
        with pytest.raises(QcirError, match="the end of the file"):
            qcir.loads("\n".join(TEXT.split("\n")[:lines]))


@settings(max_examples=200, derandomize=True)
@given(st.integers(0))
def test_damaged_text_is_a_located_error_or_a_program_that_reads_back(seed):
    generator, tokens = random.Random(seed), re.findall(r"\w+|\W", TEXT)
    tokens[generator.randrange(len(tokens))] = generator.choice(["", "\0", "9" * 90, *tokens])
    try:
        program = qcir.loads("".join(tokens))
    except QcirError as error:
        assert error.where
    else:
        assert qcir.loads(qcir.dumps(program)) == program


def test_blocks_nest_as_deep_as_a_program_may():
    def nested(depth):
        blocks = "if 1 {\n" * depth + "} else {\n}\n" * depth
        return qcir.loads(HEAD + f'routine main takes 0 from "main"() {{\n{blocks}}}')

    assert len(nested(100).main.operations) == 100
    with pytest.raises(QcirError, match="nest too deeply"):
        nested(5000)


@pytest.mark.parametrize("name", ["qudit-1", "bicycle-1", "qudit-2", "bicycle-2"])
def test_the_key_of_stored_results_is_the_text_that_releases_wrote(name, root):
    text = (root / f"tests/data/formats/{name}.ir").read_text()
    program = qcir.loads(text)
    assert printer.key(program) == text
    assert qcir.dumps(program).startswith("qcir-ir 2\n")
