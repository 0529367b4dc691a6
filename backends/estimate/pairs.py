"""An allowance for the pairs of faults that pass a factory's tests by the luck of their places.

Two heavy errors with few free values cannot, as a rule, cancel in more tests than they have values.
But about one pair in q can, and then passes q times more often. A batch tries too few pairs to
meet those. Over all pairs, t tests that are like random ones pass the share q^-t, and that is the
allowance. It is too high for checks that were chosen to stop pairs, and is never added to a rate.
"""

from __future__ import annotations

from collections.abc import Mapping


def passing_pairs(hazards: Mapping[int, float], degree: int) -> float:
    """`hazards` has the chance of one fault's heavy error, by the mask of the tests that see it."""
    listed = hazards.items()
    pairs = ((first * second / 2, a | b) for a, first in listed for b, second in listed)
    return sum(chance * 2.0 ** (-degree * tests.bit_count()) for chance, tests in pairs)
