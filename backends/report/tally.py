"""Where a run's instructions go: to which modules, links and operations. Nothing is unrolled."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any

from qcir.hardware.target import Target
from qcir.ir import program as ir
from qcir.ir.gadget import charged_as, modules_of

from ..cost import COUNTED, Counts, weighted

MAX_GRID_SIDE = 64


class Tally:
    """The instruction counts of one bicycle-level program.

    Attributes:
        gadgets, routines: The instructions of one use of each, by kind, callees included.
        rows: For each routine, how often a run calls it on each row.
    """

    def __init__(self, program: ir.Program, target: Target, counts: Counts) -> None:
        self._program, self._target = program, target
        self.gadgets, self.routines = counts.gadgets, counts.routines
        self.of_block = counts.of_block
        self.rows: dict[str, Counter[int]] = defaultdict(Counter, {ir.MAIN: Counter({0: 1})})
        for name, routine in reversed(list(program.routines.items())):
            for op, times in weighted(routine.body, 1):
                if isinstance(op, ir.Call):
                    rows = {row + op.row: n * times for row, n in self.rows[name].items()}
                    self.rows[op.routine].update(rows)

    def grid(self) -> dict[str, Any]:
        """Each module's instructions, and each link's joint measurements, over the run."""
        modules, links = self._loads()
        rows = _drawn(self._program.rows, {module.row for module in modules})
        columns = _drawn(self._program.columns, {module.column for module in modules})
        drawn = {ir.Module(row, column) for row in rows for column in columns}
        return {
            "rows": rows,
            "columns": columns,
            "modules": [[*m, listed(counts)] for m, counts in modules.items() if m in drawn],
            "links": [[*a, *b, n] for (a, b), n in links.items() if n and {a, b} <= drawn],
            "steps": self._target.link_steps,
        }

    def _loads(self) -> tuple[dict[ir.Module, Counter[str]], Counter[tuple[ir.Module, ...]]]:
        sides: dict[str, list[Counter[str]]] = {}
        for name, gadget in self._program.gadgets.items():
            sides[name] = [Counter() for _ in range(gadget.modules)]
            for instruction in gadget.body:
                kind, amount = charged_as(instruction, self._target)
                for side in modules_of(instruction) * (kind in COUNTED):
                    sides[name][side][kind] += int(amount)
        modules: dict[ir.Module, Counter[str]] = defaultdict(Counter)
        links: Counter[tuple[ir.Module, ...]] = Counter()
        for name, routine in self._program.routines.items():
            for op, times in weighted(routine.body, 1):
                if not op.gadget or not times:
                    continue
                for row, calls in self.rows[name].items():
                    placed = [module.moved(row) for module in op.places]
                    for module, counts in zip(placed, sides[op.gadget], strict=True):
                        modules[module].update({k: n * times * calls for k, n in counts.items()})
                    if len(placed) == 2:
                        joint = self.gadgets[op.gadget]["inter"]
                        links[tuple(sorted(placed))] += joint * times * calls
        return modules, links


def listed(counts: Counter[str]) -> list[int]:
    """Counts in the order in which the page's scripts keep them."""
    return [counts[kind] for kind in COUNTED]


def _drawn(size: int, used: set[int]) -> list[int]:
    """The rows or columns to draw: all, or on a large grid the first that measure anything."""
    return list(range(size)) if size <= MAX_GRID_SIDE else sorted(used or {0})[:MAX_GRID_SIDE]
