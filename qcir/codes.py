"""The interface of an outer code: a CSS code over Galois qudits."""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs

from qcir.algebra import matrix
from qcir.algebra.field import Field
from qcir.algebra.matrix import Matrix, Vector
from qcir.errors import QcirError
from qcir.io.integers import as_integer, as_integer_matrix, as_integers

MAX_SUPPORTS = 200_000
"""The general decoder refuses a syndrome that needs more supports than this to be tried."""


class SyndromeTooHeavyError(QcirError):
    """A decoder gives up on a syndrome. A simulation counts that as a failure, and goes on."""


def _x_checks(rows: Any) -> Matrix:
    return as_integer_matrix(rows, "x_checks")


def _z_checks(rows: Any) -> Matrix:
    return as_integer_matrix(rows, "z_checks")


def _distance(value: Any) -> int | None:
    if value is None:
        return None
    if (distance := as_integer(value, "the distance")) < 0:
        raise QcirError(f"the distance is {distance}", "give 1 or more, or None if it is not known")
    return distance


@attrs.frozen(slots=False)
class OuterCode:
    """The qudit CSS code with these X and Z checks, one row each.

    A subclass may bring its own decoder, by overriding `lightest_errors` or `decode`.

    Attributes:
        distance: What the plugin declares, or None if it is not known. qcir tests it before use.
        minimum_weight: A subclass sets this to False if its decoder may give an error that is not
            the lightest. Only the conformance test reads it.
    """

    minimum_weight: ClassVar[bool] = True
    _built_in: ClassVar[bool] = True
    _decoding_methods: ClassVar[tuple[str, ...]] = (
        *("decode", "lightest_errors", "checked_erasures"),
        *("checks", "length", "distance_by_construction"),
    )

    field: Field
    x_checks: Matrix = attrs.field(converter=_x_checks)
    z_checks: Matrix = attrs.field(converter=_z_checks)
    distance: int | None = attrs.field(default=None, converter=_distance)

    def __attrs_post_init__(self) -> None:
        rows = self.x_checks + self.z_checks
        if not rows or not rows[0] or any(len(row) != len(rows[0]) for row in rows):
            raise QcirError(
                f"the checks must all have one length, but have {sorted(set(map(len, rows)))}",
                "give each check one entry for each qudit",
            )
        for row in rows:
            for entry in row:
                self.field.element(entry)
        for i, x in enumerate(self.x_checks):
            for j, z in enumerate(self.z_checks):
                if overlap := self.field.dot(x, z):
                    raise QcirError(
                        f"X check {i} and Z check {j} do not commute: their product is {overlap}",
                        "a CSS code needs H_X · H_Zᵀ = 0 over the field",
                    )

    @property
    def length(self) -> int:
        """The number n of qudits."""
        return len((self.x_checks + self.z_checks)[0])

    def checks(self, pauli: str) -> Matrix:
        """The checks of one type. X checks detect Z errors."""
        return self.x_checks if pauli == "X" else self.z_checks

    def logicals(self, pauli: str) -> Matrix:
        """The logical X or Z operators, with X_i · Z_j = 1 just where i = j."""
        return self._logicals[pauli == "Z"]

    @cached_property
    def _logicals(self) -> tuple[Matrix, Matrix]:
        # In standard form, the columns that lead no check carry the logical qudits.
        field, n = self.field, self.length
        z_kernel = matrix.null_space(field, self.x_checks, n)
        free = list(z_kernel)
        x_kernel = matrix.null_space(
            field, [[z[i] for i in free] for z in self.z_checks], len(free)
        )
        placed = (dict(zip(free, row, strict=True)) for row in x_kernel.values())
        xs = tuple(tuple(entries.get(i, 0) for i in range(n)) for entries in placed)
        return xs, tuple(z_kernel[free[i]] for i in x_kernel)

    def syndrome(self, pauli: str, error: Sequence[int]) -> Vector:
        """What the `pauli` checks give for an error of the other type."""
        entries = as_integers(error, "the error")
        return tuple(self.field.dot(row, entries) for row in self.checks(pauli))

    def overrides(self, *names: str) -> bool:
        """Whether a plugin has replaced any of these methods of qcir's own class."""
        built_in = next(c for c in type(self).__mro__ if vars(c).get("_built_in"))
        return any(
            getattr(type(self), name) is not getattr(built_in, name) or name in vars(self)
            for name in names
        )

    @property
    def has_own_decoder(self) -> bool:
        """Whether a plugin has changed how it decodes, so that nothing is known of its answers."""
        return self.overrides(*self._decoding_methods)

    def distance_by_construction(self, pauli: str) -> int | None:
        """The least weight that the `pauli` checks miss, if their form proves it."""
        return None

    def checked_erasures(
        self, pauli: str, syndrome: Sequence[int], erasures: Collection[int]
    ) -> list[int]:
        """The erased qudits, sorted and each once. Refuses arguments that no decoder can take."""
        if pauli not in ("X", "Z"):
            raise QcirError(f"there are no {pauli!r} checks", 'name the checks as "X" or "Z"')
        syndrome = as_integers(syndrome, "the syndrome")
        erasures = as_integers(erasures, "the erasures")
        if len(syndrome) != len(self.checks(pauli)):
            raise QcirError(
                f"the syndrome has {len(syndrome)} entries, for {len(self.checks(pauli))} checks",
                f"give one for each {pauli} check",
            )
        for entry in syndrome:
            self.field.element(entry)
        for qudit in erasures:
            if qudit not in range(self.length):
                raise QcirError(
                    f"the erased qudit {qudit!r} is not in the block",
                    f"its qudits are 0 to {self.length - 1}",
                )
        return sorted(set(erasures))

    def lightest_errors(
        self, pauli: str, syndrome: Sequence[int], erasures: Collection[int] = ()
    ) -> list[Vector]:
        """The errors with this syndrome that touch the fewest qudits outside `erasures`, sorted.

        This general form tries every support, lightest first, up to `MAX_SUPPORTS`. It gives one
        error for each support, and none if no error has the syndrome.
        """
        syndrome = as_integers(syndrome, "the syndrome")
        erased = self.checked_erasures(pauli, syndrome, erasures)
        field, checks, n = self.field, self.checks(pauli), self.length
        if matrix.solve(field, checks, syndrome, n) is None:
            return []

        def error_on(chosen: Sequence[int]) -> Vector | None:
            support = [*erased, *chosen]
            columns = [[row[i] for i in support] for row in checks]
            if (values := matrix.solve(field, columns, syndrome, len(support))) is None:
                return None
            entries = dict(zip(support, values, strict=True))
            return tuple(entries.get(i, 0) for i in range(n))

        if error := error_on(()):
            return [error]

        from qcir.algebra.supports import explaining

        weight = tried = 1
        while (tried := tried + math.comb(n - len(erased), weight)) <= MAX_SUPPORTS:
            if supports := explaining(field, checks, syndrome, erased, weight):
                return sorted(filter(None, map(error_on, supports)))
            weight += 1
        raise SyndromeTooHeavyError(
            f"decoding at weight {weight} on {n} qudits needs {tried:,} supports, "
            f"past the general decoder's limit of {MAX_SUPPORTS:,}",
            "register the code as a plugin with its own `lightest_errors`",
        )

    def decode(
        self, pauli: str, syndrome: Sequence[int], erasures: Collection[int] = (), seed: int = 0
    ) -> Vector:
        """One of the lightest errors, chosen by `seed`; zero if no error has the syndrome."""
        syndrome = as_integers(syndrome, "the syndrome")
        errors = self.lightest_errors(pauli, syndrome, as_integers(erasures, "the erasures"))
        if len(errors) < 2:
            return errors[0] if len(errors) else (0,) * self.length
        return tie_breaker(seed, syndrome).choice(errors)


def tie_breaker(seed: int, syndrome: Sequence[int]) -> random.Random:
    """The source of a decoder's choice among equally light errors."""
    # A seed is a 64-bit word, so the unsigned form that plugins get picks what the signed does.
    if 2**63 <= (seed := as_integer(seed, "the seed")) < 2**64:
        seed -= 2**64
    return random.Random(f"{seed} {list(map(int, syndrome))}")
