"""The compiled part of the search for a trail: from some states, the legs that read one member.

A state has each module's gauge and words. A *leg* takes each module along a path of gauges, and
then measures a side on one module or on both.
"""

from __future__ import annotations

from typing import NamedTuple

from .kernels import Bools, Floats, Ints, inner, kernel

PARENT, PATHS, SIDES, MEMBER, LEG_FIELDS = 0, 1, 3, 5, 6
"""The columns of a leg. It has a path and a side for each module, and a side may be -1."""
OUT, BACK, CLOCK_FIELDS = 0, 2, 4
"""Those of its clocks: for each module, the price of the way out so far, and of the way back."""
SLOTS = 1 << 12
LONGEST_PATH = 5
"""On the gross code three steps reach most operators, and a few take more."""
_PATHS_TRIED, _CHOICE = 800, 5
_STAMP, _STEPS, _SIGHTING, _MEMBERS, TOTALS = range(2, 7)
_MIXER = 0x1E3779B97F4A7C15
_REPEATS = 3
"""The sightings of one member that are kept."""


class Tables(NamedTuple):
    """The arrays of `Operators`, and the gadget's `Coordinates`.

    `choices` says, by module, which operators may serve as gauges.
    """

    flips: Bools
    flipped: Ints
    counts: Ints
    is_side: Bools
    allowed: Bools
    prices: Floats
    choices: Bools
    rank: int
    joint: int


class Beam(NamedTuple):
    """A row for each state. `known` has the members read, each reduced by those before it."""

    gauges: Ints
    words: Ints
    known: Ints
    clocks: Floats


class Scratch(NamedTuple):
    """A hash table with chains, and each module's sightings: rows (path, side, member), priced.

    `totals` starts with how many those are. `steps` has the gauges of the path that is being tried,
    and their words. `tallies` counts the sightings of each member, and `known` is the state's.
    """

    heads: Ints
    links: Ints
    words: Ints
    seen: Ints
    prices: Floats
    totals: Ints
    steps: Ints
    tallies: Ints
    known: Ints


@inner
def _slot(key: int) -> int:
    return key * _MIXER >> 40 & SLOTS - 1


@inner
def _note(
    t: Tables, s: Scratch, module: int, path: int, side: int, word: int, price: float
) -> None:
    """A sighting, unless its member has been read, or has been sighted often."""
    at, slot, unread = s.totals[module], _slot(word), word
    for row in s.known:
        unread = min(unread, unread ^ row)
    usable = t.is_side[side] if word & t.joint else side < len(t.flips)
    times = max(0, s.tallies[slot] - s.totals[_SIGHTING])
    if unread and usable and times < _REPEATS and at < s.seen.shape[1]:
        s.seen[module, at, 0], s.seen[module, at, 1], s.seen[module, at, 2] = path, side, word
        s.prices[module, at], s.totals[module] = price, at + 1
        s.tallies[slot] = s.totals[_SIGHTING] + times + 1
        s.totals[_MEMBERS] += not times


@inner
def _look_ahead(
    t: Tables, s: Scratch, module: int, words: Ints, start: int, path: int, gauge: int, price: float
) -> None:
    """Note what one more step brings into sight, at the end of a path to `gauge`.

    Of two operators that anticommute with the gauge, one can be the next gauge and the other a
    side, which stands for their product. So equal syndromes are all to look for.
    """
    flips, flipped, count, rank = t.flips, t.flipped[gauge], t.counts[gauge], t.rank
    own, heads, links, base = s.words, s.heads, s.links, len(flips) + 1
    for i in range(count):
        own[i] = words[flipped[i]]
    before = start
    for k in range(s.totals[_STEPS]):
        moved, word = flips[before], s.steps[1, k]
        for i in range(count):
            own[i] ^= moved[flipped[i]] * word
        before = s.steps[0, k]
    # An entry is a stamp plus an index, so those of earlier uses come out negative.
    s.totals[_STAMP] = stamp = s.totals[_STAMP] + len(links)
    for i in range(count):
        slot = _slot(own[i] >> rank)
        links[i] = j = heads[slot] - stamp
        heads[slot] = stamp + i
        while j >= 0:
            member = own[i] ^ own[j]
            if member and not member >> rank:
                for step, side in (flipped[i], flipped[j]), (flipped[j], flipped[i]):
                    if t.choices[module, step] and not flips[step, side]:
                        longer = path * base + step + 1
                        _note(t, s, module, longer, side, member, price + t.prices[step])
            j = links[j]


@inner
def _along(t: Tables, s: Scratch, module: int, words: Ints, start: int, steps: int, n: int) -> None:
    """Look ahead from the `n`-th path of so many steps. Long ones come in a jumbled order."""
    gauge, path, price = start, 0, 0.0
    for k in range(steps):
        if steps > 1:
            n = (n + 1) * _MIXER >> 24 & (1 << 39) - 1
        step = t.flipped[gauge, n % t.counts[gauge]]
        if not t.choices[module, step]:
            return
        word, before = words[step], start
        for earlier in range(k):
            word, before = word ^ t.flips[before, step] * s.steps[1, earlier], s.steps[0, earlier]
        s.steps[0, k], s.steps[1, k] = step, word
        gauge, path, price = step, path * (len(t.flips) + 1) + step + 1, price + t.prices[step]
    s.totals[_STEPS] = steps
    _look_ahead(t, s, module, words, start, path, gauge, price)


