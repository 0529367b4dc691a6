"""The interface of an outer code: a stabiliser or subsystem code over Galois qudits."""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from itertools import compress
from numbers import Real
from typing import Any, ClassVar, cast

import attrs

from qcir.algebra import matrix, symplectic
from qcir.algebra.field import Field, as_field
from qcir.algebra.matrix import Matrix, Vector
from qcir.algebra.syndromes import SearchLimitError, SyndromeSolver
from qcir.errors import QcirError
from qcir.io.integers import as_integer, as_integers

MAX_SUPPORTS = 200_000
"""The general decoder refuses a syndrome that needs more supports than this to be tried."""
JOINT = "XZ"
"""The type of all the checks together, as `qcir.ir.MIXED` is of a decode that uses them.

An error is then its n X exponents followed by its n Z exponents, and its weight counts qudits.
"""

_solver = lru_cache(maxsize=16)(SyndromeSolver)


class SyndromeTooHeavyError(QcirError):
    """A decoder gives up on a syndrome. A simulation counts that as a failure, and goes on."""


def _matrix(rows: Any, code: Any, attribute: Any) -> Matrix:
    return as_field(code.field).matrix(rows, attribute.name)


_MATRIX: Any = attrs.Converter(_matrix, takes_self=True, takes_field=True)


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
            It is the least weight of a logical operator times any checks and gauge operators.
        minimum_weight: A subclass sets this to False if its decoder may give an error that is not
            the lightest. Only the conformance test reads it.
    """

    minimum_weight: ClassVar[bool] = True
    _built_in: ClassVar[bool] = True
    _decoding_methods: ClassVar[tuple[str, ...]] = (
        *("decode", "lightest_errors", "checked_erasures"),
        *("checks", "length", "distance_by_construction"),
    )

    field: Field = attrs.field(converter=as_field)
    x_checks: Matrix = attrs.field(converter=_MATRIX)  # type: ignore[misc]
    z_checks: Matrix = attrs.field(converter=_MATRIX)  # type: ignore[misc]
    distance: int | None = attrs.field(default=None, converter=_distance)

    # Only a `SubsystemCode` has these as fields, since plugins rely on the list of this class's.
    x_gauges = z_gauges = cast(Matrix, ())

    def __attrs_post_init__(self) -> None:
        rows = self.x_checks + self.z_checks
        if not rows or not rows[0] or any(len(row) != len(rows[0]) for row in rows):
            raise QcirError(
                f"the checks must all have one length, but have {sorted(set(map(len, rows)))}",
                "give each check one entry for each qudit",
            )
        for name, gauges in (("x_gauges", self.x_gauges), ("z_gauges", self.z_gauges)):
            for i, row in enumerate(gauges):
                if len(row) != len(rows[0]):
                    raise QcirError(
                        f"row {i} of {name} has {len(row)} entries, for {len(rows[0])} qudits",
                        "give each gauge operator one entry for each qudit",
                    )
        self._check_commutation()

    def _check_commutation(self) -> None:
        central = "every gauge operator must commute with every check"
        for x_kind, xs, z_kind, zs in (
            ("check", self.x_checks, "check", self.z_checks),
            ("gauge", self.x_gauges, "check", self.z_checks),
            ("check", self.x_checks, "gauge", self.z_gauges),
        ):
            if found := matrix.first_overlap(self.field, xs, zs):
                i, j, overlap = found
                raise QcirError(
                    f"X {x_kind} {i} and Z {z_kind} {j} do not commute: their product is {overlap}",
                    "a CSS code needs H_X · H_Zᵀ = 0 over the field"
                    if x_kind == z_kind
                    else central,
                )

    @property
    def length(self) -> int:
        """The number n of qudits."""
        return len((self.x_checks + self.z_checks)[0])

    def checks(self, pauli: str) -> Matrix:
        """The checks of one type. X checks detect Z errors.

        For `JOINT` they are the X checks and then the Z checks, each as (Z part | X part), so that
        a syndrome is always these rows times the error.
        """
        if pauli == JOINT:
            return symplectic.swapped(symplectic.embedded(self.checks("X"), self.checks("Z")))
        return self.x_checks if pauli == "X" else self.z_checks

    def gauges(self, pauli: str) -> Matrix:
        """The gauge operators of one type. For `JOINT` they are laid out as `checks` are."""
        if pauli == JOINT:
            return symplectic.swapped(self._operators(self.x_gauges, self.z_gauges))
        return self.x_gauges if pauli == "X" else self.z_gauges

    def logicals(self, pauli: str) -> Matrix:
        """The logical X or Z operators, with X_i · Z_j = 1 just where i = j.

        They are bare: they commute with the gauge operators. For `JOINT` they are all the X_i and
        then all the Z_i, laid out as `checks` are.
        """
        if pauli == JOINT:
            return symplectic.swapped(symplectic.embedded(self.logicals("X"), self.logicals("Z")))
        return self._logicals[pauli == "Z"]

    def _operators(self, xs: Matrix, zs: Matrix) -> Matrix:
        """The vectors (X part | Z part) of the operators that two such matrices stand for."""
        return symplectic.embedded(xs, zs)

    @cached_property
    def _bare_logicals(self) -> tuple[Matrix, Matrix]:
        group = self._operators(self.x_checks + self.x_gauges, self.z_checks + self.z_gauges)
        return symplectic.bare_logicals(self.field, group, self.length)

    @cached_property
    def _logicals(self) -> tuple[Matrix, Matrix]:
        field, n = self.field, self.length
        if self.x_gauges or self.z_gauges:
            xs, zs = self._bare_logicals
            return tuple(x[:n] for x in xs), tuple(z[n:] for z in zs)
        # In standard form, the columns that lead no check carry the logical qudits.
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
        entries = self.field.vector(error, "the error")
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

    def unrivalled(self, pauli: str, errors: Any) -> Any:
        """For each row of an array: True if a quick test proves it the only lightest error."""
        return errors[:, 0] < 0

    def checked_erasures(
        self, pauli: str, syndrome: Sequence[int], erasures: Collection[int]
    ) -> list[int]:
        """The erased qudits, sorted and each once. Refuses arguments that no decoder can take."""
        if pauli not in ("X", "Z", JOINT):
            raise QcirError(
                f"there are no {pauli!r} checks", 'name the checks as "X" or "Z", or "XZ" for all'
            )
        syndrome = self.field.vector(syndrome, "the syndrome")
        erasures = as_integers(erasures, "the erasures")
        if len(syndrome) != len(self.checks(pauli)):
            raise QcirError(
                f"the syndrome has {len(syndrome)} entries, for {len(self.checks(pauli))} checks",
                f"give one for each {pauli} check",
            )
        for qudit in erasures:
            if qudit not in range(self.length):
                raise QcirError(
                    f"the erased qudit {qudit!r} is not in the block",
                    f"its qudits are 0 to {self.length - 1}",
                )
        return sorted(set(erasures))

    def checked_reliabilities(self, reliabilities: Sequence[float]) -> list[float]:
        """The reliabilities as floats. Refuses any but one finite number for each qudit."""
        given = list(reliabilities) if isinstance(reliabilities, Collection) else []
        if len(given) != self.length or not all(
            isinstance(entry, Real) and math.isfinite(entry) for entry in given
        ):
            raise QcirError(
                f"the reliabilities are not {self.length} finite numbers",
                "give each qudit ln(P(it has no error) / P(it has one))",
            )
        return list(map(float, given))

    def lightest_errors(
        self, pauli: str, syndrome: Sequence[int], erasures: Collection[int] = ()
    ) -> list[Vector]:
        """The errors with this syndrome that touch the fewest qudits outside `erasures`, sorted.

        This general form is exact, and gives up past `MAX_SUPPORTS`. It gives one error for each
        support, and none if no error has the syndrome.
        """
        syndrome = self.field.vector(syndrome, "the syndrome")
        erased = self.checked_erasures(pauli, syndrome, erasures)
        checks, parts = tuple(map(tuple, self.checks(pauli))), error_parts(pauli)
        solver = _solver(self.field, checks, self.length, parts, MAX_SUPPORTS)
        try:
            return solver.lightest(syndrome, tuple(erased))
        except SearchLimitError as weight:
            raise SyndromeTooHeavyError(
                f"decoding at weight {weight} on {self.length} qudits goes "
                f"past the general decoder's limit of {MAX_SUPPORTS:,} supports",
                "register the code as a plugin with its own `lightest_errors`",
            ) from None

    def decode(
        self,
        pauli: str,
        syndrome: Sequence[int],
        erasures: Collection[int] = (),
        seed: int = 0,
        reliabilities: Sequence[float] | None = None,
    ) -> Vector:
        """One of the lightest errors, chosen by `seed`; zero if no error has the syndrome.

        A qudit's reliability is ln(P(it has no error) / P(it has one)). Given those, the choice is
        among the lightest errors whose qudits have the least total reliability.
        """
        syndrome = self.field.vector(syndrome, "the syndrome")
        erasures = as_integers(erasures, "the erasures")
        costs = None if reliabilities is None else self.checked_reliabilities(reliabilities)
        errors = self.lightest_errors(pauli, syndrome, erasures)
        if costs and len(errors) > 1:
            n = self.length
            totals = [
                math.fsum(costs[i] for i in {j % n for j in _support(error)}.difference(erasures))
                for error in errors
            ]
            least = min(totals)
            errors = list(compress(errors, (total == least for total in totals)))
        if len(errors) < 2:
            return errors[0] if len(errors) else (0,) * (self.length * error_parts(pauli))
        return tie_breaker(seed, syndrome).choice(errors)


@attrs.frozen(slots=False)
class SubsystemCode(OuterCode):
    """A CSS code with X and Z gauge operators, one row each."""

    x_gauges: Matrix = attrs.field(default=(), converter=_MATRIX, kw_only=True)  # type: ignore[misc]
    z_gauges: Matrix = attrs.field(default=(), converter=_MATRIX, kw_only=True)  # type: ignore[misc]


@attrs.frozen(slots=False)
class StabiliserCode(SubsystemCode):
    """The code whose check i is X^x_checks[i] Z^z_checks[i], and likewise each gauge operator.

    Its checks have no type but `JOINT`, so its X and Z errors are decoded together.
    """

    _built_in: ClassVar[bool] = True

    def _operators(self, xs: Matrix, zs: Matrix) -> Matrix:
        return tuple(x + z for x, z in zip(xs, zs, strict=True))

    def _check_commutation(self) -> None:
        kinds = {"check": (self.x_checks, self.z_checks), "gauge": (self.x_gauges, self.z_gauges)}
        for kind, (xs, zs) in kinds.items():
            if len(xs) != len(zs):
                raise QcirError(
                    f"the {kind}s have {len(xs)} X parts and {len(zs)} Z parts",
                    f"{kind} i is X^x[i] Z^z[i], so give a row of zeros for a part that it lacks",
                )
        checks = self._operators(*kinds["check"])
        for kind, parts in kinds.items():
            others = symplectic.swapped(self._operators(*parts))
            if found := matrix.first_overlap(self.field, checks, others):
                i, j, overlap = found
                raise QcirError(
                    f"check {i} and {kind} {j} do not commute: x · z' + z · x' is {overlap}",
                    "every check must commute with the other checks and the gauge operators",
                )
        if rows := symplectic.contradiction(self.field, checks):
            raise QcirError(
                f"the signs of checks {', '.join(map(str, rows))} are inconsistent: a product of "
                "them is minus the identity, so no state gives 0 for them all",
                f"leave out check {rows[-1]}, whose outcome the others fix",
            )

    def parts(self, pauli: str) -> Matrix:
        """The X parts or the Z parts of the checks."""
        return self.x_checks if pauli == "X" else self.z_checks

    def logical_parts(self, pauli: str) -> tuple[Matrix, Matrix]:
        """The X parts and the Z parts of the logical X operators, or of the logical Z operators."""
        rows, n = self.logicals(JOINT), self.length
        rows = rows[: len(rows) // 2] if pauli == "X" else rows[len(rows) // 2 :]
        return tuple(row[n:] for row in rows), tuple(row[:n] for row in rows)

    def checks(self, pauli: str) -> Matrix:
        """The checks, each as (Z part | X part)."""
        _require_joint(pauli)
        return symplectic.swapped(self._operators(self.x_checks, self.z_checks))

    def logicals(self, pauli: str) -> Matrix:
        """All the logical X_i and then all the Z_i, each as (Z part | X part)."""
        _require_joint(pauli)
        xs, zs = self._bare_logicals
        return symplectic.swapped(xs + zs)


def _support(error: Vector) -> list[int]:
    return [j for j, entry in enumerate(error) if entry]


def _require_joint(pauli: str) -> None:
    if pauli != JOINT:
        raise QcirError(
            f"a stabiliser code has no separate {pauli} checks: its rows mix X and Z",
            'decode it jointly, as in `ex, ez = decode(code, syndrome, modules)`, or with "XZ"',
        )


def check_types(code: OuterCode) -> tuple[str, ...]:
    """The types into which a code's checks fall."""
    return (JOINT,) if isinstance(code, StabiliserCode) else ("X", "Z")


def error_parts(pauli: str) -> int:
    """How many entries each qudit has in an error that the `pauli` checks see."""
    return 2 if pauli == JOINT else 1


def tie_breaker(seed: int, syndrome: Sequence[int]) -> random.Random:
    """The source of a decoder's choice among equally light errors."""
    # A seed is a 64-bit word, so the unsigned form that plugins get picks what the signed does.
    if 2**63 <= (seed := as_integer(seed, "the seed")) < 2**64:
        seed -= 2**64
    return random.Random(f"{seed} {list(map(int, syndrome))}")
