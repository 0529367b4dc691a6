"""Inner decoders as sinter decoders.

From sinter's command line, pass
`--custom_decoders_module_function qcir.plugins.decoders.for_sinter:sinter_decoders`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qcir import registry
from qcir.decoding import InnerDecoder, compile_all, decoding_problems
from qcir.errors import QcirError

__all__ = ["SinterDecoder", "sinter_decoders"]


class SinterDecoder(sinter.Decoder):  # type: ignore[misc]
    """An inner decoder with one of `qcir.decoding.BASES`, and a `window` of rounds if any."""

    def __init__(
        self, decoder: InnerDecoder, basis: str = "both", window: int | None = None
    ) -> None:
        self.decoder = decoder
        self.basis = basis
        self.window = window

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _Compiled:
        return _Compiled(self, dem)


class _Compiled(sinter.CompiledDecoder):  # type: ignore[misc]
    def __init__(self, source: SinterDecoder, model: stim.DetectorErrorModel) -> None:
        problems = decoding_problems(model, source.basis)
        if sum(len(problem.observed) for problem in problems) < model.num_observables:
            raise QcirError(
                f"basis {source.basis} protects only some observables, and sinter judges them all",
                "use basis 'separate' or 'both', or a circuit that observes one basis",
            )
        self._decode = compile_all(source.decoder, problems, model.num_observables, source.window)

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        bits = np.unpackbits(bit_packed_detection_event_data, axis=1, bitorder="little")
        flips = self._decode(bits == 1).flips
        return np.packbits(flips, axis=1, bitorder="little")


def sinter_decoders(
    settings: Mapping[str, Any] | None = None, basis: str = "both"
) -> dict[str, SinterDecoder]:
    """The built-in decoders with these settings, for sinter's `custom_decoders`.

    sinter resumes by a decoder's name alone, so give each set of settings its own resume file.
    """
    shared = {name: value for name, value in (settings or {}).items() if name != "patience"}
    chosen = {"relay-lanes": shared, "relay-bp": shared, "ensemble": settings or {}}
    return {
        name: SinterDecoder(registry.get("decoders", name).with_settings(own), basis)
        for name, own in chosen.items()
    }
