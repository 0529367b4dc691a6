"""The `shifted` pass."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import attrs

from qcir.algebra.binary import Span
from qcir.algebra.weyl import dual
from qcir.compiler.options import Options
from qcir.compiler.synthesis import SynthesisPass
from qcir.io.progress import log
from qcir.ir.gadget import Gadget, Instruction, ports_of

from ..rotations.natives import natives_under
from ..rotations.prices import Prices
from .scope import Scope

if TYPE_CHECKING:
    from numpy.random import Generator, SeedSequence

_Operators = Sequence[Sequence[int]]


@attrs.frozen
class Shifted(Scope, SynthesisPass):
    """Measure a basis of the operators directly, by shifting each module into place.

    The pivots serve as gauge qubits that bring more operators within reach, and rotations are
    used only for what stays out of it. See docs/methods/gadgets.md.
    """

    def synthesise(self, gadget: Gadget, options: Options) -> list[Instruction]:
        if not options.target.pivot:
            return self.by_rotations(gadget.pauli, gadget.operators, options)
        # These bring in numba, which a run with every gadget cached never needs.
        from .moves import moves_of
        from .route import instructions, router_for
        from .search import Search, groundwork_for

        moves = moves_of(options.target, gadget.pauli, gadget.modules)
        router = router_for(moves, options, self.objective)
        groundwork = groundwork_for(moves, Gadget(gadget.pauli, gadget.operators))
        words, generator = groundwork.words, _generator(options)
        letters = {gadget.pauli: "z", dual(gadget.pauli): "x"}
        prepared = "".join(letters.get(p, ".") for p in gadget.pivots.ljust(gadget.modules))
        search = Search(groundwork, prepared, self, router.leaf_prices, generator)
        walks, reach = search.walks()
        # Whatever the bases, equal ones give this one gadget. It runs most, and has most choice.
        common = all(len(set(masks)) == 1 for masks in gadget.operators)
        tries = max(600 * self.effort, 100_000 * common)
        best, *others = (router.route(words, walk, tries, generator) for walk in walks)
        body = instructions(min(best, *others, key=router.cost) if others else best, options.target)

        if len(reach) < words.rank:
            span = Span(reach)
            rest = [1 << k for k in range(words.rank) if span.add(1 << k)]
            operators, read = words.operators(rest), words.operators(reach)
            body += self.by_rotations(gadget.pauli, operators, options, read)
        return body

    def synthesise_mixed(self, gadget: Gadget, options: Options) -> list[Instruction]:
        from .mirror import as_z_type, mirrored
        from .route import instructions
        from .trail import follow_trail

        target = options.target
        if image := as_z_type(gadget, target):
            module, z_type = image
            return list(mirrored(self.synthesise(z_type, options), module, target))
        natives = natives_under(Prices.of(options, self.objective))
        steps, read = follow_trail(gadget, natives, self.effort)
        body = instructions(steps, target)
        if len(read) < len(factors := gadget.factors(target.mask_bits)):
            body += self.by_rotations(gadget.pauli, factors, options, read)
        return body

    def by_rotations(
        self, pauli: str, operators: _Operators, options: Options, read: _Operators = ()
    ) -> list[Instruction]:
        """Measure the span of these operators as the strategy `batched` does.

        Modules are unshifted, and pivots arbitrary, before and after. Operators are masks as in
        `Gadget.operators`, or under `MIXED` as in `Gadget.factors`. Those already `read` are not
        measured again, and the others may be multiplied by them, which gives cheaper choices.
        """
        from ..absorb import absorb_pivots
        from ..merge_shifts import merge_shifts
        from ..rotations.batched import Batched
        from ..rotations.plan import plan

        natives = natives_under(Prices.of(options, self.objective))
        body = plan(natives, pauli, operators, Batched(objective=self.objective).grow, read)
        return merge_shifts(absorb_pivots(body, natives), options.target)

    def lower(self, gadgets: Sequence[Gadget], options: Options) -> list[Gadget]:
        lowered = super().lower(gadgets, options)
        plain = (gadget for gadget in lowered if options.target.pivot and not gadget.mixed)
        if count := sum(map(rotates, plain)):
            log.warning(
                "on the target '%s', shifts alone do not reach every operator of %d of the %d "
                "gadgets; rotations measure the remainder",
                *(options.target.name, count, len(lowered)),
            )
        return lowered


def _generator(options: Options) -> Generator:
    from numpy.random import PCG64, Generator

    return Generator(PCG64(_seeds(options.seed)))


@lru_cache(maxsize=1)
def _seeds(seed: int) -> SeedSequence:
    from numpy.random import SeedSequence

    return SeedSequence([abs(seed), seed < 0])


def rotates(gadget: Gadget) -> bool:
    """Whether an X or Z gadget fell back to rotations, which alone mix letters in a step."""
    return any(map(_mixes_letters, gadget.body))


@lru_cache(maxsize=1 << 12)
def _mixes_letters(instruction: Instruction) -> bool:
    letters = "".join(ports_of(instruction).values())
    return "Y" in letters or {"X", "Z"} <= set(letters)
