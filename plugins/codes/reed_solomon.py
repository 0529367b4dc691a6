"""Quantum Reed-Solomon codes (Wills et al., Appendix D)."""

from __future__ import annotations

import json
import math
import random
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, reduce
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, ClassVar

import attrs

from qcir.algebra.field import Field, as_field
from qcir.algebra.matrix import Matrix, Vector
from qcir.codes.outer import JOINT, OuterCode, SyndromeTooHeavyError, tie_breaker
from qcir.errors import QcirError
from qcir.io.integers import as_integer

__all__ = ["quantum_reed_solomon"]

MAX_PRODUCTS = 50_000_000
"""The most products that testing a code's checks against each other may take."""
MAX_GUESSES = 500_000_000
"""The decoder refuses a weight w with more ways than this to guess its first 2w − r points."""
MAX_LISTED = 1_000_000
"""`lightest_errors` refuses to list more errors than this. `decode` has no such limit."""
# A plugin's `lightest_errors` may itself call `decode`, which must then not ask it again.
_ASKING_PLUGIN = ContextVar("asking_plugin", default=False)


def _points(values: Any, code: Any) -> Vector:
    return as_field(code.field).vector(values, "`points`")


@attrs.frozen(slots=False)
class ReedSolomonCode(OuterCode):
    """A code whose check a has the entries multiplier_b · points_b^a. Row 0 is the multipliers."""

    _built_in: ClassVar[bool] = True
    _decoding_methods: ClassVar[tuple[str, ...]] = (
        *OuterCode._decoding_methods,
        *("_lightest_supports", "_error_on"),
    )

    points: Vector = attrs.field(default=(), converter=attrs.Converter(_points, takes_self=True))  # type: ignore[misc]

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self.has_own_decoder and not all(map(self.distance_by_construction, "XZ")):
            raise QcirError(
                "the checks are not those of a Reed-Solomon code on these points",
                "use qcir.OuterCode for other checks",
            )

    def distance_by_construction(self, pauli: str) -> int | None:
        """Any r columns of r checks are a scaled Vandermonde matrix, and so independent."""
        if pauli == JOINT:
            return min(self.distance_by_construction(p) or 0 for p in "XZ") or None
        # A plugin may have changed the checks or the points.
        rows, points = self.checks(pauli), tuple(map(self.field.element, self.points))
        steps = tuple(tuple(map(self.field.multiply, row, points)) for row in rows[:-1])
        distinct = len(set(points)) == len(points) == self.length
        return len(rows) + 1 if distinct and all(map(all, rows[:1])) and steps == rows[1:] else None

    def lightest_errors(
        self, pauli: str, syndrome: Sequence[int], erasures: Collection[int] = ()
    ) -> list[Vector]:
        """Every error with this syndrome that touches the fewest qudits outside `erasures`, sorted.

        With more erasures than checks, it is the one error on the first d − 1 of them.

        >>> code = quantum_reed_solomon(Field(0b1011), n=7, d=4)
        >>> code.lightest_errors("X", code.syndrome("X", (0, 0, 5, 0, 0, 0, 0)))
        [(0, 0, 5, 0, 0, 0, 0)]
        """
        if pauli == JOINT:
            return self._joint_errors(syndrome, erasures)
        syndrome = self.field.vector(syndrome, "the syndrome")
        erased, others, found = self._lightest_supports(pauli, syndrome, erasures)
        spare = len(syndrome) - len(erased)
        count = math.comb(len(others), spare) if found is None else len(found)
        if count > MAX_LISTED:
            raise SyndromeTooHeavyError(
                f"{count:,} errors are equally light, past the limit of {MAX_LISTED:,} on a list",
                "`decode` chooses one of them without listing them",
            )
        chosen = combinations(others, spare) if found is None else found
        return sorted(self._error_on(pauli, syndrome, [*erased, *rest]) for rest in chosen)

    def _joint_errors(self, syndrome: Sequence[int], erasures: Collection[int]) -> list[Vector]:
        """The two types' own answers where the distance proves them, or else the general search."""
        syndrome = self.field.vector(syndrome, "the syndrome")
        erased, split = self.checked_erasures(JOINT, syndrome, erasures), len(self.checks("X"))
        with suppress(SyndromeTooHeavyError):
            xs = self.decode("Z", syndrome[split:], erased)
            zs = self.decode("X", syndrome[:split], erased)
            weight = sum(bool(xs[i] or zs[i]) for i in range(self.length) if i not in erased)
            if 2 * weight + len(erased) < (self.distance_by_construction(JOINT) or 0):
                return [(*xs, *zs)]
        return super().lightest_errors(JOINT, syndrome, erased)

    def decode(
        self,
        pauli: str,
        syndrome: Sequence[int],
        erasures: Collection[int] = (),
        seed: int = 0,
        reliabilities: Sequence[float] | None = None,
    ) -> Vector:
        """One of the lightest errors, each as likely as any other over the choice of `seed`.

        With `reliabilities`, it is one of the likeliest of those. Where listing them would take
        too many guesses, it is the likeliest error that the guesses on unreliable qudits find.

        >>> code = quantum_reed_solomon(Field(2053), n=7, d=3)
        >>> syndrome = code.syndrome("X", (1, 0, 0, 0, 0, 0, 3))
        >>> code.decode("X", syndrome, reliabilities=[2, 9, 9, 9, 9, 9, 4])
        (1, 0, 0, 0, 0, 0, 3)
        """
        if pauli == JOINT:
            return super().decode(pauli, syndrome, erasures, seed, reliabilities)
        if self.overrides("lightest_errors") and not _ASKING_PLUGIN.get():
            token = _ASKING_PLUGIN.set(True)
            try:
                return super().decode(pauli, syndrome, erasures, seed, reliabilities)
            finally:
                _ASKING_PLUGIN.reset(token)
        syndrome = self.field.vector(syndrome, "the syndrome")
        costs = None if reliabilities is None else self.checked_reliabilities(reliabilities)
        # A subclass's own search may have been written without reliabilities.
        soft = [costs] if costs and not self.overrides("_lightest_supports") else []
        erased, others, found = self._lightest_supports(pauli, syndrome, erasures, *soft)
        rest: Iterable[int]
        if found is None:
            spare, chance = len(syndrome) - len(erased), tie_breaker(seed, syndrome)
            rest = chance.sample(others, len(others) if costs else spare)
            rest = sorted(rest, key=costs.__getitem__)[:spare] if costs else rest
        else:
            rest = found[0] if len(found) == 1 else tie_breaker(seed, syndrome).choice(found)
        return self._error_on(pauli, syndrome, [*erased, *rest])

    def unrivalled(self, pauli: str, errors: Any) -> Any:
        """Only errors on just half of the distance are tested. Their rivals are as heavy."""
        import numpy as np

        from . import list_decoder

        distance = self.distance_by_construction(pauli) or 0
        tested = 2 * np.count_nonzero(errors, axis=1) == distance
        # At distance 2, any qudit explains any syndrome.
        if pauli == JOINT or distance < 4 or not tested.any():
            return super().unrivalled(pauli, errors)
        powers, logs, _ = tables = list_decoder.tables(self.field)
        which, qudits = (a.reshape(tested.sum(), -1) for a in np.nonzero(errors[tested]))
        terms = logs[errors[tested][which, qudits]] + logs[np.array(self.checks(pauli))][:, qudits]
        sums = np.bitwise_xor.reduce(powers[terms], axis=2).T.copy()
        points = np.array(self.points, np.int64)
        lookups = points, list_decoder.indices(self.field, points), *tables
        tested[tested] = list_decoder.error_counts(sums, qudits.shape[1], *lookups) == 1
        return tested

    def rival_counts(self, weight: int, samples: int, seed: int) -> list[int]:
        """Entry k: how many sampled errors of this weight share their syndrome with just k others.

        Divided by `samples`, these are the paper's fractions F_{w→k×w}. They depend on the points
        alone, so they are the same for X and Z.
        """
        import numpy as np

        from . import list_decoder

        weight, samples = as_integer(weight, "the weight"), as_integer(samples, "`samples`")
        seed = as_integer(seed, "the seed")
        if not 0 < weight < len(self.x_checks):
            raise QcirError(
                f"rivals are not counted at weight {weight}", "give a weight from 1 to d - 2"
            )
        powers, logs, _ = tables = list_decoder.tables(self.field)
        points = np.array(sorted(self.points), np.int64)
        index_of = list_decoder.indices(self.field, points)
        generator = np.random.default_rng([seed, weight, self.length, len(self.x_checks)])
        rivals: list[int] = []
        for done in range(0, samples, 1000):
            keys = generator.random((min(1000, samples - done), self.length))
            support = points[np.sort(np.argpartition(keys, weight)[:, :weight])]
            terms = generator.integers(1, self.field.order, support.shape)
            sums = np.empty((len(terms), len(self.x_checks)), np.int64)
            for a in range(len(self.x_checks)):
                sums[:, a] = np.bitwise_xor.reduce(terms, axis=1)
                terms = powers[logs[terms] + logs[support]]
            rivals += (
                list_decoder.error_counts(sums, weight, points, index_of, *tables) - 1
            ).tolist()
        return list(map(int, np.bincount(rivals)))

    def _lightest_supports(
        self,
        pauli: str,
        syndrome: Sequence[int],
        erasures: Collection[int],
        reliabilities: Sequence[float] | None = None,
    ) -> tuple[list[int], list[int], Any]:
        """The erased qudits, the others, and the lightest supports among the others, one a row.

        The supports are None at the covering radius, where any qudits at all will do. With
        `reliabilities`, only the likeliest are given.
        """
        erased = self.checked_erasures(pauli, syndrome, erasures)[: len(syndrome)]
        sums = list(map(int, syndrome))
        for qudit in erased:
            point = self.points[qudit]
            sums = [b ^ self.field.multiply(point, a) for a, b in pairwise(sums)]
        if not any(sums):
            return erased if any(syndrome) else [], [], [()]

        import numpy as np

        from . import list_decoder, ordered_guesses

        others = [i for i in range(self.length) if i not in erased]
        costs = None if reliabilities is None else np.array(reliabilities)[others]
        r, tables = len(sums), list_decoder.tables(self.field)
        left = np.array(sums, np.int64)
        points = np.array([self.points[i] for i in others], np.int64)
        shortest = list_decoder.locator(left, r, np.empty((3, r + 1), np.int64), *tables[:2])
        # No error is lighter than the shortest recurrence, of length L. Any other of length up to
        # r − L is a multiple of it, so if it locates no error then neither do they.
        for weight in (shortest, *range(max(shortest + 1, r + 1 - shortest), r)):
            if weight == r:
                break
            guessed = max(0, 2 * weight - r)
            if (guesses := math.comb(len(others) - weight + guessed, guessed)) > MAX_GUESSES:
                if costs is not None and len(
                    found := ordered_guesses.likeliest(self.field, left, weight, points, costs)
                ):
                    return erased, others, np.array(others)[found]
                raise SyndromeTooHeavyError(
                    f"decoding at weight {weight} on {self.length} qudits needs {guesses:,} "
                    f"guesses, past the Reed-Solomon decoder's limit of {MAX_GUESSES:,}",
                    "this far beyond half the distance, use a shorter code or lower noise",
                )
            if len(found := list_decoder.supports(self.field, left, weight, points)):
                found = found if costs is None else ordered_guesses.cheapest(found, costs)
                return erased, others, np.array(others)[found]
        return erased, others, None

    def _error_on(self, pauli: str, syndrome: Sequence[int], support: Sequence[int]) -> Vector:
        error = [0] * self.length
        if support:
            import numpy as np

            from . import list_decoder

            points = np.array([self.points[i] for i in support], np.int64)
            sums = np.array(syndrome, np.int64)
            scaled = list_decoder.values(sums, points, *list_decoder.tables(self.field)[:2])
            for qudit, value in zip(support, scaled.tolist(), strict=True):
                error[qudit] = self.field.divide(value, self.checks(pauli)[0][qudit])
        return tuple(error)


