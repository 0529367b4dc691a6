"""What the memory's two kinds of qudit measurement cost: as published, as compiled, or sampled.

The *weighted* gadget measures Z^α Z^β or its dual along a row, between two different bases. The
*plain* gadget measures ZZ or XX down a column, within one basis.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from statistics import fmean

import attrs

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.compiler.options import Options
from qcir.compiler.pipeline import lower
from qcir.errors import QcirError
from qcir.hardware.rates import KINDS
from qcir.ir import program as ir
from qcir.ir.gadget import Gadget, charged_as

SOURCES = ("compiled", "published")


@attrs.frozen
class GadgetCost:
    """A gadget's duration, and how often it is charged each entry of the rate table."""

    counts: Mapping[str, float]
    timesteps: float

    @classmethod
    def of(cls, gadget: Gadget, options: Options) -> GadgetCost:
        """The cost of a lowered gadget. Paper accounting leaves out shifts and waiting."""
        target = options.target
        clock = Clock.timesteps(target, options.accounting)
        body, timesteps = pause_gadget(gadget.body, gadget.modules, target, clock)
        counts = dict.fromkeys(KINDS, 0.0)
        for kind, times in (charged_as(instruction, target) for instruction in body):
            if options.accounting == "full" or kind not in ("shift", "idle"):
                counts[kind] += times
        return cls(counts, timesteps)

    @classmethod
    def mean(cls, costs: Sequence[GadgetCost], weights: Sequence[int] | None = None) -> GadgetCost:
        """The average."""
        counts = {kind: fmean([c.counts[kind] for c in costs], weights) for kind in KINDS}
        return cls(counts, fmean([c.timesteps for c in costs], weights))

    @classmethod
    def worst(cls, costs: Sequence[GadgetCost]) -> GadgetCost:
        """A cost that is no less than any of these, in any respect."""
        counts = {kind: max(c.counts[kind] for c in costs) for kind in KINDS}
        return cls(counts, max(c.timesteps for c in costs))


@attrs.frozen
class Costs:
    """The gadget costs that a bound uses.

    Attributes:
        description: Where they come from.
        weighted: The mean weighted gadget.
        layer_timesteps: The mean time of a layer of weighted gadgets, if that is known.
        sample: Otherwise, the random weighted gadgets from which it is estimated.
        as_published: Whether the paper's formulas are to be kept as printed, to reproduce it.
    """

    description: str
    weighted: GadgetCost
    plain: GadgetCost
    layer_timesteps: float | None = None
    sample: tuple[GadgetCost, ...] = ()
    as_published: bool = False

    def layer_time(self, n: int) -> float:
        """The expected time of the slowest of ⌊n/2⌋ weighted gadgets."""
        if self.layer_timesteps is not None:
            return self.layer_timesteps
        times, size = sorted(cost.timesteps for cost in self.sample), len(self.sample)
        return sum(
            time * (((rank + 1) / size) ** (n // 2) - (rank / size) ** (n // 2))
            for rank, time in enumerate(times)
        )

    def resampled(self, generator: random.Random) -> Costs:
        """The costs from a bootstrap resample of the gadgets."""
        sample = tuple(generator.choices(self.sample, k=len(self.sample)))
        return attrs.evolve(self, weighted=GadgetCost.mean(sample), sample=sample)


def published_costs(field: Field, options: Options) -> Costs:
    """The mean counts in Wills et al., Section 3.2, with 125 steps for a layer."""
    target = options.target
    if target.inner_code != "gross" or field.degree != target.data_qubits:
        raise QcirError(
            "the published costs are for qudits that fill a gross module, not for "
            f"GF(2^{field.degree}) on the target '{target.name}'",
            "use --costs compiled",
        )
    step = target.measure_timesteps
    free = dict.fromkeys(KINDS, 0.0)
    weighted = GadgetCost(free | {"half": 73.05, "whole": 56.53, "inter": 11.0}, 117.58 * step)
    plain = GadgetCost(free | {"half": 34.0, "whole": 12.0, "inter": 11.0}, 34 * step)
    return Costs("published by Wills et al.", weighted, plain, 125 * step, as_published=True)


def _strategy(options: Options) -> str:
    return f"{options.passes or options.strategy} on {options.target.name}"


def compiled_costs(program: ir.Program, routine: str, options: Options) -> Costs:
    """The costs of the gadgets that one routine of a lowered program runs."""
    costs = {name: GadgetCost.of(gadget, options) for name, gadget in program.gadgets.items()}
    layers, plain = _gadgets_run(program, routine)
    runs = [(costs[name], times) for layer, times in layers.items() for name in layer]
    slowest = [max(costs[name].timesteps for name in layer) for layer in layers]
    return Costs(
        f"compiled, {_strategy(options)}",
        GadgetCost.mean([cost for cost, _ in runs], [times for _, times in runs]),
        GadgetCost.worst([costs[name] for name in plain]),
        fmean(slowest, list(layers.values())),
    )


def _gadgets_run(program: ir.Program, routine: str) -> tuple[Counter[tuple[str, ...]], set[str]]:
    """How often each layer of weighted gadgets runs, and which plain gadgets run at all."""
    plain: set[str] = set()

    @cache
    def in_routine(name: str) -> Counter[tuple[str, ...]]:
        return in_block(program.routines[name].body)

    def in_block(block: ir.Block) -> Counter[tuple[str, ...]]:
        layers: Counter[tuple[str, ...]] = Counter()
        for op in block:
            if op.gadget:
                if len({module.column for module in op.places}) == 1:
                    plain.add(op.gadget)
                else:
                    layers[op.gadget,] += 1
            elif isinstance(op, ir.Call):
                layers.update(in_routine(op.routine))
            elif isinstance(op, ir.Parallel):
                inside = (layer for branch in op.branches for layer in in_block(branch))
                if together := tuple(name for layer in inside for name in layer):
                    layers[together] += 1
            elif isinstance(op, ir.Repeat | ir.Retry | ir.Postselect):
                times = op.count if isinstance(op, ir.Repeat) else 1
                layers.update({layer: times * k for layer, k in in_block(op.body).items()})
        return +layers

    return in_routine(routine), plain


def sampled_costs(field: Field, samples: int, options: Options) -> Costs:
    """The costs of weighted gadgets between uniformly random bases, half of each Pauli type.

    Three in four follow a preparation, as in a cat state with R = 1; with a larger R more do.
    """
    place = ir.Module
    pairs = [(place(0, c), place(0, c + 1)) for c in range(samples)]
    pairs += [(place(0, 0), place(1, 0))] * 2
    body: list[ir.Operation] = []
    for i, pair in enumerate(pairs):
        if i < samples and i // 2 % 4:
            body += [ir.Prepare("XZ"[i % 2], module) for module in pair]
        body.append(ir.Measure(i, "ZX"[i % 2], pair, (1, 1)))
    program = ir.Program(
        field=field,
        rows=2,
        columns=samples + 1,
        bases=tuple(Basis.random(field, options.seed, c) for c in range(samples + 1)),
        routines={ir.MAIN: ir.Routine(ir.MAIN, tuple(body))},
    )
    lowered = lower(program, options)
    layers, plain = _gadgets_run(lowered, ir.MAIN)
    sample = tuple(GadgetCost.of(lowered.gadgets[name], options) for (name,) in layers.elements())
    return Costs(
        f"compiled, {_strategy(options)}; {samples} sampled gadgets, seed {options.seed}",
        GadgetCost.mean(sample),
        GadgetCost.worst([GadgetCost.of(lowered.gadgets[name], options) for name in plain]),
        sample=sample,
    )
