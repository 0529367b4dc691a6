"""A short cut for reading IR text: bodies whose every line is just as the printer writes it.

Nearly all of a large file is such lines, which a pattern each reads many times faster than the
grammar does. Any other body is left to the grammar, which alone reports errors.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from qcir.errors import Location
from qcir.ir import gadget as bicycle, program as ir
from qcir.ir.linear import Linear

Bit = tuple[None, tuple[int, ...], None, bicycle.Parity | None]
"""The sign, the masks, the Z parts and the value of one bit of a gadget's outcome."""
GadgetBody = tuple[tuple[bicycle.Instruction, ...], list[Bit]]

_DEEPEST = 50
_TERM = r"(?:(?:N\*)?%)?N"
_PARTS = {
    "FORMS": r"((?:FORM(?:, FORM)*)?)",
    "FORM": rf"{_TERM}(?: \+ {_TERM})*",
    "MODULE": r"(\[-?N,N\])",
    "QUBITS": r"\[(?:SMALL(?: SMALL)*)?\]",
    "PARITY": r"((?:\$SMALL|[01])(?: \+ (?:\$SMALL|[01]))*)",
    "WORD": r"([A-Za-z_][A-Za-z0-9_.]*)",
    "SMALL": "[0-9]{1,5}",
    "N": "[0-9]{1,80}",
}


class UnusualError(Exception):
    """A line is not one that this module reads."""


def _pattern(text: str) -> Callable[[str], tuple[Any, ...]]:
    for name, part in _PARTS.items():
        text = text.replace(name, part)
    match = re.compile(text).fullmatch

    def groups(line: str) -> tuple[Any, ...]:
        if not (found := match(line)):
            raise UnusualError
        return found.groups()

    return groups


@lru_cache(maxsize=1 << 14)
def _mask(positions: str) -> int:
    mask = 0
    for digits in positions.strip("[]").split():
        mask ^= 1 << int(digits)
    return mask


@lru_cache(maxsize=1 << 14)
def _parity(text: str) -> bicycle.Parity:
    terms = text.split(" + ")
    outcomes = " ".join([term[1:] for term in terms if term[0] == "$"])
    return bicycle.Parity(_mask(outcomes), terms.count("1") % 2)


_SHIFT = _pattern("  shift (N) by (N) (N)")
_PAUSE = _pattern("  pause (N) for (N)")
_OUTCOME = _pattern(r"  \$(N) = measure (?:(N):([IXYZ]{1,64})|0:([IXYZ]{1,64}) 1:([IXYZ]{1,64}))")
_CORRECT = _pattern("  correct (N) X(QUBITS) Z(QUBITS) if PARITY")
_BIT = _pattern("  bit (QUBITS)(?: (QUBITS))?(?: = PARITY)?")


@lru_cache(maxsize=1 << 14)
def _instruction(line: str) -> tuple[int | None, bicycle.Instruction]:
    """The number of its outcome, if it has one, and the instruction."""
    if line.startswith("  s"):
        module, x, y = map(int, _SHIFT(line))
        return None, bicycle.Shift(module, (x, y))
    if line.startswith("  p"):
        return None, bicycle.Pause(*map(int, _PAUSE(line)))
    if line.startswith("  c"):
        module, x, z, when = _CORRECT(line)
        return None, bicycle.Correction(int(module), _mask(x), _mask(z), _parity(when))
    number, module, alone, first, second = _OUTCOME(line)
    joint = bicycle.InterModule((first, second))
    return int(number), bicycle.InModule(int(module), alone) if alone else joint


def _bit(line: str) -> Bit:
    first, second, value = _BIT(line)
    masks = (_mask(first), _mask(second)) if second else (_mask(first),)
    return None, masks, None, value and _parity(value)


def gadget_body(lines: Sequence[str]) -> GadgetBody:
    """The instructions and the bits of a gadget of one type."""
    bits = sum(line.startswith("  bit ") for line in lines)
    read = list(map(_instruction, lines[: len(lines) - bits]))
    numbers = [number for number, _ in read if number is not None]
    if not bits or numbers != list(range(len(numbers))):
        raise UnusualError
    return tuple([instruction for _, instruction in read]), list(map(_bit, lines[-bits:]))


@lru_cache(maxsize=1 << 14)
def _module(text: str) -> ir.Module:
    return ir.Module(*map(int, text[1:-1].split(",")))


def summed(*terms: tuple[int | None, int]) -> Linear:
    """The form with these terms, each a value or None for the constant, and its coefficient."""
    sums: dict[int | None, int] = {}
    for value, coefficient in terms:
        sums[value] = sums.get(value, 0) ^ coefficient
    return Linear(
        tuple(sorted((v, c) for v, c in sums.items() if v is not None and c)), sums.get(None, 0)
    )


@lru_cache(maxsize=1 << 12)
def _form(text: str) -> Linear:
    terms = (term.partition("%") for term in text.split(" + "))
    return summed(*((int(v), int(c[:-1] or 1)) if v else (None, int(c)) for c, _, v in terms))


