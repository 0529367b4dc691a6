"""Sampling and decoding physical circuits, and turning the results into rate profiles."""

from .decode import decode_circuit
from .fits.spectrum import Spectrum
from .gammas import search_gammas
from .new_target import derive_plugin
from .profile import characterise
from .shots.job import Decoding, ForcedGap

__all__ = [
    "Decoding",
    "ForcedGap",
    "Spectrum",
    "characterise",
    "decode_circuit",
    "derive_plugin",
    "search_gammas",
]
