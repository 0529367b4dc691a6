"""Rolled sequences, against the lists that they stand for."""

import random
from collections import Counter

import pytest

from qcir.backends.experiment.rolled import Rolled


def drawn(rng, depth=3):
    parts, items = [], []
    for _ in range(rng.randrange(4)):
        item = int(rng.random() < 0.2)
        part, own = drawn(rng, depth - 1) if depth and rng.random() < 0.6 else (item, [item])
        parts.append(part)
        items += own
    times = rng.randrange(6)
    return Rolled(parts, times), items * times


def test_a_rolled_sequence_is_its_list():
    rng, answers = random.Random(0), Counter()
    for _ in range(300):
        rolled, items = drawn(rng)
        assert list(rolled) == [rolled[i] for i in range(rolled.size)] == items
        assert sum(item * times for item, times in rolled.counted()) == sum(items)
        assert list(rolled.map(str, keep=bool)) == ["1"] * sum(items)
        with pytest.raises(IndexError):
            rolled[len(items)]
        for _ in range(20 * bool(items)):
            start, width = rng.randrange(len(items)), rng.randint(1, 12)
            times = rng.randint(0, (len(items) - start) // width)
            same = items[start : start + width * times] == items[start : start + width] * times
            assert rolled.recurs(start, width, times) == same
            answers[same] += times > 2
    assert min(answers[True], answers[False]) > 100


def test_a_period_is_found_without_unrolling():
    turn = Rolled([2, Rolled([0, 1], 10**12)])
    rolled = Rolled([turn, Rolled([turn], 10**12), 3])
    assert rolled.recurs(0, turn.size, 10**12 + 1)
    assert not rolled.recurs(1, turn.size, 10**12 + 1)
