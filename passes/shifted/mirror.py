"""X on one module with Z on the other, as the mirror image of a gadget of one type.

A module's *mirror* exchanges the letters X and Z in every measurement and reverses every shift.
Where that keeps all commutation relations it is a Clifford change of basis, so the image of a
gadget measures the images of its operators.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

from qcir.algebra.binary import Span, combine, parity
from qcir.hardware.target import PIVOT, UNSHIFTED, Offset, Target
from qcir.ir.gadget import Gadget, InModule, Instruction, InterModule, Shift

_SWAP = str.maketrans("XZ", "ZX")


def _reversed(offset: Offset, target: Target) -> Offset:
    return target.add_shifts(UNSHIFTED, offset, -1)


@cache
def _mirror(target: Target) -> tuple[int, ...] | None:
    """Row k is the mask of the Z-type image of X_k. None if the target has no mirror."""
    if not target.pivot:
        return None
    alone, joint = set(target.half_lpu + target.whole_lpu), set(target.inter_module)
    if {ports.translate(_SWAP) for ports in alone} != alone:
        return None
    if {(a.translate(_SWAP), b) for a, b in joint} != joint:
        return None
    natives = target.reachable(("XI", "IX", "ZI", "IZ"))
    images = [
        target.measured(n.ports.translate(_SWAP), _reversed(n.offset, target)) for n in natives
    ]
    size, maps = target.mask_bits, []
    for pairs in (
        [(n.pauli.x, image.z) for n, image in zip(natives, images, strict=True)],
        [(n.pauli.z, image.x) for n, image in zip(natives, images, strict=True)],
    ):
        span, results = Span(mask for mask, _ in pairs), [image for _, image in pairs]
        rows = tuple(combine(results, span.express(1 << k) or 0) for k in range(size))
        if any(combine(rows, mask) != image for mask, image in pairs):
            return None
        maps.append(rows)
    of_x, of_z = maps
    commutes = all(
        parity(x & z) == (j == k) for j, x in enumerate(of_x) for k, z in enumerate(of_z)
    )
    return of_x if commutes and of_x[0] == of_z[0] == PIVOT else None


def as_z_type(gadget: Gadget, target: Target) -> tuple[int, Gadget] | None:
    """The module on which a gadget is all X, and the Z-type gadget that mirroring it gives.

    None unless the gadget is all Z on its other module and the target has a mirror.
    """
    operators = list(zip(gadget.operators, gadget.z_operators, strict=True))
    for module in range(2) if gadget.modules == 2 else ():
        pure = not any(zs[module] or xs[1 - module] for xs, zs in operators)
        if pure and (rows := _mirror(target)):
            masks = tuple(
                (zs[0], combine(rows, xs[1])) if module else (combine(rows, xs[0]), zs[1])
                for xs, zs in operators
            )
            pivots = (p.translate(_SWAP) if k == module else p for k, p in enumerate(gadget.pivots))
            return module, Gadget("Z", masks, pivots="".join(pivots))
    return None


def mirrored(body: Iterable[Instruction], module: int, target: Target) -> Iterator[Instruction]:
    """The shifts and measurements with one module's part in them mirrored."""
    for instruction in body:
        if isinstance(instruction, InterModule):
            ports = list(instruction.ports)
            ports[module] = ports[module].translate(_SWAP)
            yield InterModule((ports[0], ports[1]))
        elif instruction.module != module:
            yield instruction
        elif isinstance(instruction, Shift):
            yield Shift(module, _reversed(instruction.by, target))
        elif isinstance(instruction, InModule):
            yield InModule(module, instruction.ports.translate(_SWAP))
