"""The linear algebra of one decode or verdict, on many particles at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ..model import graph as g
from ..model.decoders import Decoder
from ..model.layout import Layout
from ..particles import cosets, rows
from ..particles.cosets import PASSED, START, STOP, Cosets, LinearMap
from ..particles.ensemble import Ensemble, random_choices
from ..particles.rows import ELEMENT, END, Words, Work, entry
from .batch import MEMO_STRIDE


@entry
def _inspect(
    words: Words, spans: Words, columns: Words, checks: Words, powers: Words, logs: Words,
    given: bool, vector: Words, touched: Words, damaged: Any, facts: Words,
) -> None:  # fmt: skip
    """`columns` has each variable's place in `vector`: the error, and then any `given` syndrome."""
    count, width = checks.shape
    for i in range(len(spans)):
        at = spans[i, START]
        while at < spans[i, STOP]:
            offset, size = at == spans[i, START], 0
            skip = not offset and words[at] >> 32 < spans[i, PASSED]
            while words[at] != END:
                slot = words[at] >> 32
                known = rows.REAL <= slot < rows.MEMO or rows.HINT <= slot < rows.HERALD
                column = columns[slot & rows.INDEX] if known and not skip else -1
                if column >= 0:
                    vector[column] ^= words[at] & ELEMENT
                    touched[size], size = column, size + 1
                at += 1
            at += 1
            shows = errs = False
            for k in range(size):
                shows |= touched[k] >= width
            for k in range(size):
                element = vector[touched[k]]
                if touched[k] < width and element:
                    damaged[i, touched[k] % damaged.shape[1]], vector[touched[k]] = True, 0
                    errs = True
                    for check in range(count):
                        vector[width + check] ^= powers[checks[check, touched[k]] + logs[element]]
            for check in range(count * (size > 0)):
                facts[2, i] |= given and vector[width + check] != 0
                shows |= not given and vector[width + check] != 0
                vector[width + check] = 0
            facts[0, i] |= shows
            facts[1, i] += shows and not offset
            facts[3, i] += errs and not offset


class Inspected(NamedTuple):
    """For each particle: its `damaged` and `erased` qudits, and four facts.

    Attributes:
        shows: Whether it can have a syndrome.
        free: How many of its generators change that.
        misleads: Whether that can differ from the syndrome of the block's errors.
        varies: How many of its generators change those errors.
    """

    damaged: Any
    erased: Any
    shows: Words
    free: Words
    misleads: Words
    varies: Words

    def take(self, which: Any) -> Inspected:
        """That of some particles."""
        return Inspected._make(each[which] for each in self)

    @property
    def weights(self) -> Words:
        """The qudits that are damaged or erased."""
        return (self.damaged | self.erased).sum(axis=1)  # type: ignore[no-any-return]

    def is_sure(self, decoder: Decoder) -> Any:
        """Whether an error on those qudits is known to be corrected."""
        return 2 * self.weights - self.erased.sum(axis=1) < decoder.sure


