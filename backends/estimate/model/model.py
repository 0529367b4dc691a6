"""What is estimated, with everything about it that no batch changes."""

from __future__ import annotations

import zlib
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import compress
from typing import Any

import attrs

from qcir import registry
from qcir.codes.bounded import BoundedDecoder, bounded_decoder, decode_up_to
from qcir.ir import program as ir
from qcir.ir.functions import Function

from ...experiment.setup import Setup
from ...experiment.soft.watches import Watch
from ..particles import bins
from ..particles.rows import Floats, Work
from . import graph as g
from .build import Graphs
from .decoders import Decoder
from .layout import Layout
from .marks import Marks
from .segment import Inlet, Segment
from .sites import Sites
from .slices import Owners, Slice, foci, slices
from .timetable import Timetable
from .variants import variant_factors
from .writer import Reference

_SLICES_KEPT = 3
_STEPS_KEPT = 200_000
_MOST_DAMAGE_WITH_NO_CODE = 6


class Circuit:
    """One graph, with its slots, its bins, its timetable and its segments.

    Attributes:
        part: The part that it is, or None if it is judged.
        place: Its number in a bin's key. Parts from one line of the source share it.
        kept: Whatever is worked out for one of its nodes, and is the same in every batch.
    """

    def __init__(self, model: Model, graph: g.Graph, part: g.Part | None = None) -> None:
        self.graph, self.part, self._model = graph, part, model
        self.layout, self.timetable = Layout(graph, part is None), Timetable(graph)
        most = max([_MOST_DAMAGE_WITH_NO_CODE, *(d.heavy for d in model.decoders.values())])
        shape = self.layout.shape(model.words, most, model.marks.reference.random)
        self.bins, self.segment = bins.Bins(shape), cache(self._segment)
        self.kept: dict[object, Any] = {}
        self.place = 0
        if part:
            where = part.place.op and part.place.op.where
            name = f"{part.factory} {where and where.line}"
            self.place = 1 + zlib.crc32(name.encode()) % (bins.PLACE & 255)

    def _segment(self, index: int) -> Segment:
        model = self._model
        own = self.layout, index, self.timetable, model.sites, self.bins
        return Segment(model.program, *own, model.work, model.options.target.cycle_timesteps)

    @cached_property
    def uses(self) -> Counter[int]:
        """How often each part is named, by the `id` of its operation."""
        segments = (node for node in self.graph.nodes if isinstance(node, g.Segment))
        return Counter(id(m.part.place.op) for s in segments for m in s.meetings if m.part)


