"""How the kernel's functions are compiled."""

from qcir.execution.jit import compiler

# Nothing in the kernel allocates, and counting references would cost more than the work.
entry = compiler("the simulator", allocates=False, rewrites=False, nogil=True)
"""For the function that Python calls."""
part = compiler(allocates=False, rewrites=False, inner=True)
"""For a function that only the kernel calls."""
