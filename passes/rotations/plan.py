"""Which products of a gadget's operators to measure, and in which rotated frames.

Any basis of the operators' span will do. One module, the anchor, makes native measurements only:
on a full-sized qudit they are rows such as those of the paper's matrix V. The other module walks a
tree of frames, in which each edge is a rotation, done on the way down and undone on the way up.
The strategies differ only in how they grow that tree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs

from qcir.algebra.binary import Span, combine, echelon
from qcir.errors import QcirError
from qcir.ir.gadget import Instruction, pack, unpack
from qcir.ir.operations import MIXED

from .direct import measure_directly
from .natives import Move, Natives
from .routes import Route, Router, router_for

_PRODUCTS_TRIED = 31
_MIXED_PRODUCTS_TRIED = 511
"""Hardly any product of mixed operators is native, so more are tried."""


class Candidate(NamedTuple):
    """An operator that may be measured.

    Attributes:
        data: Its Pauli on the module that rotates.
        residue: The operator modulo all that has been measured. It is of use only if non-zero.
        price: What the anchor pays for it.
    """

    data: int
    residue: int
    price: float


@attrs.define
class Frame:
    """A node of the tree: the candidates measured here, by index, and the rotations onward."""

    readings: list[tuple[int, Move]] = attrs.Factory(list)
    children: list[tuple[Move, Frame]] = attrs.Factory(list)

    def branch(self, rotations: Iterable[Move]) -> Frame:
        """Add a new path below this frame, and return its end."""
        frame = self
        for move in rotations:
            frame.children.append((move, Frame()))
            frame = frame.children[-1][1]
        return frame


Grower = Callable[[Router, Sequence[Candidate], bool], Frame]
"""Gives a tree whose readings are a basis of the residues. The flag is set for joint readings."""


def cheapest_basis(candidates: Sequence[Candidate]) -> list[int]:
    """The indices of a basis of least price; greed is exact on a matroid. For anchors this is V."""
    span = Span()
    ordered = sorted(range(len(candidates)), key=lambda index: candidates[index].price)
    return [index for index in ordered if span.add(candidates[index].residue)]


def one_by_one(router: Router, candidates: Sequence[Candidate], joint: bool) -> Frame:
    """Rotate, measure and rotate back for each member of the cheapest basis within reach."""
    root = Frame()
    span, ordered = Span(), sorted(range(len(candidates)), key=lambda k: candidates[k].price)
    for _ in range(len(Span(candidate.residue for candidate in candidates))):
        new = (k for k in ordered if candidates[k].residue not in span)
        index, route = router.first_route((k, candidates[k].data) for k in new)
        span.add(candidates[index].residue)
        root.branch(route.rotations).readings.append((index, route.reader))
    return root


def plan(
    natives: Natives,
    pauli: str,
    operators: Iterable[Sequence[int]],
    grow: Grower,
    measured: Iterable[Sequence[int]] = (),
) -> list[Instruction]:
    """Instructions that measure the span of the operators, given that `measured` are known.

    Under `MIXED`, operators are as `Gadget.factors` gives them.
    """
    if not natives.target.pivot:
        return measure_directly(natives, pauli, [*measured, *operators])
    planner = _Planner(natives, pauli, operators, measured, grow)
    for stage in (planner.local, planner.anchored):
        for module in planner.modules():
            if planner.pending():
                stage(module)
    if planner.pending():
        planner.rotate_both()
    return planner.body


class _Planner:
    """Holds an operator as one integer, as `pack` makes it."""

    def __init__(
        self,
        natives: Natives,
        pauli: str,
        operators: Iterable[Sequence[int]],
        measured: Iterable[Sequence[int]],
        grow: Grower,
    ) -> None:
        self.natives, self.pauli, self.grow = natives, pauli, grow
        self.size = natives.target.mask_bits * (2 if pauli == MIXED else 1)
        self.done = echelon(pack(masks, self.size) for masks in measured)
        self.wanted = echelon([*self.done, *(pack(masks, self.size) for masks in operators)])
        self.body: list[Instruction] = []

    def _data(self, operator: int, module: int) -> int:
        return self.natives.typed(self.pauli, unpack(operator, self.size)[module])

    def _residue(self, operator: int) -> int:
        for row in self.done:
            operator = min(operator, operator ^ row)
        if self.pauli == MIXED:
            # Its coordinates fit the search's 64-bit integers, which it may not itself.
            leads = (row.bit_length() - 1 for row in self.wanted)
            return sum((operator >> lead & 1) << k for k, lead in enumerate(leads))
        return operator

    def _products(self, basis: Sequence[int]) -> list[int]:
        """The basis and a bounded number of its products, without those already known."""
        count = min(
            _MIXED_PRODUCTS_TRIED if self.pauli == MIXED else _PRODUCTS_TRIED, (1 << len(basis)) - 1
        )
        members = dict.fromkeys([*basis, *(combine(basis, k + 1) for k in range(count))])
        return [operator for operator in members if self._residue(operator)]

    def modules(self) -> list[int]:
        """Both modules, the better anchor first: one whose factor is all X or all Z."""

        def mixed(module: int) -> bool:
            parts = (unpack(unpack(o, self.size)[module], self.size // 2) for o in self.wanted)
            return self.pauli == MIXED and any(map(all, parts))

        return sorted((0, 1), key=mixed)

    def pending(self) -> bool:
        return len(self.done) < len(self.wanted)

    def local(self, module: int) -> None:
        """Measure the operators that act on this module alone."""
        sides = (unpack(operator, self.size) for operator in self.wanted)
        ordered = (pack((masks[module], masks[1 - module]), self.size) for masks in sides)
        masks = [row for row in echelon(ordered) if not row >> self.size]
        shift, span = module * self.size, Span(masks)
        letters = "I" + "".join(self.natives.pivots)
        direct = self.natives.of_type(self.pauli, letters)
        # Those that leave the pivot alone go first, since the others need it prepared.
        for mask, move in sorted(direct, key=lambda entry: entry[1].letter != "I"):
            if mask in span and self._residue(mask << shift):
                self.body += self.natives.measure_alone(module, move)
                self.done = echelon([*self.done, mask << shift])
        if rest := self._products([mask << shift for mask in masks]):
            candidates = [Candidate(self._data(o, module), self._residue(o), 0.0) for o in rest]
            tree = self.grow(router_for(self.natives, letters), candidates, False)
            self._walk(tree, module, rest, lambda _, move: self.natives.measure_alone(module, move))

    def _letters(self, anchor: int = 0) -> tuple[str, str]:
        """The anchor's letter on the pivot, and those that the other module may pair with it."""
        joints = self.natives.joints
        if not joints:
            raise QcirError(
                f"target '{self.natives.target.name}' cannot measure two pivots jointly and "
                "then reset them, as synthesis by rotations does",
                "give it the inter-module measurement ZI:ZI and the in-module measurement XI, "
                "or use another strategy",
            )
        pauli = self.pauli
        if pauli == MIXED:
            has_z = any(unpack(o, self.size)[anchor] >> self.size // 2 for o in self.wanted)
            pauli = "Z" if has_z else "X"
        own = next((a for a, _ in joints if a == pauli), joints[0][0])
        return own, "".join(b for a, b in joints if a == own)

    def anchored(self, anchor: int) -> None:
        """Measure as much as can be with no rotation on the module `anchor`."""
        natives, other = self.natives, 1 - anchor
        own, letters = self._letters(anchor)
        span = Span(unpack(operator, self.size)[anchor] for operator in self.wanted)
        rows = [
            (operator, move)
            for mask, move in natives.of_type(self.pauli, own)
            if self._residue(operator := combine(self.wanted, span.express(mask) or 0))
        ]
        if not rows:
            return
        candidates = [
            Candidate(self._data(o, other), self._residue(o), natives.prices(m.native, hidden=True))
            for o, m in rows
        ]
        router = router_for(natives, letters)
        tree = _unrotated(router, candidates) or self.grow(router, candidates, True)

        def read(index: int, move: Move) -> list[Instruction]:
            pair = rows[index][1], move
            return natives.measure_jointly(pair[::-1] if anchor else pair)

        self._walk(tree, other, [operator for operator, _ in rows], read)

    def rotate_both(self) -> None:
        """Measure what is native on neither module, as for a small qudit or two mixed factors."""
        routers = [router_for(self.natives, letters) for letters in self._letters()]
        products = self._products(self.wanted)
        if self.pauli == MIXED:
            # A route takes a search, so the products are first sifted by their distances.
            far = [r.distances([self._data(o, m) for o in products]) for m, r in enumerate(routers)]
            ranked = zip(products, *far, strict=True)
            sifted = [Candidate(0, self._residue(o), 8 * max(d) + sum(d)) for o, *d in ranked]
            products = [products[index] for index in cheapest_basis(sifted)]
        choices: list[tuple[int, list[Route]]] = [
            (o, [router.route(self._data(o, module)) for module, router in enumerate(routers)])
            for o in products
        ]
        choices.sort(key=lambda choice: sorted((r.price for r in choice[1]), reverse=True))
        for operator, routes in choices:
            if self._residue(operator):
                for module, route in enumerate(routes):
                    self.body += self.natives.rotate(module, route.rotations)
                self.body += self.natives.measure_jointly([route.reader for route in routes])
                for module, route in enumerate(routes):
                    self.body += self.natives.rotate(module, reversed(route.rotations))
                self.done = echelon([*self.done, operator])

    def _walk(
        self,
        frame: Frame,
        module: int,
        operators: Sequence[int],
        read: Callable[[int, Move], list[Instruction]],
    ) -> None:
        for index, move in frame.readings:
            self.body += read(index, move)
            self.done = echelon([*self.done, operators[index]])
        for move, child in frame.children:
            self.body += self.natives.rotate(module, [move])
            self._walk(child, module, operators, read)
            self.body += self.natives.rotate(module, [move])


def _unrotated(router: Router, candidates: Sequence[Candidate]) -> Frame | None:
    """The tree with no rotation, if the candidates that are native already span the rest."""
    rank = len(Span(candidate.residue for candidate in candidates))
    native = [(i, m) for i, c in enumerate(candidates) for m in router.readers.get(c.data, ())]
    # One letter throughout lets every reading share its pivot measurements with the next.
    for letters in (*router.letters, router.letters):
        usable = [(i, move) for i, move in native if move.letter in letters]
        priced = [candidates[i]._replace(price=candidates[i].price + m.price) for i, m in usable]
        if len(basis := cheapest_basis(priced)) == rank:
            return Frame(sorted((usable[index] for index in basis), key=lambda r: r[1].letter))
    return None
