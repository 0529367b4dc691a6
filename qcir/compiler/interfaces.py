"""What a pass and a backend are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import IO, ClassVar

import attrs

from qcir.compiler.options import Options
from qcir.ir.program import Program


@attrs.frozen
class Pass(ABC):
    """One step of the pipeline: a frozen attrs class whose fields are its options.

    The verifier runs on whatever `run` returns.
    """

    level: ClassVar[str] = "bicycle"
    """The level of the programs that it takes."""

    @abstractmethod
    def run(self, program: Program, options: Options) -> Program:
        """The changed program, which means the same."""


@attrs.frozen
class Backend:
    """An output format: `write(program, options, stream)` gets a program lowered to `level`."""

    write: Callable[[Program, Options, IO[str]], None]
    level: str = "bicycle"
    description: str = ""