@attrs.frozen(slots=False, eq=False)
class Model(Setup):
    """A setup, as an estimate uses it."""

    @cached_property
    def work(self) -> Work:
        """Room for the kernels, which leave it as they found it."""
        return Work.of(self.program.field)

    @cached_property
    def sites(self) -> Sites:
        """What its faults can be."""
        return Sites(self.program, self.options, self.channels, self.neighbours)

    @cached_property
    def variants(self) -> Floats:
        """As `variant_factors` gives them."""
        return variant_factors(self.channels)

    @cached_property
    def marks(self) -> Marks:
        """Its decodes and observes."""
        return Marks(self.plan, self.judges)

    @cached_property
    def decoders(self) -> Mapping[tuple[str, str], Decoder]:
        """By code and type of check."""
        return {
            key: Decoder(judge, key[1], bool(self.soft) and judge.decoder.is_soft)
            for key, judge in self.judges.items()
        }

    def decoder(self, node: g.Decode | g.Verdict) -> Decoder:
        """The decoder that a node calls."""
        op = node.place.op
        assert isinstance(op, ir.Decode)
        return self.decoders[op.code, op.pauli]

    def words(self, node: g.Decode | g.Verdict) -> list[tuple[int, Sequence[int]]]:
        """The weights and columns of a block's light logical operators.

        An MDS code has one on any qudits. That is worth saying only to tell it from another code.
        """
        decoder = self.decoder(node)
        if decoder.separable and len({each.heavy for each in self.decoders.values()}) > 1:
            return [(len(decoder.checks) + 1, range(decoder.length))]
        return [(len(word), word) for word in decoder.light.words]

    def watch(self, node: g.Decode) -> Watch | None:
        """What a decode is told of its qudits, if it takes soft information."""
        if not self.soft or not self.decoder(node).judge.decoder.is_soft:
            return None
        pairs = zip(self.plan.marks, self.soft.watches, strict=False)
        watches = {mark.modules: watch for mark, watch in pairs if mark.op is node.place.op}
        # A part counts its rows from those of its routine.
        return watches.get(node.modules) or next(filter(None, watches.values()), None)

    def function(self, node: g.Apply) -> Function:
        """The function that a node calls."""
        assert isinstance(node.place.op, ir.Apply)
        return Function(self.program, node.place.op)

    def bounded(self, node: g.Apply) -> BoundedDecoder | None:
        """Its decoder, if it is `decode_up_to` and the syndrome is all that varies."""
        op = node.place.op
        assert isinstance(op, ir.Apply)
        if registry.get("functions", op.function) is not decode_up_to:
            return None
        names = "checks", "syndrome", "weight"
        given: Any = {name or names[k]: value for k, (name, value) in enumerate(op.arguments)}
        if given["syndrome"] != op.reads:
            return None
        return bounded_decoder(self.program.field, given["checks"], given["weight"])

    @cached_property
    def numbers(self) -> Mapping[int, int]:
        """A number for each operation, by its `id`, that is the same in every process."""
        return {id(op): number for number, op in enumerate(self.program.operations())}

    @cached_property
    def graphs(self) -> Graphs:
        """The builder of its graphs."""
        conditions = {condition for condition, _ in self.channels if condition}
        machine = self.options.target, self.options.accounting
        return Graphs(self.program, *machine, conditions, self.marks, self.sites)

    @cached_property
    def _cut(self) -> tuple[list[Slice], Owners]:
        program, plan, reference = self.program, self.plan, self.marks.reference
        if reference == Reference():
            return slices(program, plan.body, plan.loop is not None, self.neighbours), Owners()
        if plan.loop and reference == Reference(real=True) and not self.marks.start:
            return foci(program, plan.body, self.neighbours)
        return [Slice()], Owners()

    @cached_property
    def shapes(self) -> list[list[Slice]]:
        """Its slices, with those together that differ only in their rows."""
        alike: dict[object, list[Slice]] = defaultdict(list)
        for own in self._cut[0]:
            alike[own.shape].append(own)
        return list(alike.values())

    @property
    def most_alike(self) -> int:
        """How many slices the commonest shape has."""
        return max(map(len, self.shapes), default=0)

    @cached_property
    def duration(self) -> float:
        """The timesteps of a run or a round in which nothing restarts."""
        carried = self.plan.loop.carried if self.plan.loop else ()
        return float(self.graphs.timing.of_op(ir.Repeat(1, self.plan.body, carried)))

    @cached_property
    def _slices(self) -> OrderedDict[Slice, Circuit]:
        return OrderedDict()

    @cached_property
    def _parts(self) -> dict[g.Part, Circuit]:
        return {}

    def of_slice(self, own: Slice) -> Circuit:
        """A slice, made ready. Only the last few are kept."""
        if (own := Slice(own.paths)) not in self._slices:
            carried = self.plan.loop.carried if self.plan.loop else None
            graph = self.graphs.graph(self.plan.body, own, self._cut[1], carried, self.marks.given)
            self._slices[own] = Circuit(self, graph)
            steps = sum(len(node.steps) for node in graph.nodes if isinstance(node, g.Segment))
            if len(self._slices) > max(_SLICES_KEPT, len(self.shapes), _STEPS_KEPT / (1 + steps)):
                self._slices.popitem(last=False)
        return self._slices[own]

    @cached_property
    def _narrowed(self) -> dict[object, g.Part]:
        return {}

    def narrowed(self, part: g.Part, inlet: Inlet) -> g.Part:
        """A factory with only the outputs that matter at one use, and with what they become there.

        Its sample is then spent on the errors that can do harm.
        """
        if inlet.images.all() and not inlet.words:
            return part
        if (key := (part, inlet.images.astype(bool).tobytes(), inlet.words)) not in self._narrowed:
            outputs = part.graph.outputs
            words = tuple((size, tuple(outputs[k] for k in word)) for size, word in inlet.words)
            used = tuple(compress(outputs, inlet.images))
            graph = g.Graph(part.graph.nodes, used, words=words)
            self._narrowed[key] = attrs.evolve(part, graph=graph)
        return self._narrowed[key]

    def of_part(self, part: g.Part) -> Circuit:
        """A part, made ready."""
        if part not in self._parts:
            self._parts[part] = Circuit(self, part.graph, part)
        return self._parts[part]
