"""Detector error models of physical circuits, and the types of their detectors."""
