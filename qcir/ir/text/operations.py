"""Each operation's line of IR text: how it is printed, and how it is read.

A new operation needs a case in `_action`, which `mypy` asks for, and an entry in `_READERS`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, assert_never

from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.text.scanner import (
    DIGITS,
    END,
    HINT,
    NAME,
    NUMBER,
    SIGNED,
    STRING,
    TYPE,
    Scanner,
    Token,
    quoted,
    unspaced,
)


def _listed(items: Iterable[object]) -> str:
    return "(" + ", ".join(map(str, items)) + ")"


def closing(gives: tuple[Linear, ...]) -> str:
    """The line that ends a block."""
    return "}" + (f" gives {_listed(gives)}" if gives else "")


def block_lines(block: ir.Block, indent: str, lines: list[str]) -> list[str]:
    """The lines, with the block's added."""
    for op in block:
        if isinstance(op, ir.Parallel):
            lines.append(f"{indent}parallel {{")
            for branch in op.branches:
                lines.append(f"{indent}  branch {{")
                block_lines(branch, indent + "    ", lines).append(f"{indent}  }}")
            lines.append(f"{indent}}}")
        elif blocks := op.blocks:
            lines.append(f"{indent}{op_line(op)} {{")
            block_lines(blocks[0], indent + "  ", lines)
            if isinstance(op, ir.If):
                lines.append(f"{indent}{closing(op.nonzero.gives)} else {{")
                block_lines(op.zero.body, indent + "  ", lines)
            gives = op.zero.gives if isinstance(op, ir.If) else op.hands_on
            lines.append(indent + closing(gives))
        else:
            lines.append(indent + op_line(op))
    return lines


def _argument(value: ir.Argument) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_argument, value)) + "]"
    if isinstance(value, Linear):
        return f"({value})"
    return f"@{value}" if isinstance(value, ir.CodeName) else quoted(value)


def _restart(label: str | None) -> str:
    return " else retry" + (f" {label}" if label else "")


def op_line(op: ir.Operation) -> str:
    """One operation, without the blocks inside it."""
    if results := op.makes:
        return f"%{', %'.join(map(str, results))} = {_action(op)}"
    return _action(op)


def _action(op: ir.Operation) -> str:
    match op:
        case ir.Wait():
            return f"wait {op.module} for {op.timesteps}"
        case ir.Prepare():
            return f"prepare {op.pauli} {op.module}"
        case ir.Measure():
            powers = [f"({x},{z})" for x, z in op.paulis] if op.pauli == ir.MIXED else op.exponents
            factors = (f"{m}^{e}" for m, e in zip(op.modules, powers, strict=True))
            return f"measure {op.pauli} {' '.join(factors)}" + (
                f" via {op.gadget}" if op.gadget else ""
            )
        case ir.Readout():
            return f"readout {op.pauli} {op.module}"
        case ir.Frame():
            return f"frame {op.pauli} {op.module}^({op.exponent})"
        case ir.Idle():
            return f"idle {op.module} for {op.cycles}"
        case ir.Let():
            return f"let {op.value}"
        case ir.Require():
            return f"require {op.value} == 0" + (_restart(op.label) if op.label else "")
        case ir.Observe():
            return f"observe {op.value}"
        case ir.Decode():
            return f"decode {op.code} {op.pauli} {_listed(op.syndrome)} on {_listed(op.modules)}"
        case ir.Call():
            return f"call {op.routine}{_listed(op.arguments)} at {op.row}"
        case ir.Repeat():
            return f"repeat {op.count}" + f" from {_listed(op.reads)}" * bool(op.carried)
        case ir.While():
            return f"while from {_listed(op.reads)}"
        case ir.If():
            return f"if {op.condition}"
        case ir.Differs():
            return f"differs {_listed(op.forms)}"
        case ir.Apply():
            given = (f"{key} = " * bool(key) + _argument(value) for key, value in op.arguments)
            return f"apply {quoted(op.function)}{_listed(given)}"
        case ir.Retry():
            return f"retry {op.label or ''}".rstrip()
        case ir.Postselect():
            return f"postselect {op.condition}" + _restart(op.label) * op.restarts_retry
        case ir.Parallel():
            return "parallel"
        case _:
            assert_never(op)


def _form(text: str) -> Linear:
    terms: dict[int, int] = {}
    constant = 0
    for term in unspaced(text).split("+"):
        coefficient, _, value = term.partition("%")
        if value:
            terms[int(value)] = terms.get(int(value), 0) ^ int(coefficient[:-1] or 1)
        else:
            constant ^= int(coefficient)
    return Linear(tuple(sorted([term for term in terms.items() if term[1]])), constant)


def _numbers(text: str) -> tuple[int, ...]:
    return tuple([int(item.strip("%[]()")) for item in unspaced(text).split(",")])


_TERM = rf"(?:(?:{DIGITS} \* )?% )?{DIGITS}"
_FORM = Token("a sum such as 3*%0 + %2 + 1", rf"(?>{_TERM}(?: \+ {_TERM})*)(?! [+*%])", _form)
_MODULE = Token(
    "a module such as [0,1]",
    rf"\[ -? {DIGITS} , {DIGITS} \]",
    lambda text: ir.Module(*_numbers(text)),
)
_EXPONENTS = Token("an exponent", rf"{DIGITS}|\( {DIGITS} , {DIGITS} \)", _numbers)
_VALUES = Token("a value such as %0", f"% {DIGITS}(?: , % {DIGITS})*", _numbers)
_PAULI = Token("'X' or 'Z'", "[XZ]")

_Values = tuple[int, ...]


