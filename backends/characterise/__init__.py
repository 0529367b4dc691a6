"""Sampling and decoding physical circuits, and turning the results into rate profiles."""

from .decode import decode_circuit
from .gammas import search_gammas
from .job import Decoding, ForcedGap
from .profile import characterise
from .spectrum import Spectrum

__all__ = ["Decoding", "ForcedGap", "Spectrum", "characterise", "decode_circuit", "search_gammas"]
