"""The tags by which a logical circuit says how its protocol reacts to each detector.

They all pass into the circuit's error model, which is all that sinter gives a decoder.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.text import parser, printer

SYNDROME, ANSWER, DECODES = "syndrome", "answer", "decodes"
ANSWER_NOISE = 1e-100
"""Each bit of a decoder's answer is a record that is 0 but for this chance, which stim never draws.
The error model then says what that bit of the correction flips."""
_VERSION = 1


class Decode(NamedTuple):
    """One `decode` on the path, with the syndrome that it has without faults."""

    code: str
    pauli: str
    expected: Sequence[int]


def described(program: ir.Program, decodes: Sequence[Decode]) -> str:
    """The tag that names a circuit's field, codes and decodes, escaped for stim."""
    main = {ir.MAIN: ir.Routine(ir.MAIN, ())}
    bare = ir.Program(
        field=program.field, rows=1, columns=1, bases=program.bases[:1], routines=main
    )
    codes = printer.text(attrs.evolve(bare, codes=program.codes))
    text = json.dumps({"version": _VERSION, "codes": codes, "decodes": decodes})
    return f"{DECODES} " + text.replace("\\", r"\B").replace("]", r"\C")


def read(tag: str) -> tuple[ir.Program, list[Decode]]:
    """What `described` was given, as far as the tag holds it."""
    try:
        data = json.loads(tag.removeprefix(DECODES))
        if data["version"] == _VERSION:
            program = parser.parse(data["codes"], "<the circuit's codes>")
            decodes = [Decode(code, p, [*map(int, given)]) for code, p, given in data["decodes"]]
            if all(code in program.codes and p in ("X", "Z", ir.MIXED) for code, p, _ in decodes):
                return program, decodes
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise QcirError(
        f"the circuit's tag '{DECODES}' is damaged, or is of a later qcir", "compile it again"
    )
