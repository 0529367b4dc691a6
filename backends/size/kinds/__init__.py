"""The built-in kinds of machine, and the parts from which a plugin makes its own."""