class Explainer:
    """Cuts out the runs whose syndrome an error on a given support has.

    The error goes to the slots `outputs`. The map `syndrome` puts the checks' values in the front.
    """

    def __init__(self, checks: Words, outputs: Words, degree: int, syndrome: LinearMap) -> None:
        self._outputs, self._degree, self._syndrome = outputs, degree, syndrome
        self._front, own = np.arange(len(checks)), np.arange(len(outputs))[:, None]
        slots = np.hstack([self._front + 0 * own, outputs[:, None], rows.MEMO + own])
        self._answers = [
            LinearMap.of(outputs, slots, np.hstack([checks.T, 0 * own + [1, memo]]))
            for memo in (0, 1)
        ]

    def probes(self, work: Work, ensemble: Ensemble, rng: Generator) -> Words:
        """The syndrome in one run of each particle."""
        runs = cosets.pinned(work, ensemble.cosets, rows.HINT, random_choices(rng, ensemble.size))
        return cosets.read(cosets.mapped(work, runs, self._syndrome), self._front)

    def explained(
        self, work: Work, ensemble: Ensemble, supports: Any, memo: bool
    ) -> tuple[Ensemble, Words, Any]:
        """The runs whose syndrome an error on a row of `supports` has, with it as the answer.

        Also gives the bits of coincidence that this takes, and whether there are such runs at all.
        The weights are left as they are. With `memo`, a new memo holds the answer too.
        """
        degree, outputs = self._degree, self._outputs
        which, columns = np.nonzero(np.tile(supports, len(outputs) // supports.shape[1]))
        bits = np.bincount(which, minlength=ensemble.size) * degree
        # Each coset of answers has an empty row for its offset, and then one for each bit.
        ends = np.insert(np.ones(bits.sum(), np.int64), np.cumsum(bits) - bits, 0)
        elements = np.tile(1 << np.arange(degree), len(which))
        answers = Cosets.of(np.repeat(outputs[columns], degree), elements, ends, bits + 1)
        syndrome = self._syndrome._replace(memos=memo * MEMO_STRIDE)
        shown = cosets.mapped(work, ensemble.cosets, syndrome)
        states = cosets.summed(work, shown, answers, self._answers[memo])
        ranks, possible = cosets.split(states)
        states.spans[:, PASSED] = rows.REAL
        return ensemble.holding(states), ranks - bits, possible


class Block:
    """The slots of one decode or verdict. A verdict's error is what the correction leaves."""

    def __init__(
        self, work: Work, layout: Layout, node: g.Decode | g.Verdict, decoder: Decoder
    ) -> None:
        self._work, self.decoder, self._checks = work, decoder, work.logs[decoder.checks]
        self.errors, self.outputs, inputs = map(layout.of, (node.errors, node.outputs, node.inputs))
        self.flags, (count, width) = layout.of(node.flags), decoder.checks.shape
        self._columns = np.full(len(layout.slots), -1)
        self._columns[self.errors & rows.INDEX] = np.arange(width)
        front, own = np.arange(count) + 0 * self.outputs[:, None], np.arange(width)[:, None]
        self._judges, one = isinstance(node, g.Verdict), np.array(1)
        self._given = not self._judges and len(inputs) > 0
        if self._given:
            self._columns[inputs & rows.INDEX] = width + np.arange(count)
            syndrome = LinearMap.of(inputs, np.arange(count)[:, None], one)
            self._copied = LinearMap.of(inputs, np.stack([np.arange(count), inputs], 1), one)
        else:
            # A verdict's error is the sum of two parts: that on the block, and the correction.
            self._columns[inputs & rows.INDEX] = np.arange(len(inputs))
            parts, copies = np.append(self.errors, inputs)[:, None], (1 + bool(len(inputs)), 1)
            front_of, column = np.tile(front, copies), np.tile(own, copies)
            factors = np.hstack([np.tile(decoder.checks.T, copies), 0 * column + 1])
            syndrome = self._copied = LinearMap.of(
                parts[:, 0], np.hstack([front_of, parts]), factors
            )
            if self._judges:
                self._copied = LinearMap.of(parts[:, 0], np.hstack([column, parts]), one)
                self._memo = LinearMap.of(
                    parts[:, 0], np.hstack([rows.MEMO + column, parts]), one, MEMO_STRIDE
                )
        slots = np.append(self.outputs, 0 * inputs)[:, None]
        self._corrected = LinearMap.of(np.append(self.errors, inputs), slots, np.sign(slots))
        degree = decoder.code.field.degree
        self._explainer = Explainer(decoder.checks, self.outputs, degree, syndrome)

    def inspect(self, ensemble: Ensemble) -> Inspected:
        """What is known of each particle without drawing its values."""
        size, length, work = ensemble.size, self.decoder.length, self._work
        damaged, facts = np.zeros((size, length), bool), np.zeros((4, size), np.int64)
        vector, touched = np.zeros((2, 2 * sum(self._checks.shape)), np.int64)
        _inspect(
            ensemble.cosets.store.words, ensemble.cosets.spans, self._columns, self._checks,
            work.powers, work.logs, self._given, vector, touched, damaged, facts,
        )  # fmt: skip
        erased = np.zeros_like(damaged)
        if len(self.flags):
            seen, unseen = np.split(cosets.read(ensemble.cosets, self.flags) > 0, 2, axis=1)
            erased = self.decoder.judge.erasable(1 * (unseen if self._judges else seen & ~unseen))
        return Inspected(damaged, erased, *facts)

    def corrected(self, ensemble: Ensemble) -> Ensemble:
        """The particles with the block's errors as the decoder's answer."""
        return ensemble.holding(cosets.mapped(self._work, ensemble.cosets, self._corrected))

    def remembered(self, ensemble: Ensemble) -> Ensemble:
        """The particles with a new memo, of a verdict's error."""
        return ensemble.holding(cosets.mapped(self._work, ensemble.cosets, self._memo))

    def in_front(self, ensemble: Ensemble) -> Ensemble:
        """The particles with a decode's syndrome, or a verdict's error, copied to the front."""
        return ensemble.holding(cosets.mapped(self._work, ensemble.cosets, self._copied))

    def sampled(self, ensemble: Ensemble, rng: Generator) -> tuple[Ensemble, Words]:
        """The particles with one value drawn for that, and the values."""
        choices, states = random_choices(rng, ensemble.size), self.in_front(ensemble).cosets
        states = cosets.pinned(self._work, states, rows.REAL, choices)
        return ensemble.holding(states), cosets.read(
            states, np.arange(self._checks.shape[self._judges])
        )

    def probes(self, ensemble: Ensemble, rng: Generator) -> Words:
        """As `Explainer.probes`."""
        return self._explainer.probes(self._work, ensemble, rng)

    def explained(
        self, ensemble: Ensemble, supports: Any, memo: bool = False
    ) -> tuple[Ensemble, Words, Any]:
        """As `Explainer.explained`."""
        return self._explainer.explained(self._work, ensemble, supports, memo)

    def plus(self, ensemble: Ensemble, slots: Words, elements: Words) -> Ensemble:
        """Each particle with a row of elements added to some slots."""
        return ensemble.holding(
            cosets.summed(self._work, Cosets.points(slots, elements), ensemble.cosets)
        )

    def cleared(self, ensemble: Ensemble, slots: Words) -> Ensemble:
        """The particles with nothing in some slots."""
        linear = LinearMap.of(slots, slots[:, None], np.array(0))
        return ensemble.holding(cosets.mapped(self._work, ensemble.cosets, linear))
