"""The Python side of a run: its shots, its faults, and the decodes that the kernel hands back."""
