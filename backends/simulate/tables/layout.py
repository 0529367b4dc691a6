"""Laying out a block's steps as rows: who reads each value and register, and when each runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from qcir.analysis.schedule.footprint import Footprint
from qcir.ir import program as ir

from .effects import MAX_WORK, Effect, Effects, Step, effect_of
from .schedule import Slot, timetable


class Layout:
    """The growing lists that become the arrays of the same names in `Tables`.

    `inputs` counts the accumulators. The methods that
    connect and time a block fill in its steps' fields, and return fields of its `Block`. They
    number the steps from the end of `ops`, so the steps are added to that afterwards.
    """

    def __init__(self, program: ir.Program, wait_hazard: float, counting: bool) -> None:
        self.stride = -(-2 * program.columns // 64) * 64
        self.wait_hazard = wait_hazard
        self.ops: list[dict[str, Any]] = []
        self.blocks: list[dict[str, Any]] = []
        self.words: list[dict[str, Any]] = []
        self.hazards: list[float] = []
        self.lists: list[int] = []
        self.groups: list[tuple[int, int]] = []
        self.readers: list[list[int]] = []
        self.cells: list[list[int]] = []
        self.effects: list[list[int]] = []
        self.constants: list[int] = []
        self.always: list[int] = []
        self.inputs = 0
        self._field, self._counting = program.field, counting

    def register(self, module: ir.Module, pauli: str = "X") -> int:
        """The register of a module's X or Z error."""
        return module.row * self.stride + 2 * module.column + (pauli == "Z")

    def log(self, element: int) -> int:
        """An element's entry in `Tables.logs`."""
        return self._field.logs[element] if element else 2 * self._field.order

    def add_list(self, items: Iterable[int]) -> tuple[int, int]:
        """Append to `lists`, and give the range."""
        start = len(self.lists)
        self.lists.extend(items)
        return start, len(self.lists)

    def add_pending(self, steps: list[Step]) -> dict[str, int]:
        """Add the block's pending bits as a turn begins. Its last step, the ABORT, has none."""
        first = len(self.always)
        self.always += [0] * ((len(steps) - 2) // 64 + 1)
        for index, step in enumerate(steps[:-1]):
            if step.fields.get("always") or step is steps[-2]:
                self.always[first + index // 64] |= 1 << index % 64
        return {"pending": first}

    def connect_values(
        self, steps: list[Step], parameters: Sequence[int], real: bool
    ) -> dict[str, int]:
        """Give each input an accumulator, and each value the list of those that it is pushed to."""
        readers: dict[int, list[int]] = {value: [] for value in parameters}
        row = {"inputs": self.inputs, "parameters": len(self.readers)}
        self.readers += readers.values()
        for index, step in enumerate(steps, len(self.ops)):
            step.fields.update(inputs=self.inputs, input_count=len(step.inputs))
            step.fields.update(outputs=len(self.readers), output_count=len(step.outputs))
            for form in step.inputs:
                for value, coefficient in form.terms:
                    readers[value] += (index, self.inputs, self.log(coefficient))
                self.constants.append(form.constant * real)
                self.inputs += 1
            self.readers += [readers.setdefault(value, []) for value in step.outputs]
        return row | {"inputs_end": self.inputs, "parameter_count": len(parameters)}

    def connect_registers(
        self, steps: list[Step], whole: Footprint, fresh: Iterable[ir.Module]
    ) -> dict[str, int]:
        """Add the block's words, and a cell for each register that it reads."""
        readers: dict[int, list[int]] = defaultdict(list)
        for index, step in enumerate(steps, len(self.ops)):
            for register in step.reads:
                readers[register].append(index)
        used = [self.register(module) >> 6 for module in whole.modules | whole.decoded]
        first, last = min(used, default=0), max(used, default=-1)
        words = [{"cells": 0, "used": 0, "read": 0, "fresh": 0} for _ in range(first, last + 1)]
        for name, modules in (("used", whole.modules | whole.decoded), ("fresh", fresh)):
            for register in map(self.register, modules):
                words[(register >> 6) - first][name] |= 3 << register % 64
        for register in sorted(readers):
            word = words[(register >> 6) - first]
            word["cells"] = word["cells"] if word["read"] else len(self.cells)
            word["read"] |= 1 << register % 64
            self.cells.append(readers[register])
        self.words += words
        end = len(self.words)
        return {"first_word": first, "words": end - len(words), "words_end": end}

    def keep_time(
        self,
        steps: list[Step],
        slots: list[Slot | None],
        whole: Footprint,
        offline: frozenset[ir.Module],
        ending: float,
    ) -> dict[str, Any]:
        """Add the block's groups, and give each step its time, hazard and number of marks."""
        groups, rows = timetable(slots, whole, offline, ending, apart=self._counting)
        first = len(self.groups)
        self.groups += [self.add_list(map(self.register, group)) for group in groups]
        hazard, marks = 0.0, 0
        for step, timed in zip(steps, rows, strict=True):
            waited = self.wait_hazard * sum(size * time for size, time in timed.waits)
            waited = len(timed.waits) if self._counting else waited
            awaited = self.add_list(n for group in timed.awaited for n in (first + group, 0))
            step.fields["awaited"] = awaited[0]
            members = self.add_list(
                n for group, paid in timed.members for n in (first + group, paid)
            )
            step.fields.update(members=members[0], members_end=members[1], marks=marks)
            step.fields.update(start=timed.start, reached=timed.reached, wait_hazard=waited)
            self.hazards.append(hazard)
            hazard += waited + step.fields.get("hazard", 0) if step is not steps[-1] else 0
            marks += step.marks
        following = len(self.ops) + len(slots)
        for index, step in reversed(list(enumerate(steps, len(self.ops)))):
            step.fields["next_timed"] = following = index if step.slot else following
        totals = {"duration": rows[-2].start, "hazard": hazard, "marks": marks}
        return {"groups": first, "groups_end": len(self.groups), **totals}

    def add_effects(
        self, steps: list[Step], fresh: Iterable[ir.Module], count: int, carries: bool
    ) -> Effects:
        """Adds a row for each of the block's cells."""
        reads = sorted({register for step in steps for register in step.reads})
        cleared = {self.register(module, pauli) for module in fresh for pauli in "XZ"}
        affordable = len(steps) * len(set(reads) - cleared) <= MAX_WORK
        affordable &= not any(step.fields.get("always") for step in steps)
        effects: dict[int, Effect | None] = {}
        for register in reads:
            effect = Effect({register: 1}, {}) if register in cleared else None
            if effect is None and affordable:
                effect = effect_of(self._field, steps, register)
            # A loop is skipped only if each turn finds the error as the last did.
            looping = count > 1 and register not in cleared
            if looping and effect and (effect.changes or (carries and effect.results)):
                effect = None
            effects[register] = effect
            pairs = [*effect.results.items(), *effect.changes.items()] if effect else []
            row = [n for place, factor in pairs for n in (place, self.log(factor))]
            self.effects.append([len(effect.results), *row] if effect else [])
        return effects
