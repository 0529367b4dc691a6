"""Deriving the machine of a bivariate bicycle code."""