@cache
def _published() -> Any:
    return json.loads(Path(__file__).with_name("evaluation_points.json").read_text("utf-8"))


def default_points(field: Field, n: int) -> Vector:
    """The paper's points in its field for n = 20..80; otherwise g, g², ... and, last of all, 0."""
    if field.modulus == _published()["modulus"] and str(n) in _published()["points"]:
        return tuple(_published()["points"][str(n)])
    return (*field.powers[1 : field.order], 0)[:n]


def random_multipliers(field: Field, n: int, seed: int) -> Vector:
    """n non-zero elements. As `multipliers`, they keep equal errors from cancelling in a check."""
    field, generator = as_field(field), random.Random(f"multipliers {as_integer(seed, 'the seed')}")
    if not 0 <= (n := as_integer(n, "`n`")) <= field.order:
        raise QcirError(f"`n` is {n}", f"give a code's length, of at most {field.order}")
    return tuple(generator.randrange(1, field.order) for _ in range(n))


def quantum_reed_solomon(
    field: Field, n: int, d: int, points: Vector | None = None, multipliers: Vector | None = None
) -> ReedSolomonCode:
    """The [[n, n − 2(d − 1), d]] code, for any 2(d − 1) < n ≤ q.

    H_X has the entries v_b α_b^a and H_Z has u_b α_b^a, where α are the `points`, v are the
    `multipliers` (all 1 by default) and 1/u_b = v_b Π_{c≠b} (α_b − α_c).
    """
    field, n, d = as_field(field), as_integer(n, "`n`"), as_integer(d, "`d`")
    if not 0 < 2 * (d - 1) < n <= field.order:
        raise QcirError(
            f"no quantum Reed-Solomon code over GF({field.order}) has n = {n} and d = {d}",
            f"choose d ≥ 2 and 2(d - 1) < n ≤ {field.order}",
        )
    if (work := n * (d - 1) ** 2) > MAX_PRODUCTS:
        raise QcirError(
            f"n(d - 1)² is {work:,}, past the limit of {MAX_PRODUCTS:,}", "use a smaller n or d"
        )
    for name, given in (("points", points), ("multipliers", multipliers)):
        if given is not None and not isinstance(given, Iterable):
            raise QcirError(f"`{name}` is not a list", "give one element for each qudit")
    alpha = default_points(field, n) if points is None else field.vector(points, "`points`")
    v = (1,) * n if multipliers is None else field.vector(multipliers, "`multipliers`")
    if len(alpha) != n or len(set(alpha)) != n:
        raise QcirError(f"`points` is not {n} distinct elements", "give each qudit its own point")
    if len(v) != n or not all(v):
        raise QcirError(f"`multipliers` is not {n} non-zero elements", "give one for each qudit")
    u = tuple(
        field.divide(1, reduce(field.multiply, (a ^ b for b in alpha if b != a), scale))
        for a, scale in zip(alpha, v, strict=True)
    )

    def checks(scales: Vector) -> Matrix:
        return tuple(
            tuple(
                field.multiply(s, field.power(a, row)) for s, a in zip(scales, alpha, strict=True)
            )
            for row in range(d - 1)
        )

    return ReedSolomonCode(field, checks(v), checks(u), d, alpha)


quantum_reed_solomon.examples = [{"n": 20, "d": 5}, {"field": 3, "n": 8, "d": 3}]  # type: ignore[attr-defined]
