"""A protocol's own outer decoding, under sinter.

From sinter's command line, pass `--decoders outer` and
`--custom_decoders_module_function qcir.backends.logical.for_sinter:sinter_decoders`.
"""

from __future__ import annotations

import numpy as np
import sinter
import stim

from .decoder import Packed, ProtocolDecoder
from .shots import NAME

__all__ = ["postselection_mask", "sinter_decoders"]


class _Outer(sinter.Decoder):  # type: ignore[misc]
    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _Compiled:
        return _Compiled(dem)


class _Compiled(sinter.CompiledDecoder):  # type: ignore[misc]
    def __init__(self, model: stim.DetectorErrorModel) -> None:
        self._decoder = ProtocolDecoder(model)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Packed) -> Packed:
        flips, restarted, aborted = self._decoder.decode(bit_packed_detection_event_data)
        # sinter has no way to declare a failure, so every bit is inverted, the padding too.
        flips[aborted] ^= 255
        # It discards a shot whose extra byte is set.
        return np.column_stack([flips, restarted.astype(np.uint8)])


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The decoder "outer", for sinter's `custom_decoders`. It discards the shots that restart."""
    return {NAME: _Outer()}


def postselection_mask(circuit: stim.Circuit) -> Packed:
    """The detectors on which the protocol restarts, for a `sinter.Task`.

    It leaves out any that a correction can flip. The decoder "outer" discards on those too.
    """
    return ProtocolDecoder(circuit.detector_error_model()).mask
