"""Decoder `ensemble`: joint decoding at about the cost of decoding the two bases apart."""
