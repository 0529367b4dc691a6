"""Following stabilisers through measurements, with their signs as parities of outcomes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qcir.algebra.binary import Span

Stabiliser = tuple[int, int, int, int]
"""(x, z, phase, mask): i^phase · X^x · Z^z has the eigenvalue (-1)^(sum of the mask's outcomes)."""
Signs = Callable[[int, int], tuple[int, int] | None]
"""From an operator's x and z to its phase and mask, or None if it is no stabiliser."""


def signs_after(start: Sequence[Stabiliser], measured: Sequence[Stabiliser]) -> Signs:
    """The stabilisers that these measurements leave, from those at the start."""
    if any(x and z for x, z, _, _ in measured):
        return any_signs(start, measured)
    return css_signs(start, measured)


def _times(a: Stabiliser, b: Stabiliser) -> Stabiliser:
    (x, z, phase, outcomes), (x2, z2, phase2, outcomes2) = a, b
    return x ^ x2, z ^ z2, phase + phase2 + 2 * (z & x2).bit_count() & 3, outcomes ^ outcomes2


def any_signs(start: Sequence[Stabiliser], measured: Sequence[Stabiliser]) -> Signs:
    """For any Paulis."""
    rows = list(start)
    for measurement in measured:
        x, z = measurement[:2]
        hit = [k for k, (a, b, _, _) in enumerate(rows) if (a & z ^ b & x).bit_count() & 1]
        rows.append(measurement)
        if hit:
            # The newest stabiliser goes, so that a sign depends on as few outcomes as it can.
            lost = rows.pop(hit.pop())
            for k in hit:
                rows[k] = _times(rows[k], lost)
    width = max((z.bit_length() for _, z, _, _ in rows), default=0)
    span = Span(x << width | z for x, z, _, _ in rows)

    def sign(x: int, z: int) -> tuple[int, int] | None:
        if z >> width or (selection := span.express(x << width | z)) is None:
            return None
        product = (0, 0, 0, 0)
        while selection:
            product = _times(product, rows[(index := selection.bit_length() - 1)])
            selection ^= 1 << index
        return product[2:]

    return sign


def css_signs(start: Sequence[Stabiliser], measured: Sequence[Stabiliser]) -> Signs:
    """The same, far more quickly, if each is all X or all Z.

    Then there is no phase, and a stabiliser is one integer: its support above its outcomes.
    """
    low = max((outcomes.bit_length() for *_, outcomes in measured), default=0)
    xs = [x << low for x, _, _, _ in start if x]
    zs = [z << low for _, z, _, _ in start if z]
    for x, z, _, outcomes in measured:
        own, others, support = (xs, zs, x << low) if x else (zs, xs, z << low)
        own.append(support | outcomes)
        if hit := [k for k, row in enumerate(others) if (row & support).bit_count() & 1]:
            lost = others.pop(hit.pop())
            for k in hit:
                others[k] ^= lost
    x_leads, z_leads = _by_lead(xs, low), _by_lead(zs, low)

    def sign(x: int, z: int) -> tuple[int, int] | None:
        x, z = x << low, z << low
        while row := x_leads.get(x.bit_length()):
            x ^= row
        while row := z_leads.get(z.bit_length()):
            z ^= row
        return None if (x | z) >> low else (0, x ^ z)

    return sign


def _by_lead(rows: Sequence[int], low: int) -> dict[int, int]:
    """A basis of the supports, keyed by highest bit. Earlier rows are preferred."""
    leads: dict[int, int] = {}
    for row in rows:
        while other := leads.get(row.bit_length()):
            row ^= other
        if row >> low:
            leads[row.bit_length()] = row
    return leads
