"""Reading IR text, of any version."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.errors import QcirError, located, suggest
from qcir.ir import program as ir
from qcir.ir.text.gadgets import Step, read_gadget
from qcir.ir.text.operations import read_arm
from qcir.ir.text.printer import FORMAT_VERSION
from qcir.ir.text.scanner import (
    BLANK,
    DIGITS,
    END,
    NAME,
    NUMBER,
    SIGNED,
    STRING,
    Scanner,
    Token,
    bounded,
)

_HEADER = re.compile(BLANK + r"qcir-ir\b[^\S\n]*([0-9]*)")
_COUNT = Token("a number", DIGITS, bounded)
_END_OF_FILE = Token("the end of the file", r"\Z", None)


def is_ir(text: str) -> bool:
    """Whether a file holds IR text and not a protocol."""
    return bool(_HEADER.match(text))


def parse(text: str, file: str) -> ir.Program:
    """The program that IR text spells. The verifier checks its meaning."""
    scanner, header = Scanner(file, text), _HEADER.match(text)
    if not header or header[1] not in map(str, range(1, FORMAT_VERSION + 1)):
        hint = f"this qcir reads IR text that starts with `qcir-ir 1` or `qcir-ir {FORMAT_VERSION}`"
        raise scanner.error("unknown IR version", header.start(1) if header else 0, hint)
    scanner.position = header.start(1)
    scanner.read(NUMBER, END)
    try:
        return _program(scanner)
    except RecursionError:
        raise scanner.error("the blocks nest too deeply", scanner.position) from None


def _program(scanner: Scanner) -> ir.Program:
    [level] = scanner.read("level", _one_of(*ir.LEVELS), END)
    target = scanner.optional("target", STRING, END)
    scheduled = scanner.optional("scheduled", _one_of("full", "paper"), END)
    with located(field_where := scanner.source.at(scanner.position)):
        field = Field(*scanner.read("field", "modulus", NUMBER, END))
    rows, columns = scanner.read("grid", NUMBER, "x", NUMBER, END)
    seen: dict[str, Step] = {}
    program = ir.Program(
        field=field,
        field_where=field_where,
        rows=rows,
        columns=columns,
        level=level,
        target=target,
        scheduled=scheduled,
        bases=_bases(scanner, field),
        codes=_section(scanner, "code", _code),
        gadgets=_section(scanner, "gadget", lambda scanner: read_gadget(scanner, seen)),
        routines=_section(scanner, "routine", _routine),
    )
    if not (program.routines and scanner.skip(_END_OF_FILE)):
        raise scanner.unexpected()
    return program


@cache
def _one_of(*choices: str) -> Token:
    def check(name: str) -> str:
        if name not in choices:
            raise QcirError(f"'{name}' is not known here", suggest(name, choices))
        return name

    return Token(" or ".join(map(repr, choices)), r"[\w.]+", check)


def _bases(scanner: Scanner, field: Field) -> tuple[Basis, ...]:
    bases: list[Basis] = []
    start = scanner.position
    while column := scanner.accept("basis", NUMBER, "="):
        if column != [len(bases)]:
            raise scanner.error(f"expected the basis of column {len(bases)}", start)
        with located(scanner.source.at(start)):
            bases.append(Basis(field, scanner.listed(NUMBER, "[]")))
        scanner.read(END)
        start = scanner.position
    return tuple(bases)


def _section(scanner: Scanner, keyword: str, read: Callable[[Scanner], Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    while scanner.skip(keyword):
        start, [name] = scanner.position, scanner.read(NAME)
        if name in named:
            raise scanner.error("a name is defined twice in this section", start)
        named[name] = read(scanner)
    return named


def _constant(scanner: Scanner) -> Any:
    if scanner.text.startswith("[", scanner.position):
        return scanner.listed(_constant, "[]")
    return (scanner.accept(SIGNED) or scanner.read(STRING))[0]


def _setting(scanner: Scanner) -> tuple[str, ir.Constant]:
    return scanner.read(NAME, "=")[0], _constant(scanner)


def _code(scanner: Scanner) -> ir.CodeDeclaration:
    [family], settings = scanner.read("=", NAME), scanner.listed(_setting)
    scanner.read(END)
    return ir.CodeDeclaration(family, settings)


def _routine(scanner: Scanner) -> ir.Routine:
    takes, origin = scanner.read("takes", _COUNT, "from", STRING)
    constants, (body, results) = scanner.listed(_setting), read_arm(scanner)
    scanner.read(END)
    return ir.Routine(origin, body, constants, takes, results)
