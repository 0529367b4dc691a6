"""Counts that follow from a code being maximum distance separable (MDS).

A *rival* of an error is another error with the same syndrome. All sums are over exact integers.
"""

from __future__ import annotations

from functools import cache
from math import comb


@cache
def full_words(length: int, distance: int, q: int) -> int:
    """How many words of an MDS code are non-zero on just one given set of `length` positions.

    This is the paper's D_k at distance M + 1, and its W_w is this times C(n, w).
    For length w and distance d it is Σ_{t=0}^{w−d} (−1)^t C(w, t) (q^(w−d+1−t) − 1).
    """
    terms = range(length - distance + 1)
    return sum((-1) ** t * comb(length, t) * (q ** (len(terms) - t) - 1) for t in terms)


def restrictions(n: int, d: int, q: int, weight: int) -> float:
    """The paper's closed form: restrictions of codewords to `weight` positions, per error.

    It counts the rivals, no heavier than the error, whose support is disjoint from the error's.
    At weight e it is Σ_{w=d}^{2e} C(w, e) W_w / (C(n, e) (q − 1)^e), where W_w counts the
    codewords of weight w.
    """
    words = sum(
        comb(w, weight) * comb(n, w) * full_words(w, d, q) for w in range(d, 2 * weight + 1)
    )
    return _ratio(words, comb(n, weight) * (q - 1) ** weight)


def mean_rivals(n: int, d: int, q: int, weight: int, rival_weight: int) -> float:
    """The exact mean number of rivals of one weight that a random error of another has.

    The two differ by a codeword. They agree on `same` positions of both supports, and differ on
    `mixed` of them, where the codeword's entry splits into two non-zero parts in q − 2 ways.
    """
    pairs = 0
    for same in range(min(weight, rival_weight) + 1):
        for mixed in range(min(weight, rival_weight) - same + 1):
            outside = rival_weight - same - mixed
            places = comb(weight, same) * comb(weight - same, mixed) * comb(n - weight, outside)
            words = full_words(weight - same + outside, d, q)
            pairs += places * words * (q - 2) ** mixed * (q - 1) ** same
    return _ratio(pairs, (q - 1) ** weight)


def _ratio(top: int, bottom: int) -> float:
    return top / bottom if top < bottom << 1000 else float("inf")


def time_like_factors(d: int, redundant_checks: int, q: int) -> tuple[float, float, float]:
    """The factors on n·P[XX], n·P[XX] and P[Cat]^(M+1) in the three cases of time-like failure.

    In case 3 the paper keeps only the lowest order in 1/q. Its whole sum is used instead where
    that is over 1% larger, as it is on small fields.

    With u_k = D_k/(q − 1)^k (see `full_words`), the factors of Wills et al., Section 3, are:

    1. a data error: Σ_{k=M+1}^{d−2} u_k;
    2. a mixed error: Σ_{k=M+1}^{d−1} (u_k + C(k − 2, M − 1)/(q − 1)^(k−1));
    3. M + 1 measurement errors: C(d, 2)/(q − 1) if M = 1, and otherwise (d − 1)/(q − 1).
    """
    m = redundant_checks
    unseen = {k: full_words(k, m + 1, q) / (q - 1) ** k for k in range(m + 1, d)}
    data = sum(share for k, share in unseen.items() if k <= d - 2)
    mixed = sum(share + comb(k - 2, m - 1) / (q - 1) ** (k - 1) for k, share in unseen.items())
    leading = (comb(d, 2) if m == 1 else d - 1) / (q - 1)
    # k of the M + 1 measurement errors are on regular checks.
    whole = sum(comb(d - 1, k) * comb(m, k - 1) / (q - 1) ** min(k, m) for k in range(1, m + 2))
    return data, mixed, whole if whole > 1.01 * leading else leading


@cache
def ordered_bell(size: int) -> int:
    """The ways to split a set into an ordered list of non-empty parts.

    >>> [ordered_bell(size) for size in range(6)]
    [1, 1, 3, 13, 75, 541]
    """
    return sum(comb(size, k) * ordered_bell(size - k) for k in range(1, size + 1)) if size else 1