@inner
def _sight(
    t: Tables, s: Scratch, module: int, words: Ints, gauge: int, wanted: int, turn: int
) -> None:
    """What is in sight now or after one step, and then further on until that is as `wanted`."""
    s.totals[module] = s.totals[_MEMBERS] = 0
    s.totals[_SIGHTING] += _REPEATS
    for side in range(len(words)):
        if words[side] and not words[side] >> t.rank and not t.flips[gauge, side]:
            _note(t, s, module, 0, side, words[side], 0.0)
    _along(t, s, module, words, gauge, 0, 0)
    for steps in range(1, LONGEST_PATH):
        # Longer paths are dear, so they are taken only as far as they must be.
        enough = wanted * (_CHOICE if steps == 1 else 1)
        for n in range(t.counts[gauge] if steps == 1 else _PATHS_TRIED * steps):
            if s.totals[_MEMBERS] >= enough:
                break
            _along(t, s, module, words, gauge, steps, n + (turn << 20) * (steps > 1))


@inner
def _add(
    t: Tables, s: Scratch, beam: Beam, state: int, a: int, b: int, legs: Ints, clocks: Floats,
    count: int,
) -> int:  # fmt: skip
    """The leg to one sighting of each module, or -1 for none, if what it reads is new."""
    member = (s.seen[0, a, 2] if a >= 0 else 0) | (s.seen[1, b, 2] if b >= 0 else 0)
    for row in beam.known[state]:
        member = min(member, member ^ row)
    if not member or count == len(legs):
        return count
    leg, clock, reading = legs[count], clocks[count], 0.0
    leg[PARENT], leg[MEMBER] = state, member
    for module in range(2):
        at = b if module else a
        price = s.prices[module, at] if at >= 0 else 0.0
        leg[PATHS + module] = s.seen[module, at, 0] if at >= 0 else 0
        leg[SIDES + module] = side = s.seen[module, at, 1] if at >= 0 else -1
        clock[BACK + module] = beam.clocks[state, BACK + module] + price
        clock[OUT + module] = beam.clocks[state, OUT + module] + price
        if at >= 0:
            reading = max(reading, clock[OUT + module] + t.prices[side])
    for module in range(2):
        if leg[SIDES + module] >= 0:
            clock[OUT + module] = reading
    return count + 1


@inner
def _legs_of(
    t: Tables, s: Scratch, beam: Beam, state: int, wanted: int, turn: int, legs: Ints,
    clocks: Floats, count: int,
) -> int:  # fmt: skip
    s.totals[1] = 0
    for i in range(beam.known.shape[1]):
        s.known[i] = beam.known[state, i]
    for module in range(beam.words.shape[1]):
        _sight(t, s, module, beam.words[state, module], beam.gauges[state, module], wanted, turn)
    s.totals[_STAMP] = stamp = s.totals[_STAMP] + len(s.links)
    # Backwards, so that each chain starts with the nearest.
    for b in range(s.totals[1] - 1, -1, -1):
        if s.seen[1, b, 2] & t.joint:
            slot = _slot(s.seen[1, b, 2] & t.joint)
            s.links[b], s.heads[slot] = s.heads[slot] - stamp, stamp + b
    for a in range(max(s.totals[0], s.totals[1])):
        if a < s.totals[1] and not s.seen[1, a, 2] & t.joint:
            count = _add(t, s, beam, state, -1, a, legs, clocks, count)
        if a < s.totals[0] and not s.seen[0, a, 2] & t.joint:
            count = _add(t, s, beam, state, a, -1, legs, clocks, count)
        elif a < s.totals[0]:
            key = s.seen[0, a, 2] & t.joint
            b = s.heads[_slot(key)] - stamp
            while b >= 0:
                if s.seen[1, b, 2] & t.joint == key and t.allowed[s.seen[0, a, 1], s.seen[1, b, 1]]:
                    count = _add(t, s, beam, state, a, b, legs, clocks, count)
                b = s.links[b]
    return count


@kernel
def find_legs(
    t: Tables, s: Scratch, beam: Beam, states: int, wanted: int, turn: int, legs: Ints,
    clocks: Floats, count: int,
) -> int:  # fmt: skip
    """Add those of the first few states to the `count` so far, and give the new count.

    Each module looks further than one step until it has sighted as many members as are `wanted`.
    A later `turn` tries other paths.
    """
    for state in range(min(states, len(beam.gauges))):
        count = _legs_of(t, s, beam, state, wanted, turn, legs, clocks, count)
    return count


@kernel
def take_legs(flips: Bools, legs: Ints, gauges: Ints, words: Ints) -> None:
    """Move copies of the legs' parents along their paths."""
    base = len(flips) + 1
    for state in range(len(legs)):
        for module in range(words.shape[1]):
            own = words[state, module]
            for place in range(LONGEST_PATH - 1, -1, -1):
                step = legs[state, PATHS + module] // base**place % base - 1
                if step >= 0:
                    moved, word = flips[gauges[state, module]], own[step]
                    for k in range(len(own)):
                        own[k] ^= moved[k] * word
                    gauges[state, module] = step
