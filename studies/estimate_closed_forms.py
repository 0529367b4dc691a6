"""Tiny programs whose failure rates are worked out by hand, for `estimate_validation.py`.

Only idling fails, with uniform noise. A module that has had a fault holds a uniform X error, zero
included. So if `hit` is the chance of a fault in a wait, its Z readout is each wrong value with
probability hit / q, and modules are independent. Nothing here uses the estimator.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import qcir
from qcir.hardware.rates import KINDS, RateProfile

WAIT = 10**7
"""In cycles. It is so long that the time of a gadget is nothing beside it."""
Q = 2**11
WINDOWS = 100
"""With soft information, a wait is decoded in so many parts, each with a confidence."""
CONFIDENCES = ((0, 70, 10), (6, 25, 300), (12, 5, 99_690))


class ClosedForm(NamedTuple):
    """A program, the kind of its likeliest mode, and its failure rate as a function of `hit`."""

    kind: str
    source: str
    formula: Callable[[float], float]
    hit: float
    soft: bool = False

    @property
    def truth(self) -> float:
        return self.formula(self.hit)

    def options(self, seed: int = 0) -> qcir.Options:
        idle = -math.expm1(math.log1p(-self.hit) / WAIT)
        if self.soft:
            idle = qcir.Rate(idle, confidences=CONFIDENCES, window=WAIT // WINDOWS)
        rates = RateProfile("idle only", {"*": dict.fromkeys(KINDS, 0.0) | {"idle": idle}})
        return qcir.Options(rates=rates, seed=seed, workers=1)


def _head(n: int, degree: int = 11, rows: int = 1) -> str:
    return f"qcir 2\nfield GF(2^{degree})\ngrid {rows} x {n}\n"


def _stored(n: int) -> str:
    row = f"[0, range({n})]"
    return f"prepare Z {row}\nidle {row} for {WAIT}\nw = readout Z {row}\n"


def _if_all_wrong(n: int) -> str:
    return f"observe 1 if {' and '.join(f'w[{i}] != 0' for i in range(n))} else 0\n"


def _decoded(n: int, code: str, degree: int = 11) -> str:
    return (
        f"{_head(n, degree)}code c = {code}\n{_stored(n)}"
        f"e = decode(c, Z, checks(c, Z) @ w, [0, range({n})])\nobserve logicals(c, Z) @ (w + e)\n"
    )


def _repetition(n: int, degree: int) -> str:
    checks = [[int(j in (i, i + 1)) for j in range(n)] for i in range(n - 1)]
    return _decoded(n, f"css(x_checks = [], z_checks = {checks})", degree)


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if not total:
        yield ()
    for first in range(1, min(total, largest) + 1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))


def plurality(n: int, q: int, hit: float) -> float:
    """A repetition code fails unless zero wins the vote. `sizes` are the votes for wrong values."""
    each, total = hit / q, 0.0
    for wrong in range(1, n + 1):
        for sizes in _partitions(wrong, wrong):
            right = n - wrong
            ways = math.perm(n, wrong) * math.perm(q - 1, len(sizes))
            ways //= math.prod(map(math.factorial, (*sizes, *Counter(sizes).values())))
            wins = (right >= sizes[0]) / (1 + sizes.count(right))
            total += ways * each**wrong * (1 - hit + each) ** right * (1 - wins)
    return total


def unanimous(n: int, hit: float) -> float:
    """Of the attempts in which n readouts agree, the share that agree on a wrong value."""
    wrong = (Q - 1) * (hit / Q) ** n
    return wrong / (wrong + (1 - hit + hit / Q) ** n)


def undetected(n: int, d: int, hit: float) -> float:
    """The error is a word of an MDS code, by its weight enumerator, and is wrong on qudit 0."""
    total = 0.0
    for w in range(d, n + 1):
        terms = ((-1) ** j * math.comb(w, j) * (Q ** (w - d + 1 - j) - 1) for j in range(w - d + 1))
        total += (
            math.comb(n - 1, w - 1) * sum(terms) * (hit / Q) ** w * (1 - hit + hit / Q) ** (n - w)
        )
    return total


def halves(n: int, d: int, hit: float) -> float:
    """The error is half of a lightest word of an MDS code, and the other half wins the tie.

    This is the leading term. Three-way ties lower it, by 5% at n = 8 and d = 4.
    """
    return math.comb(n, d) * (Q - 1) * math.comb(d, d // 2) * (hit / Q) ** (d // 2) / 2


def upset_halves(n: int, d: int, hit: float) -> float:
    """As `halves`, where the half whose qudits have the least total reliability wins."""
    _, fails, succeeds = (
        [x / sum(column) for x in column] for column in zip(*CONFIDENCES, strict=True)
    )
    # The chance that the least confidence of a qudit's windows is the k-th or a higher one.
    clean = [sum(succeeds[k:]) ** WINDOWS for k in range(4)]
    struck = [sum(succeeds[k:]) ** (WINDOWS - 1) * sum(fails[k:]) for k in range(4)]
    right, wrong = ([tail[k] - tail[k + 1] for k in range(3)] for tail in (clean, struck))

    def totals(chances: list[float]) -> Counter[float]:
        found = Counter[float]()
        for levels in product(range(3), repeat=d // 2):
            total = math.fsum(math.log(right[k] / wrong[k]) for k in levels)
            found[total] += math.prod(chances[k] for k in levels)
        return found

    pairs = product(totals(right).items(), totals(wrong).items())
    return halves(n, d, hit) * sum(a * b * ((x < y) + (x <= y)) for (x, a), (y, b) in pairs)


def _delayed(n: int, penalty: int) -> str:
    """Row 1 waits for a `retry` on row 0, whose failed attempts take `penalty` more waits."""
    slow = f"if r != 0 {{ prepare Z [0, 0]; idle [0, 0] for {penalty * WAIT} }}\n" * bool(penalty)
    return (
        f"{_head(n, rows=2)}prepare Z [1, range({n})]\n"
        f"retry {{\nprepare Z [0, range({n})]\nidle [0, 0] for {WAIT}\nr = readout Z [0, 0]\n"
        f"{slow}require r == 0\n}}\nprepare Z [0, range({n})]\nw = zeros({n})\n"
        f"for i in range({n}) {{ w[i] = measure Z[0, i] * Z[1, i] }}\n{_if_all_wrong(n)}"
    )


def delayed(n: int, penalty: int, hit: float) -> float:
    """All n modules go wrong while they wait for k restarts, with k geometric."""
    again, total = hit * (1 - 1 / Q), 0.0
    for k in range(200):
        wrong = -math.expm1((1 + k * (1 + penalty)) * math.log1p(-hit)) * (1 - 1 / Q)
        total += (1 - again) * again**k * wrong**n
    return total


_AGREEING = "".join(f"require w[{i}] == w[0]\n" for i in (1, 2, 3))
_POWERS = "H = [[t^(i * j) for j in range(7)] for i in range(3)]\n"

CLOSED_FORMS = {
    "six wrong at once": ClosedForm(
        "ordinary",
        _head(6) + _stored(6) + _if_all_wrong(6),
        lambda hit: (hit * (1 - 1 / Q)) ** 6,
        1e-4,
    ),
    "majority of nine bits": ClosedForm(
        "ordinary", _repetition(9, 1), partial(plurality, 9, 2), 1e-4
    ),
    "four readouts agree": ClosedForm(
        "coincidence",
        f"{_head(4)}retry {{\n{_stored(4)}{_AGREEING}}}\nobserve w[0]\n",
        partial(unanimous, 4),
        1e-2,
    ),
    "three checks read zero": ClosedForm(
        "coincidence",
        f"{_head(7)}{_POWERS}{_stored(7)}observe w[0] if H @ w == 0 else 0\n",
        partial(undetected, 7, 4),
        1e-3,
    ),
    "plurality of six": ClosedForm("collision", _repetition(6, 11), partial(plurality, 6, Q), 1e-6),
    "Reed-Solomon, d = 4": ClosedForm(
        "collision", _decoded(8, "quantum_reed_solomon(n = 8, d = 4)"), partial(halves, 8, 4), 1e-7
    ),
    "Reed-Solomon, d = 6": ClosedForm(
        "collision",
        _decoded(12, "quantum_reed_solomon(n = 12, d = 6)"),
        partial(halves, 12, 6),
        1e-7,
    ),
    **{
        f"soft Reed-Solomon, d = {d}": ClosedForm(
            "collision",
            _decoded(2 * d, f"quantum_reed_solomon(n = {2 * d}, d = {d})"),
            partial(upset_halves, 2 * d, d),
            hit,
            soft=True,
        )
        for d, hit in ((4, 1e-7), (8, 1e-8))
    },
    "one slow restart": ClosedForm("ordinary", _delayed(3, 1000), partial(delayed, 3, 1000), 1e-7),
    "a run of restarts": ClosedForm("ordinary", _delayed(8, 0), partial(delayed, 8, 0), 1e-2),
}
