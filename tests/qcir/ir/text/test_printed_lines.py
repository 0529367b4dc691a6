"""The short cut for printed lines reads just what the grammar does."""

import functools
import random
from unittest import mock

import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir.ir.text import parser

EXAMPLES = {"cat_state": "qubit", "steane_code": "bicycle", "adaptive_shor": "qudit"}
SMALL = """qcir 1
field GF(2^2)
grid 2 x 3
code c = css(x_checks = [[1, 1, 0]], z_checks = [[1, 1, 1]])
def pair(row r, v) {
    retry outer {
        prepare X [r, 0], [r, 1]
        postselect C1 else retry outer { m = measure Z[r, 0] * Z[r, 1]^t }
        frame X[r, 0]^(m + t * v + 1)
        parallel { idle [r, 0] for 2; idle [r, 1] for 3 }
        require m == m else retry outer
    }
    return m
}
repeat 2 { pair(1, 0) }
a = pair(1, 0)
e = decode(c, X, [a], [0, range(3)])
observe pair(0, e[0]) + 1
observe readout Z [0, 0]
"""


def outcome(text):
    """The program with every place in it, or the error."""
    try:
        program = qcir.loads(text)
    except qcir.QcirError as error:
        return str(error)
    return program, [op.where for op in program.operations()]


def by_grammar(text):
    with mock.patch.object(parser, "_without_printed_bodies", lambda text, _: (text, [])):
        return outcome(text)


@functools.cache
def small():
    return qcir.dumps(qcir.loads(SMALL), "bicycle")


@pytest.mark.parametrize(("name", "level"), EXAMPLES.items())
def test_examples_read_the_same(root, name, level):
    text = qcir.dumps(qcir.load(root / "examples" / f"{name}.qcir"), level)
    assert outcome(text) == by_grammar(text)
    assert parser._without_printed_bodies(text, "")[1]


def test_every_body_of_a_program_without_decisions_takes_the_short_cut():
    program = qcir.loads(small())
    ready = parser._without_printed_bodies(small(), "")[1]
    assert len(ready) == len(program.gadgets) + len(program.routines)
    assert outcome(small()) == by_grammar(small())


@settings(max_examples=150)
@given(st.integers(0))
def test_edited_text_gives_the_same_program_or_the_same_error(seed):
    generator, lines = random.Random(seed), small().split("\n")
    at = generator.randrange(8, len(lines))
    line, place = lines[at], generator.randrange(len(lines[at]) + 1)
    piece = generator.choice([*" \t#{}$%+*,0[]^-X", "9" * 7, " + 1", " {"])
    lines[at : at + 1] = generator.choice(
        [
            [],
            [line, line],
            [line, ""],
            [line.strip()],
            [line[:place] + line[place + 1 :]],
            *[[line[:place] + piece + line[place:]]] * 3,
        ]
    )
    assert outcome(text := "\n".join(lines)) == by_grammar(text)


def test_the_token_of_a_ready_body_cannot_be_written():
    with pytest.raises(qcir.QcirError, match="NUL"):
        qcir.loads(small() + 'routine x takes 0 from "x"() {\n\x000\n}\n')
