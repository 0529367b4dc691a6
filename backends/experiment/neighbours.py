"""The module that a fault may also strike, under noise with a `neighbour_share`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from qcir.analysis.schedule.footprint import Footprint
from qcir.ir import program as ir

from .channels import Channel


class Neighbours(NamedTuple):
    """Those in a grid of so many `columns`. With 0, no fault strikes any."""

    columns: int = 0

    @classmethod
    def under(cls, channels: Iterable[Channel], program: ir.Program) -> Neighbours:
        """Those that these channels strike in a program."""
        spreads = any(channel.neighbour_share and channel.probability for channel in channels)
        return cls(program.columns if spreads and program.columns > 1 else 0)

    def of(self, modules: Iterable[ir.Module]) -> list[ir.Module]:
        """That of each module: the next in its row, or the previous one at the row's end."""
        last = self.columns - 1
        return [
            ir.Module(row, column + 1 if column < last else column - 1)
            for row, column in (modules if self.columns else ())
        ]

    def around(self, modules: set[ir.Module]) -> set[ir.Module]:
        """The other modules that these can strike or be struck by, and perhaps more."""
        sides = ((row, column + step) for row, column in modules for step in (-1, 1))
        return {ir.Module(row, c) for row, c in sides if 0 <= c < self.columns} - modules

    def remade(self, block: Footprint) -> bool:
        """Whether a block prepares every module that its faults can reach.

        Only then does an abandoned attempt leave nothing behind.
        """
        return block.fresh == block.modules and block.fresh.issuperset(self.of(block.modules))
