"""The top level of a protocol file: its declarations, and the program that results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from qcir.algebra import matrix
from qcir.algebra.basis import Basis
from qcir.algebra.field import MAX_DEGREE, Element, Field, polynomial_product, polynomial_text
from qcir.analysis.form.program import check_grid
from qcir.errors import Location, QcirError, located, suggest
from qcir.io.progress import log
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.ir.outer_codes import build_code
from qcir.ir.text.printer import needs_version_2
from qcir.syntax import values
from qcir.syntax.arithmetic import literal
from qcir.syntax.builder import Builder, Draft
from qcir.syntax.expressions import File
from qcir.syntax.imports import Importer
from qcir.syntax.parse import Node, parse_expression, parse_file, version_of
from qcir.syntax.routines import RoutineExecutor, Specialisations
from qcir.syntax.values import Value


def elaborate(text: str, file: str, defines: Mapping[str, object], seed: int) -> ir.Program:
    """Run a protocol file's compile-time part, leaving the qudit-level program."""
    defines = {name: _as_typed(value) for name, value in defines.items()}
    top, importer = File(version=version_of(text, file)), Importer(file)
    statements = importer.define(top, parse_file(text, file))
    parameters = [node.parts[0] for node in statements if node.kind == "param"]
    for name in defines:
        if name not in parameters:
            raise QcirError(f"{file} has no parameter '{name}'", suggest(name, parameters))
    builder = Builder(Draft(seed))
    executor = _TopLevel(builder, top, top.variables, Specialisations())
    for node in statements:
        had_field = builder.draft.declared_field
        try:
            executor.run_top_level(node, defines)
        except RecursionError:
            hint = "use fewer levels of calls, or simpler expressions in them"
            raise QcirError("calls and expressions nest too deeply", hint, node.where) from None
        if not had_field and (field := builder.draft.declared_field):
            values.map_leaves(matrix.plain(list(defines.values())), field.admit)
    with located(statements[-1].where if statements else Location(file, 1, 1)):
        program = builder.draft.finish(builder.finish()[0])
    given = {name: _as_written(matrix.plain(value)) for name, value in defines.items()}
    sources, data_files = {file: text, **importer.sources}, tuple(builder.draft.data_files)
    _warn_of_old_versions(program, sources)
    return attrs.evolve(program, sources=sources, defines=given, data_files=data_files, seed=seed)


def _warn_of_old_versions(program: ir.Program, sources: Mapping[str, str]) -> None:
    old = {file for file, text in sources.items() if version_of(text, file) == 1}
    for op in filter(needs_version_2, program.operations()):
        if op.where and op.where.file in old:
            old.remove(op.where.file)
            log.warning("%s: warning: version 1 lacks this; start the file with `qcir 2`", op.where)


def _as_typed(value: object) -> object:
    """The value with each whole float as the decimal that was typed, so that 1e23 is 10^23."""
    if isinstance(value, list | tuple):
        return tuple(map(_as_typed, value))
    # Any decimal of 15 digits survives being a float.
    if isinstance(value, float) and value.is_integer() and float(f"{value:.15g}") == value:
        return literal(f"{value:.15g}")
    return value


def _as_written(value: object) -> str:
    """A parameter's value as `-D` would take it. numpy's own text leaves entries out."""
    return f"[{', '.join(map(_as_written, value))}]" if isinstance(value, tuple) else str(value)