def _one(values: _Values) -> int:
    if len(values) != 1:
        raise QcirError("this operation gives one value", HINT)
    return values[0]


def _some(values: _Values) -> _Values:
    if not values:
        raise QcirError("this operation gives values, as in `%0, %1 = ...`", HINT)
    return values


def _measure(s: Scanner, values: _Values) -> Sequence[Any]:
    [pauli], factors = s.read(TYPE), s.several(_MODULE, "^", _EXPONENTS)
    modules, powers = zip(*factors, strict=True)
    if set(map(len, powers)) != {len(pauli)}:
        raise QcirError("a factor has two exponents under XZ, and one otherwise", HINT)
    exponents, *z_exponents = zip(*powers, strict=True)
    return _one(values), pauli, modules, exponents, s.optional("via", NAME), *z_exponents


def _decode(s: Scanner, values: _Values) -> Sequence[Any]:
    fields = *s.read(NAME, TYPE), s.listed(_FORM), *s.read("on"), s.listed(_MODULE)
    if not fields[-1]:
        raise QcirError("a decode names the modules of its block", HINT)
    return _some(values), *fields


def _call(s: Scanner, values: _Values) -> Sequence[Any]:
    [name], arguments = s.read(NAME), s.listed(_FORM)
    return values, name, *s.read("at", SIGNED), arguments


def _read_argument(s: Scanner) -> Any:
    if s.text.startswith("[", s.position):
        return s.listed(_read_argument, "[]")
    if name := s.optional("@", NAME):
        return ir.CodeName(name)
    return (s.accept("(", _FORM, ")") or s.accept(STRING) or s.read(SIGNED))[0]


def _named_argument(s: Scanner) -> tuple[str, ir.Argument]:
    return s.optional(NAME, "=") or "", _read_argument(s)


def _loop(s: Scanner, values: _Values) -> Sequence[Any]:
    """The body of a loop, and what it carries."""
    initial, arm = s.listed(_FORM) if s.skip("from") else (), read_arm(s)
    if not len(values) == len(initial) == len(arm.gives):
        raise QcirError("each value of a loop needs one form in `from` and one in `gives`", HINT)
    return arm.body, tuple(map(ir.Carry, values, initial, arm.gives))


def _postselect(s: Scanner, _: _Values) -> Sequence[Any]:
    [condition], restarts = s.read(NAME), s.skip("else", "retry")
    label = s.optional(NAME) if restarts else None
    return condition, _read_block(s), restarts, label


def _parallel(s: Scanner, _: _Values) -> Sequence[Any]:
    s.read("{", END)
    branches = []
    while s.skip("branch"):
        branches.append(_read_block(s))
        s.read(END)
    s.read("}")
    return [tuple(branches)]


_Fields = Callable[[Scanner, _Values], Sequence[Any]]
# For each keyword, its class, and how to read its fields given the values before the `=`.
_READERS: dict[str, tuple[Callable[..., ir.Operation], _Fields]] = {
    "wait": (ir.Wait, lambda s, _: s.read(_MODULE, "for", NUMBER)),
    "prepare": (ir.Prepare, lambda s, _: s.read(_PAULI, _MODULE)),
    "measure": (ir.Measure, _measure),
    "readout": (ir.Readout, lambda s, v: (_one(v), *s.read(_PAULI, _MODULE))),
    "frame": (ir.Frame, lambda s, _: s.read(_PAULI, _MODULE, "^", "(", _FORM, ")")),
    "idle": (ir.Idle, lambda s, _: s.read(_MODULE, "for", NUMBER)),
    "let": (ir.Let, lambda s, v: (_one(v), *s.read(_FORM))),
    "require": (
        ir.Require,
        lambda s, _: (*s.read(_FORM, "==", "0"), s.optional("else", "retry", NAME)),
    ),
    "observe": (ir.Observe, lambda s, _: s.read(_FORM)),
    "decode": (ir.Decode, _decode),
    "call": (ir.Call, _call),
    "repeat": (ir.Repeat, lambda s, v: (*s.read(NUMBER), *_loop(s, v))),
    "while": (ir.While, lambda s, v: _loop(s, _some(v))),
    "if": (ir.If, lambda s, v: (v, *s.read(_FORM), read_arm(s), *s.read("else"), read_arm(s))),
    "differs": (ir.Differs, lambda s, v: (_one(v), s.listed(_FORM))),
    "apply": (ir.Apply, lambda s, v: (v, *s.read(STRING), s.listed(_named_argument))),
    "retry": (ir.Retry, lambda s, _: (s.optional(NAME), _read_block(s))),
    "postselect": (ir.Postselect, _postselect),
    "parallel": (ir.Parallel, _parallel),
}
_KEYWORD = Token(" or ".join(map(repr, _READERS)), "|".join(sorted(_READERS, reverse=True)))


def _read_block(s: Scanner) -> ir.Block:
    s.read("{", END)
    ops: list[ir.Operation] = []
    while True:
        start = s.position
        gives = s.text.startswith("%", start)
        if not (head := s.accept(_VALUES, "=", _KEYWORD) if gives else s.accept(_KEYWORD)):
            s.read("}")
            return tuple(ops)
        (kind, fields), where = _READERS[head[-1]], s.source.at(start)
        try:
            ops.append(kind(*fields(s, head[0] if gives else ()), where=where))
        except QcirError as error:
            error.where = error.where or where
            raise
        if gives and not ops[-1].makes:
            raise QcirError("this operation gives no value", HINT, where)
        s.read(END)


def read_arm(s: Scanner) -> ir.Arm:
    """A block in braces, and what it gives."""
    return ir.Arm(_read_block(s), s.listed(_FORM) if s.skip("gives") else ())
