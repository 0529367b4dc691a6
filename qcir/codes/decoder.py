"""A code's decoder as qcir calls it: nothing that a plugin gives is taken on trust."""

from __future__ import annotations

import inspect
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import product
from typing import Any

from qcir import registry
from qcir.algebra.matrix import Vector
from qcir.codes.outer import JOINT, OuterCode, SyndromeTooHeavyError, check_types, error_parts
from qcir.errors import QcirError

_PROBES = 32
_HEAVIEST_PROBE = 4


def _takes_reliabilities(code: OuterCode) -> bool:
    # One with only `**rest` may hand them on to a method that was written without them.
    try:
        return "reliabilities" in inspect.signature(code.decode).parameters
    except (TypeError, ValueError):
        return False


class OuterDecoder:
    """The decoder for one type of check of the code that a program calls `name`.

    It `is_soft` if its `decode` has a parameter named `reliabilities`.
    """

    def __init__(self, name: str, code: OuterCode, pauli: str) -> None:
        self._name, self._code, self._pauli = name, code, pauli
        self.own = code.has_own_decoder
        self._width = code.length * error_parts(pauli)
        self._halves: list[OuterDecoder] = []
        if pauli not in check_types(code):
            if any(len(row) != self._width for row in code.checks(pauli)):
                raise QcirError(
                    f"the plugin of the code '{name}' gives no '{JOINT}' checks for a joint decode",
                    "decode its X checks and its Z checks separately",
                )
            # A CSS code's own decoder knows only the two types.
            self._halves = [OuterDecoder(name, code, p) for p in "XZ" if self.own]
        self.is_soft = _takes_reliabilities(code)
        self.lightest = lru_cache(256)(self._lightest)
        self.without_faults = lru_cache(256)(self.decode)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except SyndromeTooHeavyError:
            raise
        except Exception as error:
            if not self.own:
                raise
            raise QcirError(
                f"the decoder of the code '{self._name}' failed: {registry.cause(error)}",
                "mend its plugin. To give up on a syndrome, raise qcir.codes.SyndromeTooHeavyError",
            ) from error

    def _checked(self, answer: Any) -> Vector:
        error = answer
        if self.own:
            error = self._code.field.vector(answer, "its answer")
            if len(error) != self._width:
                raise QcirError(
                    f"its answer has {len(error)} entries for {self._code.length} qudits"
                    + ", which have an X and a Z part each" * (self._pauli == JOINT)
                )
        return tuple(error)

    def decode(
        self,
        syndrome: Sequence[int],
        erasures: Sequence[int] = (),
        seed: int = 0,
        reliabilities: Sequence[float] | None = None,
    ) -> Vector:
        """The code's `decode`. Its seed is never negative, which numpy's generators refuse."""
        if self._halves:
            halves = self._split(syndrome)
            zs, xs = (half.decode(part, erasures, seed, reliabilities) for half, part in halves)
            return xs + zs
        given = self._pauli, syndrome, erasures, seed % 2**64
        with self._blamed():
            if reliabilities is None or not self.is_soft:
                return self._checked(self._code.decode(*given))
            return self._checked(self._code.decode(*given, reliabilities=reliabilities))

    def _split(self, syndrome: Sequence[int]) -> Iterator[tuple[OuterDecoder, Vector]]:
        at = len(self._code.checks("X"))
        return zip(self._halves, (tuple(syndrome[:at]), tuple(syndrome[at:])), strict=True)

    def _lightest(self, syndrome: Sequence[int], erasures: Sequence[int]) -> list[Vector]:
        if self._halves:
            lists = (half.lightest(part, erasures) for half, part in self._split(syndrome))
            return [xs + zs for zs, xs in product(*lists)]
        with self._blamed():
            errors = self._code.lightest_errors(self._pauli, syndrome, erasures)
            return list(map(self._checked, errors))

    def fingerprint(self) -> str:
        """A plugin's decoder by some of its answers, since it can change under one name."""
        return repr([(probe, answer) for probe, _, answer in self._probes()])

    def misses_syndromes(self) -> bool:
        """Whether an answer to one of some light errors has another syndrome than that error."""
        return any(self._code.syndrome(self._pauli, a) != s for _, s, a in self._probes())

    def _probes(self) -> Iterator[tuple[int, Vector, Vector]]:
        code, width, generator = self._code, self._width, random.Random(0)
        for probe in range(_PROBES):
            hit = generator.sample(range(width), min(width, 1 + probe % _HEAVIEST_PROBE))
            values = {i: generator.randrange(1, code.field.order) for i in hit}
            syndrome = code.syndrome(self._pauli, [values.get(i, 0) for i in range(width)])
            with suppress(QcirError):
                yield probe, syndrome, self.decode(syndrome, (), probe)
