"""Sampling and decoding physical circuits, and turning the results into rate profiles."""
