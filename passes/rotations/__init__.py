"""Synthesis by native rotations (Wills et al., Sub-Routine 3 and the appendix on compilation)."""
