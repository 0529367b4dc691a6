"""Targets, their inner codes, and how often their instructions fail."""
