"""Reading IR text."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from functools import cache, reduce
from operator import xor
from pathlib import Path
from typing import Any

import lark

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.errors import Location, QcirError, suggest
from qcir.io.files import plain_punctuation
from qcir.io.limits import MAX_LIST_LENGTH
from qcir.io.source import Source, grammar
from qcir.ir import gadget as bicycle, program as ir
from qcir.ir.text.printed_lines import UnusualError, gadget_body, routine_body, summed
from qcir.ir.text.printer import FORMAT_VERSION

_HEADER = re.compile(r"(?:\s|#[^\n]*+)*+qcir-ir\b[^\S\n]*([0-9]*)")
_OPENING = re.compile(r"\n(?:(gadget)|routine) [^\n#]*\{\n")
_HINT = "docs/reference/ir.md gives the format; or compile it again from its source"


def is_ir(text: str) -> bool:
    """Whether a file holds IR text and not a protocol."""
    return bool(_HEADER.match(text))


@cache
def _parser() -> lark.Lark:
    return grammar(Path(__file__).with_name("grammar.lark"), propagate_positions=True)


def parse(text: str, file: str) -> ir.Program:
    """The program that IR text spells. The verifier checks its meaning."""
    source = Source(file, text + "\n")
    header = _HEADER.match(text)
    if not header or header[1] not in map(str, range(1, FORMAT_VERSION + 1)):
        hint = f"this qcir reads IR text that starts with `qcir-ir 1` or `qcir-ir {FORMAT_VERSION}`"
        raise QcirError("unknown IR version", hint, source.at(header.start(1) if header else 0))
    # Printed text has plain quotes, and keeps whatever stands between them.
    plain = source.text if '"' in text else plain_punctuation(source.text)
    if (stray := plain.find("\0")) >= 0:
        raise QcirError("this text has a NUL character", _HINT, source.at(stray))
    shortened, ready = _without_printed_bodies(plain, file)
    try:
        program: ir.Program = _Reader(source, ready).read(_parser().parse(shortened))
    except lark.UnexpectedInput as error:
        raise source.syntax_error(error, _parser()) from None
    except RecursionError:
        raise QcirError("the blocks nest too deeply", _HINT, source.at(0)) from None
    return program


def _without_printed_bodies(text: str, file: str) -> tuple[str, list[object]]:
    """The text with a token for each body that needs no grammar, and those bodies.

    A token is padded to its body's length, so that every position stays as it is.
    """
    parts, ready, done, line = list[str](), list[object](), 0, 1
    for opening in _OPENING.finditer(text):
        start, end = opening.end(), text.find("\n}", opening.end() - 1)
        if start < done or end - start < len(token := f"\0{len(ready)}"):
            continue
        lines, first = text[start:end].split("\n"), line + text.count("\n", done, start)
        try:
            ready.append(gadget_body(lines) if opening[1] else routine_body(lines, first, file))
        except UnusualError:
            continue
        parts += text[done:start], token.ljust(end - start)
        done, line = end, first + len(lines) - 1
    return "".join([*parts, text[done:]]), ready


def _sequence(*items: Any) -> tuple[Any, ...]:
    return items


def _only(results: tuple[int, ...]) -> int:
    if len(results) != 1:
        raise QcirError("this operation gives one value", _HINT)
    return results[0]


def _named(*pairs: tuple[str, Any]) -> dict[str, Any]:
    if len(named := dict(pairs)) < len(pairs):
        raise QcirError("a name is defined twice in this section", _HINT)
    return named


def _position(digits: str) -> int:
    if int(digits) > MAX_LIST_LENGTH:
        raise QcirError(f"{digits} is past the limit of {MAX_LIST_LENGTH:,}", _HINT)
    return int(digits)


def _mask(positions: list[str]) -> int:
    return reduce(xor, (1 << _position(digits) for digits in positions), 0)


def _parity(text: str) -> bicycle.Parity:
    terms = [term.strip() for term in text.split("+")]
    return bicycle.Parity(_mask([t[1:] for t in terms if t[0] == "$"]), terms.count("1") % 2)


def _string(quoted: str) -> Any:
    try:
        return json.loads(quoted)
    except ValueError:
        raise QcirError("this text has a bad escape", "write it as in JSON") from None


def _one_of(choices: tuple[str, ...]) -> Callable[[str], str]:
    def check(name: str) -> str:
        if name not in choices:
            raise QcirError(f"'{name}' is not known here", suggest(name, choices))
        return name

    return check


def _outcome(number: int, *sides: tuple[int, str]) -> tuple[int, bicycle.Instruction]:
    if len(sides) == 1:
        return number, bicycle.InModule(*sides[0])
    if [module for module, _ in sides] != [0, 1]:
        raise QcirError("a joint measurement names module 0 and then module 1", _HINT)
    return number, bicycle.InterModule((sides[0][1], sides[1][1]))


def _instructions(*items: Any) -> tuple[bicycle.Instruction, ...]:
    numbers = [item[0] for item in items if isinstance(item, tuple)]
    if numbers != list(range(len(numbers))):
        raise QcirError("a gadget's outcomes are not numbered $0, $1, ... in order", _HINT)
    return tuple(item[1] if isinstance(item, tuple) else item for item in items)


def _gadget(name: str, pauli: str, pivots: str | None, lines: Any) -> tuple[str, bicycle.Gadget]:
    body, bits = lines
    signs, operators, z_parts, parities = zip(*bits, strict=True)
    result = tuple(parity for parity in parities if parity is not None)
    if not (all(z_parts) if pauli == ir.MIXED else not any(z_parts + signs)):
        raise QcirError(
            "every bit of an XZ gadget has a Z part, and no other has one or a sign", _HINT
        )
    negative = sum(1 << bit for bit, minus in enumerate(signs) if minus)
    return name, bicycle.Gadget(
        pauli, operators, body, result, pivots or "", tuple(filter(None, z_parts)), negative
    )


def _measure(
    results: tuple[int, ...], pauli: str, factors: Any, via: str | None
) -> tuple[Any, ...]:
    if any(len(factor) != 1 + len(pauli) for factor in factors):
        raise QcirError("a factor has two exponents under XZ, and one otherwise", _HINT)
    modules, exponents, *z_exponents = zip(*factors, strict=True)
    return _only(results), pauli, modules, exponents, via, *z_exponents


def _loop(values: Any, initial: Any, arm: ir.Arm) -> tuple[ir.Block, tuple[ir.Carry, ...]]:
    """The body of a loop, and what it carries."""
    if not len(values or ()) == len(initial or ()) == len(arm.gives):
        raise QcirError("each value of a loop needs one form in `from` and one in `gives`", _HINT)
    return arm.body, tuple(map(ir.Carry, values or (), initial or (), arm.gives))


_PARTS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(
        ("integers", "settings", "setting", "constants", "side", "bits", "bit"), _sequence
    ),
    **dict.fromkeys(
        ("masks", "block", "results", "factors", "factor", "modules", "forms"), _sequence
    ),
    **dict.fromkeys(("grid", "bases", "restart", "arguments", "entries", "body"), _sequence),
    "argument": lambda name, value: (name or "", value),
    "code_name": ir.CodeName,
    "arm": lambda body, gives: ir.Arm(body, gives or ()),
    **dict.fromkeys(("codes", "gadgets", "routines"), _named),
    "level": _one_of(ir.LEVELS),
    "scheduled": _one_of(("full", "paper")),
    "target": str,
    "position": _position,
    "signed": lambda minus, number: -number if minus else number,
    "string": _string,
    "module": ir.Module,
    "code": lambda name, family, settings: (name, ir.CodeDeclaration(family, settings)),
    "gadget": _gadget,
    "instructions": _instructions,
    "shift": lambda module, x, y: bicycle.Shift(module, (x, y)),
    "outcome": _outcome,
    "correct": bicycle.Correction,
    "pause": bicycle.Pause,
    "qubits": lambda text: _mask(re.findall("[0-9]+", text)),
    "parity": _parity,
    "routine": lambda name, takes, origin, constants, body, results: (
        name,
        ir.Routine(origin, body, constants, takes, results or ()),
    ),
    "form": summed,
    "scaled": lambda coefficient, value: (value, coefficient),
    "unscaled": lambda value: (value, 1),
    "offset": lambda constant: (None, constant),
}

# Each operation's class, and how the parts of its rule become its fields.
_OPS: dict[str, tuple[Callable[..., ir.Operation], Callable[..., tuple[Any, ...]]]] = {
    "prepare": (ir.Prepare, _sequence),
    "measure": (ir.Measure, _measure),
    "readout": (ir.Readout, lambda results, *rest: (_only(results), *rest)),
    "frame": (ir.Frame, _sequence),
    "idle": (ir.Idle, _sequence),
    "wait": (ir.Wait, _sequence),
    "let": (ir.Let, lambda results, form: (_only(results), form)),
    "require": (ir.Require, _sequence),
    "observe": (ir.Observe, _sequence),
    "decode": (ir.Decode, _sequence),
    "call": (ir.Call, lambda results, name, forms, row: (results or (), name, row, forms)),
    "differs": (ir.Differs, lambda results, forms: (_only(results), forms)),
    "apply": (ir.Apply, lambda results, *rest: (results or (), *rest)),
    "if_": (ir.If, lambda results, *rest: (results or (), *rest)),
    "repeat": (ir.Repeat, lambda values, count, *rest: (count, *_loop(values, *rest))),
    "while_": (ir.While, _loop),
    "retry": (ir.Retry, _sequence),
    "postselect": (ir.Postselect, lambda name, to, body: (name, body, bool(to), *(to or ()))),
    "parallel": (ir.Parallel, lambda *branches: (branches,)),
}


class _Reader:
    def __init__(self, source: Source, ready: list[object]) -> None:
        self._source, self._bodies = source, ready
        self._header: dict[str, Any] = {}
        self._columns = 0

    def read(self, tree: Any) -> Any:
        if not isinstance(tree, lark.Tree):
            return tree and (int if tree.type == "INT" else str)(tree)
        parts = [self.read(child) for child in tree.children]
        try:
            if tree.data in _PARTS:
                return _PARTS[tree.data](*parts)
            if tree.data in _OPS:
                kind, fields = _OPS[tree.data]
                return kind(*fields(*parts), where=self._where(tree))
            return getattr(self, f"_{tree.data}")(tree, *parts)
        except QcirError as error:
            error.where = error.where or self._where(tree)
            raise

    def _where(self, tree: lark.Tree[lark.Token]) -> Location:
        return self._source.at(getattr(tree.meta, "start_pos", 0))

    def _ready(self, tree: object, token: str) -> object:
        return self._bodies[int(token[1:])]

    def _field(self, tree: lark.Tree[lark.Token], modulus: int) -> None:
        self._header = {"field": Field(modulus), "field_where": self._where(tree)}

    def _basis(self, tree: object, column: int, elements: tuple[int, ...]) -> Basis:
        if column != self._columns:
            raise QcirError(f"expected the basis of column {self._columns}", _HINT)
        self._columns += 1
        return Basis(self._header["field"], elements)

    def _start(self, tree: object, *parts: Any) -> ir.Program:
        _, level, target, scheduled, _, (rows, columns), bases, codes, gadgets, routines = parts
        return ir.Program(
            **self._header,
            rows=rows,
            columns=columns,
            bases=bases,
            routines=routines,
            codes=codes,
            gadgets=gadgets,
            level=level,
            target=target,
            scheduled=scheduled,
        )