def _forms(text: str) -> tuple[Linear, ...]:
    return tuple(map(_form, text.split(", "))) if text else ()


def _values(text: str | None) -> tuple[int, ...]:
    return tuple([int(value[1:]) for value in text.split(", ")]) if text else ()


def _measure(result: str, pauli: str, *rest: Any) -> tuple[Any, ...]:
    first, exponent, second, other, gadget = rest
    if second:
        modules, exponents = (_module(first), _module(second)), (int(exponent), int(other))
        return int(result), pauli, modules, exponents, gadget
    return int(result), pauli, (_module(first),), (int(exponent),), gadget


def _waiting(module: str, time: str) -> tuple[Any, ...]:
    return _module(module), int(time)


# For each keyword: the class, the pattern, and how its groups become the class's fields.
_OPS: dict[str, tuple[Callable[..., ir.Operation], str, Callable[..., tuple[Any, ...]]]] = {
    "prepare": (ir.Prepare, "prepare ([XZ]) MODULE", lambda p, m: (p, _module(m))),
    "measure": (
        ir.Measure,
        r"%(N) = measure ([XZ]) MODULE\^(N)(?: MODULE\^(N))?(?: via WORD)?",
        _measure,
    ),
    "readout": (
        ir.Readout,
        "%(N) = readout ([XZ]) MODULE",
        lambda v, p, m: (int(v), p, _module(m)),
    ),
    "frame": (
        ir.Frame,
        r"frame ([XZ]) MODULE\^\((FORM)\)",
        lambda pauli, module, form: (pauli, _module(module), _form(form)),
    ),
    "idle": (ir.Idle, "idle MODULE for (N)", _waiting),
    "wait": (ir.Wait, "wait MODULE for (N)", _waiting),
    "let": (ir.Let, "%(N) = let (FORM)", lambda value, form: (int(value), _form(form))),
    "require": (
        ir.Require,
        "require (FORM) == 0(?: else retry WORD)?",
        lambda f, to: (_form(f), to),
    ),
    "observe": (ir.Observe, "observe (FORM)", lambda form: (_form(form),)),
    "call": (
        ir.Call,
        r"(?:(%N(?:, %N)*) = )?call WORD\(FORMS\) at (-?N)",
        lambda values, name, forms, row: (_values(values), name, int(row), _forms(forms)),
    ),
    "decode": (
        ir.Decode,
        r"(%N(?:, %N)*) = decode WORD (XZ|X|Z) \(FORMS\) on \((MODULE(?:, MODULE)*)\)",
        lambda values, code, pauli, forms, modules, *_: (
            *(_values(values), code, pauli, _forms(forms)),
            tuple(map(_module, modules.split(", "))),
        ),
    ),
    # These have a block, which comes before their groups.
    "repeat": (ir.Repeat, r"repeat (N) \{", lambda body, count: (int(count), body)),
    "retry": (ir.Retry, r"retry(?: WORD)? \{", lambda body, label: (label, body)),
    "postselect": (
        ir.Postselect,
        r"postselect WORD( else retry(?: WORD)?)? \{",
        lambda body, name, restarts, label: (name, body, bool(restarts), label),
    ),
}
_READERS = {word: (kind, _pattern(text), fields) for word, (kind, text, fields) in _OPS.items()}


@lru_cache(maxsize=1 << 14)
def _fields(
    text: str,
) -> tuple[Callable[..., ir.Operation], Any, Callable[..., tuple[Any, ...]] | None]:
    """An operation's class and its fields, or if it opens a block, what those are made from."""
    if not (reader := _READERS.get(text.partition(" = ")[2 * (text[0] == "%")].partition(" ")[0])):
        raise UnusualError
    kind, groups, fields = reader
    return (kind, groups(text), fields) if text[-1] == "{" else (kind, fields(*groups(text)), None)


def routine_body(lines: Sequence[str], first: int, file: str) -> ir.Block:
    """The operations on these lines, of which the first has this number in the file."""
    numbered = enumerate([*lines, "}"], first)
    body = _block(numbered, file, 0)
    if next(numbered, None):
        raise UnusualError
    return body


def _block(lines: Iterator[tuple[int, str]], file: str, depth: int) -> ir.Block:
    ops: list[ir.Operation] = []
    for number, line in lines:
        if (text := line.lstrip(" ")) == "}":
            return tuple(ops)
        if not text or depth > _DEEPEST:
            break
        where = Location(file, number, len(line) - len(text) + 1, line)
        if text == "parallel {":
            ops.append(ir.Parallel(tuple(_branches(lines, file, depth + 1)), where=where))
            continue
        kind, fields, with_block = _fields(text)
        if with_block:
            fields = with_block(_block(lines, file, depth + 1), *fields)
        ops.append(kind(*fields, where=where))
    raise UnusualError


def _branches(lines: Iterator[tuple[int, str]], file: str, depth: int) -> Iterator[ir.Block]:
    while (text := next(lines, (0, ""))[1].lstrip(" ")) == "branch {":
        yield _block(lines, file, depth)
    if text != "}":
        raise UnusualError
