"""Using the machine: compiled code, and more than one process."""
