"""The program under construction, and the operations that statements add to it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.errors import Location, QcirError
from qcir.io.limits import MAX_ELABORATION_STEPS
from qcir.ir import program as ir
from qcir.ir.linear import Linear
from qcir.syntax import values
from qcir.syntax.pruning import PROVISIONAL, pruned
from qcir.syntax.values import List, NeedsAbsoluteRows, Operator, Row, Value


class Draft:
    """What the declarations have said so far, and the finished routines."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.declared_field: Field | None = None
        self.field_where: Location | None = None
        self.grid: tuple[int, int] | None = None
        self.bases: dict[int, Basis] = {}
        self.codes: dict[str, ir.CodeDeclaration] = {}
        self.routines: dict[str, ir.Routine] = {}
        self.data_files: dict[str, None] = {}
        self.has_operations = False
        self._steps = 0

    def field(self) -> Field:
        """The field, which must have been declared."""
        if self.declared_field is None:
            raise QcirError("no field is declared yet", "add a line such as `field GF(2^11)` first")
        return self.declared_field

    def size(self) -> tuple[int, int]:
        """The rows and columns, which must have been declared."""
        if self.grid is None:
            raise QcirError("no grid is declared yet", "add a line such as `grid 1 x 2` first")
        return self.grid

    def spend(self, steps: int) -> None:
        """Count work, before doing it, against the limit."""
        self._steps += steps
        if self._steps > MAX_ELABORATION_STEPS:
            raise QcirError(
                f"unrolling this takes more than the limit of {MAX_ELABORATION_STEPS:,} steps",
                "`for` is unrolled; `repeat` and repeated calls of a def are not",
            )

    def finish(self, main: ir.Block) -> ir.Program:
        """The program, without the routines that were abandoned."""
        field, (rows, columns) = self.field(), self.size()
        standard = Basis.standard(field)
        routines = {**self.routines, ir.MAIN: ir.Routine(ir.MAIN, main)}
        used = {ir.MAIN}
        for name in reversed(routines):
            if name in used:
                used |= {op.routine for op in routines[name].operations if isinstance(op, ir.Call)}
        return ir.Program(
            field=field,
            rows=rows,
            columns=columns,
            bases=tuple(self.bases.get(column, standard) for column in range(columns)),
            routines={name: routine for name, routine in routines.items() if name in used},
            codes=self.codes,
            field_where=self.field_where,
        )


class Builder:
    """The body of one routine. If it is `relative`, its rows are `Row`s and not integers."""

    def __init__(self, draft: Draft, relative: bool = False, parameters: int = 0) -> None:
        self.draft = draft
        self.relative = relative
        self.ops: list[ir.Operation] = []
        self._values = self._parameters = parameters
        self._provisional = PROVISIONAL
        self._compares = False

    def emit(self, op: ir.Operation) -> None:
        """Add an operation."""
        self.draft.has_operations = True
        self._compares |= isinstance(op, (ir.Differs, ir.If))
        self.ops.append(op)

    def fresh(self) -> int:
        """The number of a new value."""
        self._values += 1
        return self._values - 1

    def provisional(self) -> int:
        """The number of a result of a branch or loop, which is dropped unless it is read."""
        self._provisional += 1
        return self._provisional

    def finish(self, results: tuple[Linear, ...] = ()) -> tuple[ir.Block, tuple[Linear, ...]]:
        """The routine's body and results, in their final numbers."""
        if self._provisional == PROVISIONAL and not self._compares:
            return tuple(self.ops), results
        return pruned(tuple(self.ops), results, self._parameters)

    @contextmanager
    def nested(self) -> Iterator[list[ir.Operation]]:
        """Collect the operations of an inner block."""
        outer, self.ops = self.ops, []
        try:
            yield self.ops
        finally:
            self.ops = outer

    def row(self, value: Value) -> int:
        """A row as this routine numbers it."""
        if isinstance(value, Row):
            return value.offset
        row = values.as_integer(value)
        if self.relative:
            raise NeedsAbsoluteRows
        return row

    def _module(self, row: Value, column: Value) -> ir.Module:
        if not self.draft.has_operations:
            self.draft.field(), self.draft.size()
        return ir.Module(self.row(row), values.as_integer(column))

    def modules(self, value: Value) -> list[ir.Module]:
        """The modules of `[rows, columns]`, where either may be a list."""
        if not isinstance(value, List) or len(value) != 2:
            raise values.expected("a module", value, "write it as [row, column]")
        rows, columns = (side if isinstance(side, List) else [side] for side in value)
        self.draft.spend(len(rows) * len(columns))
        modules = [self._module(row, column) for row in rows for column in columns]
        if len(set(modules)) < len(modules):
            raise QcirError(
                "this names a module twice: it means each of the rows with each of the columns",
                "write separate modules as [0,0], [0,1], with no brackets around them all",
            )
        return modules

    def _factors(self, value: Value) -> list[tuple[str, ir.Module, Linear]]:
        if not isinstance(value, Operator):
            raise values.expected("a Pauli operator", value, "write one as Z[0,0]^5 * Z[0,1]")
        self.draft.spend(len(value.factors))
        factors = [(p, self._module(row, column), e) for p, row, column, e in value.factors]
        return [factor for factor in factors if factor[2].constant or factor[2].terms]

    def frame(self, operator: Value, where: Location) -> None:
        """A frame update for each factor."""
        for pauli, module, exponent in self._factors(operator):
            self.emit(ir.Frame(pauli, module, exponent, where=where))

    def measure(self, operator: Value, where: Location) -> Linear:
        """A measurement, and its outcome. A factor with exponent 0 is the identity."""
        if not (factors := self._factors(operator)):
            return Linear()
        paulis, modules, forms = zip(*factors, strict=True)
        exponents = tuple(values.as_element(self.draft.field(), form) for form in forms)
        result = self.fresh()
        if len(set(paulis)) == 1:
            self.emit(ir.Measure(result, paulis[0], modules, exponents, where=where))
            return Linear.of(result)
        parts = dict(zip(zip(paulis, modules, strict=True), exponents, strict=True))
        if len(parts) < len(factors):
            hint = "add the exponents into one factor of X and one of Z; Y stands for both"
            raise QcirError("this names one module twice with the same Pauli", hint)
        modules = tuple(dict.fromkeys(modules))
        xs, zs = (tuple(parts.get((p, module), 0) for module in modules) for p in "XZ")
        self.emit(ir.Measure(result, ir.MIXED, modules, xs, z_exponents=zs, where=where))
        return Linear.of(result)

    def readout(self, pauli: str, module: ir.Module, where: Location) -> Linear:
        """A readout, and its outcome."""
        result = self.fresh()
        self.emit(ir.Readout(result, pauli, module, where=where))
        return Linear.of(result)
