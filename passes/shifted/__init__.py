"""Measure through shifts, with no rotations."""