class _TopLevel(RoutineExecutor):
    def run_top_level(self, node: Node, defines: Mapping[str, object]) -> None:
        if node.kind == "param":
            name, default = node.parts
            with located(node.where, caller=name in defines):
                if name in self.variables:
                    raise QcirError(f"'{name}' already has a value", "declare each param once")
                given = name in defines
                value = self._defined(name, defines[name]) if given else self.run(default)
            self.variables[name] = value
        elif self.run(node):
            raise QcirError("`return` stands outside a def", "use `observe`", node.where)

    def _defined(self, name: str, value: object) -> Value:
        if isinstance(value, str):
            return self.run(parse_expression(value, f"<-D {name}>"))

        def integer(leaf: object) -> Value:
            if not isinstance(leaf, int):
                hint = "give an integer, a list, or the text of an expression"
                raise QcirError(f"'{name}' cannot be set to {leaf!r}", hint)
            return Linear((), int(leaf)) if isinstance(leaf, Element) else int(leaf)

        return values.map_leaves(matrix.plain(value), integer)

    def _declaration(self, node: Node, *parts: Any) -> None:
        if self.undecided:
            hint = "move it out of the `if` or `while`"
            raise QcirError("outcomes cannot decide whether a declaration is made", hint)
        getattr(self, f"_declare_{node.kind}", super()._declaration)(node, *parts)

    def _declare_field(self, node: Node, size: Node, modulus: Node | None) -> None:
        if self.draft.declared_field:
            raise QcirError("the field is declared twice", "keep one `field` line")
        with located(size.where):
            order = values.as_integer(self.run(size))
            if order < 2 or order & (order - 1):
                raise QcirError(f"{order} is not a power of 2", "write the field as GF(2^s)")
            field = Field.of_degree(order.bit_length() - 1)
        if modulus:
            with located(modulus.where):
                if (polynomial := self._polynomial(modulus)).bit_length() != field.degree + 1:
                    raise QcirError(
                        f"the modulus {polynomial_text(polynomial)} needs degree {field.degree}",
                        f"use one such as {polynomial_text(field.modulus)}",
                    )
                field = Field(polynomial)
        self.draft.declared_field, self.draft.field_where = field, node.where

    def _polynomial(self, node: Node) -> int:
        """An expression in t as a binary polynomial. An integer gives its bits."""
        total = 1
        if node.kind == "sum":
            total = 0
            for term in node.parts[::2]:
                total ^= self._polynomial(term)
        elif node.kind == "product" and set(node.parts[1::2]) == {"*"}:
            for factor in node.parts[::2]:
                total = polynomial_product(total, self._polynomial(factor))
        elif node.kind == "power":
            base, count = self._polynomial(node.parts[0]), self._count(node.parts[1])
            for _ in range(min(count, MAX_DEGREE + 1)):
                total = polynomial_product(total, base)
        else:
            total = 2 if node[:2] == ("name", ("t",)) else values.as_integer(self.run(node))
        if not 0 <= total < 2 << MAX_DEGREE:
            raise QcirError(
                f"this is no polynomial of degree {MAX_DEGREE} or less",
                "write the modulus like t^11 + t^2 + 1",
            )
        return total

    def _declare_grid(self, node: Node, rows: Node, columns: Node) -> None:
        if self.draft.grid:
            raise QcirError("the grid is declared twice", "keep one `grid` line")
        self.draft.grid = values.as_integer(self.run(rows)), values.as_integer(self.run(columns))
        check_grid(*self.draft.grid)

    def _declare_basis(self, node: Node, which: Node, basis: Node) -> None:
        field, width = self.draft.field(), self.draft.size()[1]
        chosen = self.run(which)
        for column in map(values.as_integer, chosen if isinstance(chosen, tuple) else [chosen]):
            if not 0 <= column < width:
                raise QcirError(f"there is no column {column}", f"they are 0 to {width - 1}")
            if column in self.draft.bases and self.draft.has_operations:
                raise QcirError(
                    f"the basis of column {column} changes after operations have begun",
                    "a column has one basis throughout: declare it first",
                )
            with located(basis.where):
                self.draft.bases[column] = self._basis_of(basis, field, column)

    def _basis_of(self, node: Node, field: Field, column: int) -> Basis:
        self.draft.spend(field.degree)
        if node[:2] == ("name", ("random",)):
            return Basis.random(field, self.draft.seed, column)
        if node.kind == "call" and node.parts[0].parts == ("random",):
            positional, named = self.run(node.parts[1])
            if len(seeds := [*positional, *named.values()]) > 1 or set(named) - {"seed"}:
                raise QcirError("`random` takes one seed", "write random or random(7)")
            return Basis.random(field, values.as_integer([*seeds, self.draft.seed][0]), column)
        entries = values.as_list(self.run(node))
        return Basis(field, tuple(values.as_element(field, entry) for entry in entries))

    def _declare_code(self, node: Node, name: str, family: str, arguments: Node) -> None:
        positional, named = self.run(arguments)
        if positional:
            raise QcirError("a code's arguments need names", f"write {family}(name = value, ...)")
        if name in self.draft.codes:
            raise QcirError(f"the code '{name}' is declared twice", "rename one")

        def constant(leaf: Value) -> Value:
            if isinstance(leaf, values.Code):
                raise values.expected("numbers or text", leaf, "pass checks(code, X) instead")
            return leaf

        plain = [(k, values.as_plain(values.map_leaves(v, constant))) for k, v in named.items()]
        declaration = self.draft.codes[name] = ir.CodeDeclaration(family, tuple(plain))
        self.variables[name] = values.Code(name, build_code(self.draft.field(), declaration))
