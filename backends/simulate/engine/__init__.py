"""The Python side of a run: its faults, and the questions that the kernel hands back."""
