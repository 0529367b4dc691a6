"""Turning a program into the arrays that the kernel reads."""
