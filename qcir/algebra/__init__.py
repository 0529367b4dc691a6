"""Arithmetic over GF(2) and GF(2^s), on plain integers."""
